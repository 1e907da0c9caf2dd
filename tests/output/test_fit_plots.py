"""The figures of a fit, and the tables of `polestat fit`."""

import dataclasses
import json
import math

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy import stats

import polestat as ps
from conftest import DATA
from polestat._model.tables import Axis

WORKSPACE = DATA / "fit-workspace.json"
MODEL = ps.read_model(WORKSPACE)
FIT = ps.fit(None, MODEL)
# What matters of the styles of mplhep.
LARGE = {"font.size": 26, "figure.figsize": (10, 10), "xaxis.labellocation": "right"}


@pytest.fixture
def ax():
    return Figure().subplots()


def long_names(size):
    name = "signal_region_{}_with_two_leptons_and_a_jet".format
    names = [r"$\mu\mu$", *map(name, range(1, size))]
    channels = {x: ps.Experiment(f"{9 + i} * lnN:1.1@lumi * lnN:1.2") for i, x in enumerate(names)}
    return ps.Combination(channels, np.arange(size) + 11)


def texts_of(figure):
    for ax in figure.axes:
        for axis, (low, high) in ((ax.xaxis, ax.get_xlim()), (ax.yaxis, sorted(ax.get_ylim()))):
            ticks = axis.get_major_ticks() + axis.get_minor_ticks()
            yield from (x.label1 for x in ticks if low <= x.get_loc() <= high)
            yield axis.label
        yield from ax.texts
        yield from ax.get_legend().texts if ax.get_legend() else ()


@pytest.mark.parametrize(("size", "style"), [(3, LARGE), (80, {})])
@pytest.mark.parametrize("name", ["counts", "pulls", "correlation", "channels"])
def test_no_text_is_clipped_or_overlaps(name, size, style):
    with mpl.rc_context(style):
        figure = Figure()
        FigureCanvasAgg(figure)
        model = long_names(size)
        result = (
            ps.interval(None, model, method="profile")
            if name == "channels"
            else ps.fit(None, model)
        )
        getattr(ps.plot, name)(result, ax=figure.subplots())
        figure.draw_without_rendering()
        texts = [x for x in texts_of(figure) if x.get_visible() and x.get_text()]
        boxes = [text.get_window_extent().padded(-0.5) for text in texts]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    lows, highs = np.transpose([box.get_points() for box in boxes], (1, 0, 2))
    begins_before_end = (lows[:, None] < highs).all(axis=-1)
    assert np.sum(begins_before_end & begins_before_end.T) == len(boxes)
    assert any(text.get_text().startswith(r"$\mu\mu$") for text in texts) or size == 80


def test_a_figure_of_the_users_size_keeps_it():
    figure = Figure(figsize=(5, 4))
    ps.plot.counts(long_names(80), ax=figure.subplots())
    assert figure.get_size_inches().tolist() == [5, 4]


def test_the_counts_after_the_fit(ax):
    assert ps.plot.counts(FIT, ax=ax) is ax
    layers = {patch.get_label(): patch.get_data() for patch in ax.patches}
    for name in ("ttbar", "W", "fakes"):
        heights = layers[name].values - layers[name].baseline
        assert heights == pytest.approx(FIT.yields.processes[name].total)
    assert layers["Uncertainty"].values == pytest.approx(FIT.yields.total + FIT.yields.total_error)
    (bars,) = ax.containers[0].lines[2]
    n, tail = MODEL.observed, stats.norm.sf(1)
    ends = np.transpose([stats.gamma.ppf(tail, n), stats.gamma.isf(tail, n + 1)])
    assert np.array(bars.get_segments())[:, :, 1] == pytest.approx(ends)
    assert ax.get_ylim()[1] > ends.max()
    ratios = ax.figure.axes[-1].containers[0].lines[0].get_ydata()
    assert list(ratios) == pytest.approx(n / FIT.yields.total)
    assert (ax.get_title("left"), ax.get_legend().get_title().get_text()) == ("", "After the fit")


def test_a_histogram_lies_on_its_own_axis(ax):
    axes = {"SR": Axis(np.array([100.0, 150, 250, 500]), "m_{#mu#mu} [GeV]")}
    model = ps.Combination(dataclasses.replace(MODEL._tables, axes=axes), MODEL.observed)
    ps.plot.counts(model.select("SR*"), ax=ax)
    assert ax.patches[0].get_data().edges.tolist() == [100, 150, 250, 500]
    assert ax.figure.axes[-1].get_xlabel() == r"$m_{\mu\mu}$ [GeV]"


