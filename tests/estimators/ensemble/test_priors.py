import numpy as np
import pytest
from scipy import stats

from estimators import Ensemble
from estimators.ensemble import model as m
from estimators.ensemble.sample import lay_out
from estimators.shared.numerics.random import standard_normals
from simstudy import read_stock

LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


def at_levels(**settings):
    priors = lay_out(Ensemble(**settings), read_stock("hake"))[1]
    return priors.draws(np.tile(stats.norm.ppf(LEVELS), (len(priors.free), 1)))


def test_each_kind_of_prior_has_its_own_quantiles():
    draws = at_levels(priors={"r": {"shape": 4, "rate": 10}, "availability_sd": 0}, shape="fox")
    assert draws[m.R] == pytest.approx(stats.gamma(4, scale=0.1).ppf(LEVELS))
    assert draws[m.PROCESS_RHO] == pytest.approx(0.7 * LEVELS)
    assert draws[m.F_SD] == pytest.approx(stats.lognorm(0.5, scale=0.15).ppf(LEVELS))
    assert np.exp(draws[m.LOG_INITIAL]) == pytest.approx([0.15, 0.38, 0.63, 0.89, 1.1])
    assert not draws[[m.SHAPE, m.AVAILABILITY_SD]].any()


def test_the_samplers_points_are_sheared_scores():
    priors = lay_out(Ensemble(), read_stock("hake"))[1]
    points = np.random.default_rng(1).normal(size=(len(priors.free), 16))
    (draws,), squares = priors.blocks(points)
    scores = priors.sheared(points, draws)
    assert not np.allclose(scores, points)
    np.testing.assert_allclose(priors.draws(scores), draws)
    np.testing.assert_allclose(squares, (scores**2).sum(axis=0))


def test_compiled_normals_are_numpys_own():
    ours, numpys = np.random.default_rng(1), np.random.default_rng(1)
    np.testing.assert_allclose(
        standard_normals(ours, 50, 400), numpys.normal(size=(50, 400)), 1e-14
    )
    assert ours.random() == numpys.random()
