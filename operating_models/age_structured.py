"""The age-structured stock behind the stock reduction method of Francis (1990)."""

from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from operating_models import cohorts
from operating_models.cohorts import LARGEST_F, History, mid_season_survival, project
from operating_models.fishery import Fishery
from operating_models.francis import NO_PEAK, Biology, FrancisLife, mid_season_rate
from operating_models.future import FutureNoise, Managed, Rhythm
from operating_models.noise import Correlation, error_series
from operating_models.observing import FutureIndex
from operating_models.yearly import LAPSED, UNREPORTED, Future
from simstudy import Batch, InputError, ManagedYear, Simulation
from simstudy.contracts.settings import ADDED
from simstudy.kernels.blocks import out_of_lanes
from simstudy.support.arrays import Booleans, Floats, Integers
from simstudy.support.streams import branch

_FISH_LESS = "Lower the catch, or raise B0."
_EARLIER_YEARS = 50


class _Paths(NamedTuple):
    """Some paths as (path, year), with what decided them, from any years before the data."""

    history: History
    fishing: Floats
    noise: Floats  # of recruitment, standard normal


class AgeStructured(FrancisLife, Fishery):
    """A stock with Baranov catches and Beverton-Holt recruitment.

    See `FrancisLife` and `Fishery` for the other settings. A path is kept only if the stock
    can supply every catch.

    Parameters
    ----------
    B0
        The unfished recruited biomass at mid-season.
    q
        Catchability: the index is q times mid-season biomass B, and an effort E takes q E B.
    cv
        Coefficient of variation of a normal index. A value that is not positive is redrawn.
    observation_sd
        Standard deviation of the log of the index, instead of `cv`.
    stations
        The number of stations in each survey. The index's variance is inversely proportional.
    process_sd
        Standard deviation of the log of recruitment, which keeps its mean.
    process_rho, observation_rho
        The correlation of one year's error with the next. The latter needs `observation_sd`.
    earlier_effort
        The multiple of E_MSY that fished the stock for 50 years before the data begin. By
        default it starts unfished.
    q_increment, hyperstability
        The index is multiplied by `q_increment` each year, and follows depletion to the power
        `hyperstability`. Neither changes what an effort catches.
    reported_share, catch_sd
        The share of the catch that is reported, and the standard deviation of the log of that.

    Examples
    --------
    >>> import numpy as np
    >>> from operating_models import AgeStructured
    >>> stock = AgeStructured(B0=19_100, catch="francis-example", cv=0.2)
    >>> stock.simulate(np.random.default_rng(1), 200).data.index.shape
    (200, 8)
    """

    name = "stock-reduction"

    B0: PositiveFloat
    q: PositiveFloat = 1.0
    cv: NonNegativeFloat = 0.0
    observation_sd: NonNegativeFloat = 0.0
    stations: tuple[PositiveFloat, ...] | None = None
    process_sd: Annotated[float, Field(ge=0, le=5)] = 0.0
    process_rho: Annotated[Correlation, ADDED] = 0.0
    observation_rho: Annotated[Correlation, ADDED] = 0.0
    earlier_effort: Annotated[NonNegativeFloat, ADDED] = 0.0
    q_increment: Annotated[float, Field(ge=0.8, le=1.25), ADDED] = 1.0
    hyperstability: Annotated[PositiveFloat, ADDED] = 1.0
    reported_share: Annotated[PositiveFloat, ADDED] = 1.0
    catch_sd: Annotated[NonNegativeFloat, ADDED] = 0.0

    @model_validator(mode="after")
    def _check_stock(self) -> Self:
        if self.cv and self.observation_sd:
            raise ValueError("Give cv for a normal index or observation_sd for a lognormal one.")
        for noise in ("process", "observation"):
            if getattr(self, f"{noise}_rho") and not getattr(self, f"{noise}_sd"):
                raise ValueError(f"{noise}_rho does nothing without a {noise}_sd.")
        if self.stations is not None and len(self.stations) != self.surveyed.sum():
            raise ValueError(
                f"stations needs a value for each of the {self.surveyed.sum()} surveys, "
                f"earliest first, but has {len(self.stations)}."
            )
        failed = np.isnan(self._project(np.random.default_rng(0), 1, 0.0).history.catch[0])
        if failed.any() and not self.process_sd:
            year = self.years[failed.argmax()]
            raise ValueError(f"The stock cannot supply the catch of {year}. {_FISH_LESS}")
        return self

    def reference_points(self) -> dict[str, float]:
        """Return `msy`, `e_msy`, `b_msy` and `f_msy`, at steady recruitment."""
        points = self._biology.reference_points(self.B0, self.q)
        if not points:
            raise InputError(f"There is no MSY: {NO_PEAK}. Lower age_recruit or steepness.")
        return {name: float(value) for name, value in points.items()}

    def simulate(self, rng: np.random.Generator, replicates: int) -> Simulation:
        """Generate data sets. Observed effort is catch over the observed index."""
        paths, draws = self._surviving(rng, replicates)
        return self._observed(rng, paths.history, draws)

    def begin(
        self, rng: np.random.Generator, replicates: int, years: int
    ) -> tuple[Simulation, Any]:
        """Return the history, and the stock as management finds it."""
        self.reference_points()  # refuses a stock that has no MSY to be managed by
        (paths, *drivers), draws = self._surviving(rng, replicates)
        history, draw = self._observed(rng, paths, draws), FutureNoise(rng, years, replicates)
        fishing, noise = (np.broadcast_to(x, (replicates, x.shape[1])) for x in drivers)
        life, strength = self._biology.schedule, _strength(noise, self.process_sd)
        _, stock = cohorts.fish(life, None, fishing, self._by_catch, strength)
        future = Future(
            draw("process", self.process_sd, self.process_rho, noise[:, -1]),
            None,
            reporting=draw("catch", self.catch_sd),
            indices=[(self._future_index(draw, history.data, paths), np.ones(0))],
            own=life,
        )
        return history, Managed(0, stock, future)

    def advance(self, state: Managed, catch: Floats) -> ManagedYear:
        """Take a year's catch, or as much of it as the largest F can."""
        t, stock, future = state
        life, start = future.own, out_of_lanes(stock[:, -1:], len(catch))
        most = 0.999 * cohorts.harvest_rate(LARGEST_F, life.M) * start
        taken = np.minimum(catch[:, None] / self.B0, most)
        strength = _strength(future.process[t][:, None], self.process_sd)
        year, after = cohorts.fish(life, stock, taken, np.array([True]), strength)
        expected = self._expected_index(year.mid_season[:, 0], len(self.years) + t)
        catch = np.minimum(catch, self.B0 * most[:, 0])
        return ManagedYear(
            state.next(after),
            self.B0 * out_of_lanes(after[:, -1:], len(catch))[:, 0],
            catch,
            future.indices[0][0].observe(t, expected)[:, None],
            catch * self.reported_share * np.exp(self.catch_sd * future.reporting[t]),
        )

    def _future_index(self, draw: FutureNoise, data: Batch, paths: History) -> FutureIndex:
        """Go on with surveys of the mean number of stations."""
        stations = np.array(self.stations or [self.standard_stations or 1.0])
        standard, t = self.standard_stations or stations.mean(), np.flatnonzero(self.surveyed)[-1]
        sd, last = self.observation_sd or self.cv, None
        kind = "lognormal" if self.observation_sd else "normal-cv"
        if self.observation_rho:
            expected = self._expected_index(paths.mid_season[:, t], t)
            own_sd = sd * (standard / stations[-1]) ** 0.5
            last = np.log(data.indices[:, 0, t] / expected) / own_sd
        sd *= (standard / stations.mean()) ** 0.5
        rhythm = Rhythm.of(self.surveyed)
        errors = draw("index 0", sd, self.observation_rho, last, rhythm.gap)
        return FutureIndex(rhythm.due(draw.years), errors, sd, kind)

    @property
    def _last_reported_share(self) -> float:
        return self.reported_share

    def _loop_corrections(self) -> list[str]:
        lapsed = Rhythm.of(self.surveyed).was_wrongly_ended()
        return [LAPSED] * lapsed + [UNREPORTED] * (self.reported_share != 1)

    def _observed(self, rng: np.random.Generator, history: History, draws: Integers) -> Simulation:
        replicates, weights = len(draws), np.ones(len(self.surveyed))
        weights[self.surveyed] = self.stations or self.standard_stations or 1.0
        index = np.full((replicates, len(weights)), np.nan)
        errors = self._errors(branch(rng, "index 0"), replicates, weights[self.surveyed])
        exact = self._expected_index(history.mid_season, np.arange(len(weights)))
        index[:, self.surveyed] = exact[:, self.surveyed] * errors
        catch = np.array(self.catch) if self.catch else self.B0 * history.catch[:, :-1]
        reported = catch * self.reported_share
        if self.catch_sd:
            shape = (replicates, len(self.years))
            reported = reported * branch(rng, "catch").lognormal(0, self.catch_sd, shape)
        data = Batch(self.years, reported, index, weights=weights[None] if self.stations else None)
        cv = self.cv or np.sqrt(np.expm1(self.observation_sd**2))
        truth = self._biology.quantities(self.B0, self.q, history)
        if self.earlier_effort:
            truth["depletion"] = history.start[:, -2] * mid_season_survival(
                0.0, self._biology.schedule.M
            )
        series = {"biomass": self.B0 * history.start, "catch": catch}
        return Simulation(data, truth | {"cv": cv, "cv_unbiased": cv}, draws, series)

    def _expected_index(self, mid_season: Floats, elapsed: Integers | int) -> Floats:
        seen = mid_season if self.hyperstability == 1 else mid_season**self.hyperstability
        return np.asarray(self.q * self.B0 * seen * self.q_increment**elapsed)

    @property
    def _biology(self) -> Biology:
        return self.biology(None if self.catch is None else np.array(self.catch))

    def _surviving(self, rng: np.random.Generator, count: int) -> tuple[_Paths, Integers]:
        """Return paths that supply every catch, and how many draws each took."""
        if not self.process_sd:
            return self._project(rng, count, 0.0), np.ones(count, dtype=int)
        return self._kept_paths(rng, count, "supply every catch", _FISH_LESS)

    def _paths(self, rng: np.random.Generator, count: int) -> tuple[_Paths, Booleans]:
        paths = self._project(rng, count, self.process_sd)
        return paths, paths.history.start[:, -1] > 0

    def _project(self, rng: np.random.Generator, count: int, sd: float) -> _Paths:
        """Return `count` paths, or a single one if they would all be alike."""
        life, before = self._biology.schedule, _EARLIER_YEARS if self.earlier_effort else 0
        shape = (count, before + len(self.years))
        noise = (
            error_series(branch(rng, "process").standard_normal(shape), self.process_rho)
            if sd
            else 0.0
        )
        if self.catch is not None:
            fishing = np.divide([self.catch], self.B0)
        else:
            fishing = _mortality_under(self.q * self.efforts(rng, count), life.M)
        if before:
            effort = np.array([self.q * self.earlier_effort * self.reference_points()["e_msy"]])
            fishing = np.pad(
                fishing, [(0, 0), (before, 0)], constant_values=_mortality_under(effort, life.M)[0]
            )
        fishing, noise = np.broadcast_arrays(fishing, noise)
        whole = project(life, fishing, by_catch=self._by_catch, strength=_strength(noise, sd))
        return _Paths(History._make(x[:, -len(self.years) - 1 :] for x in whole), fishing, noise)

    @property
    def _by_catch(self) -> Booleans:
        before = np.zeros(_EARLIER_YEARS if self.earlier_effort else 0, bool)
        return np.append(before, np.full(len(self.years), self.catch is not None))

    def _errors(self, rng: np.random.Generator, replicates: int, weights: Floats) -> Floats:
        """Return each survey's index over its expected value."""
        standard = self.standard_stations or (weights.mean() if len(weights) else 1.0)
        spread = np.broadcast_to(np.sqrt(standard / weights), (replicates, len(weights)))
        noise = spread * error_series(rng.standard_normal(spread.shape), self.observation_rho)
        if self.observation_sd:
            return np.asarray(np.exp(self.observation_sd * noise))
        while (negative := self.cv * noise <= -1).any():
            noise[negative] = spread[negative] * rng.standard_normal(negative.sum())
        return np.asarray(1 + self.cv * noise)


def _strength(noise: Floats, sd: float) -> Floats:
    return np.asarray(np.exp(sd * noise - sd**2 / 2))


def _mortality_under(q_effort: Floats, M: float) -> Floats:
    """Return the F at which catch over mid-season biomass is q E."""
    if q_effort.max() > mid_season_rate(LARGEST_F, M):
        raise InputError(
            f"q times effort reaches {q_effort.max():.4g}, which needs an F above {LARGEST_F:g}. "
            "Lower the effort or q."
        )
    # Newton's method, from the root for M = 0, which is a little too high.
    F: Floats = 2 * np.arcsinh(q_effort / 2)
    for _ in range(8):
        rate, Z = mid_season_rate(F, M), F + M
        slope = (2 * M * np.sinh(Z / 2) / Z + F * np.cosh(Z / 2)) / Z
        F = F - (rate - q_effort) / slope
    return F
