"""The biology of a stock: its settings, their defaults, and the schedules by age that follow."""

from functools import cached_property
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from operating_models.index import Index
from simstudy.contracts.array_draws import require
from simstudy.contracts.settings import Settings
from simstudy.support.arrays import Floats, Numeric, column

MOST_AGES = 500
_LEAST_MATURITY_AGE = 2.0  # a default below it would let the youngest fish spawn unfished
_STEEP_AS = 1.3  # the age at 95% maturity over that at 50%
_LEFT_AT_MAX_AGE = 0.01


class Ogive(NamedTuple):
    """A logistic curve, by the ages at which it reaches 50% and 95%."""

    age_50: Numeric
    age_95: Numeric

    @classmethod
    def of(cls, name: str, age_50: Numeric, age_95: Numeric | None, steep_as: Numeric) -> "Ogive":
        """Check the ages. By default, the second is `steep_as` times the first."""
        age_95 = age_50 * steep_as if age_95 is None else age_95
        message = f"{name}_95 is {{late:.3g}}, so {name}_50 must be below that, not {{early:.3g}}."
        require(age_95 > age_50, message, late=age_95, early=age_50)
        return cls(age_50, age_95)

    def at(self, age: Floats) -> Floats:
        """Return the curve, as (replicate or 1, age)."""
        rise = (age - column(self.age_50)) / column(self.age_95 - self.age_50)
        return np.atleast_2d(1 / (1 + 19.0 ** -np.clip(rise, -200, 200)))


class Schedules(NamedTuple):
    """A life history by age, from 1 to the oldest plus group, as (replicate or 1, age)."""

    length: Floats
    weight: Floats
    M: Floats
    maturity: Floats
    selectivity: Floats
    oldest: Floats  # the age of each replicate's plus group, as a column
    spawning_time: Floats  # likewise

    @property
    def age(self) -> Floats:
        """The ages."""
        return np.arange(1.0, self.M.shape[1] + 1)

    def mortality(self, F: Numeric) -> Floats:
        """Return Z at age."""
        return np.asarray(self.M + column(F) * self.selectivity)

    def per_recruit(self, F: Numeric) -> Floats:
        """Return the numbers at age that one recruit a year keeps up under a steady F."""
        Z = self.mortality(F)
        numbers = np.exp(Z - np.cumsum(Z, axis=1))
        plus_group = np.where(self.age == self.oldest, numbers / -np.expm1(-Z), 0.0)
        return np.where(self.age < self.oldest, numbers, plus_group)

    def eggs(self, F: Numeric) -> Floats:
        """Return the spawning biomass that a fish at the start of the year comes to."""
        return np.asarray(
            self.weight * self.maturity * np.exp(-self.spawning_time * self.mortality(F))
        )

    def caught(self, numbers: Floats, F: Numeric) -> Floats:
        """Return the numbers caught at age, by Baranov's equation."""
        Z = self.mortality(F)
        return np.asarray(numbers * column(F) * self.selectivity * -np.expm1(-Z) / Z)


class Survey(Index):
    """An index of an age-structured stock. It takes the settings of `Index` too.

    Parameters
    ----------
    survey_age_50, survey_age_95
        Its logistic selectivity. By default it has the fishery's.
    survey_over_maturity
        Instead of `survey_age_50`, that age over `maturity_age_50`.
    survey_unit
        Whether it measures ``"weight"`` or ``"numbers"``.

    Examples
    --------
    >>> from operating_models import LifeHistory, Survey
    >>> young = Survey(survey_age_50=1, survey_unit="numbers", timing=0.75, observation_sd=0.3)
    >>> stock = LifeHistory(length_infinity=80, growth_k=0.2, other_indices={"young": young})
    """

    survey_age_50: PositiveFloat | None = None
    survey_age_95: PositiveFloat | None = None
    survey_over_maturity: PositiveFloat | None = None
    survey_unit: Literal["weight", "numbers"] = "weight"


