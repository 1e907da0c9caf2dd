"""Datacards with histograms. tests/inference/test_derivatives.py checks their likelihood."""

import csv
import json
import os
import pickle
import random
import re
import struct
import tarfile

import numpy as np
import pytest
import uproot
from scipy import optimize, special, stats
from uproot import to_writable

import polestat as ps
from conftest import DATA, row_id, rows_of, run_python
from histogram_cards import histogram, write_card, write_histograms
from polestat._readers.models import card_histograms, card_shapes, datacard, root_files

CARD = """shapes * * h.root $PROCESS $PROCESS_$SYSTEMATIC
bin a
observation -1
bin a a
process s b
process 0 1
rate -1 -1
x shape - 1
"""
PLAIN = CARD.replace("x shape - 1\n", "")
HISTOGRAMS = {
    "data_obs": [12, 7, 3],
    "s": ([0.5, 1, 2], [0.05, 0.1, 0.1]),
    "b": ([10, 6, 2], [1, 2, 1]),
    "b_xUp": [11, 6, 3],
    "b_xDown": [9.5, 6, 1.5],
}
ASYMPTOTIC = {"method": "cls-asymptotic", "cl": 0.95}


@pytest.fixture
def read(tmp_path):
    def run(text=CARD, mass=None, **histograms):
        write_histograms(tmp_path / "h.root", HISTOGRAMS | histograms)
        (tmp_path / "card.txt").write_text(text)
        return ps.read_model(tmp_path / "card.txt", mass=mass)

    return run


def upper(model):
    return ps.interval(model.observed, model, **ASYMPTOTIC).upper


@pytest.mark.parametrize("row", rows_of("histograms.csv"), ids=row_id)
def test_against_combine(row, tmp_path):
    model = ps.read_model(write_card(tmp_path, row["file"]), mass=float(row["mass"]))
    median = ps.sensitivity(model, observed=model.observed, **ASYMPTOTIC).quantile(0.5)
    expected = [float(row["upper"]), float(row["median"])]
    assert [upper(model), median] == pytest.approx(expected, rel=2e-3)


def test_pseudo_experiments_against_combine(tmp_path):
    model = ps.read_model(write_card(tmp_path, "few-simulated.txt"), mass=125)
    found = ps.hypotest(model.observed, model, 4, method="cls-profile", tolerance=0.02)
    assert found.p_value == pytest.approx(0.060, abs=3 * np.hypot(0.002, found.error))


@pytest.mark.parametrize(
    ("threshold", "background"), [(0, "6+-1.5"), (20, "sideband:16/2.6666666667")]
)
def test_pseudo_experiments_draw_the_simulation_anew(read, threshold, background):
    """One bin is a counting experiment, whose pseudo-experiments are summed exactly."""
    model = read(PLAIN + f"a autoMCStats {threshold}", data_obs=[9], s=([2], [0]), b=([6], [1.5]))
    found = ps.interval(model.observed, model, method="cls-profile", tolerance=0.005)
    expected = ps.interval(9, ps.Experiment(background, 2), method="cls-profile")
    assert found.upper == pytest.approx(expected.upper, abs=3 * (found.upper_error or 0) + 0.002)


@pytest.mark.parametrize("threshold", [0, 100])
def test_the_measured_ensemble_draws_the_simulation_anew(read, threshold):
    """The error of the simulation is far above that of the count, and so decides the coverage."""
    histograms = {"data_obs": [0, 0], "s": ([1, 0], [0, 0]), "b": ([4000, 0], [400, 0])}
    model = read(PLAIN + f"a autoMCStats {threshold}", **histograms)
    options = {"method": "profile", "cl": 0.7, "toys": 500, "seed": 1}
    assert ps.coverage(2000, model, **options).value == pytest.approx(0.7, abs=0.06)
    assert ps.coverage(2000, model, ensemble="fixed", **options).value == 1


