"""The life history of the stock of Francis (1990), and the equilibrium that follows from it."""

import functools
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

from operating_models.cohorts import LARGEST_F, History, Schedule, harvest_rate, mid_season_survival
from simstudy import UnusableDataError, read_stock
from simstudy.contracts.settings import Settings
from simstudy.support.arrays import Floats, Numeric, read_only

_FRANCIS_EXAMPLE = {
    "M": 0.1,
    "growth_k": 0.2,
    "t0": 0.0,
    "weight_b": 2.88,
    "steepness": 0.95,
    "age_recruit": 4,
}
_OLDEST = 500
NO_PEAK = "yield keeps rising with F at this steepness, age_recruit and age_mature"


class Peak(NamedTuple):
    """The equilibrium that yields most: its F, and its biomass at the start of the year over B0."""

    F: float
    biomass: float


class Biology(NamedTuple):
    """A complete life history: its schedule by age, and its peak of yield if it has one."""

    schedule: Schedule
    peak: Peak | None

    def reference_points(self, B0: Numeric, q: Numeric) -> dict[str, Numeric]:
        """Return the MSY equilibrium, or nothing if yield has no peak."""
        if self.peak is None:
            return {}
        M, b_msy = self.schedule.M, B0 * self.peak.biomass
        f_msy = harvest_rate(self.peak.F, M)
        e_msy = mid_season_rate(self.peak.F, M) / q
        return {"msy": f_msy * b_msy, "e_msy": e_msy, "b_msy": b_msy, "f_msy": f_msy}

    def quantities(self, B0: Numeric, q: Numeric, history: History) -> dict[str, Numeric]:
        """Return every quantity but the cv."""
        first, last, catch = history.start[:, 0], history.start[:, -2], history.catch[:, -2]
        points = self.reference_points(B0, q)
        if points:
            points["b_over_b_msy"] = B0 * last / points["b_msy"]
            points["f_over_f_msy"] = catch / last / points["f_msy"]
        state = {"b_initial": B0 * first, "b_current": B0 * last, "depletion": last / first}
        return points | state | {"B0": B0, "q": q}


class FrancisLife(Settings):
    """The settings that the age-structured model and its estimator share.

    `M`, `growth_k`, `t0`, `weight_b`, `steepness` and `age_recruit` have no defaults. Only the
    catch history of ``"francis-example"`` brings the values of Francis (1990) with it.

    Parameters
    ----------
    M
        Natural mortality, per year.
    l_inf, growth_k, t0, weight_a, weight_b
        Weight is weight_a (l_inf (1 - exp(-growth_k (age - t0))))^weight_b. `l_inf` and
        `weight_a` only set the number of fish in a tonne, so they change no result.
    steepness
        Recruitment at a fifth of the unfished mature biomass, over unfished recruitment.
    age_recruit, age_mature
        The first age that is fished, and the first that spawns: by default, the same.
    max_age
        The age of the plus group. By default 30, or t0 + 6/growth_k if growth lasts longer.
    standard_stations
        The weight, or number of stations, of a survey whose cv is `cv`. By default, the mean.
    """

    name = "stock-reduction"

    M: Annotated[float, Field(ge=1e-3, le=5)] | None = None
    l_inf: PositiveFloat | None = None
    growth_k: Annotated[float, Field(ge=1e-3)] | None = None
    t0: float | None = None
    weight_a: PositiveFloat | None = None
    weight_b: Annotated[float, Field(gt=0, le=10)] | None = None
    steepness: float | None = None
    age_recruit: PositiveInt | None = None
    age_mature: PositiveInt | None = None
    max_age: Annotated[int, Field(ge=2, le=_OLDEST)] | None = None
    standard_stations: PositiveFloat | None = None

    @field_validator("steepness")
    @classmethod
    def _check_steepness(cls, h: float | None) -> float | None:
        if h is not None and not 0.2 < h <= 1:
            raise ValueError(
                f"it must be above 0.2 and at most 1, unlike {h:g}. "
                "At 0.2 or less, a fished stock cannot replace itself."
            )
        return h

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.max_age or (self.growth_k and self.t0 is not None):
            _check_ages(self.age_recruit, self.age_mature, self._oldest_age(), self.t0)
        return self

    def life_history(self, catch: Floats | None) -> dict[str, Any]:
        """Complete these settings for a stock with such catches, or refuse to guess them."""
        given = {
            k: v for k, v in self.given().items() if k in FrancisLife.model_fields and v is not None
        }
        missing = [key for key in _FRANCIS_EXAMPLE if key not in given]
        if missing and (catch is None or not _is_francis_example(catch)):
            raise UnusableDataError(
                f"it needs the stock's life history, so give a value for {', '.join(missing)}"
            )
        return _FRANCIS_EXAMPLE | given

    def biology(self, catch: Floats | None) -> Biology:
        """Work out what follows from `life_history`."""
        return _biology(**self.life_history(catch))

    def _oldest_age(self) -> int:
        grown = (self.t0 or 0) + 6 / (self.growth_k or np.inf)
        return self.max_age or round(min(max(grown, 30), _OLDEST))


