"""A fit that is a sample from a posterior."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.data.stock import Stock
from simstudy.inference.fit import Fit
from simstudy.inference.profiles import normal_limit
from simstudy.inference.series import with_residuals
from simstudy.support.arrays import Floats
from simstudy.support.errors import EstimatorError, InputError, UnusableDataError, unknown

if TYPE_CHECKING:
    import pandas as pd


class PosteriorFit(Fit, ABC):
    """A `Fit` whose estimates are posterior medians, with the draws behind them.

    Examples
    --------
    >>> from estimators import Ensemble
    >>> from simstudy import read_stock
    >>> fit = Ensemble().fit(read_stock("hake"))
    >>> fit.quantities["msy"].shape, list(fit.probabilities)
    ((1000,), ['overfished', 'overfishing'])
    """

    @property
    @abstractmethod
    def quantities(self) -> Mapping[str, Floats]:
        """The draws of each estimate, and of each quantity in `derived`."""

    @property
    @abstractmethod
    def paths(self) -> Mapping[str, Floats]:
        """The draws of each of `series` but the residuals, as (draw, year)."""

    @property
    def derived(self) -> dict[str, float]:
        """The medians of `f_01` and its effort `e_01`."""
        draws = self.quantities if self.usable else {}
        return {q: float(np.median(x)) for q, x in draws.items() if q not in self.estimates}

    @property
    def probabilities(self) -> dict[str, float]:
        """The chances that the stock is `overfished` (B < B_MSY) and of `overfishing`."""
        return {
            "overfished": float(np.mean(self.quantities["b_over_b_msy"] < 1)),
            "overfishing": float(np.mean(self.quantities["f_over_f_msy"] > 1)),
        }

    def interval(
        self, quantity: str, *, level: float = 0.95, method: str = "posterior", **unused: Any
    ) -> tuple[float, float]:
        """Return a quantity's central posterior interval."""
        return self.limits([quantity], level=level, method=method)[quantity]

    def limits(
        self,
        quantities: Sequence[str] = (),
        *,
        level: float = 0.95,
        method: str = "posterior",
        **unused: Any,
    ) -> dict[str, tuple[float, float]]:
        """Return the `interval` of several quantities, or by default of all that vary."""
        self._require_usable("give intervals")
        if method != "posterior":
            raise InputError(
                f"The {self.estimator.name} fit has no {method} interval. Its limits come with "
                "it, from the posterior, and its setting `level` changes them."
            )
        normal_limit(level)
        known, limits = self.quantities, {}
        for name in [quantities] if isinstance(quantities, str) else quantities or self.intervals:
            if name not in known:
                raise unknown(f"quantity of {self.estimator.name}", name, known)
            low, high = central_limits(known[name], level)
            limits[name] = float(low), float(high)
        return limits

    def series(self) -> "pd.DataFrame":
        """Return each year's posterior medians, and the residuals from the median index."""
        self._require_usable("give fitted series")
        return self._by_year({name: values[0] for name, values in self._medians.items()})

    @cached_property
    def _medians(self) -> dict[str, Floats]:
        medians = {name: np.median(draws, axis=0)[None] for name, draws in self.paths.items()}
        return with_residuals(medians, self.estimator, self.stock.as_batch())

    def _refit(self, stock: Stock) -> Fit:
        """Keep the refit's draws, or each look at its series would have to make them again."""
        try:
            return self.estimator.for_refits(self.stock).fit(stock)
        except (EstimatorError, UnusableDataError):
            return super()._refit(stock)

    @property
    def prior_share(self) -> Mapping[str, float]:
        """How much of each answer is the prior's, from 0 to 1, if the estimator can say."""
        return {}

    @property
    def priors_and_draws(self) -> Mapping[str, tuple[Floats, Floats]]:
        """Draws from the prior and the posterior of each parameter, if the estimator can say."""
        return {}

    @property
    def conflicts(self) -> Mapping[str, str]:
        """Each parameter that the data put ``"above"`` or ``"below"`` its prior, if it can say."""
        return {}

    def notes(self) -> list[str]:
        """Return sentences on how far to trust the draws."""
        return []


def central_limits(draws: Floats, level: float) -> Floats:
    """Return the limits of draws on a first axis. They are draws themselves, so may be infinite."""
    tails = [(1 - level) / 2, (1 + level) / 2]
    return np.asarray(np.quantile(draws, tails, axis=0, method="nearest"))
