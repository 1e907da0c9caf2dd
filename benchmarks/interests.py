"""Times the sets of an EFT coefficient and the region of two signals, by CPU time on one thread.

If everwillow is installed, its toys and its critical values stand beside polestat's.
"""

from __future__ import annotations

import argparse
import math
import os
import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from timing import best_times, duration, table

import polestat as ps


class Bins(NamedTuple):
    """Each expects background * kappa^norm + (sm + lin c + quad c^2) * efficiency^eff events."""

    observed: list[int]
    background: list[float]
    kappa: list[float]
    sm: list[float]
    lin: list[float]
    quad: list[float]
    efficiency: float


ONE_PIECE = Bins(
    observed=[44, 15, 8, 3],
    background=[22, 9, 3.5, 1],
    kappa=[1.2] * 4,
    sm=[18, 8, 2.5, 0.6],
    lin=[4, 1.5, -0.9, -1.1],
    quad=[0.5, 0.6, 0.9, 1.2],
    efficiency=1,
)
TWO_PIECES = Bins(
    observed=[55, 27, 14, 9],
    background=[30, 12, 4, 1.2],
    kappa=[1.1, 1.15, 1.2, 1.3],
    sm=[20, 9, 3, 1],
    lin=[2.2, 1.6, 1, 0.5],
    quad=[0.8, 1.1, 1.3, 1.4],
    efficiency=1.1,
)
CASES = {
    "one piece": ONE_PIECE,
    "two pieces": TWO_PIECES,
    "a piece that only toys accept": TWO_PIECES._replace(observed=[69, 26, 14, 6]),
}
CL = 0.95
# Toys are timed at an end of the set, and are so many that the pilot run hardly counts.
TIMED_VALUE, TOLERANCE, SEEDS = 2.86, 0.002, 4
PEER_TOYS = 20_000


def eft_model(bins: Bins) -> ps.Model:
    c = ps.Free(0, low=-math.inf).named("c")
    efficiency = ps.LnN(bins.efficiency).named("eff") if bins.efficiency != 1 else 1
    channels = {
        f"b{i}": {
            "background": ps.Sample([bins.background[i]], times=ps.LnN(kappa).named("norm")),
            "sm": ps.Sample([bins.sm[i]], times=efficiency),
            "lin": ps.Sample([bins.lin[i]], times=c * efficiency),
            "quad": ps.Sample([bins.quad[i]], times=c * c * efficiency),
        }
        for i, kappa in enumerate(bins.kappa)
    }
    return ps.Model(channels, observed=bins.observed, poi="c")


def two_signals() -> ps.Model:
    samples = {
        "background": ps.Sample([20, 10, 4, 1.5], times=ps.LnN(1.2)),
        "first": ps.Sample([4, 3, 1.2, 0.3], times=ps.Free(1).named("mu1")),
        "second": ps.Sample([0.8, 1.6, 2, 1.8], times=ps.Free(1).named("mu2")),
    }
    return ps.Model({"SR": samples}, observed=[24, 12, 7, 2], poi=("mu1", "mu2"))


def everwillow_toys(bins: Bins) -> Callable[[float], Any]:
    """Gives the t of each toy at a value of c. The fits start there, in the true valley."""
    import jax
    import jax.numpy as jnp
    from everwillow.hypotest.test_statistics import TMu
    from everwillow.hypotest.toys import ToyGenerator
    from everwillow.statelib import State

    jax.config.update("jax_enable_x64", True)
    observed, background, kappa, sm, lin, quad, efficiency = (jnp.array(x, float) for x in bins)

    def means(x: Any) -> Any:
        signal = sm + lin * x["c"] + quad * x["c"] ** 2
        return background * kappa ** x["norm"] + signal * efficiency ** x["eff"]

    def pulls(x: Any) -> Any:
        return jnp.array([x["norm"], x["eff"]])

    def nll(x: Any, data: Any) -> Any:
        constraint = 0.5 * jnp.sum((pulls(x) - data["pulls"]) ** 2)
        return jnp.sum(means(x) - data["counts"] * jnp.log(means(x))) + constraint

    def draw(state: Any, key: Any) -> Any:
        x, (first, second) = state.to_pytree(), jax.random.split(key)
        counts = jax.random.poisson(first, means(x)).astype(float)
        return {"counts": counts, "pulls": pulls(x) + jax.random.normal(second, (2,))}

    @jax.jit
    def statistics(c: Any) -> Any:
        start = State.from_pytree({"c": c, "norm": 0.0, "eff": 0.0})
        data = {"counts": observed, "pulls": jnp.zeros(2)}
        generator = ToyGenerator(test_statistic=TMu(), ntoys=PEER_TOYS)
        key = jax.random.key(0)
        return generator.generate(nll, start, data, "c", c, key=key, sample_fn=draw).q_null

    return lambda c: np.asarray(statistics(c))


def time_of_a_toy(model: ps.Model, seed: int) -> float:
    """An upper bound. A test draws a power of two, which is at least its p-value's denominator."""
    start = time.process_time()
    test = ps.hypotest(None, model, TIMED_VALUE, tolerance=TOLERANCE, threads=1, seed=seed)
    return (time.process_time() - start) / Fraction(test.p_value).limit_denominator(
        2**27
    ).denominator


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unit", type=float, help="one unit in seconds, as run.py prints it")
    unit = parser.parse_args().unit
    if hasattr(os, "sched_setaffinity"):
        # JAX starts a thread for each processor that it may use.
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    peer = everwillow_toys(TWO_PIECES) if find_spec("everwillow") else None
    model = eft_model(TWO_PIECES)

    jobs: dict[str, Callable[[], object]] = {
        f"`fc-profile` set, {name}": partial(ps.interval, None, eft_model(x), cl=CL, threads=1)
        for name, x in CASES.items()
    }
    jobs["`fc-profile` region of two signals"] = partial(
        ps.region, None, two_signals(), cl=CL, threads=1
    )
    rows = [
        [name, duration(seconds) + (f" ({seconds / unit:.0f} units)" if unit else ""), ""]
        for name, seconds in zip(
            jobs, best_times(list(jobs.values()), 3, time.process_time), strict=True
        )
    ]

    beside = ""
    if peer:
        peer(TIMED_VALUE)  # It is compiled here.
        (seconds,) = best_times([partial(peer, TIMED_VALUE)], 3, time.process_time)
        beside = duration(seconds / PEER_TOYS)
    rows.append(["one toy", duration(min(time_of_a_toy(model, x) for x in range(SEEDS))), beside])

    # At an end of the set, the observed t is the critical one.
    least = ps.fit(None, model).deviance
    for end in np.ravel(ps.interval(None, model, cl=CL, tolerance=0.003).pieces).tolist():
        critical = ps.fit(None, model, signal=end).deviance - least
        beside = f"{np.quantile(peer(end), CL):.2f}" if peer else ""
        rows.append([f"critical `t` at `c` = {end:.2f}", f"{critical:.2f}", beside])
    table(["At 95 %", "polestat", "everwillow"], rows)


if __name__ == "__main__":
    main()