def mid_season_rate(F: Numeric, M: float) -> Numeric:
    """Return catch over mid-season biomass, which is q times effort."""
    return harvest_rate(F, M) / mid_season_survival(F, M)


def _check_ages(recruit: int | None, mature: int | None, oldest: int, t0: float | None) -> None:
    for name, age, outcome in (
        ("age_recruit", recruit, "no fish is ever caught"),
        ("age_mature", mature, "the stock cannot replace itself"),
    ):
        if age and age > oldest:
            raise ValueError(
                f"{name} is {age} but max_age is {oldest}, so {outcome}. "
                f"Lower {name}, or raise max_age."
            )
        if age and t0 is not None and t0 >= age:
            raise ValueError(f"t0 is {t0:g}, so fish weigh nothing at {name} {age}. Lower t0.")


@functools.cache
def _francis_catch() -> Floats:
    return read_stock("francis-example").catch


def _is_francis_example(catch: Floats) -> bool:
    """Recognise the example by its catches, in any units, so that its replicates count too."""
    example = _francis_catch()
    if catch.shape[-1] != len(example) or not (catch > 0).all():
        return False
    return np.allclose(catch / catch[..., :1], example / example[0], rtol=1e-9, atol=0)


@functools.lru_cache(maxsize=256)
def _biology(**settings: Any) -> Biology:
    M, k, t0, b, h, recruit = (settings[key] for key in _FRANCIS_EXAMPLE)
    mature, oldest = settings.get("age_mature", recruit), FrancisLife(**settings)._oldest_age()
    age = np.arange(1, oldest + 1)
    weight = (-np.expm1(-k * np.maximum(age - t0, 0))) ** b
    numbers, at_mid_season = _per_recruit(np.zeros(1), M, recruit - 1, oldest)
    weights = (np.where(age >= first, weight, 0) for first in (recruit, mature))
    scaled = (read_only(w / (at_mid_season[0] * w).sum()) for w in weights)
    schedule = Schedule(float(M), float(h), recruit - 1, read_only(numbers[0]), *scaled)
    return Biology(schedule, _peak(schedule))


def _per_recruit(F: Floats, M: float, first_fished: int, ages: int) -> tuple[Floats, Floats]:
    """Return numbers at age under each steady F, at the start of the year and at mid-season."""
    half = mid_season_survival(F[:, None] * (np.arange(ages) >= first_fished), M)
    numbers = np.ones_like(half)
    numbers[:, 1:] = np.cumprod(half[:, :-1] ** 2, axis=1)
    numbers[:, -1] /= 1 - half[:, -1] ** 2
    return numbers, numbers * half


def _steady_biomass(life: Schedule, F: Floats) -> Floats:
    numbers, at_mid_season = _per_recruit(F, life.M, life.first_fished, len(life.unfished))
    spawners, h = (at_mid_season * life.mature).sum(axis=1), life.steepness
    # The fixed point of `cohorts.recruits`. It is negative where the stock dies out.
    recruitment = (4 * h - (1 - h) / np.maximum(spawners, 1e-100)) / (5 * h - 1)
    return np.asarray(recruitment * (numbers * life.fishable).sum(axis=1))


def _peak(life: Schedule) -> Peak | None:
    """Scan F, since yield can have two humps, and then close in on the higher."""
    F = np.append(0.0, np.geomspace(1e-6, LARGEST_F, 200))
    for _ in range(7):
        biomass = _steady_biomass(life, F)
        best = int(np.argmax(biomass * harvest_rate(F, life.M)))
        peak = Peak(float(F[best]), float(biomass[best]))
        F = np.linspace(F[max(best - 1, 0)], F[min(best + 1, len(F) - 1)], 33)
    return peak if 0 < peak.F < 0.999 * LARGEST_F else None
