"""The residual bootstrap (Haddon 2011, section 11.6.2)."""

import logging
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from simstudy.contracts.estimator import BatchEstimator, BatchFit
from simstudy.contracts.status import STATUSES, Status, is_usable
from simstudy.data.quantities import in_order
from simstudy.data.stock import Stock
from simstudy.inference.profiles import normal_limit
from simstudy.inference.series import all_series
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError, unknown
from simstudy.support.streams import stream

if TYPE_CHECKING:
    import pandas as pd

    from simstudy.inference.fit import Fit

MOST_REFITS = 1_000_000
_REFITS_AT_A_TIME = 8192


def resample(residuals: Floats, rng: np.random.Generator, refits: int) -> Floats:
    """Draw each row's centred residuals with replacement, as (refit, row, year). Gaps stay."""
    picks = rng.random((refits, *residuals.shape))
    drawn = np.full(picks.shape, np.nan)
    for row, values in enumerate(residuals):
        if len(years := np.flatnonzero(~np.isnan(values))):
            centred = values[years] - values[years].mean()
            drawn[:, row, years] = centred[(picks[:, row, years] * len(years)).astype(int)]
    return drawn


def refit(
    estimator: BatchEstimator, stock: Stock, best: BatchFit, refits: int, seed: int
) -> BatchFit:
    """Refit to resampled residuals. Refit i depends on the seed, and not on how many there are."""
    if not (isinstance(refits, int | np.integer) and 1 < refits <= MOST_REFITS):
        raise InputError(f"refits must be a whole number from 2 to {MOST_REFITS:,}, not {refits}.")
    parts = []
    for block, first in enumerate(range(0, refits, _REFITS_AT_A_TIME)):
        rng = stream(int(seed), "bootstrap", "data", block)
        count = min(refits - first, _REFITS_AT_A_TIME)
        with np.errstate(all="ignore"):  # a failed refit is NaN, and its status says why
            parts.append(estimator.fit_resampled(stock.as_batch(), best.estimates, rng, count))
    return BatchFit.concatenate(parts)


def require_enough(refits: int, level: float) -> None:
    """Refuse a level whose tails would hold no refit."""
    normal_limit(level)
    if refits < (needed := np.ceil(2 / (1 - level) - 1e-9)):
        raise InputError(
            f"Limits at the level {level:g} need at least {needed:,.0f} refits, not {refits}."
        )


