"""A fit that keeps its posterior draws."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from estimators.bayesian.predictive import predictive_table, replicated
from estimators.bayesian.sample import Sample, prior_sample
from estimators.bayesian.sampling import mixing
from simstudy.data.quantities import in_order
from simstudy.inference.posterior_fit import PosteriorFit, central_limits
from simstudy.inference.profiles import normal_limit
from simstudy.management.projections import Draws
from simstudy.management.projections.draws import terms_of_data
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError
from simstudy.support.streams import stream

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class BayesianFit(PosteriorFit):
    """A `Fit` whose estimates are posterior medians, with the draws behind them."""

    _sample: Sample = field(repr=False, compare=False)

    @cached_property
    def trace(self) -> "xr.DataTree":
        """The draws in ArviZ's layout: `posterior`, `prior`, `sample_stats`, and the indices'
        `observed_data` and `posterior_predictive`."""
        from estimators.bayesian.trace import as_trace

        return as_trace(self._sample, self._prior, self._replicated)

    @cached_property
    def quantities(self) -> dict[str, Floats]:
        """The draws of each estimate and of `derived`, with the chains joined."""
        found = self._sample.quantities | self._sample.derived
        return {name: draws.ravel() for name, draws in found.items()}

    @cached_property
    def paths(self) -> dict[str, Floats]:
        """The draws of each series, as (draw, year)."""
        return self._sample.series()

    def summary(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Tabulate each quantity's median, limits, R-hat and effective sample sizes.

        Returns
        -------
        pandas.DataFrame
            By quantity: `median`, `lower`, `upper`, `r_hat`, `ess_bulk` and `ess_tail`.
        """
        import pandas as pd

        normal_limit(level)
        names = pd.Index(in_order(self.intervals), name="quantity")
        draws = np.array([self._sample.quantities[name] for name in names])
        lower, upper = central_limits(draws.reshape(len(names), -1).T, level)
        columns = {"median": np.median(draws, axis=(1, 2)), "lower": lower, "upper": upper}
        return pd.DataFrame(columns | mixing(draws), index=names)

    def draws(self) -> Draws:
        """Return the posterior as the start of `estimators.projections.project`."""
        self._require_usable("be projected")
        found, year = self.quantities, int(self.stock.year[-1]) + 1
        terms: dict[str, Any] = {n: found[n] for n in ("r", "K", "p", "process_sd")}
        terms |= terms_of_data(self)
        return Draws(**terms, q=found.get("q"), biomass=self.paths["biomass"], year=year)

    def predictive_check(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Compare each index with those that the posterior would generate.

        `inside` is the share of its `n` values within their predictive limits. `p_spread` and
        `p_correlation` are the chances of residuals with a larger sum of squares, or a larger
        correlation between neighbours. A chance near 0 or 1 shows a misfit.

        Returns
        -------
        pandas.DataFrame
            A row for each index.
        """
        normal_limit(level)
        return predictive_table(self._sample, self._checked_replicates(), level)

    def plot_predictive(self, *, level: float = 0.95) -> "Figure":
        """Draw each index over the limits of its expected value and of a new observation."""
        from estimators.bayesian import plots

        normal_limit(level)
        return plots.predictive(self._sample, self._checked_replicates(), level)

    def plot_priors(self) -> "Figure":
        """Draw the prior and the posterior of each estimated parameter, and of MSY."""
        from estimators.bayesian import plots

        return plots.prior_and_posterior(self._prior, self._sample)

    @cached_property
    def _prior(self) -> Sample:
        rng = stream(int(self.stock.keys), "prior", "data", 0)
        return prior_sample(self._sample.layout, self._sample.logs.shape[1:], rng)

    @cached_property
    def _replicated(self) -> dict[str, Floats]:
        return replicated(self._sample, stream(int(self.stock.keys), "predictive", "data", 0))

    def _checked_replicates(self) -> dict[str, Floats]:
        self._require_usable("be checked against its data")
        if not self._replicated:
            raise InputError(f"{self.stock.name} has no index to check the posterior against.")
        return self._replicated
