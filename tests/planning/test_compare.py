import math

import pytest

import polestat as ps


def test_compare_gathers_the_separate_results():
    experiment = ps.Experiment("3+-1")
    table = ps.compare(5, experiment)
    assert [table[method] for method in ps.METHODS] == list(table)
    row = table["cls"]
    assert (row.lower, row.upper) == tuple(ps.interval(5, experiment, method="cls"))
    assert row.expected == ps.sensitivity(experiment, method="cls").median
    curve = ps.coverage(table.signal, experiment, method="cls", find_dips=True)
    assert row.minimum_coverage == curve.summary().minimum <= curve.value.min()
    assert table.signal[-1] > max(row.upper for row in table)
    assert [table[m].undercovers for m in ("fc", "rw", "cls", "bayes")] == [
        False,
        True,
        False,
        True,
    ]


def test_a_small_shortfall_is_looked_at_again():
    row = ps.compare(None, ps.Experiment("3+-0.5", "0.8+-15%"), methods=["profile"])[0]
    assert row.undercovers
    assert row.minimum_coverage == pytest.approx(0.896, abs=0.002)


def test_exact_coverage_is_not_marked():
    table = ps.compare(None, ps.Experiment(3), methods=["fc", "neyman-upper", "profile"])
    assert table["fc"].minimum_coverage == pytest.approx(0.9, abs=1e-6)
    assert [row.undercovers for row in table] == [False, False, True]
    assert math.isnan(table[0].upper)
    assert "upper" not in table.format("csv").splitlines()[0]


def test_a_method_that_does_not_apply_says_why():
    table = ps.compare(4, ps.Experiment(1, "1+-0.4"), methods=["bayes", "cls"])
    assert math.isnan(table["bayes"].upper)
    assert table["bayes"].undercovers is None
    assert table["cls"].upper > 0
    for format in ("text", "json", "csv", "latex"):
        assert "improper" in table.format(format)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observed": 2.5}, "observed"),
        ({"methods": ["fx"]}, "method"),
        ({"methods": []}, "empty"),
        ({"cl": 90}, "0.9"),
    ],
)
def test_compare_refuses_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        ps.compare(**{"observed": 2, "experiment": ps.Experiment(1), **arguments})