class Biology(Settings):
    """The settings of the biology. `LifeHistory` describes them."""

    form: Literal["simple", "flife"] = "simple"
    length_infinity: PositiveFloat
    growth_k: Annotated[float, Field(ge=1e-3, le=10)]
    t0: Annotated[float, Field(lt=1, ge=-100)] = -0.1
    weight_a: PositiveFloat = 1e-5
    weight_b: Annotated[float, Field(gt=0, le=10)] = 3.0
    M: Annotated[float, Field(ge=1e-3, le=5)] | None = None
    m_over_k: PositiveFloat = 1.5
    mortality: Literal["constant", "lorenzen", "gislason"] | None = None
    maturity_age_50: PositiveFloat | None = None
    maturity_age_95: PositiveFloat | None = None
    maturity_length_50: PositiveFloat | None = None
    selectivity_age_50: PositiveFloat | None = None
    selectivity_age_95: PositiveFloat | None = None
    selectivity_over_maturity: PositiveFloat | None = None
    dome_sd: PositiveFloat | None = None
    steepness: Annotated[float, Field(gt=0.2, le=1)] = 0.75
    max_age: Annotated[int, Field(ge=2, le=MOST_AGES)] | None = None
    spawning_time: Annotated[float, Field(ge=0, lt=1)] | None = None
    f_ages: tuple[PositiveInt, PositiveInt] | None = None
    B0: PositiveFloat = 1000.0

    def _check_choices(self) -> None:
        """Refuse a setting that another would silently override."""
        given = {key for key, value in self.given().items() if value is not None}
        for pair in (
            ("M", "m_over_k"),
            ("maturity_age_50", "maturity_length_50"),
            ("selectivity_age_50", "selectivity_over_maturity"),
        ):
            if given.issuperset(pair):
                raise ValueError(f"Give either {pair[0]} or {pair[1]}, and not both.")
        if self._mortality == "gislason" and given & {"M", "m_over_k"}:
            raise ValueError("Gislason's mortality follows from growth, so it takes no M.")
        fixed = given & {"maturity_age_95", "selectivity_age_95", "dome_sd"}
        if self.form == "flife" and fixed:
            raise ValueError(
                f"The FLife form fixes the shapes of its curves, so drop {min(fixed)}."
            )

    @property
    def _mortality(self) -> str:
        by_growth = self.M is None and "m_over_k" not in self.model_fields_set
        return self.mortality or ("gislason" if self.form == "flife" and by_growth else "constant")

    def _length_at(self, age: Numeric) -> Numeric:
        """Return the length at some ages, or at a column of one for each replicate."""
        grown = -np.expm1(-column(self.growth_k) * (age - column(self.t0)))
        return np.atleast_2d(column(self.length_infinity) * grown)

    def _age_at(self, share: Numeric) -> Numeric:
        return self.t0 - np.log1p(-share) / self.growth_k

    @cached_property
    def _maturity(self) -> Ogive:
        age = self.maturity_age_50
        if self.maturity_length_50 is not None:
            share = self.maturity_length_50 / self.length_infinity
            require(share < 1, "maturity_length_50 must be below length_infinity.")
            age = self._age_at(share)
            require(age > 0, "maturity_length_50 is below the length at birth. Raise it, or t0.")
        elif age is None:
            age = np.maximum(self._age_at(0.66), _LEAST_MATURITY_AGE)
        late = age + 1 if self.form == "flife" else self.maturity_age_95
        return Ogive.of("maturity_age", age, late, _STEEP_AS)

    @cached_property
    def _selectivity(self) -> Ogive:
        age, mature = self.selectivity_age_50, self._maturity.age_50
        if self.selectivity_over_maturity is not None:
            age = self.selectivity_over_maturity * mature
        elif age is None and self.form == "flife":
            age = mature
        elif age is None:  # fully caught by maturity, and in a short life a year before it
            age = np.clip(mature - 1, mature / 2, mature / _STEEP_AS)
        return Ogive.of("selectivity_age", age, self.selectivity_age_95, self._steep_as)

    @property
    def _steep_as(self) -> Numeric:
        return self._maturity.age_95 / self._maturity.age_50

    @property
    def _adult_M(self) -> Numeric:
        return self.m_over_k * self.growth_k if self.M is None else self.M

    @cached_property
    def _oldest(self) -> Numeric:
        if self.max_age is not None:
            return float(self.max_age)
        if self.form == "flife":
            oldest = self._age_at(0.95)
        else:
            latest = np.maximum(self._maturity.age_95, self._selectivity.age_95)
            oldest = np.maximum(-np.log(_LEFT_AT_MAX_AGE) / self._adult_M, latest + 1)
        return np.clip(np.ceil(oldest), 2, MOST_AGES)

    @cached_property
    def _schedules(self) -> Schedules:
        for name, age_50, outcome in (
            ("maturity_age_50", self._maturity.age_50, "most fish would never mature"),
            ("selectivity_age_50", self._selectivity.age_50, "most fish could never be caught"),
        ):
            message = f"{name} is {{age:.3g}} but max_age is {{oldest:g}}, so {outcome}."
            require(age_50 <= self._oldest, message, age=age_50, oldest=self._oldest)
        age, is_flife = np.arange(1.0, np.max(self._oldest) + 1), self.form == "flife"
        tau = self._maturity.age_50 % 1 if is_flife else 0.0
        tau = np.atleast_2d(column(tau if self.spawning_time is None else self.spawning_time))
        length = self._length_at(age + is_flife * tau)
        curves = self._flife_curves(age) if is_flife else self._simple_curves(age)
        weight = column(self.weight_a) * length ** column(self.weight_b)
        maturity, selectivity = curves
        if self.f_ages is not None:
            first, last = self.f_ages
            require(
                (first <= last) & (last <= self._oldest), "f_ages must rise, to max_age at most."
            )
            selectivity = selectivity / selectivity[:, first - 1 : last].mean(axis=1, keepdims=True)
        oldest = np.atleast_2d(column(self._oldest))
        *by_age, _, _ = np.broadcast_arrays(
            length, weight, self._natural(age), maturity, selectivity, oldest, tau
        )
        return Schedules._make([*by_age, oldest, tau])

    def _natural(self, age: Floats) -> Numeric:
        if self._mortality == "constant":
            return column(self._adult_M)
        length = self._length_at(age + 0.5)
        if self._mortality == "lorenzen":
            return column(self._adult_M) * self._length_at(column(self._maturity.age_50)) / length
        return np.exp(0.55) * column(self.growth_k * self.length_infinity**1.44) * length**-1.61

    def _simple_curves(self, age: Floats) -> tuple[Floats, Floats]:
        selectivity = self._selectivity.at(age)
        if self.dome_sd is not None:
            beyond = np.maximum(age - column(self._selectivity.age_95), 0) / column(self.dome_sd)
            selectivity = selectivity * np.exp(-(beyond**2) / 2)
        return self._maturity.at(age), selectivity

    def _flife_curves(self, age: Floats) -> tuple[Floats, Floats]:
        early = np.atleast_2d(np.floor(column(self._maturity.age_50)) - age)
        maturity = np.where(np.abs(early) > 5, early < 0, 1 / (1 + 19.0 ** np.minimum(early, 6)))
        past = np.atleast_2d(age + 0.5 - column(self._selectivity.age_50))
        return maturity, 2.0 ** -((past / np.where(past < 0, 2, 5000)) ** 2)

    def _survey_selectivity(self, survey: Survey) -> Floats:
        age_50 = survey.survey_age_50
        if survey.survey_over_maturity is not None:
            require(age_50 is None, "Give either survey_age_50 or survey_over_maturity.")
            age_50 = survey.survey_over_maturity * self._maturity.age_50
        if age_50 is None:
            require(survey.survey_age_95 is None, "survey_age_95 needs a survey_age_50.")
            return self._schedules.selectivity
        message = "survey_age_50 is {age:.3g} but max_age is {oldest:g}, so it would see few fish."
        require(age_50 <= self._oldest, message, age=age_50, oldest=self._oldest)
        ogive = Ogive.of("survey_age", age_50, survey.survey_age_95, self._steep_as)
        return ogive.at(self._schedules.age)

    def _true_facts(self) -> dict[str, Numeric]:
        """Return the biology under the names of a stock's facts."""
        life, maturity, selectivity = self._schedules, self._maturity, self._selectivity
        M = self._adult_M
        if self._mortality == "gislason":  # that of the unfished spawners
            spawners = life.per_recruit(0.0) * life.eggs(0.0)
            M = (spawners * life.M).sum(axis=1) / spawners.sum(axis=1)
        own = ("length_infinity", "growth_k", "t0", "weight_a", "weight_b", "steepness")
        facts = {name: getattr(self, name) for name in own} | {"M": M, "max_age": self._oldest}
        for share, age, caught in zip((50, 95), maturity, selectivity, strict=True):
            facts[f"maturity_age_{share}"], facts[f"selectivity_age_{share}"] = age, caught
            facts[f"maturity_length_{share}"] = self._length_at(column(age))[:, 0]
        return facts
