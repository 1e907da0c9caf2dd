"""The notes on two fits without a signal, on broken ties and on too few events."""

import itertools

import numpy as np
import pytest
from scipy import stats

import polestat as ps
from histogram_cards import write_histograms

E = ps.Experiment
ASYMPTOTIC = {"method": "cls-asymptotic", "cl": 0.95}


def is_noted(result, words):
    return words in " ".join(result._all_remarks())


def with_a_shape(folder, down, up):
    histograms = {"data_obs": [52, 31, 12, 7], "sig": [1, 2, 4, 5], "a": [40, 22, 9, 4]}
    histograms |= {"b": [10, 6, 4, -2.5], "b_jDown": down, "b_jUp": up}
    write_histograms(folder / "s.root", histograms)
    (folder / "card.txt").write_text(
        "shapes * * s.root $PROCESS $PROCESS_$SYSTEMATIC\nobservation -1\nbin sr sr sr\n"
        "process sig a b\nprocess 0 1 2\nrate -1 -1 -1\nn lnN 1.05 1.1 1.3\nj shape - - 1\n"
    )
    return ps.read_model(folder / "card.txt")


RESULTS = {
    "expected": lambda model: ps.sensitivity(model, observed=model.observed, **ASYMPTOTIC),
    "limit": lambda model: ps.interval(None, model, **ASYMPTOTIC),
    "calibrated": lambda model: ps.interval(None, model, method="cls-profile", tolerance=0.05),
    "test": lambda model: ps.hypotest(None, model, **ASYMPTOTIC),
    "significance": lambda model: ps.significance(None, model, method="fc-profile", tolerance=0.1),
}


class TestTwoFitsWithoutASignal:
    WORDS = "two nearly equal minima"

    @pytest.fixture
    def model(self, tmp_path):
        return with_a_shape(tmp_path, [9, 5, 3, -4], [11, 7, 5, 1])

    def test_the_expected_limit_jumps(self, model):
        before, after = (
            ps.sensitivity(model, observed=[52, 31, 12, last], **ASYMPTOTIC) for last in (7, 6.9)
        )
        assert before.median == pytest.approx(1.319, abs=1e-3)
        assert after.median == pytest.approx(0.957, rel=0.02)
        assert is_noted(before, "This holds for j.")
        assert is_noted(after, self.WORDS)

    @pytest.mark.parametrize("result", RESULTS)
    def test_what_rests_on_that_fit_has_a_note(self, model, result):
        assert is_noted(RESULTS[result](model), self.WORDS)

    def test_the_goodness_of_that_fit_has_a_note(self, model):
        assert is_noted(ps.fit(None, model, signal=0).goodness_of_fit(16), "further maxima")

    def test_what_does_not_rest_on_it_has_none(self, model):
        assert not is_noted(ps.interval(None, model, method="profile"), self.WORDS)
        assert not is_noted(ps.sensitivity(model, **ASYMPTOTIC), self.WORDS)
        assert not is_noted(ps.interval([52, 31, 12, 12], model, **ASYMPTOTIC), self.WORDS)

    def test_mirror_images_have_none(self, tmp_path):
        model = with_a_shape(tmp_path, [11, 9, 5, 1], [11, 9, 5, 1])
        counts = [55, 36, 15, 8]
        fit = ps.fit(counts, model, signal=0)
        assert fit.other_minima[0].deviance == pytest.approx(fit.deviance)
        assert not is_noted(ps.interval(counts, model, **ASYMPTOTIC), self.WORDS)

    def test_a_best_fit_without_a_signal_hides_nothing(self, model):
        counts = [68, 38, 6, 6]
        assert ps.fit(counts, model).signal == 0
        assert is_noted(ps.interval(counts, model, **ASYMPTOTIC), self.WORDS)


class TestBrokenTies:
    def test_a_limit_without_background_undercovers(self):
        search = E(0, "1+-0.01")
        found = ps.interval(np.arange(15), search, method="fc-profile")
        assert stats.poisson.pmf(np.arange(15), 1.9) @ found.contains(1.9) == pytest.approx(
            0.837, abs=1e-3
        )
        assert any("undercovers" in note for note in found.notes[0])

    def test_a_significance_is_raised(self):
        found = ps.significance(7, E("0.43 * lnN:1.05"), method="fc-profile")
        # Without the uncertainty the p-value is the whole Poisson tail.
        assert found.p_value < 0.5 * stats.poisson.sf(6, 0.43)
        assert found.notes[0].startswith("The p-value is lower")
        assert found.notes[0].endswith("for that reason.")

    @pytest.mark.parametrize("method", ["fc-profile", "cls-profile"])
    def test_the_p_value_of_a_signal_is_lowered(self, method):
        found = ps.hypotest(2, E("1 * lnN:1.05"), 5, method=method)
        known = ps.hypotest(2, E(1), 5, method=method)
        assert found.p_value < known.p_value / 1.1
        assert is_noted(found, "p-value is lower")
        assert known.notes == ()

    def test_a_nominal_background_far_above_the_count_is_not_compared(self):
        found = ps.hypotest(1, E("100 * lnN:3"), 3, method="cls-profile", tolerance=0.1)
        assert 0 < found.p_value < 1
        assert not is_noted(found, "p-value is lower")

    @pytest.mark.parametrize("background", [0.43, "0.43 * lnN:2", "sideband:0/5"])
    def test_a_significance_that_is_not_raised_has_no_note(self, background):
        assert ps.significance(7, E(background), method="fc-profile").notes == ()


class TestTooFewEvents:
    WORDS = "too small for the asymptotic formulae"

    def test_the_note_is_wherever_the_formulae_are_off(self):
        backgrounds = [1, 3, 10, 15, 20, 30, 60, "1+-0.2", "3+-0.3", "6+-0.1", "12+-0.1", "30+-3"]
        sidebands = itertools.product((0, 15, 40), (0, 1, 4), (0.1, 0.5))
        backgrounds += [f"{known} + (sideband:{count}/{tau})" for known, count, tau in sidebands]
        unnoted = []
        for search in map(E, backgrounds):
            mean = max(ps.fit(0, search).prefit_yields.background.total[0], 3)
            for count in np.round(mean + np.sqrt(mean) * np.array([-1.5, 0, 2])):
                found = ps.interval(count, search, **ASYMPTOTIC)
                if not is_noted(found, self.WORDS):
                    calibrated = ps.interval(count, search, method="cls-profile", cl=0.95)
                    unnoted.append(found.upper / calibrated.upper)
        assert len(unnoted) > 15
        assert unnoted == pytest.approx([1] * len(unnoted), abs=0.05)

    @pytest.mark.parametrize(("tau", "has_note"), [(1, False), (0.1, True)])
    def test_a_small_sideband_counts_if_its_error_does(self, tau, has_note):
        search = E(f"45 + (sideband:1/{tau})")
        assert is_noted(ps.interval(50, search, **ASYMPTOTIC), self.WORDS) == has_note
        assert is_noted(ps.hypotest(50, search, 15, **ASYMPTOTIC), self.WORDS) == has_note
