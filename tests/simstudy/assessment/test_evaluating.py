import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from operating_models import LifeHistory
from simstudy import InputError, Stock, advise, assess, evaluate, open_results, read_study
from simstudy.management.finding import RULES
from simstudy.reports.loop_findings import by_scenario, findings, overview
from tests.browser import assert_reads_well
from tests.simstudy.management.test_advice import COLLAPSED
from tests.studies import needs

SMALL = ("--years", 4, "--replicates", 4)


def text_of(page):
    return html.unescape(re.sub('base64,[^"]*', "", Path(page).read_text(encoding="utf-8")))


def test_one_command_goes_from_a_file_to_tested_rules(simstudy):
    run = simstudy("evaluate", "hake", *SMALL, "--only", "rb", "--out", "out")
    assert "No procedure surely meets the risk limit" in run.out
    assert "too few to be sure" in run.err
    scenarios = ["as fitted", "effort creep", "lower productivity", "smaller stock"]
    assert list(open_results("out").definition.scenarios) == scenarios
    assert "Harvest rules for hake" in text_of("out/report.html")
    assert text_of("out/report.html").count("<img") == len(list(Path("out/figures").iterdir()))


def test_three_commands_share_the_data_the_fit_the_warnings_and_the_rule(simstudy, monkeypatch):
    monkeypatch.setattr("simstudy.assessment.report.write_page", lambda *_: None)
    table = {"year": COLLAPSED.year, "catch": COLLAPSED.catch, "index": COLLAPSED.index}
    pd.DataFrame(table).to_csv("f.csv", index=False)
    flags = ("--quick", "--json", "--prior", "r=0.2,0.8", "--seed", 5, "--units", "t", "--out", "a")
    found = json.loads(simstudy("assess", "f.csv", *flags).out)
    Path("f.csv").unlink()
    rules = ("--only", "hockey-stick,rb", "--set", "hockey-stick.target=0.5", "--previous", 70)
    tested = simstudy("evaluate", "a", *SMALL, *rules)
    run = simstudy("advise", "a", "--rule", "hockey-stick", "--json", "--out", "a")
    advice = json.loads(run.out)
    assert (advice["steps"]["msy"], advice["previous"]) == (found["estimates"]["msy"], 70)
    steps = advice["steps"]
    assert advice["advice"] == pytest.approx(0.5 * steps["at_f_msy"] / steps["divisor"])
    first = open_results("a/evaluation").paths("smaller stock", "hockey-stick").advice[:, 0]
    assert (first == advice["advice"]).all()
    (peak,) = (warning for warning in found["warnings"] if "of their peak" in warning)
    assert "The advice of hockey-stick is far above" in tested.err
    sheet = text_of("a/advice.html")
    for said in (tested.err, run.err, text_of("a/evaluation/report.html"), sheet):
        assert said.count(peak) >= 1
    for words in ("a year in 2021 to 2023", "In the evaluation, hockey-stick", "the advice", "(t)"):
        assert words in sheet
    other = simstudy("advise", "a", "--rule", "hockey-stick", "--set", "target=0.9")
    assert "did not test hockey-stick with these settings" in other.err
    assert "Give --index to assess" in simstudy("advise", "a", "--rule", "rb", "--index", "x").err

    assert "would be lost" in simstudy("evaluate", "a", "--out", "a").err

    simstudy("assess", "hake", "--quick", "--out", "a")  # which that evaluation is not of
    assert json.loads(simstudy("advise", "a", "--rule", "rb", "--json").out)["first"]


@pytest.mark.usefixtures("no_page")
def test_priors_are_spelt_alike_and_give_one_fit(simstudy):
    flags = ("--prior", "r.range=0.5,0.8", "--seed", 3, "--json")
    assess("hake", "plain", quick=True)
    for data, answer in (("hake", "ensemble"), ("plain", "learned")):
        found = json.loads(simstudy("assess", "hake", "--quick", "--answer", answer, *flags).out)
        advice = json.loads(simstudy("advise", data, "--rule", "fractile", *flags).out)
        assert advice["steps"]["msy"] == found["estimates"]["msy"]
    assert "takes no priors" in simstudy("advise", "hake", "--rule", "hockey-stick", *flags).err


