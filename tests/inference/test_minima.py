"""Models with several minima, or with fits that are hard for other reasons."""

import json

import numpy as np
import pytest
from scipy import special

import polestat as ps
from conftest import DATA, row_id, rows_of
from plain import exhaustive, likelihoods, one_pull
from plain.families import modifier, workspace

MINIMA = DATA / "minima"
METHODS = ("profile", "cls-asymptotic", "fc-profile", "cls-profile")


def read(name):
    return ps.read_model(MINIMA / name)


def written(folder, content):
    (folder / "model.json").write_text(json.dumps(content))
    return ps.read_model(folder / "model.json")


def plain_profile(name):
    return exhaustive.Profile(likelihoods.Workspace(json.loads((MINIMA / name).read_text())))


@pytest.mark.parametrize("row", rows_of("minima/values.csv"), ids=row_id)
def test_the_values_of_an_exhaustive_search(row):
    model = read(row["file"])
    if row["quantity"] == "deviance":
        found = ps.fit(None, model).deviance
    else:
        found = ps.interval(None, model, method="profile", cl=0.95).upper
    assert found == pytest.approx(float(row["value"]), rel=2e-3)


@pytest.mark.parametrize("name", ["island-0.json", "island-1.json"])
@pytest.mark.parametrize(
    ("method", "search"),
    [("profile", exhaustive.profile_edges), ("cls-asymptotic", exhaustive.cls_edges)],
)
def test_the_gap_before_an_island(name, method, search):
    found = ps.interval(None, read(name), method=method, cl=0.95)
    expected = search(plain_profile(name), 0.95)
    assert [found.lower, *np.ravel(found.gaps), found.upper] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_reaches_the_island(method):
    options = {"tolerance": 0.03} if method.endswith("-profile") else {}
    found = ps.interval(None, read("island-0.json"), method=method, cl=0.95, **options)
    ((low, high),) = found.gaps
    assert 2 < low < 3.5 < high < 5.5
    assert 7.5 < found.upper < 10
    assert 3.5 in found
    assert any("have gaps" in note for note in found.notes)


def two_branches(folder):
    """The second bin fixes the size of the pull. Its sign leaves 100 or 700 signal events."""
    shift = modifier("x", "histosys", {"lo_data": [380, 1250], "hi_data": [900, 1300]})
    slight = modifier("y", "normsys", {"lo": 0.999, "hi": 1.001})
    content = workspace([1000, 1300], ([100, 0], []), ([800, 1000], [shift, slight]))
    return written(folder, content)


@pytest.mark.parametrize("method", METHODS)
def test_a_true_signal_in_a_gap_is_covered(tmp_path, method):
    model = two_branches(tmp_path)
    # The signal 4 is rejected by more than four sigma, and so by every method.
    ((low, high),) = ps.interval(None, model, method="profile", cl="4sigma").gaps
    assert low < 4 < high

    def coverage(signal):
        """Whatever the signal, the counts are about the observed ones."""
        known = [ps.Experiment(1000 - signal, 1), ps.Experiment.control(1300)]
        truth = ps.Combination(dict(zip(model.channels, known, strict=True)))
        options = {"ensemble": "fixed", "toys": 2, "seed": 1}
        return ps.coverage(signal, model, method=method, truth=truth, **options).value

    assert coverage(4) == 1
    assert coverage(15) == 0


def test_a_fit_lists_its_other_minima(tmp_path):
    fit = ps.fit(None, two_branches(tmp_path))
    (other,) = (x for x in fit.other_minima if x.deviance < 9)
    assert [fit.signal, other.signal] == pytest.approx([1, 7], abs=0.2)
    assert [fit.deviance, other.deviance] == pytest.approx([1, 1.2**2], abs=0.05)
    assert fit.converged
    assert any("further maxima" in note for note in fit.notes)
    assert json.loads(fit.format("json"))["other_minima"][0] == other._asdict()


def test_an_ordinary_fit_has_one_minimum_and_no_bound():
    fit = ps.fit(30, ps.Experiment("10+-1", "lnN:1.1"))
    assert (fit.converged, fit.other_minima, fit.at_bound, fit.notes) == (True, (), (), ())


