"""JSON documents: reading them, taking typed values from them, and patching them."""

from __future__ import annotations

import copy
import hashlib
import json
import re
import reprlib
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from itertools import chain
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from ..._arguments import Floats
from ..._model.limits import MOST_BYTES, at, check_most

_T = TypeVar("_T")
_LARGEST = 1e300
_KINDS = {dict: "an object", list: "a list", str: "text", bool: "true or false", object: ""}


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {key!r} is twice in one object")
    return found


def _without_repeats(text: str) -> Any:
    """No key is given twice if the objects have as many as the text. That is the quicker check."""
    objects: list[dict[str, Any]] = []

    def keep(parsed: dict[str, Any]) -> dict[str, Any]:
        objects.append(parsed)
        return parsed

    document = json.loads(text, object_hook=keep)
    keys = sum(map(len, objects))
    if keys == text.count(":") or keys == text.count('":') + len(re.findall(r'"\s+:', text)):
        return document
    del document, objects[:]
    return json.loads(text, object_pairs_hook=_object)


def parse_json(text: str) -> Any:
    try:
        return _without_repeats(text.lstrip("\ufeff").rstrip("\x1a"))
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise ValueError("the JSON nests too deeply") from None


def check_not_result(document: Any) -> None:
    if isinstance(document, dict) and "format_version" in document:
        raise ValueError(
            "this is the JSON of a result that polestat wrote; give the file that it was "
            "computed from"
        )


def entry(parent: Any, key: str, kind: type[_T]) -> _T:
    if not isinstance(parent, dict) or key not in parent:
        raise ValueError(f"expected an object with {key!r}, got {reprlib.repr(parent)}")
    if not isinstance(value := parent[key], kind):
        raise ValueError(f"{key!r} must be {_KINDS[kind]}, got {reprlib.repr(value)}")
    return value


def numbers(values: Any, what: str, size: int | None = None) -> list[float]:
    if not isinstance(values, list) or [
        x for x in values if type(x) not in (float, int) or not abs(x) < _LARGEST
    ]:
        raise ValueError(f"{what} must be a list of finite numbers, got {reprlib.repr(values)}")
    if size not in (None, len(values)):
        raise ValueError(f"{what} must hold {size} numbers, got {len(values)}")
    return list(map(float, values))


def all_entries(
    parents: list[Any], key: str, kind: type[_T], place: Callable[[int], str]
) -> list[_T]:
    """`entry` of many objects at once. `place` says where the object of an index is."""
    with suppress(LookupError, TypeError):
        values = list(map(itemgetter(key), parents))
        # Joining texts is the quickest check of their type.
        if kind is object or (kind is str and "".join(values)):
            return values
    values = []
    for i, parent in enumerate(parents):
        with at(place(i)):
            values.append(entry(parent, key, kind))
    return values


def _as_floats(values: list[Any]) -> Floats | None:
    """None unless all are finite numbers."""
    with suppress(OverflowError):
        if set(map(type, values)) <= {int, float}:
            found = np.fromiter(values, float, len(values))
            if abs(found).max(initial=0) < _LARGEST:
                return found
    return None


def all_numbers(
    lists: list[Any], what: str, sizes: list[int], place: Callable[[int], str]
) -> Floats:
    """`numbers` of many lists at once, one after another. No size may be 0."""
    with suppress(TypeError):
        found = _as_floats(list(chain.from_iterable(lists)))
        if found is not None and list(map(len, lists)) == sizes:
            return found
    values = []
    for i, (given, size) in enumerate(zip(lists, sizes, strict=True)):
        with at(place(i)):
            values += numbers(given, what, size)
    return np.array(values)


def all_pairs(
    first: list[Any], second: list[Any], what: str, place: Callable[[int], str]
) -> Floats:
    """The same for pairs, as two rows. They are only paired up to tell of a fault."""
    if (found := _as_floats(first + second)) is not None:
        return found.reshape(2, -1)
    pairs = list(map(list, zip(first, second, strict=True)))
    return all_numbers(pairs, what, [2] * len(pairs), place).reshape(-1, 2).T


def by_name(items: list[Any], what: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for item in items:
        if found.setdefault(entry(item, "name", str), item) is not item:
            raise ValueError(f"two {what} are named {item['name']!r}")
    return found


class PatchFile:
    """An RFC 6902 patch or a patchset."""

    def __init__(self, document: Any) -> None:
        self.document = document
        self.is_set = isinstance(document, dict)

    @cached_property
    def patches(self) -> dict[str, Any]:
        """Those of a patchset, by their names."""
        check_not_result(self.document)
        named = [
            {"name": entry(entry(one, "metadata", dict), "name", str), "patch": one.get("patch")}
            for one in entry(self.document, "patches", list)
        ]
        return {name: one["patch"] for name, one in by_name(named, "patches").items()}


def _chosen(workspace: Any, patchset: PatchFile, name: str | None) -> Any:
    patches = patchset.patches
    if name is None and len(patches) == 1:
        (name,) = patches
    if name not in patches:
        known = ", ".join(list(patches)[:5]) + (", ..." if len(patches) > 5 else "")
        lead = "name one of" if name is None else f"{name!r} is not among"
        raise ValueError(f"{lead} the {len(patches)} patches of this patchset: {known}")
    stated = entry(entry(patchset.document, "metadata", dict), "digests", dict)
    canonical = json.dumps(workspace, sort_keys=True, ensure_ascii=False).encode(errors="replace")
    for algorithm in filter(stated.__contains__, ("sha256", "md5")):
        kind = hashlib.sha256 if algorithm == "sha256" else hashlib.md5
        if kind(canonical, usedforsecurity=False).hexdigest() != stated[algorithm]:
            raise ValueError(f"the patchset is for another workspace: its {algorithm} differs")
    return patches[name]


def patched(workspace: Any, file: PatchFile, name: str | None) -> Any:
    """It changes `workspace`."""
    try:
        return _apply(workspace, file, name)
    except RecursionError:
        raise ValueError("the JSON nests too deeply") from None


def _apply(workspace: Any, file: PatchFile, name: str | None) -> Any:
    import jsonpatch
    import jsonpointer

    if name is not None and not file.is_set:
        raise ValueError(f"this is a single patch, so it has none named {name!r}")
    patch = _chosen(workspace, file, name) if file.is_set else file.document
    if not isinstance(patch, list):
        raise ValueError("a patch must be a list of operations")
    copied = 0
    for count, operation in enumerate(copy.deepcopy(patch), 1):
        try:
            # A few copies of copies would fill any memory.
            if entry(operation, "op", str) == "copy":
                source = jsonpointer.resolve_pointer(workspace, entry(operation, "from", str))
                check_most(
                    copied := copied + len(json.dumps(source)), MOST_BYTES // 8, "copied bytes"
                )
            workspace = jsonpatch.apply_patch(workspace, [operation], in_place=True)
        except (
            jsonpatch.JsonPatchException,
            jsonpointer.JsonPointerException,
            LookupError,
            TypeError,
            ValueError,
        ) as error:
            raise ValueError(f"operation {count} does not apply: {str(error)[:200]}") from None
    return workspace
