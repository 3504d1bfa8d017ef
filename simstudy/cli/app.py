"""The list of commands, and how each way of ending is reported."""

import logging
import os
import signal
import sys
from typing import Annotated, NoReturn

import typer

from simstudy.cli import (
    assessing,
    comparing,
    exchanging,
    fitting,
    folders,
    inspecting,
    listing,
    managing,
    studies,
    training,
)
from simstudy.cli.options import Command, with_option_groups
from simstudy.support.built_ins import prefer_built_ins
from simstudy.support.errors import EstimatorError, InputError
from simstudy.support.processes import tune_this_process

BAD_INPUT, OTHER_FAULT = 2, 1

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    assessing.assess,
    inspecting.inspect,
    fitting.fit,
    managing.advise,
    managing.evaluate,
    managing.tune,
    studies.run,
    studies.reproduce,
    comparing.check,
    comparing.compare,
    training.train,
    folders.summary,
    folders.report,
    folders.status,
    folders.replay,
    folders.merge,
    exchanging.export,
    exchanging.drop,
    comparing.new,
):
    app.command(cls=Command)(with_option_groups(_command))
app.command("import", cls=Command)(exchanging.import_)
app.command("list")(listing.list_available)


def _show_version(wanted: bool) -> None:
    if wanted:
        from simstudy.support.versions import versions

        print(versions()["simstudy"])
        raise typer.Exit


@app.callback()
def _simstudy(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulation testing of fish stock assessment methods."""


class _Notices(logging.Handler):
    """Says each thing once, though a study may read one file for many scenarios."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = ("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
        if text not in self._said:
            self._said.add(text)
            print(text, file=sys.stderr)


class _Stopped(BaseException):
    """Ctrl-C or SIGTERM. Typer would swallow a KeyboardInterrupt."""


def _stop(*_: object) -> NoReturn:
    raise _Stopped


def main() -> None:
    """Run the command in `sys.argv`."""
    tune_this_process()
    prefer_built_ins()
    logging.getLogger("simstudy").addHandler(_Notices())
    logging.getLogger("simstudy").setLevel(logging.INFO)
    if not sys.stdout.isatty():  # a file or a pipe, for which Windows would choose a code page
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    for stream in (sys.stdout, sys.stderr):  # a console may lack the letters of a user's label
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, _stop)
    try:
        app(prog_name="simstudy")
    except InputError as error:
        _leave(f"Error: {error}", BAD_INPUT)
    except EstimatorError as error:
        _leave(f"Error: {error}", OTHER_FAULT if error.traceback else BAD_INPUT)
    except OSError as error:
        _leave(" ".join([f"Error: {error}.", *getattr(error, "__notes__", [])]), OTHER_FAULT)
    except _Stopped as error:
        _leave(" ".join(["Stopped.", *getattr(error, "__notes__", [])]), OTHER_FAULT)


def _leave(message: str, status: int) -> NoReturn:
    """Exit at once: a worker's thread may be in a long fit, whose result nobody wants."""
    print(message, file=sys.stderr, flush=True)
    sys.stdout.flush()
    os._exit(status)
