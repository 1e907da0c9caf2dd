"""Astropy's Enhanced CSV: a YAML header in comments, and then plain delimited text."""

from __future__ import annotations

import csv
import itertools
import re
from collections import defaultdict

from .header import in_percent
from .rows import assemble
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
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.startswith("#"):
            reader = csv.reader(
                [line.strip()], delimiter=delimiter, skipinitialspace=True, strict=True
            )
            try:
                records.append((number, next(reader), ""))
            except csv.Error:
                records.append((number, [line], "a quote is not closed"))
    if not records or records[0][1] != names:
        raise ValueError("the first line below the ECSV header must repeat its column names")
    # Of the units only percent changes what a number means.
    for i, unit in enumerate(units):
        names[i] += " (%)" * (unit == "%" and not in_percent(names[i]))
    sheet = assemble(names, iter(records[1:]), "line", defaultdict(list))
    sheet.separator, sheet.untyped = ",", True
    return sheet
