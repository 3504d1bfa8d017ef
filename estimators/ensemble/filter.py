"""The extended Kalman filter of `model`, for one draw of the parameters in each lane."""

from typing import NamedTuple, Self

import numpy as np

from estimators.ensemble import model as m
from estimators.ensemble.model import A, D, F, Observations, Q, X
from operating_models.surplus import dependence_from_log
from simstudy.kernels.compiling import inline, routine
from simstudy.kernels.elementary import exp, log
from simstudy.kernels.lanes import WIDTH, Lanes, add, lanes, load, maximum, store, where
from simstudy.support.arrays import Floats

# What is kept of an observation, after its slopes on the states before Q.
ERROR, PRECISION, NOISE = range(Q, Q + 3)
# What is kept of a year: the slopes of next year's x, and this year's filtered x.
BY_X, BY_F, FILTERED = range(3)
_FACTORS = 12  # so many variances share one logarithm, and their product cannot overflow


class Track(NamedTuple):
    """The filter's state, and what it leaves behind for the smoother. Lanes are the last axis."""

    mean: Floats
    covariance: Floats  # only its lower triangle
    cross: Floats  # each state's covariance with the observation in hand
    observations: Floats
    gains: Floats  # (observation, state)
    years: Floats
    with_x: Floats  # (year, state): the filtered covariance with x

    @classmethod
    def of(cls, data: Observations) -> Self:
        """Allocate for one stock."""
        states, count, years = Q + len(data.q_variance), len(data.source), len(data.fished)
        shapes = [(states,), (states, states), (states,), (count, NOISE + 1), (count, states)]
        shapes += [(years, FILTERED + 1), (years, states)]
        return cls._make(np.zeros((*shape, WIDTH)) for shape in shapes)


@routine
def run_filter(data: Observations, draw: Floats, track: Track) -> Lanes:
    """Return the log-likelihood, less a constant."""
    mean, covariance, last = track.mean, track.covariance, len(data.fished) - 1
    for i in range(len(mean)):
        store(mean, i, 0.0)
        for j in range(i):
            store(covariance, (i, j), 0.0)
        store(covariance, (i, i), first_variance(data, draw, i))
    store(mean, X, load(draw, m.LOG_INITIAL))
    store(mean, F, load(draw, m.LOG_F_LEVEL))

    deviance, determinant = lanes(0.0), lanes(1.0)
    for t in range(last + 1):
        for k in range(data.first[t], data.first[t + 1]):
            _linearise(data, draw, track, t, k)
            determinant *= _update(track, k, own_state(data, k), slope_count(data, k))
            error = load(track.observations, (k, ERROR))
            deviance += error * error * load(track.observations, (k, PRECISION))
            if k % _FACTORS == _FACTORS - 1 or k == len(data.source) - 1:
                deviance, determinant = deviance + log(determinant), lanes(1.0)
        store(track.years, (t, FILTERED), load(mean, X))
        for i in range(len(mean)):
            store(track.with_x, (t, i), load(covariance, (i, X)))
        if t < last:
            _predict(data, draw, track, t)
    return -0.5 * deviance


@inline
def own_state(data: Observations, k: int) -> int:
    """Return the state that an observation has a slope of 1 on, besides its stored slopes."""
    return int(F if data.source[k] < 0 else Q + data.source[k])


@inline
def slope_count(data: Observations, k: int) -> int:
    """Count the first states, beyond which an observation's stored slopes are zero."""
    if data.source[k] < 0:
        return 0 if data.source[k] == m.LEVEL else X + 1
    return Q if data.timing[k] > 0 else A + 1


@inline
def first_variance(data: Observations, draw: Floats, state: int) -> Lanes:
    """Return a state's variance before the first observation."""
    if state in (D, A):
        sd = load(draw, m.PROCESS_SD if state == D else m.AVAILABILITY_SD)
        return sd * sd
    return lanes(data.q_variance[state - Q] if state >= Q else m.DIFFUSE * (state == F))


