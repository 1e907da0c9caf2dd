"""From observed counts: intervals, belts, significances and fits."""
