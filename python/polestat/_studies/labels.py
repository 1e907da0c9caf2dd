"""A study's keys and values in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._output.formats import percent
from .plots import Scan
from .values import Value

_UNREMARKABLE = {"monotone": False, "background_efficiency": 1, "correlation": 0, "efficiency": 1}
_SHAPES = {"gaussian": "Gaussian", "lognormal": "log-normal", "lognormal-peak": "log-normal (peak)"}


def key_label(key: str) -> str:
    if key == "cl":
        return "confidence level"
    words = key.replace("truth.", "true ").replace(".width", " uncertainty")
    return words.removesuffix(".value").replace(".", " ").replace("_", " ")


def value_label(key: str, value: Value) -> str:
    if isinstance(value, bool):
        return "monotone" if value else "not monotone"
    if key in ("model", "patch"):
        return " + ".join(x.rpartition("/")[2].rpartition("#")[2] for x in str(value).split(" + "))
    if not isinstance(value, str):
        return percent(value) if key == "cl" else f"{value:.10g}"
    return _SHAPES.get(value, value).replace("%", " %")


def label(key: str, value: Value) -> str:
    text = value_label(key, value)
    if key in ("method", "monotone"):
        return text
    if key in ("ensemble", "observed", "cl"):
        return f"{text} {'CL' if key == 'cl' else key}"
    if key.endswith(".shape"):
        return f"{text} {key_label(key.removesuffix('.shape'))}"
    return f"{key_label(key)} {text}"


def changes(study: Mapping[str, Any]) -> list[str]:
    """Those of its models that are the same in all rows."""
    named = [f"{key} {' '.join(study[key])}" for key in ("poi", "fix", "channels") if key in study]
    return named + ["nominal counts"] * study.get("blind", False)


def constants(scan: Scan) -> list[str]:
    """What all rows have in common, without the defaults that go without saying."""
    return [
        label(key, values[0])
        for key, values in scan.items()
        if len(values) == 1 and values[0] != _UNREMARKABLE.get(key.removesuffix(".value"))
    ]
