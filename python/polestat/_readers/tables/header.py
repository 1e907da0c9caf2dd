"""What the columns of a table mean, and which of the others look like a mistake."""

from __future__ import annotations

import difflib
import numbers
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import islice, product
from typing import Any

from ..._model.experiment import QUANTITIES
from ..._model.quantities import Uncertain, from_uncertainties
from .sheet import Sheet, quoted

ADDED = ("lower", "upper", "row_error", "row_notes")
# Added too if a limit needs random draws.
ERRORS = ("lower_error", "upper_error")
# And these on request.
EXPECTED = (
    "expected_limit",
    "expected_minus_2sigma",
    "expected_minus_1sigma",
    "expected_plus_1sigma",
    "expected_plus_2sigma",
)
TEST_COLUMN = "significance_method"
EXTRAS = (*EXPECTED, "expected_error", "p_value", "z", "z_error", TEST_COLUMN)

_BACKGROUND = ("background", "backgrounds", "bkg", "bkgd", "bg", "bgd", "b")
_EFFICIENCY = ("efficiency", "eff", "epsilon", "eps", "ε")
_WIDTH = ("error", "err", "uncertainty", "uncert", "unc", "sigma", "σ", "sd", "std")


def _joined(*parts: Iterable[str]) -> list[str]:
    return ["".join(words) for words in product(*parts)]


def _all_names() -> dict[str, str]:
    names = {
        "observed": _joined(("", "n"), ("observed", "obs"), ("", "events", "count", "counts")),
        "background": _joined(("", "n", "expected", "exp"), _BACKGROUND, ("", "events")),
        "efficiency": _joined(("", "signal", "sig"), _EFFICIENCY),
        "background_efficiency": _joined(_BACKGROUND, _EFFICIENCY)
        + _joined(_EFFICIENCY, _BACKGROUND),
        "correlation": ["correlation", "corr", "rho"],
        "method": ["method"],
        "cl": ["cl", "confidence", "confidencelevel", "conflevel"],
        "monotone": ["monotone"],
    }
    names["observed"].append("n")
    for quantity in QUANTITIES:
        own = names[quantity]
        names[f"{quantity}_error"] = _joined(own, _WIDTH) + _joined(_WIDTH, own)
    return {name: role for role, spellings in names.items() for name in spellings}


