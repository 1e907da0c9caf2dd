"""The evaluator against likelihoods written out by hand, and its derivatives against differences.

Each case gives a model, its counts, and a function of the parameters by name. That returns the
backgrounds, the efficiencies and the constraints' share of -ln L.
"""

import json
from typing import NamedTuple

import numpy as np
import pytest
from scipy.special import kl_div

import polestat as ps
from histogram_cards import floored, write_histograms
from plain.families import modifier, workspace
from plain.likelihoods import Normsys, histosys
from plain.shapes import LnN, parse
from polestat import _core


class Case(NamedTuple):
    model: ps.Combination
    plain: object
    # Of the parameters that are no pulls.
    ranges: dict
    gain: float
    # The curvature only steers the steps. It leaves out the cross term of two effects of one
    # parameter in a product, and for a gamma that is moved by its pull it is that at the peak.
    approximate: tuple = ()


def pulls(x, *names):
    return sum(x[name] ** 2 for name in names) / 2


def lnn(down, up, pull):
    return LnN(down, up).at_pull(pull)


def at(text, pull):
    return parse(text).at_pull(pull)


def read(folder, name, text):
    (folder / name).write_text(text)
    return ps.read_model(folder / name)


def combination(counts, *channels):
    return ps.Combination([ps.Experiment(*channel) for channel in channels], counts)


def shift(name, low, high):
    return modifier(name, "histosys", {"lo_data": low, "hi_data": high})


def scale(name, low, high):
    return modifier(name, "normsys", {"lo": low, "hi": high})


def shifts_and_scales(folder):
    signal, first, second = np.array([[2, 3, 0.5], [20, 12, 7], [4, 9, 3]])
    a, b = ([18, 13, 7.5], [23, 12.5, 6]), ([21, 12, 7], [21, 10, 8])
    of_signal, joined = ([1.8, 3.1, 0.5], [2.3, 2.8, 0.6]), ([3.5, 9, 3.3], [4.2, 10, 2.9])
    content = workspace(
        [31, 0, 12],
        (signal, [shift("a", *of_signal), scale("c", 0.9, 1.2)]),
        (first, [shift("a", *a), shift("b", *b), scale("c", 1.1, 1.3), scale("d", 0.7, 1)]),
        (second, [scale("b", 0.5, 1.6), shift("e", *joined), scale("e", 0.85, 1.1)]),
    )

    def plain(x):
        one = first + histosys(x["a"], first, *a) + histosys(x["b"], first, *b)
        one = one * Normsys(1.1, 1.3)(x["c"]) * Normsys(0.7, 1)(x["d"])
        two = (second + histosys(x["e"], second, *joined)) * Normsys(0.85, 1.1)(x["e"])
        efficiency = (signal + histosys(x["a"], signal, *of_signal)) * Normsys(0.9, 1.2)(x["c"])
        return one + two * Normsys(0.5, 1.6)(x["b"]), efficiency, pulls(x, *"abcde")

    return Case(read(folder, "w.json", json.dumps(content)), plain, {}, signal.sum(), ("e",))


def bin_factors(folder):
    signal, first, second, third = np.array([[2.0, 3], [20, 12], [4, 9], [3, 1]])
    a, lumi = ([18, 13], [23, 12.5]), modifier("lumi", "lumi")
    on_first = [modifier("stat", "staterror", [2, 1]), modifier("sys", "shapesys", [4, 5])]
    content = workspace(
        [35, 18],
        (signal, [lumi, modifier("own", "shapesys", [0.2, 0.5])]),
        (first, [*on_first, shift("a", *a), scale("b", 0.9, 1.2), lumi]),
        (second, [modifier("stat", "staterror", [1, 2]), modifier("k", "normfactor")]),
        (third, [modifier("free", "shapefactor"), scale("b", 1.3, 0.8)]),
        settings=[
            {"name": "lumi", "auxdata": [1], "sigmas": [0.03], "inits": [1], "bounds": [[0.5, 2]]}
        ],
    )
    counted = {"sys": (first / [4, 5]) ** 2, "own": (signal / [0.2, 0.5]) ** 2}

    def plain(x):
        stat, sys, own, free = (
            np.array([x[f"{name}[{i}]"] for i in range(2)])
            for name in ("stat", "sys", "own", "free")
        )
        gamma, luminosity = 1 + stat * np.sqrt(5) / (first + second), 1 + 0.03 * x["lumi"]
        one = (first + histosys(x["a"], first, *a)) * Normsys(0.9, 1.2)(x["b"]) * luminosity
        background = gamma * (one * sys / counted["sys"] + second * x["k"])
        background += third * free * Normsys(1.3, 0.8)(x["b"])
        penalty = np.sum(kl_div(counted["sys"], sys) + kl_div(counted["own"], own) + stat**2 / 2)
        efficiency = signal * luminosity * own / counted["own"]
        return background, efficiency, penalty + pulls(x, "a", "b", "lumi")

    ranges = dict.fromkeys(("k", "free[0]", "free[1]"), (0.3, 3)) | {
        f"{name}[{i}]": (0.6 * n, 1.5 * n) for name in counted for i, n in enumerate(counted[name])
    }
    return Case(read(folder, "w.json", json.dumps(content)), plain, ranges, signal.sum())


