"""The estimator's public face."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from estimators.shared.gaps import series_by_gaps
from estimators.shared.prior_settings import nested
from estimators.shared.production import DEFAULT_BOUNDS, LARGEST_K, ProductionEstimator
from estimators.state_space import profiling
from estimators.state_space.global_search import best_optima, starts_for
from estimators.state_space.layout import Layout, as_truth
from estimators.state_space.one_step import one_step_residuals
from estimators.state_space.options import Options
from estimators.state_space.reporting import LEAST_SD, report
from estimators.state_space.search import search
from simstudy import Batch, BatchFit, Fit, InputError, OperatingModel, UnusableDataError
from simstudy.contracts.estimator import HeldFit
from simstudy.contracts.priors import FLAT, Prior, read_prior
from simstudy.support.arrays import Floats

# Without a prior, a parameter is free between the observation-error estimator's bounds.
_BOUNDS = {
    "r": Prior.uniform(*DEFAULT_BOUNDS["r"]),
    "K": Prior.uniform(0.1, LARGEST_K),
    "p": Prior.uniform(*(1 + p for p in DEFAULT_BOUNDS["p"])),
    "initial": Prior.uniform(*DEFAULT_BOUNDS["initial"]),
    "process_sd": Prior.uniform(LEAST_SD, 3.0),
    "observation_sd": Prior.uniform(LEAST_SD, 3.0),
    "q": FLAT,
}


class StateSpace(Options, ProductionEstimator):
    """Fit a production model with both process and observation error, by maximum likelihood.

    The biomass path is integrated out by Laplace's method. No starting values are needed.
    Every fit has 95% Wald intervals. See `IntervalEstimator` for the settings that give others.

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
    timing
        When the indices are taken, as for `ObservationError`. By default, as the data say.

    Examples
    --------
    >>> from estimators import StateSpace
    >>> from simstudy import read_stock
    >>> fit = StateSpace(variance_ratio=1).fit(read_stock("hake"))
    >>> [round(x) for x in (fit.estimates["msy"], *fit.intervals["msy"])]
    [273, 225, 331]
    """

    name = "state-space"

    variance_ratio: Any = "estimate"

    @field_validator("variance_ratio", mode="before")
    @classmethod
    def _as_plain_data(cls, written: Any) -> Any:
        return nested({"ratio": written})["ratio"]

    @model_validator(mode="after")
    def _check_ratio(self) -> Self:
        if self._ratio() and "process_sd" in self.stated_priors():
            raise ValueError("variance_ratio contradicts a prior on process error. Drop one.")
        return self

    def parameters(self, batch: Batch) -> int:
        """Count the parameters, with each q and sd."""
        layout = self._layout(batch)
        if any(prior.penalises for prior in layout.priors.values()):
            raise InputError("This nll includes priors, so has no AIC or ratio test. Drop them.")
        return int(layout.free.sum())

    def why_not_nested(self, wider: Self, batch: Batch) -> str:
        """Allow the wider fit to free any parameter, or to widen its bounds."""
        ours, theirs = self._layout(batch), wider._layout(batch)
        if ours.indices != theirs.indices:
            return "they use different indices"
        if not np.array_equal(ours.problem.timing, theirs.problem.timing):
            return "they differ in timing"
        for name, (low, high) in theirs.ranges().items():
            inner = ours.ranges().get(name)
            if inner is None and name == "process_sd" and name not in theirs.stated:
                continue  # a free variance allows any ratio
            if inner is None or inner[0] < low - 1e-12 or inner[1] > high + 1e-12:
                return f"the fit with more parameters rules out the other's {name}"
        return ""

    def projection_terms(self, estimates: Mapping[str, Floats]) -> dict[str, Any]:
        """Return the dynamics, with their process error."""
        return {name: estimates[name] for name in ("r", "K", "p", "q", "process_sd")}

    def series(self, batch: Batch, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return the most likely biomass, and the predicted indices."""

        def smoothed(alike: Batch, own: Mapping[str, Floats]) -> dict[str, Floats]:
            layout = self._layout(alike)
            starts = layout.parameters(own)[:, None]
            x = search(layout.problem, starts, steps=0, with_slopes=False).x
            return layout.series(own, own["K"][:, None] * np.exp(x))

        return series_by_gaps(smoothed, batch, estimates)

    def one_step_residuals(self, fit: Fit) -> dict[str, Floats]:
        """Return the residuals at the estimates."""
        layout = self._layout(fit.stock.as_batch())
        logs = layout.parameters({name: np.array([x]) for name, x in fit.estimates.items()})
        return one_step_residuals(layout, logs.T)

    def operating_model(self, fit: Fit) -> OperatingModel:
        """Return the fitted stock under the same catches, with both kinds of error."""
        return as_truth(self._layout(fit.stock.as_batch()), fit)

    def _fit_group(self, batch: Batch) -> BatchFit:
        batch.require_every_catch()
        layout = self._layout(batch)
        return report(layout, *best_optima(layout, starts_for(self, layout)))

    def _hold_group(self, batch: Batch, held: Mapping[str, Floats]) -> HeldFit:
        layout = self._layout(batch)
        return profiling.fit_held(layout, starts_for(self, layout), held)

    def _ratio(self) -> Prior | None:
        if self.variance_ratio == "estimate":
            return None
        given = self.variance_ratio
        return read_prior("variance_ratio", 1e-30 if given == 0 else given)  # zero has no log

    def _layout(self, batch: Batch) -> Layout:
        layout = Layout.of(self, batch, _BOUNDS, self._ratio())
        priors = layout.priors.values()
        unknowns = sum(not (prior.is_fixed or prior.penalises) for prior in priors)
        if np.count_nonzero(layout.problem.weight) <= unknowns or not layout.problem.weight.any():
            raise UnusableDataError(
                f"it needs at least {unknowns + 1} index values, "
                f"but there are {np.count_nonzero(~np.isnan(batch.indices[0]))}"
            )
        return layout
