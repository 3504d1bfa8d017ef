"""The paper's simulation trials, with one reading of what it leaves unstated."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import estimators
from operating_models import Deriso, EffortHistory, LowHighLow, RandomEffort
from simstudy import Fit, Stock, Study

from .measures import paper_measures


class Fish(NamedTuple):
    """A stock, and the lengths of its periods of low, high and low effort."""

    name: str
    title: str
    life: Mapping[str, Any]
    alpha: float
    years: tuple[int, int, int]

    @property
    def estimators(self) -> dict[str, str]:
        """The labels of the paper's two estimators for this stock."""
        return {"deriso": f"deriso-{self.name}", "ricker": "ricker"}


SLOW = Fish(
    "slow", "slow growth", {"lag": 5, "survival": 0.9, "m": 0.3, "rho": 0.2}, -0.5, (10, 20, 20)
)
HADDOCK = Fish(
    "haddock", "haddock", {"lag": 2, "survival": 0.51, "m": 0.42, "rho": 0.85}, 1.1, (5, 10, 10)
)
TABLES = {1: SLOW, 2: HADDOCK}
ESTIMATORS = {"ricker": estimators.Ricker()} | {
    fish.estimators["deriso"]: estimators.Deriso(**fish.life) for fish in TABLES.values()
}
RATIOS, RANDOM_SDS = (8, 4, 2, 1.5), (0.5, 0.2)
SWEPT_RATIOS, CENTRES = (4, 1.5), (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2)


def truth(fish: Fish, history: LowHighLow | RandomEffort) -> Deriso:
    """Return the stock under a history centred on a multiple of the optimal effort E*."""
    stock = Deriso(**fish.life, alpha=fish.alpha, beta=1, q=1, process_sd=0.3, effort=history)
    centre = history.centre * stock.reference_points()["e_opt"]
    effort: EffortHistory = history.replace(centre=centre, unit="absolute")
    return stock.replace(effort=effort, initial_effort=effort.typical()[0])


def table_rows(fish: Fish) -> dict[str, Deriso]:
    """Return the truth of each row of a table."""
    steps = {f"ratio-{r}": LowHighLow(years=fish.years, contrast=r) for r in RATIOS}
    random = {f"random-{sd}": RandomEffort(years=sum(fish.years), sd=sd) for sd in RANDOM_SDS}
    histories: dict[str, LowHighLow | RandomEffort] = {**steps, **random}
    return {row: truth(fish, history) for row, history in histories.items()}


def tables_study(replicates: int = 3000, seed: int = 1) -> Study:
    """Return the study behind Tables 1 and 2."""
    scenarios = {
        f"{fish.name}-{row}": model
        for fish in TABLES.values()
        for row, model in table_rows(fish).items()
    }
    return _study(scenarios, replicates, seed)


def swept() -> dict[str, tuple[Fish, float, float]]:
    """Return the stock, ratio and centre of each scenario of `mean_effort_study`."""
    return {
        f"{fish.name}-ratio-{ratio}-centre-{centre}": (fish, ratio, centre)
        for fish in TABLES.values()
        for ratio in SWEPT_RATIOS
        for centre in CENTRES
    }


def mean_effort_study(replicates: int = 3000, seed: int = 1) -> Study:
    """Return the study that moves the centre of effort away from E*."""
    scenarios = {
        label: truth(fish, LowHighLow(years=fish.years, contrast=ratio, centre=centre))
        for label, (fish, ratio, centre) in swept().items()
    }
    return _study(scenarios, replicates, seed)


def examples(seed: int) -> tuple[Fit, Fit, Stock]:
    """Return both fits to one data set (Figures 1 to 3), and data with random effort (Figure 4)."""
    rng = np.random.default_rng(seed)
    random = truth(SLOW, RandomEffort(years=25, sd=0.3)).simulate(rng, 1).data[0]
    model = truth(SLOW, LowHighLow(years=(5, 10, 10), contrast=8))
    while True:  # a failed fit has no regression to show
        stock = model.simulate(rng, 1).data[0]
        deriso, ricker = (ESTIMATORS[label].fit(stock) for label in SLOW.estimators.values())
        if deriso.usable and ricker.usable:
            return deriso, ricker, random


def _study(scenarios: dict[str, Deriso], replicates: int, seed: int) -> Study:
    return Study(scenarios, ESTIMATORS, replicates, seed, ["e_opt"], paper_measures(scenarios))
