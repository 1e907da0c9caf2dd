"""The file that `Model.save` writes. docs/changing-models.md describes the format."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._output.formats import jsonable
from .channels import tables_of
from .correlated import Correlated, Element
from .experiment import Channel, Experiment
from .limits import (
    MOST_BIN_PARAMETERS,
    MOST_BINS,
    MOST_CHANNELS,
    MOST_PARAMETERS,
    MOST_WORKSPACE_BYTES,
    at,
    check_most,
    check_unique,
)
from .quantities import SHAPES, Compound, Distribution, Product, Quantity, Sum
from .tables import (
    ALL_BINS,
    BIN,
    DOWN,
    EFFECT,
    EFFECTS,
    PARAMETER,
    SIGNAL,
    UP,
    Axis,
    BinErrors,
    Held,
    Interest,
    Morph,
    Parameter,
    Polynomial,
    Process,
    Tables,
)

FORMAT = "polestat-model"
# Raise it when a key is added that changes the model, and keep reading the earlier versions.
FORMAT_VERSION = 2
# What version 2 added to a sample.
_LATER_FIELDS = {"times": 1, "background_efficiency": 1, "correlation": 0, "staterror": []}
_SHAPES = {shape.__name__: shape for shape in SHAPES.values()}
_LAWS = (*_core.laws, "sideband", "gamma")


class Saved(NamedTuple):
    tables: Tables
    observed: Any
    changes: tuple[str, ...]
    notes: tuple[str, ...]


def text_of(saved: Saved, source: str | None, parameters: int) -> str:
    """With a line for each item of a list, so that two files compare well."""
    check_size(len(saved.tables.channels), parameters)
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": _core.version}
    history = {"source": source, "changes": saved.changes, "notes": saved.notes}
    counts = {"channels": saved.tables.channels, "observed": saved.observed}
    dump = json.JSONEncoder(allow_nan=False).encode

    def lines(value: Any) -> str:
        if not (isinstance(value, list) and value and isinstance(value[0], dict)):
            return dump(value)
        return "[\n" + ",\n".join(f"  {dump(item)}" for item in value) + "\n ]"

    document = head | history | jsonable(counts | _written_tables(saved.tables))
    text = "{\n" + ",\n".join(f" {dump(k)}: {lines(x)}" for k, x in document.items()) + "\n}\n"
    check_most(len(text), MOST_WORKSPACE_BYTES, "bytes")
    return text


def check_size(channels: int, parameters: int) -> None:
    """The limits are those of a datacard with histograms."""
    check_most(channels, MOST_CHANNELS + MOST_BINS, "channels")
    check_most(parameters, MOST_PARAMETERS + MOST_BIN_PARAMETERS, "parameters")


def _written(quantity: Quantity, joints: Mapping[int, int]) -> Any:
    if isinstance(quantity, Compound):
        return {type(quantity).__name__.lower(): [_written(x, joints) for x in quantity.parts]}
    if not isinstance(quantity, Distribution):
        return quantity
    name = {"name": quantity.name} if quantity.name else {}
    if isinstance(quantity, Element):
        return {"correlated": joints[id(quantity.measurement)], "index": quantity.index, **name}
    return {"shape": type(quantity).__name__, **quantity._arguments(), **name}


def _written_tables(tables: Tables) -> dict[str, Any]:
    joints = {id(joint): place for place, joint in enumerate(tables.joints)}

    def factor(row: list[float]) -> list[Any]:
        place = None if row[BIN] == ALL_BINS else int(row[BIN])
        return [int(row[PARAMETER]), _core.effects[int(row[EFFECT])], row[DOWN], row[UP], place]

    def sample(one: Process) -> dict[str, Any]:
        return one._asdict() | {
            "factors": list(map(factor, one.factors.tolist())),
            "morph": one.morph and one.morph._asdict(),
            "errors": one.errors._asdict(),
            "polynomials": [polynomial._asdict() for polynomial in one.polynomials],
            "times": _written(one.times, joints),
            "background_efficiency": _written(one.background_efficiency, joints),
        }

    return {
        "poi": tables.poi._asdict(),
        "interests": [interest._asdict() for interest in tables.interests],
        "parameters": [parameter._asdict() for parameter in tables.parameters],
        "samples": list(map(sample, tables.samples)),
        "groups": tables.groups,
        "axes": {name: axis._asdict() for name, axis in tables.axes.items()},
        "correlated": [joint._arguments() for joint in tables.joints],
        "held": [
            {"distribution": _written(shape, joints), "value": value}
            for shape, value in tables.held.values()
        ],
    }


def is_saved(document: Any) -> bool:
    return isinstance(document, dict) and document.get("format") == FORMAT


def read_saved(document: dict[str, Any]) -> Saved:
    version = document.get("format_version")
    if type(version) is not int or version < 1:
        raise ValueError(f"the saved model is damaged: its format_version is {version!r}")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"this model was saved in format {version}, which needs a later release of polestat"
        )
    try:
        names = _texts(document["channels"])
        check_size(len(names), len(document.get("parameters", ())))
        check_unique(names, "channels")
        if version == 1 and "samples" not in document:
            tables = _read_experiments(names, document)
        else:
            tables = _read_tables(names, _migrated(document) if version == 1 else document)
        changes, notes = (tuple(_texts(document[key])) for key in ("changes", "notes"))
        if (observed := document["observed"]) is not None:
            observed = _floats(observed, len(names))
    except KeyError as error:
        raise ValueError(f"the saved model is damaged: {error} is missing or unknown") from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise ValueError(f"the saved model is damaged: {error}") from None
    except RecursionError:
        raise ValueError("the saved model is damaged: it is nested too deep") from None
    return Saved(tables, observed, changes, notes)


def _migrated(document: dict[str, Any]) -> dict[str, Any]:
    """From the tables of version 1, which does not know the name of its signal."""
    samples = [_LATER_FIELDS | sample for sample in _of_type(document["samples"], list)]
    axes = {name: {"labels": []} | axis for name, axis in document["axes"].items()}
    later = {"poi": jsonable(SIGNAL._asdict()), "interests": [], "correlated": [], "held": []}
    return document | later | {"samples": samples, "axes": axes}


def _of_type(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise TypeError(f"{str(value)[:40]} stands where a {kind.__name__} belongs")
    return value


def _texts(values: Any) -> list[str]:
    return [_of_type(value, str) for value in _of_type(values, list)]


def _number(value: Any) -> float:
    return float(
        value if type(value) is int or value in ("inf", "-inf") else _of_type(value, float)
    )


def _floats(values: Any, *shape: int) -> NDArray[np.float64]:
    """-1 in the shape stands for any length."""
    array = np.array(_of_type(values, list))
    if not array.size:
        array = np.empty([len(values), *shape[1:]][: len(shape)])
    fits = array.ndim == len(shape) and all(
        n in (-1, m) for n, m in zip(shape, array.shape, strict=True)
    )
    if not (fits and array.dtype.kind in "if" and np.isfinite(array).all()):
        raise ValueError(f"{str(values)[:40]} is not the list of numbers that belongs there")
    return array.astype(np.float64)


def _whole(values: Any, least: int, end: int, *shape: int) -> NDArray[np.int64]:
    array = _floats(values, *(shape or (-1,)))
    if (bad := array[(array % 1 != 0) | (array < least) | (array >= end)]).size:
        raise ValueError(f"{bad[0]:g} is not a whole number from {least} to {end - 1}")
    return array.astype(np.int64)


def _fields(stored: Any, names: tuple[str, ...]) -> list[Any]:
    if odd := _of_type(stored, dict).keys() - set(names):
        raise KeyError(min(odd))
    return [stored[name] for name in names]


def _joints(document: Mapping[str, Any]) -> list[Correlated]:
    return [Correlated(**stored) for stored in _of_type(document["correlated"], list)]


def _quantity(stored: Any, joints: list[Correlated]) -> Quantity:
    if not isinstance(stored, dict):
        return _number(stored)
    if stored.keys() & {"sum", "product"}:
        ((kind, parts),) = stored.items()
        own = [_quantity(part, joints) for part in _of_type(parts, list)]
        return Sum(own) if kind == "sum" else Product(own)
    fields = {key: x for key, x in stored.items() if key != "name"}
    if "correlated" in fields:
        joint, index = _whole(_fields(fields, ("correlated", "index")), 0, 2**31).tolist()
        leaf: Distribution = joints[joint][index]
    else:
        shape = _SHAPES[fields.pop("shape")]
        given = zip(shape._fields, _fields(fields, shape._fields), strict=True)
        words = ("effect", "law", "center")
        leaf = shape(**{key: x if key in words else _number(x) for key, x in given})
    return leaf.named(stored["name"]) if "name" in stored else leaf


def _read_experiments(names: list[str], document: Mapping[str, Any]) -> Tables:
    """Version 1 has these in place of samples, for a model that was written as experiments."""
    joints, channels = _joints(document), {}
    if len(document["experiments"]) != len(names):
        raise ValueError("there must be one experiment for each channel")
    for name, stored in zip(names, document["experiments"], strict=True):
        with at(f"channel {name}"):
            *parts, correlation, is_control = _fields(stored, (*Experiment._fields, "is_control"))
            background, efficiency, factor = (_quantity(part, joints) for part in parts)
            kind = Channel if _of_type(is_control, bool) else Experiment
            channels[name] = kind(background, efficiency, factor, _number(correlation))
    return tables_of(channels)


def _read_parameter(stored: Any) -> Parameter:
    name, law, *numbers = _fields(stored, Parameter._fields)
    if law not in _LAWS:
        raise KeyError(law)
    return Parameter(_of_type(name, str), law, *map(_number, numbers))


def _read_tables(names: list[str], document: Mapping[str, Any]) -> Tables:
    parameters, joints = list(map(_read_parameter, document["parameters"])), _joints(document)
    check_unique([parameter.name for parameter in parameters], "parameters")
    samples = []
    for stored in _of_type(document["samples"], list):
        with at(f"sample {stored['name']}"):
            samples.append(_read_sample(stored, len(names), len(parameters), joints))
    if not samples:
        raise ValueError("it has no samples")
    groups = {name: tuple(_texts(members)) for name, members in document["groups"].items()}
    axes = {}
    for name, stored in document["axes"].items():
        edges, title, labels = _fields(stored, Axis._fields)
        axes[name] = Axis(_floats(edges, -1), _of_type(title, str), tuple(_texts(labels)))
    held = {}
    for stored in _of_type(document["held"], list):
        shape, value = _fields(stored, Held._fields)
        distribution: Any = _quantity(shape, [])
        held[_of_type(distribution.name, str)] = Held(distribution, _number(value))
    poi, interests = _read_parameter(document["poi"]), _of_type(document["interests"], list)
    return Tables(
        names, parameters, samples, groups, axes, poi, held, tuple(map(_read_interest, interests))
    )


def _read_interest(stored: Any) -> Interest:
    name, low, high = _fields(stored, Interest._fields)
    return Interest(_of_type(name, str), _number(low), _number(high))


def _read_sample(
    stored: dict[str, Any], channels: int, parameters: int, joints: list[Correlated]
) -> Process:
    _fields(stored, Process._fields)
    yields = _floats(stored["yields"], -1)
    bins = yields.size
    if not bins:
        raise ValueError("it has no bins")
    rows = [
        [parameter, EFFECTS[effect], down, up, ALL_BINS if place is None else place]
        for parameter, effect, down, up, place in stored["factors"]
    ]
    factors = _floats(rows, -1, 5)
    _whole(factors[:, PARAMETER].tolist(), 0, parameters)
    is_in_one_bin = _whole(factors[:, BIN].tolist(), ALL_BINS, bins) != ALL_BINS
    if np.any(factors[is_in_one_bin, EFFECT] != EFFECTS["same"]):
        raise ValueError("a factor on one bin must have the effect 'same'")
    shifting = _whole(stored["shift_parameters"], 0, parameters)
    widths = _floats(stored["shift_widths"], shifting.size)
    morph = None if stored["morph"] is None else Morph(*_fields(stored["morph"], Morph._fields))
    if morph and morph.kind not in ("floored", "logarithmic"):
        raise KeyError(morph.kind)
    if np.any(widths <= 0):
        raise ValueError("the width of a shift must be above 0")
    places, pulls, sizes = _fields(stored["errors"], BinErrors._fields)
    errors = BinErrors(
        _whole(places, 0, bins),
        _whole(pulls, 0, parameters, len(places)),
        _floats(sizes, len(places)),
    )
    polynomials = tuple(_read_polynomial(one, parameters) for one in stored["polynomials"])
    efficiency = _quantity(stored["background_efficiency"], joints)
    correlation, is_signal = _number(stored["correlation"]), _of_type(stored["is_signal"], bool)
    has_arrays = yields.tolist() != [1] or rows or shifting.size or morph or places or polynomials
    name = stored["name"] if stored["name"] is None else _of_type(stored["name"], str)
    if (name is None and has_arrays) or (
        (name is not None or is_signal) and (efficiency, correlation) != (1, 0)
    ):
        raise ValueError("it has fields both of a histogram and of an experiment")
    return Process(
        name,
        is_signal,
        _whole([stored["first_channel"]], 0, channels - bins + 1).item(),
        yields,
        morph and morph._replace(is_normalised=_of_type(morph.is_normalised, bool)),
        errors,
        polynomials,
        factors,
        shifting,
        _floats(stored["shift_down"], shifting.size, bins),
        _floats(stored["shift_up"], shifting.size, bins),
        widths,
        _quantity(stored["times"], joints),
        efficiency,
        correlation,
        _floats(stored["staterror"], bins if stored["staterror"] else 0),
    )


def _read_polynomial(stored: Any, parameters: int) -> Polynomial:
    is_divisor, used, coefficients, powers = _fields(stored, Polynomial._fields)
    return Polynomial(
        _of_type(is_divisor, bool),
        _whole(used, 0, parameters),
        _floats(coefficients, -1),
        _whole(powers, -1000, 1000, len(coefficients), len(used)),
    )
