"""What a task costs the scheduler and the client, and so how many workers they can feed."""

import tempfile
import time
from pathlib import Path

import numpy as np

from estimators import ObservationError
from simstudy import Batch, BatchFit, Estimator, Study, read_stock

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
