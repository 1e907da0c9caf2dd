"""The store of references gives only what the present sources would."""

import math

import numpy as np
import pytest

from stored import Store


class Scale:
    def __init__(self, factor):
        self.inputs = factor


@pytest.fixture
def run(tmp_path):
    """One run of some calls with the store: their results, and how many were computed."""
    (tmp_path / "source.py").write_text("one version")

    def run(*calls):
        store, computed = Store(tmp_path / "store.json", tmp_path), []

        @store.remember(LookupError)
        def scaled(scale, x, shift=0):
            computed.append(x)
            if x < 0:
                raise LookupError("too low")
            return [np.array([scale.inputs * x + shift, math.inf])]

        def attempt(factor, x, shift):
            try:
                return scaled(Scale(factor), x, shift=shift)
            except LookupError as error:
                return str(error)

        results = [attempt(*call) for call in calls]
        store.write()
        return results, len(computed)

    return run


def test_values_and_refusals_come_back_exactly(run):
    calls, results = [(3, np.float64(0.1), 0), (3, -1, 0)], [((3 * 0.1, math.inf),), "too low"]
    assert run(*calls) == (results, 2)
    assert run(*calls) == (results, 0)


@pytest.mark.parametrize("other", [(4, 1.0, 0), (3, math.nextafter(1, 2), 0), (3, 1.0, 1)])
def test_other_inputs_are_computed(run, other):
    run((3, 1.0, 0))
    assert run(other)[1] == 1


@pytest.mark.parametrize("name", ["source.py", "added.py"])
def test_other_sources_compute_again(run, tmp_path, name):
    run((3, 1, 0))
    (tmp_path / name).write_text("another version")
    assert run((3, 1, 0))[1] == 1


def test_writing_drops_unused_entries(run):
    run((3, 1, 0), (3, 2, 0))
    assert run((3, 1, 0))[1] == 0
    assert run((3, 2, 0))[1] == 1
