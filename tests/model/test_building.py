"""Models from histograms, against the workspaces that say the same."""

import pickle

import boost_histogram as bh
import hist
import numpy as np
import pytest
import uproot
from matplotlib.figure import Figure

import polestat as ps

MU, K = ps.Free(1).named("mu"), ps.Free(1, 0, 10).named("k")
EDGES = [0, 50, 200]
JES = {"jes": ([47, 11], [54, 13])}
OBSERVED = {"SR": [53, 19], "CR": [880]}
SIGNAL = ps.Sample([2.1, 4], times=MU, errors=[0.5, 0.4])


def channels(**changes):
    region = {
        "signal": SIGNAL,
        "top": ps.Sample([50, 12], times=K, shapes=JES, errors=[2, 1]),
        "w": ps.Sample([3, 0.5], errors=[1, 0]),
    }
    return {"SR": region | changes, "CR": {"top": ps.Sample([900], times=K)}}


def model(observed=OBSERVED, **changes):
    return ps.Model(channels(**changes), observed=observed, poi="mu")


def workspace(signal=([2.1, 4], [0.5, 0.4]), **poi):
    def sample(name, data, **modifiers):
        kinds = {"mu": "normfactor", "k": "normfactor", "jes": "histosys"}
        listed = [
            {"name": key, "type": kinds.get(key, "staterror"), "data": x}
            for key, x in modifiers.items()
        ]
        return {"name": name, "data": data, "modifiers": listed}

    shifts = {"lo_data": [47, 11], "hi_data": [54, 13]}
    region = [
        sample("top", [50, 12], jes=shifts, staterror_SR=[2, 1], k=None),
        sample("w", [3, 0.5], staterror_SR=[1, 0]),
    ]
    if signal:
        region.insert(0, sample("signal", signal[0], mu=None, staterror_SR=signal[1]))
    return {
        "channels": [
            {"name": "SR", "samples": region},
            {"name": "CR", "samples": [sample("top", [900], k=None)]},
        ],
        "observations": [{"name": name, "data": x} for name, x in OBSERVED.items()],
        "measurements": [
            {"name": "m", "config": {"poi": "mu", "parameters": [{"name": "mu", **poi}]}}
        ],
        "version": "1.0.0",
    }


def limit(model, observed=None):
    return ps.interval(observed, model, method="cls-asymptotic", cl=0.95).upper


def assert_alike(ours, theirs):
    assert sorted(ours.parameters) == sorted(theirs.parameters)
    assert limit(ours) == pytest.approx(limit(theirs), rel=1e-6)


def test_the_limit_is_that_of_pyhf():
    """From pyhf 0.7.6, for the same workspace."""
    assert limit(model()) == pytest.approx(3.75298, rel=1e-4)
    assert_alike(model(), ps.read_model(workspace()))
    assert list(model().channels) == ["SR[0]", "SR[1]", "CR"]
    assert list(ps.fit(None, model()).yields.processes) == ["top", "w", "signal"]


def test_every_model_is_a_model(tmp_path):
    model().save(tmp_path / "m.json")
    saved = ps.read_model(tmp_path / "m.json")
    for one in (saved, ps.Combination([ps.Experiment(3)]), ps.combine({"a": model()})):
        assert isinstance(one, ps.Model)
        assert isinstance(one, ps.Combination)
    twin = ps.Combination(dict(model().channels), model().observed)
    for one in (saved, twin, pickle.loads(pickle.dumps(model()))):
        assert (one, hash(one), one.poi) == (model(), hash(model()), "mu")
        assert limit(one) == limit(model())
    assert pickle.loads(pickle.dumps(SIGNAL)) == SIGNAL != ps.Sample([2.1, 4], times=MU)


