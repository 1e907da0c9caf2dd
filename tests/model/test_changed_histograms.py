"""The changes of datacards with histograms, against cards and histograms written that way."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import polestat as ps
from conftest import DATA
from histogram_cards import write_card, write_histograms

CARD = """shapes * * h.root $PROCESS $PROCESS_$SYSTEMATIC
bin a
observation -1
bin a a a
process s b c
process 0 1 2
rate -1 -1 -1
x shape - 1 -
lumi lnN 1.1 - 1.1
theory lnN 1.2 - -
share param 0.5 -0.1/+0.15
f rateParam a c (1/(@0+0.5)) share
detector group = x lumi
"""
STATISTICS = "a autoMCStats 10\n"
HISTOGRAMS = {
    "data_obs": [15, 9, 7],
    "s": ([0.5, 1, 2], [0.05, 0.1, 0.1]),
    "b": ([10, 6, 2], [1, 2.5, 0.2]),
    "b_xUp": [11, 6, 2.3],
    "b_xDown": [9.5, 6, 1.8],
    "c": ([2, 1, 1], [0.3, 0.5, 0.1]),
}


@pytest.fixture
def read(tmp_path):
    def run(text, change=np.array):
        changed = {
            name: tuple(map(change, x)) if isinstance(x, tuple) else list(change(x))
            for name, x in HISTOGRAMS.items()
        }
        write_histograms(tmp_path / "h.root", changed)
        (tmp_path / "card.txt").write_text(text)
        return ps.read_model(tmp_path / "card.txt")

    return run


def cls(model):
    return ps.hypotest(None, model, [1, 3], method="cls-asymptotic").p_value


def test_a_group_is_fixed_as_the_card_would_freeze_it(read):
    model = read(CARD + STATISTICS).fix("detector", "autoMCStats")
    assert set(model.parameters) == {"theory", "share"}
    assert cls(model) == pytest.approx(cls(read(CARD + "nuisance edit freeze x|lumi")), rel=1e-6)
    with pytest.raises(ValueError, match="every member of that group is fixed already"):
        model.fix("detector")


def test_a_shape_at_one_sigma_is_its_histogram(read):
    model = read(CARD).fix(x=1, share=0.75)
    assert model.expected().observed == pytest.approx([11 + 1.6, 6 + 0.8, 2.3 + 0.8])


@pytest.mark.parametrize("text", [CARD + STATISTICS, CARD.replace("shape ", "shapeN ")])
def test_scaling_multiplies_contents_and_errors(read, text):
    wanted = read(text, lambda bins: 3 * np.array(bins))
    assert cls(read(text).scale(3).expected(1)) == pytest.approx(cls(wanted.expected(1)), rel=1e-6)


def test_selected_bins_keep_their_statistics(read):
    text = CARD.replace("x shape - 1 -\n", "").replace("= x", "=") + STATISTICS
    wanted = read(text, lambda bins: np.array(bins[1:]))
    model = read(text).select("a[1]", "a[2]")
    assert len(model.parameters) == len(wanted.parameters)
    assert cls(model) == pytest.approx(cls(wanted), rel=1e-6)


@pytest.mark.parametrize("text", [CARD, CARD + STATISTICS])
def test_the_bins_of_a_shape_combine_to_the_whole(read, text):
    model = read(text)
    both = ps.combine({"one": model.select("a[1]"), "two": model.select("a[0]", "a[2]")})
    assert cls(both) == pytest.approx(cls(model), rel=1e-6)


def test_bins_that_depend_on_each_other_are_not_parted(read):
    with pytest.raises(ValueError, match=r"bins of b in a are rescaled .* all of them or none"):
        read(CARD.replace("shape ", "shapeN ")).select("a[2]")


def test_two_cards_have_their_own_statistics(read):
    model = read(CARD + STATISTICS)
    both = ps.combine({"one": model, "two": model})
    assert len(both.parameters) == 2 * len(model.parameters) - 4
    assert len(both.fix("autoMCStats").parameters) == 4


def test_a_card_with_shapes_combines_with_a_table(read, tmp_path):
    model = read(CARD + STATISTICS)
    table = ps.Combination({"c": ps.Experiment("3 * lnN:1.3@x", "2 * lnN:1.1@lumi")}, [4])
    lines = ["bin c", "observation 4", "bin c c", "process s b", "process 0 1", "rate 2 3"]
    card = read("\n".join([*lines, "x lnN - 1.3", "lumi lnN 1.1 -"]))
    both, wanted = (ps.combine({"two": other, "one": model}) for other in (table, card))
    assert cls(both) == pytest.approx(cls(wanted), rel=1e-6)
    assert cls(both.fix(x=0.5)) == pytest.approx(cls(wanted.fix(x=0.5)), rel=1e-6)
    both.save(tmp_path / "both.json")
    assert ps.read_model(tmp_path / "both.json") == both != wanted
    assert both.parameters == wanted.parameters
    for ensemble in ("varied", "measured"):
        options = {"method": "profile", "ensemble": ensemble, "toys": 64, "seed": 1}
        found, expected = (ps.coverage([2], x, **options).value for x in (both, wanted))
        assert found.tolist() == expected.tolist()


@pytest.mark.parametrize("name", ["logarithmic.txt", "few-simulated.txt", "formula.txt"])
def test_a_saved_card_needs_no_root_file(name, tmp_path):
    model = ps.read_model(write_card(tmp_path, name), mass=125)
    model.save(tmp_path / "model.json")
    (tmp_path / name).with_suffix(".root").unlink()
    again = ps.read_model(tmp_path / "model.json")
    assert again == model
    assert np.array_equal(again._tables.axes["sr"].edges, model._tables.axes["sr"].edges)


def test_the_sample_of_format_1_opens(read):
    model, wanted = ps.read_model(DATA / "saved/histograms-v1.json"), read(CARD + STATISTICS)
    assert cls(model) == pytest.approx(cls(wanted), rel=1e-6)
    assert model.fix("detector").parameters == wanted.fix("detector").parameters


def test_the_figure_of_the_channels_keeps_a_histogram_whole(read):
    parts = {"x": read(CARD), "y": read(CARD, lambda bins: 2 * np.array(bins))}
    result = ps.interval(None, ps.combine(parts), method="cls-asymptotic")
    ax = ps.plot.channels(result, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["x_a", "y_a", "combined"]
    alone = [ps.interval(None, part, method="cls-asymptotic").upper for part in parts.values()]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(
        [*alone, result.upper], rel=1e-5
    )
