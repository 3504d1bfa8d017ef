"""A run on any scheduler outlives a faulty worker, or stops with the cause."""

import asyncio
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import distributed
import pytest

from simstudy import read_study
from simstudy.engine import remote
from simstudy.support import errors
from tests.studies import TOML, assert_same, small_study, start, wait_until

LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
WITHOUT_SIMSTUDY = (
    "import sys, runpy; sys.modules['simstudy'] = None; runpy.run_module({!r}, run_name='__main__')"
)


@pytest.fixture
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": False}
    with distributed.LocalCluster(**options, **LOOPBACK) as cluster:
        yield cluster


def spoil(monkeypatch, names):
    work = remote.Work

    def faulty(*arguments):
        if distributed.get_worker().name in names:
            raise errors.MachineError("There is no Rscript")
        return work(*arguments)

    monkeypatch.setattr(remote, "Work", faulty)


def test_a_faulty_workers_tasks_go_to_another(cluster, monkeypatch, tmp_path, caplog):
    spoil(monkeypatch, {0})
    small_study().run(tmp_path, client=cluster)
    assert_same(tmp_path, small_study().run())
    assert caplog.text.count("There is no Rscript") == 1


def test_the_run_stops_if_every_worker_is_faulty(cluster, monkeypatch, tmp_path):
    spoil(monkeypatch, {0, 1})
    monkeypatch.setattr("simstudy.engine.remote_workers._LAST_RESORT_SECONDS", 0.2)
    with pytest.raises(errors.MachineError, match="No worker can do the work: There is no Rscript"):
        small_study().run(tmp_path, client=cluster)
    assert not list(tmp_path.glob("parts/*"))


def test_a_fit_that_outlasts_every_worker_stops_the_run(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(remote, "Work", lambda *_: lambda task: released.wait(60))
    options = {"n_workers": 0, "threads_per_worker": 1, "processes": False}
    with (
        ThreadPoolExecutor(1) as pool,
        distributed.LocalCluster(**options, **LOOPBACK) as cluster,
    ):

        async def one_short_life():
            worker = await distributed.Worker(cluster.scheduler_address, nthreads=1, **LOOPBACK)
            await asyncio.sleep(1)
            await cluster.scheduler.retire_workers([worker.address], remove=True)
            await worker.close(executor_wait=False)

        run = pool.submit(small_study().run, client=cluster)
        wait_until(lambda: cluster.scheduler.tasks)
        for _ in range(6):
            if not run.done():
                cluster.sync(one_short_life)
                time.sleep(0.1)
        stopped = run.done()
        released.set()
    assert stopped
    assert "longer --walltime" in str(run.exception())


@pytest.fixture
def bare(tmp_path):
    """Start a scheduler, and on request a worker, in processes that lack simstudy."""
    processes = []

    def launch(program, *flags, with_simstudy=False):
        module = f"distributed.cli.dask_{program}"
        how = ["-m", module] if with_simstudy else ["-c", WITHOUT_SIMSTUDY.format(module)]
        shared = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
        command = [sys.executable, *how, *shared.split(), "--scheduler-file", file, *flags]
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path))
        return processes[-1]

    file = tmp_path / "scheduler.json"
    (tmp_path / "study.toml").write_text(TOML)
    scheduler = launch("scheduler", "--port", "0")
    with distributed.Client(scheduler_file=os.fspath(file), set_as_default=False) as client:
        address = client.scheduler.address
    yield scheduler, address, launch
    for process in processes:
        process.kill()
        process.wait()


def test_a_lost_scheduler_is_one_sentence(bare, tmp_path):
    scheduler, address, _ = bare
    run = start("run", "study.toml", "--out", "out", "--scheduler", address, cwd=tmp_path)
    wait_until((tmp_path / "out" / "study.pickle").exists)
    time.sleep(0.5)
    scheduler.kill()
    assert run.communicate(timeout=100)[1].splitlines() == [
        "Error: The connection to the dask scheduler was lost. Finished work is kept in out. "
        "Run the same command again to resume."
    ]


def test_a_worker_needs_simstudy_and_a_scheduler_does_not(bare, tmp_path, monkeypatch):
    _, address, launch = bare
    study = read_study(tmp_path / "study.toml")
    launch("worker", "--no-nanny", "--nthreads", "1")
    with monkeypatch.context() as patch:
        patch.setattr("simstudy.engine.remote_workers._LAST_RESORT_SECONDS", 0.2)
        with pytest.raises(OSError, match="cannot import simstudy"):
            study.run(tmp_path / "out", client=address)
    launch("worker", "--no-nanny", "--nthreads", "1", with_simstudy=True)
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        study.run(tmp_path / "out", client=client)
    assert_same(tmp_path / "out", study.run())