HEAD = """bin A B
observation 14 9
bin A A A B B
process s u v s u
process 0 1 2 0 1
rate 2 6 3 1 8
"""


def card_lines(folder):
    lines = """even lnN 1.1 1.3 - 0.9 -
odd lnN - 0.8/0.9 1.2/0.7 - 1/1.3
level lnU - 1.5 - - 1.2
side gmN 6 - - 0.5 - -
wide gmM - - - - 0.25
cut trG 0.2 - 0.1 - -
box unif -1 1 - - - 0.3 0.2
"""

    def plain(x):
        u = 6 * 1.3 ** x["even"] * lnn(0.8, 0.9, x["odd"]) * 1.5 ** x["level"]
        v = 0.5 * x["side"] * lnn(1.2, 0.7, x["odd"]) * (1 + 0.1 * x["cut"])
        other = 8 * lnn(1, 1.3, x["odd"]) * 1.2 ** x["level"] * x["wide"] / 16
        efficiency = [
            2 * 1.1 ** x["even"] * (1 + 0.2 * x["cut"]),
            0.9 ** x["even"] * (1 + 0.3 * x["box"]),
        ]
        penalty = pulls(x, "even", "odd", "cut") + kl_div(6, x["side"]) + kl_div(15, x["wide"])
        return [u + v, other * (1 + 0.2 * x["box"])], efficiency, penalty

    ranges = {"level": (-1, 1), "box": (-1, 1), "side": (2, 12), "wide": (8, 25)}
    return Case(read(folder, "card.txt", HEAD + lines), plain, ranges, 3)


def rate_parameters(folder):
    lines = """closure lnN - 1.2 - - -
ratio rateParam A u (@0*@1/@2) b,c,d
rest rateParam A v (@0/@1) c,share
b rateParam B u 1.5
c rateParam B s 1
d rateParam A s 1
share rateParam B u 0.4 [0,1]
"""

    def plain(x):
        u = 6 * 1.2 ** x["closure"] * x["b"] * x["c"] / x["d"]
        background = [u + 3 * x["c"] / x["share"], 8 * x["b"] * x["share"]]
        return background, [2 * x["d"], x["c"]], pulls(x, "closure")

    ranges = dict.fromkeys("bcd", (0.4, 3)) | {"share": (0.1, 0.9)}
    return Case(read(folder, "card.txt", HEAD + lines), plain, ranges, 3)


def formulas(folder):
    lines = """a rateParam A u (@0*(1-@1)+0.5/@0) k,share
b rateParam A v (2-@1)/(@0+@1*@1) k,share
c rateParam B * (-@0+3)*@1 share,wide
k rateParam A s 1
share param 0.5 0.1
wide param 1 -0.1/+0.25
"""

    def plain(x):
        k, share, wide = x["k"], 0.5 + 0.1 * x["share"], 1 + 0.25 * x["wide"]
        first = 6 * (k * (1 - share) + 0.5 / k) + 3 * (2 - share) / (k + share**2)
        penalty = pulls(x, "share") + ((wide - 1) / (0.1 if wide < 1 else 0.25)) ** 2 / 2
        return [first, 8 * (3 - share) * wide], [2 * k, (3 - share) * wide], penalty

    model = read(folder, "card.txt", HEAD + lines)
    return Case(model, plain, {"k": (0.4, 3), "wide": (-1.5, 2)}, 4.5, ("k", "share"))


NOMINAL = {"s": [0.5, 2, 3, 1], "u": [20, 9, 0.3, -0.2], "v": [6, 5, 4, 3]}
# For each process and line: its scale, and the histograms down and up. All keep the sum, but one.
VARIED = {
    "s": {"a": (1, [0.7, 2, 2.6, 1.2], [0.2, 2.1, 3.3, 0.9])},
    "u": {
        "a": (0.5, [21, 8, 0.1, 0], [18.5, 9.5, 1.2, -0.1]),
        "b": (2, [19.9, 9, 0, 0.2], [20, 8.9, 0.5, -0.3]),
    },
    "v": {"c": (1, [4, 4.5, 4, 3], [7, 5, 4, 4])},
}
ERRORS = {"s": [0.1, 0.2, 0.3, 1.5], "u": [2, 1, 0.5, 0], "v": [1, 0.5, 2, 0.5]}


