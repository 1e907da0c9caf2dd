"""The plain implementation against stored and closed-form values."""

import csv
import math
from pathlib import Path

import pytest
from scipy import stats

import plain

TABLE = (Path(__file__).parents[1] / "data" / "intervals.csv").read_text(encoding="utf-8")
ROWS = list(csv.DictReader(TABLE.splitlines()))
QUICK = [row for i, row in enumerate(ROWS) if i % 4 == 0 or row["gaps"] != "0"]
QUICK = [row for row in QUICK if int(row["observed"]) < 30]


@pytest.mark.parametrize("row", QUICK, ids=lambda row: ",".join(list(row.values())[:7]))
def test_stored_interval(row):
    quantities = row["background"], row["efficiency"], row["background_efficiency"]
    model = plain.Model(*quantities, float(row["correlation"]))
    segments = plain.interval(model, int(row["observed"]), row["method"], float(row["cl"]))
    if row["upper"] == "nan":
        assert segments == ()
        return
    assert len(segments) == int(row["gaps"]) + 1
    expected = float(row["lower"]), float(row["upper"])
    assert (segments[0][0], segments[-1][1]) == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("quantities", "observed", "method", "expected", "tolerance"),
    [
        (("12+-2", "1+-0.2"), 11, "profile", (0, 6.482), 5e-4),  # ROOT's TRolke
        (("1", "1+-0.7"), 3, "profile", (0, math.inf), 0),
        (("800",), 0, "profile", (0, stats.chi2.ppf(0.9, 1) / 2), 1e-9),
        (("2",), 5, "bayes", (0.2165, 7.4860), 1e-4),  # Kraft, Burrows and Nousek
        (("800+-10",), 0, "bayes-upper", (0, math.log(10)), 1e-9),
        (("800+-10",), 0, "neyman-upper-conditioned", (0, math.log(10)), 1e-9),
    ],
)
def test_known_interval(quantities, observed, method, expected, tolerance):
    (segment,) = plain.interval(plain.Model(*quantities), observed, method, 0.9)
    assert segment == pytest.approx(expected, abs=tolerance)


def test_belt_and_acceptance_follow_the_gap():
    model = plain.Model(7)
    (_, gap_start), (gap_end, upper) = plain.interval(model, 0, "fc", 0.9)
    inside, outside = [0, (gap_end + upper) / 2], [(gap_start + gap_end) / 2, upper + 1e-6]
    for signal in inside + outside:
        assert plain.accepts(model, 0, signal, "fc", 0.9) == (signal in inside)
        assert (plain.belt(model, signal, "fc", 0.9)[0] == 0) == (signal in inside)


def test_sideband_is_negative_binomial():
    model, exact = plain.Model("sideband:15/5"), stats.nbinom(16, 5 / 6)
    assert model.probability(range(20), 0) == pytest.approx(exact.pmf(range(20)), rel=1e-11, abs=0)
    assert plain.p_value(model, 60) == pytest.approx(exact.sf(59), rel=1e-11, abs=0)


def test_improper_posterior_is_refused():
    with pytest.raises(plain.TooHard):
        plain.interval(plain.Model(2, "flat:1+-1"), 0, "bayes-upper", 0.9)
