"""Keeps the module names alive that pickles of earlier releases hold."""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# For each former module, the one that has its classes now.
_MOVED = {
    "_belts": "_inference.belts",
    "_compare": "_planning.compare",
    "_coverage.curves": "_coverage.result",
    "_distributions": "_model",
    "_experiment": "_model.experiment",
    "_inference.batch": "_scans.batch",
    "_inference.batch_result": "_scans.result",
    "_inference.compare": "_planning.compare",
    "_inference.discovery": "_planning.discovery",
    "_inference.expectations": "_planning.expectations",
    "_inference.many": "_scans.models",
    "_inference.planning": "_planning.planner",
    "_inference.sensitivity": "_planning.sensitivity",
    "_integration": "_model.options",
    "_intervals": "_inference.intervals",
    "_probability": "_inference.significance",
    "_sensitivity": "_planning.sensitivity",
    "_tables": "_scans.batch",
    "_tables.result": "_scans.result",
}
_RENAMED = {
    "AfterFit": "ExpectedCLs",
    "ByCount": "CountQuantiles",
    "_Outcomes": "Outcomes",
    "_Settings": "Settings",
}


class _Former(ModuleType):
    """Imports its successor only when a pickle asks for something in it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        successor = _MOVED[self.__name__.removeprefix("polestat.")]
        return getattr(import_module(f"polestat.{successor}"), _RENAMED.get(name, name))


def keep_former_modules() -> None:
    sys.modules.update({f"polestat.{name}": _Former(f"polestat.{name}") for name in _MOVED})
