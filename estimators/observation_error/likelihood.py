"""The observation-error likelihood, given the predicted log index."""

import numpy as np

from estimators.numerics.gaussian import LEAST_VARIANCE, add_residuals, clear, dot
from estimators.numerics.workspace import NLL, Workspace
from estimators.observation_error import model as m
from estimators.observation_error.model import Model
from simstudy.arrays import Floats
from simstudy.kernels.compiling import routine
from simstudy.kernels.elementary import exp
from simstudy.kernels.lanes import Lanes, lanes, load, maximum, store


@routine
def add_likelihood(model: Model, work: Workspace) -> None:
    """Turn predictions into weighted residuals, and give the trial point its likelihood."""
    state, periods = work.trial.state, len(model.source)
    clear(work)
    if model.error == m.LOGNORMAL:
        for period in range(periods):
            _log_residuals(model, work, period)
    for index in range(len(model.share)):
        first, stop = model.index_edges[index], model.index_edges[index + 1]
        least = lanes(model.least_variance)
        if model.error != m.LOGNORMAL:
            least *= _natural_residuals(model, work, index)
        squares = dot(work.values, work.values, first, stop)
        place = m.variance_at(periods, index)
        if not model.variance_held[index]:
            store(state, place, maximum(squares / (stop - first), least + LEAST_VARIANCE))
        add_residuals(work, first, stop, squares, load(state, place), model.share[index])


@routine
def _log_residuals(model: Model, work: Workspace, period: int) -> None:
    first, stop = model.period_edges[period], model.period_edges[period + 1]
    for j in range(first, stop):
        store(work.values, j, load(work.observed, j) - load(work.values, j))
    # A free q absorbs the mean of the residuals, and so of their derivatives.
    profiled = model.source[period] == m.PROFILED
    log_qk = weigh(model, work.values, first, stop, profiled)
    for column in range(len(work.slopes)):
        weigh(model, work.slopes[column], first, stop, profiled)
    if profiled:
        store(work.trial.state, m.log_qk_at(period), log_qk)


@routine
def weigh(model: Model, rows: Floats, first: int, stop: int, centre: bool) -> Lanes:
    """Multiply rows by the roots of their weights. Return the mean removed, if asked to."""
    mean = weighted_mean(model, rows, first, stop) if centre else lanes(0.0)
    for j in range(np.uint64(first), np.uint64(stop)):
        store(rows, j, model.root_weight[j] * (load(rows, j) - mean))
    return mean


@routine
def weighted_mean(model: Model, rows: Floats, first: int, stop: int) -> Lanes:
    """Average a period's rows with the observations' weights."""
    total = lanes(0.0)
    for j in range(np.uint64(first), np.uint64(stop)):
        total += model.mean_weight[j] * load(rows, j)
    return total


@routine
def _natural_residuals(model: Model, work: Workspace, index: int) -> Lanes:
    """Form normal residuals. Return the square of the size that a cv of 1 would give them."""
    trial, share = work.trial, model.share[index]
    first, stop = model.index_edges[index], model.index_edges[index + 1]
    total = lanes(0.0)
    for j in range(first, stop):
        log_predicted = load(work.values, j)
        observed, predicted = exp(load(work.observed, j)), exp(log_predicted)
        total += observed
        if model.error == m.NORMAL:
            residual, gain = observed - predicted, predicted
        else:
            # The standard deviation grows with the prediction, which adds its log to the nll.
            residual, gain = observed / predicted - 1.0, observed / predicted
            store(trial.score, NLL, load(trial.score, NLL) + share * log_predicted)
            for i in range(len(work.slopes)):
                slope = share * load(work.slopes, (i, j))
                store(trial.gradient, i, load(trial.gradient, i) + slope)
        store(work.values, j, model.root_weight[j] * residual)
        for i in range(len(work.slopes)):
            store(work.slopes, (i, j), model.root_weight[j] * gain * load(work.slopes, (i, j)))
    mean = total / (stop - first)
    return mean * mean if model.error == m.NORMAL else lanes(1.0)
