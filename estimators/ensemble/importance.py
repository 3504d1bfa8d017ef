"""Adaptive importance sampling of parameters whose prior is about standard normal.

The proposal starts as the prior, and is moved towards the posterior by refitting it to its own
weighted draws. Those draws are then dropped. The ones that count come from a mixture, which gains
a component wherever the weights are largest until enough draws are effective.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from estimators.ensemble.student import Student
from simstudy.kernels.lanes import WIDTH
from simstudy.support.arrays import Floats, Integers

_TRIAL_DRAWS_EACH = 40  # for each parameter
_MOST_TRIALS, _MOST_COMPONENTS = 25, 12
_FITTED_SHARE = 0.07  # of a trial's draws, at least, are effective in the refit
_WIDER = 1.1  # a proposal that is too narrow would leave the limits too narrow


class Weighted(NamedTuple):
    """Points as (parameter, draw), with weights that sum to 1."""

    points: Floats
    weights: Floats

    @property
    def effective(self) -> float:
        """Kish's effective number of draws, which is 0 if no draw had any weight."""
        return float(1 / squares) if (squares := np.square(self.weights).sum()) > 0 else 0.0

    def resample(self, rng: np.random.Generator, count: int) -> Floats:
        """Return equally likely points in random order, chosen by systematic resampling."""
        marks = (rng.random() + np.arange(count)) / count
        chosen: Integers = np.searchsorted(np.cumsum(self.weights)[:-1], marks)
        return self.points[:, rng.permutation(chosen)]


def importance_sample(
    log_density: Callable[[Floats], Floats], size: int, wanted: int, rng: np.random.Generator
) -> Weighted:
    """Sample `size` parameters, until `wanted` draws are effective or the effort runs out."""

    def log_posterior(points: Floats) -> Floats:
        return np.fmax(log_density(points), -np.inf)  # NaN is impossible

    trial = _TRIAL_DRAWS_EACH * size
    proposal = Student(np.zeros(size), np.eye(size))
    for _ in range(_MOST_TRIALS):
        points = proposal.draw(rng, trial)
        log_weights = log_posterior(points) - _log_mixture([(proposal, 1)], points)
        log_weights[trial:] = -np.inf  # these only fill the lanes
        if log_weights.max() == -np.inf:
            return Weighted(points, np.zeros(len(log_weights)))
        proposal, is_close = Student.fitted(points, log_weights, _FITTED_SHARE * trial)
        if is_close:
            break

    proposal = proposal._replace(factor=_WIDER * proposal.factor)
    components: list[tuple[Student, int]] = []
    points, posterior, mixture = np.empty((size, 0)), np.empty(0), np.empty(0)
    count = max(2 * wanted, trial)
    for _ in range(_MOST_COMPONENTS):
        count += -count % WIDTH
        # Each draw is weighted as one from the whole mixture, whichever component made it.
        if components:
            proposal.add_density(points, count, mixture)
        components.append((proposal, count))
        fresh = proposal.draw(rng, count)
        points = np.concatenate([points, fresh], axis=1)
        mixture = np.concatenate([mixture, _log_mixture(components, fresh)])
        posterior = np.concatenate([posterior, log_posterior(fresh)])
        log_weights = posterior - mixture
        weights = np.exp(log_weights - log_weights.max())
        sample = Weighted(points, weights / weights.sum())
        if not 0 < (effective := sample.effective) < wanted:
            break
        proposal = Student.fitted(points, 2 * log_weights, 4 * size)[0]
        count = max(wanted, 3 * (wanted - int(effective)), trial, len(posterior) // 3)
    return sample


def compile_sampler() -> None:
    """Fill the cache with the sampler's kernels, by a sample from the prior."""
    importance_sample(lambda x: -np.square(x).sum(axis=0) / 2, 2, 5000, np.random.default_rng(0))


def _log_mixture(components: list[tuple[Student, int]], points: Floats) -> Floats:
    total = np.full(points.shape[1], -np.inf)
    for component, count in components:
        component.add_density(points, count, total)
    return total
