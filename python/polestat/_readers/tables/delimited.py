"""Splitting text into cells, for every reader, and finding the header of a text table."""

from __future__ import annotations

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from .header import is_error_value, is_numeric, no_header, roles_in
from .rows import COMMENT, EMPTY, TITLE, Record, Skipped, assemble, could_be_row, filled
from .sheet import MOST_COLUMNS, MOST_ROWS, MOST_TITLE_LINES, Sheet, check_size

# One space stands for any white space, and two for runs that leave single spaces inside cells.
_SEPARATORS = ("\t", ";", ",", "|", "  ", " ")
_SPACES = ("  ", " ")
_COMMENT = re.compile(r"\s*(#+|//|%+)")
# Empty rows, rules, and the fences around a table that was pasted from Markdown.
_BLANK = re.compile(r"[-=+|:,;\s]*|\s*``` ?[\w{}]*\s*")
# A dash by itself stands for a missing value, where several make a rule.
_DASHES = re.compile(r"(?<![-=:+])-(?![-=:+])")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_QUOTED = re.compile(r'"[^"]*"')
_LOOSE = re.compile(r"(?<=[\d%])\s+(?=±|\+/?-|%)|(?:(?<=±)|(?<=\+-)|(?<=\+/-))\s+(?=[\d.])")
_WORDS = {
    " ": re.compile(r'"((?:[^"]|"")*)"(?!\S)|(#(?:\s.*)?$)|(\S+)'),
    "  ": re.compile(r'"((?:[^"]|"")*)"(?!\S)|(#(?:\s.*)?$)|(\S+(?: (?!# )\S+)*)'),
}


def plain_text(text: str) -> str:
    """With one kind of line end, and without what programs leave between the characters."""
    # DOS ends a file with Ctrl-Z, and joined files have byte-order marks in the middle.
    text = _COLOUR.sub("", text).replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError("the file is neither text nor of another known kind: it holds zero bytes")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def separator_of(lines: Sequence[str], marks: Sequence[str]) -> str:
    """The first of the marks that each line has outside of quotes, or else a space."""
    return next((x for x in marks if all(x in _QUOTED.sub("", line) for line in lines)), " ")


def split(line: str, separator: str) -> list[str]:
    if separator == " " and not any(mark in line for mark in ('"', "#", "%", "±", "+-", "+/-")):
        return line.split()
    if separator in _SPACES:
        found = _WORDS[separator].findall(_LOOSE.sub("", line.rstrip()))
        return [word or text.replace('""', '"') for text, comment, word in found if not comment]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line.strip("\n ")], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"a line cannot be split: {error}") from None
    return [cell.strip() for cell in cells]


def _cells(lines: list[str], start: int, separator: str) -> tuple[list[str], int, str]:
    """The cells of the row that begins here, how many lines it takes, and its fault."""
    line = lines[start]
    if '"' not in line or separator in _SPACES:
        return split(line, separator), 1, ""
    rest = (lines[i] for i in range(start, len(lines)))
    # Read leniently, a stray quote would swallow the rows up to the next one.
    reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num, ""
    except csv.Error:
        if line.count('"') % 2 == 0:
            return split(line, separator), 1, ""
    return split(line.replace('"', ""), separator), 1, "a quote is not closed"


class _Header(NamedTuple):
    merit: tuple[bool, bool, bool, int]
    names: list[str]
    separator: str
    start: int
    end: int


def is_content(line: str) -> bool:
    return not (_BLANK.fullmatch(line) or _COMMENT.match(line))


def _as_header(lines: list[str], start: int, separator: str) -> _Header | None:
    # numpy.savetxt and gnuplot users write the header as a comment.
    comment = _COMMENT.match(lines[start])
    if comment:
        names, size = _cells([lines[start][comment.end() :]], 0, separator)[:2]
        names[:1] = [name or comment[1] for name in names[:1]]
    else:
        names, size = _cells(lines, start, separator)[:2]
    names = [name.strip() for name in names]
    roles = roles_in(names)
    if "observed" not in roles:
        return None
    end = start + size
    below = next((i for i in range(end, len(lines)) if is_content(lines[i])), None)
    cells = [] if below is None else _cells(lines, below, separator)[0]
    if comment and separator in _SPACES and len(cells) == len(names) + 1:
        names, roles = [comment[1], *names], [None, *roles]
    fits = filled(cells) <= len(names) and len(cells) >= filled(names)
    fits = fits and is_numeric(cells[roles.index("observed")])
    if comment and not fits:
        return None
    # A title can hold the word "observed" too, but seldom alone between two separators.
    aligned = separator in _SPACES or (separator == "\t" and "" in names[1 : filled(names)])
    plain = not comment and not aligned and filled(names) > 1
    return _Header(
        (plain, fits, not comment, len(set(roles) - {None})), names, separator, start, end
    )


