"""Flags that several commands share, and the syntax of `--set`."""

import contextlib
import dataclasses
import functools
import inspect
import json
import logging
import re
import sys
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from simstudy.support.errors import InputError

if TYPE_CHECKING:
    from simstudy.data.stock import Stock

_MOST_CHOICES = 6

FolderArgument = Annotated[Path, Argument(metavar="DIR", help="The folder of a study.")]
StudyArgument = Annotated[
    Path, Argument(metavar="STUDY", help="A TOML file, or Python with `study`.")
]
DataArgument = Annotated[
    str | None,
    Argument(metavar="DATA", help="A file, or a bundled stock.", show_default=False),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A setting of the estimator. Repeatable."),
]


def _flag(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, show_default=False)


@dataclass(frozen=True)
class Running:
    """How to run a study."""

    out: Annotated[Path | None, _flag("DIR", "Where to write. Default: results/NAME.")] = None
    replicates: Annotated[int | None, _flag("N", "Data sets in each scenario.")] = None
    seed: Annotated[int | None, _flag("N", "The seed of all random numbers.")] = None
    workers: Annotated[int | None, _flag("N", "Local cores to use. Default: all.")] = None
    scheduler: Annotated[str | None, _flag("ADDRESS", "Run on this dask scheduler.")] = None
    timeout: Annotated[float | None, _flag("SECONDS", "The longest fit of a plug-in.")] = None
    overwrite: Annotated[bool, Option("--overwrite", help="Discard the results in DIR.")] = False
    cluster: Annotated[str | None, _flag("KIND", "Submit to slurm, pbs, sge or lsf.")] = None
    jobs: Annotated[int | None, _flag("N", "With --cluster: jobs at a time. Default: 1.")] = None
    queue: Annotated[str | None, _flag("NAME", "With --cluster: the queue or partition.")] = None
    cores: Annotated[int | None, _flag("N", "With --cluster: cores for each job.")] = None
    memory: Annotated[str | None, _flag("SIZE", "With --cluster: for each job, as 4GB.")] = None
    walltime: Annotated[str | None, _flag("HH:MM:SS", "With --cluster: for each job.")] = None
    interface: Annotated[str | None, _flag("NAME", "With --cluster: the network, as ib0.")] = None

    @property
    def design(self) -> dict[str, int]:
        """The flags that change the study itself."""
        given = {"replicates": self.replicates, "seed": self.seed}
        return {name: value for name, value in given.items() if value is not None}

    @contextlib.contextmanager
    def how(self) -> Iterator[dict[str, Any]]:
        """Yield the keywords of `Study.run`."""
        how = {"workers": self.workers, "timeout": self.timeout, "overwrite": self.overwrite}
        names = ("jobs", "queue", "cores", "memory", "walltime", "interface")
        job = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        if self.cluster is None:
            if job:
                raise InputError(
                    f"--{next(iter(job))} needs --cluster. For local cores, use --workers."
                )
            yield how | {"client": self.scheduler}
            return
        if self.scheduler is not None or self.workers is not None:
            raise InputError("--cluster starts its own workers. Drop --scheduler and --workers.")
        from simstudy.engine.job_queues import job_cluster

        with job_cluster(self.cluster, **job) as cluster:
            yield how | {"client": cluster}


