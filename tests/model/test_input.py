"""Experiments, the notation, broadcasting, and what is refused."""

import copy
import math
import pickle

import numpy as np
import pytest

import polestat as ps
from cases import FIVE_SIGMA


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("12", 12.0),
        (" 1e-3 ", 0.001),
        ("80%", 0.8),
        *(
            (text, ps.Gaussian(12, 1.5))
            for text in ("12+-1.5", "12 ± 1.5", "12 +/- 1.5", "12+−1.5")
        ),
        ("Gaussian: 12+-1.5", ps.Gaussian(12, 1.5)),
        ("0.8+-20%", ps.Gaussian(0.8, 0.16)),
        ("2.5e+06+-2e+05", ps.Gaussian(2.5e6, 2e5)),
        ("flat:1+-0.4", ps.Flat(1, 0.4)),
        ("flat:1+0.3-0.1", ps.Flat(1, minus=0.1, plus=0.3)),
        ("flat:2e-3 -5% +3e-4", ps.Flat(2e-3, minus=1e-4, plus=3e-4)),
        ("lognormal:1+-0.4", ps.LogNormal(1, 0.4)),
        ("lognormal-peak:1+-0.4", ps.LogNormal(1, 0.4, center="peak")),
        ("gamma:2+-1", ps.Gamma(2, 1)),
        ("sideband:15/5", ps.Sideband(15, 5)),
    ],
)
def test_notation(text, expected):
    assert ps.Experiment(text).background == expected
    assert ps.Experiment(str(expected)).background == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a finite number"),
        ("nan", "expected a finite number"),
        ("1,5", "expected a finite number"),
        ("1_000", "expected a finite number"),
        ("1e999", "finite"),
        ("3+--1", "sigma must be"),
        ("gamma:3+1-0.5", "has one width"),
        ("lognorm:1+-1", "did you mean 'lognormal'"),
        ("gamma:3", "needs a width"),
        ("gamma:0+-1", "above 0"),
        ("80%+-5%", "unclear"),
        ("sideband:-2/3", "count must be a finite number >= 0"),
        ("sideband:2/0", "tau must be"),
        ("sideband:2+-1", "COUNT/TAU"),
    ],
)
def test_bad_notation(text, message):
    with pytest.raises(ValueError, match=f"^background.*{message}"):
        ps.Experiment(text)


def test_an_experiment_is_an_immutable_value():
    levels = np.array([1.0, 2.0])
    experiment = ps.Experiment(
        ps.Gamma(levels, 0.5), "lognormal-peak:1+-0.1", "flat:1+0.2-0.1", 0.3
    )
    levels[0] = 9
    for twin in (pickle.loads(pickle.dumps(experiment)), copy.deepcopy(experiment)):
        assert (twin, hash(twin)) == (experiment, hash(experiment))
    assert list(experiment.background.value) == [1, 2]
    assert experiment != experiment.replace(correlation=0.2)
    with pytest.raises(AttributeError, match="immutable"):
        experiment.background = 3
    with pytest.raises(ValueError, match="read-only"):
        experiment.background.value[0] = 3
    scalar = experiment.replace(background="sideband:3/2")
    assert ps.Experiment(**scalar.to_dict()) == scalar == eval(repr(scalar), vars(ps).copy())


@pytest.mark.parametrize("shape", ["gaussian", "flat", "lognormal", "gamma"])
def test_zero_width_is_the_plain_number(shape):
    found = ps.interval(5, ps.Experiment(f"{shape}:0+-0", f"{shape}:2+-0"))
    assert list(found) == list(ps.interval(5, ps.Experiment(0, 2)))


def test_arrays_equal_their_scalars_on_any_number_of_threads():
    observed, levels, widths = np.array([[0], [3.0], [9]]), [0.5, 7], [0, 0.3]
    experiment = ps.Experiment(levels, ps.Gaussian(1, widths))
    for threads in (1, 2, 5):
        result = ps.interval(observed, experiment, threads=threads)
        assert result.upper.shape == result.gaps.shape == result.is_empty.shape == (3, 2)
        for i, j in np.ndindex(3, 2):
            one = ps.interval(observed[i, 0], ps.Experiment(levels[j], ps.Gaussian(1, widths[j])))
            assert (result.lower[i, j], result.upper[i, j]) == tuple(one)
            assert (result.gaps[i, j], result.notes[i, j]) == (one.gaps, one.notes)


def test_scalars_give_scalars_and_nothing_gives_nothing():
    experiment = ps.Experiment(np.float32(3))
    result = ps.interval(np.int8(3), experiment)
    assert {type(result.upper), type(ps.probability(1, 1, experiment))} == {float}
    assert result.is_empty is False
    assert type(ps.belt(experiment, 1).high) is int
    assert ps.interval([], experiment).upper.shape == ps.belt(experiment, []).low.shape == (0,)


