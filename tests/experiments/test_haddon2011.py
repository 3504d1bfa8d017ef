from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments.benchmarks.bootstrap import plain_fit
from experiments.haddon2011 import PRAWN
from simstudy import plots, read_stock

# From an independent implementation.
CHECKED = {
    "anchovy, equilibrium": {"a": 0.782203, "b": 0.0140949},
    "yellowfin, equilibrium": {"msy": 194_380, "e_msy": 34_230},
    "yellowfin, mid-year": {"r": 0.178218, "K": 2_521_370, "b_initial": 2_756_249}
    | {"q": 4.29732e-3, "sigma": 0.171839},
    "yellowfin, start of year, schaefer": {"r": 0.23486, "K": 2_107_124, "b_initial": 2_258_194}
    | {"log-likelihood": 7.934055},
    "yellowfin, start of year, fox": {"r": 0.21546, "K": 1_924_385, "b_initial": 1_995_736}
    | {"log-likelihood": 8.112493},
    "tiger prawn": {"r": 0.325039, "K": 27_601.5, "b_initial": 42_659.4, "msy": 3300.45}
    | {"q_increment": 1.079017, "log-likelihood": 17.269459},
    "profile": {"r lower": 0.17652, "r upper": 0.49904},
    "joint 95% region": {"r lower": 0.14470, "r upper": 0.55561},
}


def test_the_command_reproduces_the_chapter(simstudy, monkeypatch):
    figures = []  # rendering them would double the time
    monkeypatch.setattr(plots, "save", lambda _, path: figures.append(path))
    assert simstudy("reproduce", "haddon2011", "--out", "out", "--replicates", 4000).status == 0
    assert figures == [Path(f"out/figures/figure{number:02}") for number in range(1, 12)]
    files = [f"out/box11_{number}.csv" for number in range(1, 9)] + ["out/table11_3.csv"]
    rows = pd.concat(map(pd.read_csv, files))
    ours, off = (
        {case: dict(zip(x["quantity"], x[column], strict=True)) for case, x in rows.groupby("case")}
        for column in ("ours", "difference_percent")
    )
    for case, values in CHECKED.items():
        assert {name: ours[case][name] for name in values} == pytest.approx(values, rel=1e-4)
    assert list(ours["bootstrap"].values()) == pytest.approx([0.198, 0.476, 21_060, 41_900], 0.06)

    # Where we do as the book does, we get what it prints.
    for case, percent in {
        "r 1, K 1000, p 1": 0,
        "tiger prawn, printed r, K, B1": 0,
        "the book's grid, B1 held": 3,
        "14,500 days, creep 1.02": 3,
    }.items():
        assert np.abs(list(off[case].values())).max() <= percent


def test_the_benchmarks_plain_fit_is_of_the_same_model():
    stock = read_stock("tiger-prawn")
    found, nll = plain_fit(stock.catch, stock.index, np.array([0.33, 27_330, 42_100]))
    fit = PRAWN.fit(stock)
    assert nll == pytest.approx(fit.nll, abs=1e-4)
    assert found == pytest.approx([fit.estimates[q] for q in ("r", "K", "b_initial")], rel=1e-3)