def test_a_factor_may_be_any_quantity():
    """It is one parameter for all bins, as a name makes it in experiments."""
    efficiency, rate = ps.Binomial(40, 50), ps.Sideband(12, 4) + ps.LogNormal(1, 0.3)
    samples = {
        "s": ps.Sample([2, 3], times=2 * MU * efficiency),
        "b": ps.Sample([1, 2], times=rate),
    }
    built = ps.Model({"SR": samples}, observed=[5, 9], poi="mu")
    assert built.parameters == ("SR s", "SR b", "SR b 2")
    rate = "((sideband:12/4@x) + (lognormal:1+-0.3@y))"
    written = [
        ps.Experiment(f"{b} * {rate}", f"{2 * s} * binomial:40/50@e") for s, b in ((2, 1), (3, 2))
    ]
    assert limit(built) == pytest.approx(limit(ps.Combination(written, [5, 9])), rel=1e-6)
    ours, theirs = (
        ps.interval([5, 9], x, method="bayes") for x in (built, ps.Combination(written))
    )
    assert ours.upper == pytest.approx(theirs.upper, rel=1e-3)
    assert len(ps.combine({"x": built, "y": built.fix("SR s")}).parameters) == 5


def test_a_shape_shares_its_parameter_with_a_factor():
    shared = model(w=ps.Sample([3, 0.5], times=ps.LnN(1.2).named("jes")))
    assert shared.parameters.count("jes") == 1
    assert shared.fix(jes=1).expected().observed == pytest.approx([54 + 3.6, 13 + 0.6, 900])


def test_a_number_weighs_the_errors_too():
    assert_alike(model(w=ps.Sample([30, 5], times=0.1, errors=[10, 0])), model())


def test_coverage_where_a_measured_shape_turns_a_bin_negative():
    """With 10,000 events the interval of profile covers as it claims."""
    shapes = {"scale": ([1000, 0], [900, 100])}
    samples = {"s": ps.Sample([999, 1], times=MU, shapes=shapes), "b": ps.Sample([1e4, 1e4])}
    samples["c"] = ps.Sample([100, 0], shapes={"scale": ([90, -10], [110, 10])})
    curve = ps.coverage(
        [1], ps.Model({"SR": samples}, poi="mu"), method="profile", toys=1000, seed=1
    )
    assert curve.value == pytest.approx([0.9], abs=0.03)


class RootHistogram:
    """What PyROOT's TH1 has, with an underflow and an overflow."""

    def __init__(self, values, errors):
        self.GetBinContent = [99, *values, 99].__getitem__
        self.GetBinError = [9, *errors, 9].__getitem__
        self.GetBinLowEdge = [-50, *EDGES].__getitem__
        self.GetNbinsX, self.GetDimension = lambda: 2, lambda: 1
        self.GetXaxis, self.GetLabels, self.GetTitle = lambda: self, lambda: None, lambda: "m [GeV]"


def of_hist(values, errors):
    made = hist.Hist(hist.axis.Variable(EDGES, label="m [GeV]"), storage="weight")
    made.fill([-1, 300])
    made[:] = np.column_stack([values, np.square(errors)])
    return made


def of_boost(values, errors):
    return bh.Histogram(of_hist(values, errors))


def of_uproot(values, errors):
    return uproot.to_writable(of_hist(values, errors))


@pytest.mark.parametrize("kind", [of_hist, of_boost, of_uproot, RootHistogram])
def test_the_histograms_of_the_field(kind):
    shapes = {"jes": [kind(side, [0, 0]) for side in JES["jes"]]}
    top = ps.Sample(kind([50, 12], [2, 1]), times=K, shapes=shapes, errors=True)
    built = model({"SR": kind([53, 19], [0, 0]), "CR": 880}, top=top)
    assert built == model()
    assert limit(built, {"SR": kind([53, 19], [0, 0]), "CR": [880]}) == limit(model())
    ax = ps.plot.counts(built.select("SR"), ax=Figure().subplots())
    assert ax.get_xlim() == (0, 200)
    assert "m [GeV]" in [panel.get_xlabel() for panel in ax.figure.axes]