@pytest.mark.parametrize(
    ("lines", "quantiles"),
    [
        ("a autoMCStats 0", lambda z: 10 + z),
        ("x shape - 1", lambda z: np.where(z > 0, 11, 9.5)),
        (
            "k rateParam a b 1\nk param 1 -.1/+.1\nf rateParam a b 2/(1+@0) k",
            lambda z: 20 * (10 + z) / (20 + z),
        ),
        (
            "k rateParam a b 1\nk param 1 -.1/+.3",
            lambda z: [
                10 + stats.norm.ppf(2 * stats.norm.cdf(-1)),
                10 + 3 * stats.norm.isf(stats.norm.sf(1) / 1.5),
            ],
        ),
        (
            "g gmN 9 - 2\nk rateParam a s 1\nk param 1 -.1/+.3",
            lambda z: stats.gamma.ppf(stats.norm.cdf(z), 10) * 10 / 9,
        ),
    ],
)
def test_yields_drawn_from_the_priors(read, lines, quantiles):
    """The background of the first bin, with all parameters at the scores -1 and 1."""
    model, scores = read(PLAIN + lines), np.array([-1.0, 1])
    assert not model._tables.can_be_written_out
    drawn = model._bound.drawn_yields(np.outer(scores, np.ones(len(model.parameters))))
    assert drawn.background.reshape(2, 3)[:, 0] == pytest.approx(quantiles(scores), rel=1e-4)


def test_pseudo_experiments_of_a_param_with_two_widths(read):
    """With a million events, the measurement of the background alone decides."""
    text = "bin a a\nprocess 0 1\nprocess s b\nrate 1e5 1e6\nf rateParam a b 1\n"
    text += "f param 1 -0.05/+0.15 [0,9]"
    found = ps.significance([1.3e6], read(text), method="fc-profile", tolerance=0.02)
    # The measurement falls two of its widths below the truth, on the side that has 3/4 of all.
    assert found.p_value == pytest.approx(2 * 0.75 * stats.norm.sf(2), rel=0.06)


def test_the_channels_and_their_axes(read):
    binned = {"data_obs": [12, 7, 3], "s": [0.5, 1, 2], "b": [10, 6, 2]}
    text = """shapes * * FAKE
shapes * a h.root $PROCESS
bin c a
observation 40 22
bin a a a c
process s b gone b
process 0 1 2 1
rate 3.52 -1 0 38
"""
    model = read(text, **{k: (x, None, [0, 10, 30, 90], "m [GeV]") for k, x in binned.items()})
    assert list(model.channels) == ["c", "a[0]", "a[1]", "a[2]"]
    assert model.observed.tolist() == [40, 12, 7, 3]
    assert model._yields[0] == pytest.approx(np.array([0, 0.5, 1, 2]) * 3.52 / 3.5)
    assert model._yields[1] == pytest.approx([38, 10, 6, 2])
    edges, title, _ = model._tables.axes["a"]
    assert (edges.tolist(), title) == ([0, 10, 30, 90], "m [GeV]")
    # Without shape lines, every method applies.
    assert ps.interval(model.observed, model, method="bayes").upper > 0


@pytest.mark.parametrize(
    ("lines", "chosen"),
    [("* * b", 2), ("* * b, s * s", 2), ("b * b, * a b_xUp", 3), ("* a b_xUp, b a b_xDown", 1.5)],
)
def test_the_most_specific_shapes_line_counts(read, lines, chosen):
    listed = [line.split() for line in f"{lines}, s a s, data_obs a data_obs".split(",")]
    shapes = "".join(f"shapes {process} {bin_} h.root {name}\n" for process, bin_, name in listed)
    assert read(shapes + PLAIN.partition("\n")[2])._yields[1][2] == pytest.approx(chosen)


@pytest.mark.parametrize(("mass", "name"), [(125, "s125"), (125.0, "s125"), (0.5, "s0.5")])
def test_the_mass(read, cli, tmp_path, mass, name):
    model = read("shapes s * h.root s$MASS\n" + CARD, mass, **{name: [1, 2, 4]})
    assert model._yields[0] == pytest.approx([1, 2, 4])
    line = f"interval --model {tmp_path}/card.txt --method cls-asymptotic --cl 0.95 --format json"
    assert json.loads(cli(f"{line} --mass {mass}")[1])["upper"] == pytest.approx(upper(model))
    assert "give the mass" in cli(line)[2]


def test_a_shape_that_may_be_lnn(read):
    assert read(CARD.replace("shape -", "shape? 1.1")) == read(
        CARD.replace("x shape - 1", "x shape? - 1\nx lnN 1.1 -")
    )
    (note,) = read(CARD.replace("shape -", "shape? 1"))._notes
    assert "has no effect: x on s in bin a (line 8)" in note


