"""Where a model's channels lie along x: the bins of a histogram on its own axis, others by name."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._arguments import Floats
from .._model.model import Model
from .._model.tables import Axis
from .._output.figures import ink
from ._labels import as_label, small_size, widest, wrapped

_BIN = re.compile(r"(.+)\[([0-9]+)\]")
# More names than this are thinned out, since the figure would be too wide for a page.
_MOST_NAMES = 80
# Of ROOT's TLatex, what mathtext spells the same with a backslash.
_ROOT_MATHEMATICS = re.compile(r"[^\s$]*(?:[_^]\{|#[A-Za-z])[^\s$]*")


class Region(NamedTuple):
    """A histogram, or a channel by itself."""

    name: str
    channels: slice
    # Of its bins: on its own axis, and in the figure.
    edges: Floats
    places: Floats
    # Without an axis from a file, the bins are numbered.
    axis: Axis | None

    @property
    def is_histogram(self) -> bool:
        return self.edges.size > 2


class ChannelAxis:
    """Several regions lie side by side, and a lone histogram has its own coordinates."""

    def __init__(self, model: Model) -> None:
        self.regions = _regions(list(model.channels), model._tables.axes)
        self.is_one_histogram = len(self.regions) == 1 and self.regions[0].is_histogram
        if self.is_one_histogram:
            self.regions = [self.regions[0]._replace(places=self.regions[0].edges)]
        self.lows = np.concatenate([region.places[:-1] for region in self.regions])
        self.highs = np.concatenate([region.places[1:] for region in self.regions])
        self.centres = (self.lows + self.highs) / 2
        self.has_histograms = any(region.is_histogram for region in self.regions)
        self._names = [as_label(region.name) for region in self.regions]

    def wanted_width(self) -> float:
        """In inches: a line of text for each name, and if possible room for each one's numbers."""
        span = self.highs[-1] - self.lows[0]
        histograms = [
            np.ptp(region.places) / span for region in self.regions if region.is_histogram
        ]
        for_numbers = 11 / min(histograms, default=math.inf)
        lines = max(
            1.25 * min(1 / self._least_share(), _MOST_NAMES),
            0.5 * min(self.lows.size, 100),
            for_numbers if for_numbers <= 1.25 * _MOST_NAMES else 0,
        )
        return float(lines * small_size())

    def wanted_depth(self, ax: Axes, width: float) -> float:
        """The inches that the names take below axes of this width, beyond one line."""
        if (names := self._level_names(ax, width)) is None:
            return widest(ax, self._names)
        return 1.2 * small_size() * max(name.count("\n") for name in names)

    def draw(self, ax: Axes, width: float, *others: Axes) -> None:
        """Labels `ax`, which is `width` inches wide, and parts the histograms in all the axes."""
        ax.set_xlim(self.lows[0], self.highs[-1])
        if self.is_one_histogram:
            (only,) = self.regions
            ax.set_xlabel(_title(only) or as_label(only.name))
            if only.axis is None:
                ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
                ax.xaxis.set_ticks([], minor=True)
            return
        level_names = self._level_names(ax, width)
        is_turned, names = level_names is None, level_names or self._names
        places, numbers = ([], []) if is_turned else self._numbers(width)
        ax.set_xticks(places, numbers, fontsize="small")
        step = math.ceil(1.1 * small_size() / (width * self._least_share())) if is_turned else 1
        middles = [(region.places[0] + region.places[-1]) / 2 for region in self.regions]
        ax.xaxis.remove_overlapping_locs = False
        below_numbers = 72 * small_size() * (1.8 if numbers else 0.4)
        ax.tick_params("x", which="minor", pad=below_numbers, labelbottom=True)
        turned: dict[str, Any] = {"rotation": 90} if is_turned else {}
        ax.set_xticks(middles[::step], names[::step], minor=True, fontsize="small", **turned)
        titles = {_title(region) for region in self.regions if region.is_histogram}
        if numbers and len(titles) == 1:
            ax.set_xlabel(titles.pop())
        borders = [region.places[0] for region in self.regions[1:]]
        for panel in (ax, *others):
            panel.tick_params("x", which="minor", length=0)
            if self.has_histograms:
                panel.vlines(borders, 0, 1, ink(), lw=0.6, transform=panel.get_xaxis_transform())

    def _least_share(self) -> float:
        return float(min(np.ptp(x.places) for x in self.regions) / (self.highs[-1] - self.lows[0]))

    def _level_names(self, ax: Axes, width: float) -> list[str] | None:
        """The names in up to six lines each, or None if they must be turned."""
        if self.is_one_histogram:
            return self._names
        names = []
        for name, region in zip(self._names, self.regions, strict=True):
            room = width * np.ptp(region.places) / (self.highs[-1] - self.lows[0])
            room -= 0.6 * small_size()
            if widest(ax, [name]) > room:
                name = wrapped(name, int(room / (0.65 * small_size())))
            if widest(ax, [name]) > room or name.count("\n") > 5:
                return None
            names.append(name)
        return names

    def _numbers(self, width: float) -> tuple[list[float], list[str]]:
        """Round values on each histogram's axis, clear of each other and of the next histogram."""
        per_inch = (self.highs[-1] - self.lows[0]) / width
        places: list[float] = []
        labels: list[str] = []
        for region in (region for region in self.regions if region.is_histogram):
            (low, high), (left, right) = region.edges[[0, -1]], region.places[[0, -1]]
            digits = max(len(f"{end:.3g}") for end in (low, high))
            room = (0.65 * digits + 0.8) * small_size() * per_inch
            count = int(np.clip((right - left) / room, 2, 8))
            locator = MaxNLocator(count, steps=[1, 2, 5, 10], integer=region.axis is None)
            for value in locator.tick_values(low, high):
                place = left + (value - low) / (high - low) * (right - left)
                is_clear = not places or place >= places[-1] + 0.8 * room
                # A number on a border would belong to either side.
                if is_clear and left + 0.2 * room <= place <= right - 0.2 * room:
                    places.append(place)
                    labels.append(f"{value:.6g}".replace("-", "−"))
        return places, labels


