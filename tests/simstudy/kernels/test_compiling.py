import os
import subprocess
import sys

import pytest

from estimators import EffortAveraging, ObservationError, ProcessError
from simstudy import read_stock

COUNT_COMPILATIONS = """
from numba.core.event import install_recorder
from estimators import EffortAveraging, ObservationError, ProcessError
from simstudy import read_stock

with install_recorder("numba:compile") as recorder:
    for kind in EffortAveraging, ObservationError, ProcessError:
        kind().fit(read_stock("albacore"))
print(len(recorder.buffer))
"""
CALLEE = """
from simstudy.kernels.compiling import routine

@routine
def value():
    return {}
"""
CALLER = """
from callee import value
from simstudy.kernels.compiling import kernel

@kernel
def call():
    return value()
"""


def run(code, folder):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


def test_a_second_process_compiles_nothing(tmp_path):
    for kind in EffortAveraging, ObservationError, ProcessError:
        kind().fit(read_stock("hake"))
    assert run(COUNT_COMPILATIONS, tmp_path) == "0"


def test_editing_a_callee_in_another_file_recompiles(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    for value in "1", "2":
        (tmp_path / "callee.py").write_text(CALLEE.format(value))
        assert run("import caller; print(caller.call())", tmp_path) == value


def test_editing_a_constant_in_a_plain_module_recompiles(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text("from plain import N" + CALLEE.format("N"))
    for value in "1", "2":
        (tmp_path / "plain.py").write_text(f"N = {value}")
        assert run("import caller; print(caller.call())", tmp_path) == value


def test_compiling_is_announced_once_and_import_order_does_not_repeat_it(tmp_path):
    for name, text in {"callee": CALLEE.format(1), "other": CALLEE.format(2)}.items():
        (tmp_path / f"{name}.py").write_text(text)
    (tmp_path / "caller.py").write_text(CALLER + "@kernel\ndef again():\n    return value()")
    listen = "import logging, sys; logging.basicConfig(level='INFO', stream=sys.stdout)"
    call = "caller.call(); caller.again()"
    assert run(f"{listen}; import caller, other; {call}", tmp_path).count("Compiling") == 1
    assert run(f"{listen}; import other, caller; {call}", tmp_path) == ""


CALL = "import caller; print(caller.call())"


@pytest.fixture
def caller(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(7))
    return tmp_path


def test_a_cache_that_cannot_be_saved_costs_no_fit(caller):
    quota = "def full(*_): raise OSError(122, 'Disk quota exceeded')"
    patch = "from numba.core.caching import IndexDataCacheFile as F; F._save_data = full"
    assert run(f"{quota}\n{patch}\n{CALL}", caller) == "7"


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_cache_file_is_compiled_again(suffix, caller):
    run(CALL, caller)
    (file,) = caller.rglob(f"*.{suffix}")
    file.write_bytes(b"")
    assert run(CALL, caller) == "7"
    assert file.stat().st_size


def test_two_kinds_of_processor_share_no_cache_file(caller, monkeypatch):
    run(CALL, caller)
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    run(CALL, caller)
    assert len(list(caller.rglob("*.nbi"))) == 2


def test_no_cache_of_ours_depends_on_what_was_imported_before(tmp_path):
    names = "print(*sorted(k.__qualname__ for k in compiling._kernels))"
    load = "import estimators; from simstudy.kernels import compiling\nfor name in {}:"
    forwards, backwards = (
        run(f"{load.format(order)} getattr(estimators, name)\n{names}", tmp_path)
        for order in ("estimators.__all__", "['ObservationError', *estimators.__all__[::-1]]")
    )
    assert forwards == backwards
