"""The study's stocks, its two histories of fishing, and its form of the rfb rule.

`stocks.csv` and `published.csv` hold the authors' inputs and stored results, from their
repositories shfischer/wklifeVII and shfischer/GA_MSE. The columns that end in `_sd` are not theirs:
they are the spread of 20 runs of 500 replicates, by a separate program in NumPy.
"""

import csv
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import PositiveFloat

from operating_models import EffortHistory, LifeHistory, Survey
from operating_models.driver import Fishing, History, Nature, Year
from operating_models.life_history.model import State
from simstudy import Simulation
from simstudy.contracts.procedure import Change, Situation
from simstudy.management import Rfb
from simstudy.support.arrays import Floats, Numeric

HISTORIES = ("one-way", "random")
OBSERVED_YEARS = tuple(range(50, 101))
_MEAN_LENGTH = 1  # its place among the indices
_BIOLOGY = ("length_infinity", "growth_k", "t0", "weight_a", "weight_b", "maturity_age_50")


def _table(name: str) -> list[dict[str, str]]:
    with Path(__file__).with_name(name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


STOCKS = {row["stock"]: row for row in _table("stocks.csv")}
PUBLISHED = {(row["stock"], row["history"]): row for row in _table("published.csv")}


class TwoLines(EffortHistory):
    """F in years 0 to 100: none until year 1, then straight to a random F in years 50 and 100."""

    name = "two-lines"

    unit: Literal["absolute"] = "absolute"
    highest: PositiveFloat

    @property
    def is_random(self) -> bool:
        """Replicates differ."""
        return True

    def typical(self) -> Floats:
        """Return the median F in each year."""
        return np.interp(range(101), [1, 50], [0, self.highest / 2])

    def draw(self, rng: np.random.Generator, replicates: int) -> Floats:
        """Return a row for each replicate."""
        shares = [np.interp(range(101), [1, 50, 100], corner) for corner in np.eye(3)[1:]]
        return np.asarray(rng.uniform(0, self.highest, (replicates, 2)) @ shares)


class StudyStock(LifeHistory):
    """A stock whose second index is the mean length of the catch, at the ages longer than `l_c`.

    Its facts include `l_c` and `i_trigger`. The trigger takes in the index of year 100, which no
    rule has yet seen at the first decision.
    """

    name = "fischer2021"
    block = 512

    l_c: PositiveFloat

    def _year(self, state: State, fishing: Fishing, nature: Nature) -> Year:
        year, life = super()._year(state, fishing, nature), self._schedules
        numbers = self._population.by_replicate(state.numbers, len(state.depletion))
        caught = life.caught(numbers, year.details["f"]) * (life.length > self.l_c)
        with np.errstate(invalid="ignore"):  # a year with no catch has no mean
            mean = (caught * life.length).sum(axis=1) / caught.sum(axis=1)
        return year._replace(details={**year.details, "mean_length": mean})

    def _abundance(self, place: int, paths: History) -> tuple[Numeric, Floats]:
        if place != _MEAN_LENGTH:
            return super()._abundance(place, paths)
        return 1.0, np.pad(paths.series("mean_length"), [(0, 0), (0, 1)], constant_values=np.nan)

    def _abundance_in(self, place: int, before: Any, year: Year) -> tuple[Numeric, Floats]:
        if place != _MEAN_LENGTH:
            return super()._abundance_in(place, before, year)
        return 1.0, year.details["mean_length"]

    def _sampled(self, rng: np.random.Generator, made: Simulation, paths: History) -> Simulation:
        data = super()._sampled(rng, made, paths).data
        own = {"l_c": self.l_c, "i_trigger": 1.4 * np.nanmin(data.index, axis=1)}
        return replace(made, data=data.replace(facts={**data.facts, **own}))


class StudyRfb(Rfb):
    """The study's default: it scales the last catch, with no multiplier and no stability clause."""

    name = "default-rfb"

    multiplier: PositiveFloat = 1.0
    stability: Change | None = None
    base: Literal["advice", "catch"] = "catch"

    needs: ClassVar[tuple[str, ...]] = ("index", "length_infinity", "l_c", "i_trigger")

    def _trigger(self, situation: Situation) -> Floats:
        return np.asarray(situation.facts["i_trigger"])

    def _l_c(self, situation: Situation) -> Floats:
        return np.asarray(situation.facts["l_c"])

    def _mean_length(self, situation: Situation, l_c: Floats) -> Floats:
        mean = situation.indices[:, _MEAN_LENGTH, -2]
        return np.where(np.isnan(mean), self._reference_lengths(situation)[1], mean)

    def _too_fast(self, situation: Situation) -> str:
        return ""  # this study is where ICES's limit on k comes from


def stock(
    name: str, history: str, kind: type[StudyStock] = StudyStock, **changes: Any
) -> StudyStock:
    """Return one of the 29 stocks, under one of the two histories."""
    row = STOCKS[name]
    biology: dict[str, Any] = {key: float(row[key]) for key in _BIOLOGY}
    biology |= {"form": "flife", "f_ages": (int(row["f_first_age"]), int(row["f_last_age"]))}
    plain = LifeHistory(**biology)
    half_seen, errors = plain._oldest / 10, {"observation_sd": 0.2, "index_years": OBSERVED_YEARS}
    settings = {
        "process_sd": 0.6,
        "survey_age_50": half_seen,
        "survey_age_95": half_seen + math.log(19),
        "other_indices": {"mean_length": Survey(**errors)},
        "l_c": float(PUBLISHED[name, history]["l_c"]),
    }
    return kind(
        **biology | errors | settings | _fishing(history, plain.reference_points()) | changes
    )


def _fishing(history: str, points: Mapping[str, Any]) -> dict[str, Any]:
    f_crash, steady = points["f_crash"], 0.5 * points["f_msy"]
    if history == "random":
        return {"first_year": 0, "effort": TwoLines(highest=f_crash)}
    rising = np.geomspace(steady, 0.8 * f_crash, 26)[1:]
    return {"initial_f": 0.01 * f_crash, "effort": [0.01 * f_crash, *[steady] * 74, *rising]}
