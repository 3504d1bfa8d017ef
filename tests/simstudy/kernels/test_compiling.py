import os
import subprocess
import sys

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
