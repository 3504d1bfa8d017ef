"""An R function as an estimator. `driver.R` makes a program of it."""

import hashlib
import json
import re
import shutil
import subprocess
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import Field

from simstudy.plugins.functions import DEFAULT_FUNCTION, Declaring
from simstudy.plugins.programs import External
from simstudy.support.errors import InputError, MachineError

_SOURCED = re.compile(rb"""\bsource\(\s*(?:file\s*=\s*)?["']([^"'\0\n]{1,200})["']""")


class RFunction(External):
    """An R function that takes a data frame and returns a named list. It carries its source."""

    name: ClassVar[Any] = property(lambda self: self.title)

    function: str = Field(repr=False)
    entry: str
    title: str = Field(exclude=True)
    arguments: dict[str, Any]
    sourced: dict[str, str]  # a digest of each file that it sources, so that an edit is noticed
    r_version: str

    @classmethod
    def of(cls, file: Path, entry: str, arguments: Mapping[str, Any]) -> Self:
        """Read `file.R:entry`."""
        if not file.is_file():
            raise InputError(f"There is no file {file}. Check the name and the folder.")
        try:
            source = file.read_text(encoding="utf-8-sig")
        except UnicodeError:
            raise InputError(f"{file} is not UTF-8 text. Save it as UTF-8.") from None
        if not re.search(rf"(?<![\w.]){re.escape(entry)}(?![\w.])", source):
            raise InputError(f"{file} does not define {entry}. Check the function's name.")
        folder = file.resolve().parent
        return cls(
            function=source,
            entry=entry,
            title=file.stem if entry == DEFAULT_FUNCTION else entry,
            arguments={},
            needs=_declared_needs(source, entry),
            sourced=_sourced(source.encode(), folder),
            r_version=_r_version(),
            folder=folder,
        ).replace(**arguments)

    def given(self) -> dict[str, Any]:
        """Return the function's arguments."""
        return self.arguments

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some of the function's arguments changed."""
        needs = Declaring(needs=changes.pop("needs", self.needs)).stated_needs
        return self.model_copy(
            update={"arguments": self.arguments | changes, "stated_needs": needs}
        )

    def _files(self) -> Iterable[str]:
        return self.sourced

    def _command(self, scratch: Path) -> list[str]:
        driver = (
            resources.files("simstudy.plugins").joinpath("driver.R").read_text(encoding="utf-8")
        )
        call = _in_r({"entry": self.entry, "arguments": self.arguments})
        files = {"driver.R": driver, "estimator.R": self.function, "call.R": call}
        for name, text in files.items():
            (scratch / name).write_text(text + "\n", encoding="utf-8")
        if not (rscript := shutil.which("Rscript")):
            raise MachineError("This machine has no Rscript on the PATH. Install R on it")
        return [rscript, *(str(scratch / name) for name in files)]


def _declared_needs(source: str, entry: str) -> tuple[str, ...]:
    """Read a line such as `attr(estimate, "needs") <- c("lengths", "M")`, without starting R."""
    target = rf"""^attr\(\s*{re.escape(entry)}\s*,\s*["']needs["']\s*\)\s*(?:<-|=)"""
    found = re.search(target + r"\s*(c\([^)]*\)|.*)", re.sub(r"#.*", "", source), re.MULTILINE)
    return tuple(re.findall(r"""["'](\w+)["']""", found[1])) if found else ()


def _sourced(code: bytes, folder: Path) -> dict[str, str]:
    """Follow the calls of source() that spell out a file's name."""
    digests: dict[str, str] = {}
    unread = [code]
    while unread:
        for name in (found.decode(errors="replace") for found in _SOURCED.findall(unread.pop())):
            if name not in digests and (folder / name).is_file():
                unread.append((folder / name).read_bytes())
                digests[name] = hashlib.sha256(unread[-1]).hexdigest()[:16]
    return digests


def _r_version() -> str:
    if not (rscript := shutil.which("Rscript")):
        raise InputError("There is no Rscript on the PATH. Install R, on the workers too.")
    asked = subprocess.run([rscript, "--version"], capture_output=True, check=False)
    number = re.search(rb"\d+\.\d+\.\d+", asked.stdout + asked.stderr)
    return number[0].decode() if number else "unknown"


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
