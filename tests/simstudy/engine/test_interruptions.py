"""A study that is interrupted at random, again and again, ends with an undisturbed run's bits.

SIMSTUDY_INTERRUPTIONS sets how many times.
"""

import contextlib
import itertools
import os
import random
import signal
import sys
import time
from collections import Counter

import psutil
import pytest
import xarray as xr

from simstudy import open_results, read_study
from tests.studies import TOML, assert_same, start, wait_until

ESTIMATOR = """
import os, time
def fit(stock, rng):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return {"msy": stock.index.sum() + rng.random()}
"""


def send(processes, stop):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(stop)


def kill(run, workers):
    send([run], signal.SIGKILL)


def terminate_the_run_first(run, workers):
    send([run], signal.SIGTERM)
    time.sleep(0.02)
    send(workers, signal.SIGTERM)


def terminate_the_workers_first(run, workers):
    send(workers, signal.SIGTERM)
    time.sleep(0.02)
    send([run], signal.SIGTERM)


def lose_a_worker(run, workers):
    send(workers[:1], signal.SIGKILL)


def fill_the_disk(run, workers):
    run.rlimit(psutil.RLIMIT_FSIZE, (100, 100))


def only_read(run, workers):
    pass


FAULTS = (
    only_read,
    kill,
    terminate_the_workers_first,
    fill_the_disk,
    terminate_the_run_first,
    lose_a_worker,
)


def interrupt(run, out, fault, chance):
    """Strike soon after the run starts work, stores a part or begins to merge, if it is alive."""
    pattern = chance.choice(["study.pickle", "parts/*.npz", "parts/*.npz", ".*.unfinished"])
    pattern = "parts/*.npz" if fault is lose_a_worker else pattern

    def stamps():
        with contextlib.suppress(FileNotFoundError):
            sizes = [path.stat() for path in out.glob(pattern)]
            return {s.st_mtime_ns for s in sizes if s.st_size > 5000 or "unf" not in pattern}
        return set()

    before = stamps()
    wait_until(lambda: stamps() - before or run.poll() is not None)
    time.sleep(chance.uniform(0, 0.02 if "unf" in pattern else 0.2))
    with contextlib.suppress(psutil.NoSuchProcess, ProcessLookupError):
        if run.poll() is None:
            process = psutil.Process(run.pid)
            workers = process.children(recursive=True)
            fault(process, workers)
            return bool(workers) or fault is not lose_a_worker
    return False


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs signals, and limits on another process")
def test_interrupted_runs_add_up_to_an_undisturbed_one(tmp_path, monkeypatch):
    (tmp_path / "slow.py").write_text(ESTIMATOR)
    file, out = tmp_path / "study.toml", tmp_path / "out"
    file.write_text(TOML.replace('"process-error"', '"slow.py:fit"'))
    wanted = int(os.environ.get("SIMSTUDY_INTERRUPTIONS", len(FAULTS)))
    chance, struck = random.Random(12), Counter()
    read_study(file).replace(replicates=5).run(out)
    monkeypatch.setenv("PAUSE", "0.02")
    for replicates in itertools.count(45, 40):
        fault = FAULTS[struck.total() % len(FAULTS)]
        with xr.open_dataset(out / "results.nc", engine="h5netcdf"):  # a reader holds the file
            flags = ("--out", out, "--replicates", replicates, "--workers", 2, "--no-figures")
            run = start("run", file, *flags)
            struck[fault.__name__] += interrupt(run, out, fault, chance)
            message = run.communicate(timeout=120)[1]
            assert "Traceback" not in message
            assert "damaged" not in message
            assert run.returncode != 2, message  # a refusal would never be interrupted
            assert run.returncode == 0 or fault not in (only_read, lose_a_worker), message
            assert set(open_results(out).outcomes()["status"]) <= {"ok", "pending"}
        if struck.total() == wanted:
            break
    print(dict(struck), f"over {replicates} replicates")
    monkeypatch.delenv("PAUSE")
    study = read_study(file).replace(replicates=replicates)
    study.run(out)
    assert_same(out, study.run())
