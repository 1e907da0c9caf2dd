"""A datacard's `nuisance edit` lines, which rewrite the lines above them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

from ..._model.limits import at
from .card_head import ARGUMENTS, NOTHING, SHAPES, WITH_ENTRIES, Column, Line, check_unbroken

_FORMS = {
    "freeze": "freeze NAME",
    "rename": "rename OLD NEW, or rename PROCESS BIN OLD NEW",
    "drop": "drop PROCESS BIN NAME",
    "add": "add PROCESS BIN NAME TYPE VALUE",
}
# These define a parameter, or name one.
_NAMING = (*WITH_ENTRIES, "rateParam", "param", "flatParam")


def _matcher(pattern: str) -> Callable[[str], object]:
    try:
        return re.compile(".*" if pattern == "*" else pattern).fullmatch
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"{pattern[:40]!r} is no regular expression ({error})") from None


def _first_entry(line: Line) -> int:
    return 2 + ARGUMENTS.get(line.kind, 0)


def _acts(line: Line, column: int) -> bool:
    word = "".join(line.words[_first_entry(line) + column :][:1]) or "-"
    is_one = line.kind in ("lnN", "lnU") and re.fullmatch(r"1\.?0*", word)
    return not (NOTHING.fullmatch(word) or is_one)


def _cleared(line: Line, columns: set[int]) -> Line:
    first = _first_entry(line)
    entries = ["-" if i in columns else word for i, word in enumerate(line.words[first:])]
    return line._replace(words=line.words[:first] + entries)


def _renamed(line: Line, old: str, new: str) -> Line:
    """In a line that defines the parameter, or that lists it."""
    words = list(line.words)
    if line.kind == "group":
        words[2:] = [new if name == old else name for name in words[2:]]
    if line.kind == "rateParam" and words[5:]:
        words[5] = ",".join(new if name == old else name for name in words[5].split(","))
    if line.kind not in _NAMING or words[0] != old:
        return line._replace(words=words)
    return Line(line.number, [new, *words[1:]], line.first_name or old)


class EditedLines:
    """`lines` are the others of the body, as the edits leave them."""

    def __init__(self, lines: Iterable[Line], columns: list[Column]) -> None:
        self._columns = columns
        self.lines: list[Line] = []
        self.frozen: set[str] = set()
        self.has_edits = False
        for line in lines:
            if line.words[:2] == ["nuisance", "edit"]:
                self.has_edits = True
                with at(line.place):
                    self._edit(line)
            else:
                self.lines.append(line)

    def _edit(self, line: Line) -> None:
        check_unbroken(line.words)
        is_optional = line.words[-1] == "ifexists"
        match line.words[2 : -1 if is_optional else None]:
            case ["freeze", pattern]:
                names = {x.words[0] for x in self.lines if x.kind in _NAMING}
                self.frozen |= (chosen := set(filter(_matcher(pattern), names)))
                has_matched = bool(chosen)
            case ["rename", old, new]:
                has_matched = self._rename(old, new)
            case ["rename", processes, bins, old, new]:
                has_matched = self._rename_in(self._chosen(processes, bins), old, new)
            case ["drop", processes, bins, pattern]:
                has_matched = self._drop(self._chosen(processes, bins), pattern)
            case ["add", processes, bins, name, kind, value]:
                has_matched = self._add(line, self._chosen(processes, bins), name, kind, value)
            case [action, *_] if action in _FORMS:
                raise ValueError(
                    f"this edit is written: nuisance edit {_FORMS[action]}; of the options only "
                    "ifexists is supported"
                )
            case _:
                raise ValueError(
                    f"{' '.join(line.words[:3])[:60]} is not supported; only freeze, rename, drop "
                    "and add are"
                )
        if not (has_matched or is_optional):
            raise ValueError(
                f"this {line.words[2]} matches nothing in the lines above; if that is meant, end "
                "it with ifexists"
            )

    def _chosen(self, processes: str, bins: str) -> set[int]:
        # Combine takes a plus in the name of a bin as it is.
        is_process, is_bin = _matcher(processes), _matcher(bins.replace("+", r"\+"))
        return {i for i, x in enumerate(self._columns) if is_process(x.process) and is_bin(x.bin)}

    def _with_entries(self, is_name: Callable[[str], object]) -> list[int]:
        return [
            i for i, x in enumerate(self.lines) if is_name(x.words[0]) and x.kind in WITH_ENTRIES
        ]

    def _check_empty(self, name: str, columns: Iterable[int]) -> None:
        lines = [self.lines[i] for i in self._with_entries(name.__eq__)]
        for line, i in ((x, i) for i in sorted(columns) for x in lines if _acts(x, i)):
            raise ValueError(f"{name} acts on {self._columns[i].label} already ({line.place})")

    def _rename(self, old: str, new: str) -> bool:
        if not any(x.words[0] == old and x.kind in _NAMING for x in self.lines):
            return False
        self.lines = [_renamed(line, old, new) for line in self.lines]
        self.frozen = {new if name == old else name for name in self.frozen}
        return True

    def _rename_in(self, columns: set[int], old: str, new: str) -> bool:
        places, others = self._with_entries(old.__eq__), set(range(len(self._columns))) - columns
        for i in places if old != new else ():
            line = self.lines[i]
            self._check_empty(new, (column for column in columns if _acts(line, column)))
            self.lines[i] = _cleared(line, columns)
            self.lines.append(_renamed(_cleared(line, others), old, new))
        return bool(places and columns)

    def _drop(self, columns: set[int], pattern: str) -> bool:
        places = self._with_entries(_matcher(pattern))
        for i in places:
            self.lines[i] = _cleared(self.lines[i], columns)
        return bool(places and columns)

    def _add(self, edit: Line, columns: set[int], name: str, kind: str, value: str) -> bool:
        if kind not in ("lnN", "lnU", "trG", "gmM", *SHAPES):
            raise ValueError(f"an edit cannot add a line of the type {kind[:40]!r}")
        self._check_empty(name, columns)
        entries = [value if i in columns else "-" for i in range(len(self._columns))]
        self.lines.append(Line(edit.number, [name, kind, *entries]))
        return bool(columns)
