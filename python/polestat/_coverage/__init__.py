"""Coverage in the three ensembles: sums over counts, integrals over measured values, and toys."""

# Pickles of the first release name these here.
from .curves import Coverage, CoverageSummary, _Settings

__all__ = ["Coverage", "CoverageSummary", "_Settings"]
