"""A fit has a failed status only if the estimator failed on those data."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from simstudy import Program, find_estimator, open_results
from simstudy.engine.isolation import stop_workers
from simstudy.support import processes
from tests.studies import counted, messages, needs, statuses, wait_until

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

PROGRAM = """
import csv, itertools, json, os, pathlib, signal, subprocess, sys
marker = pathlib.Path("marker")
with open(sys.argv[1]) as data, open(sys.argv[2], "a") as answers:
    for _, rows in itertools.groupby(csv.DictReader(data), lambda row: row["replicate"]):
        first = float(next(rows)["index"])
        if first == 3 and not marker.exists():
            {}
        print(json.dumps(dict(msy=first)), file=answers, flush=True)
"""


def program(folder, on_third):
    (folder / "fit.py").write_text(PROGRAM.format(on_third))
    return Program(command=[sys.executable, "fit.py"], folder=folder)


def assert_left_pending(estimator, cause, out, **how):
    with pytest.raises(OSError, match=cause):
        counted(estimator, 4, out=out, workers=1, **how)
    assert set(statuses(open_results(out))) <= {"ok", "pending"}


def raising(error):
    def fault():
        raise error

    return fault


@pytest.mark.parametrize(
    ("fault", "cause", "isolate"),
    [
        (raising(OSError(errno.ENOSPC, "No space left on device")), "No space", True),
        (raising(OSError(errno.EIO, "Input/output error")), "Input/output", False),
        (raising(subprocess.CalledProcessError(-15, "ss3")), "SIGTERM", False),
        (lambda: subprocess.run(["no-such-program"]), "no-such-program", False),
        (lambda: __import__("no_such_module"), "no_such_module", False),
    ],
)
def test_a_fault_of_the_machine_stops_the_run_with_its_cause(fault, cause, isolate, tmp_path):
    def fit(stock):
        return fault() if stock.index[0] == 3 else {"msy": 1}

    assert_left_pending(fit, cause, tmp_path, isolate=isolate)


def test_an_output_file_that_a_fit_did_not_write_is_its_own_error(tmp_path):
    def fit(stock):
        return (tmp_path / "report").read_text() if stock.index[0] == 2 else {"msy": 1}

    assert statuses(counted(fit, 3)) == ["ok", "error", "ok"]


@posix
@pytest.mark.parametrize("stop", ["SIGTERM", "SIGKILL"])
def test_a_process_that_is_killed_once_costs_no_fit(stop, tmp_path):
    def fit(stock):
        if stock.index[0] == 3 and not (tmp_path / "once").exists():
            (tmp_path / "once").touch()
            os.kill(os.getpid(), getattr(signal, stop))
        return {"msy": 1}

    assert statuses(counted(fit, 4, isolate=True, workers=1)) == ["ok"] * 4
    cut_off = "answers.write('{\"ms'); answers.flush()"
    killed = program(tmp_path, f"marker.touch(); {cut_off}; os.kill(os.getpid(), signal.{stop})")
    assert statuses(counted(killed, 4)) == ["ok"] * 4


@posix
def test_two_crashes_are_an_error_but_signals_from_outside_never_are(tmp_path):
    crashing = counted(program(tmp_path, "os.kill(os.getpid(), signal.SIGKILL)"), 4)
    assert statuses(crashing) == ["ok", "ok", "error", "ok"]
    assert "-9" in messages(crashing)[2]
    ended = program(tmp_path, "os.kill(os.getpid(), signal.SIGTERM)")
    assert_left_pending(ended, "5 times with signal 15", tmp_path / "out")


@posix
def test_time_spent_suspended_is_no_timeout(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import pathlib, sys, time\n"
        "from tests.studies import counted, statuses\n"
        "def fit(stock):\n"
        "    begun = time.monotonic()\n"
        f"    pathlib.Path({str(tmp_path / 'begun')!r}).touch()\n"
        f"    while not pathlib.Path({str(tmp_path / 'resumed')!r}).exists(): time.sleep(0.01)\n"
        "    print('lasted', time.monotonic() - begun > 2.2, file=sys.stderr)\n"
        "    return {'msy': 1}\n"
        "print(statuses(counted(fit, 1, isolate=True, timeout=2)))"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    run = psutil.Popen(
        [sys.executable, tmp_path / "slow.py"], env=environment, stdout=-1, stderr=-1
    )
    wait_until((tmp_path / "begun").exists)
    family = [run, *run.children(recursive=True)]
    for process in family:
        process.suspend()
    wait_until(lambda: all(process.status() == psutil.STATUS_STOPPED for process in family))
    time.sleep(2.2)
    (tmp_path / "resumed").touch()
    for process in family:
        process.resume()
    printed, said = run.communicate(timeout=60)
    assert len(family) > 1
    assert said.count(b"lasted True") == said.count(b"lasted") == 1  # one fit, beyond its timeout
    assert printed.strip() == b"['ok']"


def test_a_program_whose_files_or_disk_are_gone_is_not_blamed(tmp_path):
    full = program(tmp_path, f"sys.exit({os.strerror(errno.ENOSPC)!r})")
    assert_left_pending(full, os.strerror(errno.ENOSPC), tmp_path / "a")
    (tmp_path / "fit.py").unlink()
    assert_left_pending(full, r"lacks .*fit\.py", tmp_path / "b")


@needs("Rscript")
def test_a_machine_without_r_or_a_package_is_not_blamed(tmp_path, monkeypatch):
    (tmp_path / "mine.R").write_text("estimate <- function(s) list(msy = absentpackage::f(s))")
    estimator = find_estimator(str(tmp_path / "mine.R"))
    assert_left_pending(estimator, "no package called", tmp_path / "a")
    monkeypatch.setenv("PATH", "")
    assert_left_pending(estimator, "no Rscript", tmp_path / "b")


@posix
def test_what_windows_needs_of_a_program(tmp_path, monkeypatch):
    """Its whole path is given, its children die with it, and its folder may resist removal."""
    child = "[sys.executable, '-c', 'import time; time.sleep(60)']"
    text = PROGRAM.format(f"marker.write_text(str(subprocess.Popen({child}).pid))")
    (tmp_path / "fit").write_text(f"#!{sys.executable}{text}import time; time.sleep(60)")
    (tmp_path / "fit").chmod(0o755)
    estimator, popen = Program(command=["./fit"], folder=tmp_path), subprocess.Popen
    held = []

    def from_here(command, **options):
        assert shutil.which(command[0])
        return popen(command, **options)

    def refusing(path, **options):
        held.append(path)
        raise OSError(errno.EBUSY, "It is being used by another process")

    with monkeypatch.context() as patch:
        patch.setattr(subprocess, "Popen", from_here)
        patch.setattr(os, "rmdir", refusing)
        patch.setattr("tempfile.tempdir", str(tmp_path))
        assert statuses(counted(estimator, 3, out=tmp_path / "out")) == ["ok"] * 3
    assert held
    pid = int((tmp_path / "marker").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie", 10)


def test_on_windows_an_estimator_gets_a_process_group_of_its_own(monkeypatch):
    def record(command, **options):
        raise LookupError(options.get("creationflags"), options.get("start_new_session"))

    stop_workers()
    monkeypatch.setattr(processes, "WINDOWS", True, raising=False)
    monkeypatch.setattr(subprocess, "Popen", record)
    with pytest.raises(LookupError, match=r"\(512, None\)"):
        counted(lambda stock: {"msy": 1}, 1, isolate=True)
