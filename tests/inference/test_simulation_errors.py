"""The errors of fits with a parameter for each bin, as `autoMCStats` gives."""

import numpy as np
import pytest
from scipy import linalg

import polestat as ps
from histogram_cards import write_histograms


def card_with(folder, counts, processes, lines):
    """The first process is the signal. Each is its contents and their errors."""
    histograms = {f"p{i}": tuple(map(list, process)) for i, process in enumerate(processes)}
    write_histograms(folder / "shapes.root", histograms | {"data_obs": list(counts)})
    head = [
        "shapes * * shapes.root $PROCESS",
        "observation -1",
        "bin" + " sr" * len(processes),
        "process " + " ".join(histograms),
        "process " + " ".join(map(str, range(len(processes)))),
        "rate" + " -1" * len(processes),
    ]
    (folder / "card.txt").write_text("\n".join([*head, *lines]))
    return ps.read_model(folder / "card.txt")


SIGNAL = ([20, 30, 10], [2, 3, 1])
TOP, FAKES = ([400, 200, 30], [16, 6, 1.6]), ([100, 90, 20], [12, 8, 1.2])
COUNTS = [640, 380, 105]


@pytest.fixture
def shared(tmp_path):
    return card_with(tmp_path, COUNTS, [SIGNAL, TOP, FAKES], ["* autoMCStats 0"])


@pytest.mark.parametrize("signal", [0, 1, 100])
def test_before_the_fit_each_process_has_the_error_of_its_histogram(shared, signal):
    yields = ps.fit(None, shared, signal=signal).prefit_yields
    assert yields.background.total_error == pytest.approx([20, 10, 2])
    errors = [signal * np.array(SIGNAL[1]), TOP[1], FAKES[1]]
    for name, error in zip(["p0", "p1", "p2"], errors, strict=True):
        assert yields.processes[name].total_error == pytest.approx(error)
    assert yields.total_error == pytest.approx(np.linalg.norm(errors, axis=0))


def test_after_the_fit_a_shared_pull_stands_for_one_of_each_process(shared):
    yields = ps.fit(None, shared, signal=3).yields
    nominal, errors = np.array([np.multiply(3, SIGNAL), TOP, FAKES]).transpose(1, 2, 0)
    for i, (count, mean) in enumerate(zip(COUNTS, yields.total, strict=True)):
        covariance = np.linalg.inv(np.diag(errors[i] ** -2) + count / mean**2)
        found = np.array([yields.processes[f"p{k}"] for k in range(3)])[:, :, i]
        assert found[:, 0] == pytest.approx(nominal[i] + errors[i] ** 2 * (count / mean - 1))
        assert found[:, 1] ** 2 == pytest.approx(covariance.diagonal())
        assert yields.background.total_error[i] ** 2 == pytest.approx(covariance[1:, 1:].sum())


@pytest.mark.parametrize("options", [{}, {"signal": 5}, {"signal": -1, "negative": True}])
def test_the_backgrounds_and_signals_of_a_fit_are_its_yields(shared, options):
    fit = ps.fit(None, shared, **options)
    assert fit.backgrounds + fit.signals == pytest.approx(fit.yields.total, rel=1e-7)
    assert fit.signals == pytest.approx(fit.yields.processes["p0"].total, rel=1e-7)


class TestManyBins:
    """Two backgrounds have a pull in each bin, and an lnN factor. In some empty bins, the pulls
    take the mean to zero."""

    BINS = 70

    @pytest.fixture
    def case(self, tmp_path):
        x = np.linspace(0, 1, self.BINS)
        signal = (np.exp(-(((x - 0.3) / 0.1) ** 2)) * (x < 0.6), 0 * x)
        backgrounds = [(y, 1.5 * y) for y in (6 * np.exp(-3 * x), 1 + x)]
        counts = np.random.default_rng(3).poisson(3 * signal[0] + 6 * np.exp(-3 * x) + 1 + x)
        lines = ["* autoMCStats 1000", "k lnN - 1.2 1.05"]
        return card_with(tmp_path, counts, [signal, *backgrounds], lines), signal, backgrounds

    def test_against_the_whole_hessian(self, case):
        model, (signal, _), backgrounds = case
        fit = ps.fit(None, model)
        names = sorted(fit.parameters, key=lambda name: (name != "k", name.endswith("p2")))
        assert len(names) == 2 * self.BINS + 1
        order = [*(list(fit.parameters).index(name) for name in names), len(names)]
        k, *pulls = (fit.parameters[name].value for name in names)
        slopes = np.log([[1.2], [1.05]])
        nominal, errors = np.transpose(backgrounds, (1, 0, 2)) * np.exp(k * slopes)
        pulls = np.reshape(pulls, (2, -1))
        events = nominal + pulls * errors
        means = events.sum(axis=0) + fit.signal * signal
        at_zero = means < 1e-6
        assert at_zero.sum() == 3
        jacobian = np.column_stack([(slopes * events).sum(axis=0), *map(np.diag, errors), signal])
        # The slope of the NLL in a mean, with its wall's force, balances the slope of a constraint.
        residuals = -pulls[0] / errors[0]
        weights = model.observed / np.where(at_zero, 1, means) ** 2
        hessian = jacobian.T * weights @ jacobian + np.diag([1.0] * len(names) + [0])
        hessian[0, 0] += residuals @ (slopes**2 * events).sum(axis=0)
        hessian[0, 1:-1] += (residuals * slopes * errors).ravel()
        hessian[:, 0] = hessian[0]
        moves = linalg.null_space(jacobian[at_zero])
        covariance = moves @ np.linalg.inv(moves.T @ hessian @ moves) @ moves.T
        expected = np.sqrt(covariance.diagonal())
        found = np.array([fit.parameters[name] for name in names])
        assert found[:, 1] == pytest.approx(expected[:-1], rel=1e-5)
        assert found[:, 4] == pytest.approx(covariance[-1, :-1] / expected[:-1], abs=1e-6)
        assert fit.correlation[np.ix_(order, order)] == pytest.approx(
            covariance / np.outer(expected, expected), abs=1e-5
        )
        assert fit.yields.total_error**2 == pytest.approx(
            np.diag(jacobian @ covariance @ jacobian.T), rel=1e-5, abs=1e-9
        )


def test_many_bins_with_parameters_that_the_data_do_not_determine():
    # Only the sum of the two free backgrounds of the first channel is known.
    first = ps.Experiment(ps.Free(3).named("a") + ps.Free(4).named("b"))
    model = ps.Combination([first, *map(ps.Experiment, ["100+-10"] * 120)], [25, *[121] * 120])
    fit = ps.fit(None, model)
    errors = np.array([one.error for one in fit.parameters.values()])
    assert np.isnan(errors).tolist() == [True] * 2 + [False] * 120
    signal_variance = (100 + 121) / 120
    assert fit.yields.processes["signal"].total_error ** 2 == pytest.approx(signal_variance)
    assert fit.yields.total_error[0] == pytest.approx(5)


def test_an_empty_bin_at_the_floor_of_a_histogram_holds_no_parameter(tmp_path):
    def errors(bins):
        signal, background = ([4, 2, 0][:bins], [0] * bins), ([50, 70, 0][:bins], [2, 2, 0][:bins])
        lines = ["* autoMCStats 10", "k lnN - 1.2"]
        model = card_with(tmp_path, [40, 66, 0][:bins], [signal, background], lines)
        fit = ps.fit(None, model, negative=True)
        return [one.error for one in fit.parameters.values()]

    assert errors(3) == pytest.approx(errors(2))
