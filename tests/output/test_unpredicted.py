"""The note on events in a bin without background."""

import json
import math
import re

import pytest

import polestat as ps
from histogram_cards import write_histograms

CARD = """shapes * * h.root $PROCESS
observation -1
bin sr sr
process s b
process 0 1
rate -1 -1
norm lnN - 1.1
"""
HISTOGRAMS = {"data_obs": [21, 4, 1], "s": [1, 3, 2], "b": ([20, 5, 0], [1, 1, 0])}
ASYMPTOTIC = {"method": "cls-asymptotic"}


def named(output):
    """The bins of each such note in a text, or in a list of notes."""
    return re.findall(r"next to no background is predicted: (.*?)\. ", str(output))


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text=CARD, **histograms):
        write_histograms("h.root", HISTOGRAMS | histograms)
        (tmp_path / "card.txt").write_text(text)
        return ps.read_model("card.txt")

    return run


RESULTS = {
    "interval": lambda model: ps.interval(None, model, **ASYMPTOTIC),
    "significance": lambda model: ps.significance(None, model, method="profile"),
    "hypotest": lambda model: ps.hypotest(None, model, **ASYMPTOTIC),
    "fit": lambda model: ps.fit(None, model),
    "yields": lambda model: ps.fit(None, model).yields,
    "impacts": lambda model: ps.fit(None, model).impacts(),
    "goodness": lambda model: ps.fit(None, model).goodness_of_fit(toys=10),
    "sensitivity": lambda model: ps.sensitivity(model, observed=model.observed, **ASYMPTOTIC),
    "discovery": lambda model: ps.discovery(model, method="profile"),
    "expected": lambda model: ps.expected_significance(1, model, method="profile"),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_names_the_bin_once(read, name):
    """And gives the notes on the card, here that on a group."""
    result = RESULTS[name](read(CARD + "g group = missing", data_obs=[25, 11, 2]))
    for output in (repr(result), result._repr_html_(), json.loads(result.format("json"))["notes"]):
        assert named(output) == ["sr[2]"]
        assert str(output).count("missing (group") == 1


@pytest.mark.parametrize(
    "command",
    [
        "interval --method profile",
        "interval --method cls-asymptotic --expected",
        "interval card.txt --method profile --format csv",
        "significance --method profile",
        "significance card.txt --method profile --format json",
        "hypotest card.txt --method cls-asymptotic --format csv",
        "fit",
        "fit --show correlation",
        "discovery --method profile --exposures 1,2",
    ],
)
def test_the_shell_names_the_bin(read, cli, command):
    read()
    name, _, rest = command.partition(" ")
    status, output, errors = cli(f"{name} --model card.txt {rest}")
    assert (status, set(named(output + errors))) == (0, {"sr[2]"})
    status, output, errors = cli(f"{name} --model card.txt {rest} --channels sr[0] sr[1]")
    assert (status, named(output + errors)) == (0, [])


def test_tables_and_studies_name_the_bin(read, tmp_path):
    read()
    assert named(ps.batch_models("card.txt", **ASYMPTOTIC).format("csv")) == ["sr[2]"]
    assert named(ps.run_study({"model": "card.txt", **ASYMPTOTIC}, "out")) == ["sr[2]"]
    assert named((tmp_path / "out/results.csv").read_text()) == ["sr[2]"]


@pytest.mark.parametrize(
    ("lines", "histograms", "bins"),
    [
        ("", {"s": [1, 3, 0]}, ["sr[2]"]),
        ("* autoMCStats 0", {}, ["sr[2]"]),
        ("* autoMCStats 0", {"s": [1, 3, 0]}, ["sr[2]"]),
        ("", {"b": [20, 0, -0.2]}, ["sr[1], sr[2]"]),
        # The floor is 0.005 events.
        ("", {"b": [5e6, 5, 0], "data_obs": [5e6, 4, 1]}, ["sr[2]"]),
        ("", {"b": [20, 5, 0.005]}, []),
        ("", {"data_obs": [21, 4, 0]}, []),
        ("* autoMCStats 0", {"b": ([20, 5, 0], [1, 1, 0.5])}, []),
    ],
)
def test_which_bins_are_named(read, lines, histograms, bins):
    assert named(RESULTS["interval"](read(CARD + lines, **histograms)).notes) == bins


@pytest.mark.parametrize(
    ("background", "bins"),
    [(0, ["x"]), (1e-4, ["x"]), (0.005, []), ("0+-1", []), ("sideband:0/2", [])],
)
def test_models_without_histograms(background, bins):
    """The large control region has no bearing on what is empty elsewhere."""
    model = ps.Combination({"x": ps.Experiment(background), "c": ps.Experiment.control(5e6)})
    assert named(ps.interval([1, 5e6], model, method="profile").notes) == bins


def test_the_note_follows_the_counts_and_the_changes(read):
    model = read()
    rows = ps.interval([[21, 4, 0], [21, 4, 3]], model, **ASYMPTOTIC)
    assert list(map(named, rows.notes)) == [[], ["sr[2]"]]
    model.save("saved.json")
    for changed, bins in [
        (model.expected(), []),
        (model.expected(1), ["sr[2]"]),
        (model.select("sr[0]", "sr[1]"), []),
        (model.select("sr[2]"), ["sr[2]"]),
        (ps.combine({"one": model, "two": model.expected()}), ["one_sr[2]"]),
        (ps.read_model("saved.json"), ["sr[2]"]),
    ]:
        assert named(RESULTS["significance"](changed).notes) == bins


def test_the_floor_sets_the_significance(read):
    """The reason for the note. With one event over b, z^2 = 2 (b - 1 - ln b)."""
    found, floor = RESULTS["significance"](read().select("sr[2]").fix("norm")), 25e-9
    assert found.z == pytest.approx(math.sqrt(2 * (floor - 1 - math.log(floor))), rel=1e-5)
