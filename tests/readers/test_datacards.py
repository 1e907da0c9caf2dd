import random
import re

import numpy as np
import pytest
from scipy import optimize, special

import polestat as ps
from conftest import DATA, row_id, rows_of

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
NO_BKG = HEAD.replace("0.5 8", "0.5 0")
TWO = HEAD + "x lnN 1.1 1.2 - 1.3\ny lnN - 1.4 1.5 -\n"
NUMBERED = (DATA / "cards/lines/numbered-bins.txt").read_text()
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
        ("x param 1 0.5 [0,20]\nx rateParam a bkg 1", "3+-1.5"),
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


@pytest.mark.parametrize("row", rows_of("lines.csv"), ids=row_id)
def test_lines_against_combine(row):
    model = ps.read_model(DATA / row["file"])
    options = {"method": "cls-asymptotic", "cl": 0.95}
    upper = ps.interval(model.observed, model, **options).upper
    median = ps.sensitivity(model, observed=model.observed, **options).quantile(0.5)
    assert [upper, median] == pytest.approx([float(row["upper"]), float(row["median"])], rel=2e-4)


@pytest.mark.parametrize(
    ("lines", "low", "high"),
    [
        ("x rateParam a bkg 1", 0, np.inf),
        ("x rateParam a bkg 1 [-2,3]", -2, 3),
        ("x rateParam a bkg 1 [0,2]\nx rateParam b bkg 3 [0,9]", 0, 2),
        ("x rateParam a bkg 1\nx rateParam b bkg 1 [0,2]", 0, np.inf),
        ("x rateParam a bkg 1 [0.9,1.1]\nx param 1 0.5", -1, 3),
        ("x param 1 0.1 [0.25,7]\nx rateParam a bkg 5 [0.9,1.1]", 0.25, 7),
    ],
)
def test_the_range_of_a_rate_parameter(read, lines, low, high):
    background = read(HEAD + lines).channels["a"].background
    _, factor = background.parts
    assert (background.value, factor.low, factor.high) == (3, low, high)


@pytest.mark.parametrize(
    ("lines", "rate"),
    [
        ("x rateParam a bkg 2 [2,2]", 6),
        ("x rateParam a bkg 1\nx param 1 0.1 [2,2]", 6),
        ("x unif 1 1 - 0.5 - -", 4.5),
        ("x gmM - 1e-30 - -", 3),
        ("x lnN - 1 - 1/1", 3),
    ],
)
def test_a_parameter_that_cannot_move_is_part_of_the_rate(read, lines, rate):
    assert read(HEAD + lines) == read(HEAD.replace("1.5 3", f"1.5 {rate}"))


@pytest.mark.parametrize(
    ("edits", "plain"),
    [
        ("freeze x", "y lnN - 1.4 1.5 -"),
        ("freeze [xy]", ""),
        ("freeze y; rename y z", "x lnN 1.1 1.2 - 1.3"),
        ("rename x z", "z lnN 1.1 1.2 - 1.3\ny lnN - 1.4 1.5 -"),
        ("rename bkg b x y", "x lnN 1.1 1.2 - -\ny lnN - 1.4 1.5 1.3"),
        ("rename s.* * y z; drop * a x", "x lnN - - - 1.3\ny lnN - 1.4 - -\nz lnN - - 1.5 -"),
        ("drop bkg a|b .*", "x lnN 1.1 - - -\ny lnN - - 1.5 -"),
        ("drop * * y; add * b y lnN 0.9/1.2", "x lnN 1.1 1.2 - 1.3\ny lnN - - 0.9/1.2 0.9/1.2"),
        ("drop bk a x ifexists; freeze z ifexists", "x lnN 1.1 1.2 - 1.3\ny lnN - 1.4 1.5 -"),
    ],
)
def test_edits(read, edits, plain):
    lines = "".join(f"nuisance edit {edit}\n" for edit in edits.split(";"))
    assert read(TWO.replace("kmax *", "kmax 7") + lines) == read(HEAD + plain)


