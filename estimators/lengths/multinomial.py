"""Fit F/M and selectivity to samples of lengths, by Fisher's scoring with a sample in each lane.

The parameters are ln(1 + F/M), the length of 50% selection, and the log of the span from there to
95%. Both lengths are in asymptotic lengths.
"""

from typing import NamedTuple

import numpy as np

from estimators.lengths.per_recruit import (
    GROUPS,
    LOG_19,
    SHARES,
    Biology,
    Fishing,
    log_growth_left,
    logistic,
    survivors,
)
from estimators.shared.numerics.gaussian import clear
from estimators.shared.numerics.jobs import Jobs, Optima
from estimators.shared.numerics.search import make_search, start_from_state
from estimators.shared.numerics.workspace import NLL, Workspace, make_workspace
from simstudy.kernels.blocks import lane_array
from simstudy.kernels.compiling import kernel, routine
from simstudy.kernels.elementary import exp, log
from simstudy.kernels.lanes import add, any_lane, lanes, load, store, where
from simstudy.kernels.references import by_reference
from simstudy.support.arrays import Floats

MOST_F_OVER_M = 50.0
LOW, HIGH = np.array([0.0, 0.0, np.log(0.005)]), np.array([np.log1p(MOST_F_OVER_M), 1.1, 0.0])
_SIZE = 3
_TINY = 1e-15  # added to each share, so that a fish which the model rules out counts for nothing


class _Model(NamedTuple):
    edges: Floats
    selected: Floats  # by bin
    of_selected: Floats  # (parameter, bin): the derivatives of its log
    z: Floats
    of_z: Floats


def fishing_at(parameters: Floats, biology: Biology) -> Fishing:
    """Read (row, parameter) values."""
    longest, (rate, length_50, log_span) = biology.length_infinity, parameters.T
    return Fishing(np.expm1(rate), length_50 * longest, np.exp(log_span) * longest)


def best_fits(edges: Floats, counts: Floats, biology: Biology) -> tuple[Optima, Floats]:
    """Return each row's optimum, and its information matrix. `counts` is (row, bin)."""
    (rows, bins), middles = counts.shape, (edges[:-1] + edges[1:]) / 2
    half_full = middles[(2 * counts >= counts.max(axis=1, keepdims=True)).argmax(axis=1)]
    mean = np.cumsum(counts * middles, axis=1)[:, -1] / np.cumsum(counts, axis=1)[:, -1]
    # Light fishing of small fish and heavy fishing of large ones can each be an optimum.
    state = np.zeros((rows, 2, _SIZE + _SIZE**2))
    state[:, :, 0], state[:, :, 2] = np.log1p([0.7, 4.0]), np.log([0.07, 0.2])
    state[:, :, 1] = np.transpose([half_full, mean] / biology.length_infinity)
    state[..., :_SIZE] = np.clip(state[..., :_SIZE], LOW, HIGH)
    inputs, row = np.column_stack(biology[:3]), np.repeat(np.arange(rows), 2)
    jobs = Jobs.of(inputs, counts, np.zeros((rows, 0)), row, state.reshape(len(row), -1))
    optima = Optima.empty(rows, state.shape[2])
    model = _Model(edges, *(lane_array(*shape) for shape in [(bins,), (_SIZE, bins)] * 2))
    work = make_workspace(_SIZE, state.shape[2], inputs.shape[1], bins, np.zeros((0, 0)))
    _descend(model, work, jobs, optima)
    return optima, optima.state[:, _SIZE:].reshape(rows, _SIZE, _SIZE)


@routine
def _evaluate(model: _Model, work: Workspace) -> None:
    trial = work.trial
    for j in range(_SIZE):
        store(trial.state, j, load(trial.z, j))
        store(trial.low, j, LOW[j])
        store(trial.high, j, HIGH[j])
    _set_mortality(model, work)
    _set_numbers(model, work)
    _set_likelihood(model, work)
    for j in range(_SIZE):
        for k in range(_SIZE):
            store(trial.state, _SIZE * (1 + j) + k, load(trial.hessian, (max(j, k), min(j, k))))


