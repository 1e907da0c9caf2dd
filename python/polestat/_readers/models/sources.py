"""Telling the kinds of model file apart, by what they hold rather than by their names."""

from __future__ import annotations

import io
import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ..._arguments import as_number, wrong_type
from ..._model.combination import Combination
from ..._model.limits import MOST_BYTES, MOST_WORKSPACE_BYTES, at, check_most
from ..._model.saved import check_size, is_saved, read_saved
from ..._output.files import PathLike
from ..decoding import decode
from .card_head import is_datacard
from .documents import PatchFile, parse_json, patched
from .draft import Draft
from .files import Memory, expanded, read_file, remembered, split_member, split_name
from .members import MODEL, PATCH
from .root_files import RootFiles

# Patchsets hold hundreds of signals.
_MOST_PATCH_BYTES = 10 * MOST_BYTES
_NO_TABLE = "covariance is for a table of channels, and this is none"
_JSON = re.compile(r"[\s\ufeff]*(\{|\[\s*[]\[{])")


@lru_cache(maxsize=1)
def _parsed_patch(content: bytes) -> PatchFile:
    """A loop over `read_model` asks for the same patchset again and again."""
    return PatchFile(parse_json(decode(content, None)[0]))


def patch_in(path: str) -> PatchFile:
    return remembered(
        ("patch", path), lambda: _parsed_patch(read_file(path, _MOST_PATCH_BYTES, PATCH)[1])
    )


def _as_path(name: str, path: Any) -> str:
    if not isinstance(path, (str, os.PathLike)):
        raise wrong_type(name, path, "the path of a file")
    if "\n" in (text := os.fsdecode(path)):
        raise ValueError(f"{name} must be the path of a file, and not its text")
    return text


def read_model(
    path: PathLike | Mapping[str, Any],
    *,
    patch: PathLike | tuple[PathLike, str] | None = None,
    measurement: str | None = None,
    keep: str | Iterable[str] = (),
    covariance: PathLike | None = None,
    mass: float | None = None,
) -> Combination:
    """The model in a Combine datacard, a pyhf workspace, a table of channels or a saved model.

    The kind is told from the content. Nothing that affects the model is skipped: what is not
    supported is refused, with its place in the file.

    Parameters
    ----------
    path
        A file of up to 2000 channels and 5000 parameters, and 32 MB, or 128 MB for a workspace.
        It may be packed by gzip. ``"record.tar.gz#BkgOnly.json"`` is a member of a tar or zip
        archive, here and for the other files; without a member, the archive's only model is read.
        A workspace may also be a dict or a `pyhf.Workspace`. One without its signal can be fitted
        with ``signal=0``, and `Model.with_sample` adds a signal.
    patch
        For a workspace: a JSON patch file, or a patchset file and the name of one of its patches.
    measurement
        For a workspace: its name. The default is the first.
    keep
        For a table: columns to leave unread, although they look like inputs, and channels to
        keep, although they look like totals.
    covariance
        For a table: the covariance or correlation matrix of its backgrounds. It is a square of
        numbers, a HEPData table in YAML or CSV, or a TH2 as in ``"matrices.root#name"``.
    mass
        For a datacard: the number that stands for $MASS in the names of its histograms.
    """
    name = None
    if isinstance(patch, (tuple, list)):
        if len(patch) != 2 or not isinstance(patch[1], str):
            raise wrong_type("patch", patch, "a file, or a patchset file and a name")
        patch, name = patch
    file = None if patch is None else _as_path("patch", patch)
    kept = [keep] if isinstance(keep, str) else list(keep)
    matrix = None if covariance is None else _as_path("covariance", covariance)
    if isinstance(path, Mapping):
        source = Source("workspace", file, name, matrix)
        # A patch changes this copy, in which any arrays have become lists.
        return source.of_json(json.loads(json.dumps(path, default=_as_json)), measurement)
    return Source(_as_path("path", path), file, name, matrix, _as_mass(mass)).read(
        measurement, kept
    )


def _as_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if not hasattr(value, "tolist"):
        raise wrong_type("each value of a workspace", value, "a dict, a list, a number or text")
    return value.tolist()


def _as_mass(mass: Any) -> float | None:
    if mass is not None and not math.isfinite(mass := as_number("mass", mass)):
        raise ValueError(f"mass must be a finite number, got {mass}")
    return None if mass is None else float(mass)


