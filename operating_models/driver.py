"""The yearly driver: it steps a stock through its history, and then through its managed years.

The two differ only in the policy that sets each year's fishing. In the history that is a series of
catches, a series of efforts, or effort that follows the stock. In a closed loop it is the advice.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np

from operating_models.effort import OpenAccess
from operating_models.fishery import Fishery
from operating_models.future import FutureNoise, Managed
from operating_models.noise import is_set, next_error
from simstudy import InputError, ManagedYear, Simulation
from simstudy.support.arrays import Booleans, Floats, Integers, Numeric, take
from simstudy.support.streams import CommonStream, branch, normals


class Fishing(NamedTuple):
    """One year's fishing: a catch or an effort, for all replicates or for each."""

    amount: Numeric
    is_catch: bool
    # A managed stock gives what it can of a catch. In the history, one that cannot is rejected.
    is_managed: bool = False


class Nature(NamedTuple):
    """One year's standard normal process noise, and what multiplies its productivity."""

    t: int  # counted from the first year of the fishery
    noise: Numeric
    productivity: Numeric = None


class Year(NamedTuple):
    """What a year did: the next state, the catch, and all that the model's observers need."""

    state: Any
    catch: Numeric
    details: Mapping[str, Floats] = MappingProxyType({})


class History(NamedTuple):
    """Some paths, with replicates on the first axis of every array."""

    depletion: Floats  # to the year after the last catch
    catch: Floats
    details: tuple[Mapping[str, Floats], ...]  # of each year
    state: Any
    noise: Floats  # of the last year
    productivity: Floats | None  # in each year

    def series(self, name: str) -> Floats:
        """Return one of the details, as (replicate, year)."""
        return np.array([year[name] for year in self.details]).T


class TrueSeries(dict[str, Floats]):
    """The series of a simulation, with what management needs to go on from where they end."""

    paths: History
    observed: Any = None

    @classmethod
    def ending(cls, depletion: Floats, state: Any, noise: Any = None) -> "TrueSeries":
        """Return one that holds only what management needs."""
        series = cls()
        series.paths = History(depletion, np.empty(0), (), state, noise, None)
        return series


# What the driver simulates during `begin`, since a subclass may hand on only a copy of the series.
_simulated: ContextVar[list[Simulation]] = ContextVar("simulated")


