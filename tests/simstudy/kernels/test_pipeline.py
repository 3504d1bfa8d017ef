import gc
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core.types.functions import BaseFunction

from simstudy.kernels.compiling import kernel, routine


@routine
def _first(values):
    return values[0]


def test_a_kernel_lets_go_of_its_arrays():
    @kernel
    def firsts(table):
        found = np.empty(len(table))
        for row in range(len(table)):
            found[row] = _first(table[row])
        return found

    table = np.arange(6.0).reshape(3, 2)
    assert firsts(table).tolist() == [0, 2, 4]
    gc.collect()
    references = sys.getrefcount(table)
    firsts(table)
    assert sys.getrefcount(table) == references


def test_a_failure_to_compile_leaves_numba_and_the_collector_as_they_were():
    @kernel
    def broken(values):
        return _first(values).no_such_field

    before = BaseFunction.get_call_type
    with pytest.raises(numba.TypingError, match="no_such_field"):
        broken(np.zeros(1))
    assert BaseFunction.get_call_type is before
    assert gc.isenabled()


USERS_FUNCTION = """
import numba
from operating_models import surplus
from estimators import StateSpace

@numba.njit
def next_year(P, p):
    return surplus.step(P, 0.3, surplus.density_dependence(P, p), 0.1)

print(next_year(0.25, 0.5))
"""
DOUBLING = """
import numpy as np
from simstudy.kernels.compiling import kernel, routine
from simstudy.kernels.elementary import exp
from simstudy.kernels.lanes import load, store

@routine
def doubled(x):
    return 2.0 * exp(x)

@kernel
def run(values):
    store(values, 0, doubled(load(values, 0)))

values = np.zeros((1, 16))
run(values)
print(values.sum())
"""


def printed(code, folder):
    (folder / "script.py").write_text(code)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.check_output([sys.executable, "script.py"], cwd=folder, env=environment)


@pytest.mark.parametrize("without", ["", "from estimators import StateSpace"])
def test_a_users_numba_function_can_call_routines_that_call_others(without, tmp_path):
    found = float(printed(USERS_FUNCTION.replace(without, ""), tmp_path))
    assert found == pytest.approx(0.25 + 0.3 / 0.5 * 0.25 * (1 - 0.25**0.5) - 0.1)


@pytest.mark.parametrize(
    "change",
    [
        "sys.modules['numba.core.types.functions'] = None",
        "import numba.core.ccallback; del numba.core.caching.FunctionCache",
        "numba.version_info = numba.version_info._replace(short=(1, 0))",
    ],
)
def test_kernels_compile_and_are_cached_when_numbas_internals_change(change, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    assert float(printed(f"import numba, sys\n{change}\n{DOUBLING}", tmp_path)) == 32
    assert list(tmp_path.rglob("*.nbi"))
