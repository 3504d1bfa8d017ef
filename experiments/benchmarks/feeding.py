"""What results cost the coordinator, and so how many workers it can feed."""

import tempfile
import time
from collections import defaultdict
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from estimators import ObservationError
from experiments.benchmarks.timing import cpu_seconds
from simstudy import Batch, BatchFit, Estimator, Study, read_stock
from simstudy.engine import running
from simstudy.results import summary, writing

_THREADS = 40


class Sleeper(Estimator):
    """Takes 50 ms a fit and no CPU, so that one process can stand for many workers."""

    thread_safe = True

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Wait."""
        time.sleep(0.05 * len(batch))
        return BatchFit({"msy": np.ones(len(batch))}, np.zeros(len(batch), np.int8))


def run() -> None:
    """Time a scheduler and a client in this process. The worker has a process of its own."""
    import distributed

    hake = {"hake": ObservationError().fit(read_stock("hake")).operating_model()}
    two = ["msy", "e_msy"]
    studies = {
        "fits of 50 ms": Study(hake, [Sleeper()], 12_000, quantities=two),
        "observation-error": Study(hake, [ObservationError()], 8_000_000, quantities=two),
    }
    with distributed.Client(
        n_workers=1, threads_per_worker=_THREADS, dashboard_address=None, host="127.0.0.1"
    ) as client:
        Study(hake, [ObservationError()], 1).run(client=client)
        for name, study in studies.items():
            with tempfile.TemporaryDirectory() as folder:
                started = time.process_time()
                study.run_shard(folder, 1, 1, client=client, progress=False)  # with no merge
                cpu = time.process_time() - started
                tasks = len(list(Path(folder, "parts").iterdir()))
            print(
                f"{name}: {tasks} tasks, {1e3 * cpu / tasks:.1f} ms a task, "
                f"{1e6 * cpu / study.replicates:.2f} us a replicate"
            )


def coordinator() -> None:
    """Print the share of a large run's CPU time that goes on its results, start-up aside."""
    hake = {"hake": ObservationError().fit(read_stock("hake")).operating_model()}
    study = Study(hake, [ObservationError()], 10_000_000, quantities=["msy", "e_msy"])
    spent: dict[str, float] = defaultdict(float)

    def timed(owner: Any, name: str, stage: str) -> AbstractContextManager[Any]:
        work = getattr(owner, name)

        def counted(*arguments: Any, **options: Any) -> Any:
            started = time.thread_time()
            result = work(*arguments, **options)
            spent[stage] += time.thread_time() - started
            return result

        return mock.patch.object(owner, name, counted)

    with (
        tempfile.TemporaryDirectory() as folder,
        timed(running, "save_part", "saving parts, on the workers"),
        timed(writing, "_laid_out", "reading and laying them out, on up to four threads"),
        timed(writing, "_write", "writing results.nc, on one thread"),
        timed(summary, "_row", "summarising, on up to four threads"),
    ):
        _, whole = cpu_seconds(lambda: study.run(folder, workers=1, progress=False))
    print(f"{study.replicates:,} fits: {whole:.1f} CPU s")
    for stage, seconds in spent.items():
        print(f"{stage}: {seconds / whole:.1%}, {1e9 * seconds / study.replicates:.0f} ns a fit")
