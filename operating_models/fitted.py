"""A real stock, carried on from its assessment."""

import os
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, InstanceOf, NonNegativeInt, PositiveFloat, field_validator

from operating_models.future import FutureNoise, Managed, Rhythm
from simstudy import Batch, ManagedYear, OperatingModel, Simulation, Stock
from simstudy.assessment.assessed import Assessed, Basis
from simstudy.data.compositions import KINDS
from simstudy.data.timing import within_year
from simstudy.management.record import later_weights, real_situation
from simstudy.support.arrays import Booleans, Floats, known_mean
from simstudy.support.streams import branch

_LEAST_DEPLETION = 1e-6
_LEAST_SD, _MOST_RHO = 0.05, 0.9  # of an index's errors


def scatter(observed: Floats, abundance: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each replicate's ln q, the sd and the correlation of its residuals, and the last."""
    known = np.flatnonzero(~np.isnan(observed))
    logs = np.log(observed[known] / abundance[:, known])
    log_q = known_mean(logs)
    residuals = logs - log_q[:, None]
    sd = np.maximum(np.sqrt(known_mean(residuals**2)), _LEAST_SD)
    products = (residuals[:, 1:] * residuals[:, :-1])[:, np.diff(known) == 1]
    rho = np.clip(np.nan_to_num(known_mean(products) / sd**2), 0, _MOST_RHO)
    return log_q, sd, rho, residuals[:, -1]


class _RealIndex(NamedTuple):
    """A real index in the years to come."""

    due: Booleans
    scale: Floats  # the observed index over abundance, as (year, replicate)

    @classmethod
    def continuing(cls, observed: Floats, abundance: Floats, noise: FutureNoise, name: str) -> Self:
        """Keep each replicate's catchability, and the size and correlation of its residuals."""
        if not len(known := np.flatnonzero(~np.isnan(observed))):
            return cls(np.zeros(noise.years, bool), np.ones(noise.shape))
        log_q, sd, rho, last = scatter(observed, abundance)
        interval = int(np.median(np.diff(known))) if len(known) > 1 else 1
        rhythm = Rhythm(interval, int(len(observed) - 1 - known[-1]))
        errors = noise(f"index {name}", sd, rho, last / sd, rhythm.gap)
        return cls(rhythm.due(noise.years, always=False), np.exp(log_q + sd * errors))


class Past(NamedTuple):
    """Some versions of the real stock, up to the year after its last catch."""

    truth: dict[str, Floats]
    series: dict[str, Floats]
    abundance: list[Floats]  # that each index sees, as (replicate, year)
    state: Any
    future: Any


class Fitted(OperatingModel):
    """A real stock: each replicate has its data, and the biomass and dynamics of a posterior draw.

    Parameters
    ----------
    assessment
        The folder that `assess` or `evaluate` wrote, or the `assessment.json` in it.
    creep
        The share by which every index's catchability grows in each later year.
    productivity
        What multiplies r in the later years. The reference points are those of the new r.
    scale
        What multiplies the stock's size, past and future, though not its catches.
    unseen_years
        How many years are fished at the standing advice before management. A loop sets this.

    Examples
    --------
    >>> from operating_models import Fitted
    >>> from simstudy import Evaluation, assess
    >>> _ = assess("hake", "hake", quick=True)
    >>> smaller = Fitted(assessment="hake", scale=0.8)
    >>> results = Evaluation({"smaller": smaller}, ["rb"], years=5, replicates=10).run()
    >>> results.paths("smaller", "rb").catch.shape
    (10, 5)
    """

    name = "fitted"
    block: ClassVar[int] = 256
    _limits_catch: ClassVar[bool] = True
    _ends: ClassVar[tuple[str, ...]] = KINDS

    assessment: InstanceOf[Basis]
    creep: Annotated[float, Field(gt=-1)] = 0.0
    productivity: PositiveFloat = 1.0
    scale: PositiveFloat = 1.0
    unseen_years: NonNegativeInt = 0

    @field_validator("assessment", mode="before")
    @classmethod
    def _read(cls, given: Any) -> Any:
        return Assessed.read(given).basis if isinstance(given, str | os.PathLike) else given

    @property
    def real_stock(self) -> Stock:
        """The data that were assessed."""
        return self.assessment.stock

    def simulate(self, rng: np.random.Generator, replicates: int) -> Simulation:
        """Return the real data, with a draw's truth for each replicate."""
        return self.begin(rng, replicates, 1)[0]

    def begin(
        self, rng: np.random.Generator, replicates: int, years: int
    ) -> tuple[Simulation, Any]:
        """Draw the future's errors, which follow on from those of the history."""
        stock, noise = self.real_stock, FutureNoise(rng, self.unseen_years + years, replicates)
        past = self._past(branch(rng, "draw"), noise)
        each = zip(stock.index_names, stock.indices, past.abundance, strict=True)
        surveys = [_RealIndex.continuing(index, seen, noise, name) for name, index, seen in each]
        data = stock.as_batch()[np.zeros(replicates, int)]
        history = Simulation(data, past.truth, series=past.series)
        state = Managed(0, past.state, (past.future, surveys))
        for _ in range(self.unseen_years):
            year = self.advance(state, real_situation(stock, 1).previous.repeat(replicates))
            history, state = _with_year(history, year), year.state
        return history, state

    def advance(self, state: Managed, catch: Floats) -> ManagedYear:
        """Take a year's catch, or as much of it as the stock can give."""
        t, (future, surveys) = state.t, state.future
        year = self._year(state._replace(future=future), catch)
        seen = [x.scale[t] if x.due[t] else np.full(len(catch), np.nan) for x in surveys]
        indices = year.indices * np.transpose(seen) * (1 + self.creep) ** (t + 1)
        return year._replace(state=state.next(year.state), indices=indices)

    def _past(self, rng: np.random.Generator, noise: FutureNoise) -> Past:
        every = self.assessment.draws
        rows = rng.integers(len(every), size=noise.shape[1])
        draws = every._changed(rows, r=self.productivity, K=self.scale, biomass=self.scale)
        truth = {name: x for name, x in draws._points().items() if name != "e_msy"}
        seen = [within_year(draws.biomass, share) for share in self._timings]
        future = draws, draws._errors(noise.stream("process"), noise.years)
        return Past(truth, {"biomass": draws.biomass}, seen, draws.biomass[:, -1], future)

    def _year(self, state: Managed, catch: Floats) -> ManagedYear:
        """Fish and grow. What is returned has the stock's own state, and indices without error."""
        t, before, (draws, errors) = state
        taken, after = draws._year(before, catch, errors[t])
        after = np.maximum(after, _LEAST_DEPLETION * draws.K)
        seen = [before + share * (after - before) for share in self._timings]
        return ManagedYear(after, after, taken, np.transpose(seen))

    @property
    def _timings(self) -> list[float]:
        return list(self.real_stock.fractions_of_year().values())


def _with_year(history: Simulation, year: ManagedYear) -> Simulation:
    """Add a year that was fished before management began."""
    data = history.data
    latest = np.where(np.isnan(data.indices[..., -1]), year.indices, data.indices[..., -1])
    indices = np.dstack([data.indices[..., :-1], latest])
    effort = np.column_stack([data.effort, year.catch / latest[:, 0]])
    samples, compositions = year.more.get("compositions", {}), {}
    for kind, (edges, counts) in data.compositions.items():
        sample = samples.get(kind, np.full_like(counts[:, 0], np.nan))
        compositions[kind] = edges, np.hstack([counts, sample[:, None]])
    longer = Batch(
        np.append(data.year, data.year[-1] + 1),
        np.column_stack([data.catch, year.catch]),
        dict(zip(data.index_names, indices.swapaxes(0, 1), strict=True)),
        None if data.given_effort is None else effort,
        weights=later_weights(data, 1),
        timing=data.timing,
        compositions=compositions,
        facts=data.facts,
    )
    biomass = np.column_stack([history.series["biomass"], year.biomass])
    return Simulation(longer, history.truth, series={"biomass": biomass})
