"""The estimator's public face."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from estimators.gaps import fit_by_gaps
from estimators.observation_error import ObservationError
from estimators.observation_error.options import LARGEST_K
from estimators.priors import FLAT, Prior, read_prior
from estimators.state_space import model as m
from estimators.state_space.layout import Layout, as_truth
from estimators.state_space.options import Options, nested
from estimators.state_space.reporting import LEAST_SD, report
from estimators.state_space.search import Optima, search
from estimators.state_space.starts import GUESSES, guessed, starts_for
from simstudy import Batch, BatchFit, Estimator, Fit, OperatingModel, UnusableDataError
from simstudy.arrays import Booleans, Floats
from simstudy.profiles import normal_limit

# Without a prior, a parameter is free between the observation-error estimator's bounds.
_SIMPLER = ObservationError()
_BOUNDS = {
    "r": Prior.uniform(*_SIMPLER.bounds_of("r")),
    "K": Prior.uniform(0.1, LARGEST_K),
    "p": Prior.uniform(*(1 + p for p in _SIMPLER.bounds_of("p"))),
    "initial": Prior.uniform(*_SIMPLER.bounds_of("initial")),
    "process_sd": Prior.uniform(LEAST_SD, 3.0),
    "observation_sd": Prior.uniform(LEAST_SD, 3.0),
    "q": FLAT,
}


class StateSpace(Options, Estimator):
    """Fit a production model with both process and observation error, by maximum likelihood.

    The biomass path is integrated out by Laplace's method. No starting values are needed.

    Parameters
    ----------
    shape
        ``"schaefer"``, ``"fox"``, a Pella-Tomlinson p, or ``"estimate"``.
    initial
        The median of B1/K: a number, or ``"estimate"``.
    variance_ratio
        Process over observation variance: ``"estimate"``, a number, or a prior.
    priors
        As for `Bayesian`, but there are none by default. Each is a penalty on the log of its
        parameter. A number fixes the parameter, and a uniform prior bounds it.
    level
        That of the intervals.
    """

    name = "state-space"
    thread_safe = True

    variance_ratio: Any = "estimate"
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95

    @field_validator("variance_ratio", mode="before")
    @classmethod
    def _as_plain_data(cls, written: Any) -> Any:
        return nested({"ratio": written})["ratio"]

    @model_validator(mode="after")
    def _check_ratio(self) -> Self:
        if self._ratio() and "process_sd" in self.stated_priors():
            raise ValueError("variance_ratio contradicts a prior on process error. Drop one.")
        return self

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Fit every replicate."""
        batch.require_every_catch()

        def fit(alike: Batch) -> BatchFit:
            layout = self._layout(alike)
            return report(layout, *self._optima(layout), self.level)

        return fit_by_gaps(fit, batch)

    def series(self, batch: Batch, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return the most likely biomass, and the predicted indices."""
        found: dict[str, Floats] = {}
        for rows, alike in batch.by_gaps():
            layout, own = self._layout(alike), {name: x[rows] for name, x in estimates.items()}
            x = search(layout.problem, layout.parameters(own)[:, None], steps=0).x
            for name, values in layout.series(own, own["K"][:, None] * np.exp(x)).items():
                found.setdefault(name, np.full((len(batch), x.shape[1]), np.nan))[rows] = values
        return found

    def operating_model(self, fit: Fit) -> OperatingModel:
        """Return the fitted stock under the same catches, with both kinds of error."""
        return as_truth(self._layout(fit.stock.as_batch()), fit)

    def _ratio(self) -> Prior | None:
        if self.variance_ratio == "estimate":
            return None
        given = self.variance_ratio
        return read_prior("variance_ratio", 1e-30 if given == 0 else given)  # zero has no log

    def _layout(self, batch: Batch) -> Layout:
        layout = Layout.of(self, batch, _BOUNDS, self._ratio())
        priors = layout.priors.values()
        unknowns = sum(not (prior.is_fixed or prior.precision or prior.shape) for prior in priors)
        if np.count_nonzero(layout.problem.weight) <= unknowns or not layout.problem.weight.any():
            raise UnusableDataError(
                f"it needs at least {unknowns + 1} index values, "
                f"but there are {np.count_nonzero(~np.isnan(batch.indices[0]))}"
            )
        return layout

    def _optima(self, layout: Layout) -> tuple[Optima, Booleans]:
        """Return the best optima, and mark those that the largest K fits about as well."""
        problem, starts = layout.problem, starts_for(self, layout)
        if not layout.priors["K"].is_uniform:
            return search(problem, starts), np.zeros(len(starts), dtype=bool)
        priors = problem.priors.copy()
        priors[:, m.K, m.LOW] = priors[:, m.K, m.HIGH]
        start = guessed(
            layout._replace(problem=problem._replace(priors=priors)), *np.array(GUESSES[0])
        )
        vast = search(problem._replace(priors=priors), start[:, None])
        best = search(problem, starts)
        if (better := (vast.nll < best.nll) & vast.converged).any():
            for whole, part in zip(
                best, search(problem.take(better), vast.logs[better, None]), strict=True
            ):
                whole[better] = part
        return best, vast.nll - best.nll < normal_limit(0.95) ** 2 / 2
