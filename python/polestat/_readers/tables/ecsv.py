"""Astropy's Enhanced CSV: a YAML header in comments, and then plain delimited text."""

from __future__ import annotations

import csv
import itertools
import re
from collections import defaultdict

from .header import in_percent, is_error_value
from .rows import COMMENT, Skipped, assemble, could_be_row
from .sheet import MOST_COLUMNS, MOST_ROWS, Sheet, check_size

_MOST_HEADER_LINES = 20_000


def is_ecsv(text: str) -> bool:
    return text.lstrip("\ufeff").startswith("# %ECSV")


def read_ecsv(text: str) -> Sheet:
    import yaml

    lines = re.split(r"\r\n|\r|\n", text.lstrip("\ufeff"))
    comments = list(itertools.takewhile(lambda line: line.startswith("#"), lines))
    check_size(len(comments), _MOST_HEADER_LINES, "lines in its ECSV header")
    check_size(len(lines) - len(comments) - 2, MOST_ROWS, "rows")
    try:
        # This loader makes nothing but text, lists and dicts.
        header = yaml.load("\n".join(x[2:] for x in comments[1:] if x[:2] != "##"), yaml.BaseLoader)
        names = [column["name"] + "" for column in header["datatype"]]
        units = [column.get("unit") for column in header["datatype"]]
        delimiter = {" ": " ", ",": ","}[header.get("delimiter", " ")]
    except (yaml.YAMLError, LookupError, TypeError, AttributeError, RecursionError):
        raise ValueError("the ECSV header is damaged: it must list each column's name") from None
    check_size(len(names), MOST_COLUMNS, "columns")
    records = []
    skipped: Skipped = defaultdict(list)
    for number, line in enumerate(lines[len(comments) :], len(comments) + 1):
        is_comment = line.startswith("#") and not is_error_value(line.split(delimiter)[0])
        text = (line.lstrip("#") if is_comment else line).strip()
        try:
            reader = csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True)
            cells, fault = next(reader), ""
        except csv.Error:
            cells, fault = [line], "a quote is not closed"
        if text and not is_comment:
            records.append((number, cells, fault))
        elif could_be_row(cells, names):
            skipped[COMMENT].append(number)
    if not records or records[0][1] != names:
        raise ValueError("the first line below the ECSV header must repeat its column names")
    # Of the units only percent changes what a number means.
    for i, unit in enumerate(units):
        names[i] += " (%)" * (unit == "%" and not in_percent(names[i]))
    sheet = assemble(names, iter(records[1:]), "line", skipped)
    sheet.separator, sheet.untyped = ",", True
    return sheet
