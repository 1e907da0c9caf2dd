"""Keeps the module names alive that pickles of earlier releases hold."""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# For each former module, the one that has its classes now.
_MOVED = {
    "_belts": "_inference.belts",
    "_compare": "_inference.compare",
    "_distributions": "_model",
    "_experiment": "_model.experiment",
    "_integration": "_model.options",
    "_intervals": "_inference.intervals",
    "_probability": "_inference.significance",
    "_sensitivity": "_inference.sensitivity",
    "_tables": "_inference.batch",
    "_tables.result": "_inference.batch_result",
}


class _Former(ModuleType):
    """Imports its successor only when a pickle asks for something in it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        successor = _MOVED[self.__name__.removeprefix("polestat.")]
        return getattr(import_module(f"polestat.{successor}"), name)


def keep_former_modules() -> None:
    sys.modules.update({f"polestat.{name}": _Former(f"polestat.{name}") for name in _MOVED})