def _find_header(lines: list[str]) -> _Header:
    best: _Header | None = None
    starts = list(
        islice((i for i, line in enumerate(lines) if not _BLANK.fullmatch(line)), MOST_TITLE_LINES)
    )
    for start in starts:
        if best and start >= best.end and is_content(lines[start]):
            cells = _cells(lines, start, best.separator)[0]
            count = roles_in(best.names).index("observed")
            if best.merit[1] or (len(cells) == len(best.names) and is_numeric(cells[count])):
                break
        for separator in _SEPARATORS:
            found = _as_header(lines, start, separator)
            if found and (not best or found.merit > best.merit):
                best = found
    if best:
        return best
    content = [lines[i][:1000] for i in starts if is_content(lines[i])]
    raise no_header(split(line, separator_of([line], _SEPARATORS[:4])) for line in content)


def _uncommented(line: str, separator: str) -> list[str]:
    comment = _COMMENT.match(line)
    return split(line[comment.end() if comment else 0 :].replace('"', ""), separator)


def _starts_with_error_value(line: str, header: _Header) -> bool:
    """Whether a line that looks like a comment is a row that begins with #N/A or the like."""
    cells = line.split(None if header.separator in _SPACES else header.separator)
    # A word in capitals by itself is a heading, unless the table has one column.
    return is_error_value(cells[0]) and (len(cells) > 1 or filled(header.names) == 1)


def _records(lines: list[str], header: _Header, skipped: Skipped) -> Iterator[Record]:
    separator, names = header.separator, header.names
    for at, line in enumerate(lines[: header.start]):
        if could_be_row(_uncommented(line, separator), names):
            skipped[TITLE].append(at + 1)
    at = header.end
    last = next((i for i in range(len(lines) - 1, at - 1, -1) if lines[i].strip()), at)
    while at < len(lines):
        line, size = lines[at], 1
        if _BLANK.fullmatch(line):
            # In a table of one column, an empty line is all that shows of a missing value.
            if _DASHES.search(line) or (filled(names) == 1 and not line.strip() and at < last):
                skipped[EMPTY].append(at + 1)
        elif _COMMENT.match(line) and not _starts_with_error_value(line, header):
            if could_be_row(_uncommented(line, " " if separator in _SPACES else separator), names):
                skipped[COMMENT].append(at + 1)
        elif separator in _SPACES:
            cells = split(line, "  ")
            yield at + 1, cells if len(cells) == len(names) else split(line, " "), ""
        else:
            cells, size, fault = _cells(lines, at, separator)
            yield at + 1, cells, fault
        at += size


def read_delimited(text: str) -> Sheet:
    text = plain_text(text)
    # Twice the rows, for the empty line that some programs write after each.
    if text.count("\n") > 2 * (MOST_ROWS + MOST_TITLE_LINES):
        check_size(MOST_ROWS + 1, MOST_ROWS, "rows")
    lines = io.StringIO(text).readlines()
    check_size(max(map(len, lines), default=0), csv.field_size_limit() - 1, "characters in a line")
    header = _find_header(lines)
    if len(lines) - header.end > MOST_ROWS:
        # Splitting so many lines only to refuse them would take seconds.
        body = islice(lines, header.end, None)
        check_size(sum(line.strip(",; \t\n")[:1] not in "#" for line in body), MOST_ROWS, "rows")
    check_size(len(header.names), MOST_COLUMNS, "columns")
    skipped: Skipped = defaultdict(list)
    sheet = assemble(header.names, _records(lines, header, skipped), "line", skipped)
    sheet.separator, sheet.untyped = header.separator, True
    return sheet
