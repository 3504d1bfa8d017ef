"""Small studies that the framework's tests share."""

import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

from estimators import EffortAveraging, ProcessError
from operating_models import Schaefer
from simstudy import Batch, OperatingModel, Simulation, Study
from simstudy.tables import as_csv

TOML = """
seed = 1
replicates = 40
quantities = ["msy", "e_msy"]

[scenarios.hake]
model = "schaefer"
r = 0.37
K = 2820
q = 4.3e-4
catch = "hake"
observation_sd = 0.12

[estimators.regression]
method = "process-error"
"""


def hake(**changes):
    return Schaefer(r=0.37, K=2820, q=4.3e-4, catch="hake", observation_sd=0.12).replace(**changes)


def small_study(**changes):
    scenarios = {"quiet": hake(), "noisy": hake(process_sd=0.1)}
    study = Study(scenarios, [EffortAveraging(), ProcessError()], 40, quantities=["msy", "e_msy"])
    return study.replace(**changes)


class Counter(OperatingModel):
    """Replicate i of the first block has an index of i + 1, and the truth that it is given."""

    truth: tuple[float, ...] = (1.0,)

    def simulate(self, rng, replicates):
        index = np.arange(1.0, replicates + 1)[:, None] * np.ones(3)
        truth = {"msy": np.resize(self.truth, replicates)}
        return Simulation(Batch([1, 2, 3], [1.0, 1.0, 1.0], index), truth)


def counted(estimator, replicates, truth=(1.0,), measures=None, **how):
    """Run an estimator that may tell which replicate it has from `stock.index[0] - 1`."""
    study = Study(
        {"count": Counter(truth=truth)}, {"mine": estimator}, replicates, measures=measures
    )
    return study.run(**{"isolate": False} | how)


def statuses(results):
    names = results.dataset["status"].attrs["flag_meanings"].split()
    return [names[code] for code in results.dataset["status"].to_numpy().ravel()]


def messages(results):
    return list(results.dataset["messages"].to_numpy()[results.dataset["message"]].ravel())


def needs(program, *probe):
    """Skip a test unless a program is installed and answers. In CI, run it regardless."""
    found = shutil.which(program) is not None
    if found and probe:
        try:
            found = (
                subprocess.run([program, *probe], capture_output=True, timeout=5).returncode == 0
            )
        except subprocess.TimeoutExpired:
            found = False
    return pytest.mark.skipif(
        not (found or os.environ.get("SIMSTUDY_CI")), reason=f"needs {program}"
    )


def slow_if(is_slow, cases):
    """Mark some of a test's cases as slow."""
    return [pytest.param(case, marks=[pytest.mark.slow] * is_slow(case)) for case in cases]


def start(*arguments, **options):
    """Start the command line in a process of its own."""
    command = [sys.executable, "-m", "simstudy", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, **pipes | options)


def assert_same(folder, results):
    """Require a folder to hold these results, bit for bit."""
    xr.testing.assert_identical(xr.load_dataset(folder / "results.nc"), results.dataset)
    assert (folder / "summary.csv").read_text(encoding="utf-8") == as_csv(results.rows())


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