def test_negative_and_empty_bins(read):
    assert read(PLAIN, b=[10, -1, 0])._yields[1] == pytest.approx([9, 9e-9 * 0.9, 9e-9 * 0.9])
    with_errors = read(PLAIN + "* autoMCStats -1", b=[10, -1, 0])
    assert with_errors._yields[1] == pytest.approx([10, 1e-9, 1e-9], rel=1e-9, abs=0)
    assert not with_errors.parameters
    emptied = read(CARD, b=[0, 0, 0])
    assert "no events: h.root: b" in emptied._notes[0]
    assert not emptied._yields[1].any()


@pytest.mark.parametrize(
    ("lines", "histograms", "moved"),
    [
        ("", {"c": [6, -1.5, -1.2]}, "background of a[2] from 0.8 to 2 (c)"),
        ("a autoMCStats 0", {"c": [6, -1.5, 0]}, "background of a[1] from 4.5 to 6 (c)"),
        # The other bins pay for it: the third one falls by 12 * 2 / 12.
        ("", {"b": [10, 900, 2], "c": [0, -2, 12]}, "background of a[2] from 14 to 12 (c)"),
        ("k rateParam a c 100", {"c": [0.06, 0, -0.01]}, "background of a[2] from 1 to 2 (c)"),
        ("", {"s": [-1, 1, 9], "c": [6, 1, 1]}, "signal of a[0] from -1 to 8.1e-09 (s)"),
        ("", {"c": [6, 1, -0.01]}, None),
        ("", {"s": [-0.001, 1, 2], "c": [6, 0, 0]}, None),
    ],
)
def test_a_note_tells_how_far_negative_bins_move_a_yield(read, lines, histograms, moved):
    head = "observation -1\nbin a a a\nprocess s b c\nprocess 0 1 2\nrate -1 -1 -1\n"
    notes = read(f"shapes * * h.root $PROCESS\n{head}{lines}", **histograms)._notes
    assert [x.partition("That moves ")[2] for x in notes] == ([f"the {moved}."] if moved else [])


@pytest.mark.parametrize("statistics", ["", "a autoMCStats 0"])
@pytest.mark.parametrize("pull", [0, 0.5, 3])
def test_shapen_is_rescaled_to_the_sum_with_its_negative_bins(read, statistics, pull):
    varied = {"b": [12, 6, -2], "b_xUp": [8, 9, -1], "b_xDown": [18, 4, -6]}
    model = read(CARD.replace("shape -", "shapeN -") + statistics, **varied).fix(x=pull)
    bins = np.array([12 / 1.5**pull, 6 * 1.5**pull, 0])
    assert model._yields[1] == pytest.approx(16 * bins / bins.sum(), abs=1e-7)


def test_shapen_with_automcstats_against_combine(read):
    model = read(
        CARD.replace("shape -", "shapeN -") + "* autoMCStats 0",
        data_obs=[720, 380, 210, 120],
        s=([1, 3, 10, 20], [0.01] * 4),
        b=([1000, 300, 100, 30], [1, 1, 0.5, 0.2]),
        b_xUp=[900, 340, 135, 55],
        b_xDown=[1090, 255, 70, 15],
    )
    median = ps.sensitivity(model, observed=model.observed, **ASYMPTOTIC).quantile(0.5)
    assert [upper(model), median] == pytest.approx([1.692, 1.647], abs=5e-4)


@pytest.mark.parametrize(("kind", "bound"), [("shape", 4), ("shape2", 7), ("shape?", 7)])
def test_the_range_of_a_pull(read, kind, bound):
    """The counts pull by almost six sigma."""
    counts, slopes = np.array([8800, 11200]), np.array([-200, 200])
    varied = {"b_xUp": list(10_000 + slopes), "b_xDown": list(10_000 - slopes)}
    text = CARD.replace("shape -", f"{kind} -")
    model = read(text, data_obs=list(counts), s=[0, 50], b=[10_000] * 2, **varied)
    best = optimize.minimize_scalar(
        lambda x: 2 * special.kl_div(counts, 10_000 + x * slopes).sum() + x**2,
        bounds=(-bound, bound),
        options={"xatol": 1e-9},
    )
    assert ps.fit(None, model, signal=0).deviance == pytest.approx(best.fun, rel=1e-6)


