"""Keep a number of jobs in a queue, and give up, with the cause, when none can run.

dask's own scaling forgets only a job whose one worker came and went, so it is not used.
"""

import contextlib
import functools
import logging
import re
import shlex
import threading
import time
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.config
from dask.utils import parse_timedelta

from simstudy.engine.queue_states import is_over, job_states
from simstudy.support.errors import InputError

log = logging.getLogger("simstudy")

FAULT = "simstudy-fault"  # the scheduler's metadata that tells a run why no worker will come

_CHECK_SECONDS = 1.0
_LISTING_SECONDS = 20.0  # a queue is shared, and is not to be asked often
_COMMAND_SECONDS = 120
_SILENT_SECONDS = 1800.0  # for a job that has not connected, and that no listing accounts for
_PAUSE, _LONGEST_PAUSE = 1.0, 300.0
_MOST_DEATHS, _MOST_REFUSALS, _MOST_FIRST_REFUSALS = 3, 6, 3
_LINES_QUOTED = 5
_ALONE = r"^(?=\d+(?:[.;]\S*)?\s*$)"  # an id on a line of its own, as scripts are given it
_ACCEPTED = {
    "slurm": rf"(?:Submitted batch job |{_ALONE})(\d+)",
    "pbs": rf"{_ALONE}(\d+)",
    "sge": rf"(?:Your job |{_ALONE})(\d+)",
    "lsf": r"Job <(\d+)> is submitted",
}


@dataclass
class _Place:
    """Room for one job, and the failures there since a job last connected."""

    job: Any = None
    connected: bool = False
    heard: float = 0.0  # when it was last known to be alive
    due: float = 0.0  # when the next may be submitted
    deaths: int = 0
    refusals: int = 0

    @property
    def hopeless(self) -> bool:
        return self.deaths >= _MOST_DEATHS or self.refusals >= _MOST_REFUSALS


