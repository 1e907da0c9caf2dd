"""Sums, products and names, in Python and in the notation."""

import copy
import pickle

import numpy as np
import pytest
from uncertainties import ufloat

import polestat as ps

LUMI = ps.LnN(1.1).named("lumi")


def parsed(text):
    return ps.Experiment(text).background


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3.2+0.5-0.3", ps.Asymmetric(3.2, minus=0.3, plus=0.5)),
        ("3.2 −0.3 +0.5", ps.Asymmetric(3.2, minus=0.3, plus=0.5)),
        ("53+-3+-4", ps.Gaussian(53, 5)),
        ("50 ± 3 (stat) ± 8% (syst.)", ps.Gaussian(50, 5)),
        ("53+-3+4-0", ps.Asymmetric(53, minus=3, plus=5)),
        ("3.2(4)", ps.Gaussian(3.2, 0.4)),
        ("1.23(45)e-3", ps.Gaussian(1.23e-3, 0.45e-3)),
        ("12.3(1.2)", ps.Gaussian(12.3, 1.2)),
        ("120(3)(4)", ps.Gaussian(120, 5)),
        ("lnN:1.2", ps.LnN(1.2)),
        ("LNN: 0.9/1.2", ps.LnN(down=0.9, up=1.2)),
        ("binomial:50/100", ps.Binomial(50, 100)),
        ("sideband:50", ps.Sideband(50, 1)),
        ("sideband:50 * 0.027", ps.Sideband(50, alpha=0.027)),
        ("free:1", ps.Free(1)),
        ("free:1[0.5:3]", ps.Free(1, low=0.5, high=3)),
        ('(2 * lnN:1.1)@"jet scale"', 2 * ps.LnN(1.1).named("jet scale")),
        ("2 * lnN:1.1@lumi × lnN:1.3", 2 * LUMI * ps.LnN(1.3)),
        ("1 + 2 * 3", 7.0),
        (
            "(sideband:4 * 0.16) + (0.22 * lnN:1.3) + 0.7",
            ps.Sideband(4, alpha=0.16) + 0.22 * ps.LnN(1.3) + 0.7,
        ),
        ("((3+-1) + 2) * lnN:1.1@lumi", (2 + ps.Gaussian(3, 1)) * LUMI),
    ],
)
def test_notation(text, expected):
    found = parsed(text)
    assert (
        found
        == expected
        == parsed(str(expected))
        == eval(repr(expected), {**vars(ps), "inf": np.inf})
    )
    assert hash(found) == hash(pickle.loads(pickle.dumps(expected)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 * (3+-1", r"at character 5 .*not closed"),
        ("(3+-1)) + 2", r"at character 7 .*never opened"),
        ("2 * 3+-1 + 2", r"at character 1 .*write \(2 \* 3\+-1\)"),
        ("0.7 + lnN:1.2", r"at character 7 .*needs brackets"),
        ("lnN:1.1@a * gamma:1+-0.1@a", r"at character 25 .*'a' is on shapes that cannot share"),
        ("(sideband:3@a) + (sideband:4@a)", r"at character 29 .*two different sideband"),
        ("2 * binomial:101/100", r"at character 5 .*at most the total of 100"),
        ("2 *", "at its end"),
        ("3@a", "no uncertainty to name"),
        ("(lnN:1.1 * lnN:1.2)@a", "one distribution"),
        ("lnN:1.1@", "a name must follow"),
        ("lnN:0", "kappa must be between"),
        ("lnN:1.1 * -2", ">= 0"),
        ("flat:3+-1+-1", "one pair of bounds"),
        ("free:5[0:1]", "between low and high"),
        pytest.param("(" * 40_000 + "1" + ")" * 40_000, "nest 30 deep", id="deep"),
        pytest.param("1+" * 10**6, "the limit is 100,000", id="long"),
    ],
)
def test_bad_notation_shows_its_place(text, message):
    with pytest.raises(ValueError, match=f"^background.*{message}"):
        parsed(text)


def test_a_name_is_checked_across_the_quantities():
    with pytest.raises(ValueError, match="'x' is on shapes that cannot share"):
        ps.Experiment("flat:3+-1@x", "1+-0.1@x")
    with pytest.raises(ValueError, match="give what they share a name"):
        ps.Experiment(3, LUMI * ps.LnN(1.2), ps.LnN(1.1), 0.5)


def test_the_same_object_twice_is_asked_about():
    factor, region = ps.LnN(1.2), ps.Sideband(3, 1)
    for twice in (
        lambda: factor * factor,
        lambda: 2 * factor + 3 * factor,
        lambda: 0.1 * region + 0.2 * region,
        lambda: ps.Experiment(3 * factor, factor),
    ):
        with pytest.raises(ValueError, match=r"the same distribution.*named.*copy"):
            twice()
    assert str(2 * factor + 3 * copy.copy(factor)) == "(2 * lnN:1.2) + (3 * lnN:1.2)"
    assert str(LUMI * LUMI) == "lnN:1.1@lumi * lnN:1.1@lumi"
    shared = ufloat(1, 0.1)
    with pytest.raises(ValueError, match="correlated"):
        factor * (2 * shared) + 3 * shared
    # As two whole quantities, one object has always been two independent ones.
    width = ps.Gaussian(1, 0.1)
    assert ps.Experiment(3, width, width) == ps.Experiment(3, "1+-0.1", "1+-0.1")


def test_arrays_broadcast_through_sums_and_products():
    levels, kappas = np.array([[1.0], [4.0]]), [1.1, 1.2, 1.3]
    experiment = ps.Experiment(levels * ps.LnN(kappas) + ps.Sideband(2, 4) * LUMI, 0.5 * LUMI)
    result = ps.interval(3, experiment)
    one = ps.Experiment(result.to_dict()["background"][1][2], "0.5 * lnN:1.1@lumi")
    assert one.background == 4 * ps.LnN(1.3) + ps.Sideband(2, 4) * LUMI
    assert result.upper[1, 2] == ps.interval(3, one).upper
    with pytest.raises(TypeError, match="a term or a factor"):
        LUMI * "2"


def random_text(rng, depth=0):
    def number():
        return rng.choice(["0", "1", "2.5", "1e-3", "40", ".5", "7e2", "0.3333333333333333"])

    if depth < 3 and rng.random() < 0.5:
        parts = [random_text(rng, depth + 1) for _ in range(rng.integers(2, 4))]
        return rng.choice([" + ", "*"]).join(f"({part})" for part in parts)
    forms = [
        "{}",
        "{}+-{}",
        "{}+{}-{}",
        "{}+-{}%+-{}",
        "{}(4)",
        "lnN:{}",
        "lnN:{}/{}",
        "flat:{}+-{}",
        "gamma:{}+-{}",
    ]
    forms += ["sideband:4/{}", "sideband:0", "binomial:3/40", "lognormal-peak:{}+-{}", "free:{}"]
    name = rng.choice(["", "", "", "@a", "@b.2", '@"c \\"d\\""'])
    return rng.choice(forms).format(number(), number(), number()) + name


def test_the_parser_gives_a_value_that_round_trips_or_a_value_error():
    rng, values = np.random.default_rng(1), 0
    for _ in range(4000):
        text = random_text(rng)
        for _ in range(rng.choice([0, 0, 1, 3])):
            at = rng.integers(len(text) + 1)
            noise = rng.choice(
                [*'()+-*@:/%±e.9 "[\\\n\0²', "", "1e999", "nan", "e99999999999999999999"]
            )
            text = text[:at] + noise + text[at + rng.integers(2) :]
        try:
            found = parsed(text)
        except ValueError:
            continue
        values += 1
        assert parsed(str(found)) == found, text
    assert values > 800