def labelled(name, *labels):
    return {name: histogram(HISTOGRAMS["b_xUp" if name == "b_xUp" else "data_obs"], labels=labels)}


@pytest.mark.parametrize("name", ["data_obs", "b_xUp"])
@pytest.mark.parametrize("labels", [("mm", "ee", "em"), ("mm", "", ""), ("mm", "tt", "")])
def test_a_label_in_another_bin_is_refused(read, name, labels):
    """The first histogram, that of the signal, has no labels."""
    message = f"h.root: {name}: its bin 1 has the label 'mm', but in h.root: b that is bin 2"
    with pytest.raises(ValueError, match=message):
        read(**labelled("b", "ee", "mm", "em"), **labelled(name, *labels))


@pytest.mark.parametrize("labels", [(), ("0j", "1j", "0j"), ("", "1j", ""), ("", "", "0j")])
def test_labels_that_agree_change_nothing(read, labels):
    model = read(**labelled("s", "0j", "1j", "0j"), **labelled("b", *labels))
    assert model == read(**labelled("s"), **labelled("b"))
    assert not model._notes


def test_other_labels_get_a_note(read):
    (note,) = read(**labelled("s", "ee", "tt", ""), **labelled("b", "ee", "mm", "em"))._notes
    assert "bin 2 is 'tt' in h.root: s and 'mm' in h.root: b." in note


@pytest.mark.parametrize("name", ["s", "b_xUp", "folder/s"])
def test_a_histogram_that_was_written_twice(read, tmp_path, name):
    text = ("shapes s * h.root folder/s\n" if "/" in name else "") + CARD
    once = read(text, **{name: [12, 6, 3]})
    read(text, **{name: [9, 6, 1]})
    with uproot.update(tmp_path / "h.root") as file:
        file[name] = histogram([12, 6, 3])
        file["unused"] = file["unused"] = histogram([1])
    twice = ps.read_model(tmp_path / "card.txt")
    (note,) = twice._notes
    assert twice == once
    assert note.endswith(f"Combine would take an older one: h.root: {name}.")


def test_the_newest_cycle_listed_first_needs_no_note(read, tmp_path):
    """That is how ROOT writes them."""
    once = read()
    with uproot.update(tmp_path / "h.root") as file:
        file["s"] = histogram([9, 9, 9])
    with uproot.open(tmp_path / "h.root") as file:
        listing, length = file.fSeekKeys, file.key("s;1").fKeylen
    content = bytearray((tmp_path / "h.root").read_bytes())
    first = content.index(b"\x04TH1D\x01s", listing)
    # A key has its length and its cycle before its class and name. The first cycle becomes 3.
    content[content.rindex(struct.pack(">hh", length, 1), listing, first) + 3] = 3
    (tmp_path / "h.root").write_bytes(content)
    twice = ps.read_model(tmp_path / "card.txt")
    assert (twice, twice._notes) == (once, ())


def test_a_file_from_the_working_folder(read, tmp_path, monkeypatch):
    model = read()
    (tmp_path / "cards").mkdir()
    (tmp_path / "card.txt").rename(tmp_path / "cards/card.txt")
    monkeypatch.chdir(tmp_path)
    found = ps.read_model("cards/card.txt")
    assert (found, found._notes) == (model, ())
    assert ps.batch_models("cards/*.txt", **ASYMPTOTIC).upper.tolist() == [upper(model)]

    (tmp_path / "cards/h.root").write_bytes((tmp_path / "h.root").read_bytes())
    assert not ps.read_model("cards/card.txt")._notes

    write_histograms(tmp_path / "h.root", HISTOGRAMS | {"s": [5, 5, 5]})
    found = ps.read_model("cards/card.txt")
    assert found == model
    assert found._notes[0].endswith("that it finds from the working folder: h.root.")

    with tarfile.open("cards.tar", "w") as archive:
        archive.add("cards/card.txt")
    with pytest.raises(ValueError, match=r"the archive has no file 'cards/h\.root'"):
        ps.read_model("cards.tar")


