"""The columns of a datacard that take their yields from histograms, and how those vary."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._arguments import Floats
from ..._model.assembly import Factors, Shifts
from ..._model.limits import MOST_BIN_PARAMETERS, at, check_most, first_few
from ..._model.tables import (
    BIN,
    EFFECT,
    EFFECTS,
    PARAMETER,
    Axis,
    BinErrors,
    Morph,
    Parameter,
    Process,
)
from ..counts import COUNT_TOLERANCE
from .card_head import Column, Head, Line, number
from .card_shapes import DATA, Located, ShapeLines
from .card_statistics import Simulation, Statistics, bin_parameters, statistics_of

# A variation that differs from the nominal shape by less is its rounding to single precision.
_ROUNDING = 3e-7
# Raising negative bins gets a note if it moves the backgrounds of a histogram by this many sigma
# of their counts. That can move a limit by 5 %, since one lies about two sigma from the best fit.
_NOTED_SIGMAS = 0.1
# The signals have no scale of their own, so they get it if this share of their events moves.
_NOTED_SHARE = 0.01


class _Variation(NamedTuple):
    """The varied histograms have the sum of the nominal one, and lie at pulls of +-1 / scale."""

    parameter: str
    scale: float
    down: Floats
    up: Floats


@dataclass
class _Template:
    line: Line
    nominal: Located
    variations: list[_Variation] = field(default_factory=list)
    is_logarithmic: bool = False

    @property
    def contents(self) -> Floats:
        return self.nominal.histogram.contents


def _most_moved_bin(stated: Floats, raised: Floats, is_signal: bool) -> int | None:
    """None if all bins together move too little for a note."""
    moves = abs(raised - stated)
    if is_signal:
        is_noted = moves.sum() > _NOTED_SHARE * abs(stated).sum()
    else:
        # The terms of a chi-square.
        moves = moves**2 / np.maximum(abs(stated), abs(raised))
        is_noted = moves.sum() > _NOTED_SIGMAS**2
    return int(moves.argmax()) if is_noted else None


class Histograms:
    """Reads the nominal ones, and puts their sums in place of the head's rates of -1."""

    def __init__(self, head: Head, shapes: ShapeLines, statistics: list[Line]) -> None:
        self._head, self._shapes = head, shapes
        self._templates: dict[int, _Template] = {}
        self.notes: list[str] = []
        # For each bin of the card that has histograms, its counts if the card has any.
        self.data: dict[str, Floats] = {}
        self._columns: dict[str, list[int]] = {name: [] for name in head.bins}
        for i, column in enumerate(head.columns):
            self._columns[column.bin].append(i)
        self._empty: list[str] = []
        for name in head.bins if shapes.has_files else ():
            self._read_bin(name)
        for i, column in enumerate(head.columns):
            if column.rate == -1 and i not in self._templates:
                raise ValueError(
                    f"{head.rates_place}: a rate of -1 stands for the sum of a histogram, but no "
                    f"shapes line gives one for {column.label}"
                )
        if self._empty:
            self.notes.append(f"These histograms have no events: {first_few(self._empty)}.")
        self.axes = {
            name: Axis(first.histogram.edges, first.histogram.title)
            for name, first in shapes.firsts.items()
        }
        self.statistics = statistics_of(statistics, list(self.axes))
        for i, template in self._templates.items():
            if head.columns[i].bin in self.statistics:
                # Combine does not rescale these.
                head.columns[i] = head.columns[i]._replace(rate=float(template.contents.sum()))

    @property
    def channels(self) -> dict[str, list[str]]:
        """Those of each bin of the card."""
        sizes = {name: axis.edges.size - 1 for name, axis in self.axes.items()}
        return {
            name: [f"{name}[{i}]" for i in range(sizes[name])] if name in sizes else [name]
            for name in self._head.bins
        }

    def _read_bin(self, name: str) -> None:
        head, columns = self._head, self._head.columns
        places = {columns[i].process: i for i in self._columns[name] if columns[i].rate != 0}
        lines = {}
        for process in [*places, *[DATA] * (head.observations is not None)]:
            if not (line := self._shapes.line_of(name, process)):
                raise ValueError(
                    f"{head.rates_place}: no shapes line is for {process} in bin {name}; for a "
                    f"bin without histograms, write: shapes * {name} FAKE"
                )
            lines[process] = line
        fakes = [line for line in lines.values() if line.words[3] == "FAKE"]
        if fakes and len(fakes) < len(lines):
            raise ValueError(f"{fakes[0].place}: bin {name} has histograms, so none can be FAKE")
        for process, line in () if fakes else lines.items():
            with at(line.place):
                located = self._shapes.read(line, name, process)
                with at(located.where):
                    if process in places:
                        self._add_template(places[process], _Template(line, located))
                    else:
                        self._add_data(name, located.histogram.contents)

    def _add_template(self, i: int, template: _Template) -> None:
        column, total = self._head.columns[i], float(template.contents.sum())
        # As much as Combine allows for rounding.
        if column.rate != -1 and abs(total - column.rate) > 0.01 * max(column.rate, 1):
            raise ValueError(
                f"its sum is {total:g}, but the rate of {column.label} is {column.rate:g} "
                f"({self._head.rates_place}); a rate of -1 takes the sum"
            )
        if not template.contents.any():
            self._empty.append(template.nominal.where)
            self._head.columns[i] = column._replace(rate=0.0)
            return
        if not 0 < total < 1e100 or (column.rate < 0 and column.rate != -1):
            raise ValueError(f"its sum and its rate must be above 0, but the sum is {total:g}")
        self._templates[i] = template
        if column.rate == -1:
            self._head.columns[i] = column._replace(rate=total)

    def _add_data(self, name: str, counts: Floats) -> None:
        for i in np.flatnonzero(counts < -COUNT_TOLERANCE):
            raise ValueError(f"bin {i + 1} holds {counts[i]:g}, but a count must be 0 or more")
        stated, total = (self._head.observations or {})[name], counts.sum()
        if stated != -1 and abs(stated - total) > 0.005 * total + COUNT_TOLERANCE:
            raise ValueError(
                f"its sum is {total:g}, but the observation of bin {name} is {stated:g} "
                f"({self._head.observations_place}); an observation of -1 takes the sum"
            )
        self.data[name] = counts

    def has(self, i: int) -> bool:
        return i in self._templates

    def has_variation(self, i: int, name: str) -> bool:
        column, template = self._head.columns[i], self._templates.get(i)
        return template is not None and self._shapes.has_variation(
            template.line, column.bin, column.process, f"{name}Up"
        )

    def vary(self, i: int, line: Line, entry: str) -> tuple[float, float]:
        """Adds the shape of this line to a column. Gives its factors on the rate at -1 and 1."""
        column, template = self._head.columns[i], self._templates.get(i)
        if template is None:
            raise ValueError(f"{line.kind} needs histograms, but {column.label} has none")
        if (scale := number(entry, f"the scale of a {line.kind}", 0)) < 1e-6:
            raise ValueError(f"the scale of a {line.kind} must be at least 1e-6, got {entry[:40]}")
        is_logarithmic = line.kind.startswith("shapeN")
        if template.variations and is_logarithmic != template.is_logarithmic:
            raise ValueError(f"{column.label} has both shape and shapeN lines, but takes one kind")
        shapes, ratios = [], []
        for side in ("Down", "Up"):
            name = (line.first_name or line.words[0]) + side
            where, varied = self._shapes.read(template.line, column.bin, column.process, name)
            if not 0 < (total := varied.contents.sum()) < 1e100:
                raise ValueError(f"{where}: its sum must be above 0, but is {total:g}")
            ratios.append(total / template.contents.sum())
            shapes.append(varied.contents / ratios[-1])
        template.is_logarithmic = is_logarithmic
        template.variations.append(_Variation(line.words[0], scale, *shapes))
        if max(abs(ratio - 1) for ratio in ratios) < 1e-3:
            return 1.0, 1.0
        with np.errstate(over="ignore", under="ignore"):
            return float(ratios[0] ** scale), float(ratios[1] ** scale)

    def processes(self, rates: Floats) -> list[Process]:
        """One for each column, with this many events before its factors."""
        firsts, size = {}, 0
        for name, channels in self.channels.items():
            firsts[name], size = size, size + len(channels)
        processes = []
        for i, (column, rate) in enumerate(zip(self._head.columns, rates.tolist(), strict=True)):
            place = column.process, column.is_signal, firsts[column.bin]
            if template := self._templates.get(i):
                yields = template.contents * (rate / template.contents.sum())
                morph = self._morph(i)
                yields = morph.floored(yields) if template.is_logarithmic else yields
                processes.append(Process(*place, yields, morph))
            elif rate and column.bin in self.axes:
                raise ValueError(
                    f"{column.label} has no histogram with events for its gmN to scale"
                )
            else:
                processes.append(Process(*place, np.array([rate])))
        return processes

    def _morph(self, i: int) -> Morph:
        if self._templates[i].is_logarithmic:
            return Morph("logarithmic", is_normalised=True)
        return Morph("floored", is_normalised=self._head.columns[i].bin not in self.statistics)

    def _raised(self, i: int) -> Floats:
        """The nominal histogram of a column, with no bin below the floor."""
        return self._morph(i).floored(self._templates[i].contents)

    def negative_bin_notes(self, events: Floats) -> Iterator[str]:
        """`events` are those of each column, with its factors at their starts."""
        moved = []
        for name, is_signal in product(self.axes, (False, True)):
            contents = {
                i: self._templates[i].contents
                for i in self._columns[name]
                if self.has(i) and self._head.columns[i].is_signal == is_signal
            }
            negative = [self._head.columns[i].process for i in contents if contents[i].min() < 0]
            if not negative:
                continue
            weights = np.array([events[i] / contents[i].sum() for i in contents])
            stated = weights @ np.array(list(contents.values()))
            raised = weights @ np.array([self._raised(i) for i in contents])
            if (worst := _most_moved_bin(stated, raised, is_signal)) is not None:
                moved.append(
                    f"the {'signal' if is_signal else 'background'} of {name}[{worst}] from "
                    f"{stated[worst]:.4g} to {raised[worst]:.4g} ({first_few(negative, 3)})"
                )
        if moved:
            yield (
                "Negative bins of a process are raised to zero, as in Combine, and not subtracted "
                f"from the other processes. That moves {first_few(moved, 3)}."
            )

    def shifts(self, rates: Floats, indices: dict[str, int]) -> Shifts:
        """`indices` are those of the parameters."""
        rows = [row for i in sorted(self._templates) for row in self._shifts_of(i, rates[i])]
        if not rows:
            return Shifts()
        columns, names, down, up, widths = zip(*rows, strict=True)
        parameters = np.array([indices[name] for name in names])
        sides = np.concatenate(down), np.concatenate(up)
        return Shifts(np.array(columns), parameters, *sides, np.array(widths))

    def _shifts_of(self, i: int, rate: float) -> Iterator[tuple[int, str, Floats, Floats, float]]:
        template = self._templates[i]
        nominal, least_scale = template.contents, min([1, *(x.scale for x in template.variations)])
        for name, scale, *varied in template.variations:
            sides = np.array(varied)
            if np.all(abs(sides - nominal) <= _ROUNDING * abs(nominal)):
                continue
            if template.is_logarithmic:
                is_positive = (sides > 0) & (nominal > 0)
                ratios = np.divide(sides, nominal, out=np.ones(sides.shape), where=is_positive)
                down, up = scale * np.log(ratios)
            else:
                down, up = (scale * rate / nominal.sum()) * (sides - nominal)
            yield i, name, down, up, least_scale / scale

    def add_statistics(
        self, processes: list[Process], rates: Floats, scales: Floats, first_index: int
    ) -> tuple[list[Parameter], list[Factors]]:
        """Gives the processes their errors. `scales` are the products of their factors."""
        parameters: list[Parameter] = []
        factors = []
        for name, statistics in self.statistics.items():
            if not (columns := [i for i in self._columns[name] if i in self._templates]):
                continue
            units = np.array([rates[i] / self._templates[i].contents.sum() for i in columns])
            simulation = self._simulation(name, statistics, columns, units * scales[columns])
            added, indices, is_counted = bin_parameters(simulation, statistics)
            is_gaussian = (indices >= 0) & ~is_counted
            indices = indices + first_index + len(parameters)
            for row, i in enumerate(columns):
                bins = np.flatnonzero(is_gaussian[row])
                sizes = units[row] * simulation.errors[row, bins]
                processes[i] = processes[i]._replace(
                    errors=BinErrors(bins, indices[row, bins], sizes)
                )
            owners, bins = np.nonzero(is_counted)
            rows = np.zeros((bins.size, 5))
            rows[:, PARAMETER], rows[:, BIN] = indices[is_counted], bins
            rows[:, EFFECT] = EFFECTS["same"]
            factors.append(Factors(np.array(columns)[owners], rows))
            parameters += added
            check_most(len(parameters), MOST_BIN_PARAMETERS, "parameters from autoMCStats")
        return parameters, factors

    def _simulation(
        self, name: str, statistics: Statistics, columns: list[int], scales: Floats
    ) -> Simulation:
        nominals = [self._templates[i].nominal for i in columns]
        for where, histogram in nominals if statistics.threshold >= 0 else ():
            for i in np.flatnonzero(~np.isfinite(histogram.errors)):
                raise ValueError(
                    f"{statistics.line.place}: {where}: the error of bin {i + 1} is "
                    f"{histogram.errors[i]}"
                )
        listed: list[Column] = [self._head.columns[i] for i in columns]
        return Simulation(
            name,
            [column.process for column in listed],
            np.array([column.is_signal for column in listed]),
            scales,
            np.array([self._raised(i) for i in columns]),
            np.array([histogram.errors for _, histogram in nominals]),
        )