def test_a_rename_reaches_formulas_and_groups(read):
    model = read(ABCD + "g group = b\ng group += c\nnuisance edit rename b tall")
    assert model == read(ABCD.replace("b,c", "tall,c").replace("b rateP", "tall rateP"))
    assert model._tables.groups == {"g": ("tall", "c")}


@pytest.mark.parametrize(
    "formula", ["(1-@0)*(2+@1)", "@0-@1/4*-2", "1/(@0+@1)+@0/(1+@1)", "-(@0-3)/(2*@1)", "@0+@0"]
)
@pytest.mark.parametrize("frozen", ["", "x", "x|y"])
def test_the_value_of_a_formula(read, formula, frozen):
    lines = f"x param 0.3 0.1\ny rateParam b bkg 1.5\nf rateParam a bkg {formula} x,y\n"
    model = read(HEAD + lines + f"nuisance edit freeze {frozen}" * bool(frozen))
    expected = 3 * eval(formula.replace("@0", "0.3").replace("@1", "1.5"))
    assert model._yields[1] == pytest.approx([expected, 12], rel=1e-12)
    assert set(model.parameters) <= {"x", "y"} - set(frozen)


def test_the_averaging_methods_take_a_sum(read):
    summed = read(HEAD + "x param 0 1 [-9,9]\nf rateParam * bkg (1+0.1*@0) x")
    found, expected = (
        ps.interval([5, 9], x, method="bayes-upper")
        for x in (summed, read(HEAD + "x trG - .1 - .1"))
    )
    assert found.upper == pytest.approx(expected.upper, rel=1e-4)
    assert ps.Combination(dict(summed.channels))._yields[1] == pytest.approx([3, 8])


def test_a_parameter_keeps_to_the_ranges_of_all_its_lines(read):
    assert read(HEAD + "x trG - 0.5 - -\nx trG - - - -0.25") == read(HEAD + "x trG - 0.5 - -0.25")


def test_a_divisor_stays_above_zero(read):
    model = read(ABCD.replace("qcd 120", "qcd 120 [-5,900]"))
    assert model == read(ABCD.replace("qcd 120", "qcd 120 [0,900]"))
    assert "divides by d, so it is kept above 0" in model._notes[0]


def test_numbered_bins_in_a_stated_order(read):
    for names, counts in (("2 1", "30 3"), ("1 2", "3 30")):
        model = read(NUMBERED.replace("observation 30 3", f"bin {names}\nobservation {counts}"))
        assert dict(zip(model.channels, model.observed, strict=True)) == {"2": 30, "1": 3}
        assert model.channels["2"].background == 30
    assert list(read(NUMBERED.replace("2 2 1 1", "9 9 10 10")).channels) == ["9", "10"]


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        (HEAD + "x lnN 1.1 – − ——\n————\n=== end ===", HEAD + "x lnN 1.1 - - -"),
        (HEAD + "x trG −1e−1 - - -", HEAD + "x trG -0.1 - - -"),
        (HEAD + "x rateParam a bkg 1 [−2,2]", HEAD + "x rateParam a bkg 1 [-2,2]"),
        (HEAD.replace("0 1 0 1", "−1 1 −1 1"), HEAD),
        (HEAD + "x shape? 1.1 - - -\nx lnN - 0.8/1.3 - -", HEAD + "x lnN 1.1 0.8/1.3 - -"),
        (NO_BKG + "x lnN 1.1 - - -nan/inf", NO_BKG + "x lnN 1.1 - - -"),
        (NO_BKG + "x lnN 1.1 - - -3", NO_BKG + "x lnN 1.1 - - -"),
        (HEAD.replace("5 9", "-1 -1.0"), HEAD.replace("observation 5 9", "")),
        ("Rate of events \\\n" + HEAD + "x lnN 1.1 - - - \\", HEAD + "x lnN 1.1 - - -"),
        (
            HEAD + "x lnN 1.1 - - -\ng group = x\ng group += x\nr flatParam",
            HEAD + "x lnN 1.1 - - -",
        ),
    ],
    ids=lambda text: ascii(text[-20:]),
)
def test_other_spellings(read, text, plain):
    assert read(text) == read(plain)
    assert not read(text)._notes