@pytest.mark.parametrize(
    ("line", "laws"),
    [
        ("a autoMCStats 0", "0:normal 1:normal 2:normal"),
        ("? autoMCStats 9", "0:normal 1_s:poisson 1_b:poisson 2_s:poisson 2_b:poisson"),
        ("a autoMCStats 4", "0:normal 1:normal 2_s:poisson 2_b:poisson"),
        ("a autoMCStats 4 1", "0:normal 1:normal 2:normal"),
        (
            "a autoMCStats 100",
            "0_s:normal 0_b:poisson 1_s:poisson 1_b:poisson 2_s:poisson 2_b:poisson",
        ),
    ],
)
def test_the_parameters_of_a_simulation(read, line, laws):
    """The background has 100, 9 and 4 effective events, and the signal 0.5, 1 and 2."""
    tables = read(PLAIN + line, s=[0.5, 1, 2])._tables
    found = {f"{x.name.removeprefix('prop_bina_bin')}:{x.law}" for x in tables.parameters}
    assert found == set(laws.split())
    assert set(tables.groups["autoMCStats"]) == {x.name for x in tables.parameters}


def test_the_printed_uncertainty(read):
    """That of the simulation, and half of the distance between the varied histograms."""
    model = read(CARD + "a autoMCStats 0", b_xUp=[11, 4, 3], b_xDown=[9.5, 7, 1.5])
    assert model._errors[1] == pytest.approx(np.hypot([1, 2, 1], [0.75, 1.5, 0.75]))


@pytest.mark.parametrize("kind", ["shape", "shapeN"])
@pytest.mark.parametrize(("value", "expected"), [(2, "b_xUp"), (-2, "b_xDown")])
def test_a_fixed_shape_is_its_histogram(read, kind, value, expected):
    model = read(CARD.replace("shape - 1", f"{kind} - 0.5")).fix(x=value)
    assert model._yields[1] == pytest.approx(HISTOGRAMS[expected])


@pytest.mark.parametrize("kind", ["shape", "shapeN"])
def test_a_frozen_factor_scales_the_shapes_and_the_errors(read, kind):
    text = CARD.replace("x shape", f"x {kind}") + "a autoMCStats 0\n"
    frozen = read(text + "k rateParam a b 2\nnuisance edit freeze k")
    doubled = {"b": ([20, 12, 4], [2, 4, 2]), "b_xUp": [22, 12, 6], "b_xDown": [19, 12, 3]}
    assert upper(frozen) == pytest.approx(upper(read(text, **doubled)), rel=1e-6)


def test_equality_pickles_and_json(read, tmp_path):
    text = CARD + "a autoMCStats 5\ng group = x"
    model = read(text)
    copy = pickle.loads(pickle.dumps(model))
    assert (copy, hash(copy), copy._tables.groups) == (model, hash(model), model._tables.groups)
    assert upper(copy) == upper(model)
    model.save(tmp_path / "saved.json")
    assert ps.read_model(tmp_path / "saved.json") == model
    for changed in ({"b": ([10, 6, 2], [1.01, 2, 1])}, {"b_xUp": [11.1, 5.9, 3]}):
        other = read(text, **changed)
        assert other != model
        assert other.to_dict()["digest"] != model.to_dict()["digest"]
    assert model.to_dict()["nominal_yields"]["a[1]"] == {"signal": 1, "background": 6}


def test_more_bins_than_other_files_may_have(read, tmp_path):
    many = dict.fromkeys(("s", "b", "data_obs"), [1] * 2600)
    model = read(PLAIN + "a autoMCStats 5", **many)
    assert (len(model.channels), len(model.parameters)) == (2600, 5200)
    model.save(tmp_path / "saved.json")
    assert ps.read_model(tmp_path / "saved.json")._tables.digest == model._tables.digest


def test_a_stored_pickle_opens_whole(tmp_path):
    stored = pickle.loads((DATA / "cards/histograms/tables-v2.pickle").read_bytes())
    for name, model in stored.items():
        fresh = ps.read_model(write_card(tmp_path, name), mass=125)
        assert (model.parameters, model._tables.groups) == (fresh.parameters, fresh._tables.groups)
        assert model._tables.axes["sr"].edges.tolist() == list(range(7))
        assert upper(model) == pytest.approx(upper(fresh), rel=1e-6)