def histograms(kind, has_statistics, ranges):
    def morphed(process, x):
        nominal, lines = np.array(NOMINAL[process], float), VARIED[process]
        width = min(1, *(scale for scale, *_ in lines.values()))
        factor, shifts, sizes = 1, 0, 0
        for name, (scale, *sides) in lines.items():
            ratios = np.sum(sides, axis=1) / nominal.sum()
            factor *= lnn(*ratios**scale, x[name])
            sides = sides / ratios[:, None]
            if kind == "shape":
                down, up = sides - nominal
            else:
                down, up = np.log(np.where((sides > 0) & (nominal > 0), sides / nominal, 1))
            shifts += width * histosys(scale * x[name] / width, 0, down, up)
            sizes += scale**2 * (down**2 + up**2) / 2
        is_rescaled = kind == "shapeN" or not has_statistics
        floor = 1e-9 * (nominal.sum() if is_rescaled else 1)
        if kind == "shape":
            bins = floored(nominal + shifts, floor, np.sqrt(sizes))
        else:
            bins = np.maximum(nominal, floor) * np.exp(shifts)
        return factor, bins * (nominal.sum() / bins.sum() if is_rescaled else 1)

    def plain(x):
        (_, s), (_, u), (scale, v) = (morphed(process, x) for process in "suv")
        penalty = pulls(x, *"abc")
        if has_statistics:
            own = {name.removeprefix("prop_binA_bin"): value for name, value in x.items()}
            s[2:] += [0.3 * own["2_s"], 0]
            u[2] += 0.5 * own["2_u"]
            v[2] *= own["2_v"] / 4
            penalty += pulls(own, "0", "1", "3", "2_s", "2_u") + kl_div(4, own["2_v"])
        background = u * x["k"] + v * scale
        if has_statistics:
            scales = np.array([[x["signal"]], [x["k"]], [scale]])
            shared = np.array([own["0"], own["1"], 0, own["3"]])
            background += shared * np.linalg.norm(scales * list(ERRORS.values()), axis=0)
        return background, s, penalty

    def case(folder):
        contents = {name: (NOMINAL[name], ERRORS[name]) for name in "suv"}
        for process, lines in VARIED.items():
            for name, (_, down, up) in lines.items():
                contents |= {f"{process}_{name}Down": down, f"{process}_{name}Up": up}
        write_histograms(folder / "h.root", contents | {"data_obs": [30, 12, 9, 4]})
        text = f"""shapes * * h.root $PROCESS $PROCESS_$SYSTEMATIC
observation -1
bin A A A
process s u v
process 0 1 2
rate -1 -1 -1
a {kind} 1 0.5 -
b {kind} - 2 -
c {kind} - - 1
k rateParam A u 1
{"A autoMCStats 10" * has_statistics}"""
        limits = {"k": (0.5, 2), "prop_binA_bin2_v": (2, 7), "prop_binA_bin3": (-1, 2)} | ranges
        approximate = ("c", "k", "signal") if has_statistics else ("c",)
        return Case(read(folder, "card.txt", text), plain, limits, 6.5, approximate)

    case.__name__ = kind + " with autoMCStats" * has_statistics + " at a floor" * bool(ranges)
    return case


def nested_sums(_):
    background = "((((5+-1@a) * lnN:1.3@b) + (2+0.5-0.3@c)) * (free:1@k) + 1) * lnN:0.8/0.9@d"
    model = combination(
        [11, 4],
        (background, "((1+-0.1@a) + (0.5 * lnN:1.2@d)) * (binomial:7/10@trigger)"),
        ("(3+0.2-0.9@c) + (lognormal:2+-0.5@b)", "binomial:7/10@trigger"),
    )

    def plain(x):
        inner = (5 + x["a"]) * 1.3 ** x["b"] + at("2+0.5-0.3", x["c"])
        first = (inner * x["k"] + 1) * lnn(0.8, 0.9, x["d"])
        second = at("3+0.2-0.9", x["c"]) + at("lognormal:2+-0.5", x["b"])
        efficiency = np.array([1 + 0.1 * x["a"] + 0.5 * 1.2 ** x["d"], 1]) * x["trigger"] / 10
        penalty = kl_div(7, x["trigger"]) + kl_div(3, 10 - x["trigger"])
        return [first, second], efficiency, penalty + pulls(x, *"abcd")

    return Case(model, plain, {"k": (0.3, 3), "trigger": (2, 9.5)}, 1.75)


