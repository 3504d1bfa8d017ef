from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from simstudy import (
    EstimatorError,
    Evaluation,
    InputError,
    Stock,
    Study,
    batched,
    merge_shards,
    open_results,
    vary,
)
from simstudy.management import ConstantCatch, HockeyStick, KnownF, TwoOverThree
from tests.loops import stock
from tests.studies import Counter, needs

TOML = """
years = 6
replicates = 80
b_lim = 0.5
windows = { late = [4, 6] }

[scenarios.hake]
model = "schaefer"
r = { uniform = [0.37, 0.45] }
K = 2820
q = 4.3e-4
observation_sd = 0.12
catch = "hake"
implementation_sd = 0.1

[procedures]
trend = { rule = "mine.py:trend", interval = 2, change = [0.8, 1.2] }
greedy = { rule = "constant-catch", catch = 900 }

[procedures."<b>fitted"]
rule = "hockey-stick"
estimator = { method = "observation-error" }
vary = { target = [0.6, 0.8] }

[metrics]
least = "mine.py:least"
"""
MINE = """
def trend(stock, previous):
    return previous * stock.index[-2:].mean() / stock.index[-5:-2].mean()

def least(paths):
    return paths.catch.min(axis=1)
"""


def jittery(stock, previous, rng):
    return previous * rng.uniform(0.8, 1.1)


def run(procedure, model=None, years=6, replicates=4, **more):
    evaluation = Evaluation(
        {"s": model or stock()}, {"p": procedure}, years, replicates=replicates, **more
    )
    return evaluation.run(isolate=False)


@pytest.mark.slow
def test_workers_shards_a_resume_more_procedures_and_more_years_change_no_bit(tmp_path):
    lengths = {"history": "one-way-trip", "years": {"uniform": [12, 14]}}
    scenarios = {"fixed": stock(implementation_sd=0.1), "drawn": stock(effort=lengths)}
    whole = Evaluation(scenarios, [jittery, "chr", HockeyStick(interval=2)], years=5, replicates=12)
    expected = whole.run(workers=1, isolate=False)
    for number in (2, 3, 1):
        whole.run_shard(tmp_path / "shards", number, 3, workers=2)
    xr.testing.assert_identical(merge_shards(tmp_path / "shards").dataset, expected.dataset)

    early = whole.replace(procedures=["chr"], years=3, replicates=5).run(tmp_path / "grown")
    for scenario in scenarios:
        later = expected.paths(scenario, "chr", 5).within(1, 3)
        np.testing.assert_array_equal(early.paths(scenario, "chr").catch, later.catch)
    whole.replace(replicates=7).run(tmp_path / "grown")
    grown = whole.run(tmp_path / "grown")
    xr.testing.assert_identical(grown.dataset, expected.dataset)
    pd.testing.assert_frame_equal(grown.metrics(), expected.metrics())
    for change, cause in (({"years": 4}, "holds 5 managed years"), ({"lag": 2}, "the lag was 1")):
        with pytest.raises(InputError, match=cause):
            whole.replace(**change).run(tmp_path / "grown")


def test_a_procedure_sees_the_data_up_to_its_lag_and_nothing_else():
    seen = []

    @batched
    def watch(batch, previous, history, year):
        seen.append((year, batch, history, previous))
        return np.full(len(batch), 10.0 * len(seen))

    model = stock(observation_sd=0)
    evaluation = Evaluation({"s": model}, vary(watch, interval=[2]), years=6, lag=2, replicates=1)
    paths = evaluation.run(isolate=False).dataset.squeeze()
    assert [(year, data.year[-1], past.year[-1]) for year, data, past, _ in seen] == [
        (21, 19, 19),
        (23, 21, 19),
        (25, 23, 19),
    ]
    past = Study({"s": model}, ["naive"]).stock("s", 0)
    assert [previous.item() for *_, previous in seen] == [past.catch[-2], 10, 20]
    last = seen[-1][1]
    assert last.catch[0].tolist() == [*past.catch, 10, 10, 20]
    np.testing.assert_allclose(last.index[0, -4:], 0.01 * paths["biomass"][:4])
    assert all(np.isnan(data.indices[..., -1]).all() for _, data, _, _ in seen)
    assert not any(hasattr(data, "true_catch_at_f_msy") for _, data, _, _ in seen)


@pytest.mark.parametrize("answer", [-1.0, np.nan, None, "raise"])
def test_a_failed_decision_leaves_the_advice_standing_and_is_counted(answer):
    def rule(stock, year):
        return 1 / 0 if (year, answer) == (23, "raise") else answer if year == 23 else year

    results = run(rule)
    assert results.paths("s", "p").advice[0].tolist() == [21, 22, 22, 24, 25, 26]
    assert results.metrics().set_index("metric").loc["failed", "value"] == pytest.approx(1 / 6)
    assert results.outcomes()["message"].item()


def test_a_rule_that_never_works_stops_the_run():
    with pytest.raises(EstimatorError, match=r"procedure 'p'.*ZeroDivisionError"):
        run(lambda stock: 1 / 0, replicates=100)


