"""From a TOML or YAML file to nested dicts and lists."""

from __future__ import annotations

import itertools
import tomllib
from pathlib import Path
from typing import Any

from .._readers.decoding import marked_encoding

MOST_BYTES = 1_000_000
# Aliases can make a short YAML file stand for any number of values.
_MOST_NODES = 500_000
# Text copied from a web page has no-break spaces, which neither format takes for spaces.
_LOOKALIKES = str.maketrans("\r\u00a0\u202f", "\n  ")


def read_study(path: Path) -> Any:
    parse = {".toml": _toml, ".yaml": _yaml, ".yml": _yaml}.get(path.suffix.lower())
    if parse is None:
        raise ValueError("the name of a study file must end in .toml, .yaml or .yml")
    with open(path, "rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise ValueError("a study file may hold up to 1 MB; write long lists as START:STOP:STEP")
    try:
        return parse(_decode(data))
    except RecursionError:
        raise ValueError("lists or tables are nested too deeply") from None


def _decode(data: bytes) -> str:
    encoding = marked_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(f"line {line} is not {encoding.upper()}; save the file as UTF-8") from None
    if "\0" in text:
        raise ValueError("this is not a text file")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").translate(_LOOKALIKES)
    if text.lstrip().startswith("```"):
        raise ValueError("the file starts with a Markdown fence; remove the lines with ```")
    return text


def _toml(text: str) -> Any:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if str(error).startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
            hint = "a key may be given only once"
        else:
            hint = 'all but plain numbers need straight quotes, as in "fc", "3+-1" and "0:20:0.1"'
        raise ValueError(f"not valid TOML: {error}; {hint}") from None


def _yaml(text: str) -> Any:
    """Every scalar stays text: YAML 1.1 takes 1:20:0.5 for 4800.5, 010 for 8 and 1e-3 for a word.

    No constructor runs, so a file cannot make Python objects.
    """
    import yaml

    visits = itertools.count()

    def plain(node: yaml.Node) -> Any:
        where = f"line {node.start_mark.line + 1}"
        if next(visits) > _MOST_NODES:
            raise ValueError(f"its aliases stand for more than {_MOST_NODES} values")
        if node.tag.removeprefix("tag:yaml.org,2002:") not in ("str", "seq", "map"):
            raise ValueError(f"{where}: tags are not supported, got {node.tag!r}")
        if isinstance(node, yaml.ScalarNode):
            is_null = not node.style and node.value in ("", "~", "null", "Null", "NULL")
            return None if is_null else node.value
        if isinstance(node, yaml.SequenceNode):
            return [plain(item) for item in node.value]
        table = {}
        for key, value in node.value:
            where = f"line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise ValueError(f"{where}: a key must be a word")
            if key.value in table:
                raise ValueError(f"{where}: {key.value!r} is given twice; use a list for several")
            table[key.value] = plain(value)
        return table

    try:
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = ", ".join(filter(None, (error.context, error.problem)))
        raise ValueError(f"not valid YAML{line}: {problem}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    return {} if root is None else plain(root)
