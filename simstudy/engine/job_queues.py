"""Start dask workers as jobs of SLURM, PBS, SGE or LSF."""

import contextlib
import math
import re
import shutil
import threading
from collections.abc import Iterator
from typing import Any

import dask.config

from simstudy.errors import InputError, unknown

_QUEUES = {"slurm": "SLURM", "pbs": "PBS", "sge": "SGE", "lsf": "LSF"}
_LIFETIME, _STAGGER = 0.85, 0.05  # shares of the wall time
_GIGABYTES_PER_CORE = 2
_CHECK_SECONDS = 2
_NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


@contextlib.contextmanager
def job_cluster(kind: str, jobs: int = 1, **settings: Any) -> Iterator[Any]:
    """Keep some jobs of workers running, and yield the cluster, for `Study.run(client=...)`.

    Settings are those of dask-jobqueue, such as `queue`, `cores`, `memory` and `walltime`
    (HH:MM:SS). Any that is None comes from dask's configuration.
    """
    options = cluster_options(kind, settings)
    if jobs < 1:
        raise InputError(f"The number of jobs must be 1 or more, not {jobs}.")
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError("Job queues need dask-jobqueue: pip install dask-jobqueue") from None
    make = getattr(dask_jobqueue, f"{_QUEUES[kind]}Cluster")
    if not shutil.which(command := make.job_cls.submit_command):
        raise InputError(f"There is no {command} here. Run this on a {_QUEUES[kind]} login node.")
    try:
        cluster = make(**options)
    except ValueError as error:
        raise InputError(f"The cluster's settings are wrong: {error}") from None
    finished = threading.Event()
    keeper = threading.Thread(target=_replace_retired, args=(cluster, jobs, finished), daemon=True)
    with cluster:
        _submit(cluster, jobs)
        keeper.start()
        try:
            yield cluster
        finally:
            finished.set()
            keeper.join()


def cluster_options(kind: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Return dask-jobqueue's keywords: the settings, then dask's configuration, then ours."""
    if kind not in _QUEUES:
        raise unknown("cluster", kind, _QUEUES)
    given = {key: value for key, value in settings.items() if value is not None}

    def chosen(key: str, default: Any) -> Any:
        return given.get(key, dask.config.get(f"jobqueue.{kind}.{key}", None) or default)

    if "walltime" in given and not re.fullmatch(r"(\d+-)?\d+:\d\d:\d\d", given["walltime"]):
        raise InputError(f"Give the wall time as HH:MM:SS, not {given['walltime']!r}.")
    seconds = _seconds(str(chosen("walltime", "00:30:00")), kind)
    hours, minutes = divmod(math.ceil(seconds / 60), 60)
    if (cores := chosen("cores", 1)) < 1 or seconds == 0:
        raise InputError("A job needs at least one core, and a wall time above zero.")
    retiring = [
        f"--lifetime {_LIFETIME * seconds:.0f}s",
        f"--lifetime-stagger {_STAGGER * seconds:.0f}s",
    ]
    own = [*retiring, "--no-dashboard", "--dashboard-address 127.0.0.1:0"]
    return given | {
        "cores": cores,
        "processes": chosen("processes", 1),
        "memory": chosen("memory", f"{_GIGABYTES_PER_CORE * cores}GB"),
        "walltime": f"{hours:02}:{minutes:02}" + ("" if kind == "lsf" else ":00"),
        "log_directory": chosen("log_directory", "simstudy-logs"),
        "worker_extra_args": [*own, *chosen("worker_extra_args", [])],
        "scheduler_options": _NO_DASHBOARD | chosen("scheduler_options", {}),
    }


def _seconds(walltime: str, kind: str) -> int:
    """Read a wall time. Short forms mean different things to different queues."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", walltime)
    if not match:
        raise InputError(f"Give the wall time as HH:MM:SS, not {walltime!r}.")
    fields = [int(field) for field in match[2].split(":")]
    units = (3600, 60, 1)[-len(fields) :]
    if match[1] or (kind, len(fields)) == ("lsf", 2):
        units = (3600, 60, 1)[: len(fields)]
    elif len(fields) == 1 and kind in ("slurm", "lsf"):
        units = (60,)
    return 86400 * int(match[1] or 0) + sum(f * u for f, u in zip(fields, units, strict=True))


def _submit(cluster: Any, jobs: int) -> None:
    async def submitted() -> None:
        cluster.scale(jobs=jobs)
        await cluster

    try:
        cluster.sync(submitted)
    except RuntimeError as error:
        reason = str(error).rpartition("stderr:")[2].strip()
        cluster.scale(0)
        raise InputError(f"The queue refused the job: {reason}") from None


def _replace_retired(cluster: Any, jobs: int, finished: threading.Event) -> None:
    """dask forgets a job some seconds after its worker leaves. Scaling then submits another."""
    while not finished.wait(_CHECK_SECONDS):
        cluster.scale(jobs=jobs)
