"""Giving the backgrounds of a table's channels the covariance in another file."""

from __future__ import annotations

import os
import posixpath
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..._arguments import Floats
from ..._model.correlated import Correlated
from ..._model.experiment import Experiment
from ..._model.limits import MOST_BYTES, at, check_most
from ..._model.matrices import mended, rounding_of_all, rounding_of_each
from ..._model.quantities import Distribution, Uncertain, nominal
from ..._model.shapes import Gaussian
from ..decoding import decode
from ..tables.delimited import plain_text
from .files import Wanted, read_file, split_name
from .matrix import LabelColumns, Matrix, as_label, check_bins, in_order, label_columns, squared
from .matrix_text import read_text_matrix
from .root_files import RootFile

_YAML = re.compile(r"\s*(\{|\[\s*\[|---\s*\n\s*\w+:)|(?s:.*?)^dependent_variables:", re.MULTILINE)
# A fit's output has much besides its matrices.
_MOST_ROOT_BYTES = 10 * MOST_BYTES
_TABLE = Wanted("table", lambda name, start: not name.endswith("submission.yaml"))
# Errors that were added in quadrature from rounded parts differ by about this share.
_AGREEMENT = 0.01
# Combine's matrices of all channels and of one, and the histogram beside each that has the widths.
_WIDTHS = {"overall_total_covar": "total_bin_width", "total_covar": "total"}
_PER_CENT = 100
# The diagonal of correlations that were computed from rounded numbers is off by up to this share.
_DIAGONAL_TOLERANCE = 2e-3


def with_covariance(
    channels: dict[str, Experiment], path: str, are_named: bool, unread: Mapping[str, Sequence[Any]]
) -> tuple[dict[str, Experiment], list[str], str | None]:
    """The channels with correlated backgrounds, notes, and the column that had the labels."""
    names, columns = list(channels), label_columns(unread)
    known = tuple(map(tuple, [map(as_label, names), *columns.values()]))
    errors = np.array([_error(name, channel) for name, channel in channels.items()])
    with at(f"covariance {path}"):
        check_bins(len(names))
        # uproot and Combine put a colon before the name of a histogram.
        file, histogram = split_name(
            path if os.path.exists(path) else path.replace(".root:", ".root#")
        )
        most = _MOST_ROOT_BYTES if ".root" in os.path.basename(file) else MOST_BYTES
        given = _matrix(read_file(file, most, _TABLE)[1], histogram, known)
        ordered, notes, column = in_order(given, names, are_named, columns)
        matrix, mending = mended(ordered, names)
        notes += given.notes
        if unit := _unit_of_correlations(squared(given)[0].diagonal()):
            matrix = _scaled_correlations(matrix, unit, errors, names)
            if unit == _PER_CENT and not given.doubt and not np.allclose(matrix, ordered):
                notes.append(
                    "With 100 on its diagonal, the matrix was read as correlations in per cent."
                )
        else:
            _check_errors(ordered, errors, names, given.doubt)
        values = [nominal(channel.background) for channel in channels.values()]
        backgrounds = Correlated(np.array(values), matrix)
    pairs = zip(channels.items(), backgrounds, strict=True)
    joined = {name: _with_background(one, element) for (name, one), element in pairs}
    return joined, notes + mending, column


def _with_background(channel: Experiment, element: Distribution) -> Experiment:
    name = getattr(channel.background, "name", None)
    return channel.replace(background=element if name is None else element.named(name))


def _error(name: str, channel: Experiment) -> float:
    """NaN if the table gives none."""
    if isinstance(channel.background, Gaussian):
        return float(channel.background.sigma)
    if isinstance(channel.background, Uncertain):
        raise ValueError(
            f"channel {name}: with a covariance, a background must be a number or have one "
            f"symmetric error, got {channel.background}; put a factor that the matrix does not "
            "include in a column named background_efficiency"
        )
    return np.nan


def _unit_of_correlations(diagonal: Floats) -> int | None:
    """1 or 100 if the whole diagonal has that. An empty bin may have 0."""
    filled = diagonal[diagonal > 0]
    for unit in (1, _PER_CENT):
        if filled.size and np.all(abs(filled / unit - 1) < _DIAGONAL_TOLERANCE):
            return unit
    return None