# Names without their case, spaces and punctuation, and the input that each stands for.
_NAMES = _all_names()
_QUANTITY_NAMES = [(name, role) for name, role in _NAMES.items() if role in QUANTITIES]
_ON_OFF = {
    **dict.fromkeys(_joined(("", "n", "counts"), ("on",), ("", "counts")), "observed"),
    **dict.fromkeys(_joined(("", "n", "counts"), ("off",), ("", "counts")), "off"),
    "counts": "observed",
    **dict.fromkeys(("alpha", "α"), "alpha"),
}
_UP = ("up", "upper", "plus", "hi", "high", "pos", "p")
_DOWN = ("down", "dn", "lower", "minus", "lo", "low", "neg", "m", "n")
_KIND, _SIDE = "stat|statistical|sys|syst|systematics?", "|".join(_UP + _DOWN)
# A single letter is a side only at the very end, as in gammapy's errp and errn.
_WIDTH_NAME = re.compile(
    rf"(?P<kind>{_KIND})?(?P<side>(?!.(?:{'|'.join(_WIDTH)}))(?:{_SIDE}))?(?P<word>{'|'.join(_WIDTH)})?"
    rf"(?(kind)|(?P<later_kind>{_KIND})?)(?(side)|(?P<later_side>{_SIDE})?)"
)
# The columns that give a quantity's widths. Each is symmetric, or has a side: _up or _down.
WIDTH_KINDS = ("error", "stat", "syst")
_PERCENT = re.compile(r"(\bin )?(%|(?<![a-z])(percent|pct)$)")
# The letter, the increment sign and the triangle, which stand directly before a name.
_DELTA = re.compile(r"delta|[δ∆△]")
_ACCEPTANCE = {"acceptance", "acceptances", "accept", "acc", "aeff", "aε", "axe", "axeff", "acceff"}
# Words that make a column an uncertainty, or the shape of one.
_WIDTH_WORDS = {*_WIDTH, "errors", "errs", "uncertainties", "stat", "syst", "sys", "systematic"}
_WIDTH_WORDS |= {"systematics", "stdev", "stddev", "pm"}
_WIDTH_QUALIFIERS = {"rel", "relative", "abs", "absolute", "frac", "total", "tot", "width", "delta"}
_WIDTH_QUALIFIERS |= {"up", "down", "plus", "minus", "hi", "lo", "high", "low", "d", "sig"}
_WIDTH_QUALIFIERS |= {"var", "variance", "rms", "e", "s"}
_SHAPE_WORDS = {"shape", "dist", "distribution", "pdf", "prior"}
# Words that are no misspelling of the names above on their own, as in "signal region".
_FILLERS = {"n", "signal", "sig", "expected", "exp", "events", "region"}
_LIMIT_WORDS = {"limit", "upper", "lower", "ul", "s", "b", "sb", "obs", "exp"}
# Names that may well mean an input, if no other column gives it.
_HINTS = {
    **dict.fromkeys(("expected", "exp", "nexp", "nexpected", "predicted", "pred"), "background"),
    **dict.fromkeys(("prediction", "back", "bck", "bgr", "sideband", "tau"), "background"),
    **dict.fromkeys(("noff", "countsoff", "offcounts"), "background"),
    **dict.fromkeys(("db", "sb", "dbkg"), "background_error"),
    **dict.fromkeys(("deff", "deps", "dε"), "efficiency_error"),
    **dict.fromkeys(("e", "effi", "effic"), "efficiency"),
    **dict.fromkeys(("conf", "alpha"), "cl"),
    "ordering": "method",
}
_NUMERIC = re.compile(r"[\s(]*([a-z-]+:)?[-+−±/ ]*[.,]?\d", re.IGNORECASE)
# In every language these are a # and a word in capitals, or a few characters of another script.
_ERROR_VALUE = re.compile(r"#[¡¿]?[^\W\d_][\w/.-]*(?: [\w/.-]+)*[!?？]|#[^\W\d_][\w/.-]*|#{3,}")


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip(" ()[]").replace("±", " pm ")


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).replace("+-", "±").replace("+/-", "±")
    return re.findall(r"[^\W\d_]+|\d+", _DELTA.sub(" delta ", _PERCENT.sub(" ", _plain(spaced))))


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    """The input that a column of this name gives, if any."""
    if len(name) > 100:
        return None
    # A sign makes bkg_err+ one side of an uncertainty, which is not the same as bkg_err.
    sign = {"+": "up", "-": "down", "−": "down"}.get(name.rstrip(" )]")[-1:], "")
    key = "".join(_words(name)) + sign
    return _NAMES.get(key) or _width_role(key)


def _width_role(key: str) -> str | None:
    """Such as background_error_up or efficiency_syst, from words in any usual order."""
    for spelling, quantity in _QUANTITY_NAMES:
        before, found, after = key.partition(spelling)
        match = _WIDTH_NAME.fullmatch(before + after) if found else None
        if not match or not (match["word"] or match["kind"] or match["later_kind"]):
            continue
        kind = match["kind"] or match["later_kind"] or "error"
        side = match["side"] or match["later_side"]
        role = f"{quantity}_{next(own for own in WIDTH_KINDS if own[:3] == kind[:3])}"
        return f"{role}_{'up' if side in _UP else 'down'}" if side else role
    return None


@lru_cache(maxsize=4096)
def _on_off_role(name: str) -> str | None:
    return _ON_OFF.get("".join(_words(name)))