def _title(region: Region) -> str:
    if region.axis is None:
        return "Bin"
    title = region.axis.title
    if "$" in title:
        return as_label(title)
    formulas = _ROOT_MATHEMATICS.sub(lambda word: "$" + word[0].replace("#", "\\") + "$", title)
    return formulas if as_label(formulas) == formulas else as_label(title)


def _regions(names: list[str], axes: Mapping[str, Axis]) -> list[Region]:
    """Consecutive bins of one name are a histogram."""
    runs: list[tuple[str, int, list[int]]] = []
    for channel, name in enumerate(names):
        match = _BIN.fullmatch(name)
        stem, bins = (match[1], [int(match[2])]) if match else (name, [])
        if bins and runs and runs[-1][0] == stem and runs[-1][2][-1:] == [bins[0] - 1]:
            runs[-1][2].extend(bins)
        else:
            runs.append((stem, channel, bins))
    stems = [stem for stem, _, _ in runs]
    # No region is much narrower than the others, and a histogram needs room for its numbers.
    usual = np.mean([len(bins) for _, _, bins in runs if bins[1:]] or 1)
    regions, left = [], -0.5
    for stem, first, bins in runs:
        size, axis = max(len(bins), 1), axes.get(stem) if bins else None
        numbers = np.arange(size + 1) + (bins[0] if bins else 0)
        edges: Floats = axis.edges[numbers] if axis else numbers - np.float64(0.5)
        least = usual * (0.8 if size > 1 else 0.3)
        places = left + max(size, least) * (edges - edges[0]) / (edges[-1] - edges[0])
        is_whole = size > 1 or (bins == [0] and stems.count(stem) == 1)
        name = stem if is_whole else names[first]
        regions.append(Region(name, slice(first, first + size), edges, places, axis))
        left = places[-1]
    return regions
