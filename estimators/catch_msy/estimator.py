"""The estimator's public face, and its priors."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from estimators.catch_msy.sample import Sample
from estimators.catch_msy.viable import Range, Ranges
from estimators.shared.sampled import SamplingEstimator
from simstudy import PosteriorFit, Stock, UnusableDataError
from simstudy.management.projections import Draws
from simstudy.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_R = {"very-low": (0.015, 0.1), "low": (0.05, 0.5), "medium": (0.2, 1.0), "high": (0.6, 1.5)}
_LARGEST_K = 50.0  # times the largest catch
_MOST = {"r": 2.0, "K": np.inf, "initial": 1.0, "depletion": 1.0}


@dataclass(frozen=True, repr=False)
class CatchMSYFit(PosteriorFit):
    """A `Fit` with the stocks that could have supplied the catches as its draws."""

    _sample: Sample = field(repr=False, compare=False)

    @property
    def quantities(self) -> dict[str, Floats]:
        """The draws of each estimate."""
        return self._sample.quantities

    @cached_property
    def paths(self) -> dict[str, Floats]:
        """The draws of each series, as (draw, year)."""
        return self._sample.series()

    @property
    def prior_share(self) -> dict[str, float]:
        """The variance of MSY's log and of the final depletion, over that before the catches."""
        sample = self._sample
        of_msy = (np.diff(np.log(sample.ranges[:2])) ** 2).sum() / 12
        shares = {
            "msy": np.log(self.quantities["msy"]).var() / of_msy,
            "depletion": sample.depletions[-1].var() / (np.ptp(sample.ranges.depletion) ** 2 / 12),
        }
        return {name: min(float(share), 1.0) for name, share in shares.items()}

    def draws(self) -> Draws:
        """Return the viable stocks as the start of a projection."""
        r, K, year = self.quantities["r"], self.quantities["K"], int(self.stock.year[-1]) + 1
        return Draws(r=r, K=K, biomass=self.paths["biomass"], year=year, units=self.stock.units)

    def notes(self) -> list[str]:
        """Say what the answer assumes."""
        ranges = self._sample.ranges
        return [
            "The status is assumed, not measured: the stock is taken to end at {:.0%} to {:.0%} "
            "of K.".format(*ranges.depletion),
            "It is taken to start at {:.0%} to {:.0%} of K, with r from {:.3g} to {:.3g}.".format(
                *ranges.initial, *ranges.r
            ),
        ]

    def plot(self) -> "Figure":
        """Draw the viable pairs within the priors, the catches beside MSY, and the depletion.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from estimators.catch_msy.plots import viable_stocks

        return viable_stocks(self, self._sample)


class CatchMSY(SamplingEstimator):
    """Keep the Schaefer stocks that could have supplied the catches (Martell & Froese 2013).

    It uses no index, so the stock's status is its prior on the final depletion. MSY, r, K and the
    reference points are geometric means of the viable pairs, and the rest are medians.

    Parameters
    ----------
    resilience
        ``"very-low"``, ``"low"``, ``"medium"`` or ``"high"``, which sets the range of r. Without
        it, r is near twice the fact `M` if that is known, and otherwise medium.
    bounds
        A mapping from ``"r"``, ``"K"``, ``"initial"`` or ``"depletion"`` to (low, high). The last
        two are B/K before the first catch and after the last. By default they follow the catches.
    draws
        How many pairs of r and K each of the two rounds tries.
    level
        That of the intervals.

    Examples
    --------
    >>> from estimators import CatchMSY
    >>> from simstudy import read_stock
    >>> fit = CatchMSY(resilience="medium").fit(read_stock("hake"))
    >>> round(fit.estimates["msy"]), fit.paths["biomass"].shape
    (256, (1000, 25))
    """

    name = "catch-msy"
    needs = ("catch",)
    thread_safe = True
    headline = ("msy", "b_over_b_msy", "f_over_f_msy")

    resilience: Literal["very-low", "low", "medium", "high"] | None = None
    bounds: dict[Literal["r", "K", "initial", "depletion"], Range] = Field(default_factory=dict)
    draws: Annotated[int, Field(ge=1000, le=1_000_000)] = 30_000
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        for name, (low, high) in self.bounds.items():
            if not 0 < low < high + (name == "initial") * 1e-12 <= _MOST[name] + 1e-12:
                raise ValueError(
                    f"bounds on {name} need 0 < low < high <= {_MOST[name]:g}, not {low}, {high}."
                )
        if self.resilience and "r" in self.bounds:
            raise ValueError("bounds on r contradict a resilience, which sets them. Drop one.")
        return self

    def fit(self, stock: Stock) -> CatchMSYFit:
        """Find one stock's viable pairs, and keep them.

        Returns
        -------
        CatchMSYFit
            Its `quantities` are (draw,), and its `paths` (draw, year + 1), for up to 1,000 pairs.
        """
        return CatchMSYFit(*self._fit_and_sample(stock))

    def _sample(self, stock: Stock) -> Sample:
        stock.require_every_catch()
        if not stock.catch.max() > 0:
            raise UnusableDataError("there is no catch, so nothing sets the size of the stock")
        return Sample.of(stock.catch, self._ranges(stock), self.draws, self.bounds)

    def _ranges(self, stock: Stock) -> Ranges:
        largest, r = stock.catch.max(), _R[self.resilience or "medium"]
        if self.resilience is None and "M" in stock.facts:
            # F_MSY is near M, and the range is as wide as that of a medium resilience.
            high = min(2 * stock.facts["M"] * 5**0.5, _R["high"][1])
            r = high / 5, high
        low, high = self.bounds.get("K", (largest, _LARGEST_K * largest))
        initial = (0.5, 0.9) if stock.catch[0] < largest / 2 else (0.3, 0.6)
        final = (0.3, 0.7) if stock.catch[-1] > largest / 2 else (0.01, 0.4)
        return Ranges(
            self.bounds.get("r", r),
            (low / largest, high / largest),
            self.bounds.get("initial", initial),
            self.bounds.get("depletion", final),
        )
