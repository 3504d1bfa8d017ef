from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy import Study, batched
from tests.studies import Counter, counted

# Simulated estimates of a true 0.5, and what the R package rsimsum computes from them.
INPUT, EXPECTED = (
    pd.read_csv(Path(__file__).with_name(f"measures_{name}.csv")) for name in ("input", "expected")
)


def replaying(method):
    table = INPUT[INPUT["method"] == method].set_index("rep")

    @batched
    def estimator(batch):
        rows = table.loc[batch.index[:, 0].astype(int)]
        return {"msy": rows["b"], "msy_se": rows["se"]}

    return estimator


def test_every_measure_matches_rsimsum():
    methods = {method: replaying(method) for method in INPUT["method"].unique()}
    results = Study({"table": Counter(truth=[0.5])}, methods, 200).run(isolate=False)
    ours = results.performance("A").set_index(["estimator", "measure"])
    theirs = EXPECTED.set_index(["method", "stat"])
    ours = ours.loc[theirs.index]
    np.testing.assert_allclose(ours["value"], theirs["est"], rtol=1e-10, atol=1e-12)
    given = theirs["mcse"].notna().to_numpy()
    np.testing.assert_allclose(ours["mcse"][given], theirs["mcse"][given], rtol=1e-10, atol=1e-12)
    assert list(results.summary()["coverage"]) == pytest.approx(
        list(theirs["est"].xs("cover", level=1))
    )


def test_each_measure_states_its_own_n():
    def last_has_no_se(stock):
        row = stock.index[0]
        return {"msy": 0.8 + row / 10, "msy_se": 0.1 if row < 5 else None}

    measured = counted(last_has_no_se, 5).performance().set_index("measure")
    assert tuple(measured.loc["bias", ["value", "mcse", "n"]]) == pytest.approx(
        (0.1, 0.07071, 5), abs=1e-5
    )
    assert tuple(measured.loc["cover", ["value", "n"]]) == pytest.approx((0.75, 4))


def test_an_open_interval_covers_but_has_no_width():
    def limits(stock):
        lower, upper = [(0.5, 1.5), (1.1, 1.3), (0.9, np.inf)][int(stock.index[0]) - 1]
        return {"msy": 1.2, "msy_lower": lower, "msy_upper": upper}

    (row,) = counted(limits, 3).rows()
    assert (row["coverage"], row["width"], row["n_open"]) == pytest.approx((2 / 3, 0.6, 1))