def test_a_dash_within_a_name_stays(read):
    assert list(read(HEAD.replace(" a", " 0–1jet")).channels) == ["0–1jet", "b"]


def test_a_sideband_fills_a_column_of_rate_zero(read):
    assert read(NO_BKG + "x lnN - - - 1.2\ny gmN 0 - - - 0.5").parameters == ("y", "x")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (HEAD + "x lnN - 1.1 - -\nx lnN 1.1 1.2 - -", r"multiply: x on bkg in bin a \(line 11\)"),
        (HEAD + "jes lnN 1.1 - - -\nJES lnN - 1.1 - -", "parameters .* case: jes and JES"),
        (HEAD.replace(" b", " A").replace("Akg", "bkg"), "bins .* case: a and A"),
        (ABCD.replace("sig qcd", "sig QCD").replace("A qcd", "A QCD"), "case: QCD and qcd"),
        (HEAD + "x lnN 1.1 - - -\ng group = x y", r"does not have: y \(group, line 11\)"),
        (HEAD + "y flatParam", r"does not have: y \(flatParam, line 10\)"),
        (HEAD + "* autoMCStats 0", "no effect without histograms: line 10"),
        (HEAD + "x rateParam a bkg 1\nx rateParam b bkg 2", r"not used: x \(line 11\)"),
        (HEAD.replace("5 9", "5 8.9995"), r"taken as that: 8.9995 as 9 \(channel b\)"),
        (HEAD + "x gmN 6.0001 - 0.5 - -", r"6.0001 as 6 \(gmN x\)"),
        (HEAD.replace("5 9", "-1 9"), "is -1 in a .* the whole card is blind"),
        (HEAD.replace("observation", "OBSERVATION"), "no counts .* 'OBSERVATION' is no keyword"),
    ],
    ids=lambda text: text[-25:],
)
def test_notes(read, text, note):
    model = read(text)
    (found,) = model._notes
    assert re.search(note, found)
    assert found in ps.interval([5] * len(model.channels), model, method="profile").notes


