"""An operating model that carries a real stock on, from the draws of its posterior."""

from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, InstanceOf, PositiveFloat

from simstudy.contracts.operating_model import ManagedYear, OperatingModel, Simulation
from simstudy.data.stock import Stock
from simstudy.data.timing import within_year
from simstudy.management.projections import Draws
from simstudy.plugins.finding import production_curve
from simstudy.support.arrays import Booleans, Floats, Integers, known_mean
from simstudy.support.streams import branch, own_stream

_LEAST_DEPLETION = 1e-6
_LEAST_SD, _MOST_RHO = 0.05, 0.9  # of an index's errors
_LAPSED_AFTER = 3  # years without a value, beyond an index's usual interval


@dataclass(frozen=True, eq=False)
class Posterior:
    """A stock, and equally likely versions of its past and its dynamics."""

    stock: Stock
    draws: Draws = field(repr=False)


class _Index(NamedTuple):
    """One index in the managed years."""

    due: Booleans
    timing: float
    scale: Floats  # observed index over biomass, as (year, replicate)

    @classmethod
    def continuing(
        cls, observed: Floats, timing: float, biomass: Floats, noise: Floats, creep: float
    ) -> Self:
        """Keep each draw's catchability, and the size and correlation of its residuals."""
        years, known = np.arange(len(noise)), np.flatnonzero(~np.isnan(observed))
        if not len(known):
            return cls(np.zeros(len(noise), bool), timing, noise)
        logs = np.log(observed[known] / within_year(biomass, timing)[:, known])
        log_q = known_mean(logs)
        residuals = logs - log_q[:, None]
        variance = np.maximum(known_mean(residuals**2), _LEAST_SD**2)
        products = (residuals[:, 1:] * residuals[:, :-1])[:, np.diff(known) == 1]
        rho = np.clip(np.nan_to_num(known_mean(products) / variance), 0, _MOST_RHO)
        gap = len(observed) - 1 - known[-1]
        errors, error = np.empty_like(noise), residuals[:, -1]
        for t in years:
            kept = rho if t else rho**gap
            errors[t] = error = kept * error + np.sqrt(variance * (1 - kept**2)) * noise[t]
        step = max(int(np.median(np.diff(known))), 1) if len(known) > 1 else 1
        due = ((gap + years) % step == 0) & (gap < step + _LAPSED_AFTER)
        return cls(due, timing, np.exp(log_q + errors) * (1 + creep) ** (years[:, None] + 1))


class _State(NamedTuple):
    t: int
    biomass: Floats
    curve: tuple[Floats, Floats, Floats]  # r, K and p
    growth: Floats  # what process error multiplies biomass by, as (year, replicate)
    indices: list[_Index]


class ContinuedStock(OperatingModel):
    """Each replicate has the real history, and the biomass and dynamics of one posterior draw.

    Parameters
    ----------
    creep
        The share by which every index's catchability grows in each managed year.
    productivity
        What multiplies r in the managed years. The reference points are those of the new r.
    """

    name = "continued stock"
    block: ClassVar[int] = 256

    posterior: InstanceOf[Posterior]
    creep: Annotated[float, Field(gt=-1)] = 0.0
    productivity: PositiveFloat = 1.0

    @property
    def real_stock(self) -> Stock:
        """The data that were fitted."""
        return self.posterior.stock

    def simulate(self, rng: np.random.Generator, replicates: int) -> Simulation:
        """Return the real data, with a draw's truth for each replicate."""
        return self._history(self._chosen(rng, replicates))

    def begin(
        self, rng: np.random.Generator, replicates: int, years: int
    ) -> tuple[Simulation, Any]:
        """Draw the future's errors, which follow on from those of the history."""
        stock, draws, rows = (
            self.posterior.stock,
            self.posterior.draws,
            self._chosen(rng, replicates),
        )

        def noise(source: str) -> Floats:
            return own_stream(rng, source).standard_normal((years, replicates))

        sd, rho, errors = draws.process_sd[rows], draws.process_rho[rows], noise("process")
        errors[0] = sd * errors[0] if draws.deviation is None else draws.deviation[rows]
        for t in range(1, years):
            errors[t] = rho * errors[t - 1] + sd * np.sqrt(1 - rho**2) * errors[t]
        biomass, timings = draws.biomass[rows], stock.fractions_of_year()
        indices = [
            _Index.continuing(observed, timings[name], biomass, noise(f"index {name}"), self.creep)
            for name, observed in zip(stock.index_names, stock.indices, strict=True)
        ]
        state = _State(0, biomass[:, -1], self._curve(rows), np.exp(errors), indices)
        return self._history(rows), state

    def advance(self, state: _State, catch: Floats) -> ManagedYear:
        """Take a year's catch."""
        t, B, (r, K, p) = state.t, state.biomass, state.curve
        after = (production_curve().grown(B, r, K, p) - catch) * state.growth[t]
        after = np.maximum(after, _LEAST_DEPLETION * K)
        indices = [
            np.where(index.due[t], index.scale[t] * (B + index.timing * (after - B)), np.nan)
            for index in state.indices
        ]
        return ManagedYear(
            state._replace(t=t + 1, biomass=after), after, catch, np.transpose(indices)
        )

    def _chosen(self, rng: np.random.Generator, replicates: int) -> Integers:
        return branch(rng, "draw").integers(len(self.posterior.draws), size=replicates)

    def _curve(self, rows: Integers) -> tuple[Floats, Floats, Floats]:
        draws = self.posterior.draws
        return self.productivity * draws.r[rows], draws.K[rows], draws.p[rows]

    def _history(self, rows: Integers) -> Simulation:
        r, K, p = self._curve(rows)
        data = self.posterior.stock.as_batch()[np.zeros(len(rows), int)]
        points = production_curve().reference_points(r, K, 1.0, p)
        truth = {name: points[name] for name in ("msy", "b_msy", "f_msy")}
        return Simulation(data, truth, series={"biomass": self.posterior.draws.biomass[rows]})
