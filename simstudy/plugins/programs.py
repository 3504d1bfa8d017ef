"""Estimators in other languages: any program that follows a small protocol.

A program starts once for a batch, with two paths as its last arguments. It reads the first, a CSV
file of all the replicates, and appends to the second a line of JSON for each one in turn.
"""

import csv
import hashlib
import itertools
import json
import math
import shutil
import subprocess
import sys
import time
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from simstudy.contracts.blame import Deaths, raise_if_said_of_machine
from simstudy.contracts.estimator import BatchFit
from simstudy.contracts.status import Status
from simstudy.data.stock import Batch
from simstudy.plugins import heartbeat
from simstudy.plugins.answers import Answers, with_last_year
from simstudy.plugins.functions import AnsweringEstimator
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError, MachineError
from simstudy.support.files import folder_or_scratch
from simstudy.support.processes import kill_tree

_START_SECONDS = 60  # a program that has not opened its answers by then is on its first fit
_POLL_SECONDS = 0.005
_LAST_WORDS = 5  # lines; an earlier complaint may be one that the program got past


class External(AnsweringEstimator):
    """Runs a program, and starts it again after a replicate that ends it."""

    folder: Path = Field(default_factory=Path.cwd, exclude=True)

    @abstractmethod
    def _command(self, scratch: Path) -> list[str]: ...

    def _files(self) -> Iterable[str]:
        """Name the files in `folder` that the program is known to need."""
        return ()

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Fit every replicate."""
        answers, deaths, done, traceback = Answers(len(batch), len(batch.year)), Deaths(), 0, ""
        while done < len(batch):
            with folder_or_scratch(None) as scratch:
                for line in self._answers(batch[done:], done, scratch, deaths):
                    traceback = _take(answers, done, line) or traceback
                    done += 1
        return replace(with_last_year(answers.fits(), batch), traceback=traceback)

    def _answers(
        self, batch: Batch, first_row: int, scratch: Path, deaths: Deaths
    ) -> Iterator[str]:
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
            if process.poll() is None:
                kill_tree(process.pid)  # on Windows, Rscript only starts the R that does the work
            process.wait()
            if heartbeat.pulse is None and len(batch) == 1:  # a fit in the foreground
                sys.stderr.write(log.read_text(errors="replace"))
        said, row = log.read_text(errors="replace")[-2000:].strip(), first_row + count
        self._raise_if_machines(said, scratch)
        if not deaths.interrupted(row, process.returncode) and deaths.is_second_crash(row):
            ending = f"The program ended with status {process.returncode} before it answered."
            yield json.dumps({"status": "error", "message": ending, "traceback": said})

    def _raise_if_machines(self, said: str, scratch: Path) -> None:
        """Look for a cause of the program's end in the machine that it ran on."""
        raise_if_said_of_machine("\n".join(said.splitlines()[-_LAST_WORDS:]))
        for file in (self.folder / name for name in self._files()):
            if not file.is_file():
                raise MachineError(f"This machine lacks {file}, which {self.name} needs")
        (scratch / "room").write_bytes(bytes(8192))  # a full disk may silence a program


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
            *lines, pending = (pending + file.read()).split(b"\n")
            if ended and pending.rstrip().endswith(b"}"):  # any other was cut off
                lines.append(pending)
            yield from (line.decode(errors="replace") for line in lines if line.strip())
            time.sleep(0 if lines else _POLL_SECONDS)


def _take(answers: Answers, row: int, line: str) -> str:
    """Record one line, and return the traceback in it."""
    try:
        answer = json.loads(line)
        traceback = answer.pop("traceback", "") if isinstance(answer, dict) else ""
        if isinstance(answer, dict) and answer.get("status") == Status.ERROR:
            raise_if_said_of_machine(str(answer.get("message")))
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
    years = len(batch.year) + batch._has_index_after_catch
    columns = batch.columns() | _samples_and_facts(batch)
    seeds = np.broadcast_to(batch.keys, len(batch)) % (2**31 - 1)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["replicate", "seed", "year", *columns])
        for row, seed in enumerate(seeds.tolist()):
            table = np.transpose([values[row] for values in columns.values()])[:years].tolist()
            for year, values in enumerate(table, start=int(batch.year[0])):
                writer.writerow([row, seed, year, *("" if math.isnan(x) else x for x in values)])


def _samples_and_facts(batch: Batch) -> dict[str, Floats]:
    """Return a column for each bin, such as `lengths_10_12`, and each fact, such as `fact_M`."""
    columns, shape = {}, (len(batch), len(batch.year) + 1)
    for kind, (edges, counts) in batch.compositions.items():
        by_bin = np.pad(counts, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).transpose(2, 0, 1)
        for (low, high), values in zip(itertools.pairwise(edges), by_bin, strict=True):
            columns[f"{kind}_{low:.15g}_{high:.15g}"] = values
    return columns | {
        f"fact_{k}": np.broadcast_to(x[:, None], shape) for k, x in batch.facts.items()
    }


class Program(External):
    """An estimator that is an external program.

    Parameters
    ----------
    command
        The program and its arguments, as a list. No shell reads it.
    folder
        Where it runs. By default, the current folder.
    needs
        What the data must hold, such as ``["lengths", "M"]``.

    Examples
    --------
    >>> import pathlib, sys
    >>> from simstudy import Program, read_stock
    >>> code = "import json, sys; json.dump({'msy': 260}, open(sys.argv[2], 'a'))"
    >>> _ = pathlib.Path("fit.py").write_text(code)
    >>> Program(command=[sys.executable, "fit.py"]).fit(read_stock("hake")).estimates["msy"]
    260.0
    """

    name: ClassVar[Any] = property(lambda self: Path(self.command[-1]).stem)

    command: tuple[str, ...] = Field(min_length=1)
    digest: str = ""  # of the files that the command names, so that editing one is noticed
    files: tuple[str, ...] = Field(default=(), exclude=True, repr=False)  # those files

    @model_validator(mode="after")
    def _check_command(self) -> Self:
        if not self._program():
            raise ValueError(
                f"There is no program {self.command[0]!r} to run. Check its path and mode."
            )
        files = [w for w in self.command if len(w) < 200 and (self.folder / w).is_file()]
        contents = b"".join((self.folder / name).read_bytes() for name in files)
        vars(self).update(digest=hashlib.sha256(contents).hexdigest()[:16], files=tuple(files))
        return self

    def _program(self) -> str | None:
        """Find the program's whole path, since Windows does not look for it from `cwd`."""
        name = self.command[0]
        found = shutil.which(self.folder / name if Path(name).name != name else name)
        return found and str(Path(found).absolute())

    def _files(self) -> Iterable[str]:
        return self.files

    def _command(self, scratch: Path) -> list[str]:
        if not (program := self._program()):
            raise MachineError(f"This machine has no program {self.command[0]!r} to run")
        return [program, *self.command[1:]]