def percentile_limits(
    values: Floats, tried: int, level: float, estimate: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the limits of each column of the usable refits' (refit, column) values.

    Given the estimates, they are bias-corrected (Haddon 2011, eqs. 11.36 and 11.37).
    They are open if the refits that failed could fill both tails.
    """
    require_enough(tried, level)
    normal, n = NormalDist(), len(values)
    limits = np.tile([-np.inf, np.inf], (values.shape[1], 1))
    if tried - n <= (1 - level) * tried:
        shift = np.zeros(values.shape[1])
        if estimate is not None:
            below = (values < estimate).mean(axis=0) + (values == estimate).mean(axis=0) / 2
            shift = np.array([normal.inv_cdf(x) for x in np.clip(below, 0.5 / n, 1 - 0.5 / n)])
        for column, z in enumerate(shift):
            shares = [normal.cdf(2 * z + side * normal_limit(level)) for side in (-1, 1)]
            limits[column] = np.quantile(values[:, column], shares)
    return limits[:, 0], limits[:, 1]


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """A fit, and its refits to resampled residuals. `Fit.bootstrap` makes one.

    Limits and biases use the refits that are `ok` or `at_bound`. The rest are counted.

    Attributes
    ----------
    refits
        Every refit with its status, whether or not it failed.

    Examples
    --------
    >>> from estimators import ObservationError
    >>> from simstudy import read_stock
    >>> fit = ObservationError().fit(read_stock("hake"))
    >>> bootstrap = fit.bootstrap(200)
    >>> bootstrap.table().loc["msy", ["lower", "upper"]].round().tolist()
    [247.0, 278.0]
    """

    fit: "Fit"
    refits: BatchFit = field(repr=False)

    @property
    def counts(self) -> dict[str, int]:
        """How many refits there are, and how many were used, on a bound, and failed."""
        status = self.refits.status
        used, at_bound = int(is_usable(status).sum()), int((status == Status.AT_BOUND.code).sum())
        n = len(status)
        return {"n": n, "n_used": used, "n_at_bound": at_bound, "n_failed": n - used}

    @property
    def reasons(self) -> dict[str, int]:
        """How many refits were not `ok` for each reason, the commonest first."""
        status, message = self.refits.status, self.refits.message
        texts = (
            f"{STATUSES[status[row]]}{'' if message is None else f': {message[row]}'}"
            for row in np.flatnonzero(status)
        )
        return dict(Counter(texts).most_common())

    @cached_property
    def estimates(self) -> dict[str, Floats]:
        """Each quantity's values in the usable refits."""
        usable = is_usable(self.refits.status)
        if not usable.any():
            raise InputError(f"Every refit failed ({next(iter(self.reasons))}). Try a profile.")
        estimates = {name: values[usable] for name, values in self.refits.estimates.items()}
        return estimates | self.fit.estimator.derived(estimates)

    @cached_property
    def paths(self) -> dict[str, Floats]:
        """Each of `Fit.series` in the usable refits, as (refit, year)."""
        copies = self.fit.stock.as_batch()[np.zeros(self.counts["n_used"], dtype=int)]
        return all_series(self.fit.estimator, copies, self.estimates)

    def interval(
        self, quantity: str, *, level: float = 0.95, bias_corrected: bool = False
    ) -> tuple[float, float]:
        """Return percentile limits, or bias-corrected ones."""
        values, estimate = self._values(quantity)
        centre = np.array([estimate]) if bias_corrected else None
        low, high = percentile_limits(values[:, None], self.counts["n"], level, centre)
        return float(low[0]), float(high[0])

    def bias(self, quantity: str) -> float:
        """Return the mean of the refits less the estimate."""
        values, estimate = self._values(quantity)
        return float(values.mean() - estimate)

    def table(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Summarise every quantity: its bias, both kinds of limits, and the counts.

        Returns
        -------
        pandas.DataFrame
            By quantity: `estimate`, `median`, `bias`, `lower`, `upper`, the bias-corrected
            `lower_bc` and `upper_bc`, and the `counts`.
        """
        import pandas as pd

        names = pd.Index(in_order(self.estimates), name="quantity")
        values, estimates = zip(*map(self._values, names), strict=True)
        return self._summary(np.transpose(values), np.array(estimates), names, level)

    def series(self, name: str = "biomass", *, level: float = 0.95) -> "pd.DataFrame":
        """Summarise one of `Fit.series` by year, with the columns of `table`."""
        if name not in self.paths:
            raise unknown("series", name, self.paths)
        best = self.fit.series()[name]
        return self._summary(self.paths[name], best.to_numpy(), best.index, level)

    def warn(self, level: float) -> None:
        """Say if refits failed, or if enough are on a bound to decide a limit."""
        n, _, at_bound, failed = self.counts.values()
        if failed or at_bound > n * (1 - level) / 2:
            reason, count = next(iter(self.reasons.items()))
            effect = "A limit may be set by a bound, not by the data."
            if failed > n * (1 - level):
                effect = "That is too many failures to set limits, so they are open."
            elif at_bound <= n * (1 - level) / 2:
                effect = "The limits come from the rest."
            logging.getLogger("simstudy").warning(
                f"Of {n:,} refits, {failed:,} failed and {at_bound:,} are at_bound "
                f"({count:,} are {reason}). {effect}"
            )

    def _values(self, quantity: str) -> tuple[Floats, float]:
        if quantity not in self.estimates:
            raise unknown(f"quantity of {self.fit.estimator.name}", quantity, self.estimates)
        return self.estimates[quantity], {**self.fit.estimates, **self.fit.derived}[quantity]

    def _summary(
        self, values: Floats, estimate: Floats, labels: "pd.Index", level: float
    ) -> "pd.DataFrame":
        import pandas as pd

        plain, corrected = (
            np.where(np.isnan(estimate), np.nan, percentile_limits(values, self.counts["n"], *how))
            for how in ((level,), (level, estimate))
        )
        columns = {
            "estimate": estimate,
            "median": np.median(values, axis=0),
            "bias": values.mean(axis=0) - estimate,
            "lower": plain[0],
            "upper": plain[1],
            "lower_bc": corrected[0],
            "upper_bc": corrected[1],
        }
        return pd.DataFrame(columns | self.counts, index=labels)
