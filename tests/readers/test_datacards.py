import random
import re

import numpy as np
import pytest
from scipy import optimize, special

import polestat as ps

HEAD = """imax 2
jmax 1
kmax *
bin a b
observation 5 9
bin a a b b
process sig bkg sig bkg
process 0 1 0 1
rate 1.5 3 0.5 8
"""
ABCD = """bin A B C D
observation 9 40 12 120
bin A A B C D
process sig qcd qcd qcd qcd
process 0 1 1 1 1
rate 1 1 1 1 1
a rateParam A qcd (@0*@1/@2) b,c,d
b rateParam B qcd 40
c rateParam C q* 12 [0,1000]
d rateParam D qcd 120
"""


@pytest.fixture
def read(tmp_path):
    def run(content):
        path = tmp_path / "card.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ps.read_model(path)

    return run


def asymmetric(t, down, up):
    u = np.clip(2 * t, -1, 1)
    step = (15 * u - 10 * u**3 + 3 * u**5) / 8
    return np.exp(t * (np.log(up / down) + step * np.log(up * down)) / 2)


# For each line: the factors on the four columns, the penalty, and the range of its parameter.
TYPES = {
    "x lnN 1.2 - 0.9 1.1": (lambda t: np.array([1.2, 1, 0.9, 1.1]) ** t, np.square, (-8, 8)),
    "x lnN - 0.7/1.2 0 -- a comment": (
        lambda t: [1, asymmetric(t, 0.7, 1.2), 1, 1],
        np.square,
        (-8, 8),
    ),
    "x lnU - 1.3 - 1.1": (lambda t: np.array([1, 1.3, 1, 1.1]) ** t, np.zeros_like, (-1, 1)),
    "x gmN 4 - 0.75 - 2": (
        lambda t: [1, t / 4, 1, t / 4],
        lambda t: 2 * special.kl_div(4, t),
        (0, 30),
    ),
    "x gmM - 0.25 - 0.25": (
        lambda t: [1, t / 16, 1, t / 16],
        lambda t: 2 * special.kl_div(15, t),
        (0, 60),
    ),
    "x trG 0.2 0.9 - -0.1": (
        lambda t: 1 + t * np.array([0.2, 0.9, 0, -0.1]),
        np.square,
        (-1 / 0.9, 10),
    ),
    "x unif -1 2 - 0.3 - 0.1": (
        lambda t: 1 + t * np.array([0, 0.3, 0, 0.1]),
        np.zeros_like,
        (-1, 2),
    ),
    "x rateParam * bkg 1 [0.9,3]": (lambda t: [1, t, 1, t], np.zeros_like, (0.9, 3)),
    "x param 1.1 0.2\nx rateParam ? b* 1": (
        lambda t: [1, t, 1, t],
        lambda t: ((t - 1.1) / 0.2) ** 2,
        (0, 5),
    ),
}


def least(cost, bounds):
    inside = optimize.minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-10}).fun
    return min(inside, *map(cost, bounds))


@pytest.mark.parametrize("line", TYPES)
def test_each_type_against_its_definition(read, line):
    factors, penalty, bounds = TYPES[line]

    def profiled(s):
        def cost(t):
            means = (np.array([1.5 * s, 3, 0.5 * s, 8]) * factors(t)).reshape(2, 2).sum(axis=1)
            return 2 * special.kl_div([5, 9], means).sum() + penalty(t)

        return least(cost, bounds)

    model = read(HEAD + line)
    upper = ps.interval(model.observed, model, method="profile", cl="2sigma").upper
    assert profiled(upper) - least(profiled, (0, 10)) == pytest.approx(4, abs=1e-5)
    assert model.parameters == ("x",)
    for channel in model.channels.values():
        assert ps.Experiment(**channel.to_dict()) == channel


@pytest.mark.parametrize(
    ("line", "equivalent"),
    [
        ("x unif -1 1 - 0.3 - -", "flat:3+-0.9"),
        ("x trG - 0.5 - -", "3+-1.5"),
        ("x param 1 0.5\nx rateParam a bkg 1", "3+-1.5"),
    ],
)
@pytest.mark.parametrize("method", ["bayes-upper", "cls", "cls-profile"])
def test_priors_and_measurements(read, line, equivalent, method):
    own = ps.Combination([ps.Experiment(equivalent, 1.5), ps.Experiment(8, 0.5)])
    found, expected = (ps.interval([5, 9], x, method=method) for x in (read(HEAD + line), own))
    assert found.upper == pytest.approx(expected.upper, rel=1e-5)