@routine
def _set_mortality(model: _Model, work: Workspace) -> None:
    longest, m_over_k, z = load(work.inputs, 0), load(work.inputs, 2), work.trial.z
    f_over_m, length_50 = exp(load(z, 0)) - 1.0, load(z, 1) * longest
    span = exp(load(z, 2)) * longest
    for i in range(len(model.z)):
        middle = lanes((model.edges[i] + model.edges[i + 1]) / 2)
        selected = logistic(middle, length_50, span)
        slope, fished = LOG_19 * (selected - 1.0) / span, m_over_k * f_over_m * selected
        store(model.selected, i, selected)
        store(model.z, i, m_over_k + fished)
        store(model.of_selected, (1, i), slope * longest)
        store(model.of_selected, (2, i), slope * (middle - length_50))
        store(model.of_z, (0, i), m_over_k * selected + fished)
        for j in range(1, _SIZE):
            store(model.of_z, (j, i), fished * load(model.of_selected, (j, i)))


@routine
def _set_numbers(model: _Model, work: Workspace) -> None:
    """Put each bin's n, summed over the groups, in `values`, and its derivatives in `slopes`."""
    for i in range(len(model.z)):
        store(work.values, i, 0.0)
        for j in range(_SIZE):
            store(work.slopes, (j, i), 0.0)
    for group in range(len(GROUPS)):
        G = load(work.inputs, 0) * (1.0 + load(work.inputs, 1) * GROUPS[group])
        N = where(G > 0.0, lanes(SHARES[group]), 0.0)
        by_rate = by_length = by_span = lanes(0.0)  # the derivatives of ln N
        for i in range(len(model.z)):
            if not any_lane(N > 0.0):
                break
            z, log_left = load(model.z, i), log_growth_left(G, model.edges[i], model.edges[i + 1])
            N, before = survivors(N, z, log_left), N
            n, log_left = (before - N) * (1.0 / z), where(N > 0.0, log_left, 0.0)
            by_z = -(N * log_left + n) * (1.0 / z)
            add(work.values, i, n)
            add(work.slopes, (0, i), n * by_rate + by_z * load(model.of_z, (0, i)))
            add(work.slopes, (1, i), n * by_length + by_z * load(model.of_z, (1, i)))
            add(work.slopes, (2, i), n * by_span + by_z * load(model.of_z, (2, i)))
            by_rate = by_rate + log_left * load(model.of_z, (0, i))
            by_length = by_length + log_left * load(model.of_z, (1, i))
            by_span = by_span + log_left * load(model.of_z, (2, i))


@routine
def _set_likelihood(model: _Model, work: Workspace) -> None:
    """Turn `values` into the catch's shares and `slopes` into those of their logs, and score."""
    trial, shares, slopes = work.trial, work.values, work.slopes
    total = fish = lanes(0.0)
    for i in range(len(shares)):
        n = load(shares, i)
        for j in range(_SIZE):
            of_n = where(n > 0.0, load(slopes, (j, i)) / n, 0.0)
            store(slopes, (j, i), of_n + load(model.of_selected, (j, i)))
        store(shares, i, n * load(model.selected, i))
        total, fish = total + load(shares, i), fish + load(work.observed, i)
    for j in range(_SIZE):
        mean = lanes(0.0)
        for i in range(len(shares)):
            mean = mean + load(shares, i) * load(slopes, (j, i))
        for i in range(len(shares)):
            add(slopes, (j, i), -mean / total)
    clear(work)
    for i in range(len(shares)):
        share, seen = load(shares, i) / total, load(work.observed, i)
        add(trial.score, NLL, -seen * log(share + _TINY))
        for j in range(_SIZE):
            add(trial.gradient, j, -seen * share / (share + _TINY) * load(slopes, (j, i)))
            for k in range(j + 1):
                both = load(slopes, (j, i)) * load(slopes, (k, i))
                add(trial.hessian, (j, k), fish * share * both)


_search = make_search(start_from_state, _evaluate)


@kernel
def _descend(model: _Model, work: Workspace, jobs: Jobs, optima: Optima) -> None:
    _search(by_reference(model), by_reference(work), by_reference(jobs), by_reference(optima))
