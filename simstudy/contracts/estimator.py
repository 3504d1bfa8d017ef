"""The contract of an estimator: a method that turns data into estimates."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from simstudy.contracts.settings import Settings
from simstudy.contracts.status import Status
from simstudy.data.base import Data
from simstudy.data.compositions import KINDS
from simstudy.data.stock import Batch, Stock
from simstudy.support.arrays import Booleans, Floats, Integers, Texts
from simstudy.support.errors import InputError, listed


@dataclass(frozen=True)
class BatchFit:
    """The fits to a batch. Every array has one value for each replicate.

    Attributes
    ----------
    estimates
        Each quantity's estimates.
    status
        Each fit's `Status.code`.
    message
        Why a fit is not `ok`, as an array of `str` objects.
    nll
        The negative log-likelihood.
    intervals
        Each quantity's lower and upper limits. An open limit is infinite.
    standard_errors
        Each quantity's standard errors.
    traceback
        That of the first fit to raise an exception.
    series
        Any estimates by year, as (replicate, year), to the year after the last catch.
    """

    estimates: Mapping[str, Floats]
    status: Integers
    message: Texts | None = None
    nll: Floats | None = None
    intervals: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)
    standard_errors: Mapping[str, Floats] = field(default_factory=dict)
    traceback: str = ""
    series: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def from_checks(
        cls,
        estimates: Mapping[str, Floats],
        checks: Sequence[tuple[Booleans, Status, str]],
        nll: Floats | None = None,
    ) -> "BatchFit":
        """Give each fit the status and message of the first check that marks it, or else `ok`."""
        first = np.select([marked for marked, _, _ in checks], range(1, len(checks) + 1), 0)
        codes = np.array([Status.OK.code, *(status.code for _, status, _ in checks)], np.int8)
        messages = np.array(["", *(message for _, _, message in checks)], dtype=object)
        return cls(estimates, codes[first], messages[first], nll)

    @classmethod
    def failure(cls, replicates: int, status: Status, message: str) -> "BatchFit":
        """Record that no replicate was fitted."""
        return cls.from_checks({}, [(np.ones(replicates, dtype=bool), status, message)])

    def take(self, rows: Integers) -> "BatchFit":
        """Return the fits of some rows, in that order."""
        return BatchFit(
            {name: values[rows] for name, values in self.estimates.items()},
            self.status[rows],
            None if self.message is None else self.message[rows],
            None if self.nll is None else self.nll[rows],
            {name: (low[rows], high[rows]) for name, (low, high) in self.intervals.items()},
            {name: values[rows] for name, values in self.standard_errors.items()},
            self.traceback,
            {name: values[rows] for name, values in self.series.items()},
        )

    @classmethod
    def concatenate(cls, fits: Sequence["BatchFit"]) -> "BatchFit":
        """Join consecutive batches. What one of them lacks is NaN."""
        if len(fits) == 1:
            return fits[0]

        def joined(parts: Sequence[Any], blank: Any = np.nan, dtype: type = float) -> Any:
            return np.concatenate(
                [
                    np.full(len(fit.status), blank, dtype) if part is None else part
                    for fit, part in zip(fits, parts, strict=True)
                ]
            )

        def limits(name: str, side: int) -> Any:
            return joined([fit.intervals.get(name, (None, None))[side] for fit in fits])

        def by_name(tables: list[Mapping[str, Floats]]) -> dict[str, Floats]:
            names = dict.fromkeys(name for table in tables for name in table)
            return {name: joined([table.get(name) for table in tables]) for name in names}

        def yearly(name: str, years: int) -> Floats:
            blank = np.full(years, np.nan)
            return np.vstack(
                [fit.series.get(name, np.tile(blank, (len(fit.status), 1))) for fit in fits]
            )

        lengths = {name: values.shape[1] for fit in fits for name, values in fit.series.items()}
        bounded = dict.fromkeys(name for fit in fits for name in fit.intervals)
        return cls(
            by_name([fit.estimates for fit in fits]),
            joined([fit.status for fit in fits]),
            joined([fit.message for fit in fits], "", object),
            joined([fit.nll for fit in fits]),
            {name: (limits(name, 0), limits(name, 1)) for name in bounded},
            by_name([fit.standard_errors for fit in fits]),
            next((fit.traceback for fit in fits if fit.traceback), ""),
            {name: yearly(name, years) for name, years in lengths.items()},
        )


class HeldFit(NamedTuple):
    """The best fits with some quantities held at given values: points on a profile."""

    nll: Floats
    at_bound: Booleans


class BatchEstimator(Settings):
    """What a method does with batches. Plug-ins subclass `Estimator`, which adds single fits."""

    thread_safe: ClassVar[bool] = False
    """Whether it may run on the engine's own threads. If not, it gets supervised processes."""

    headline: ClassVar[tuple[str, ...]] = ("msy", "e_msy")
    """The quantities that get limits when none are named."""

    fixed_timing: ClassVar[float | None] = None
    """The fraction of the year at which it takes every index, if it cannot use the data's own."""

    needs: ClassVar[Any] = ()
    """What the data must hold: any of `catch`, `index`, `lengths`, `ages`, `survey_ages`, and the
    names of facts. It may be a property. A study that cannot supply them is refused."""

    @abstractmethod
    def fit_batch(self, batch: Batch) -> BatchFit:
        """Fit every replicate. A replicate's result must not depend on the others.

        Raise `UnusableDataError` if no data set of this layout could be fitted.
        """

    def fit_held(self, batch: Batch, held: Mapping[str, Floats]) -> HeldFit:
        """Refit each replicate with some quantities held, each at that replicate's value."""
        raise InputError(f"{self.name} has no likelihood to profile.")

    def fit_resampled(
        self, batch: Batch, estimates: Mapping[str, Floats], rng: np.random.Generator, refits: int
    ) -> BatchFit:
        """Refit a batch of one stock many times, each with its residuals drawn afresh."""
        raise InputError(
            f"{self.name} has no bootstrap. Use another kind of interval, or another estimator."
        )

    def for_refits(self, stock: Stock) -> Self:
        """Return the same method, to fit to altered copies of a stock. It need give no limits."""
        return self

    def parameters(self, batch: Batch) -> int:
        """Count the parameters that a fit to the first replicate estimates, with variances."""
        raise InputError(f"{self.name} does not count its parameters, so has no AIC or ratio test.")

    def why_not_nested(self, wider: Self, batch: Batch) -> str:
        """Say why this is not `wider` with some parameters fixed, or return "" if it is."""
        return f"{self.name} has no nested forms"

    def derived(self, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return quantities that follow from the estimates, and that a study does without."""
        return {}

    def linear_unit(self, quantity: str, batch: Batch, fits: BatchFit) -> Floats | None:
        """Return a natural step for a quantity that can be negative, and None for the rest."""
        return np.ones(len(batch)) if quantity in ("p", "alpha") else None

    def series(self, batch: Batch, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return fitted series, as (replicate, year), to the year after the last catch.

        `biomass` is at the start of the year. `index` predicts the first index, or the one that
        the setting `index` names, and `index[name]` each of several. `residual` is named
        likewise, and is needed only if it is not the log of observed over predicted.
        """
        raise InputError(f"{self.name} gives no fitted series.")

    def _unmet_needs(self, data: Data) -> str:
        """Word what it needs and the data lack, or return "" if they have it all."""
        words = {"catch": "catches", "index": "an index", **{kind: kind for kind in KINDS}}
        return listed(words.get(need, f"the fact {need}") for need in data.lacking(self.needs))

    def _derives_series(self) -> bool:
        """Say whether `series` can give what the fits themselves do not hold."""
        return type(self).series is not BatchEstimator.series

    def projection_terms(self, estimates: Mapping[str, Floats]) -> dict[str, Any]:
        """Return what takes a production model forward: r, K, p, q and any process error."""
        raise InputError(
            f"{self.name} gives no production model, so it cannot be projected. "
            "Use the fit of another estimator, such as observation-error."
        )
