"""Parameters of interest in polynomial yields, against scans and exact sums."""

import math

import numpy as np
import pytest
from scipy import stats

import polestat as ps
from plain.polynomial import Polynomial

LINE = np.linspace(-6, 6, 2401)


def polynomial(background, terms, kappa=1):
    arrays = {powers: np.array(yields, dtype=float) for powers, yields in terms.items()}
    return Polynomial(np.array(background, dtype=float), arrays, kappa)


def model_of(plain, counts, scale=1, start=0, low=-math.inf):
    """Its parameters are `scale` times those of `plain`."""
    names = ("c", "d")[: len(next(iter(plain.terms)))]
    parameters = [ps.Free(start * scale, low=low).named(name) for name in names]
    norm = 1 if plain.kappa == 1 else ps.LnN(plain.kappa).named("norm")
    samples = {"background": ps.Sample(plain.background, times=norm)}
    for powers, yields in plain.terms.items():
        first, *others = [x for x, k in zip(parameters, powers, strict=True) for _ in range(k)]
        factor = math.prod(others, start=first)
        samples[str(powers)] = ps.Sample(yields / scale ** sum(powers), times=factor)
    return ps.Model({"SR": samples}, observed={"SR": counts}, poi=names)


QUADRATIC = polynomial([3, 2], {(1,): [-2, 1], (2,): [1, 1]})
QUARTIC = polynomial([8, 4], {(1,): [0.3, -1], (2,): [-6, -1], (3,): [-0.2, 0], (4,): [2, 0.6]})
NEGATIVE = polynomial([1, 2], {(1,): [-2.5, 0.5], (2,): [1, 0.3]})
CROSSED = polynomial(
    [4, 3], {(1, 0): [-1, 1], (0, 1): [1, 0], (1, 1): [1, -1], (2, 0): [1, 1], (0, 2): [1, 2]}
)


@pytest.mark.parametrize(("scale", "start"), [(1, 0), (1e-6, 30), (1e6, -300)])
@pytest.mark.parametrize("seed", range(8))
def test_profile_pieces_are_those_of_a_scan(seed, scale, start):
    random = np.random.default_rng(seed)
    degree = 4 if seed % 2 else 2
    terms = {(power,): random.normal(0, 4, 3) for power in range(1, degree)}
    terms[degree,] = random.uniform(1, 3, 3)
    plain = polynomial(random.uniform(1, 12, 3), terms, 1.2 if seed % 4 > 1 else 1)
    counts = random.poisson(plain.background)
    t = plain.profile(counts, LINE)
    excess = t - t.min() - stats.chi2.ppf(0.95, 1)
    model = model_of(plain, counts, scale, start)
    is_accepted = ps.interval(None, model, method="profile", cl=0.95).contains(LINE * scale)
    is_clear = abs(excess) > 0.02
    assert np.array_equal(is_accepted[is_clear], excess[is_clear] < 0)


@pytest.mark.parametrize("power", [1, 2, 4])
def test_a_power_that_a_free_parameter_cancels_is_unbounded(power):
    c, other = ps.Free(0, low=-math.inf).named("c"), ps.Free(1, low=-math.inf).named("other")
    samples = {
        "background": ps.Sample([5, 3]),
        "signal": ps.Sample([1, 2], times=math.prod([c] * (power - 1), start=c)),
        "other": ps.Sample([1, 2], times=other),
    }
    model = ps.Model({"SR": samples}, observed={"SR": [7, 6]}, poi="c")
    result = ps.interval(None, model, method="profile")
    assert result.pieces == ((-math.inf, math.inf),)
    assert any("infinite end" in note for note in result.notes)


