"""Intervals, belts, significances and expectations."""
