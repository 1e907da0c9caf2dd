"""What the headings of a matrix say about the units of its entries."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from ..tables.sheet import quoted
from .matrix import Matrix, as_label

_TEX = re.compile(r"\\(?:mathrm|textrm|text|rm|[,; ])|[${}~\s]")
_SUPERSCRIPT = re.compile("[⁻⁰¹²³⁴-⁹]+")
_EVENTS = r"(?:events?|counts?|entries|n)(?:/bin)?"
_SQUARED = r"(?:\^2|squared)"
_is_unscaled = re.compile(rf"-?|1|none|\(?{_EVENTS}\)?{_SQUARED}?").fullmatch
# In "10^3 events" or "(10^3 events)^2" the power may belong to the errors, so neither matches.
_is_power = re.compile(
    rf"(?:\\times|[×x*])?(?:10\^|1e)([-+]?[0-9]{{1,2}})(?:{_EVENTS}{_SQUARED})?"
).fullmatch
_SCALE = re.compile(r"%|percent|10\^|(?:[×*/]|times)10|1e[-+]?[0-9]+\b")
_NO_COVARIANCE = re.compile(
    r"correlation|\bcorr\b|relative|fractional|normali[sz]ed|\bx ?10", re.IGNORECASE
)


def _plain(text: str) -> str:
    raised = _SUPERSCRIPT.sub(lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text)
    return _TEX.sub("", raised).replace("**", "^").replace("\u2212", "-").lower()


def _name_and_units(heading: str) -> tuple[str, str]:
    name, _, units = heading.rpartition("[")
    return (name.strip(), units[:-1]) if name and units.endswith("]") else (heading, "")


def with_units(matrix: Matrix, headings: Sequence[str]) -> Matrix:
    """The headings are those of the entries, each as HEPData writes it to CSV: name [units]."""
    bins = set(matrix.rows or ())
    parts = [(x, "") if as_label(x) in bins else _name_and_units(x) for x in headings]
    units = {_plain(own) for _, own in parts}
    # Brackets that differ in each heading, as in "with [200, 300]", tell the bins apart.
    if len(units) == len(parts) > 1 and not any(map(_SCALE.search, units)):
        units = {""}
    is_plain = all(map(_is_unscaled, units))
    power = _is_power(min(units)) if len(units) == 1 else None
    titles = " ".join(name for name, _ in parts if as_label(name) not in bins)
    if not (is_plain or power) or _NO_COVARIANCE.search(titles) or _SCALE.search(_plain(titles)):
        others = " and the others" if headings[1:] else ""
        matrix = matrix._replace(doubt=f"it has the heading {quoted(headings[0])}{others}")
    if not power:
        return matrix
    factor = 10.0 ** int(power[1])
    stated = quoted(parts[0][1])
    note = f"The covariance matrix has the units {stated}, so it was multiplied by {factor:g}."
    return matrix._replace(values=matrix.values * factor, notes=(note,))


def hepdata_columns(matrix: Matrix, headings: Sequence[str]) -> Matrix:
    """Headings such as "Covariance with bin 3" are no labels; the columns are then in order."""
    bins = set(matrix.rows or ())
    columns = [as_label(x if as_label(x) in bins else _name_and_units(x)[0]) for x in headings]
    labelled = matrix if bins.isdisjoint(columns) else matrix._replace(columns=columns)
    return with_units(labelled, headings)
