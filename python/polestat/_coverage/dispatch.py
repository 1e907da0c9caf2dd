"""Chooses how a coverage curve is computed: by a sum, an integral or pseudo-experiments."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._arguments import (
    Floats,
)
from .._model.combination import as_combination
from .._model.experiment import Experiment, as_experiment
from .._model.model import AnyModel
from .._model.traits import single_of
from .._output.progress import Progress
from .analyst import Analyst, Estimate
from .counts import as_truth, at_nominal
from .draws import is_drawn
from .joint import joint_coverage
from .measured import measured_coverage
from .measurement import Measurement
from .stated import StatedBelt
from .toys import toy_coverage


@dataclass(frozen=True)
class Settings:
    ensemble: str
    method: str
    cl: float
    monotone: bool
    toys: int | None
    seed: int | None
    tolerance: float
    threads: int
    find_dips: bool = False

    def draws(self, *models: AnyModel) -> bool:
        return any(is_drawn(model, self.method) for model in models)

    def _analyst(self, top: float, progress: Progress) -> Analyst:
        seed = self.seed or 0
        return Analyst(self.method, self.cl, self.monotone, self.threads, progress, top, seed)

    def plan(
        self, stated: AnyModel, true: AnyModel, top: float, progress: Progress
    ) -> tuple[Analyst, Experiment, StatedBelt | Measurement]:
        """For signals up to `top`: the analyst, the source of the counts, and the belt's origin."""
        experiment, truth = (as_experiment(single_of(model)) for model in (stated, true))
        for checked in (experiment, truth):
            checked._bound.check_range(top)
        if self.monotone and not experiment._known_background:
            raise ValueError("monotone needs a background that is known exactly")
        analyst = self._analyst(top, progress)
        # This refuses a free parameter at once, if the method must average over it.
        analyst.needs_draws(experiment)
        source = as_truth(truth) if self.ensemble == "varied" else at_nominal(truth)
        if (
            self.ensemble == "measured"
            and (measurement := Measurement(experiment, truth)).dimensions
        ):
            return analyst, source, measurement
        return analyst, source, StatedBelt(analyst, experiment, source)

    def curve(
        self, stated: AnyModel, true: AnyModel, signals: Floats, progress: Progress
    ) -> Estimate:
        if not signals.size:
            return Estimate(np.empty(0), np.empty(0))
        distinct, place = np.unique(signals, return_inverse=True)
        if self.draws(stated, true):
            models = as_combination(stated), as_combination(true)
            analyst = self._analyst(math.inf, progress)
            found = joint_coverage(
                analyst, *models, self.ensemble, distinct, self.toys, self.tolerance
            )
            return Estimate(found.value[place], found.error[place])
        experiment, truth = (as_experiment(single_of(model)) for model in (stated, true))
        experiment._bound.check_range(distinct[0])
        analyst, source, belt = self.plan(experiment, truth, distinct[-1], progress)
        if self.toys:
            report = progress.step(self.toys)
            # The bar counts toys, so their intervals are counted out of sight.
            with Progress("intervals") as analyst.progress:
                found = toy_coverage(
                    analyst, source, belt, distinct, self.toys, self.seed or 0, report
                )
        elif isinstance(belt, Measurement):
            found = measured_coverage(
                analyst, belt, truth, distinct, self.tolerance, self.seed or 0
            )
        else:
            found = belt.coverage(distinct)
        return Estimate(found.value[place], found.error[place])