@inline
def step_variances(data: Observations, draw: Floats, t: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return the variances that f, d and a gain between year `t` and the next."""
    f, d, a = load(draw, m.F_SD), load(draw, m.PROCESS_SD), load(draw, m.AVAILABILITY_SD)
    rho = load(draw, m.PROCESS_RHO)
    return f * f * data.jump[t + 1], d * d * (1.0 - rho * rho), a * a * (1 - m.AVAILABILITY_RHO**2)


@inline
def _growth(draw: Floats, mean: Floats, fished: float) -> tuple[Lanes, Lanes, Lanes]:
    """Return the year's change in x, and its slopes on x and f."""
    r, p = load(draw, m.R), load(draw, m.SHAPE)
    dependence, harvest = dependence_from_log(load(mean, X), p), fished * exp(load(mean, F))
    survival = 1.0 + r * dependence - harvest
    slope = where(survival > m.LEAST_SURVIVAL, 1.0 / survival, 0.0)
    change = log(maximum(survival, m.LEAST_SURVIVAL)) + load(mean, D)
    return change, r * (p * dependence - 1.0) * slope, -harvest * slope


@inline
def _linearise(data: Observations, draw: Floats, track: Track, t: int, k: int) -> None:
    """Store an observation's slopes, its error from the prediction, and its own variance."""
    mean, source, timing = track.mean, data.source[k], data.timing[k]
    kept = track.observations
    store(kept, (k, X), 1.0)
    store(kept, (k, A), 1.0)
    expected, noise = load(draw, m.LOG_K) + load(mean, X), lanes(data.variance[k])
    if source == m.LEVEL:
        expected = -load(draw, m.LOG_F_LEVEL)
    elif source != m.CATCH:
        sd = load(draw, m.OBSERVATION_SD + source)
        expected, noise = expected + load(mean, A), noise * sd * sd
    if timing > 0:
        change, by_x, by_f = _growth(draw, mean, data.fished[t])
        late = timing * exp(change)
        share = late / (1 - timing + late)
        expected += log(1 - timing + late)
        store(kept, (k, X), 1.0 + share * by_x)
        store(kept, (k, F), share * by_f)
        store(kept, (k, D), share)
    store(kept, (k, ERROR), data.value[k] - expected - load(mean, own_state(data, k)))
    store(kept, (k, NOISE), noise)


@inline
def _update(track: Track, k: int, own: int, slopes: int) -> Lanes:
    """Take in one observation, and return the variance of its prediction."""
    kept, covariance, cross = track.observations, track.covariance, track.cross
    for i in range(len(cross)):
        total = _between(covariance, i, own)
        for j in range(slopes):
            total += load(kept, (k, j)) * _between(covariance, i, j)
        store(cross, i, total)
    variance = load(kept, (k, NOISE)) + load(cross, own)
    for j in range(slopes):
        variance += load(kept, (k, j)) * load(cross, j)
    precision, error = 1.0 / variance, load(kept, (k, ERROR))
    store(kept, (k, PRECISION), precision)
    for i in range(len(cross)):
        gain = load(cross, i) * precision
        store(track.gains, (k, i), gain)
        add(track.mean, i, gain * error)
        for j in range(i + 1):
            store(covariance, (i, j), load(covariance, (i, j)) - gain * load(cross, j))
    return variance


@inline
def _predict(data: Observations, draw: Floats, track: Track, t: int) -> None:
    """Move the mean and the covariance on to the next year."""
    mean, cov = track.mean, track.covariance
    change, by_x, by_f = _growth(draw, mean, data.fished[t])
    by_x += 1.0
    store(track.years, (t, BY_X), by_x)
    store(track.years, (t, BY_F), by_f)
    add(mean, X, change)
    for i in range(len(mean)):
        with_x = by_x * load(cov, (i, X)) + by_f * _between(cov, i, F) + _between(cov, i, D)
        store(track.cross, i, with_x)
    for i in range(len(mean)):
        store(cov, (i, X), load(track.cross, i))
    store(cov, (X, X), by_x * load(cov, (X, X)) + by_f * load(cov, (F, X)) + load(cov, (D, X)))
    _decay(track, D, load(draw, m.PROCESS_RHO))
    _decay(track, A, lanes(m.AVAILABILITY_RHO))
    of_f, of_d, of_a = step_variances(data, draw, t)
    add(cov, (F, F), of_f)
    add(cov, (D, D), of_d)
    add(cov, (A, A), of_a)


@inline
def _decay(track: Track, state: int, rho: Lanes) -> None:
    covariance = track.covariance
    store(track.mean, state, rho * load(track.mean, state))
    for i in range(len(track.mean)):
        store(covariance, (max(i, state), min(i, state)), rho * _between(covariance, i, state))
    store(covariance, (state, state), rho * load(covariance, (state, state)))


@inline
def _between(covariance: Floats, i: int, j: int) -> Lanes:
    return load(covariance, (max(i, j), min(i, j)))
