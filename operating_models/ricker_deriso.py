"""The stocks of Ludwig & Walters (1985): Ricker's production model, and Deriso's."""

import math
from functools import cached_property
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from operating_models import delay_difference as dd
from operating_models.driver import Driven, Fishing, History, Nature, TrueSeries, Year
from operating_models.future import FutureNoise, Managed, Rhythm
from operating_models.noise import Spread
from operating_models.observing import FutureIndex
from operating_models.yearly import LAPSED, Future
from simstudy import Batch, ManagedYear, Simulation
from simstudy.kernels.elementary import exprel
from simstudy.support.arrays import Floats, Integers
from simstudy.support.streams import branch

_LARGEST_HARVEST = 0.9999
_LEAST_CROWDING = 1e-9  # of a managed stock, which is kept even if it collapses


class State(NamedTuple):
    """A stock at the start of a year. Every biomass is multiplied by beta."""

    B: Floats
    P: Floats
    P_before: Floats
    spawners: tuple[Floats, ...]  # in each of the last `lag` years, latest first


class Ricker(Driven):
    """A stock whose biomass next year is S exp(alpha - beta S), with S left after the harvest.

    An effort E takes the catch B (1 - exp(-q E)), and the index is that catch over E.
    A path is kept only if the stock can give every catch.

    Parameters
    ----------
    alpha, beta, q
        Log productivity, density dependence and catchability.
    process_sd
        Standard deviation of the log of recruitment.
    observation_sd
        Standard deviation of the log of the index.
    effort_sd
        Standard deviation of the log of observed effort, which is then independent of the index.
        Without it, observed effort is catch over the observed index.
    initial
        Biomass at the start of the first year, over unfished biomass.
    initial_effort
        Start instead at the equilibrium of this absolute effort and mean recruitment.
    discount
        The yearly discount factor of `e_opt`.

    Examples
    --------
    >>> import numpy as np
    >>> from operating_models import LowHighLow, Ricker
    >>> stock = Ricker(alpha=1, beta=0.001, effort=LowHighLow(), process_sd=0.2)
    >>> stock.simulate(np.random.default_rng(1), 200).data.catch.shape
    (200, 50)
    """

    name = "ricker"
    _fish_less = "Lower the catch or effort, raise alpha, or lower beta."

    alpha: Annotated[float, Field(le=50)]
    beta: PositiveFloat
    q: PositiveFloat = 1.0
    process_sd: Spread = 0.0
    observation_sd: Spread = 0.0
    effort_sd: Spread | None = None
    initial: PositiveFloat = 1.0
    initial_effort: NonNegativeFloat | None = None
    discount: dd.Discount = 0.9

    @model_validator(mode="after")
    def _check_stock(self) -> Self:
        if not (unfished := dd.steady_crowding(self.life, self.alpha, 0.0)) > 0:
            raise ValueError(
                "The stock cannot replace itself, even unfished. "
                f"Raise alpha above {self.alpha - unfished:.4g}."
            )
        if self.initial_effort is not None and self.initial != 1:
            raise ValueError("Give either initial or initial_effort, and not both.")
        if not self.start().B[0] > 0:
            raise ValueError("No stock is left at equilibrium under initial_effort. Lower it.")
        if not self._varies:
            self._only_path  # noqa: B018  (it refuses a collapse)
        return self

    @property
    def life(self) -> dd.Life:
        """The life history."""
        return dd.ANNUAL

    def reference_points(self) -> dict[str, float]:
        """Return `msy`, `e_msy`, `b_msy` and `f_msy`, and `e_opt` if there is one."""
        points = dd.reference_points(self.life, self.alpha, self.beta, self.q)
        points["e_opt"] = dd.optimal_effort(self.life, self._parameters(), self.discount)
        return {name: float(value) for name, value in points.items() if not np.isnan(value)}

    def discounted_value(self, effort: ArrayLike) -> Floats:
        """Return what `e_opt` maximises, (discount exp(q E) - 1) S, at each steady effort."""
        F = self.q * np.asarray(effort, dtype=np.float64)
        S = self._mean_crowding(F) / self.beta
        return np.asarray((self.discount * np.exp(np.where(S > 0, F, 0)) - 1) * np.maximum(S, 0))

    def start(self, replicates: int = 1) -> State:
        """Return the stock at the start of the first year."""
        if self.initial_effort is None:
            escaped, S = 1.0, self.initial * dd.steady_crowding(self.life, self.alpha, 0.0)
        else:
            F = self.q * self.initial_effort
            S = max(self._mean_crowding(F), 0.0)
            escaped = np.exp(-F) if S else 1.0
        spawners = np.full(replicates, S)
        B = spawners / escaped
        P = dd.juveniles_implied(self.life, B, dd.adults_carried(self.life, S, escaped, S))
        return State(B, P, P, (spawners,) * self.life.lag)

    def step(self, state: State, F: Floats | float, noise: Floats | float = 0.0) -> State:
        """Return next year's stock, given q E and standard normal recruitment noise."""
        life, escaped = self.life, np.exp(-F)
        S = state.B * escaped
        spawners = (S, *state.spawners[:-1])
        R = dd.recruits(self.alpha + self.process_sd * noise, spawners[-1])
        P = dd.juveniles_carried(life, state.P, state.P_before) + R
        B = dd.adults_carried(life, S, escaped, state.spawners[0]) + (1 - life.m) * P
        return State(B, P, state.P, spawners)

    def _year(self, state: State, fishing: Fishing, nature: Nature) -> Year:
        B, catch = state.B / self.beta, fishing.amount
        if fishing.is_managed:
            catch = np.minimum(catch, _LARGEST_HARVEST * B)
        if fishing.is_catch:
            F = -np.log1p(-catch * self.beta / state.B)
            F[np.isinf(F)] = np.nan
        else:
            F = np.broadcast_to(self.q * fishing.amount, B.shape)
            catch = B * -np.expm1(-F)
        after = self.step(state, F, nature.noise)
        if fishing.is_managed:
            after = after._replace(B=np.maximum(after.B, _LEAST_CROWDING))
        return Year(after, catch, {"f": F, "biomass": B})

    def _depletion(self, state: State) -> Floats:
        return np.asarray(state.B / self._unfished_crowding)

    @cached_property
    def _unfished_crowding(self) -> float:
        return float(dd.steady_crowding(self.life, self.alpha, 0.0))

    def _largest_effort(self, t: int) -> float:
        return -math.log1p(-_LARGEST_HARVEST) / self.q

    def _observed(self, rng: np.random.Generator, paths: History, draws: Integers) -> Simulation:
        B = np.column_stack([paths.series("biomass"), paths.state.B / self.beta])
        F = np.column_stack([paths.series("f"), paths.details[-1]["f"]])  # the last carries on
        catch, replicates = np.array(self.catch) if self.catch else paths.catch, len(draws)

        def observed(exact: Floats, sd: float, source: str) -> Floats:
            shape = (replicates, exact.shape[1])
            noise = np.exp(sd * branch(rng, source).standard_normal(shape)) if sd else 1.0
            return np.broadcast_to(exact * noise, shape)

        catch_rate = np.where(self.surveyed, self.q * B * exprel(-F), np.nan)
        index = observed(catch_rate, self.observation_sd, "index 0")
        effort = (
            None
            if self.effort_sd is None
            else observed(F[:, :-1] / self.q, self.effort_sd, "observed effort")
        )
        truth = dd.quantities(self.life, self._parameters(), B[:, 0], B[:, -2], catch[..., -1])
        data, series = Batch(self.years, catch, index, effort), TrueSeries(biomass=B)
        series.paths = paths
        return Simulation(data, truth | self.reference_points(), draws, series)

    def _retraced(self, history: Simulation) -> TrueSeries:
        count = len(history.data)
        B = np.broadcast_to(history.series["biomass"], (count, self._length + 1))
        state = type(self).start(self, count)
        for t in range(self._length):  # each year's recruitment is what explains its biomass
            expected = self.step(state, -np.log1p(-history.data.catch[:, t] / B[:, t]))
            after = self.beta * B[:, t + 1]
            recruited = (after - expected.B) / (1 - self.life.m)
            state = expected._replace(B=after, P=expected.P + recruited)
        return TrueSeries.ending(self.beta * B / self._unfished_crowding, state)

    def _future(self, noise: FutureNoise, series: TrueSeries) -> Future:
        due, sd = Rhythm.of(self.surveyed).due(noise.years), self.observation_sd
        index = FutureIndex(due, noise("index 0", sd), sd, "lognormal")
        process, effort = noise("process", self.process_sd), noise("effort", self.effort_sd or 0)
        return Future(process, None, [], effort, index)

    def _managed_year(self, state: Managed, year: Year) -> ManagedYear:
        (t, _, future), F, B = state, year.details["f"], year.details["biomass"]
        index = future.own.observe(t, self.q * B * exprel(-F))[:, None]
        effort = F / self.q * np.exp((self.effort_sd or 0) * future.reporting[t])
        biomass = year.state.B / self.beta
        return ManagedYear(state.next(year.state), biomass, year.catch, index, None, effort)

    def _loop_corrections(self) -> list[str]:
        return [LAPSED] * Rhythm.of(self.surveyed).was_wrongly_ended()

    def _parameters(self) -> dd.Parameters:
        return dd.Parameters(self.alpha, self.beta, self.q, self.process_sd)

    def _mean_crowding(self, F: Floats | float) -> Floats:
        alpha = dd.mean_alpha(self.alpha, self.process_sd)
        return np.asarray(dd.steady_crowding(self.life, alpha, F))


class Deriso(dd.LifeSettings, Ricker):
    """A stock of adults and juveniles, with Ricker recruitment. See `Ricker` for more settings.

    Parameters
    ----------
    lag
        Years from spawning to recruitment, k.
    survival
        The share that survives natural mortality each year, l.
    m
        The share of juveniles that stay uncatchable each year.
    rho
        Brody's growth coefficient.

    Examples
    --------
    >>> from operating_models import Deriso, LowHighLow
    >>> life = {"lag": 5, "survival": 0.9, "m": 0.3, "rho": 0.2}
    >>> sorted(Deriso(**life, alpha=-0.5, beta=1, effort=LowHighLow()).reference_points())
    ['b_msy', 'e_msy', 'e_opt', 'f_msy', 'msy']
    """

    name = "deriso"
