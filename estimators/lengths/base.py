"""What the length-based estimators share: the samples that they take, and their limits."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat

from estimators.lengths.per_recruit import REACH, Biology
from estimators.shared.indices import Checks
from simstudy import Batch, BatchFit, Composition, Estimator, Fit, InputError, Status, Stock
from simstudy.contracts.estimator import HeldFit
from simstudy.contracts.status import is_usable
from simstudy.data.compositions import require_like_units
from simstudy.inference.profiles import normal_limit
from simstudy.support.arrays import Booleans, Floats, Integers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST_FISH, MOST_FISH = 20, 1000
_BY_YEAR = ("spr", "f_over_m", "z")
# An error in one of these moves all the facts in its row alike.
_UNCERTAIN: dict[Any, tuple[str, ...]] = {
    "length_infinity": ("length_infinity",),
    "growth_k": ("growth_k",),
    "M": ("M",),
    "maturity_length_50": tuple(f"maturity_{by}_{p}" for by in ("length", "age") for p in (50, 95)),
}
_Fact = Literal["length_infinity", "growth_k", "M", "maturity_length_50"]
_LogSd = Annotated[float, Field(ge=0, le=1)]


class Samples(NamedTuple):
    """Samples of lengths with their facts, a row for each. The bins run from 0 past every fish."""

    edges: Floats
    counts: Floats  # (row, bin), adding up to the effective number of fish
    pooled: Floats  # (row, bin): all the years of that row's stock
    facts: Mapping[str, Floats]

    @property
    def midpoints(self) -> Floats:
        """The middle of each bin."""
        return (self.edges[:-1] + self.edges[1:]) / 2


class Found(NamedTuple):
    """Estimates from some samples, and how far their sampling errors move them."""

    estimates: dict[str, Floats]
    # For each independent error, the estimates when it is at each of its limits: (error, 2, row).
    moved: dict[str, Floats]
    checks: Checks
    nll: Floats | None = None


class LengthFit(Fit):
    """A `Fit` to lengths, which can be drawn."""

    def plot(self) -> "Figure":
        """Draw the last sample with what the fit expects of it, and each year's estimates.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from estimators.lengths.plots import fitted_lengths

        self._require_usable("be drawn")
        estimator, batch = self.estimator, self.stock.as_batch()
        assert isinstance(estimator, LengthEstimator)
        last = estimator._samples(batch, np.zeros(1, int), _latest(batch))[0]
        expected, series = estimator._expected(last, self.estimates), estimator._each_year(batch)
        return fitted_lengths(self.stock, Composition(*last[:2]), expected, series, estimator.level)