@pytest.mark.parametrize("bins", [1, 3])
def test_what_takes_such_a_model(read, bins):
    model = read(PLAIN + "a autoMCStats 0", data_obs=[7] * bins, s=[50] * bins, b=[6] * bins)
    for method in ("profile", "cls-asymptotic", "fc-profile"):
        assert 0 < ps.interval(model.observed, model, method=method, tolerance=0.1).upper < 1
    assert ps.significance(model.observed, model).method == "profile"
    assert ps.coverage(0.1, model, method="profile", ensemble="fixed", toys=20).value > 0.5
    for method in ("fc", "cls", "bayes", "rw", "berger-boos"):
        with pytest.raises(ValueError, match=r"use .*fc-profile"):
            ps.interval(model.observed, model, method=method)
    with pytest.raises(ValueError, match="must be its own truth"):
        ps.coverage(1, model, method="profile", toys=20, truth=model.scale(2))
    with pytest.raises(ValueError, match="no Experiment can express"):
        model.channels["a[0]"]


@pytest.mark.parametrize(
    ("text", "histograms", "message"),
    [
        (CARD.replace("h.root", "g.root"), {}, "line 1: g.root: s: .* no such file beside the"),
        (CARD.replace("h.root", "."), {}, "line 1: .: s: .* is no regular file"),
        (CARD.replace("h.root", "card.txt"), {}, "line 1: card.txt: s: this is no ROOT file"),
        (CARD.replace("h.root", "root://host.invalid//h.root"), {}, "line 1: root:.* is a URL"),
        (CARD.replace("$PROCESS ", "w:$PROCESS "), {}, "line 1: h.root: w:.* a RooWorkspace"),
        (CARD.replace("$PROCESS ", "s/$PROCESS "), {}, "line 1: h.root: s/s: the file has no such"),
        (CARD.replace("x shape", "y shape"), {}, "line 8: h.root: b_yDown: the file has no such"),
        (CARD.replace(" $PROCESS_$SYSTEMATIC", ""), {}, r"line 8: .*\(line 1\) have no pattern"),
        (CARD.replace("* *", "s *"), {}, "line 7: no shapes line is for b in bin a"),
        ("shapes s * FAKE\n" + CARD, {}, "line 1: bin a has histograms, so none can be FAKE"),
        ("shapes * * g.root x\n" + CARD, {}, "line 2: line 1 gives the shapes of this"),
        (CARD, {"b": "text"}, "line 1: h.root: b: this is a TObjString, and only a TH1"),
        (CARD, {"b": to_writable(np.histogram2d([1], [1]))}, "line 1: h.root: b: this is a TH2D"),
        (CARD, {"b_xUp": [1, 2]}, "line 8: h.root: b_xUp: it has 2 bins, but h.root: s has 3"),
        (CARD, {"b": ([1, 2, 3], None, [0, 1, 2, 4])}, "line 1: h.root: b: it has an edge at 4"),
        (CARD, {"b_xUp": [1, np.nan, 2]}, "line 8: h.root: b_xUp: bin 2 holds nan"),
        (CARD, {"b_xUp": [0, 0, 0]}, "line 8: h.root: b_xUp: its sum must be above 0"),
        (CARD, {"b": [1, -2, 0]}, "line 1: h.root: b: its sum and its rate must be above 0"),
        (CARD, {"data_obs": [1, -2, 0]}, "line 1: h.root: data_obs: bin 2 holds -2"),
        (CARD.replace("-1 -1", "-1 18.2"), {}, r"line 1: h.root: b: its sum is 18, .*\(line 7\)"),
        (CARD.replace("n -1", "n 23"), {}, r"line 1: h.root: data_obs: its sum is 22, .*\(line 3"),
        (CARD.replace("- 1\n", "- -1\n"), {}, "line 8: the scale of a shape must be"),
        (CARD + "x shapeN - 1", {}, "line 9: b in bin a has both shape and shapeN"),
        (CARD + "a autoMCStats", {}, "line 9: an autoMCStats line is"),
        (CARD + "a autoMCStats 0 0 2", {}, "line 9: autoMCStats with the hist-mode 2"),
        (
            CARD + "a autoMCStats 0",
            {"b": ([10, 6, 2], [1, np.nan, 1])},
            "line 9: h.root: b: the error of bin 2 is nan",
        ),
        (PLAIN, {"s": [1] * 10_001}, "line 1: h.root: s: .* more than 10,000 bins"),
        (PLAIN, {"s": histogram(np.ones(300_000))}, "line 1: h.root: s: .* up to 4,000,000 bytes"),
    ],
    ids=lambda x: x[-30:] if isinstance(x, str) else "",
)
def test_refusals(read, text, histograms, message):
    with pytest.raises(ValueError, match=rf"card\.txt: {message}"):
        read(text, **histograms)


