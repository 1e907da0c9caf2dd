"""A release's models give its results, however they were kept. See tests/data/release/make.py."""

import json
import pickle
import runpy

import pytest

import polestat as ps
from conftest import DATA

RELEASE = DATA / "release/587aa29"
MAKE = runpy.run_path(DATA / "release/make.py")
FRESH = MAKE["models"]()
RESULTS = json.loads((RELEASE / "results.json").read_text())
PICKLED = pickle.loads((RELEASE / "models.pickle").read_bytes())


def saved_again(model, folder):
    model.save(folder / "model.json")
    return ps.read_model(folder / "model.json")


WAYS = {
    "fresh": lambda name, folder: FRESH[name],
    "pickled": lambda name, folder: PICKLED[name],
    "saved": lambda name, folder: ps.read_model(RELEASE / f"{name.replace(' ', '-')}.json"),
    "pickled today": lambda name, folder: pickle.loads(pickle.dumps(FRESH[name])),
    "saved today": lambda name, folder: saved_again(FRESH[name], folder),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", RESULTS)
def test_the_results_of_the_release(name, way, tmp_path):
    model = WAYS[way](name, tmp_path)
    found, stored = MAKE["results"](model), RESULTS[name]
    assert model == FRESH[name]
    assert found["parameters"] == stored["parameters"]
    # A saved model is named after its own file.
    assert found["described"] | {"model": ""} == stored["described"] | {"model": ""}
    assert found["estimates"] == pytest.approx(stored["estimates"], rel=1e-4, abs=1e-4)
    for key in ("limit", "interval", "median"):
        assert found[key] == pytest.approx(stored[key], rel=1e-6)