def roles_in(cells: Iterable[Any]) -> list[str | None]:
    """On and off are such common words that they are inputs only together."""
    names = [cell if isinstance(cell, str) and len(cell) <= 100 else "" for cell in cells]
    roles = list(map(role_of, names))
    regional = list(map(_on_off_role, names))
    if "off" not in regional or {"observed", "background"} <= set(roles):
        return roles
    if "observed" in roles and "alpha" not in regional:
        return roles
    if "observed" in roles:
        regional = [None if role == "observed" else role for role in regional]
    return [role or other for role, other in zip(roles, regional, strict=True)]


def in_percent(name: str) -> bool:
    return bool(_PERCENT.search(_plain(name)))


def is_numeric(cell: Any) -> bool:
    """Whether a cell begins as a number or a distribution does."""
    if isinstance(cell, str):
        return bool(_NUMERIC.match(cell))
    return not isinstance(cell, bool) and (
        isinstance(cell, numbers.Number)
        or isinstance(from_uncertainties("a cell", cell), Uncertain)
    )


def is_error_value(cell: Any) -> bool:
    """Whether a cell is a spreadsheet's #N/A, #DIV/0!, #WERT! or the like, or its #### overflow."""
    return (
        isinstance(cell, str)
        and bool(_ERROR_VALUE.fullmatch(cell.strip()))
        and cell == cell.upper()
    )


def no_header(rows: Iterable[Sequence[Any]]) -> ValueError:
    """The error for a table without counts, with the likeliest header among these rows."""
    names = max(rows, key=lambda row: len(set(roles_in(row)) - {None}), default=())
    if not names:
        return ValueError("the table is empty")
    found = ", ".join(quoted(str(name)) for name in names[:12])
    return ValueError(
        f"no column is named observed (or n, nobs, n_obs); the header seems to be {found}"
    )


def _nearest(word: str, choices: Iterable[str]) -> str | None:
    near = difflib.get_close_matches(word, choices, 1, 0.8) if 3 < len(word) < 50 else ()
    if near:
        return near[0]
    # Two swapped letters are too large a share of a short word for the measure above.
    swaps = (word[:i] + word[i + 1] + word[i] + word[i + 2 :] for i in range(len(word) - 1))
    return next((swap for swap in swaps if len(word) > 2 and swap in choices), None)


def _resembled(name: str, cells: Sequence[Any], given: Collection[str]) -> str | None:
    """The input that a column of an unknown name may have been meant to give."""
    if len(name) > 100:
        return None
    words = _words(name)
    key = "".join(words)
    numeric = any(map(is_numeric, islice((cell for cell in cells if cell != ""), 100)))
    known = None if _FILLERS.issuperset(words) else _nearest(key, _NAMES.keys())
    role = _NAMES[known] if known else None
    if role in ("method", "monotone"):
        return role

    vocabulary = {*_BACKGROUND, *_EFFICIENCY, *_WIDTH_WORDS, "acceptance"}
    mended = {
        word if word in _WIDTH_QUALIFIERS else _nearest(word, vocabulary) or word for word in words
    }
    background, efficiency = mended.intersection(_BACKGROUND), mended.intersection(_EFFICIENCY)
    quantity = "_".join(["background"] * bool(background) + ["efficiency"] * bool(efficiency))
    if quantity and mended & _SHAPE_WORDS:
        return quantity
    if not numeric:
        return None
    if "alpha" in given and mended & {"alpha", "α"} and mended & (_WIDTH_WORDS | _WIDTH_QUALIFIERS):
        return "an uncertainty of alpha, which needs a background such as sideband:50/37 * lnN:1.1"
    # Even beside an efficiency, it is a factor of the number of events per unit of signal.
    if mended & _ACCEPTANCE:
        return f"{'background_' * bool(background)}efficiency, or a factor of it"
    if quantity and mended & (_WIDTH_WORDS | _WIDTH_QUALIFIERS):
        return f"{quantity}_error"
    # The count is required, so nothing is lost with n_events or observed_limit beside it.
    if role and role != "observed":
        return role
    rest = {word for word in mended - _WIDTH_QUALIFIERS - _WIDTH_WORDS if not word.isdigit()}
    if mended & _WIDTH_WORDS and rest <= {"signal"}:
        return "background_error or efficiency_error"
    # b_tags is no background, but bkg_yield may be one, and bkg_ee a misspelt width.
    if quantity and (efficiency or background != {"b"}):
        if quantity not in given:
            return quantity
        if f"{quantity}_error" not in given and any(len(word) <= 3 for word in rest - vocabulary):
            return f"{quantity}_error"
    for option in {"cl", "correlation"}.difference(given):
        if len(words) == 2 and option in map(_NAMES.get, words) and not _LIMIT_WORDS & mended:
            return option
    hinted = _HINTS.get(key)
    return None if hinted in given else hinted


