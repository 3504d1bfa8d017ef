"""The operating models: drawn settings against fixed ones, and ages against plain NumPy."""

import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from experiments.benchmarks.timing import Task, measure, seconds_per_fit
from operating_models import LifeHistory, Schaefer
from simstudy.engine.scenario import Scenario
from simstudy.support.arrays import Floats

_COUNT = 1024
_EFFORT = {"history": "random", "years": 50, "sd": 0.2}
_NOISE = {"process_sd": 0.5, "observation_sd": 0.2}
_FISH = {"length_infinity": 80, "growth_k": 0.2, "M": 0.2, "max_age": 30, **_NOISE}
_DRAWN = {
    "length_infinity": {"uniform": [40, 120]},
    "growth_k": {"uniform": [0.1, 0.4]},
    "t0": {"uniform": [-1, 0]},
    "weight_a": {"median": 1e-5, "log_sd": 0.3},
    "weight_b": {"uniform": [2.8, 3.2]},
    "M": {"uniform": [0.15, 0.4]},
    "maturity_age_50": {"uniform": [3, 4]},
    "maturity_age_95": {"uniform": [4.5, 6]},
    "selectivity_age_50": {"uniform": [1.5, 3]},
    "selectivity_age_95": {"uniform": [3.2, 4]},
    "steepness": {"uniform": [0.5, 0.9]},
    "B0": {"median": 1000, "log_sd": 1},
}
_MILLION = """
quantities = ["msy"]
replicates = 1000000
estimators.naive = {}
[scenarios.life-history]
length_infinity = 80
growth_k = { uniform = [0.1, 0.4] }
max_age = 30
process_sd = 0.5
observation_sd = 0.2
"""


def plain_stock(model: LifeHistory, catch: float | None = None) -> Floats:
    """Fish the same stock in NumPy, all the replicates at once, and return its index."""
    life, rng, h = model.schedules(), np.random.default_rng(1), model.steepness
    w, M, mature, s, unfished = (life[name].to_numpy() for name in life.columns[1:])
    N, index = np.tile(unfished, (_COUNT, 1)), np.empty((50, _COUNT))
    efforts = model.reference_points()["f_msy"] * rng.lognormal(0, 0.2, (50, _COUNT))
    for t, F in enumerate(efforts):
        for _ in range(4 if catch else 0):  # each pass scales F by the catch that is lacking
            Z = M + F[:, None] * s
            F = F * catch / ((N * F[:, None] * s / Z * (1 - np.exp(-Z))) @ w)
        Z = M + F[:, None] * s
        survivors, spawners = N * np.exp(-Z), N @ (w * mature) / model.B0
        index[t] = N @ (w * s) * rng.lognormal(0, 0.2, _COUNT)
        efforts[t] = ((N - survivors) * F[:, None] * s / Z) @ w / index[t]
        N[:, 1:] = survivors[:, :-1]
        N[:, -1] += survivors[:, -1]
        N[:, 0] = unfished[0] * 4 * h * spawners / (1 - h + (5 * h - 1) * spawners)
        N[:, 0] *= rng.lognormal(0, 0.5, _COUNT)
    return index


def _block(model: Any, streams: int = 2, count: int = _COUNT) -> Task:
    return Task(partial(Scenario("s", model, 1, streams=streams).begin, 0, count), count)


def _compare(tasks: dict[str, Task]) -> None:
    seconds = seconds_per_fit(tasks)
    first = next(iter(seconds.values()))
    for name, each in seconds.items():
        print(f"  {name}: {each * 1e6:,.1f} us, {each / first:.1f} times the first")


def drawn() -> None:
    """Time a 50-year Schaefer replicate with r and K fixed, and drawn in both ways."""
    effort = {"history": "one-way-trip", "years": 50}
    fixed = Schaefer(r=0.4, K=1000, effort=effort, process_sd=0.1, observation_sd=0.2)
    varying = fixed.replace(r={"uniform": [0.2, 0.6]}, K={"median": 1000, "log_sd": 0.5})
    _compare(
        {
            "fixed": _block(fixed),
            "streams = 2": _block(varying),
            "streams = 1": _block(varying, 1, 1),
        }
    )


def life_history() -> None:
    """Time a replicate of 30 ages and 50 years, and measure the memory of a million."""
    stock = LifeHistory(**_FISH, effort=_EFFORT)
    _compare(
        {
            "by effort": _block(stock),
            "plain NumPy": Task(partial(plain_stock, stock), _COUNT),
            "all its biology drawn": _block(stock.replace(**_DRAWN)),
            "300 ages": _block(stock.replace(max_age=300)),
            "500 years": _block(stock.replace(effort=_EFFORT | {"years": 500})),
            "with 50 samples of lengths": _block(stock.replace(length_sample=200)),
        }
    )
    catch = 0.6 * stock.reference_points()["msy"]
    by_catch, plain = stock.replace(catch=[catch] * 50), partial(plain_stock, stock, catch)
    _compare({"by catch": _block(by_catch), "plain NumPy": Task(plain, _COUNT)})
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "million.toml").write_text(_MILLION, encoding="utf-8")
        used = measure([sys.executable, "-m", "simstudy", "run", "million.toml"], folder)
    print(f"  a million replicates: {used.megabytes:.0f} MB, {used.cpu:.0f} CPU seconds")
