"""Which method a significance takes by default, and off counts that are not whole."""

from pathlib import Path

import pytest

import polestat as ps

EXAMPLES = Path(__file__).parents[2] / "examples"
# Cousins, Linnemann and Tucker, arXiv:physics/0702156, give 2.82 sigma for 6 events over it.
OFF = ps.Experiment(ps.Sideband(18.78, 14.44))


def workspace():
    return ps.read_model(EXAMPLES / "background.json", patch=(EXAMPLES / "signals.json", "m300"))


@pytest.mark.parametrize(
    ("observed", "model", "obstacle"),
    [
        (None, workspace(), "a free parameter"),
        (9, ps.Experiment("(2+-1) + (free:1[0:2])"), "a free parameter"),
        (9, ps.Experiment("modifier:same/0/0/free/3/1[1:4]"), "a free parameter"),
        ([9, 4], ps.Combination([ps.Experiment(3, "free:1"), ps.Experiment(2)]), "a free"),
        (6, OFF, "a sideband count that is not whole"),
        (None, ps.Combination([ps.Experiment(3)], [6.5]), "a count that is not whole"),
    ],
)
def test_profile_stands_in_where_fc_cannot_apply(observed, model, obstacle):
    found, named = (ps.significance(observed, model, method=x) for x in (None, "profile"))
    assert (found.method, found.z) == ("profile", named.z)
    assert f"by profile, since fc cannot take {obstacle}" in found.notes[0]
    assert found.format("csv").endswith(",profile\n")
    assert not any("since fc" in note for note in named.notes)
    with pytest.raises(ValueError, match="profile"):
        ps.significance(observed, model, method="fc")


@pytest.mark.parametrize(
    "model",
    [
        ps.Experiment(3, "free:1"),
        ps.Experiment("free:3[3:3]"),
        ps.Combination([ps.Experiment(3)], [6.5]),
    ],
)
def test_fc_stays_where_it_applies(model):
    found = ps.significance(9, model)
    assert (found.method, found.z) == ("fc", ps.significance(9, ps.Experiment(3)).z)


def test_a_given_count_that_is_not_whole_is_refused():
    with pytest.raises(ValueError, match="whole number"):
        ps.significance(2.5, ps.Experiment(3))


def test_an_off_count_that_is_not_whole(cli):
    published = pytest.approx(2.82, abs=0.005)
    assert ps.significance(6, OFF, method="profile").z == published
    out = cli(f"significance --on 6 --off 18.78 --alpha {1 / 14.44} --method profile")[1]
    assert " 2.815" in out
    for method in ("profile", "cls-asymptotic"):
        row = {"on": [6], "off": [18.78], "alpha": [1 / 14.44]}
        table = ps.batch(row, method=method, significance=True, expected=True)
        assert (table.errors, table["z"][0]) == ({}, published)
        less, more = (
            ps.interval(6, ps.Experiment(ps.Sideband(off, 14.44)), method=method).upper
            for off in (19, 18)
        )
        assert table.upper[0] == pytest.approx(0.78 * less + 0.22 * more, rel=1e-4)
    assert [row.method for row in ps.compare(6, OFF, signal=[1])] == ["profile", "cls-asymptotic"]


@pytest.mark.parametrize("command", ["interval -n 6", "sensitivity", "discovery --method fc"])
def test_other_methods_refuse_such_an_off_count(cli, command):
    status, _, err = cli(f"{command} -b sideband:18.78/14.44")
    assert status == 2
    assert "cls-asymptotic" in err