def find_inputs(sheet: Sheet, keep: Collection[str]) -> dict[str, int]:
    """The position of each input's column. Those named in `keep` are left alone."""
    for name in keep:
        if name not in sheet.header:
            raise ValueError(f"keep names {quoted(name)}, but the table has no such column")
    open_columns = [(i, name) for i, name in enumerate(sheet.header) if name not in keep]
    inputs: dict[str, int] = {}
    roles = roles_in(name for _, name in open_columns)
    for (i, name), role in zip(open_columns, roles, strict=True):
        if role in inputs:
            raise ValueError(
                f"columns {quoted(sheet.header[inputs[role]])} and {quoted(name)} both give "
                f"{role}; rename one, or pass it through unread with --keep (keep= in Python)"
            )
        if role:
            inputs[role] = i
    if "observed" not in inputs:
        raise no_header([sheet.header])
    if "off" in inputs and ("alpha" not in inputs or "background" in inputs):
        raise ValueError(
            f"column {quoted(sheet.header[inputs['off']])} gives the background, so it needs a "
            "column alpha and no other background; --keep (keep= in Python) passes one through"
        )
    rerun = earlier_results(sheet.header)
    given = {*inputs, *(("background",) if "off" in inputs else ())}
    for i, name in open_columns:
        if i in inputs.values() or name in (*ADDED, *ERRORS) or name in rerun:
            continue
        if meant := _resembled(name, sheet.columns[i], given):
            raise ValueError(
                f"column {quoted(name)} is not an input, but looks like {meant}; rename it, or "
                "pass it through unread with --keep (keep= in Python)"
            )
    for quantity in QUANTITIES:
        _check_widths(quantity, {role: quoted(sheet.header[i]) for role, i in inputs.items()})
    return inputs


def earlier_results(header: list[str]) -> set[str]:
    """The columns that a run has added. The optional ones lie amid the rest, where no z is a
    redshift.
    """
    if not set(ADDED) <= set(header):
        return set()
    between = header[header.index("upper") : header.index("row_error")]
    return {*ADDED, *ERRORS, *set(between).intersection(EXTRAS)}


def width_roles(quantity: str, given: Collection[str]) -> list[list[str]]:
    """For each kind of width that is given: its one column, or those for up and down."""
    kinds = ([f"{quantity}_{kind}{side}" for side in ("", "_up", "_down")] for kind in WIDTH_KINDS)
    return [found for roles in kinds if (found := [role for role in roles if role in given])]


def _check_widths(quantity: str, names: dict[str, str]) -> None:
    kinds = width_roles(quantity, names)
    advice = "pass it through unread with --keep (keep= in Python)"
    if kinds and quantity not in names:
        raise ValueError(f"column {names[kinds[0][0]]} is a width, but no column gives {quantity}")
    if kinds[1:] and kinds[0][0].startswith(f"{quantity}_error"):
        raise ValueError(
            f"column {names[kinds[0][0]]} may be the total width or one more part beside "
            f"{names[kinds[1][0]]}; rename it {quantity}_stat or {quantity}_syst, or {advice}"
        )
    for first, *others in kinds:
        sided = first.endswith(("_up", "_down"))
        if sided and not others:
            raise ValueError(
                f"column {names[first]} is one side of a width; add the other, or {advice}"
            )
        if others and not sided:
            raise ValueError(
                f"columns {names[first]} and {names[others[0]]} give the same width; "
                f"rename one, or {advice}"
            )
