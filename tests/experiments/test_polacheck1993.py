from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments import polacheck1993

# From an independent implementation of the paper's study. `n` is its number of replicates.
EXPECTED = pd.read_csv(Path(__file__).with_name("polacheck_quantiles.csv"))
REPLICATES = 20_000


@pytest.mark.slow
def test_the_command_writes_every_table_and_figure(simstudy):
    run = simstudy("reproduce", "polacheck1993", "--replicates", 30, "--out", "out")
    assert run.status == 0
    assert "lobster-process-similar" in run.out
    kinds = ("png", "pdf", "caption.txt")
    figures = {f"figure{number:02}.{kind}" for number in range(1, 11) for kind in kinds}
    assert {path.name for path in Path("out/figures").iterdir()} == figures
    table = pd.read_csv("out/table2.csv").set_index("estimator")["difference_percent"].abs()
    assert table["effort-averaging"].max() < 0.05
    assert table["process-error"].max() < 5


@pytest.fixture(scope="module")
def results():
    return polacheck1993.design(polacheck1993.fit_all(), REPLICATES).run()


def test_quantiles_match_within_monte_carlo_error(results):
    both = results.summary().merge(EXPECTED, on=["scenario", "estimator", "quantity"])
    assert len(both) == len(EXPECTED)
    for point in ("p05", "median", "p95"):
        error = both[f"{point}_mcse"] * np.sqrt(1 + REPLICATES / both["n_y"])
        miss = (both[f"{point}_x"] - both[f"{point}_y"]).abs() - 0.0005  # three decimals
        assert (miss < 4 * error).all(), both[miss >= 4 * error]


def test_shares_kept_and_flagged_match(results):
    expected = EXPECTED.query("quantity == 'msy'").set_index(["scenario", "estimator"])
    kept = 1 / results.dataset["draws"].mean("replicate").to_pandas()
    assert kept[expected.index.get_level_values(0)].to_numpy() == pytest.approx(
        expected["share_kept"], rel=0.04
    )

    # The reference flags fewer kinds of fit, so it must lie between our bounds alone and all flags.
    counts = results.outcomes().set_index(["scenario", "estimator"])
    flagged = counts["status"] != "ok"
    on_bound = flagged & ~counts["message"].str.contains("uninformative|collapse")
    least, most = (
        (counts["count"] * rows).groupby(level=[0, 1]).sum()[expected.index] / REPLICATES
        for rows in (on_bound, flagged)
    )
    error = 0.0005 + 4 * np.sqrt(most * (1 - most) * (1 / REPLICATES + 1 / expected["n"]))
    assert expected["share_flagged"].between(least - error, most + error).all()
