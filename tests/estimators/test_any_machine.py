"""The kernels give the same answers uncompiled, and compiled for a processor without AVX."""

import json
import os
import subprocess
import sys

import pytest

FITS = """
import json, sys
from estimators import *
from simstudy import read_stock

life = dict(M=0.2, growth_k=0.3, t0=-0.5, weight_b=3, steepness=0.77, age_recruit=3)
makers = {
    "observation-error": lambda: ObservationError(),
    "creep": lambda: ObservationError(shape="fox", catchability="multiplicative"),
    "process-error": lambda: ProcessError(error="lognormal"),
    "effort-averaging": lambda: EffortAveraging(shape="fox"),
    "ricker": lambda: Ricker(),
    "stock-reduction": lambda: StockReduction(**life),
    "state-space": lambda: StateSpace(variance_ratio=1),
    "ensemble": lambda: Ensemble(draws=200),
}
fits = {name: makers[name]().fit(read_stock("hake")) for name in sys.argv[1:] or makers}
print(json.dumps({
    name: [f.status, getattr(f, "effective_draws", f.nll), f.estimates["msy"]]
    for name, f in fits.items()
}))
"""


def fits(*names, **variables):
    command = [sys.executable, "-c", FITS, *names]
    return json.loads(subprocess.check_output(command, env=os.environ | variables))


@pytest.mark.parametrize(
    ("names", "variables"),
    [
        ((), {"NUMBA_DISABLE_JIT": "1"}),
        pytest.param(
            ("observation-error", "ensemble"), {"NUMBA_CPU_NAME": "generic"}, marks=pytest.mark.slow
        ),
    ],
    ids=["uncompiled", "generic"],
)
def test_fits_agree_with_those_compiled_for_this_machine(names, variables):
    other, usual = fits(*names, **variables), fits(*names)
    assert other.keys() == usual.keys()
    # The effective draws depend on every weight. Rounding may swap one draw for its neighbour,
    # which moves a median of 200 by a 200th of its probability: under 2% of MSY.
    _, effective, msy = usual.pop("ensemble")
    assert other["ensemble"] == ["ok", pytest.approx(effective, 1e-5), pytest.approx(msy, 0.02)]
    for name, (status, nll, msy) in usual.items():
        assert status == "ok", name
        assert other[name] == [status, pytest.approx(nll, abs=1e-8), pytest.approx(msy, rel=1e-5)]