def counted_and_flat(_):
    model = combination(
        [0, 7.5],
        ("(gamma:4+-1@g) + (sideband:0/2@none)", "flat:1+0.3-0.1@f"),
        ("(sideband:9/3@side) * (flat:2+-1@h)", "(binomial:5/5@all) * (2+0.4-0.2@a)"),
    )

    def plain(x):
        background = [x["g"] / 4 + x["none"] / 2, x["side"] / 3 * (2 + x["h"])]
        efficiency = [at("flat:1+0.3-0.1", x["f"]), x["all"] / 5 * at("2+0.4-0.2", x["a"])]
        counts = kl_div([15, 0, 9, 5, 0], [x["g"], x["none"], x["side"], x["all"], 5 - x["all"]])
        return background, efficiency, counts.sum() + pulls(x, "a")

    ranges = {"g": (8, 25), "none": (0.1, 3), "side": (4, 16), "all": (2, 4.9)}
    return Case(model, plain, ranges | dict.fromkeys("fh", (-1, 1)), 3)


def one_name_twice(_):
    model = combination([9], ("(6+-1@a) * lnN:1.2@a * lnN:0.9/0.8@b * lnN:1.3@b", "1+-0.1@a"))

    def plain(x):
        background = (6 + x["a"]) * 1.2 ** x["a"] * lnn(0.9, 0.8, x["b"]) * 1.3 ** x["b"]
        return [background], [1 + 0.1 * x["a"]], pulls(x, "a", "b")

    return Case(model, plain, {}, 1, ("a", "b"))


def correlated(shape):
    def case(_):
        def plain(x):
            first, second = x["efficiency"], x["background_efficiency"]
            penalty = (first**2 + 1.2 * first * second + second**2) / (2 * (1 - 0.6**2))
            background = (5 + x["b"]) * at(shape, np.array(second))
            return [background], [2 + 0.3 * first], penalty + pulls(x, "b")

        model = combination([8], ("5+-1@b", "2+-0.3", shape, -0.6))
        return Case(model, plain, {}, 2, ("background_efficiency",) if "gamma" in shape else ())

    case.__name__ = f"correlated {shape}"
    return case


CASES = [shifts_and_scales, bin_factors, card_lines, rate_parameters, nested_sums]
CASES += [counted_and_flat, one_name_twice, formulas]
CASES += [histograms(kind, both, {}) for kind in ("shape", "shapeN") for both in (False, True)]
# Here the third bin of u is within the rounded corner of its floor.
CASES += [histograms("shape", False, {"a": (-1e-4, 1e-4), "b": (-0.4997, -0.495)})]
CASES += map(correlated, ("1+-0.2", "lognormal:1+-0.2", "gamma:1+-0.2"))


@pytest.fixture(params=CASES, ids=lambda case: case.__name__)
def case(request, tmp_path):
    return request.param(tmp_path)


def points(case):
    """They reach every piece of each interpolation."""
    low, high = np.transpose([case.ranges.get(name, (-2, 2)) for name in case.model.parameters])
    return np.random.default_rng(0).uniform([*low, 0.5], [*high, 8], (12, low.size + 1))


def evaluated(case, point):
    counts = case.model.observed.tolist()
    nll, gradient, means, jacobian, curvature = _core.derivatives(
        case.model._bound, counts, point.tolist()
    )
    return nll, gradient, means, jacobian.reshape(-1, point.size)[: len(counts)], curvature


def by_hand(case, point):
    values = dict(zip(case.model.parameters, point[:-1], strict=True))
    background, efficiency, penalty = case.plain(values | {"signal": point[-1] / case.gain})
    means = np.add(background, np.multiply(efficiency, point[-1] / case.gain))
    return kl_div(case.model.observed, means).sum() + penalty, means


def differences(function, point, step=2e-6):
    moves = step * np.eye(point.size)
    return np.array([function(point + h) - function(point - h) for h in moves]) / (2 * step)


def test_the_nll_and_the_means(case):
    for point in points(case):
        nll, _, means, *_ = evaluated(case, point)
        expected_nll, expected_means = by_hand(case, point)
        assert means == pytest.approx(expected_means, rel=1e-10)
        assert nll == pytest.approx(expected_nll, rel=1e-10)


def test_the_gradient(case):
    for point in points(case):
        expected = differences(lambda x: by_hand(case, x)[0], point)
        assert evaluated(case, point)[1] == pytest.approx(expected, rel=1e-6, abs=1e-7)


def test_the_jacobian(case):
    for point in points(case):
        expected = differences(lambda x: by_hand(case, x)[1], point).T
        assert evaluated(case, point)[3] == pytest.approx(expected, rel=1e-6, abs=1e-7)


def test_the_curvature(case):
    whole = [name not in case.approximate for name in (*case.model.parameters, "signal")]
    for point in points(case):
        _, _, means, _, curvature = evaluated(case, point)
        second = differences(lambda x: evaluated(case, x)[3], point)
        expected = np.einsum("pcp,c->p", second, 1 - case.model.observed / means)
        assert curvature[whole] == pytest.approx(expected[whole], rel=1e-6, abs=1e-7)