@pytest.mark.parametrize(("up", "limit"), [(0.9, 36.15), (0.8, 37.5)])
class TestPseudoExperimentsWithTwoMinima:
    def test_by_sums(self, up, limit):
        found = ps.interval(100, ps.Experiment(f"100 * lnN:0.8/{up}"), method="cls-profile")
        assert found.upper == pytest.approx(one_pull.cls_limit(100, 100, 0.8, up, limit), rel=1e-3)
        assert found.upper == pytest.approx(limit, rel=1e-3)

    def test_by_draws(self, up, limit):
        experiment = ps.Experiment(f"100 * lnN:0.8/{up}", "lnN:1.0001")
        found = ps.interval(100, experiment, method="cls-profile", tolerance=0.003)
        assert 0 < found.upper_error < 0.003 * found.upper
        assert found.upper == pytest.approx(limit, abs=3 * found.upper_error)


def test_abcd_limit():
    found = ps.interval(None, read("abcd-limit.txt"), method="cls-asymptotic", cl=0.95)
    assert found.upper == pytest.approx(1.3028, rel=2e-4)


def test_abcd_bands():
    model = read("abcd-bands.txt")
    found = ps.sensitivity(model, method="cls-asymptotic", cl=0.95, observed=model.observed)
    bands = [found.quantile(p) for p in (0.025, 0.16, 0.5, 0.84, 0.975)]
    assert bands == pytest.approx([0.9616, 1.1511, 1.4376, 1.8453, 2.2631], rel=2e-4)


def test_abcd_significance():
    found = ps.significance(None, read("abcd-significance.txt"), method="profile")
    profile = exhaustive.Profile(likelihoods.Abcd([7, 16, 11, 18], [2, 1, 2, 1], 1.2))
    without = profile.fits(np.zeros(1), 20)[0][0]
    # As the signal falls without end, the four backgrounds close ever better: the deviance nears 0.
    assert found.z == pytest.approx(-np.sqrt(without), rel=1e-4)
    assert found.p_value == pytest.approx(special.ndtr(-found.z))


def test_a_likelihood_method_needs_no_mean_of_a_prior():
    found = ps.interval(None, read("wide-normsys.json"), method="cls-asymptotic", cl=0.95)
    assert found.upper == pytest.approx(1.7815, rel=2e-4)


def test_the_default_significance_needs_no_mean_of_a_prior():
    model = read("wide-normsys.json")
    found = ps.significance(None, model)
    assert found.z == ps.significance(None, model, method="profile").z
    assert "The significance is by profile" in found.notes[0]
    with pytest.raises(ValueError, match=r"mean background.*a likelihood method"):
        ps.interval(None, model, method="fc")


def test_a_sample_that_no_fit_can_resolve_is_left_its_mild_factors(tmp_path):
    def limit(steep_factors):
        content = workspace(
            [9], ([4], []), ([8], [modifier("a", "normsys", {"lo": 0.9, "hi": 1.1})])
        )
        steep = [
            modifier(f"p{i}", "normsys", {"lo": 24 if i else 0.01, "hi": 23})
            for i in range(steep_factors)
        ]
        other = workspace([5], ([0.1], []), ([5], []), ([0.0004], steep))
        for key in ("channels", "observations"):
            content[key].append(other[key][0] | {"name": "other"})
        return ps.interval(None, written(tmp_path, content), method="cls-profile")

    steep, mild = limit(20), limit(0)
    assert 0 < steep.upper_error <= 0.01 * steep.upper
    error = np.hypot(steep.upper_error, mild.upper_error)
    assert steep.upper == pytest.approx(mild.upper, abs=3.5 * error)


def test_wild_factors_on_a_small_sample_leave_a_calibrated_limit(tmp_path):
    def scale(name, low, high):
        return modifier(name, "normsys", {"lo": low, "hi": high})

    main = ([12, 7], [scale("a", 0.95, 1.06), scale("b", 1.04, 0.97)])
    small = ([0.02, 0.05], [scale("a", 0.01, 5.7), scale("b", 1.95, 0.046), scale("c", 3.1, 0.2)])
    wild, tame = (
        ps.interval(
            None,
            written(tmp_path, workspace([13, 6], ([3, 4], []), main, sample)),
            method="cls-profile",
            tolerance=0.02,
        )
        for sample in (small, (small[0], []))
    )
    assert 0 < wild.upper_error < 0.02 * wild.upper
    # The sample is too small to matter.
    error = np.hypot(wild.upper_error, tame.upper_error)
    assert wild.upper == pytest.approx(tame.upper, abs=3 * error + 0.02 * tame.upper)
