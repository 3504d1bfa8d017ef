"""Estimators in other languages: any program that follows a small protocol, and R functions.

A program starts once for a batch, with two paths as its last arguments. It reads the first, a CSV
file of all the replicates, and appends to the second a line of JSON for each one in turn.
"""

import csv
import hashlib
import json
import math
import re
import shutil
import subprocess
import tempfile
import time
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib import resources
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


class _External(AnsweringEstimator):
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


class Program(_External):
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


class RFunction(_External):
    """An R function that takes a data frame and returns a named list. It carries its source."""

    name: ClassVar[Any] = property(lambda self: self.entry)

    function: str = Field(repr=False)
    entry: str
    arguments: dict[str, Any]

    @classmethod
    def of(cls, file: Path, entry: str, arguments: Mapping[str, Any]) -> Self:
        """Read `file.R:entry`."""
        if not file.is_file():
            raise InputError(f"There is no file {file}. Check the name and the folder.")
        _rscript()
        try:
            source = file.read_text(encoding="utf-8-sig")
        except UnicodeError:
            raise InputError(f"{file} is not UTF-8 text. Save it as UTF-8.") from None
        if not re.search(rf"(?<![\w.]){re.escape(entry)}(?![\w.])", source):
            raise InputError(f"{file} does not define {entry}. Check the function's name.")
        return cls(
            function=source, entry=entry, arguments=dict(arguments), folder=file.resolve().parent
        )

    def given(self) -> dict[str, Any]:
        """Return the function's arguments."""
        return self.arguments

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some of the function's arguments changed."""
        return self.model_copy(update={"arguments": self.arguments | changes})

    def _command(self, scratch: Path) -> list[str]:
        driver = (
            resources.files("simstudy.plugins").joinpath("driver.R").read_text(encoding="utf-8")
        )
        call = _in_r({"entry": self.entry, "arguments": self.arguments})
        files = {"driver.R": driver, "estimator.R": self.function, "call.R": call}
        for name, text in files.items():
            (scratch / name).write_text(text + "\n", encoding="utf-8")
        return [_rscript(), *(str(scratch / name) for name in files)]


def _rscript() -> str:
    if path := shutil.which("Rscript"):
        return path
    raise InputError("There is no Rscript on the PATH. Install R, on the workers too.")


def _in_r(value: Any) -> str:
    """Write a setting as an R literal."""
    if isinstance(value, Mapping):
        return f"list({', '.join(f'{_in_r(str(k))} = {_in_r(v)}' for k, v in value.items())})"
    if isinstance(value, list | tuple):
        flat = not any(isinstance(item, Mapping | list | tuple) for item in value)
        return f"{'c' if flat else 'list'}({', '.join(map(_in_r, value))})"
    if isinstance(value, bool | None):
        return {True: "TRUE", False: "FALSE", None: "NULL"}[value]
    if isinstance(value, int | float):
        return json.dumps(value).replace("Infinity", "Inf")
    return json.dumps(str(value), ensure_ascii=False)
