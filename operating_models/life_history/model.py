"""The life-history model: an age-structured stock on the yearly driver."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from operating_models.driver import Fishing, History, Nature, TrueSeries, Year
from operating_models.effort import RiseAndFall
from operating_models.future import FutureNoise, Managed, Rhythm
from operating_models.life_history import kernels as k
from operating_models.life_history.biology import Survey
from operating_models.life_history.population import Equilibrium, Population
from operating_models.life_history.sampling import Sampled
from operating_models.noise import Spread
from operating_models.productivity import Productivity
from operating_models.yearly import Future, YearlyModel
from simstudy import InputError, ManagedYear, Simulation
from simstudy.contracts.array_draws import require
from simstudy.support.arrays import Booleans, Floats, Numeric
from simstudy.support.streams import branch

if TYPE_CHECKING:
    import pandas as pd

_LEAST_DEPLETION = 1e-100  # of a managed stock, which is kept even if it collapses


class State(NamedTuple):
    """A stock at the start of a year."""

    numbers: Floats  # over the unfished recruitment: as (replicate, age), or in lanes
    depletion: Floats  # if it spawns later in the year, as it would be under last year's F


class LifeHistory(Sampled, Survey, YearlyModel):
    """An age-structured stock with Baranov catches and Beverton-Holt recruitment.

    Only `length_infinity` and `growth_k` are needed. It takes the settings of `YearlyModel` too,
    and those of `Survey` for its first index. An effort E is the fishing mortality q E, and
    `process_sd` and `process_rho` are those of the log of recruitment.

    Parameters
    ----------
    length_infinity, growth_k, t0, weight_a, weight_b
        Length is length_infinity (1 - exp(-growth_k (age - t0))), and weight is
        weight_a length^weight_b.
    M, m_over_k, mortality
        Natural mortality, or its ratio to `growth_k`. With ``"lorenzen"``, that holds at maturity
        and is inversely proportional to length. ``"gislason"`` follows from growth alone.
    maturity_age_50, maturity_age_95, maturity_length_50
        The logistic curve of maturity. The length may stand in for the first age.
    selectivity_age_50, selectivity_age_95, selectivity_over_maturity, dome_sd
        The fishery's logistic curve, or its ages over those of maturity. With `dome_sd`, it falls
        after the second age as a normal curve with that standard deviation, in years.
    steepness, B0, max_age, spawning_time
        Recruitment at a fifth of B0 over that at B0, the unfished spawning biomass, the age of the
        plus group, and the share of the year that passes before spawning.
    form, f_ages
        ``"flife"`` is the form of Fischer et al. (2020). With `f_ages`, F is the mean over the ages
        from the first to the second.
    initial, initial_f
        The stock starts in equilibrium at this depletion, or under this F.
    productivity
        What multiplies the recruits that each year spawns. The truth is that of the last year.
    length_sample, age_sample, survey_age_sample, sample_years
        How many fish are measured or aged in a year, from the catch or the first index, and in
        which years: a list, or ``{"last": 5}``.
    effective_sample, exact_samples
        Samples vary as if they had no more fish than this, or they are their expected values.
    length_cv, length_bin
        The spread of length at age, and the width of a bin.
    facts_sd
        The standard deviation of the log of the facts that estimators are told, or one by name.

    Examples
    --------
    >>> import numpy as np
    >>> from operating_models import LifeHistory
    >>> stock = LifeHistory(length_infinity=80, growth_k=0.2, process_sd=0.5, length_sample=200)
    >>> data = stock.simulate(np.random.default_rng(1), 100).data
    >>> data.compositions["lengths"].counts.shape  # replicates, years and bins
    (100, 50, 52)
    """

    name = "life-history"
    _limits_catch = True
    _fish_less = "Lower the catch, or raise B0."
    _shapes_data = ("timing", "length_bin")

    process_sd: Spread = 0.0
    other_indices: Mapping[str, Survey] = Field(default_factory=dict)
    initial: Annotated[float, Field(gt=0, le=1)] | None = None
    initial_f: NonNegativeFloat | None = None
    productivity: Productivity = None

    @model_validator(mode="before")
    @classmethod
    def _fish_as_usual(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """Fill in an effort, which gives way if a copy of the model is given catches."""
        usual = RiseAndFall(history="rise-and-fall")
        if settings.get("effort") not in (None, usual):
            return settings
        return settings | {"effort": usual if settings.get("catch") is None else None}

    def replace(self, **changes: Any) -> Any:
        """Return a copy with some settings changed. Catches take the place of an effort."""
        return super().replace(
            **({"effort": None} if changes.get("catch") is not None else {}) | changes
        )

    def reference_points(self) -> dict[str, Numeric]:
        """Return `msy`, `e_msy`, `b_msy`, `f_msy` and `f_crash`, before any change of productivity.

        Examples
        --------
        >>> from operating_models import LifeHistory
        >>> round(LifeHistory(length_infinity=80, growth_k=0.2).reference_points()["f_msy"], 2)
        0.31
        """
        points = self._points(self._peak) | {"f_crash": self._population.at_depletion(0.0).f}
        points["e_msy"] = self._effort_unit()
        return {name: x.item() if x.size == 1 else x for name, x in points.items()}

    def schedules(self) -> "pd.DataFrame":
        """Return length, weight, M, maturity, selectivity and unfished numbers, by age."""
        import pandas as pd

        life = self._schedules
        table = {name: getattr(life, name)[0] for name in life._fields[:5]}
        table["numbers"] = (self._R0 * life.per_recruit(0.0))[0]
        return pd.DataFrame(table, pd.Index(life.age.astype(int), name="age"))

    def equilibrium(self, f: Any) -> "pd.DataFrame":
        """Return a row for each steady F: its `spr`, `recruits`, spawning `biomass` and `catch`."""
        import pandas as pd

        if not ((f := np.atleast_1d(np.asarray(f, float))) >= 0).all():
            raise InputError("A steady F must be 0 or more.")
        at = self._population.at_f(f)
        table = {"spr": at.spr, "recruits": self._R0 * at.recruits}
        table |= {"biomass": self.B0 * at.spawners, "catch": self.B0 * at.catch}
        return pd.DataFrame(table, pd.Index(at.f, name="f"))

    def start(self, replicates: int) -> State:
        """Return the stock at the start of the first year."""
        at = self._initial
        numbers = at.recruits[:, None] * self._schedules.per_recruit(at.f)
        shape = (replicates, numbers.shape[1])
        return State(np.broadcast_to(numbers, shape), np.broadcast_to(at.spawners, replicates))

    def step(self, state: State, catch: Numeric, noise: Numeric = 0.0) -> State:
        """Return next year's stock, from a catch and standard normal noise of recruitment."""
        return self._portable(self._year(state, Fishing(catch, True, True), Nature(0, noise)).state)

    def biomass(self, state: State) -> Floats:
        """Return each replicate's spawning biomass."""
        return np.asarray(self.B0 * state.depletion)

    def _year(self, state: State, fishing: Fishing, nature: Nature) -> Year:
        count, is_catch = len(state.depletion), fishing.is_catch
        amount = fishing.amount / self.B0 if is_catch else self.q * fishing.amount
        strength = np.exp(self.process_sd * self._centred(nature.noise))
        if nature.productivity is not None:
            strength = strength * nature.productivity
        numbers, totals = self._population.year(state.numbers, count, amount, is_catch, strength)
        f, depletion, catch = totals[k.F], totals[k.NEXT_SPAWNERS], self.B0 * totals[k.CATCH]
        if is_catch:
            catch = np.where(f < k.LARGEST_F, fishing.amount, catch)
            if fishing.is_managed:
                depletion = np.maximum(depletion, _LEAST_DEPLETION)
            else:
                depletion = np.where(f < k.LARGEST_F, depletion, np.nan)
        details = {"f": f, "spawners": totals[k.SPAWNERS], "seen": totals[k.SEEN :].T}
        if self._keeps_numbers(nature.t):
            details["numbers"] = self._population.by_replicate(state.numbers, count)
        return Year(State(numbers, depletion), catch, details)

    def _keeps_numbers(self, t: int) -> bool:
        """Whether a year's numbers at age are needed later."""
        return bool(self._sample_sizes) and bool(t >= self._length or self._sample_years[t])

    def _portable(self, state: State) -> State:
        numbers = self._population.by_replicate(state.numbers, len(state.depletion))
        return state._replace(numbers=numbers)

    def _depletion(self, state: State) -> Floats:
        return state.depletion

    @cached_property
    def _unfished(self) -> Numeric:
        return self.B0

    @property
    def _changing(self) -> Productivity:
        return self.productivity

    @property
    def _surveys(self) -> list[Survey]:
        return [self, *self.other_indices.values()]

    @cached_property
    def _population(self) -> Population:
        life = self._schedules
        seen = [
            self._survey_selectivity(each) * (life.weight if each.survey_unit == "weight" else 1)
            for each in self._surveys
        ]
        return Population(life, self.steepness, seen, self._timings)

    @property
    def _R0(self) -> Floats:
        return np.asarray(self.B0 / self._population.spawners_per_recruit)

    @cached_property
    def _peak(self) -> Equilibrium:
        return self._population.at_peak()

    @cached_property
    def _initial(self) -> Equilibrium:
        if self.initial is None:
            return self._population.at_f(0.0 if self.initial_f is None else self.initial_f)
        return self._population.at_depletion(self.initial)

    @cached_property
    def _sample_years(self) -> Booleans:
        return self._sampled_in(self.years, self.unrecorded_years)

    def _points(self, peak: Equilibrium) -> dict[str, Floats]:
        return {"msy": self.B0 * peak.catch, "b_msy": self.B0 * peak.spawners, "f_msy": peak.f}

    def _effort_unit(self) -> Numeric:
        return self._peak.f / self.q

    def _largest_effort(self, t: int) -> Numeric:
        return k.LARGEST_F / self.q

    def _check_values(self) -> None:
        super()._check_values()
        self._check_choices()
        require(type(self).step is LifeHistory.step, "A step of your own needs a YearlyModel.")
        require(self.initial is None or self.initial_f is None, "Give either initial or initial_f.")
        require(
            self._peak.f < 0.999 * k.LARGEST_F,
            f"There is no MSY, since yield still rises at an F of {k.LARGEST_F:g}: fish spawn "
            "before they are caught. Lower selectivity_age_50 or steepness.",
        )
        require(
            self._initial.spawners > 0,
            "No steady fishing leaves the stock at initial or initial_f.",
        )
        self._check_samples(len(self._sample_years) - 1 - self.unrecorded_years)

    def _is_wanted(self, paths: History) -> Booleans | bool:
        """Mark those that can replace themselves at their true productivity, and so have an MSY."""
        h = self.steepness
        return paths.productivity is None or 4 * h * self._true_productivity(paths) > 1.01 * (1 - h)

    def _check_only_path(self, paths: History) -> None:
        require(self._is_wanted(paths), "At its last productivity the stock cannot replace itself.")

    def _abundance(self, place: int, paths: History) -> tuple[Numeric, Floats]:
        last = self._population.seen_at_start(paths.state.numbers, place)
        seen = np.array([*(year["seen"][:, place] for year in paths.details), last]).T
        return self._R0 * self._population.seen_per_recruit[place], seen

    def _abundance_in(self, place: int, before: Any, year: Year) -> tuple[Numeric, Floats]:
        return self._R0 * self._population.seen_per_recruit[place], year.details["seen"][:, place]

    def _series(self, paths: History, catch: Floats) -> dict[str, Floats]:
        spawners = np.array([*(year["spawners"] for year in paths.details), paths.state.depletion])
        return {"biomass": (self.B0 * spawners).T, "catch": catch, "f": paths.series("f")}

    def _truth(self, paths: History, series: Mapping[str, Floats]) -> dict[str, Numeric]:
        strength = self._true_productivity(paths)
        peak = self._peak if paths.productivity is None else self._population.at_peak(strength)
        points, B, f = self._points(peak), series["biomass"][:, -2], series["f"][:, -1]
        M = self._true_facts()["M"]
        return points | {
            "B0": self.B0,
            "b_initial": series["biomass"][:, 0],
            "b_current": B,
            "depletion": B / self.B0,
            "b_over_b_msy": B / points["b_msy"],
            "f_over_f_msy": f / points["f_msy"],
            "spr": self._population.at_f(f).spr,
            "f_over_m": f / M,
            "z": f + M,
        }

    def _at_age(self, kind: str, year: Mapping[str, Floats], count: int) -> Floats:
        """Return the numbers that one year's sample is drawn from, as (replicate, age)."""
        life, numbers = self._schedules, self._population.by_replicate(year["numbers"], count)
        if kind == "survey_ages":
            alive = numbers * np.exp(-self._timings[0] * life.mortality(year["f"]))
            at_age = alive * self._survey_selectivity(self)
        else:
            at_age = life.caught(numbers, year["f"])
        return np.broadcast_to(at_age, (count, at_age.shape[1]))

    def _sampled(self, rng: np.random.Generator, made: Simulation, paths: History) -> Simulation:
        count, years, compositions = len(made.data), np.flatnonzero(self._sample_years), {}
        for kind in self._sample_sizes:
            at_age = np.stack([self._at_age(kind, paths.details[t], count) for t in years], axis=1)
            edges = self._edges(kind)
            counts = np.full((*made.data.catch.shape, len(edges) - 1), np.nan)
            counts[:, years - self.unrecorded_years] = self._counts(branch(rng, kind), kind, at_age)
            compositions[kind] = edges, counts
        facts = self._told_facts(branch(rng, "facts"), count)
        return replace(made, data=made.data.replace(compositions=compositions, facts=facts))

    def _future(self, noise: FutureNoise, series: TrueSeries) -> Future:
        due = Rhythm.of(self._sample_years).due(noise.years)
        seeds = {kind: noise.stream(kind).integers(2**63) for kind in self._sample_sizes}
        return super()._future(noise, series)._replace(own=(due, seeds))

    def _managed_year(self, state: Managed, year: Year) -> ManagedYear:
        (due, seeds), count, samples = state.future.own, len(year.catch), {}
        for kind, seed in seeds.items() if due[state.t] else ():
            rng, at_age = (
                np.random.default_rng([seed, state.t]),
                self._at_age(kind, year.details, count),
            )
            samples[kind] = self._counts(rng, kind, at_age[:, None])[:, 0]
        scored = self.B0 * year.details["spawners"], year.details["f"]
        more = {"compositions": samples} if samples else {}
        return super()._managed_year(state, year)._replace(more=more, scored=scored)

    def _catch_at_f_msy(self, state: Managed, f_msy: Floats, biomass: Floats) -> Floats:
        totals = self._population.year(state.stock.numbers, len(biomass), f_msy, False, 1.0)[1]
        return np.asarray(self.B0 * totals[k.CATCH])