@pytest.mark.usefixtures("no_page")
def test_the_study_file_is_the_study_that_ran_and_can_be_edited_and_tuned(simstudy):
    Path("mine.py").write_text("def trend(stock, previous, gain=1):\n    return gain * previous")
    rules = ("--rule", "mine.py:trend", "--set", "trend.gain=0.9", "--set", "rb.stability=[]")
    rules += ("--set", "fractile.fractile=0.2", "--set", "last-catch.interval=2")
    simstudy("evaluate", "hake", *SMALL, *rules, "--lag", 2, "--prior", "r=0.2,0.8", "--out", "out")
    ran, study = open_results("out").definition, read_study("out/study.toml")
    assert study.definition() == ran
    assert (study.procedures["fractile"].fractile, study.procedures["last catch"].interval) == (
        0.2,
        2,
    )
    assert (study.procedures["rb"].stability, study.procedures["mine.py:trend"].given()) == (
        None,
        {"gain": 0.9},
    )
    more = '[scenarios.half]\nmodel = "fitted"\nassessment = "assessment.json"\nscale = 0.5\n'
    Path("out/mine.toml").write_text(Path("out/study.toml").read_text() + more)
    aim = ("--setting", "multiplier", "--between", 0.2, 1, "--metric", "yield", "--target", 0.5)
    assert "On fresh random" in simstudy("tune", "out/mine.toml", "last catch", *aim).out


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"only": ["rbb"]}, "Did you mean 'rb'"),
        ({"settings": {"rbb": {"multiplier": 1}}}, "Did you mean 'rb'"),
        ({"settings": {"multipler": 1}}, "Did you mean 'multiplier'"),
        ({"settings": {"index": "survey"}}, "Unknown index"),
        ({"previous": -1}, "previous is the standing advice"),
        ({"lag": 0}, "lag must be"),
    ],
)
def test_a_wrong_choice_is_refused_before_anything_is_written(tmp_path, how, cause):
    with pytest.raises(InputError, match=cause):
        evaluate("hake", tmp_path / "out", replicates=1, **how)
    assert not (tmp_path / "out").exists()


def test_a_stock_below_the_limit_tells_the_rules_apart_by_the_risk_that_they_add():
    stock = Stock(range(1991, 2021), np.linspace(150, 40, 30), np.geomspace(1, 0.06, 30))
    results = evaluate(stock, only=["average-catch", "rb"], years=16)
    rows = {row["procedure"]: row for row in overview(results)}
    assert [rows[name]["safe"] for name in ("no fishing", "average-catch")] == ["yes", "no"]
    unfished, fished = (results.paths("as fitted", x) for x in ("no fishing", "average-catch"))
    back = 2021 + np.argmax(np.median(unfished.b_over_b_msy, axis=0) >= 1)
    assert [rows[x]["back at B_MSY"] for x in ("no fishing", "average-catch")] == [
        str(back),
        "after 2036",
    ]
    added = fished.below_limit[:, 8:].mean() - unfished.below_limit[:, 8:].mean()
    shown = {row["the procedure"]: row["as fitted"] for row in by_scenario(results)}
    assert shown["average-catch"] == f"too risky, {added:.1%}"
    assert "in years 2029 to 2036" in findings(results)[1]


def test_with_facts_and_lengths_rfb_is_tested_on_stocks_with_ages(caplog):
    model = LifeHistory(length_infinity=80, growth_k=0.15, observation_sd=0.2, length_sample=300)
    stock = model.simulate(np.random.default_rng(1), 1).data[0].replace(facts={})
    design = {"only": ["rfb", "chr"], "years": 8, "replicates": 70}
    results = evaluate(stock, facts={"length_infinity": 80, "growth_k": 0.15}, **design)
    failed = results.metrics().query("procedure == 'rfb' and metric == 'failed'")
    assert failed.set_index("scenario")["value"]["with ages"].max() == 0
    (rfb,) = (row for row in by_scenario(results) if row["the procedure"] == "rfb")
    assert rfb["as fitted"] == "no data" != rfb["with ages"]
    assert "Safe on the age-structured stocks: " in " ".join(findings(results))
    without = evaluate(stock, facts={"M": 0.2}, **design | {"only": ["chr"]})
    assert "with ages" not in without.definition.scenarios
    assert "needs the fact length_infinity and growth_k" in caplog.text


@pytest.mark.usefixtures("no_page")
def test_an_index_before_the_first_catch_sets_the_same_trigger_as_in_advise(simstudy):
    rows = ["2001,,2", "2002,,3", *(f"{2003 + t},100,{10 - t / 2}" for t in range(12))]
    Path("f.csv").write_text("\n".join(["year,catch,index", *rows]))
    results = evaluate("f.csv", only=["rb"], years=1, replicates=1)
    assert results.paths("as fitted", "rb").advice.item() == advise("f.csv", "rb").advice == 70


@needs("chromium")
@pytest.mark.usefixtures("no_page")
def test_a_browser_shows_the_sheet_whole_with_or_without_an_assessment(tmp_path):
    assess("hake", tmp_path, quick=True)
    for data in ("hake", tmp_path):
        advise(data, "chr", lag=2, out=tmp_path / "sheet.html")
        seen = assert_reads_well(tmp_path / "sheet.html", tmp_path)["text"]
        assert "has not been tested" in seen
    assert "Catch options for 1990, after a catch of 212 in 1989" in seen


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


@pytest.mark.slow
@pytest.mark.usefixtures("no_page")
@pytest.mark.parametrize("seed", range(4))
def test_the_loop_s_first_year_and_the_table_and_advise_agree_for_every_rule(simstudy, seed):
    random_file(np.random.default_rng(seed))
    more = {name: name for name in RULES.keys() - {"known-f", "rfb"}} | {"mine": jittery}
    design = {"years": 1, "replicates": 3, "seed": seed + 1, "priors": {"r": {"range": [0.2, 0.8]}}}
    design |= {"lag": 1 + seed % 2, "previous": 90 if seed > 1 else None}
    design["settings"] = {"index": "combined"} if seed == 2 else {}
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
