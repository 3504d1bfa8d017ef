"""Where an observation-error fit spends its time, and whether its machine code is vectorised."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import numba
import numpy as np

from estimators import ObservationError
from estimators.observation_error import global_search, refine, scan
from experiments.benchmarks.kernels import BATCH, STOCKS
from experiments.benchmarks.timing import cpu_seconds
from simstudy import Batch, read_stock
from simstudy.kernels.compiling import KERNEL_OPTIONS
from simstudy.kernels.lanes import WIDTH

_COUNTED = 1024  # replicates whose evaluations are counted, which is slow
_KERNELS: dict[str, Any] = {"find_starts": scan.find_starts, "refine": refine.refine}


def run() -> None:
    """Print each stage's share, the evaluations, and the kinds of arithmetic instruction."""
    print(f"{'':10}{'scan':>6}{'descent':>9}{'Python':>8}{'evaluations':>13}{'ns each':>9}")
    for name in STOCKS:
        model = ObservationError().fit(read_stock(name)).operating_model()
        data = model.simulate(np.random.default_rng(1), BATCH).data
        scanning, descent, whole = np.median([_stages(data) for _ in range(9)], axis=0)
        count, rest = _evaluations(data[:_COUNTED]), whole - scanning - descent
        shares = f"{scanning / whole:6.0%}{descent / whole:9.0%}{rest / whole:8.0%}"
        print(f"{name:10}{shares}{count:13.1f}{1e9 * descent / BATCH / count:9.0f}")
    for name, kernel in _KERNELS.items():
        print(f"{name}: {dict(_arithmetic(kernel))}")


def _stages(data: Batch) -> list[float]:
    """Return the CPU seconds in each kernel, and in the whole of `fit_batch`."""
    seconds = dict.fromkeys(_KERNELS, 0.0)

    def timed(name: str) -> Callable[..., None]:
        def call(*arguments: object) -> None:
            seconds[name] += cpu_seconds(lambda: _KERNELS[name](*arguments))[1]

        return call

    with patch.multiple(global_search, find_starts=timed("find_starts"), refine=timed("refine")):
        whole = cpu_seconds(lambda: ObservationError().fit_batch(data))[1]
    return [*seconds.values(), whole]


def _evaluations(data: Batch) -> float:
    """Count the likelihood's evaluations a fit, idle lanes included, by descending uncompiled."""
    with (
        patch.object(global_search, "refine", _KERNELS["refine"].py_func),
        patch.object(refine, "add_likelihood", wraps=vars(refine)["add_likelihood"]) as counted,
    ):
        ObservationError().fit_batch(data)
    return counted.call_count * WIDTH / len(data)


def _arithmetic(kernel: Any) -> Counter[str]:
    """Count an x86 kernel's arithmetic instructions, by the register that they work on."""
    compile_again = numba.njit(kernel.signatures[0], error_model="numpy", **KERNEL_OPTIONS)
    fresh = compile_again(kernel.py_func)  # cached code cannot be read
    pattern = r"v?(?:add|sub|mul|div)([ps])[sd]\s.*%([xyz]mm)"
    found = re.findall(pattern, fresh.inspect_asm(fresh.signatures[0]))
    return Counter(register if form == "p" else "scalar" for form, register in found)