@pytest.mark.parametrize("formula", ["(@0*@1/@2)", "@0/(@2/@1)", "2*@0/(@2*2)*@1"])
def test_abcd(read, formula):
    model = read(ABCD.replace("(@0*@1/@2)", formula))
    assert ps.fit(model.observed, model).signal == pytest.approx(9 - 40 * 12 / 120)

    def cost(logs):
        b, c, d = np.exp(logs)
        return 2 * special.kl_div(model.observed, [b * c / d, b, c, d]).sum()

    z = np.sqrt(optimize.minimize(cost, np.log([40, 12, 120])).fun)
    assert ps.significance(model.observed, model, method="profile").z == pytest.approx(z, rel=1e-6)
    assert 0.9 < ps.interval(model.observed, model).upper / 12 < 1.1


def test_the_head_in_its_other_forms(read):
    plain = read(HEAD)
    other = """A title, of any process
shapes * a FAKE
bin b a
Observation 9 5
----
bin a a a b b
process -1 0 1 0 1
process s1 sig bkg sig bkg
rate 1 0.5 3 0.5 8
x lnN 1 - - - 1.0
all group = x
y flatParam
"""
    assert dict(read(other).channels) == dict(plain.channels)
    assert read(other).observed.tolist() == [9, 5]
    assert read(HEAD.replace("observation 5 9\n", "")).observed is None
    assert "read as a comment" in repr(ps.fit([5, 9], read(HEAD + "x lnN - 1.1 - 1.1 1.2")))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: b"\xef\xbb\xbf" + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace(" ", "\t").replace("\n", "  # note\n\n  "),
        lambda text: ("# Übersicht\n" + text.replace(" ", "\xa0")).encode("cp1252"),
    ],
)
def test_as_people_save_it(read, save):
    text = HEAD + "x lnN 1.1 - 1.1 0.8/1.3\n"
    assert read(save(text)) == read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "nuisance edit drop sig a x", "line 10: nuisance edit is not supported"),
        (HEAD + "* autoMCStats 0", "line 10: autoMCStats is not"),
        (HEAD + "x shape 1 - - -", "line 10: shape is not"),
        (HEAD + "x[nofloat] lnN 1.1 - - -", r"line 10: \[nofloat"),
        (HEAD + "x lnn 1.1 - - -", "line 10: expected a name and a type"),
        (HEAD + "x lnN 1.1 - -", "line 10: x has 3 entries, but there are 4"),
        (HEAD + "x lnN 1,1 - - -", "line 10: a factor must be a finite number"),
        (HEAD + "x lnN -1.1 - - -", "line 10: a factor must be above 0"),
        (HEAD + "x gmN 4 - 0.5 - -\ny gmN 3 - 1 - -", "line 10: N times alpha is 2, but the rate"),
        (HEAD + "x gmN 6 - 0.5 - -\ny gmN 3 - 1 - -", "line 11: bkg in bin a has a gmN already"),
        (HEAD + "x gmM - 0.2 - 0.3", "line 10: all entries"),
        (HEAD + "x lnN 1.1 - - -\nx gmM - 0.2 - -", "line 11: .* another law in line 10"),
        (HEAD + "x rateParam c bkg 1", "line 10: no column"),
        (HEAD + "x rateParam a bkg 1\nx rateParam b bkg 2", "line 11: x has another start"),
        (HEAD + "x rateParam a bkg 1\nx param 1 -0.1/+0.2", "line 11: the one width"),
        (ABCD.replace("(@0*@1/@2)", "(@0+@1)"), "line 7: a formula may have only products"),
        (ABCD.replace("(@0*@1/@2)", "exec(@0)"), "line 7: a formula may have only products"),
        (ABCD.replace("b,c,d", "b,c,a"), "line 7: the formula of a refers to itself"),
        ("shapes * * x.root $PROCESS\n" + HEAD, "line 1: shapes from a ROOT file"),
        ("Shapes * * x.root $PROCESS\n" + HEAD, "line 1: shapes from a ROOT file"),
        ("nuisance edit drop sig a x\n" + HEAD, "line 1: nuisance edit is not supported"),
        (HEAD + "----- x lnN 1.1 - - -", "line 10: a rule of dashes runs into a lnN"),
        (HEAD + "---x gmN 6 - 0.5 - -", "line 10: a rule of dashes runs into a gmN"),
        ("x lnN 1.1 - - -\n" + HEAD, "line 1: this lnN line must come after"),
        (HEAD.replace("imax 2", "imax 3"), "line 1: imax is 3, but the card has 2"),
        (HEAD.replace("kmax *", "kmax 1"), "line 3: kmax is 1, but the card has 0"),
        (HEAD.replace("bin a b", "bin a c"), "line 4: the two bin lines"),
        (HEAD.replace("5 9", "5"), "line 5: there are 1 observations for 2"),
        (HEAD.replace("0 1 0 1", "0 1 1 0"), "line 8: sig is both"),
        (HEAD.replace("0.5 8", "0.5 -1"), "line 9: a rate must be"),
        (HEAD.replace("rate", "Rate"), "the card has no rate line"),
        ("hello\n", "this is no datacard"),
        (HEAD + "".join(f"x{i} lnN 1.1 - - -\n" for i in range(5001)), ".* more than 5,000 param"),
    ],
    ids=lambda text: text[-25:],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=rf"card\.txt: {message}"):
        read(text)


