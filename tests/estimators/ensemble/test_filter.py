"""The filter and the smoother, against the textbook's matrices."""

import numpy as np
import pytest
from numpy.random import default_rng

from estimators import Ensemble
from estimators.ensemble import model as m
from estimators.ensemble.likelihood import Likelihood
from estimators.ensemble.sample import lay_out
from simstudy import Stock, read_stock
from simstudy.kernels.blocks import into_lanes


@pytest.fixture(scope="module")
def laid_out():
    hake = read_stock("hake")
    catch, survey = hake.catch.copy(), 3 * hake.index[::-1] ** 0.2
    catch[15], survey[:9] = 0, np.nan
    stock = Stock(hake.year, catch, {"cpue": hake.index, "survey": survey}, timing={"survey": 0.7})
    layout, priors = lay_out(Ensemble(), stock)
    return layout.data, priors.draws(0.3 * default_rng(1).normal(size=(len(priors.free), 5)))


def slopes(function, state):
    steps = 1e-30j * np.eye(len(state))
    return np.array([function(state + step).imag / 1e-30 for step in steps]).T


def textbook(data, draw):
    """Return the log-likelihood, and the smoothed means and variances of ln(B/K)."""
    r, p, rho = draw[[m.R, m.SHAPE, m.PROCESS_RHO]]

    def move(s):
        growth = 1 + r / p * (1 - np.exp(p * s[m.X])) - data.fished[t] * np.exp(s[m.F])
        x = s[m.X] + np.log(growth) + s[m.D]
        return np.array([x, m.AVAILABILITY_RHO * s[m.A], s[m.F], rho * s[m.D], *s[m.Q :]])

    def expected(s):
        if data.source[k] == m.LEVEL:
            return s[m.F] - draw[m.LOG_F_LEVEL]
        if data.source[k] == m.CATCH:
            return draw[m.LOG_K] + s[m.X] + s[m.F]
        seen = (1 - data.timing[k]) * np.exp(s[m.X]) + data.timing[k] * np.exp(move(s)[m.X])
        return draw[m.LOG_K] + np.log(seen) + s[m.A] + s[m.Q + data.source[k]]

    a, d = draw[[m.AVAILABILITY_SD, m.PROCESS_SD]] ** 2
    mean = np.array([draw[m.LOG_INITIAL], 0, draw[m.LOG_F_LEVEL], 0, 0, 0])
    cov, total, steps = np.diag([0, a, m.DIFFUSE, d, *data.q_variance]), 0, []
    for t in range(len(data.fished)):
        for k in range(data.first[t], data.first[t + 1]):
            sd = draw[m.OBSERVATION_SD + data.source[k]] if data.source[k] >= 0 else 1
            H, error = slopes(expected, mean), data.value[k] - expected(mean)
            variance = H @ cov @ H + data.variance[k] * sd**2
            total -= (np.log(variance) + error**2 / variance) / 2
            gain = cov @ H / variance
            mean, cov = mean + gain * error, cov - np.outer(gain, gain) * variance
        if t + 1 < len(data.fished):
            f = draw[m.F_SD] ** 2 * data.jump[t + 1]
            noise = np.diag([0, a * (1 - m.AVAILABILITY_RHO**2), f, d * (1 - rho**2), 0, 0])
            T = slopes(move, mean)
            steps.append((mean, cov, T, mean := move(mean), cov := T @ cov @ T.T + noise))
    smoothed = [(mean[m.X], cov[m.X, m.X])]
    for own, spread, T, ahead, wider in reversed(steps):  # Rauch, Tung and Striebel
        back = spread @ T.T @ np.linalg.inv(wider)
        mean, cov = own + back @ (mean - ahead), spread + back @ (cov - wider) @ back.T
        smoothed.append((mean[m.X], cov[m.X, m.X]))
    return total, *np.transpose(smoothed[::-1])


def test_the_likelihood_is_that_of_an_extended_kalman_filter(laid_out):
    data, draws = laid_out
    expected = [textbook(data, draw)[0] for draw in draws.T]
    np.testing.assert_allclose(Likelihood(data)(into_lanes(draws.T))[:5], expected, atol=1e-4)


def test_paths_have_the_smoothed_means_and_variances(laid_out):
    data, draws = laid_out
    copies = into_lanes(np.tile(draws[:, 0], (16_000, 1)))
    x = Likelihood(data).paths(copies, default_rng(1))[: len(data.fished)]
    _, means, variances = textbook(data, draws[:, 0])
    np.testing.assert_allclose(x.mean(axis=1), means, atol=1e-4)  # the pairs cancel exactly
    np.testing.assert_allclose(x.var(axis=1), variances, rtol=0.06, atol=1e-9)
