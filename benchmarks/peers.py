"""A model whose yields have lnN factors only, rebuilt for pyhf and for RooStats."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import polestat as ps
from polestat._model.quantities import leaves, nominal


def _yields(channel: ps.Experiment) -> list[tuple[float, list[Any]]]:
    return [(float(nominal(x)), list(leaves(x))) for x in (channel.efficiency, channel.background)]


def for_pyhf(model: ps.Combination) -> tuple[Any, list[float]]:
    """Its normsys differs from lnN by a fraction of a percent within one sigma."""
    import pyhf

    channels = []
    for name, channel in model.channels.items():
        samples: list[dict[str, Any]] = [
            {
                "name": label,
                "data": [rate],
                "modifiers": [
                    {"name": x.name, "type": "normsys", "data": {"hi": x.up, "lo": x.down}}
                    for x in factors
                ],
            }
            for label, (rate, factors) in zip("sb", _yields(channel), strict=True)
        ]
        samples[0]["modifiers"].append({"name": "mu", "type": "normfactor", "data": None})
        channels.append({"name": name, "samples": samples})
    built = pyhf.Model({"channels": channels}, poi_name="mu")
    return built, [*model.observed, *built.config.auxdata]


def pyhf_limit(model: ps.Combination) -> Callable[[], object]:
    from pyhf.infer.intervals.upper_limits import toms748_scan

    built, data = for_pyhf(model)
    # Its upper_limit is this from a signal of zero, where CLs can be 0 / 0.
    return lambda: toms748_scan(data, built, 0.05, 10)


def pyhf_toys(model: ps.Combination, toys: int) -> Callable[[], object]:
    import pyhf

    built, data = for_pyhf(model)
    calculator = pyhf.infer.calculators.ToyCalculator(
        data, built, ntoys=toys // 2, track_progress=False
    )
    return lambda: calculator.distributions(1.0)


def roostats_toys(root: Any, model: ps.Combination, toys: int) -> Callable[[], object]:
    space = root.RooWorkspace()
    space.factory("mu[1,0,20]")
    for name in model.parameters:
        space.factory(f"Gaussian::c_{name}(g_{name}[0,-10,10],{name}[0,-7,7],1)")
        space.var(f"g_{name}").setConstant(True)
    for (name, channel), count in zip(model.channels.items(), model.observed, strict=True):
        parts = _yields(channel)
        signal, background = (
            "*".join([str(rate), *(f"pow({x.up},{x.name})" for x in factors)])
            for rate, factors in parts
        )
        used = ",".join(x.name for _, factors in parts for x in factors)
        space.factory(f"expr::m_{name}('mu*{signal}+{background}',mu,{used})")
        space.factory(f"Poisson::p_{name}(n_{name}[{count},0,200],m_{name})")
    terms = [f"p_{name}" for name in model.channels] + [f"c_{name}" for name in model.parameters]
    space.factory(f"PROD::model({','.join(terms)})")
    configs = []
    for signal in (1, 0):
        config = root.RooStats.ModelConfig(f"signal{signal}", space)
        config.SetPdf("model")
        config.SetParametersOfInterest("mu")
        config.SetObservables(",".join(f"n_{name}" for name in model.channels))
        config.SetNuisanceParameters(",".join(model.parameters))
        config.SetGlobalObservables(",".join(f"g_{name}" for name in model.parameters))
        space.var("mu").setVal(signal)
        config.SetSnapshot(root.RooArgSet(space.var("mu")))
        configs.append(config)
    data = root.RooDataSet("data", "", configs[0].GetObservables())
    data.add(configs[0].GetObservables())

    def run() -> object:
        calculator = root.RooStats.FrequentistCalculator(data, configs[1], configs[0])
        statistic = root.RooStats.ProfileLikelihoodTestStat(space.pdf("model"))
        statistic.SetPrintLevel(-1)
        calculator.GetTestStatSampler().SetTestStatistic(statistic)
        calculator.GetTestStatSampler().SetNEventsPerToy(1)
        calculator.SetToys(toys // 2, toys // 2)
        return calculator.GetHypoTest().NullPValue()

    return run
