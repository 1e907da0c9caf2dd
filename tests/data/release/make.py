"""Writes models of every kind as a release pickled and saved them, with the results that it gave.

Run it with that release installed, as `python make.py NAME`.
"""

import json
import pickle
import sys
from contextlib import chdir
from pathlib import Path

import polestat as ps

DATA = Path(__file__).resolve().parents[1]


def models():
    with chdir(DATA.parents[1]):
        card = ps.read_model("tests/data/cards/three-bins.txt")
        formula = ps.read_model("tests/data/cards/lines/formula-with-a-sum.txt")
        histograms = ps.read_model("tests/data/saved/histograms-v1.json")
        table = ps.read_model("examples/channels.csv")
        matrix = ps.read_model("examples/yields.csv", covariance="examples/covariance.csv")
        workspace = ps.read_model(
            "examples/background.json", patch=("examples/signals.json", "m300")
        )
    shapes = {
        "a": ps.Experiment("(3+-1) + (sideband:6/2) + (gamma:2+-0.5)", "0.8+-0.1@eff"),
        "b": ps.Experiment("free:3 * lnN:0.8/1.1", "1+-0.2", "lognormal:1+-0.1", 0.3),
        "c": ps.Experiment("flat:3+-1", "binomial:40/50 * lnN:1.1@eff"),
    }
    written = ps.Combination(shapes, [14, 5, 3])
    return {
        "card": card,
        "formula": formula,
        "histograms": histograms,
        "table": table,
        "matrix": matrix,
        "workspace": workspace,
        "written": written,
        "changed workspace": workspace.fix(jes=0.5).scale(2).expected(1),
        "changed histograms": histograms.fix(x=0.5).select("a[0]", "a[2]"),
        "changed written": written.fix("a background", eff=0.7).select("a", "c"),
        "table and card": ps.combine({"t": table, "c": card}),
        "card and workspace": ps.combine({"c": card, "w": workspace}),
    }


def results(model):
    fit = ps.fit(None, model)
    return {
        "parameters": list(model.parameters),
        "described": model.to_dict(),
        "estimates": [one.estimate for one in fit.parameters.values()],
        "limit": ps.interval(None, model, method="cls-asymptotic").upper,
        "interval": list(ps.interval(None, model, method="profile")),
        "median": ps.sensitivity(model, method="cls-asymptotic").median,
    }


if __name__ == "__main__":
    folder = Path(__file__).resolve().with_name(sys.argv[1])
    folder.mkdir()
    (folder / "models.pickle").write_bytes(pickle.dumps(models()))
    lines = [f" {json.dumps(name)}: {json.dumps(results(x))}" for name, x in models().items()]
    (folder / "results.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, model in models().items():
        model.save(folder / f"{name.replace(' ', '-')}.json")
