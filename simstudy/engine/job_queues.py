"""Start dask workers as jobs of SLURM, PBS, SGE or LSF."""

import contextlib
import math
import re
import shutil
import signal
from collections.abc import Callable, Iterator
from typing import Any

import dask.config
from dask.utils import parse_bytes

from simstudy.engine.job_keeper import JobKeeper
from simstudy.support.errors import InputError, MachineError, one_of

_QUEUES = {"slurm": "SLURM", "pbs": "PBS", "sge": "SGE", "lsf": "LSF"}
_LIFETIME, _STAGGER = 0.85, 0.05  # shares of the wall time
_GIGABYTES_PER_CORE = 2
_REQUESTS = (  # for cores, for a job's memory, and for that of each core
    r"(\bncpus=|\bppn=|--cpus-per-task[= ]|(?<!\S)-pe +\S+ +)\d+",
    r"((?<!\w)mem[= ])[\d.]+\w*",
    r"(\b(?:mem_free|m_mem_free|h_vmem|mem-per-cpu)=)[\d.]+\w*",
)
_NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


@contextlib.contextmanager
def job_cluster(kind: str, jobs: int = 1, **settings: Any) -> Iterator[Any]:
    """Keep some jobs of workers running, and yield the cluster, for `Study.run(client=...)`.

    Settings are those of dask-jobqueue, such as `queue`, `cores`, `memory` and `walltime`
    (HH:MM:SS). Any that is None comes from dask's configuration.

    Yields
    ------
    cluster
        A dask-jobqueue cluster. Its jobs are cancelled when the block ends.

    Examples
    --------
    >>> from simstudy import job_cluster
    >>> def run_on_slurm(study):
    ...     with job_cluster("slurm", jobs=20, cores=4, walltime="01:00:00") as cluster:
    ...         return study.run("results/big", client=cluster)
    """
    if jobs < 1:
        raise InputError(f"The number of jobs must be 1 or more, not {jobs}.")
    on_ctrl_c = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError("Job queues need dask-jobqueue: pip install dask-jobqueue") from None
    if signal.getsignal(signal.SIGINT) is not on_ctrl_c:  # that import makes Ctrl-C exit with 0
        signal.signal(signal.SIGINT, on_ctrl_c)
    options = cluster_options(kind, settings)  # after the import, which adds dask's defaults
    make = getattr(dask_jobqueue, f"{_QUEUES[kind]}Cluster")
    if not shutil.which(command := make.job_cls.submit_command):
        raise InputError(f"There is no {command} here. Run this on a {_QUEUES[kind]} login node.")
    try:
        cluster = make(**options)
    except ValueError as error:
        raise InputError(f"The cluster's settings are wrong: {error}") from None
    except RuntimeError as error:
        raise MachineError(f"The scheduler could not start here ({error})") from None
    with cluster, JobKeeper(cluster, kind, jobs):
        yield cluster


def cluster_options(kind: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Return dask-jobqueue's keywords: the settings, then dask's configuration, then ours."""
    one_of("cluster", kind, _QUEUES)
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
    if not 1 <= (processes := chosen("processes", 1)) <= cores:
        raise InputError(f"A job of {cores} cores cannot run {processes} processes. Add cores.")
    memory = chosen("memory", f"{_GIGABYTES_PER_CORE * cores}GB")
    if _megabytes(memory) < 100 and str(memory).strip()[-1:].isdigit():  # as bytes, far too few
        raise InputError(f"The memory needs a unit, as in 4GB or {memory}MB.")
    given = _outranking(kind, given, chosen) | given
    if kind == "sge":
        resources = chosen("resource_spec", None)
        _require_slots(cores, chosen("job_extra_directives", []), resources)
        given["resource_spec"] = resources or f"mem_free={_megabytes(memory) // cores}M"  # a slot
    return given | {
        "cores": cores,
        "processes": processes,
        "memory": memory,
        "job_script_prologue": chosen("job_script_prologue", chosen("env_extra", [])),
        "walltime": f"{hours:02}:{minutes:02}" + ("" if kind == "lsf" else ":00"),
        "log_directory": chosen("log_directory", "simstudy-logs"),
        "worker_extra_args": [*own, *chosen("worker_extra_args", [])],
        "scheduler_options": _NO_DASHBOARD | chosen("scheduler_options", {}),
    }


def _outranking(
    kind: str, given: dict[str, Any], chosen: Callable[[str, Any], Any]
) -> dict[str, Any]:
    """Return the rest of dask's ways to ask for cores and memory, as the settings would have it."""
    cores, megabytes = given.get("cores"), "memory" in given and _megabytes(given["memory"])
    size = megabytes and f"{megabytes}{'mb' if kind == 'pbs' else 'M'}"
    per_core = megabytes and f"{megabytes // chosen('cores', 1)}M"

    def rewritten(text: str) -> str:
        for pattern, value in zip(_REQUESTS, (cores, size, per_core), strict=True):
            text = re.sub(pattern, rf"\g<1>{value}", text) if value else text
        return text

    own: dict[str, Any] = {
        "slurm": {"job_cpu": cores, "job_mem": size},
        "lsf": {"ncpus": cores, "mem": megabytes and parse_bytes(given["memory"])},
    }.get(kind, {"resource_spec": rewritten(chosen("resource_spec", ""))})
    own["job_extra_directives"] = [rewritten(line) for line in chosen("job_extra_directives", [])]
    if kind == "pbs" and own["resource_spec"]:
        is_chunk = own["resource_spec"].startswith("select=")
        for key, value, pattern in zip(("ncpus", "mem"), (cores, size), _REQUESTS, strict=False):
            if value and not re.search(pattern, own["resource_spec"]):
                first, comma, rest = own["resource_spec"].partition(",")
                own["resource_spec"] = (
                    f"{first}{':' if is_chunk else ','}{key}={value}{comma}{rest}"
                )
    return {key: value for key, value in own.items() if value}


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


def _megabytes(memory: str) -> int:
    try:
        return math.ceil(parse_bytes(memory) / 2**20)
    except ValueError:
        raise InputError(f"Give the memory as a size such as 4GB, not {memory!r}.") from None


def _require_slots(cores: int, directives: list[str], resources: str | None) -> None:
    """Each SGE site has its own name for a job of several cores, so it cannot be guessed."""
    if cores > 1 and not resources and not any(re.search(r"(^|\s)-pe\s", d) for d in directives):
        raise InputError(
            f"SGE gives a job one core unless it names a parallel environment. Use more jobs of "
            f"one core, or set jobqueue.sge.job-extra-directives to ['-pe NAME {cores}'] in "
            "dask's configuration, with a NAME from `qconf -spl`, or set its resource-spec."
        )