class JobKeeper:
    """Submits a cluster's jobs on entry, replaces each that ends, and cancels them on exit."""

    def __init__(self, cluster: Any, kind: str, jobs: int) -> None:
        self._cluster, self._kind = cluster, kind
        self._places = [_Place() for _ in range(jobs)]
        self._cause = ""  # of the latest failure
        self._warned: set[str] = set()
        self._listed = time.monotonic()
        # A nanny needs this long to restart a worker that died inside a sound job.
        self._grace = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)

    def __enter__(self) -> None:
        first = self._places[0]
        while not self._submit(first):
            if first.refusals == _MOST_FIRST_REFUSALS:  # so the settings are at fault
                raise InputError(f"{self._cause}.")
            time.sleep(_PAUSE)
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        try:
            self._thread.join()  # a job that is being submitted must be cancelled too
        finally:
            for place in self._places:
                self._cancel(place)

    def _keep(self) -> None:
        try:
            while not all(place.hopeless for place in self._places):
                for place in self._places:
                    due = place.job is None and time.monotonic() >= place.due
                    if due and not self._finished.is_set() and not self._submit(place):
                        self._warn("refusal")
                if self._finished.wait(_CHECK_SECONDS):
                    return
                self._review()
            fault = f"No job could be started, after several tries. {self._cause}"
        except Exception as error:  # the run would wait for ever for a thread that died
            fault = f"Jobs can no longer be submitted ({type(error).__name__}: {error})"
        self._cluster.loop.add_callback(self._cluster.scheduler.set_metadata, [FAULT], fault)

    def _submit(self, place: _Place) -> bool:
        cluster, name = self._cluster, f"simstudy-{uuid.uuid4().hex[:12]}"
        address = cluster.scheduler.contact_address or cluster.scheduler.address
        options = dict(cluster.new_spec["options"])
        if re.search(r"\b(ba|da|k|z)?sh\b", cluster.job_script().partition("\n")[0]):
            farewell = f"trap 'echo {_farewell(name)} >&2' EXIT"
            options["job_script_prologue"] = [farewell, *options["job_script_prologue"]]
        job = _careful(cluster.job_cls, self._kind)(address, name=name, **options)
        try:
            cluster.sync(job.start, callback_timeout=_COMMAND_SECONDS)
        except (OSError, RuntimeError, ValueError) as error:
            said = re.split(r"stdout:\n|output is:\n", str(error))[-1].replace("stderr:\n", "")
            reason = " ".join(said.split()).rstrip(".")
            place.refusals += 1
            self._pause(place, f"The queue refused the job: {reason or 'it gave no reason'}")
            return False
        place.job, place.connected, place.heard, place.refusals = job, False, time.monotonic(), 0
        return True

    def _review(self) -> None:
        """Free the place of each job that has ended."""
        now, absent = time.monotonic(), []
        # The processes of one job are called NAME-0, NAME-1 and so on.
        workers = list(self._cluster.scheduler.workers.values())
        present = {"-".join(str(worker.name).split("-")[:2]) for worker in workers}
        for place in self._places:
            if place.job is not None and place.job.name in present:
                place.connected, place.heard, place.deaths = True, now, 0
            elif place.job is not None:
                absent.append(place)
        if not absent:
            return
        states = self._states(absent[0].job) if any(not p.connected for p in absent) else None
        folder = Path(absent[0].job.log_directory)
        logs = sorted(folder.glob("*"))
        for place in absent:
            path, lines = _log_of(place.job, logs)
            farewell = _farewell(place.job.name)
            ended = farewell in lines
            if place.connected:
                if ended or now - place.heard > self._grace:
                    self._cancel(place)
            elif how := "ended before it connected" if ended else self._lost(place, states):
                quoted = [line for line in lines if line != farewell][-_LINES_QUOTED:]
                evidence = f"Its log, {path}, ends: {' | '.join(quoted).rstrip('.')}"
                evidence = evidence if quoted else f"It wrote nothing in {folder}"
                place.deaths += 1
                self._pause(place, f"Job {place.job.job_id} {how}. {evidence}")
                self._warn("death")
                self._cancel(place)

    def _states(self, job: Any) -> dict[str, str] | None:
        elsewhere = re.search(r"#SBATCH +(-M|--cluster)", job.job_header)  # so not in our listing
        if elsewhere or time.monotonic() - self._listed < _LISTING_SECONDS:
            return None
        states, self._listed = job_states(self._kind), time.monotonic()
        return states

    def _lost(self, place: _Place, states: dict[str, str] | None) -> str:
        """Say how a job that has yet to connect was lost, or return "" if it still may."""
        if states is None:
            silent = time.monotonic() - place.heard > _SILENT_SECONDS
            return "did not connect, and the queue does not say why" if silent else ""
        if place.job.job_id not in states:
            new = time.monotonic() - place.heard < _LISTING_SECONDS / 2  # a listing may lag
            return "" if new else "left the queue before it connected"
        if is_over(self._kind, state := states[place.job.job_id]):
            return f"did not connect, and the queue lists it as {state}"
        place.heard = time.monotonic()
        return ""

    def _pause(self, place: _Place, cause: str) -> None:
        doublings = min(place.deaths + place.refusals, 10)
        place.due = time.monotonic() + min(_PAUSE * 2**doublings, _LONGEST_PAUSE)
        self._cause = cause

    def _warn(self, kind: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            log.warning("%s. Another job will be submitted.", self._cause)

    def _cancel(self, place: _Place) -> None:
        if place.job is not None:
            with contextlib.suppress(OSError):  # a worker that finds no scheduler ends by itself
                self._cluster.sync(place.job.close, callback_timeout=_COMMAND_SECONDS)
            place.job = None


@functools.cache
def _careful(job_class: Any, kind: str) -> Any:
    """Mend a dask job, which takes any number for its id, and discards what `bsub` complains of."""

    class Job(job_class):  # type: ignore[misc]
        def _job_id_from_submit_output(self, out: str) -> Any:
            ids = re.findall(_ACCEPTED[kind], out, re.MULTILINE)
            return ids[-1] if ids else super()._job_id_from_submit_output(out)

        async def _submit_job(self, script: str) -> Any:
            if getattr(self, "use_stdin", False):
                command = f"{self.submit_command} < {shlex.quote(script)}"
                return await self._call([command], shell=True)
            return await super()._submit_job(script)

    return Job


def _farewell(name: str) -> str:
    """The last line of a job's log, which tells of its end sooner than the queue is asked."""
    return f"{name} has ended"


def _log_of(job: Any, logs: list[Path]) -> tuple[Path | None, list[str]]:
    """Return the file that holds a job's errors, and its last lines."""
    # NAME-7.err from SLURM and LSF, 7.SERVER.ER or NAME.e7 from PBS, and NAME.o7 from SGE.
    own = re.compile(rf"(^|-|\.[eo]){re.escape(job.job_id)}(\.|$)")
    for path in logs:  # sorted, so errors come before output
        if own.search(path.name):
            with contextlib.suppress(OSError), path.open("rb") as file:
                file.seek(max(path.stat().st_size - 2000, 0))
                if text := file.read().decode(errors="replace").strip():
                    return path, [line.strip() for line in text.splitlines() if line.strip()]
    return None, []
