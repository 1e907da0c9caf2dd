"""The fast library against the slow, direct implementation. `--cases 3000` is the full run."""

import math

import numpy as np
import pytest

import cases
import plain
import polestat as ps
from conftest import USUAL_CASES

UNCHECKED = {13, 63, 66, 72, 98, 110}
FURTHER_SKIPS = []


def ends(result):
    return [] if result.is_empty else [result.lower, *np.ravel(result.gaps), result.upper]


def assert_same(result, segments):
    expected = list(np.ravel(segments))
    scale = max((x for x in expected if math.isfinite(x)), default=0)
    # Where a note says that the limit depends on the prior's cut-off, it also says by how much.
    accuracy = 1e-3 if any("improper" in note for note in result.notes) else 1e-6
    assert ends(result) == pytest.approx(expected, rel=0, abs=accuracy * scale)


def skip(seed, reason):
    """Of the usual cases only the known ones may go unchecked, and of further ones 6 %."""
    if seed >= USUAL_CASES:
        FURTHER_SKIPS.append(seed)
        assert len(FURTHER_SKIPS) <= 3 + 0.06 * (seed - USUAL_CASES), FURTHER_SKIPS
    else:
        assert seed in UNCHECKED, reason
    pytest.skip(reason)


def test_random_experiment(case_seed):
    observed, quantities, method, cl = cases.draw(case_seed)
    try:
        expected = plain.interval(plain.Model(*quantities), observed, method, cl)
    except (plain.TooHard, ValueError) as reason:
        skip(case_seed, f"no reference: {type(reason).__name__}")
    try:
        result = ps.interval(observed, ps.Experiment(*quantities), method=method, cl=cl)
    except ps.AccuracyError as refusal:
        # The plain implementation picks one cut-off of an improper prior, whatever others give.
        if "improper" not in str(refusal):
            raise
        skip(case_seed, "the limit depends on the prior's cut-off")
    assert_same(result, expected)


@pytest.mark.parametrize(
    ("observed", "quantities", "method", "cl"),
    [
        (0, (800,), "fc", 0.9),
        (0, (800,), "fc", 0.5),
        (0, (3,), "fc", 0.5),
        (3, (800,), "rw", 0.9),
        (2, ("300+-10", "1+-0.1"), "fc", 0.9),
        (2, ("flat:300+-30",), "rw", 0.95),
        (265, ("flat:282.97579638431148+-193.59362304185709",), "rw", 0.99),
        (40, ("flat:108.7+-108.2", "1+-0.19"), "fc", 0.6827),
        (3, ("gamma:0.05+-1",), "fc", 0.9),
        (5, (200, "1+-0.2"), "bayes", 0.9),
        (2, (1, "1+-0.4"), "hill", 0.997),
        (1, (0, "lognormal:1+-0.3"), "fc", cases.FIVE_SIGMA),
        (3, (2, "gamma:1+-1.05"), "hill", 0.5),
        (3, ("1e-18+-1e-19",), "profile", 0.9),
        (4, ("sideband:0/2", "1+-0.1"), "profile", 0.9),
    ],
)
def test_hard_case(observed, quantities, method, cl):
    result = ps.interval(observed, ps.Experiment(*quantities), method=method, cl=cl)
    assert_same(result, plain.interval(plain.Model(*quantities), observed, method, cl))


@pytest.mark.parametrize("method", ps.METHODS[:7])
@pytest.mark.parametrize(
    "quantities",
    [(3,), (0,), ("6+-2", "flat:1+-0.4"), (2, "lognormal:1+-0.9"), (4, "1+-0.2", "1+-0.25", -0.8)],
    ids=str,
)
def test_belt(quantities, method):
    signals = [0, 0.31, 2.7, 11.3]
    belt = ps.belt(ps.Experiment(*quantities), signals, method=method, observed=4)
    model = plain.Model(*quantities)
    expected = [plain.belt(model, signal, method, 0.9, 4) for signal in signals]
    assert list(zip(belt.low, belt.high, strict=True)) == expected
