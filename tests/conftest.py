import logging
import signal
import sys
from types import SimpleNamespace

import pytest

from simstudy import cli
from simstudy.cli import app


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_interrupts():
    """A shell starts a background job with Ctrl-C ignored, and some tests press it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def simstudy(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(app.os, "_exit", sys.exit)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    logger = logging.getLogger("simstudy")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["simstudy", *map(str, arguments)])
        monkeypatch.setattr(logger, "handlers", [])
        with pytest.raises(SystemExit) as ending:
            cli.main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ending.value.code or 0, out=out, err=err)

    yield run
    logger.setLevel(logging.NOTSET)
