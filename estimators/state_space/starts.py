"""Where the search starts. The likelihood often has an optimum near each kind of pure error."""

import numpy as np

from estimators.observation_error import ObservationError
from estimators.state_space import model as m
from estimators.state_space.layout import Layout
from estimators.state_space.model import Problem
from estimators.state_space.options import Options
from simstudy.arrays import Floats

# r, K over the largest catch, and the process and observation sds over the indices' `roughness`.
GUESSES = ((0.2, 15.0, 0.4, 0.6), (0.7, 6.0, 0.9, 0.25))
_SLIGHT = 0.003


def roughness(problem: Problem) -> Floats:
    """Return the root mean square change in the log of an index from one value to the next."""
    squares, count = np.full(len(problem.catch), 0.01), 1
    for index, weight in enumerate(problem.weight):
        changes = np.diff(problem.log_index[:, index].compress(weight > 0, axis=1))
        squares, count = squares + (changes**2).sum(axis=1), count + changes.shape[1]
    return np.sqrt(squares / count)


def guessed(layout: Layout, r: Floats, K: Floats, process: Floats, observation: Floats) -> Floats:
    """Return (replicate, parameter) logs, with each q putting its highest index at K."""
    problem, rough = layout.problem, roughness(layout.problem)
    process, observation = process * rough, observation * rough
    logs = np.zeros(problem.priors.shape[:2])
    logs[:, m.R], logs[:, m.K] = np.log(r), np.log(K * problem.catch.max(axis=1))
    logs[:, m.SHAPE] = np.log(1 + problem.p_offset) if layout.free[m.SHAPE] else 0.0
    logs[:, m.PROCESS] = 2 * np.log(process / observation) if problem.by_ratio else np.log(process)
    logs[:, m.sd_at(0) :: 2] = np.log(observation)[:, None]
    logs = np.clip(logs, problem.priors[:, :, m.LOW], problem.priors[:, :, m.HIGH])
    highest = np.where(problem.weight > 0, problem.log_index, -np.inf).max(axis=2)
    logs[:, m.q_at(0) :: 2] = highest - logs[:, m.K, None]
    if known := [index for index in range(len(layout.indices)) if not layout.free[m.q_at(index)]]:
        log_q = problem.priors[:, m.q_at(known[0]), m.LOW]
        needed = highest[:, known[0]] - log_q
        logs[:, m.q_at(0) :: 2] += (logs[:, m.K] - needed)[:, None]
        logs[:, m.K] = needed
    return logs


def without_process_error(options: Options, layout: Layout) -> Floats:
    """Return the logs of the observation-error fit, or NaN where there is none."""
    simpler = ObservationError(shape=options.shape, initial=options.initial)
    found = simpler.fit_batch(layout.batch).estimates
    logs = np.full(layout.problem.priors.shape[:2], np.nan)
    if not found:
        return logs
    logs[:, m.R], logs[:, m.K] = np.log(found["r"]), np.log(found["K"])
    logs[:, m.SHAPE] = np.log(np.maximum(found["p"] + layout.problem.p_offset, 0.01))
    logs[:, m.INITIAL] = np.log(found["b_initial"] / found["K"])
    logs[:, m.PROCESS] = np.log(_SLIGHT)
    for index, name in enumerate(layout.indices):
        logs[:, m.q_at(index)] = np.log(found.get(f"q[{name}]", found["q"]))
        logs[:, m.sd_at(index)] = np.log(found.get(f"sigma[{name}]", found["sigma"]) + 1e-9)
    return logs


def starts_for(options: Options, layout: Layout) -> Floats:
    """Return (replicate, start, parameter) logs."""
    guesses = [guessed(layout, *np.array(guess)) for guess in GUESSES]
    return np.stack([without_process_error(options, layout), *guesses], axis=1)