def test_numpy_gives_the_edges_of_the_counts():
    counts = np.histogram([10, 20, 70], EDGES)
    alone = ps.Model({"SR": {"s": ps.Sample([1, 2], times=MU)}}, observed=counts, poi="mu")
    assert alone.observed.tolist() == [2, 1]
    assert ps.plot.counts(alone, ax=Figure().subplots()).get_xlim() == (0, 200)


def test_with_sample_finds_the_shared_error_again(tmp_path):
    other = ps.Sample([5, 1], times=MU, errors=[3, 1])
    wanted = ps.read_model(workspace(([5, 1], [3, 1])))
    background = ps.read_model(workspace(None))
    background.save(tmp_path / "background.json")
    starts = model(), ps.read_model(workspace()), ps.read_model(tmp_path / "background.json")
    for start in (*starts, background):
        assert_alike(start.with_sample("SR", "signal", other), wanted)
    assert background == ps.read_model(workspace(None))
    assert model().with_sample("SR", "signal", other) == model(signal=other)
    plain = ps.Sample([5, 1], times=MU)
    assert model().with_sample("SR", "signal", plain) == model(signal=plain)


def test_with_sample_keeps_parameters_fixed():
    signal = ps.Sample([5, 1], times=MU, shapes={"jes": ([4, 1], [6, 1])}, errors=[1, 1])
    changed = model().fix("staterror*", jes=1).with_sample("SR", "signal", signal)
    assert changed == model(signal=signal).fix("staterror*", jes=1)


def test_with_sample_in_a_combination():
    both = ps.Combination({"a": ps.Experiment("3+-1", 2), "b": ps.Experiment(5, 1)}, [4, 6])
    changed = both.with_sample("a", "signal", ps.Sample(4, times="free:1@signal"))
    changed = changed.with_sample("b", "fakes", ps.Sample([2]))
    assert changed == ps.Combination({"a": ps.Experiment("3+-1", 4), "b": ps.Experiment(7)}, [4, 6])
    assert "now a background" in repr(ps.fit(None, both.with_sample("a", "signal", ps.Sample(4))))


def test_a_model_without_a_signal(cli, tmp_path):
    background = ps.read_model(workspace(None))
    fit = ps.fit(None, background, signal=0)
    wanted = ps.fit(None, model(signal=ps.Sample([1, 1], times=MU)), signal=0)
    assert fit.yields.total == pytest.approx(wanted.yields.total, rel=1e-6)
    assert fit.yields.total_error == pytest.approx(wanted.yields.total_error, rel=1e-4)
    assert 0 < fit.goodness_of_fit(64).p_value < 1
    assert "staterror_SR[0]" in repr(background)
    for drawn in (background, fit, fit.prefit_yields):
        assert ps.plot.counts(drawn, ax=Figure().subplots()).get_legend_handles_labels()
    for ask in (ps.interval, ps.fit, ps.significance, ps.hypotest):
        with pytest.raises(
            ValueError, match="'mu', so the model has no signal; add it with --patch"
        ):
            ask(None, background)
    with pytest.raises(ValueError, match="has no signal"):
        ps.sensitivity(background)


def test_a_workspace_as_a_dict_stays_as_it_is():
    document = workspace()
    document["observations"][0]["data"] = np.array([53, 19])
    assert ps.read_model(document) == ps.read_model(workspace())
    assert isinstance(document["observations"][0]["data"], np.ndarray)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"bounds": [[-3, 3]], "inits": [0]}, "has the lower bound -3"),
        ({"bounds": [[0.5, 3]]}, "has the lower bound 0.5"),
        ({"fixed": True}, "is fixed"),
    ],
)
def test_a_workspace_that_bounds_its_signal_has_a_note(setting, words):
    (note,) = ps.interval(None, ps.read_model(workspace(**setting)), method="profile").notes
    assert f"the signal mu {words}" in note
    assert not ps.read_model(workspace(bounds=[[0, 3]]))._notes


