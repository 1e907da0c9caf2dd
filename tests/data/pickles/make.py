"""Writes a pickle of every public value, with what it printed and converted to.

Run it with a release installed, as `python make.py NAME`, to add that release's samples.
"""

import json
import pickle
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np

import polestat as ps


def samples():
    search = ps.Experiment("3+-1", "lognormal-peak:0.8+-0.1", "flat:1+0.2-0.1", 0.5)
    several = ps.Experiment(ps.Gamma([1.0, 4.0], 0.5), [[1], [2]])
    measured = ps.coverage([0.5, 2, 4], ps.Experiment("3+-1"), truth=ps.Experiment("3+-1.5"))
    comparison = ps.compare(2, ps.Experiment(1), methods=["fc", "cls"], signal=[0, 1, 2])
    lumi = ps.LnN(1.1).named("lumi")
    rate = ps.Free(4).named("rate")
    compound = ps.Experiment(ps.Asymmetric(3, plus=1, minus=0.5) + 2 * lumi, ps.Binomial(8, 10))
    regions = {"a": ps.Experiment(rate * 0.5, lumi), "b": ps.Experiment.control(rate)}
    combination = ps.Combination(regions)
    return {
        "compound": compound,
        "combination": combination,
        "card": ps.read_model(Path(__file__).parents[1] / "cards/two-channels.txt").channels["ee"],
        "combined interval": ps.interval([6, 5], combination, method="profile"),
        "fit": ps.fit([6, 5], combination),
        "expectation": ps.sensitivity(combination, method="cls-asymptotic"),
        "expectation at large counts": ps.sensitivity(ps.Experiment("6e4+-600"), method="profile"),
        "discovery": ps.discovery(ps.Experiment("3+-0.5")),
        "expected significance": ps.expected_significance(4, ps.Experiment(3)),
        "shapes": [
            ps.Gaussian(3, 1),
            ps.Flat(1, minus=0.1, plus=0.2),
            ps.LogNormal(1, 0.2, "peak"),
            ps.Gamma(np.array([1.0, 4.0]), 0.5),
            ps.Sideband(15, 5),
        ],
        "experiment": search,
        "experiments": several,
        "integration": ps.MonteCarlo(2000, 3),
        "interval": ps.interval(4, search, method="rw"),
        "interval with gaps": ps.interval(0, ps.Experiment(7)),
        "sampled interval": ps.interval(4, ps.Experiment("3+-1"), integration=ps.MonteCarlo(2000)),
        "intervals": ps.interval([0, 5], several, method="neyman"),
        "belt": ps.belt(ps.Experiment(3), [0.5, 4], method="rw", observed=2),
        "significance": ps.significance([3, 15], ps.Experiment("3+-0.5")),
        "sensitivity": ps.sensitivity(ps.Experiment("sideband:6/2")),
        "fixed coverage": ps.coverage([0.5, 2, 4], ps.Experiment(3, "1+-0.2"), ensemble="fixed"),
        "measured coverage": measured,
        "toy coverage": ps.coverage([1, 2], ps.Experiment(3), toys=100, seed=1),
        "summary": measured.summary(),
        "comparison": comparison,
        "row": comparison[0],
        "batch": ps.batch({"name": ["a", "b"], "n": [1, "x"], "b": "2+-1"}),
        "study": ps.run_study({"observed": "0:2", "background": [1, "2+-1"]}),
        "error": ps.AccuracyError("too hard"),
    }


def models():
    """Their paths are relative, since a model keeps the name of its file."""
    with chdir(Path(__file__).parents[1]):
        datacard = ps.read_model("cards/two-channels.txt")
    with chdir(Path(__file__).parents[3] / "examples"):
        workspace = ps.read_model("background.json", patch=("signals.json", "m300"))
    return {"datacard": datacard, "workspace": workspace}


if __name__ == "__main__":
    values = samples()
    stem = Path(__file__).with_name(sys.argv[1])
    stem.with_suffix(".pickle").write_bytes(pickle.dumps(values))
    (stem.parent / "models" / f"{stem.name}.pickle").write_bytes(pickle.dumps(models()))
    lines = [
        f" {json.dumps(name)}: {json.dumps(value.to_dict())}"
        for name, value in values.items()
        if hasattr(value, "to_dict")
    ]
    stem.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