def test_the_catch_has_implementation_error_and_a_shortfall_does_not_alter_the_advice():
    small = run(ConstantCatch(catch=10), stock(implementation_sd=0.2), replicates=1000)
    errors = np.log(small.paths("s", "p").catch / 10)
    assert [errors.mean(), errors.std()] == pytest.approx([0, 0.2], abs=0.01)
    huge = run(ConstantCatch(catch=1e6), years=40).paths("s", "p")
    np.testing.assert_allclose(huge.catch, huge.biomass * (1.4 - 0.4 * huge.biomass / 1000))
    assert (huge.advice == 1e6).all()
    assert huge.biomass.min() == pytest.approx(1e-3)


def test_differences_are_paired_and_windows_are_cut_from_the_paths():
    results = Evaluation({"s": stock()}, vary(KnownF(), target=[0.75, 0.9]), replicates=500).run()
    low, high = (results.paths("s", f"known-f[target={x}]").catch[:, 10:20] for x in (0.75, 0.9))
    gaps = (high - low).mean(axis=1) / 100
    row = results.differences(window=(11, 20)).set_index("metric").loc["yield"]
    assert [row["value"], row["mcse"]] == pytest.approx([gaps.mean(), gaps.std(ddof=1) / 500**0.5])
    assert row["target"] == 0.9
    with pytest.raises(InputError, match="managed years 1 to 30"):
        results.metrics(window=(21, 50))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lag": 21}, "longer than the history"),
        ({"lag": 17}, "needs 5 years of data"),
        ({"lag": 0}, "lag must be"),
        ({"years": 4999}, "5,019 years"),
        ({"b_lim": 300}, "multiple of B_MSY"),
        ({"windows": {"late": [5, 31]}}, "window"),
        ({"metrics": {"yield": len}}, "already a metric"),
        ({"scenarios": {"s": Counter()}}, "Counter cannot be managed"),
        ({"scenarios": {"s": lambda rng: (Stock([1], [1], [1]), {"msy": 1})}}, "begin and advance"),
        ({"scenarios": {"s": stock(catchability="additive", q_increment=-4e-4)}}, "takes q to"),
    ],
)
def test_impossible_settings_are_refused_before_anything_runs(changes, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        Evaluation({"s": stock()}, ["rb"]).replace(**changes).run(tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_study_file_runs_and_every_command_reads_its_folder(simstudy):
    Path("loop.toml").write_text(TOML)
    Path("mine.py").write_text(MINE)
    printed = simstudy("run", "loop.toml", "--out", "out").out
    assert "These are too risky: " in printed
    assert "greedy" in printed.partition("too risky")[2]
    assert "The risk limit is met by" in printed
    metrics = pd.read_csv("out/metrics.csv")
    assert list(metrics)[:5] == ["scenario", "procedure", "metric", "value", "mcse"]
    catch = open_results("out").dataset["catch"]
    assert catch.dims == ("scenario", "procedure", "year", "replicate")
    least = catch.sel(procedure="trend", year=slice(1992, 1994)).min("year").mean()
    own = metrics.query("procedure == 'trend' and metric == 'least' and window == 'late'")
    assert own["value"].item() == pytest.approx(least.item())
    assert "<b>" not in Path("out/report.html").read_text(encoding="utf-8")
    for command in (["status"], ["summary"], ["summary", "--latex"], ["report"], ["merge"]):
        assert simstudy(*command, "out").status == 0
    assert simstudy("drop", "out", "greedy").status == 0
    assert "greedy" not in simstudy("summary", "out", "--csv").out
    for refused in (["replay", "out"], ["export", "loop.toml", "--out", "x.csv"]):
        assert "closed loop" in simstudy(*refused).err


@needs("Rscript")
def test_rules_and_estimators_in_r_match_those_in_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.R").write_text(
        "rule <- function(stock, previous, history)\n"
        "  previous * tail(stock$index, 1) / max(history$index)\n"
        "estimate <- function(stock) list(msy = mean(stock$catch), e_msy = mean(stock$effort))"
    )
    procedures = {
        "r": "mine.R:rule",
        "py": lambda stock, previous, history: previous * stock.index[-1] / history.index.max(),
        "r fit": HockeyStick("mine.R"),
        "py fit": HockeyStick(lambda s: {"msy": s.catch.mean(), "e_msy": s.effort.mean()}),
    }
    advice = Evaluation({"s": stock()}, procedures, 2, 1, 2).run().dataset["advice"][0, :, 1:-1]
    assert advice.notnull().all()
    np.testing.assert_allclose(advice[::2], advice[1::2], rtol=1e-12)


def test_a_dask_cluster_gives_the_local_bits():
    evaluation = Evaluation({"s": stock()}, [jittery, "rb"], years=3, replicates=20)
    with distributed.Client(n_workers=1, dashboard_address=None, host="127.0.0.1") as client:
        remote = evaluation.run(client=client)
    xr.testing.assert_identical(remote.dataset, evaluation.run(isolate=False).dataset)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (HockeyStick("ricker"), "no longer assumes Schaefer's curve"),
        (TwoOverThree(buffer=True), "buffer_interval"),
    ],
)
def test_a_loop_stored_before_a_rule_was_corrected_is_not_topped_up(
    tmp_path, monkeypatch, rule, cause
):
    evaluation = Evaluation({"s": stock()}, {"p": rule}, years=1, replicates=2)
    with monkeypatch.context() as before:
        before.setattr(HockeyStick, "_corrections", lambda _: [])
        old = rule.replace(buffer_interval=1) if "buffer" in cause else rule
        evaluation.replace(procedures={"p": old}).run(tmp_path)
    with pytest.raises(InputError, match=cause):
        evaluation.replace(replicates=4).run(tmp_path)