def test_a_file_past_the_limit(tmp_path):
    with open(tmp_path / "huge.txt", "wb") as file:
        file.truncate(10**9)
    with pytest.raises(ValueError, match="32,000,000 bytes"):
        ps.read_model(tmp_path / "huge.txt")


def random_card(rng):
    """A card, and each bin's nominal signal and background."""
    bins = [f"{rng.choice(['ch', '2j'])}{i}" for i in range(rng.randint(1, 4))]
    columns = [(b, i) for b in bins for i in range(-1, 3) if i == 0 or rng.random() < 0.7]
    rates = [round(rng.uniform(0.1, 9), 2) for _ in columns]
    processes = [[f"p{i + 1}" for _, i in columns], [i for _, i in columns]]
    rng.shuffle(processes)
    lines = [
        ["imax", rng.choice([len(bins), "*"])],
        ["kmax", "*"],
        ["jmax", "*"],
        ["bin", *bins],
        ["observation", *(rng.randint(0, 12) for _ in bins)],
        ["bin", *(b for b, _ in columns)],
        *(["process", *own] for own in processes),
        ["rate", *rates],
    ]
    entries = {"lnN": ["1.1", "0.8/1.3"], "lnU": ["1.2"], "gmM": ["0.2"], "trG": ["0.1", "-0.1"]}
    for i in range(rng.randint(0, 6)):
        kind = rng.choice(list(entries))
        lines.append([f"n{i}", kind, *(rng.choice(["-", "0", *entries[kind]]) for _ in columns)])
    if rng.random() < 0.4:
        lines += [["k", "rateParam", "*", "p1", 1, "[0.5,2]"], ["k", "param", 1, 0.1]]
    yields = np.zeros((len(bins), 2))
    for (b, i), rate in zip(columns, rates, strict=True):
        yields[bins.index(b), int(i > 0)] += rate
    return [list(map(str, line)) for line in lines], yields


JUNK = ["", "-", "nan", "inf", "1e999", "-3", "0", "1/0", "*", "@0", "(@0/@0)", "[1,0]", "#", "\n"]
JUNK += ["rate", "bin", "gmN", "unif", "rateParam", "param", "k", "1e-320", "1e300", "\0", "٣"]


@pytest.mark.parametrize("seed", range(40))
def test_fuzz(read, seed):
    rng = random.Random(seed)
    lines, yields = random_card(rng)
    model = read("\n".join(map(" ".join, lines)))
    found = [[x.efficiency, x.background] for x in model.channels.values()]
    assert np.vectorize(lambda x: getattr(x, "value", x))(found) == pytest.approx(yields)
    for _ in range(40):
        damaged = [list(line) for line in lines]
        for _ in range(rng.randint(1, 2)):
            line = rng.choice(damaged)
            at = rng.randrange(len(line))
            line[at : at + rng.randint(0, 1)] = [rng.choice(JUNK)]
        try:
            repr(read("\n".join(map(" ".join, damaged))))
        except ValueError as error:
            message = str(error)
        else:
            continue
        assert re.search(r"card\.txt: (line \d+|channel |the card has no|no channel has)", message)
