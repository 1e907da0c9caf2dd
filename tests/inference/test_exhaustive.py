"""Small random models with several minima, against the exhaustive search of tests/plain."""

import numpy as np
import pytest

import polestat as ps
from plain import families

# Fits that end with the mean of an empty bin at zero, and accepted signals with gaps.
HARD = {
    "profile": [
        *(("empty-bins", seed) for seed in (11, 100, 107, 116)),
        *(("islands", seed) for seed in (8, 20, 21, 207)),
    ],
    "cls-asymptotic": [("empty-bins", 142), ("islands", 6)],
}


def cases(method, seeds):
    return [(family, seed) for family in families.FAMILIES for seed in seeds] + HARD[method]


def read(tmp_path, family, seed):
    name, text = families.file_of(*families.case(family, seed))
    (tmp_path / name).write_text(text)
    return ps.read_model(tmp_path / name)


def searched(family, seed, method):
    return families.searched(family, seed, method, 3 if (family, seed) in HARD[method] else 1)


def assert_same_signals(model, method, expected):
    found = ps.interval(None, model, method=method, cl=families.CL)
    edges = [found.lower, *np.ravel(found.gaps), found.upper]
    assert edges == pytest.approx(expected, abs=1e-3 * expected[-1])


@pytest.mark.parametrize(("family", "seed"), cases("profile", range(4)))
def test_the_fit_is_the_lowest_minimum(tmp_path, family, seed):
    fit = ps.fit(None, read(tmp_path, family, seed))
    likelihood = families.likelihood_of(*families.case(family, seed))
    point = likelihood.from_values({name: one.value for name, one in fit.parameters.items()})
    assert fit.converged
    assert fit.deviance == pytest.approx(likelihood.deviance(fit.signal, point), abs=1e-5)
    assert fit.deviance == pytest.approx(searched(family, seed, "profile")[0], abs=1e-3)
    assert np.all(fit.backgrounds + fit.signals > -1e-8)


@pytest.mark.parametrize(("family", "seed"), cases("profile", range(4)))
def test_profile_has_the_outermost_limits_and_every_gap(tmp_path, family, seed):
    expected = searched(family, seed, "profile")[1]
    assert_same_signals(read(tmp_path, family, seed), "profile", expected)


@pytest.mark.parametrize(("family", "seed"), cases("cls-asymptotic", [2]))
def test_asymptotic_cls_has_the_outermost_limit_and_every_gap(tmp_path, family, seed):
    expected = searched(family, seed, "cls-asymptotic")[1]
    assert_same_signals(read(tmp_path, family, seed), "cls-asymptotic", expected)
