"""Coverage in the three ensembles: sums over counts, integrals over measured values, and toys."""

# Pickles of the first release name these here.
from .dispatch import Settings as _Settings
from .result import Coverage, CoverageSummary

__all__ = ["Coverage", "CoverageSummary", "_Settings"]