def labelled(*labels):
    made = hist.Hist(hist.axis.StrCategory(labels))
    made[:] = [1, 2]
    return made


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ps.Sample([1, np.nan]), "yields must be finite, got nan in bin 1"),
        (lambda: ps.Sample([]), "one number for each bin"),
        (lambda: ps.Sample([[1, 2], [3, 4]]), "one number for each bin"),
        (lambda: ps.Sample("12"), "yields must be numbers"),
        (
            lambda: ps.Sample(([1, 2], [0, 2, 1])),
            "edges of yields must be finite numbers that rise",
        ),
        (lambda: ps.Sample(hist.Hist.new.Reg(2, 0, 1).Reg(2, 0, 1).Double()), "2 dimensions"),
        (lambda: ps.Sample(hist.Hist.new.Reg(2, 0, 1).Mean()), "is a profile"),
        (lambda: ps.Sample([1, 2], errors=[1]), "errors has 1 bins, but yields has 2"),
        (lambda: ps.Sample([1, 2], errors=[1, -1]), "errors must be 0 or more"),
        (lambda: ps.Sample([1, 2], errors=True), "keeps its variances"),
        (lambda: ps.Sample([1, 2], shapes={"a": ([1, 2], [1, 2, 3])}), "a up has 3 bins"),
        (lambda: ps.Sample([1, 2], shapes={"a": [1, 2, 3]}), "a pair of histograms"),
        (lambda: ps.Sample([1, 2], times=[1, 2]), "one factor for all bins"),
        (lambda: ps.Sample([1, 2], times=np.nan), "must be finite"),
        (lambda: model(w=ps.Sample([1, 2, 3])), "sample 'w' of 'SR': it has 3 bins, but SR has 2"),
        (lambda: model(w=[1, 2]), "sample 'w' of 'SR' must be a Sample"),
        (lambda: model(w=ps.Sample([-60, 0])), r"SR\[0\]: background must be .*>= 0"),
        (lambda: model(w=ps.Sample([1, 1], shapes={"k": ([0, 1], [2, 1])})), "cannot share"),
        (
            lambda: model(w=ps.Sample([1, 1], shapes={"mu": ([0, 1], [2, 1])})),
            "cannot name a shape",
        ),
        (lambda: ps.Model(channels(), poi="r"), "no sample has the parameter of interest 'r'"),
        (lambda: ps.Model({"SR[0]": channels()["SR"]}, poi="mu"), "is the name of a bin"),
        (lambda: ps.Model([SIGNAL], poi="mu"), "channels must be a dict"),
        (lambda: model({"SR": [53, 19]}), "'CR' is missing"),
        (lambda: model({"SR": [53], "CR": [880]}), r"observed\['SR'\] has 1 bins, but SR has 2"),
        (lambda: model({"SR": [53, -1], "CR": [880]}), r"SR\[1\]: observed must be"),
        (lambda: model().with_sample("VR", "w", SIGNAL), "no such histogram, but SR, CR"),
        (
            lambda: model(w=ps.Sample(([1, 2], EDGES)), z=ps.Sample(([1, 2], [0, 60, 200]))),
            "sample 'z' of 'SR': it has an edge at 60, where the others have 50",
        ),
        (
            lambda: limit(
                model(w=ps.Sample(([1, 2], EDGES))), {"SR": ([5, 1], [0, 1, 2]), "CR": 9}
            ),
            "it has an edge at 1",
        ),
        (
            lambda: model(w=ps.Sample(labelled("ee", "mm"))).with_sample(
                "SR", "z", ps.Sample(labelled("mm", "ee"))
            ),
            "it has the bin 'mm' where the others have 'ee'",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_a_sample_whose_part_of_a_shared_error_is_unknown_is_not_replaced():
    document = workspace()
    settings = document["measurements"][0]["config"]["parameters"]
    settings.append({"name": "staterror_SR", "sigmas": [0.1, 0.1]})
    with pytest.raises(ValueError, match="its own part of that is not known"):
        ps.read_model(document).with_sample("SR", "signal", SIGNAL)
