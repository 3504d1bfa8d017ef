"""Whole commands, each in a process of its own: a large run, start-up, and how a run scales."""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from estimators import ObservationError
from experiments.benchmarks.baseline import plain_fits
from experiments.benchmarks.timing import (
    Task,
    Usage,
    cpu_seconds,
    in_turns,
    measure,
    seconds_per_fit,
)
from simstudy import Study, open_results, read_stock

_STUDY = """
quantities = ["msy", "e_msy"]
[scenarios.hake]
model = "schaefer"
r = 0.37065
K = 2820.3
q = 4.2734e-4
catch = "hake"
observation_sd = 0.1245
[estimators.only]
method = "{method}"
"""
_TRIVIAL = "def fit(stock):\n    return {'msy': 1.0}\n"
_MILLION = 1_000_000
_SIMSTUDY = [sys.executable, "-m", "simstudy"]


def _run(
    replicates: int, *flags: object, method: str = "observation-error", keys: str = ""
) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(keys + _STUDY.format(method=method))
        Path(folder, "trivial.py").write_text(_TRIVIAL)
        where = ["--out", Path(folder, "out"), "--replicates", replicates]
        return measure([*_SIMSTUDY, "run", study, *where, *flags])


def _baseline() -> float:
    """Return the CPU seconds of one plain fit to hake."""
    fit = ObservationError().fit(read_stock("hake"))
    data = fit.operating_model().simulate(np.random.default_rng(1), 100).data
    plain = partial(plain_fits, data.catch[0], data.index, fit.estimates["r"], fit.estimates["K"])
    return seconds_per_fit({"plain": Task(plain, len(data))}, rounds=5)["plain"]


def whole_run() -> None:
    """Print the speed of `simstudy run`, the share of each stage, and the framework's overhead."""
    baseline, count = _baseline(), 2 * _MILLION
    used = in_turns(
        {
            "to summary.csv": partial(_run, count, "--no-figures"),
            "with its figure": partial(_run, count),
            "one replicate": partial(_run, 1, "--no-figures"),
            "trivial": partial(_run, _MILLION, "--no-figures", method="trivial.py:fit"),
        },
        rounds=3,
    )
    for name in ("to summary.csv", "with its figure"):
        cpu = used[name].cpu
        print(f"{count:,} fits {name}: {cpu:.2f} s, {baseline * count / cpu:,.0f} x baseline")
    stages = {"starting": used["one replicate"].cpu} | _stages(count)
    print(", ".join(f"{k} {v / sum(stages.values()):.0%}" for k, v in stages.items()))
    each = used["trivial"].cpu / _MILLION
    print(f"a trivial Python estimator: {1e6 * each:.1f} us, {each / baseline:.2%} of baseline")


def _stages(count: int) -> dict[str, float]:
    """Split one worker's CPU time. Storing is what the other stages leave over."""
    model = ObservationError().fit(read_stock("hake")).operating_model()
    study = Study({"hake": model}, [ObservationError()], count, quantities=["msy", "e_msy"])

    def simulate() -> None:
        for replicate in range(0, count, model.block):
            study.stock("hake", replicate)

    with tempfile.TemporaryDirectory() as folder:
        results, whole = cpu_seconds(lambda: study.run(folder, workers=1, progress=False))
        stages = {
            "simulating": cpu_seconds(simulate)[1],
            "fitting": results.ranking().places[0]["seconds_per_fit"] * count,
            "summarising": cpu_seconds(open_results(folder).rows)[1],
        }
    return stages | {"storing": whole - sum(stages.values())}


def series() -> None:
    """Print the peak memory of a study that stores three series by year."""
    keys = 'series = ["biomass", "b_over_b_msy", "f_over_f_msy"]'
    for count in (_MILLION // 10, _MILLION):
        used = _run(count, "--no-figures", keys=keys)
        print(f"{count:,} replicates: {used.cpu:.1f} CPU s, {used.megabytes:.0f} MB")


def scaling() -> None:
    """Print how time and memory grow with the study, and what a second worker gains."""

    def run(method: str, replicates: int, workers: int) -> Callable[[], Usage]:
        return partial(_run, replicates, "--workers", workers, "--no-figures", method=method)

    sizes = [
        ("observation-error", _MILLION, 2),
        ("observation-error", 10 * _MILLION, 2),
        ("observation-error", 10 * _MILLION, 1),
        ("state-space", 20_000, 2),
        ("state-space", 20_000, 1),
    ]
    commands = {"{}, {:,} replicates, workers {}".format(*size): run(*size) for size in sizes}
    used = in_turns(commands, rounds=3)
    for name, usage in used.items():
        print(f"{name:54}{usage.wall:7.1f} s{usage.megabytes:7.0f} MB")
    small, large, alone, slow, slow_alone = used.values()
    slower, larger = large.wall / small.wall, large.megabytes / small.megabytes
    print(f"ten times the study: time x {slower:.2f}, memory x {larger:.2f}")
    print(f"two workers, microsecond fits: {alone.wall / large.wall:.2f} x as fast as one")
    print(f"two workers, millisecond fits: {slow_alone.wall / slow.wall:.2f} x as fast as one")