@pytest.mark.parametrize(
    ("plain", "counts", "point"),
    [
        (QUADRATIC, [4, 2], (-1.3,)),
        (QUARTIC, [7, 1], (1.1,)),
        (NEGATIVE, [0, 3], (-0.4,)),
        (CROSSED, [3, 7], (0.5, -0.3)),
    ],
)
def test_p_values_are_exact_sums(plain, counts, point):
    grids = [np.linspace(-6, 6, 24001)] if len(point) == 1 else [np.linspace(-4, 4, 401)] * 2
    at = point if len(point) > 1 else point[0]
    test = ps.hypotest(None, model_of(plain, counts), at, method="fc-profile", threads=1)
    assert abs(test.p_value - plain.exact_p_value(counts, point, grids)) < 3 * test.error


@pytest.mark.parametrize("seed", range(4))
def test_a_valley_that_few_toys_prefer_counts(seed):
    plain = polynomial([60, 60], {(1,): [-40, 32], (2,): [20, 0]})
    exact = plain.exact_p_value([86, 54], (0.0,), [np.linspace(-1.5, 4, 1101)])
    test = ps.hypotest(None, model_of(plain, [86, 54]), 0, tolerance=0.004, seed=seed, threads=1)
    assert abs(test.p_value - exact) < 3 * test.error


def test_errors_of_p_values_are_their_scatter():
    model = model_of(QUADRATIC, [4, 2])
    exact = QUADRATIC.exact_p_value([4, 2], (-1.3,), [np.linspace(-6, 6, 24001)])
    tests = [ps.hypotest(None, model, -1.3, tolerance=0.1, seed=i, threads=1) for i in range(20)]
    assert 0.5 < np.sqrt(np.mean([((x.p_value - exact) / x.error) ** 2 for x in tests])) < 1.3


@pytest.mark.parametrize("kappa", [1, 1.2])
def test_threads_change_nothing(kappa):
    model = model_of(Polynomial(QUADRATIC.background, QUADRATIC.terms, kappa), [4, 2])
    one, two = (ps.hypotest(None, model, -1.3, threads=threads) for threads in (1, 2))
    assert (one.p_value, one.error) == (two.p_value, two.error)


def area_within(contours):
    """Holes run the other way round, and so count as negative."""
    return sum(x[:-1] @ y[1:] - x[1:] @ y[:-1] for x, y in (line.T for line in contours)) / 2


@pytest.mark.parametrize(("method", "slack"), [("profile", 0.01), ("fc-profile", 0.06)])
def test_small_islands_far_apart_keep_their_size(method, slack):
    plain = polynomial([1e5, 1e5], {(2, 0): [1e5, 0], (0, 2): [0, 1e5]})
    region = ps.region(None, model_of(plain, [2e5, 2e5]), method=method, threads=1)
    variance = 2e5 / 2e5**2
    assert len(region.contours) == 4
    area = 4 * math.pi * stats.chi2.ppf(0.9, 2) * variance
    assert area_within(region.contours) == pytest.approx(area, rel=slack)


def test_a_thin_ellipse_keeps_its_area():
    slopes = np.array([[1000, 1000], [1000, 1030]])
    plain = polynomial([1e4, 1e4], {(1, 0): slopes[0], (0, 1): slopes[1]})
    region = ps.region(None, model_of(plain, [1e4, 1e4]), method="profile")
    area = math.pi * stats.chi2.ppf(0.9, 2) * 1e4 / np.linalg.det(slopes)
    assert area_within(region.contours) == pytest.approx(area, rel=0.03)


def ring(events):
    return model_of(polynomial([events], {(2, 0): [events], (0, 2): [events]}), [3 * events])


def test_a_ring_has_a_hole():
    region = ps.region(None, ring(1000), method="profile")
    assert len(region.contours) == 2
    for line in region.contours:
        means = 1000 * (1 + (line**2).sum(1))
        t = 2 * (means - 3000 - 3000 * np.log(means / 3000))
        assert np.sqrt(t) == pytest.approx(math.sqrt(stats.chi2.ppf(0.9, 2)), abs=0.03)


def test_a_ring_too_thin_for_a_grid_is_refused():
    with pytest.raises(ps.AccuracyError, match="too thin"):
        ps.region(None, ring(1e6), method="profile")
