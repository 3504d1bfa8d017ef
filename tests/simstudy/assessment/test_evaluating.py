import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy import Evaluation, Stock, evaluate, open_results
from simstudy.assessment.continued_stock import ContinuedStock, Posterior
from simstudy.management import ConstantCatch
from simstudy.management.finding import RULES
from simstudy.management.projections import Draws
from tests.simstudy.management.test_advice import COLLAPSED


def test_a_continued_stock_starts_from_its_draw_and_keeps_its_index_s_scale_and_scatter():
    scatter = np.exp(0.2 * np.resize([1, 1, -1, -1], 20))
    stock = Stock(range(20), [100] * 20, {"new": 5 * scatter, "old": [1] * 9 + [np.nan] * 11})
    draws = Draws(r=0.4, K=1000, biomass=np.full((1, 21), 500), year=20)
    model = ContinuedStock(posterior=Posterior(stock, draws), creep=0.1)
    history, state = model.begin(np.random.default_rng(1), 4000, 5)
    assert history.data[7].index.tolist() == stock.index.tolist()
    for _ in range(5):
        state, _, _, indices, *_ = model.advance(state, np.full(4000, 100.0))
    logs = np.log(indices[:, 0] / 5 / 1.1**5)
    assert [logs.mean(), logs.std()] == pytest.approx([0, 0.2], abs=0.012)
    assert np.isnan(indices[:, 1]).all()
    poorer = Evaluation({"s": model.replace(productivity=0.75)}, [ConstantCatch()], 2, 1, 1).run()
    paths = poorer.paths("s", "constant-catch")
    assert [paths.msy.item(), *paths.biomass[0]] == pytest.approx([75, 500, 475])


def test_one_command_goes_from_a_file_to_tested_rules(simstudy):
    run = simstudy("evaluate", "hake", "--years", 3, "--replicates", 4, "--out", "out")
    assert "No procedure surely meets the risk limit" in run.out
    assert "too few to be sure" in run.err
    results = open_results("out")
    assert list(results.definition.scenarios)[:3] == [
        "as fitted",
        "effort creep",
        "lower productivity",
    ]
    assert "Harvest rules for hake" in Path("out/report.html").read_text(encoding="utf-8")


def random_file(rng):
    """Two surveys, of which one may be short, have a gap, or follow the last catch."""
    years = int(rng.integers(12, 25))
    trend = np.exp(np.cumsum(rng.normal(-0.02, 0.08, years + 1)))
    table = pd.DataFrame({"year": 2000 + np.arange(years + 1)})
    table["catch"] = [*rng.uniform(60, 140, years).round(), np.nan]
    table["survey a"], table["survey b"] = trend * rng.lognormal(0, 0.15, (2, years + 1))
    table.loc[: rng.integers(0, 4), "survey a"] = table.loc[rng.integers(years - 2), "survey b"] = (
        np.nan
    )
    table.iloc[: years + rng.integers(2)].to_csv("stock.csv", index=False)


@pytest.mark.parametrize("seed", range(4))
def test_the_loop_s_first_year_and_the_table_and_advise_agree_for_every_rule(simstudy, seed):
    random_file(np.random.default_rng(seed))
    more = {name: name for name in RULES if name != "known-f"} | {"mine": jittery}
    design = {"years": 1, "replicates": 3, "seed": seed + 1, "priors": {"r": {"range": [0.2, 0.8]}}}
    more = {f"{label} too": rule for label, rule in more.items()}
    first = evaluate("stock.csv", "out", procedures=more, isolate=False, **design).dataset["advice"]
    table = pd.read_csv("out/advice.csv", dtype={"advice": str}).dropna(subset="advice")
    assert set(table["rule"]) >= RULES.keys() - {"known-f", "rfb"}
    for row in table.itertuples():
        assert (first.sel(procedure=row.procedure, year=row.year) == float(row.advice)).all()
        if row.rule in RULES:
            flags = [word for setting in row.settings.split() for word in ("--set", setting)]
            run = simstudy("advise", "stock.csv", "--rule", row.rule, "--json", *flags)
            assert json.loads(run.out)["advice"] == float(row.advice)


def jittery(stock, previous, rng):
    return previous * rng.uniform(0.8, 1.1)


def test_a_collapse_in_catch_is_warned_of_in_the_report_too(tmp_path, caplog):
    evaluate(COLLAPSED, tmp_path, years=1, replicates=2)
    assert "of their peak" in caplog.text
    assert "of their peak" in (tmp_path / "report.html").read_text(encoding="utf-8")
