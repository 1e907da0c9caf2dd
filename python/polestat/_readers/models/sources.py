"""Telling the kinds of model file apart, by what they hold rather than by their names."""

from __future__ import annotations

import glob
import io
import os
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ..._arguments import wrong_type
from ..._model.combination import Combination
from ..._output.files import PathLike
from ..decoding import decode
from .datacard import is_datacard, read_datacard
from .documents import parse_json, patched, patches_in
from .draft import MOST_BYTES, MOST_WORKSPACE_BYTES, Draft, at, check_most
from .ordering import in_numeric_order

# Patchsets hold hundreds of signals.
_MOST_PATCH_BYTES = 10 * MOST_BYTES
_JSON = re.compile(r"[\s\ufeff]*(\{|\[\s*[]\[{])")


def _content(path: str, most: int) -> bytes:
    with open(path, "rb") as file:
        check_most(os.fstat(file.fileno()).st_size, most, "bytes")
        content = file.read(most + 1)
    check_most(len(content), most, "bytes")
    return content


@lru_cache(maxsize=1)
def _parsed_patch(content: bytes) -> Any:
    """A scan asks for the same patchset again and again."""
    return parse_json(decode(content, None)[0])


def _patch_in(path: str) -> Any:
    return _parsed_patch(_content(path, _MOST_PATCH_BYTES))


def _as_path(name: str, path: Any) -> str:
    if not isinstance(path, (str, os.PathLike)):
        raise wrong_type(name, path, "the path of a file")
    if "\n" in (text := os.fsdecode(path)):
        raise ValueError(f"{name} must be the path of a file, and not its text")
    return text


def read_model(
    path: PathLike,
    *,
    patch: PathLike | tuple[PathLike, str] | None = None,
    measurement: str | None = None,
    keep: str | Iterable[str] = (),
) -> Combination:
    """The model in a Combine counting datacard, a pyhf workspace or a table of channels.

    The kind is told from the content. Nothing that affects the model is skipped: what is not
    supported is refused, with its place in the file.

    Parameters
    ----------
    path
        A file of up to 2000 channels and 5000 parameters, and 32 MB, or 128 MB for a workspace.
    patch
        For a workspace: a JSON patch file, or a patchset file and the name of one of its patches.
    measurement
        For a workspace: its name. The default is the first.
    keep
        For a table: columns to leave unread, although they look like inputs, and channels to
        keep, although they look like totals.
    """
    name = None
    if isinstance(patch, (tuple, list)):
        if len(patch) != 2 or not isinstance(patch[1], str):
            raise wrong_type("patch", patch, "a file, or a patchset file and a name")
        patch, name = patch
    file = None if patch is None else _as_path("patch", patch)
    kept = [keep] if isinstance(keep, str) else list(keep)
    return Source(_as_path("path", path), file, name).read(measurement, kept)


class Source(NamedTuple):
    path: str
    patch: str | None = None
    name: str | None = None

    @property
    def patch_label(self) -> str:
        return (self.patch or "") + ("" if self.name is None else f"#{self.name}")

    def read(self, measurement: str | None = None, keep: Sequence[str] = ()) -> Combination:
        with at(self.path):
            label = f"{self.path} with {self.patch_label}" if self.patch else self.path
            return self._draft(measurement, keep).finish(label)

    def _draft(self, measurement: str | None, keep: Sequence[str]) -> Draft:
        content = _content(self.path, MOST_WORKSPACE_BYTES)
        text = "" if content.startswith(b"PK\x03\x04") else decode(content, None)[0]
        if _JSON.match(text):
            from .workspace import read_workspace

            # A large workspace need not be in memory three times.
            del content
            workspace = parse_json(text)
            del text
            if self.patch:
                with at(f"patch {self.patch}"):
                    workspace = patched(workspace, _patch_in(self.patch), self.name)
            return read_workspace(workspace, measurement)
        if self.patch or measurement is not None:
            raise ValueError("patch and measurement are for pyhf workspaces, and this is none")
        check_most(len(content), MOST_BYTES, "bytes")
        if is_datacard(text):
            return read_datacard(text)
        from ..tables.sources import read_table
        from .table import read_channels

        try:
            return read_channels(read_table(io.BytesIO(content), None, None), keep)
        except ValueError as error:
            if str(error).startswith(("no column is named observed", "the table is empty")):
                raise ValueError(
                    f"this is no datacard (it has no rate line), workspace or table ({error})"
                ) from None
            raise


def expanded(patterns: Iterable[str]) -> list[str]:
    """The files that globs match, with the numbers in their names in rising order."""
    found = []
    for pattern in patterns:
        is_glob = not os.path.exists(pattern) and re.search(r"[*?[]", pattern)
        matches = glob.glob(pattern) if is_glob else [pattern]
        if not matches:
            raise ValueError(f"no file matches {pattern!r}")
        found += in_numeric_order(matches)
    return found


def patch_choices(patches: Iterable[str]) -> list[tuple[str, str | None]]:
    """Each is a file, a glob, or PATCHSET#NAME. A patchset without a name stands for all in it."""
    found: list[tuple[str, str | None]] = []
    for given in patches:
        file, sign, name = given.rpartition("#")
        if sign and not os.path.exists(given):
            found.append((file, name))
            continue
        for path in expanded([given]):
            with at(path):
                document = _patch_in(path)
                names = patches_in(document) if isinstance(document, dict) else [None]
            found += [(path, own) for own in names]
    return found


def sources_of(models: Iterable[str], patches: Iterable[str] = ()) -> list[Source]:
    """Each model with each patch."""
    choices: Sequence[tuple[str | None, str | None]] = patch_choices(patches) or [(None, None)]
    return [Source(path, *choice) for path in expanded(models) for choice in choices]
