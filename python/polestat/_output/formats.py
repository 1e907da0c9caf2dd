"""Tables as text, CSV, LaTeX and HTML, and JSON. Users' text stays text in each."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import latex

FORMATS = ("text", "json", "csv", "latex")

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# Signs, digits and the notation's punctuation cannot call a function or name a cell.
_HARMLESS = re.compile(r"[-+]?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?\s*%?|-inf|[-+]")
# More than the csv module quotes: a spreadsheet may split at a semicolon or a tab and find a
# formula behind it, and a reader may take a line for a comment or trim a cell.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^(?:[#% ]|//)| $')
_ORDINARY = re.compile(r"(?:\w[\w.+-]*)?")


def rounded(value: float, digits: int = 4) -> str:
    """A number to `digits` significant figures, at any scale, without losing whole digits."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g}"
    text = f"{value:#.{digits}g}"
    if "e+" in text and abs(value) < 1e7:
        return f"{value:.0f}"
    return text.removesuffix(".")


def limit_digits(lower: float, upper: float) -> int:
    """Four figures, or as many more, up to the accuracy, as show three of the interval's width."""
    if not 0 < upper - lower < math.inf:
        return 4
    size, width = math.log10(max(upper, -lower)), math.log10(upper - lower)
    return min(7, max(4, 3 + math.floor(size) - math.floor(width)))


def percent(fraction: float) -> str:
    return f"{100 * fraction:.9g} %"


def jsonable(value: Any) -> Any:
    """Plain lists and numbers. JSON has no NaN or infinity: they become null and "inf"."""
    if value is None or type(value) in (str, int):
        return value
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def json_text(value: Any) -> str:
    import json

    return json.dumps(jsonable(value), indent=2, allow_nan=False) + "\n"


def inert(text: str) -> str:
    """Text that no spreadsheet takes for a formula."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + text if risky and not _HARMLESS.fullmatch(text.strip()) else text


def _is_missing(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _shown(cell: Any) -> str:
    if _is_missing(cell):
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return rounded(cell) if isinstance(cell, float) else _CONTROL.sub(" ", str(cell))


def _exact(cell: Any) -> str:
    if _is_missing(cell):
        return ""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    return inert(str(cell))


def _field(cell: Any) -> str:
    # Nearly all cells of a long table are of these two kinds.
    if type(cell) is str and _ORDINARY.fullmatch(cell):
        return cell
    if type(cell) is float and math.isfinite(cell):
        return repr(cell).removesuffix(".0")
    text = _exact(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


class Shown(float):
    """A number that is shown as `text`, and stored with all its digits."""

    text: str

    def __new__(cls, value: float, text: str) -> Shown:
        number = super().__new__(cls, value)
        number.text = text
        return number


def _text(cell: Any) -> str:
    return cell.text if isinstance(cell, Shown) and not _is_missing(cell) else _shown(cell)


def _latex(cell: Any) -> str:
    return latex.number(_text(cell)) if isinstance(cell, float) else latex.text(_text(cell))


@dataclass(frozen=True)
class Table:
    """Cells are floats, which are rounded for people, other values, or None for nothing."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def _numeric(self) -> list[bool]:
        return [
            all(isinstance(row[i], (int, float, type(None))) for row in self.rows)
            for i in range(len(self.header))
        ]

    def text(self) -> str:
        lines = [[_text(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligns = [str.rjust if numeric else str.ljust for numeric in self._numeric()]
        return "".join(
            "  ".join(a(c, w) for a, c, w in zip(aligns, line, widths, strict=True)).rstrip() + "\n"
            for line in lines
        )

    def csv(self, separator: str = ",") -> str:
        return "".join(
            (separator.join([_field(cell) for cell in row]) or '""') + "\n"
            for row in (self.header, *self.rows)
        )

    def latex(self, statement: str = "") -> str:
        """`statement` goes below the table."""
        head = " & ".join(latex.heading(_text(name)) for name in self.header) + r" \\"
        body = (" & ".join(map(_latex, row)) + r" \\" for row in self.rows)
        aligns = "".join("r" if numeric else "l" for numeric in self._numeric())
        lines = [rf"\begin{{tabular}}{{{aligns}}}", r"\hline", head, r"\hline", *body, r"\hline"]
        if statement:
            lines.append(
                rf"\multicolumn{{{len(aligns)}}}{{l}}{{\footnotesize {latex.text(statement)}}}"
            )
        return "\n".join([*lines, r"\end{tabular}", ""])

    def html(self, caption: str = "", notes: Sequence[str] = ()) -> str:
        def line(tag: str, row: Sequence[Any]) -> str:
            return "<tr>" + "".join(f"<{tag}>{_html(_text(c))}</{tag}>" for c in row) + "</tr>"

        title = f"<caption>{_html(caption)}</caption>" if caption else ""
        body = "".join(line("td", row) for row in self.rows)
        table = (
            f"<table>{title}<thead>{line('th', self.header)}</thead><tbody>{body}</tbody></table>"
        )
        remarks = "".join(f"<p>Note: {_html(note)}</p>" for note in notes)
        # These classes keep a notebook's MathJax away from dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}{remarks}</div>'


def _html(text: str) -> str:
    import html

    return html.escape(text)
