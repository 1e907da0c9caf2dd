"""Sums and integrals over the experiments that might have been."""
