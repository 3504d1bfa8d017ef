from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments import ludwig1985

# From 3,000 replicates of an independent implementation: 1000 x squared deviation, value and
# failures, for Table 1's Deriso and Ricker and then Table 2's.
EXPECTED = {
    "ratio-8": [(0.39, 98.9, 0), (1.79, 95.3, 0), (3.08, 99.2, 0), (4.20, 98.8, 0)],
    "ratio-4": [(0.64, 98.3, 0), (2.02, 94.7, 0), (4.48, 98.7, 0), (4.78, 98.6, 0)],
    "ratio-2": [(1.55, 95.9, 1), (2.80, 92.6, 2), (9.82, 97.2, 3), (8.96, 97.4, 1)],
    "ratio-1.5": [(2.63, 93.0, 7), (3.29, 91.4, 13), (15.2, 95.6, 11), (13.2, 96.2, 10)],
    "random-0.5": [(2.07, 94.5, 3), (7.55, 80.3, 29), (9.46, 97.3, 1), (48.2, 85.3, 50)],
    "random-0.2": [(3.79, 90.0, 21), (3.58, 90.6, 20), (22.5, 93.4, 18), (21.0, 93.8, 22)],
}
COLUMNS = [(fish, e) for fish in ("slow", "haddock") for e in (f"deriso-{fish}", "ricker")]


def test_tables_match_within_monte_carlo_error():
    summary = ludwig1985.tables_study(3000).run().summary().set_index(["scenario", "estimator"])
    for row, cells in EXPECTED.items():
        for (fish, estimator), (deviation, value, failures) in zip(COLUMNS, cells, strict=True):
            ours = summary.loc[f"{fish}-{row}", estimator]
            assert 1000 * ours["squared_deviation"] == pytest.approx(deviation, rel=0.15)
            for name, expected, rounding in (("value", value, 0.05), ("failures", failures, 0.5)):
                allowed = rounding + 4 * np.sqrt(2) * ours[f"{name}_mcse"]
                assert ours[name] == pytest.approx(expected, abs=allowed), (row, fish, estimator)


@pytest.mark.slow
def test_the_command_writes_every_table_and_figure(simstudy):
    run = simstudy("reproduce", "ludwig1985", "--replicates", 100, "--out", "out")
    assert run.status == 0
    assert "Table 2, haddock" in run.out
    assert {"results.nc", "summary.csv"} <= {path.name for path in Path("out").iterdir()}
    assert len(list(Path("out/figures").glob("*.png"))) == 5
    assert [len(pd.read_csv(f"out/table{number}.csv")) for number in (1, 2)] == [12, 12]
    sweep = pd.read_csv("out/mean_effort.csv").query("stock == 'slow growth' and ratio == 4")
    deviation = sweep.pivot_table("squared_deviation", "centre", "estimator")
    assert list(deviation.idxmin(axis=1)[[0.4, 0.7, 1.0]]) == ["deriso", "ricker", "deriso"]