@dataclass(frozen=True)
class Reading:
    """How to read a data file, where the guess fails."""

    stock: Annotated[str | None, _flag("NAME", "The stock, in a table of many.")] = None
    sheet: Annotated[str | None, _flag("NAME", "A workbook's sheet, or an R object.")] = None
    year: Annotated[str | None, _flag("COLUMN", "The column of years.")] = None
    catch: Annotated[list[str] | None, _flag("COLUMN", "A catch. Repeat it to sum several.")] = None
    index: Annotated[list[str] | None, _flag("COLUMN", "An index. Repeatable.")] = None
    effort: Annotated[str | None, _flag("COLUMN", "The column of effort.")] = None
    se: Annotated[list[str] | None, _flag("COLUMN", "Each index's log-scale errors.")] = None
    cv: Annotated[list[str] | None, _flag("COLUMN", "Each index's CVs.")] = None
    timing: Annotated[
        list[str] | None, _flag("WHEN", "Each index's time: a column, or a fraction of the year.")
    ] = None
    index_file: Annotated[list[Path] | None, _flag("FILE", "A table of indices. Repeatable.")] = (
        None
    )
    se_file: Annotated[Path | None, _flag("FILE", "A table of standard errors.")] = None
    cv_file: Annotated[Path | None, _flag("FILE", "A table of CVs.")] = None
    missing: Annotated[list[str] | None, _flag("CODE", "A code for no value. Repeatable.")] = None
    units: Annotated[str | None, _flag("TEXT", "The units of the catch, such as t.")] = None
    decimal: Annotated[str | None, _flag("MARK", "The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, _flag("NAME", "The encoding, such as cp1252.")] = None
    lengths: Annotated[Path | None, _flag("FILE", "A table of year, length and numbers.")] = None
    length_bin: Annotated[float | None, _flag("WIDTH", "Merge lengths into such classes.")] = None
    fact: Annotated[
        list[str] | None, _flag("NAME=VALUE", "A fact of the biology, as M=0.2. Repeatable.")
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        """Those of `read_stock`."""
        given = {key: value for key, value in vars(self).items() if key != "fact"}
        return given | {"facts": parse_settings(self.fact, flag="--fact")}

    def read(self, data: str | None, *, for_rule: bool = False) -> "Stock":
        """Read a stock. If it can be read in several ways, the refusal has a command for each."""
        from simstudy.reading.notes import ChoiceError, typed
        from simstudy.reading.stocks import read_stock

        try:
            return read_stock(data, **self.keywords, for_rule=for_rule)
        except ChoiceError as error:
            command = " ".join(map(typed, ["simstudy", *sys.argv[1:]]))
            lines = [f"  {command} {choice}" for choice in error.choices[:_MOST_CHOICES]]
            raise InputError("\n".join([str(error), *lines])) from None

    def read_many(self, data: str | None, by: str) -> "dict[str, Stock | InputError]":
        """Read each stock that a column names."""
        from simstudy.reading.stocks import read_stocks

        if data is None:
            raise InputError("--by needs a file of data.")
        return read_stocks(data, by, **self.keywords)


class Command(TyperCommand):
    """A command that never silently drops a flag that is repeated."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse a repeat that bears on the data, and warn of any other."""
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for option in dict.fromkeys(given):
            if given.count(option) > 1 and not (
                option.multiple or getattr(option, "is_flag", False)
            ):
                said = (
                    f"{option.opts[0]} takes one value, but is given {given.count(option)} times."
                )
                if option.name in inspect.signature(Reading).parameters:
                    raise InputError(f"{said} Keep one.")
                logging.getLogger("simstudy").warning("%s Only the last is used.", said)
        return super().parse_args(ctx, args)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as flags of their own."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        n: p.annotation for n, p in parameters.items() if dataclasses.is_dataclass(p.annotation)
    }
    flat = [p for name, p in parameters.items() if name not in groups]
    flat += [p for group in groups.values() for p in inspect.signature(group).parameters.values()]

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    gathered.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    gathered.__annotations__ = {p.name: p.annotation for p in flat}
    return gathered


def figure_file(path: Path | None) -> Path | None:
    """Refuse, before any work is done, a figure's name that has no format that we write."""
    if path is not None and path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"A figure's name must end in .png, .pdf or .svg, unlike {path.name}.")
    return path


def print_json(record: object) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    print(json.dumps(json.loads(json.dumps(record), parse_constant=lambda _: None), indent=2))


def file_name(text: str) -> str:
    """Turn a user's words into a short name that any disk takes."""
    return re.sub(r"\W+", "-", text)[:60]


def parse_settings(assignments: list[str] | None, *, flag: str = "--set") -> dict[str, Any]:
    """Read `KEY=VALUE` pairs. A value is TOML, or else text; `bounds.r=...` nests."""
    settings: dict[str, Any] = {}
    example = "M=0.2" if flag == "--fact" else "shape=fox"
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"{flag} takes KEY=VALUE, as in {example}, not {assignment!r}.")
        *outer, last = key.split(".", 1)
        table = settings.setdefault(outer[0], {}) if outer else settings
        if not isinstance(table, dict) or last in table:
            raise InputError(f"{flag} gives {key.partition('.')[0]} twice. Keep one.")
        try:
            table[last] = _value(text)
        except (RecursionError, ValueError):  # Python reads no number of thousands of digits
            raise InputError(f"The value of {key} is nested too deeply, or is too long.") from None
    return settings


def _value(text: str) -> Any:
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    with contextlib.suppress(ValueError):
        return float(text)  # TOML refuses .5
    if "," in text:
        return [_value(item.strip()) for item in text.strip("()[]").split(",") if item.strip()]
    return text
