"""What the estimators that sample a posterior have in common."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from estimators.shared.indices import Checks
from simstudy import Batch, BatchFit, Estimator, Fit, InputError, Status, Stock, UnusableDataError
from simstudy.support.arrays import Floats


class Sampled(Protocol):
    """One stock's draws."""

    def summary(self, level: float) -> BatchFit:
        """Return the medians, the central intervals and the status, as a batch of one."""

    def series(self) -> dict[str, Floats]:
        """Return each series by (draw, year)."""

    def one_step_residuals(self) -> dict[str, Floats]:
        """Return each index's residuals by year, as their posterior means."""


class SamplingEstimator(Estimator):
    """An estimator whose estimates are posterior medians, and whose intervals are central."""

    if TYPE_CHECKING:  # each subclass has this setting, in its own place among the others
        level: float

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Sample each replicate's posterior, with its own seed."""
        fits = []
        for row in range(len(batch)):
            try:
                fits.append(self._sample(batch[row]).summary(self.level))
            except UnusableDataError as error:
                fits.append(BatchFit.failure(1, Status.SKIPPED, str(error)))
        return BatchFit.concatenate(fits)

    def series(self, batch: Batch, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return posterior medians. They take the draws, so those are made again."""
        each = [median_series(self._sample(batch[row])) for row in range(len(batch))]
        blank = np.full(len(batch.year) + 1, np.nan)
        names = dict.fromkeys(name for medians in each for name in medians)
        return {name: np.array([medians.get(name, blank) for medians in each]) for name in names}

    def projection_terms(self, estimates: Mapping[str, Floats]) -> dict[str, Any]:
        """Refuse, since the medians alone would hide all the risk."""
        raise InputError(f"The {self.name} fit is projected from its posterior. Use fit.draws().")

    def one_step_residuals(self, fit: Fit) -> dict[str, Floats]:
        """Return the residuals' posterior means."""
        return (getattr(fit, "_sample", None) or self._sample(fit.stock)).one_step_residuals()

    def _fit_and_sample(self, stock: Stock) -> tuple[Any, ...]:
        """Return the fields of a `Fit`, and then the draws."""
        self._require_fittable(stock)
        try:
            sample = self._sample(stock)
        except UnusableDataError as error:
            raise self._refusal(stock, error) from None
        return *vars(Fit.of(self, stock, sample.summary(self.level))).values(), sample

    @abstractmethod
    def _sample(self, stock: Stock) -> Sampled: ...


def median_series(sample: Sampled) -> dict[str, Floats]:
    """Return each series' median by year."""
    return {name: np.median(draws, axis=0) for name, draws in sample.series().items()}


def summarised(
    quantities: Mapping[str, Floats], varying: Collection[str], level: float, checks: Checks
) -> BatchFit:
    """Return each quantity's median as a batch of one, with limits for those that vary."""
    draws = np.sort([values.ravel() for values in quantities.values()])
    # These are the draws that `central_limits` picks, at a tenth of its cost.
    last = draws.shape[1] - 1
    lower, upper = (draws[:, [round(last * ((1 + side * level) / 2))]] for side in (-1, 1))
    with np.errstate(invalid="ignore"):  # a prior's stock may collapse, and its F be infinite
        spread = draws.std(axis=1, keepdims=True)
    rows = [(name, row) for row, name in enumerate(quantities) if name in varying]
    return replace(
        BatchFit.from_checks(dict(zip(quantities, _middle(draws)[:, None], strict=True)), checks),
        intervals={name: (lower[row], upper[row]) for name, row in rows},
        standard_errors={name: spread[row] for name, row in rows},
    )


def yearly_medians(
    x: Floats, fished: Floats, catch: Floats, found: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Return biomass and the ratios to MSY levels as a batch of one, from (year, draw) ln(B/K).

    `fished` is the same for the biomass that F is a share of.
    """
    # One series at a time is sorted in place, since large temporary arrays are slow.
    work, logs = np.empty(x.shape), np.log([found["K"], found["b_msy"], found["f_msy"]])
    medians = []
    for path, offset in ((x, logs[0]), (x, logs[0] - logs[1]), (fished, logs[0] + logs[2])):
        np.add(path, offset, out=work).sort()
        medians.append(np.exp(_middle(work))[None])
    biomass, b_over_b_msy, catch_at_f_msy = medians
    f_over_f_msy = np.append(catch, np.nan) / catch_at_f_msy
    return {"biomass": biomass, "b_over_b_msy": b_over_b_msy, "f_over_f_msy": f_over_f_msy}


def _middle(ordered: Floats) -> Floats:
    """Return the median of each sorted row."""
    last = ordered.shape[1] - 1
    return (ordered[:, last // 2] + ordered[:, (last + 1) // 2]) / 2
