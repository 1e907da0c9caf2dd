"""The field's histograms of one dimension, by the protocol of the Unified Histogram Interface."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._arguments import Floats, as_numbers
from .tables import Axis

_ALLOWED = "numbers, NumPy's (values, edges), or a histogram of one dimension"
# Edges may have been rounded to single precision.
_EDGE_ROUNDING = 1e-6


class Histogram(NamedTuple):
    """Without the underflow and the overflow. Plain numbers have no axis and no variances."""

    values: Floats
    axis: Axis | None = None
    variances: Any = None


def is_histogram(given: Any) -> bool:
    """Whether it has an axis."""
    if isinstance(given, tuple):
        sizes = [len(part) for part in given if hasattr(part, "__len__")]
        return len(given) == len(sizes) == 2 and sizes[1] == sizes[0] + 1
    return hasattr(given, "GetNbinsX") or (hasattr(given, "variances") and hasattr(given, "axes"))


def as_histogram(name: str, given: Any) -> Histogram:
    """`name` is for the messages."""
    if not is_histogram(given):
        values, axis, variances = given, None, None
    elif isinstance(given, tuple):
        values, axis, variances = given[0], Axis(_edges(name, given[1]), ""), None
    else:
        is_pyroot = hasattr(given, "GetNbinsX")
        dimensions = given.GetDimension() if is_pyroot else len(given.axes)
        if dimensions != 1:
            raise ValueError(f"{name} has {dimensions} dimensions; project it, or give its bins")
        is_mean = hasattr(given, "GetBinEntries") or getattr(given, "kind", "COUNT") == "MEAN"
        if is_mean:
            raise ValueError(f"{name} is a profile, which holds means and no events")
        values, axis, variances = (_of_pyroot if is_pyroot else _of_uhi)(name, given)
    bins = np.atleast_1d(as_numbers(name, values, _ALLOWED))
    if bins.ndim != 1 or not bins.size:
        raise ValueError(f"{name} must be one number for each bin, got shape {bins.shape}")
    if not np.isfinite(bins).all():
        worst = np.isfinite(bins).argmin()
        raise ValueError(f"{name} must be finite, got {bins[worst]} in bin {worst}")
    return Histogram(bins, axis, variances)


def _edges(name: str, given: Any) -> Floats:
    edges = np.asarray(as_numbers(f"the edges of {name}", given))
    if edges.ndim != 1 or not (np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
        raise ValueError(f"the edges of {name} must be finite numbers that rise")
    return edges


def _of_uhi(name: str, given: Any) -> Histogram:
    (axis,) = given.axes
    # The protocol has no title. These are where hist and uproot keep theirs.
    title = axis.member("fTitle") if hasattr(axis, "member") else getattr(axis, "label", "")
    bins = [axis[i] for i in range(len(axis))]
    labels: tuple[str, ...] = ()
    if not axis.traits.discrete:
        edges = [low for low, _ in bins] + [high for _, high in bins[-1:]]
    elif all(not isinstance(x, str) and x == bins[0] + i for i, x in enumerate(bins)):
        edges = [*bins, *(last + 1 for last in bins[-1:])]
    else:
        edges, labels = list(range(len(bins) + 1)), tuple(map(str, bins))
    stated = Axis(_edges(name, edges), str(title or ""), labels)
    return Histogram(given.values(), stated, given.variances())


def _of_pyroot(name: str, given: Any) -> Histogram:
    """ROOT has the protocol only from version 6.36 on."""
    axis, bins = given.GetXaxis(), range(1, given.GetNbinsX() + 1)
    edges = _edges(name, [axis.GetBinLowEdge(i) for i in (*bins, bins.stop)])
    labels = tuple(str(axis.GetBinLabel(i)) for i in bins) if axis.GetLabels() else ()
    return Histogram(
        np.array([given.GetBinContent(i) for i in bins]),
        Axis(edges, str(axis.GetTitle()), labels),
        np.square([given.GetBinError(i) for i in bins]),
    )


def common_axis(known: Axis | None, axis: Axis | None) -> Axis | None:
    """What two histograms of the same bins say of them. They must agree."""
    if known is None or axis is None:
        return known or axis
    if known.edges.size != axis.edges.size:
        raise ValueError(f"it has {axis.edges.size - 1} bins, and not {known.edges.size - 1}")
    # A share of the narrowest bin would refuse large edges of single precision.
    is_apart = abs(axis.edges - known.edges) > _EDGE_ROUNDING * np.maximum(
        abs(known.edges), np.diff(known.edges).min()
    )
    if is_apart.any():
        edge, expected = (one.edges[is_apart.argmax()] for one in (axis, known))
        raise ValueError(f"it has an edge at {edge:.10g}, where the others have {expected:.10g}")
    for label, expected_label in zip(axis.labels, known.labels, strict=False):
        if label != expected_label:
            raise ValueError(f"it has the bin {label!r} where the others have {expected_label!r}")
    return Axis(known.edges, known.title or axis.title, known.labels or axis.labels)