@pytest.mark.parametrize(
    ("observed", "quantities", "method", "word"),
    [
        (0, (3,), "neyman", "empty"),
        (0, (7,), "fc", "gaps"),
        (970, (1000,), "neyman-conditioned", "no evidence"),
        (101, (100,), "rw", "no evidence"),
        (6, (12,), "rw", "far below"),
        (2, ("12+-2",), "rw", "far below"),
        (3, (1, "1+-0.4"), "fc", "efficiency is cut at zero"),
        (3, ("0.2+-0.3",), "fc", "background is cut at zero"),
    ],
)
def test_notes(observed, quantities, method, word):
    result = ps.interval(observed, ps.Experiment(*quantities), method=method)
    assert any(word in note for note in result.notes)
    assert word in repr(result)
    assert word in result._repr_html_()


@pytest.mark.parametrize("shape", ["gaussian", "flat", "lognormal", "lognormal-peak", "gamma"])
@pytest.mark.parametrize("width", ["0", "15%", "29%", "80%"])
def test_the_deficit_note_starts_at_five_percent(shape, width):
    for level in (2.9, 3.2, 3.7, 8, 60, 400):
        experiment, n = ps.Experiment(f"{shape}:{level}+-{width}"), np.arange(int(level))
        notes = ps.interval(n, experiment, method="profile").notes
        rare = np.cumsum(ps.probability(n, 0, experiment)) < 0.05
        assert ["far below" in str(each) for each in notes] == list(rare)


def test_an_ordinary_result_has_no_notes():
    assert ps.interval(11, ps.Experiment("12+-2", "1+-0.2")).notes == ()
    assert ps.interval(10, ps.Experiment(3), method="rw").notes == ()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"background": -1}, "background must be a finite number >= 0, got -1"),
        ({"background": [1, math.nan]}, r"background .* got nan \(at index 1\)"),
        ({"efficiency": 0}, "efficiency must be above 0, got 0"),
        ({"efficiency": "sideband:3/1"}, "cannot be a sideband"),
        ({"background_efficiency": math.inf}, "background_efficiency must be"),
        ({"efficiency": "1+-0.1", "correlation": 0.5}, "nothing to correlate"),
        ({"correlation": 1.5}, "between -1 and 1"),
        (
            {"background": [1, 2], "efficiency": [1, 2, 3]},
            r"background \(2,\) and efficiency \(3,\)",
        ),
    ],
)
def test_bad_experiment(arguments, message):
    with pytest.raises(ValueError, match=message):
        ps.Experiment(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observed": 2.5}, "observed must be a whole number >= 0, got 2.5"),
        ({"observed": [[1, 2], [-1, -2]]}, r"got -1 \(at index 1, 0\)"),
        ({"observed": math.nan}, "got nan"),
        ({"observed": 10**400}, "finite"),
        ({"observed": 2e7}, "at most 1e7"),
        ({"observed": np.ma.array([1, 2], mask=[0, 1])}, "masked"),
        ({"experiment": ps.Experiment("2e7+-1%")}, "at most 1e7"),
        ({"experiment": ps.Experiment("1+-1e9")}, "mean background"),
        ({"experiment": ps.Experiment(1, 1e-290)}, "between 1e-280 and 1e280"),
        ({"cl": 90}, r"did you mean 0.9\?"),
        ({"cl": 0.1}, "between 0.5 and"),
        ({"cl": 1}, "five sigma"),
        ({"method": "hil"}, "did you mean 'hill'"),
        ({"threads": 0}, "threads must be"),
        ({"monotone": True, "method": "rw"}, "only to method fc"),
        ({"monotone": True, "experiment": ps.Experiment("3+-1")}, "known exactly"),
    ],
)
def test_bad_values(arguments, message):
    with pytest.raises(ValueError, match=message):
        ps.interval(**{"observed": 3, "experiment": ps.Experiment(1), **arguments})


@pytest.mark.parametrize(
    "call",
    [
        lambda: ps.interval("3", ps.Experiment()),
        lambda: ps.interval(True, ps.Experiment()),
        lambda: ps.interval(3, 2.0),
        lambda: ps.interval(3, ps.Experiment(), cl=[0.9, 0.95]),
        lambda: ps.interval(3, ps.Experiment(), method=1),
        lambda: ps.interval(3, ps.Experiment(), integration="mc"),
        lambda: ps.Experiment(None),
        lambda: ps.Experiment([1, 2j]),
        lambda: ps.Flat(1, 0.1, plus=0.2),
    ],
)
def test_bad_types(call):
    with pytest.raises(TypeError, match=r"must be .*, got|either"):
        call()


def test_a_conditioned_belt_needs_the_count():
    with pytest.raises(ValueError, match="needs observed"):
        ps.belt(ps.Experiment(3), 1, method="rw")


@pytest.mark.parametrize("method", ["fc", "rw", "hill", "neyman", "cls"])
def test_a_limit_beyond_the_range_is_refused(method):
    with pytest.raises(ps.AccuracyError, match=r"beyond the supported range.*log-normal"):
        ps.interval(20, ps.Experiment(1, "1+-0.5"), method=method, cl=FIVE_SIGMA)


def test_ranks_that_tie_in_rounding_are_refused():
    with pytest.raises(ps.AccuracyError, match="equal to within rounding"):
        ps.interval(10_000, ps.Experiment("flat:1e4+-9000"))