@pytest.mark.parametrize(
    ("written", "counts"),
    [("9.99999974738e-05 5.001", [0, 5]), ("-1e-8 4.999", [0, 5]), ("0.002 4.5", [0.002, 4.5])],
)
def test_counts_near_a_whole_number(read, written, counts):
    assert read(HEAD.replace("5 9", written)).observed.tolist() == counts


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
        (HEAD + "nuisance edit drop sig a x", "line 10: this drop matches nothing"),
        (HEAD + "nuisance edit freeze x\nx lnN 1.1 - - -", "line 10: this freeze matches nothing"),
        (HEAD + "nuisance edit rename x y", "line 10: this rename matches nothing"),
        (HEAD + "nuisance edit add si a x lnN 1.1", "line 10: this add matches nothing"),
        (HEAD + "nuisance edit merge * * x y", "line 10: nuisance edit merge is not supported"),
        (HEAD + "nuisance edit add * * x lnN 1.1 addq", "line 10: this edit is written: "),
        (HEAD + "nuisance edit add * * x gmN 1", "line 10: an edit cannot add .* 'gmN'"),
        (HEAD + "nuisance edit add * * x lnN big", "line 10: a factor must be a finite number"),
        (HEAD + "nuisance edit freeze *x", "line 10: .* is no regular expression"),
        (TWO + "nuisance edit add sig a x lnN 1.2", r"line 12: x acts on sig in bin a already"),
        (TWO + "nuisance edit rename * * x y", r"line 12: y acts on bkg in bin a already"),
        (TWO + "nuisance edit rename x r", "line 10: in Combine r is the signal strength"),
        (HEAD + "x shape 1 - - -", "line 10: shape needs histograms, but sig in bin a has none"),
        (HEAD + "x[nofloat] lnN 1.1 - - -", r"line 10: \[nofloat"),
        (HEAD + "x lnn 1.1 - - -", "line 10: expected a name and a type"),
        (HEAD + "x lnN 1.1 - -", "line 10: x has 3 entries, but there are 4"),
        (HEAD + "x lnN 1,1 - - -", "line 10: a factor must be a finite number"),
        (HEAD + "x lnN -1.1 - - -", "line 10: a factor must be above 0"),
        (HEAD + "x gmN 4 - 0.5 - -\ny gmN 3 - 1 - -", "line 10: N times alpha is 2, but the rate"),
        (HEAD + "x gmN 6 - 0.5 - -\ny gmN 3 - 1 - -", "line 11: bkg in bin a has a gmN already"),
        (HEAD + "x lnN 1.1 0.9/1e-4 1.2 -", "line 10: .* between 1e-3 and 1e3"),
        (HEAD + "x lnN 1.1 0.9/ 1.2 -", "line 10: a factor must be a finite number, got ''"),
        (HEAD + "x unif 3 4 - -1 - -", "line 10: .* lower bound"),
        (HEAD + "x gmM - 0.2 - 0.3", "line 10: all entries"),
        (HEAD + "x lnN 1.1 - - -\nx gmM - 0.2 - -", "line 11: .* another law in line 10"),
        (HEAD + "x rateParam c bkg 1", "line 10: no column"),
        (ABCD + "a rateParam A sig 2", "line 11: a has another start or formula in line 7"),
        (HEAD + "x rateParam a bkg 1\nx rateParam * bkg 1", "line 11: x would scale a column tw"),
        (HEAD + "x rateParam a bkg 3 [0,2]", r"line 10: the start, 3, lies outside .*\[0,2\]"),
        (HEAD + "x rateParam a bkg -1", "line 10: the start, -1, lies outside .* 0 or more"),
        (HEAD + "x rateParam a bkg 1 [2,0]", r"line 10: the range \[2,0\] is empty"),
        (ABCD.replace("qcd 120", "qcd -1 [-5,5]"), "line 10: a formula divides by d"),
        (HEAD + "r rateParam * sig 1", "line 10: in Combine r is the signal strength"),
        (HEAD + "r param 1 0.1", "line 10: in Combine r is the signal strength"),
        (HEAD + "r lnN 1.1 - - -", "line 10: in Combine r is the signal strength"),
        (HEAD + "x lnN - -nan - -", "line 10: a factor must be a finite number, got '-nan'"),
        (NO_BKG + "x lnN 1.1 1.1 1.1 luminosity", "line 10: a factor must be a finite number"),
        (NO_BKG + "x lnN - - - nan\ny gmN 0 - - - 0.5", "line 10: a factor must be a finite"),
        (HEAD + "===== x lnN 1.1 - - -", "line 10: a rule of equals signs runs into a lnN"),
        (HEAD + "x lnN 1.1 - \\\n - -", "line 10: a backslash does not continue a line"),
        (HEAD + "x lnN 1.1 - - -\\\n", "line 10: a backslash does not continue a line"),
        (HEAD + "x rateParam a bkg \\\n 1", "line 10: a backslash does not continue a line"),
        (HEAD.replace("3 0.5", "3 \\\n 0.5"), "line 9: a backslash does not continue a line"),
        (HEAD.replace("5 9", "5 -2"), "line 5: the observation of bin b must be 0 or more"),
        (HEAD.replace("5 9", "x 9"), "line 5: the observation of bin a must be a finite"),
        (NUMBERED, "line 5: the order of the bins is in doubt"),
        (NUMBERED.replace("observation 30 3", ""), "line 5: the order of the bins is in doubt"),
        (NUMBERED.replace("30 3\n", "30 3\nbin 1 2\n", 1), "line 5: the order .* move this line"),
        (HEAD.replace("bin a b", "Bin b a"), "line 4: 'Bin' is no keyword; write 'bin'"),
        (HEAD + "x rateParam a bkg 1\nx param 1 0.1/0.2", "line 11: two widths are written as"),
        (HEAD + "x rateParam a bkg 1\nx param 1 -0/+0.2", "line 11: two widths must be above 0"),
        (ABCD.replace("(@0*@1/@2)", "(@0^2)"), "line 7: a formula may have only numbers"),
        (ABCD.replace("(@0*@1/@2)", "(@0**2)"), "line 7: a formula may have only numbers"),
        (ABCD.replace("(@0*@1/@2)", "(@0+@1"), "line 7: a formula may have only numbers"),
        (ABCD.replace("(@0*@1/@2)", "exec(@0)"), "line 7: a formula may have only numbers"),
        (ABCD.replace("(@0*@1/@2)", "@0/(@1-@1)"), "line 7: the formula divides by 0"),
        (ABCD.replace("(@0*@1/@2)", "@0/(@1-12)"), "line 7: the formula divides by 0 at the start"),
        (ABCD.replace("(@0*@1/@2)", "(" * 99 + "@0" + ")" * 99), "line 7: the formula nests too"),
        (ABCD.replace("(@0*@1/@2)", "(1+@0+@1+@2)*" * 30 + "1"), "line 7: .* up to 256 terms"),
        (ABCD.replace("b,c,d", "b,c,e"), "line 7: a formula takes rateParam and param lines only"),
        (ABCD.replace("b,c,d", "b,c,a"), "line 7: the formula of a refers to itself"),
        ("shapes * * x.root $PROCESS\n" + HEAD, "line 1: x.root: sig: .* no such file"),
        ("Shapes * * x.root $PROCESS\n" + HEAD, "line 1: 'Shapes' is no keyword"),
        ("nuisance edit drop sig a x\n" + HEAD, "line 1: a nuisance edit must come after"),
        (HEAD + "----- x lnN 1.1 - - -", "line 10: a rule of dashes runs into a lnN"),
        (HEAD + "---x gmN 6 - 0.5 - -", "line 10: a rule of dashes runs into a gmN"),
        ("x lnN 1.1 - - -\n" + HEAD, "line 1: this lnN line must come after"),
        (HEAD.replace("imax 2", "imax 3"), "line 1: imax is 3, but the card has 2"),
        (HEAD.replace("kmax *", "kmax 1"), "line 3: kmax is 1, but the card has 0"),
        (HEAD.replace("bin a b", "bin a c"), "line 4: the two bin lines"),
        (HEAD.replace("5 9", "5"), "line 5: there are 1 observations for 2"),
        (HEAD.replace("0 1 0 1", "0 1 1 0"), "line 8: sig is both"),
        (HEAD.replace("0.5 8", "0.5 -1"), "line 9: a rate of -1 stands for the sum of a hist"),
        (HEAD.replace("0.5 8", "0.5 -2"), "channel b: background must be"),
        (HEAD.replace("rate", "Rate"), "line 9: 'Rate' is no keyword; write 'rate'"),
        (HEAD.replace("rate", "rates") + "x lnN 1.1 - - -", "line 9: 'rates' is no keyword"),
        (ABCD.replace("process", "Process"), "line 5: 'Process' is no keyword"),
        (HEAD.replace("rate", "yield"), "the card has no rate line"),
        ("hello\n", "this is no datacard"),
        (HEAD + "".join(f"x{i} lnN 1.1 - - -\n" for i in range(5001)), ".* more than 5,000 param"),
    ],
    ids=lambda text: text[-25:],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=rf"card\.txt: {message}"):
        read(text)


@pytest.mark.parametrize(("size", "limit"), [(10**9, "128,000,000"), (32_000_001, "32,000,000")])
def test_a_file_past_the_limit(tmp_path, size, limit):
    with open(tmp_path / "huge.txt", "wb") as file:
        file.write(HEAD.encode() * 100)
        file.truncate(size)
    with pytest.raises(ValueError, match=f"{limit} bytes"):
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