class Driven(Fishery):
    """A stock that the driver steps. `YearlyModel` is the one for a user to subclass."""

    # Released production models draw no noise for a path that has collapsed.
    _skips_collapsed: ClassVar[bool] = False
    _fish_less: ClassVar[str] = "Lower the catch or effort."

    @abstractmethod
    def start(self, replicates: int) -> Any:
        """Return the state at the start of the first year, with replicates on a first axis."""

    @abstractmethod
    def _depletion(self, state: Any) -> Floats:
        """Return the biomass over the unfished. A path for which it is not positive is rejected."""

    @abstractmethod
    def _year(self, state: Any, fishing: Fishing, nature: Nature) -> Year:
        """Fish and grow for a year."""

    @abstractmethod
    def _observed(self, rng: np.random.Generator, paths: History, draws: Integers) -> Simulation:
        """Observe some paths, or a single one as often as there are `draws`."""

    @abstractmethod
    def _future(self, noise: FutureNoise, series: TrueSeries) -> Any:
        """Draw the managed years' noise. It has a method `nature`, of a managed year."""

    @abstractmethod
    def _managed_year(self, state: Managed, year: Year) -> ManagedYear:
        """Observe a managed year, which began in this state."""

    @abstractmethod
    def _largest_effort(self, t: int) -> Numeric:
        """Return the cap on effort that follows the stock."""

    def simulate(self, rng: np.random.Generator, replicates: int) -> Simulation:
        """Generate this many data sets, taking all randomness from `rng`."""
        if self._varies:
            made = self._observed(rng, *self._kept_paths(rng, replicates, *self._rule()))
        else:
            made = self._observed(rng, self._only_path, np.ones(replicates, dtype=int))
        _simulated.get([]).append(made)
        return made

    def begin(
        self, rng: np.random.Generator, replicates: int, years: int
    ) -> tuple[Simulation, Any]:
        """Return the history, and the stock as management finds it."""
        token = _simulated.set(made := list[Simulation]())
        try:
            history = self.simulate(rng, replicates)
        finally:
            _simulated.reset(token)
        for own in made:
            if np.array_equal(own.series["biomass"], history.series.get("biomass", ())):
                return history, self._managed(rng, own, years)
        series = self._retraced(history) if "biomass" in history.series else None
        if series is None:
            raise InputError(f"To be managed, {self.name}.simulate must keep its parent's biomass.")
        return history, self._managed(rng, replace(history, series=series), years)

    def advance(self, state: Managed, catch: Floats) -> ManagedYear:
        """Take a year's catch, or as much of it as the stock can give."""
        nature = state.future.nature(state.t, self._length)
        return self._managed_year(
            state, self._year(state.stock, Fishing(catch, True, True), nature)
        )

    def _managed(self, rng: np.random.Generator, history: Simulation, years: int) -> Managed:
        series, count = history.series, len(history.data)
        assert isinstance(series, TrueSeries)
        stock = series.paths.state
        if len(series.paths.depletion) < count:
            stock = take(stock, np.zeros(count, int))
        return Managed(0, stock, self._future(FutureNoise(rng, years, count), series))

    def _retraced(self, history: Simulation) -> TrueSeries | None:
        """Work out where a subclass's own history ends, if its series of biomass can tell."""
        return None

    def _paths(self, rng: np.random.Generator, count: int) -> tuple[History, Booleans]:
        policy, rho = self._policy(rng, count), getattr(self, "process_rho", 0.0)
        productivity = self._productivity(rng, count)
        rng = branch(rng, "process")
        # A path that scenarios share must not move up when another has collapsed.
        skips = self._skips_collapsed and not isinstance(rng, CommonStream)
        depletion, catch = np.empty((self._length + 1, count)), np.empty((self._length, count))
        state = type(self).start(self, count)  # a subclass may have a setting of that name
        noise, alive, details = np.zeros(count), np.ones(count, bool), []
        depletion[0] = self._depletion(state)
        with np.errstate(all="ignore"):  # a collapsed path goes on as NaN
            for t in range(self._length):
                if self._is_noisy:
                    noise = next_error(noise if t else None, _normals(rng, alive, skips), rho)
                nature = Nature(t, noise, None if productivity is None else productivity[:, t])
                state, catch[t], seen = self._year(state, policy(t, depletion), nature)
                depletion[t + 1] = self._depletion(state)
                alive &= depletion[t + 1] > 0
                details.append(seen)
            state = self._portable(state)
            paths = History(depletion.T, catch.T, tuple(details), state, noise, productivity)
            return paths, alive & self._is_wanted(paths)

    def _policy(self, rng: np.random.Generator, count: int) -> Callable[[int, Floats], Fishing]:
        """Return what sets a year's fishing, from the depletions so far as (year, replicate)."""
        if (catches := self.catch) is not None:
            return lambda t, _: Fishing(catches[t], True)
        if not isinstance(self.effort, OpenAccess):
            efforts = np.ascontiguousarray(self.efforts(rng, count).T)
            return lambda t, _: Fishing(efforts[t], False)
        unit = self._effort_unit() if self.effort.unit == "e_msy" else 1.0
        follow = self.effort._following(branch(rng, "effort"), count, unit)
        return lambda t, depletion: Fishing(follow(t, depletion, self._largest_effort(t)), False)

    @cached_property
    def _only_path(self) -> History:
        """The history of a stock without noise, or a refusal that says when it collapses."""
        paths, _ = self._paths(np.random.default_rng(0), 1)
        if not (survives := paths.depletion[0, 1:] > 0).all():
            raise ValueError(
                f"The stock collapses in {self.years[survives.argmin()]}. {self._fish_less}"
            )
        return paths

    @property
    def _varies(self) -> bool:
        return self._is_noisy or self.effort_is_random

    @property
    def _is_noisy(self) -> bool:
        return is_set(getattr(self, "process_sd", 0.0))

    def _productivity(self, rng: np.random.Generator, count: int) -> Floats | None:
        """Return what multiplies productivity, as (replicate, year), if it changes."""
        return None

    def _portable(self, state: Any) -> Any:
        """Return a state with replicates on its first axis, if a kernel lays it out otherwise."""
        return state

    def _is_wanted(self, paths: History) -> Booleans | bool:
        """Mark the paths that meet any condition beyond survival."""
        return True

    def _rule(self) -> tuple[str, str]:
        """Word what a path must do to be kept, and the remedy if too few do."""
        return "survive the fishery", self._fish_less


def _normals(rng: np.random.Generator, alive: Booleans, skips: bool) -> Floats:
    if not skips or alive.all():
        return normals(rng, alive.shape)
    fresh = np.zeros(len(alive))
    fresh[alive] = rng.standard_normal(np.count_nonzero(alive))
    return fresh