@pytest.mark.parametrize(
    ("module", "limit", "what"),
    [
        (card_shapes, "MOST_HISTOGRAMS", "histograms"),
        (root_files, "MOST_ROOT_BYTES", "bytes"),
        (card_shapes, "MOST_ROOT_BYTES", "bytes in its ROOT files"),
        (card_histograms, "MOST_BIN_PARAMETERS", "parameters from autoMCStats"),
        (datacard, "MOST_BIN_EFFECTS", "effects on bins"),
    ],
)
def test_the_limits(read, monkeypatch, module, limit, what):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(ValueError, match=f"more than 2 {what}, which is the limit"):
        read(CARD + "a autoMCStats 0")


def test_a_damaged_file_is_refused_or_read_right(read, tmp_path):
    model, rng, refusals = read(), random.Random(0), []
    whole = (tmp_path / "h.root").read_bytes()
    for trial in range(30):
        place = rng.randrange(4, 4000)
        rest = b"" if trial < 5 else rng.randbytes(40) + whole[place + 40 :]
        (tmp_path / "h.root").write_bytes(whole[:place] + rest)
        try:
            assert ps.read_model(tmp_path / "card.txt") == model
        except ValueError as error:
            refusals.append(str(error))
    assert len(refusals) > 10
    assert all(re.search(r"card\.txt: line \d: h\.root: \w+: ", x) for x in refusals)


def test_a_card_in_an_archive(read, tmp_path):
    model = read()
    (tmp_path / "card.txt").write_text(CARD.replace("h.root", "../common/h.root"))
    with tarfile.open(tmp_path / "all.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "card.txt", "125/card.txt")
        archive.add(tmp_path / "h.root", "common/h.root")
    assert ps.read_model(tmp_path / "all.tar.gz") == model


@pytest.fixture
def scan(read, tmp_path):
    """Five cards, whose signal grows with the mass. The last has no histogram."""
    text = "shapes s * h.root s$MASS\n" + CARD
    models = [read(text, m, **{f"s{k}": [k, k, 2 * k] for k in (1, 2, 3, 4)}) for m in (1, 2, 3, 4)]
    for mass in range(1, 6):
        (tmp_path / f"m{mass}.txt").write_text(text)
    return [upper(model) for model in models]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_scan_opens_its_file_once(scan, tmp_path, monkeypatch, threads):
    def logged(log, function):
        def run(*arguments):
            with open(tmp_path / log, "a") as file:
                print(os.getpid(), file=file)
            return function(*arguments)

        return run

    monkeypatch.setattr(root_files, "_content", logged("opened", root_files._content))
    monkeypatch.setattr(datacard, "read_head", logged("readers", datacard.read_head))
    table = ps.batch_models(tmp_path / "m*.txt", threads=threads, **ASYMPTOTIC)
    assert table.upper[:4].tolist() == scan
    assert "m5.txt: line 1: h.root: s5: the file has no such object" in table.errors[4]
    assert len((tmp_path / "opened").read_text().split()) == 1
    readers = set((tmp_path / "readers").read_text().split())
    assert len(readers) == (3 if threads == 2 and os.uname().sysname == "Linux" else 1)


def test_a_checkpoint_notices_a_changed_histogram(read, tmp_path, monkeypatch):
    study = {"model": str(tmp_path / "card.txt"), "mass": 125, **ASYMPTOTIC}

    def interrupted(*_):
        raise KeyboardInterrupt

    before = read()
    with monkeypatch.context() as patch:
        patch.setattr("polestat._studies.runner._write", interrupted)
        with pytest.raises(KeyboardInterrupt):
            ps.run_study(study, tmp_path / "out")
    after = read(b_xUp=[13, 6, 1])
    ps.run_study(study, tmp_path / "out")
    (row,) = csv.DictReader((tmp_path / "out/results.csv").read_text().splitlines())
    assert float(row["upper"]) == pytest.approx(upper(after), rel=1e-4)
    assert upper(after) != pytest.approx(upper(before), rel=1e-3)


def test_uproot_is_imported_only_for_histograms():
    card = str(DATA / "cards/two-channels.txt")
    code = f"import sys, polestat as ps; ps.read_model({card!r}); print(*sys.modules)"
    assert "uproot" not in run_python(code).split()