class Source(NamedTuple):
    path: str
    patch: str | None = None
    name: str | None = None
    covariance: str | None = None
    mass: float | None = None
    # The sources of a scan share theirs.
    root_files: RootFiles | None = None
    memory: Memory | None = None

    @property
    def patch_label(self) -> str:
        return (self.patch or "") + ("" if self.name is None else f"#{self.name}")

    def at_place(self, place: Mapping[str, Any]) -> Source:
        """With the mass of its place in a scan, unless one was given."""
        takes_mass = self.mass is None and not self.patch and "mass" in place
        return self._replace(mass=float(place["mass"])) if takes_mass else self

    @property
    def _label(self) -> str:
        return " with ".join(filter(None, (self.path, self.patch_label, self.covariance)))

    def read(self, measurement: str | None = None, keep: Sequence[str] = ()) -> Combination:
        with at(self.path), (self.memory or Memory()).in_use():
            path, content = read_file(self.path, MOST_WORKSPACE_BYTES, MODEL)
            text = "" if content.startswith(b"PK\x03\x04") else decode(content, None)[0]
            if not _JSON.match(text):
                return self._draft(path, content, text, measurement, keep).finish(self._label)
            # A large workspace need not be in memory three times.
            del content
            document = parse_json(text)
            del text
            return self.of_json(document, measurement)

    def of_json(self, document: Any, measurement: str | None) -> Combination:
        """A workspace, which its patch changes, or a saved model."""
        from .workspace import read_workspace

        if self.covariance is not None:
            raise ValueError(_NO_TABLE)
        if is_saved(document):
            if self.patch or measurement is not None:
                raise ValueError("patch and measurement are for workspaces, not saved models")
            tables, observed, changes, notes = read_saved(document)
            with at("the saved model is damaged"):
                model = Combination(tables, observed)
            check_size(len(model.channels), len(model.parameters))
            vars(model).update(_source=self._label, _changes=changes, _notes=notes)
            return model
        if self.patch:
            with at(f"patch {self.patch}"):
                document = patched(document, patch_in(self.patch), self.name)
        return read_workspace(document, measurement).finish(self._label)

    def _draft(
        self, path: str, content: bytes, text: str, measurement: str | None, keep: Sequence[str]
    ) -> Draft:
        """Of a datacard or a table."""
        if self.patch or measurement is not None:
            raise ValueError("patch and measurement are for pyhf workspaces, and this is none")
        check_most(len(content), MOST_BYTES, "bytes")
        if is_datacard(text):
            if self.covariance is not None:
                raise ValueError(_NO_TABLE)
            from .card_shapes import Surroundings
            from .datacard import read_datacard

            return read_datacard(
                text, Surroundings(path, self.mass, self.root_files or RootFiles())
            )
        from ..tables.sources import read_table
        from .table import read_channels

        try:
            return read_channels(read_table(io.BytesIO(content), None, None), keep, self.covariance)
        except ValueError as error:
            if str(error).startswith(("no column is named observed", "the table is empty")):
                raise ValueError(
                    f"this is no datacard (it has no rate line), workspace or table ({error})"
                ) from None
            raise


def patch_choices(patches: Iterable[str]) -> list[tuple[str, str | None]]:
    """Each is a file, a glob, or PATCHSET#NAME. A patchset without a name stands for all in it."""
    found: list[tuple[str, str | None]] = []
    for given in patches:
        for path, name in map(split_name, expanded([given])):
            if name is not None:
                found.append((path, name))
                continue
            with at(path):
                file = patch_in(path)
                found += [(path, own) for own in file.patches] if file.is_set else [(path, None)]
    return found


def patch_labels(patches: Iterable[str]) -> list[str]:
    """Of their choices, so that `patch_choices` reads each back. ARCHIVE#NAME would be a member."""
    choices = patch_choices(patches)
    bare = {file for file, name in choices if name is not None and split_member(file)[1] is None}
    full = {file: read_file(file, _MOST_PATCH_BYTES, PATCH)[0] for file in bare}
    return [Source("", full.get(file, file), name).patch_label for file, name in choices]


def sources_of(
    models: Iterable[str],
    patches: Iterable[str] = (),
    covariance: str | None = None,
    mass: float | None = None,
) -> list[Source]:
    """Each model with each patch."""
    memory = Memory()
    with memory.in_use():
        choices: Sequence[tuple[str | None, str | None]] = patch_choices(patches) or [(None, None)]
        paths = expanded(models)
    shared = covariance, _as_mass(mass), RootFiles(), memory
    return [Source(path, patch, name, *shared) for path in paths for patch, name in choices]