class LengthEstimator(Estimator):
    """Subclasses gain these settings. The stock's facts give the biology.

    Parameters
    ----------
    years
        ``"last"`` fits the latest sample. ``"each"`` also gives estimates such as ``spr[2019]``.
    sample_size
        How many independent fish a year's sample is worth. By default it is their number, up to
        1,000, since fish that are caught together are alike.
    facts_sd
        The log sd of the errors in the facts, which the limits then carry: a number for all, or a
        mapping from ``length_infinity``, ``growth_k``, ``M`` or ``maturity_length_50`` to one.
    level
        That of the limits.
    """

    thread_safe = True
    needs: ClassVar[Any] = ("lengths", "length_infinity", "growth_k", "M")

    years: Literal["last", "each"] = "last"
    sample_size: PositiveFloat | None = None
    facts_sd: _LogSd | dict[_Fact, _LogSd] = 0.0
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95

    def fit(self, stock: Stock) -> LengthFit:
        """Fit one stock, and return a fit that can be drawn.

        Returns
        -------
        LengthFit
            Its `estimates` and `intervals` are those of the latest sample.
        """
        self._require_fittable(stock)
        require_like_units(stock.compositions["lengths"], stock.facts["length_infinity"])
        return LengthFit(**vars(super().fit(stock)))

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Fit each replicate's latest sample, or each of them."""
        if unmet := self._unmet_needs(batch):
            return BatchFit.failure(len(batch), Status.SKIPPED, f"it needs {unmet}")
        fits = self._fit_samples(batch, np.arange(len(batch)), _latest(batch))
        if self.years == "last":
            return fits
        estimates, intervals = dict(fits.estimates), dict(fits.intervals)
        for name, (values, lower, upper) in self._each_year(batch).items():
            for t in np.flatnonzero(_sampled(batch).any(axis=0)):
                estimates[f"{name}[{batch.year[t]}]"] = values[:, t]
                intervals[f"{name}[{batch.year[t]}]"] = lower[:, t], upper[:, t]
        return replace(fits, estimates=estimates, intervals=intervals)

    def fit_held(self, batch: Batch, held: Mapping[str, Floats]) -> HeldFit:
        """Refuse, since a profile would leave out the errors in the facts."""
        raise InputError(f"{self.name} has no profile. Its own limits are in fit.intervals.")

    def series(self, batch: Batch, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return `spr`, `f_over_m` and `z`, each from that year's sample alone."""
        return {name: values[0] for name, values in self._each_year(batch).items()}

    @abstractmethod
    def _estimate(self, samples: Samples, reach: float) -> Found:
        """Fit each row. Sampling errors are to be `reach` standard errors either way."""

    @abstractmethod
    def _expected(self, samples: Samples, estimates: Mapping[str, float]) -> Floats:
        """Return the fish that a fit expects in each bin of its one sample, or NaN if unused."""

    def _each_year(self, batch: Batch) -> dict[str, Floats]:
        """Return estimates and their limits, as (3, replicate, year), and NaN without a fit."""
        rows, years = np.nonzero(_sampled(batch))
        fits, found = self._fit_samples(batch, rows, years), {}
        for name in (name for name in _BY_YEAR if name in fits.estimates):
            found[name] = np.full((3, len(batch), len(batch.year) + 1), np.nan)
            values = [fits.estimates[name], *fits.intervals[name]]
            found[name][:, rows, years] = np.where(is_usable(fits.status), values, np.nan)
        return found

    def _fit_samples(self, batch: Batch, rows: Integers, years: Integers) -> BatchFit:
        reach = normal_limit(self.level)
        with np.errstate(all="ignore"):  # a failed fit is NaN, and its status says why
            samples, checks = self._samples(batch, rows, years)
            found = self._estimate(samples, reach)
            others = [
                self._estimate(samples._replace(facts=x), 0) for x in self._doubted(samples.facts)
            ]
            limits = {}
            for name, moved in found.moved.items():
                by_facts = np.reshape([x.estimates[name] for x in others], (-1, 2, len(rows)))
                limits[name] = _limits(name, found.estimates[name], np.vstack([moved, by_facts]))
        exact = np.full(len(rows), not others), Status.OK, _EXACT
        fits = BatchFit.from_checks(found.estimates, [*checks, *found.checks, exact], found.nll)
        return replace(fits, intervals=limits)

    def _doubted(self, facts: Mapping[str, Floats]) -> list[dict[str, Floats]]:
        """Return the facts with each uncertain one at its lower limit, and then at its upper."""
        sd = self.facts_sd
        sds = sd if isinstance(sd, dict) else dict.fromkeys(_UNCERTAIN, sd)
        return [
            {k: x * factor if k in _UNCERTAIN[fact] else x for k, x in facts.items()}
            for fact, sd in sds.items()
            for factor in np.exp(normal_limit(self.level) * sd * np.array([-1, 1]))
            if sd
        ]

    def _samples(self, batch: Batch, rows: Integers, years: Integers) -> tuple[Samples, Checks]:
        """Return the samples of these replicates and years, and mark those that are of no use."""
        lengths, facts = batch.compositions["lengths"], {k: x[rows] for k, x in batch.facts.items()}
        counts = np.nan_to_num(lengths.counts[rows, years])
        fish, longest = counts.sum(axis=1), facts["length_infinity"]
        size = np.where(fish > 0, self.sample_size or np.minimum(fish, MOST_FISH), 0.0)
        mean = np.vecdot(counts, lengths.midpoints) / fish
        absurd = ~((mean > 0.05 * longest) & (mean < 1.2 * longest))
        maturity, cv = Biology.of(facts).maturity_50 / longest, Biology.of(facts).cv
        checks = [
            (size < FEWEST_FISH, Status.SKIPPED, _TOO_FEW),
            (absurd, Status.SKIPPED, _ABSURD),
            ((maturity < 0.05) | (maturity > 1.2), Status.SKIPPED, _ABSURD_MATURITY),
            (REACH * cv >= 1, Status.SKIPPED, "length_cv must be a fraction below 0.5"),
        ]
        # Those are skipped, and must not make the bins run on without end.
        facts["length_infinity"] = np.where(absurd, lengths.edges[-1], longest)
        facts["length_cv"] = np.minimum(cv, 1 / REACH)
        top = max(x["length_infinity"].max() for x in [facts, *self._doubted(facts)])
        edges, added = _extended(lengths.edges, top * (1 + REACH * facts["length_cv"].max()))
        counts, pooled = counts * (size / fish)[:, None], np.nansum(lengths.counts, axis=1)[rows]
        padded = (np.pad(values, [(0, 0), added]) for values in (counts, pooled))
        return Samples(edges, next(padded), next(padded), facts), checks


_EXACT = "its limits take the facts as exact, unless facts_sd is set"
_ABSURD = "the lengths are far from length_infinity, so check that they have its units"
_ABSURD_MATURITY = "maturity is far from length_infinity, so check that it has the same units"
_TOO_FEW = f"it needs {FEWEST_FISH} fish in a sample; if the numbers are shares, set sample_size"


def _sampled(batch: Batch) -> Booleans:
    return np.asarray(batch.compositions["lengths"].counts.sum(axis=2) > 0)


def _latest(batch: Batch) -> Integers:
    return np.asarray(len(batch.year) - 1 - _sampled(batch)[:, ::-1].argmax(axis=1))


def _extended(edges: Floats, top: float) -> tuple[Floats, tuple[int, int]]:
    """Add bins like the outer ones, down to 0 and up to `top`. Also return how many each way."""
    first, last = np.maximum(np.diff(edges)[[0, -1]], edges[-1] / 100)
    below, above = (
        max(int(np.ceil(x - 1e-6)), 0) for x in (edges[0] / first, (top - edges[-1]) / last)
    )
    lower, upper = (
        edges[0] - first * np.arange(below, 0, -1),
        edges[-1] + last * np.arange(1, above + 1),
    )
    return np.concatenate([np.maximum(lower, 0), edges, upper]), (below, above)


def _limits(name: str, estimate: Floats, moved: Floats) -> tuple[Floats, Floats]:
    """Add an estimate's (error, side, row) moves in squares, each way apart, on a log scale."""
    offset = float(name == "f_over_m")  # which may be zero
    moves = np.log((moved + offset) / (estimate + offset))
    down, up = (
        np.sqrt((np.maximum(way * moves, 0).max(axis=1) ** 2).sum(axis=0)) for way in (-1, 1)
    )
    lower, upper = ((estimate + offset) * np.exp(x) - offset for x in (-down, up))
    return np.maximum(lower, 0), np.minimum(upper, 1 if name == "spr" else np.inf)