def test_nominal_counts_are_not_called_data(ax):
    blind = MODEL.expected()
    assert ps.plot.counts(blind, ax=ax).containers[0].get_label() == "Nominal counts"
    given = ps.plot.counts(ps.fit(MODEL.observed, blind), ax=Figure().subplots())
    assert given.containers[0].get_label() == "Data"


def test_a_negative_signal_is_drawn_as_the_total(ax):
    ps.plot.counts(ps.fit(5, ps.Experiment(20), negative=True), ax=ax)
    (total,) = (x for x in ax.collections if x.get_label().startswith("Total"))
    assert total.get_segments()[0][:, 1] == pytest.approx(5)
    assert ax.get_ylim()[1] > 20


def test_the_likelihood_below_zero(ax):
    fit = ps.fit(5, ps.Experiment(20), negative=True)
    curve = ps.plot.likelihood(fit, ax=ax).lines[0].get_data()
    ends = [fit.signal - fit.minus, fit.signal + fit.plus]
    assert np.interp(ends, *curve) == pytest.approx(1, abs=0.01)


def test_pulls_with_their_four_impacts(ax):
    impacts = FIT.impacts()
    ps.plot.pulls(FIT, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(impacts)
    widths = [[bar.get_width() for bar in bars] for bars in ax.figure.axes[-1].containers]
    assert np.transpose(widths) == pytest.approx(np.nan_to_num(list(impacts.values())))


def test_pulls_begin_with_a_parameter_whose_shifts_have_one_sign(ax):
    # It has no impact to first order, and 70 others have.
    small = math.prod(ps.LnN(1.001 + i / 1e5).named(f"pdf{i}") for i in range(70))
    fit = ps.fit(130, ps.Experiment(100 * small * ps.LnN(down=1.1, up=1.1).named("resolution")))
    assert fit.parameters["resolution"].impact == pytest.approx(0, abs=1e-6)
    ps.plot.pulls(fit, ax=ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == list(fit.impacts())[:25]
    assert names[0] == "resolution"


def test_a_fit_at_a_signal_has_pulls_alone(ax):
    assert ps.plot.pulls(ps.fit(None, MODEL, signal=0), ax=ax).figure.axes == [ax]


def test_a_signal_that_runs_away_below_zero_has_pulls_alone(ax):
    fit = ps.fit(None, ps.read_model(DATA / "minima/abcd-bands.txt"))
    with pytest.raises(ps.AccuracyError, match="if the signal may be negative"):
        fit.impacts()
    assert ps.plot.pulls(fit, ax=ax).figure.axes == [ax]


def test_the_correlation_matrix(ax):
    ps.plot.correlation(FIT, ax=ax)
    assert np.array(ax.collections[0].get_array()) == pytest.approx(FIT.correlation)
    assert [label.get_text() for label in ax.get_xticklabels()] == [*FIT.parameters, "Signal"]


@pytest.mark.parametrize(
    ("options", "result"),
    [
        ("--signal 0 --show yields", lambda: ps.fit(None, MODEL, signal=0).yields),
        ("--show prefit-yields", lambda: FIT.prefit_yields),
        ("--show impacts", FIT.impacts),
        ("--show goodness-of-fit --toys 160 --seed 3", lambda: FIT.goodness_of_fit(160, seed=3)),
        (
            "--group t=top_model,w_* --group jes",
            lambda: FIT.breakdown({"t": ["top_model", "w_xsec"], "jes": "jes"}),
        ),
        (
            "-n 301,139,88,40,9 --negative",
            lambda: ps.fit([301, 139, 88, 40, 9], MODEL, negative=True),
        ),
    ],
)
def test_the_tables_of_the_command(cli, options, result):
    assert cli(f"fit --model {WORKSPACE} {options}")[:2] == (0, result().format())


def test_the_command_prints_and_draws_the_correlations(cli, tmp_path):
    out = cli(f"fit --model {WORKSPACE} --show correlation --format json --plot {tmp_path}/c.svg")[
        1
    ]
    assert json.loads(out)["names"] == [*FIT.parameters, "signal"]
    assert json.loads(out)["correlation"] == FIT.correlation.tolist()
    assert "Correlation" in (tmp_path / "c.svg").read_text()


@pytest.mark.parametrize("options", ["--show breakdown", "--group a --show yields", "--toys 99"])
def test_options_that_do_not_go_together(cli, options):
    status, out, err = cli(f"fit -n 5 -b 2+-1 {options}")
    assert (status, out) == (2, "")
    assert "--show" in err
