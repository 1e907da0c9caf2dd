"""What is known about a search: distributions, their notation, and experiments."""

# Pickles of the first release find these here.
from .frozen import _rebuild
from .shapes import Flat, Gamma, Gaussian, LogNormal, Sideband

__all__ = ["Flat", "Gamma", "Gaussian", "LogNormal", "Sideband", "_rebuild"]