def _scaled_correlations(matrix: Floats, unit: int, errors: Floats, names: list[str]) -> Floats:
    sigmas = np.sqrt(matrix.diagonal())
    is_empty = sigmas == 0
    if (lacking := np.flatnonzero(np.isnan(errors) & ~is_empty)).size:
        raise ValueError(
            f"with {unit} on its diagonal it holds correlations, so each background needs its "
            f"error, as in 50+-12; channel {names[lacking[0]]} has none. If these are variances "
            f"after all, give each the error {unit**0.5:g}"
        )
    if (unmatched := np.flatnonzero(is_empty & (errors > 0))).size:
        raise ValueError(
            f"channel {names[unmatched[0]]} has an error in the table, but 0 on the diagonal of "
            "the correlations"
        )
    factors = np.divide(errors, sigmas, out=np.zeros_like(errors), where=~is_empty)
    return np.asarray(matrix * np.outer(factors, factors))


def _check_errors(matrix: Floats, errors: Floats, names: list[str], doubt: str) -> None:
    """Only the table's errors can remove a doubt about what the entries are."""
    if doubt and np.isnan(errors).any():
        raise ValueError(
            f"{doubt}, so its entries may not be covariances of events; convert them to that, or "
            "if they are, confirm it with each background's error in the table, as in 50+-12"
        )
    variances = matrix.diagonal()
    sigmas = np.sqrt(variances)
    rounding = np.sqrt(variances + rounding_of_all(matrix).diagonal()) - sigmas
    allowed = rounding + rounding_of_each(np.nan_to_num(errors)) + _AGREEMENT * sigmas
    # One digit, as in an error of 1, stands for no more than this.
    allowed = np.minimum(allowed, 0.35 * sigmas)
    if (differing := np.flatnonzero(abs(errors - sigmas) > allowed)).size:
        i, hint = differing[0], f" ({doubt})" if doubt else ""
        raise ValueError(
            f"channel {names[i]} has the error {errors[i]:g} in the table, but the variance "
            f"{variances[i]:g} in the matrix, which is an error of {sigmas[i]:.4g}; they must "
            f"agree, so check the order of the bins and the units{hint}"
        )


def _of_histogram(file: RootFile, path: str | None) -> Matrix:
    path, values, *axes = file.square(path)
    if np.isnan(values).any():
        raise ValueError("the histogram holds a NaN")
    rows, columns = (labels and list(map(as_label, labels)) for labels in axes)
    return _in_events(Matrix(values, rows, columns), file, path.strip("/"))


def _in_events(matrix: Matrix, file: RootFile, path: str) -> Matrix:
    """Combine's FitDiagnostics divides the yields in its matrices by the widths of their bins."""
    folder, name = posixpath.split(path)
    if name not in _WIDTHS:
        return matrix
    notes = []
    if {"shapes_prefit", "shapes_fit_s"} & set(folder.split("/")):
        notes.append(
            f"Combine's {path} is the covariance of signal plus background. It is that of the "
            "background only if the signal was 0 there."
        )
    source = posixpath.join(folder, _WIDTHS[name])
    if not file.has(source):
        doubt = (
            f"Combine divides {name} by the bins' widths, and {source} is not there to give them"
        )
        return matrix._replace(doubt=doubt, notes=tuple(notes))
    with at(source):
        histogram = file.histogram(source)
        widths = np.diff(histogram.edges) if name == "total_covar" else histogram.contents
        if matrix.values.shape != widths.shape * 2 or np.any(widths <= 0):
            raise ValueError(f"it must have a width above 0 for each bin of {name}")
    if np.any(widths != 1):
        notes.append(
            f"Combine's {name} is per bin width, so it was multiplied by the widths from {source}. "
            "The table must hold events, and not events per width."
        )
    return matrix._replace(values=matrix.values * np.outer(widths, widths), notes=tuple(notes))


@lru_cache(maxsize=1)
def _matrix(content: bytes, histogram: str | None, known: LabelColumns) -> Matrix:
    """A scan asks for the same matrix again and again."""
    if content.startswith(b"root\0") or histogram is not None:
        return _of_histogram(RootFile(content), histogram)
    check_most(len(content), MOST_BYTES, "bytes")
    if content.startswith(b"PK\x03\x04"):
        raise ValueError("a matrix is not read from a workbook; save it as CSV")
    text = plain_text(decode(content, None)[0])
    if _YAML.match(text):
        from .matrix_yaml import read_yaml_matrix

        return read_yaml_matrix(text, known)
    return read_text_matrix(text, known)
