"""A slow, direct NumPy and SciPy version of the statistics, sharing no code with polestat."""

from stored import REFERENCES

from . import bayes, neyman, profile, ranked
from .errors import TooHard
from .joint import Joint, Likelihood
from .model import Model, p_value

__all__ = [
    "METHODS",
    "Joint",
    "Likelihood",
    "Model",
    "TooHard",
    "accepts",
    "belt",
    "interval",
    "p_value",
]

_CONSTRUCTIONS = dict.fromkeys(ranked.METHODS, ranked) | dict.fromkeys(neyman.METHODS, neyman)
_MODULES = _CONSTRUCTIONS | {"profile": profile, "bayes": bayes, "bayes-upper": bayes}
METHODS = tuple(_MODULES)


@REFERENCES.remember(TooHard)
def interval(model, observed, method="fc", cl=0.9):
    """The accepted signals, as an ascending tuple of (low, high)."""
    segments = _module(_MODULES, method, cl).interval(model, int(observed), method, cl)
    return [(float(low), float(high)) for low, high in segments]


def accepts(model, observed, signal, method="fc", cl=0.9):
    """Whether a Neyman construction accepts this count at this signal."""
    module = _module(_CONSTRUCTIONS, method, cl)
    return bool(module.accepts(model, int(observed), signal, method, cl))


@REFERENCES.remember(TooHard)
def belt(model, signal, method="fc", cl=0.9, observed=None):
    """The lowest and highest accepted count, or None. Upper-limit belts end at infinity."""
    if observed is None and (method == "rw" or method.endswith("conditioned")):
        raise ValueError(f"{method} needs the observed count")
    return _module(_CONSTRUCTIONS, method, cl).belt(model, signal, method, cl, observed)


def _module(modules, method, cl):
    if method not in modules:
        raise ValueError(f"method {method!r} is not one of {', '.join(modules)}")
    if not 0 < cl < 1:
        raise ValueError(f"cl {cl} is not between 0 and 1")
    if cl > 1 - 1e-7:
        raise TooHard("1 - cl is too close to the rounding of the sums")
    return modules[method]
