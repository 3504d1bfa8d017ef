"""Estimators in other languages: any program that follows a small protocol.

A program starts once for a batch, with two paths as its last arguments. It reads the first, a CSV
file of all the replicates, and appends to the second a line of JSON for each one in turn.
"""

import csv
import hashlib
import json
import math
import shutil
import subprocess
import sys
import tempfile
import time
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from simstudy.errors import InputError
from simstudy.estimator import BatchFit
from simstudy.plugins import heartbeat
from simstudy.plugins.answers import Answers
from simstudy.plugins.functions import AnsweringEstimator
from simstudy.status import Status
from simstudy.stock import Batch

_START_SECONDS = 60  # a program that has not opened its answers by then is on its first fit
_POLL_SECONDS = 0.005


class External(AnsweringEstimator):
    """Runs a program, and starts it again after a replicate that ends it."""

    folder: Path = Field(default_factory=Path.cwd, exclude=True)

    @abstractmethod
    def _command(self, scratch: Path) -> list[str]: ...

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Fit every replicate."""
        answers, done, traceback = Answers(len(batch)), 0, ""
        while done < len(batch):
            with tempfile.TemporaryDirectory(prefix="simstudy-") as scratch:
                for line in self._answers(batch[done:], done, Path(scratch)):
                    traceback = _take(answers, done, line) or traceback
                    done += 1
        return replace(answers.fits(), traceback=traceback)

    def _answers(self, batch: Batch, first_row: int, scratch: Path) -> Iterator[str]:
        data, replies, log = (scratch / name for name in ("data.csv", "answers.jsonl", "log"))
        heartbeat.begin(heartbeat.RESTING)
        _write_data(batch, data)
        command, count = [*self._command(scratch), str(data), str(replies)], 0
        with log.open("wb") as output:
            process = subprocess.Popen(
                command,
                cwd=self.folder if self.folder.is_dir() else scratch,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        try:
            for line in _follow(replies, process, first_row):
                yield line
                if (count := count + 1) == len(batch):
                    return
                heartbeat.begin(first_row + count)
        finally:
            process.kill()
            process.wait()
            if heartbeat.pulse is None and len(batch) == 1:  # a fit in the foreground
                sys.stderr.write(log.read_text(errors="replace"))
        said = log.read_text(errors="replace")[-2000:].strip()
        ending = f"The program ended with status {process.returncode} before it answered."
        yield json.dumps({"status": "error", "message": ending, "traceback": said})


def _follow(path: Path, process: "subprocess.Popen[bytes]", first_row: int) -> Iterator[str]:
    """Yield whole lines as a process writes them."""
    deadline = time.monotonic() + _START_SECONDS
    while not path.exists() and process.poll() is None and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    heartbeat.begin(first_row)
    with path.open("a+b") as file:
        file.seek(0)
        pending, ended = b"", False
        while not ended:
            ended = process.poll() is not None
            *lines, pending = (pending + file.read() + b"\n" * ended).split(b"\n")
            yield from (line.decode(errors="replace") for line in lines if line.strip())
            time.sleep(0 if lines else _POLL_SECONDS)


def _take(answers: Answers, row: int, line: str) -> str:
    """Record one line, and return the traceback in it."""
    try:
        answer = json.loads(line)
        traceback = answer.pop("traceback", "") if isinstance(answer, dict) else ""
        answers.add(row, answer)
    except InputError as error:
        answers.fail(row, error)
    except ValueError:
        answers.record(row, Status.ERROR, f"It wrote {line[:60]!r}, which is not JSON.")
    else:
        return str(traceback)
    return ""


def _write_data(batch: Batch, path: Path) -> None:
    """Write a row for each replicate and year. An index after the last catch adds a year."""
    years = len(batch.year) + int(not np.isnan(batch.indices[..., -1]).all())
    others = [f"index_{name}" for name in batch.index_names[1:]]
    seeds = np.broadcast_to(batch.keys, len(batch)) % (2**31 - 1)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["replicate", "seed", "year", "catch", "effort", "index", *others])
        for row, seed in enumerate(seeds.tolist()):
            fishery = np.pad(
                [batch.catch[row], batch.effort[row]], [(0, 0), (0, 1)], constant_values=np.nan
            )
            table = np.vstack([fishery, batch.indices[row]]).T[:years].tolist()
            for year, values in enumerate(table, start=int(batch.year[0])):
                writer.writerow([row, seed, year, *("" if math.isnan(x) else x for x in values)])


class Program(External):
    """An estimator that is an external program.

    Parameters
    ----------
    command
        The program and its arguments, as a list. No shell reads it.
    folder
        Where it runs. By default, the current folder.
    """

    name: ClassVar[Any] = property(lambda self: Path(self.command[-1]).stem)

    command: tuple[str, ...] = Field(min_length=1)
    digest: str = ""  # of the files that the command names, so that editing one is noticed

    @model_validator(mode="after")
    def _check_command(self) -> Self:
        program = self.command[0]
        if not shutil.which(self.folder / program if Path(program).name != program else program):
            raise ValueError(f"There is no program {program!r} to run. Check its path and mode.")
        files = [self.folder / word for word in self.command if len(word) < 200]
        contents = b"".join(file.read_bytes() for file in files if file.is_file())
        vars(self)["digest"] = hashlib.sha256(contents).hexdigest()[:16]
        return self

    def _command(self, scratch: Path) -> list[str]:
        return list(self.command)
