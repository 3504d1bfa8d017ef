"""A stock that is stepped a year at a time, and observed by indices and reported catches."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from operating_models import productivity as changing
from operating_models.driver import Driven, Fishing, History, Nature, TrueSeries, Year
from operating_models.fishery import are_built_in
from operating_models.future import FutureNoise, Managed, Rhythm
from operating_models.index import Index, with_plain_names
from operating_models.noise import Correlation, Errors, centred, is_set
from operating_models.observing import FutureIndex, Observer, told_timings
from simstudy import Batch, InputError, ManagedYear, Simulation
from simstudy.contracts.array_draws import RefusedValuesError
from simstudy.contracts.settings import ADDED
from simstudy.data.timing import fraction_of_year, within_year
from simstudy.support.arrays import Floats, Integers, Numeric, column, copied, has_rows
from simstudy.support.limits import require_small_data
from simstudy.support.streams import branch

_LARGEST_HARVEST = 0.9  # of the biomass, by effort that follows the stock
LAPSED = "a survey that missed its last year goes on"
UNREPORTED = "the unreported share of the catch goes on under management"


class Future(NamedTuple):
    """The managed years: noise as (year, replicate), and each index with its catchabilities."""

    process: Floats
    productivity: Floats | None
    indices: list[tuple[FutureIndex, Floats]]
    reporting: Floats
    own: Any = None

    def nature(self, t: int, before: int) -> Nature:
        """Return that of managed year `t`, after so many years of history."""
        productivity = None if self.productivity is None else self.productivity[t]
        return Nature(before + t, self.process[t], productivity)


class YearlyModel(Driven, Index):
    """The base of an operating model that says only how its stock changes in a year.

    A subclass declares its parameters as fields, and writes `start`, `step` and
    `reference_points`. It then takes catches or any effort history, has indices with all their
    flaws, and runs in a closed loop. A drawn parameter is an array with a value for each replicate.

    It takes the settings of `Fishery`, and those of `Index` for the fishery's own catch rate: an
    effort E takes the catch q E B. A path is kept only if the stock stays positive through the
    year after the last catch.

    Parameters
    ----------
    process_sd, process_rho
        The size of the process error, and the correlation of one year's with the next.
    errors
        With ``"mean-one"``, every lognormal error has a mean of one, and not a median of one.
    index_name, other_indices
        The name of the catch rate, and a mapping from the name of each further `Index` to it.
    reported_share, catch_sd
        The share of the catch that is reported, in all years or in each, and the standard
        deviation of the log of the reported catch.
    unrecorded_years
        How many of the fishery's first years are missing from the data.

    Examples
    --------
    >>> import numpy as np
    >>> from operating_models import YearlyModel
    >>> class Logistic(YearlyModel):
    ...     r: float
    ...     def start(self, replicates):
    ...         return np.full(replicates, 1000.0)
    ...     def step(self, B, catch, noise):
    ...         return (B + self.r * B * (1 - B / 1000) - catch) * np.exp(self.process_sd * noise)
    ...     def reference_points(self):
    ...         return {"msy": 250 * self.r, "b_msy": 500, "f_msy": self.r / 2}
    >>> Logistic(r=0.4, catch=[100, 100]).simulate(np.random.default_rng(1), 1).series["biomass"]
    array([[1000.,  900.,  836.]])
    """

    # The least `streams` at which drawn settings are arrays.
    _arrays_from: ClassVar[int] = 1

    process_sd: NonNegativeFloat = 0.0
    process_rho: Correlation = 0.0
    errors: Annotated[Errors, ADDED] = "median-one"
    index_name: str = "index"
    other_indices: Mapping[str, Index] = Field(default_factory=dict)
    reported_share: PositiveFloat | tuple[PositiveFloat, ...] = 1.0
    catch_sd: NonNegativeFloat = 0.0
    unrecorded_years: Annotated[NonNegativeInt, ADDED] = 0

    @model_validator(mode="after")
    def _check_stock(self) -> Self:
        require_small_data(len(self.years), 1 + len(self.other_indices))
        if self.index_name in self.other_indices:
            raise ValueError(f"Two indices are named {self.index_name!r}. Rename one.")
        if isinstance(self.reported_share, tuple) and len(self.reported_share) != len(self.years):
            raise ValueError(
                f"reported_share needs one value, or one for each of the {len(self.years)} years, "
                f"but has {len(self.reported_share)}."
            )
        if self.process_rho and not self.process_sd:
            raise ValueError("process_rho does nothing without a process_sd.")
        if self.unrecorded_years >= len(self.years):
            raise ValueError(f"unrecorded_years must be fewer than all {len(self.years)} years.")
        changing.check_length(self._changing, self.years)
        self._check_values()
        if not self._varies:
            self._check_only_path(self._only_path)
        return self

    def step(self, state: Any, catch: Any, noise: Any) -> Any:
        """Return next year's state, from the catch and standard normal noise of each replicate."""
        raise InputError(f"{self.name} needs a method step(self, state, catch, noise).")

    def biomass(self, state: Any) -> Floats:
        """Return each replicate's biomass. Write this if the state is more than the biomass."""
        if isinstance(state, tuple | Mapping) or np.ndim(state) > 1:
            raise InputError("Its state is more than the biomass, so give it biomass(self, state).")
        return np.asarray(state, np.float64)

    def _year(self, state: Any, fishing: Fishing, nature: Nature) -> Year:
        catch = fishing.amount
        if not fishing.is_catch:
            catch = catch * self._fleet.q[..., nature.t] * self.biomass(state)
        catch = np.broadcast_to(catch, np.shape(nature.noise))
        # A step may work in place, and every procedure starts from the same state and noise.
        own = copied((state, catch, self._centred(nature.noise)))
        return Year(self._checked(self.step(*own), len(catch)), catch)

    def _checked(self, state: Any, count: int) -> Any:
        """Refuse a state from which the paths that survive could not be picked."""
        if not has_rows(state, count) or np.shape(self.biomass(state)) != (count,):
            raise InputError(
                "step must return an array, or a tuple or dict of arrays, each with a row for "
                f"every replicate, and its biomass one number for each. It gave {state!r:.60}."
            )
        return state

    def _centred(self, noise: Floats) -> Floats:
        return centred(noise, self.process_sd, self.errors)

    def _depletion(self, state: Any) -> Floats:
        return np.asarray(self.biomass(state) / self._unfished)

    @cached_property
    def _unfished(self) -> Numeric:
        """That of the reference points, or else the biomass that the stock starts with."""
        if (given := self._given_points.get("unfished")) is not None:
            return given
        drawn = [len(value) for value in self.given().values() if isinstance(value, np.ndarray)]
        return np.squeeze(self.biomass(self.start(max(drawn, default=1))))[()]

    @cached_property
    def _given_points(self) -> Mapping[str, Numeric]:
        points: object = self.reference_points()
        if not (isinstance(points, Mapping) and points.keys() >= {"msy", "b_msy", "f_msy"}):
            raise InputError("reference_points must return a dict with msy, b_msy and f_msy.")
        return points

    def _effort_unit(self) -> Numeric:
        points = self._given_points
        return points["e_msy"] if "e_msy" in points else points["f_msy"] / self._fleet.q[..., -2]

    def _largest_effort(self, t: int) -> Numeric:
        return _LARGEST_HARVEST / self._fleet.q[..., t]

    @property
    def _changing(self) -> changing.Productivity:
        """The setting `productivity`, of a model that has it."""
        return None

    @property
    def _varies(self) -> bool:
        return super()._varies or isinstance(self._changing, changing.Drift)

    def _productivity(self, rng: np.random.Generator, count: int) -> Floats | None:
        if self._changing is None:
            return None
        return changing.in_history(self._changing, branch(rng, "productivity"), count, self.years)

    def _true_productivity(self, paths: History) -> Numeric:
        if paths.productivity is None:
            return 1.0
        recorded = paths.productivity[:, self.unrecorded_years :]
        return changing.true_multiplier(self._changing, recorded)

    def _check_values(self) -> None:
        """Refuse, by `require`, the settings that are wrong only together. They may be arrays."""
        self._fleet  # noqa: B018  (laying the indices out checks them)

    def _draws_arrays(self, streams: int) -> bool:
        """Not if a subclass has code of its own that arrays would bypass."""
        checks: Any = type(self).__pydantic_decorators__
        own = [
            x.func for x in (*checks.field_validators.values(), *checks.model_validators.values())
        ]
        own += [type(self).simulate, type(self).begin]
        return are_built_in(*own) and streams >= self._arrays_from

    def _check_only_path(self, paths: History) -> None:
        """Refuse the one history of a stock without noise, if it is not one that is wanted."""

    @cached_property
    def _observers(self) -> dict[str, Observer]:
        observers = {}
        for name, index in {self.index_name: self, **self.other_indices}.items():
            try:
                observers[name] = Observer(index, self.years, self.errors, self.unrecorded_years)
            except ValueError as error:
                about = "" if index is self else f"the index {name!r}: "
                raise RefusedValuesError(f"{about}{error}", getattr(error, "rows", True)) from None
        return observers

    @property
    def _fleet(self) -> Observer:
        return self._observers[self.index_name]

    def _observed(self, rng: np.random.Generator, paths: History, draws: Integers) -> Simulation:
        count, observers, indices, last_errors = len(draws), self._observers, {}, []
        recorded = slice(self.unrecorded_years, None)
        for place, (name, observer) in enumerate(observers.items()):
            own = branch(rng, f"index {place}")
            values, last = observer.observe(own, *self._abundance(place, paths), count)
            indices[name] = values[:, recorded]
            last_errors.append(last)
        catch = np.array([self.catch]) if self.catch else paths.catch
        reported = catch * column(self.reported_share)
        if is_set(self.catch_sd):
            sd = column(self.catch_sd)
            mean = sd * centred(np.zeros(1), sd, self.errors)
            reported = reported * branch(rng, "catch").lognormal(mean, sd, (count, self._length))
        weighted = any(o.index.index_weights for o in observers.values())
        data = Batch(
            self.years[recorded],
            reported[:, recorded],
            indices,
            weights=[o.weights[recorded] for o in observers.values()] if weighted else None,
            timing=told_timings(observers),
        )
        series = TrueSeries({k: x[:, recorded] for k, x in self._series(paths, catch).items()})
        series.paths, series.observed = paths, last_errors
        own_truth = {k: v for name, o in observers.items() for k, v in o.truth(name).items()}
        truth = self._truth(paths, series) | with_plain_names(list(observers), own_truth)
        return self._sampled(rng, Simulation(data, truth, draws, series), paths)

    def _abundance(self, place: int, paths: History) -> tuple[Numeric, Floats]:
        """Return what an index sees of an unfished stock, and its share of that in each year."""
        return self._unfished, within_year(paths.depletion, self._timings[place])

    def _abundance_in(self, place: int, before: Any, year: Year) -> tuple[Numeric, Floats]:
        """Return the same for one managed year, which began in the state `before`."""
        P, share = self._depletion(before), self._timings[place]
        return self._unfished, (1 - share) * P + share * self._depletion(year.state) if share else P

    @cached_property
    def _timings(self) -> list[float]:
        return [fraction_of_year(observer.index.timing) for observer in self._observers.values()]

    def _series(self, paths: History, catch: Floats) -> dict[str, Floats]:
        return {"biomass": column(self._unfished) * paths.depletion, "catch": catch}

    def _truth(self, paths: History, series: Mapping[str, Floats]) -> dict[str, Numeric]:
        points = {k: v for k, v in self._given_points.items() if k != "unfished"}
        B, catch = series["biomass"][:, -2], series["catch"][:, -1]
        return {name: value * np.ones(1) for name, value in points.items()} | {
            "e_msy": self._effort_unit() * np.ones(1),
            "b_initial": series["biomass"][:, 0],
            "b_current": B,
            "depletion": paths.depletion[:, -2],
            "b_over_b_msy": B / points["b_msy"],
            "f_over_f_msy": catch / B / points["f_msy"],
        }

    def _sampled(self, rng: np.random.Generator, made: Simulation, paths: History) -> Simulation:
        """Add any compositions and facts to the data."""
        return made

    def _future(self, noise: FutureNoise, series: TrueSeries) -> Future:
        paths, indices, productivity = series.paths, [], None
        for place, observer in enumerate(self._observers.values()):
            try:
                q = observer.catchabilities(noise.years)[..., self._length :]
            except ValueError as error:
                raise InputError(f"{self.name}: {error}") from None
            indices.append((observer.continued(noise, place, series.observed[place]), q))
        process = noise("process", self.process_sd, self.process_rho, paths.noise)
        reporting = centred(noise("catch", self.catch_sd), self.catch_sd, self.errors)
        if self._changing is not None and paths.productivity is not None:
            last = paths.productivity[:, -1]
            productivity = changing.in_future(self._changing, noise, last, self.years)
        return Future(process, productivity, indices, reporting)

    def _managed_year(self, state: Managed, year: Year) -> ManagedYear:
        t, before, future = state
        indices = []
        for place, observer in enumerate(self._observers.values()):
            (index, q), (unfished, P) = (
                future.indices[place],
                self._abundance_in(place, before, year),
            )
            indices.append(index.observe(t, unfished * observer.expected(q[..., t], P)))
        reported = year.catch * self._last_reported_share
        if is_set(self.catch_sd):
            reported *= np.exp(self.catch_sd * future.reporting[t])
        biomass = self._unfished * self._depletion(year.state)
        after = state.next(year.state)
        return ManagedYear(after, biomass, year.catch, np.transpose(indices), reported)

    @property
    def _last_reported_share(self) -> Numeric:
        share = self.reported_share
        return share[-1] if isinstance(share, tuple) else share

    def _implementation(self, sd: Floats, noise: Floats) -> Floats:
        return np.exp(sd * centred(noise, sd, self.errors))

    def _loop_corrections(self) -> list[str]:
        rhythms = (Rhythm.of(observer.seen) for observer in self._observers.values())
        lapsed = any(x.was_wrongly_ended(always=not place) for place, x in enumerate(rhythms))
        return [LAPSED] * lapsed + [UNREPORTED] * (self._last_reported_share != 1)
