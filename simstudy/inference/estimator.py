"""The base of every estimator."""

import logging
from collections.abc import Iterable, Mapping

from simstudy.contracts.estimator import BatchEstimator
from simstudy.contracts.operating_model import OperatingModel
from simstudy.contracts.status import Status
from simstudy.data.stock import Stock
from simstudy.data.timing import in_words
from simstudy.inference.fit import Fit
from simstudy.support.arrays import Floats
from simstudy.support.errors import EstimatorError, InputError, UnusableDataError


class Estimator(BatchEstimator):
    """A fitting method. Subclasses declare their settings as fields and write `fit_batch`.

    The other methods are optional: each one that is written lets a `Fit` do more.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy import BatchFit, Estimator, read_stock
    >>> class MeanCatch(Estimator):
    ...     def fit_batch(self, batch):  # batch.catch is (replicate, year)
    ...         return BatchFit({"msy": batch.catch.mean(axis=1)}, np.zeros(len(batch), int))
    >>> round(MeanCatch().fit(read_stock("hake")).estimates["msy"])
    261
    """

    def fit(self, stock: Stock) -> Fit:
        """Fit one stock.

        Returns
        -------
        Fit
            Data that the method cannot use raise `UnusableDataError`. A failed search is a status.

        Examples
        --------
        >>> from estimators import ObservationError
        >>> from simstudy import read_stock
        >>> fit = ObservationError().fit(read_stock("hake"))
        >>> fit.status.value, round(fit.estimates["msy"])
        ('ok', 261)
        """
        self._require_fittable(stock)
        fits = self.fit_batch(stock.as_batch())
        fit = Fit.of(self, stock, fits)
        if fit.status == Status.SKIPPED:
            raise self._refusal(stock, fit.message)
        if fit.status == Status.ERROR:
            text = f"{self.name} failed on {stock.name}: {fit.message}"
            raise EstimatorError(text, fits.traceback)
        self._warn_of_ignored_timing(self.name, stock.timing.values())
        return fit

    def _require_fittable(self, stock: Stock) -> None:
        if not isinstance(stock, Stock):
            raise InputError(f"Expected a Stock, not {type(stock).__name__}. Use read_stock(...).")
        if unmet := self._unmet_needs(stock):
            raise self._refusal(stock, f"it needs {unmet}")

    def _refusal(self, stock: Stock, cause: object) -> UnusableDataError:
        return UnusableDataError(f"{self.name} cannot use {stock.name}: {cause}.")

    def _warn_of_ignored_timing(self, label: str, fractions: Iterable[float]) -> None:
        if self.fixed_timing is not None and set(fractions) - {self.fixed_timing}:
            logging.getLogger("simstudy").warning(
                "%s cannot use the timing of an index, and takes each at %s.",
                label,
                in_words(self.fixed_timing),
            )

    def _catch_divisor(self, estimates: Mapping[str, Floats], last_catch: Floats) -> Floats | None:
        """Return what a rule must divide MSY times B/B_MSY by, if anything."""
        return None

    def simulated_limits(
        self, fit: Fit, level: float, seed: int
    ) -> Mapping[str, tuple[float, float]]:
        """Return limits found by simulating from a range of truths, by quantity."""
        raise InputError(
            f"{self.name} has no simulated interval, which is for stock-reduction. "
            "Use another kind of interval."
        )

    def one_step_residuals(self, fit: Fit) -> Mapping[str, Floats]:
        """Return each index's one-step-ahead residuals, to the year after the last catch."""
        raise InputError(
            f"{self.name} is not a state-space method, so it has no one-step-ahead residuals. "
            "Use series() and runs_test()."
        )

    def operating_model(self, fit: Fit) -> OperatingModel:
        """Return the operating model that takes a fit as the truth."""
        raise InputError(
            f"{self.name} does not estimate the dynamics, so its fit cannot generate data. "
            "Use the fit of another estimator, such as observation-error."
        )
