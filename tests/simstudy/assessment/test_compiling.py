import subprocess
from unittest import mock

import numba
import pytest

from simstudy.assessment import compiling


@pytest.mark.parametrize(
    ("compiles", "workers", "started"), [(2, None, 1), (0, None, 0), (1, 1, 0)]
)
def test_a_second_process_starts_only_if_there_is_compiling_and_a_core_for_it(
    monkeypatch, compiles, workers, started
):
    monkeypatch.setattr(subprocess, "Popen", popen := mock.Mock())
    monkeypatch.setattr("dask.system.CPU_COUNT", 2)
    with compiling.compiling_ahead(workers):
        for _ in range(compiles):
            numba.njit(lambda: 1)()
    assert popen.call_count == started
    assert popen.return_value.wait.called == bool(started)
