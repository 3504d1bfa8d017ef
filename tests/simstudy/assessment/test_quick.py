"""The answer alone: its sensitivity, its catch options and its files."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from estimators import Ensemble
from simstudy import InputError, Stock, advise, assess, read_stock
from simstudy.assessment.assessed import Assessed

HAKE = read_stock("hake")


def two_surveys(second):
    noise = np.random.default_rng(1).lognormal(0, 0.08, (2, 25))
    indices = {"falling": np.geomspace(1, 0.12, 25) * noise[0], "other": second * noise[1]}
    return Stock(range(1996, 2021), np.linspace(100, 60, 25), indices)


def test_indices_that_disagree_are_named_in_the_opening_findings():
    stock = two_surveys(np.geomspace(1, 1.5, 25))
    found = assess(stock, quick=True)
    pattern = (
        r"The indices disagree: B/B_MSY is (\S+) from falling alone and (\S+) from other alone"
    )
    said = re.match(pattern, found.findings[3]).groups()
    for value, index in zip(said, stock.indices, strict=True):
        alone = Ensemble().fit(Stock(stock.year, stock.catch, index)).estimates["b_over_b_msy"]
        assert float(value) == pytest.approx(alone, rel=0.15)
    assert found.warnings[0] == found.findings[3]
    assert "disagree" not in str(assess(two_surveys(np.geomspace(1, 0.12, 25)), quick=True))


def test_a_status_that_turns_on_a_prior_is_said_to():
    vague = assess(Stock(range(12), [50] * 12, [2, 2.5, 1.6] * 4), quick=True)
    assert any("turns on the prior on" in finding for finding in vague.findings)
    rows = {row["case"].partition(" (")[0]: row for row in vague.tables["sensitivity"]}
    assert rows["f_level low"]["overfishing"] < 0.5 < rows["f_level high"]["overfishing"]
    assert "turns on" not in str(assess("lobster", quick=True))


def test_catch_options_follow_the_draws_through_the_interim_year():
    still = {"process_sd": 0, "process_rho": 0}
    found = assess(HAKE, quick=True, priors=still, interim=300, options=[250], answer="ensemble")
    x = found.fits["ensemble"].quantities

    def after(B, catch):
        B = np.maximum(B, 1e-9)
        return np.maximum(B + x["r"] / x["p"] * B * (1 - (B / x["K"]) ** x["p"]) - catch, 0)

    start = after(found.fits["ensemble"].paths["biomass"][:, -1], 300)
    rows = {row["option"]: row for row in found.tables["catch_options"]}
    assert [row["year"] for row in rows.values()] == [1990] * 5
    own = rows["a catch of 250"]
    assert own["biomass"] == pytest.approx(np.median(after(start, 250)))
    assert own["overfished"] == pytest.approx(np.mean(after(start, 250) < x["b_msy"]))
    assert own["overfishing"] == pytest.approx(np.mean(x["f_msy"] * start < 250))
    assert rows["F_MSY"]["f_over_f_msy"] == pytest.approx(1, rel=1e-3)
    assert rows["the catch of 1988"]["catch"] == HAKE.catch[-1]
    assert rows["the F of 1988"]["f"] == pytest.approx(found.tables["series"][-2]["f"], rel=0.03)


def test_learned_answers_with_the_ensemble_beside_it():
    found, alone = assess(HAKE, quick=True), assess(HAKE, quick=True, answer="ensemble")
    assert (found.recommended, list(alone.fits)) == ("learned", ["ensemble"])
    assert found.estimates == found.fits["learned"].estimates != alone.estimates
    assert found.fits["ensemble"].estimates == pytest.approx(alone.estimates)
    said = " ".join(found.findings)
    assert f"The ensemble alone gives MSY {alone.estimates['msy']:.0f} (" in said
    assert "alone" not in " ".join(alone.findings)
    rows = {row["option"]: row for row in found.tables["catch_options"]}
    status = found.estimates["f_over_f_msy"]
    assert rows["the F of 1988"]["f_over_f_msy"] == pytest.approx(status, rel=0.03)
    assert rows["F_MSY"]["overfishing"] == pytest.approx(0.5, abs=0.001)


def with_last_catches(name, years, factor):
    stock = read_stock(name)
    catch = np.append(stock.catch[:-years], factor * stock.catch[-years:])
    return Stock(stock.year, catch, stock.index)


def advice_at_f_msy(stock, estimator):
    return advise(stock, "hockey-stick", estimator=estimator, target=1, floor=1)


@pytest.mark.parametrize(
    "case", [("hake", 3, 0.2), ("hake", 1, 0.001), ("hake", 1, 0), ("albacore", 3, 0.001)]
)
def test_a_rule_stays_within_the_catch_option_at_f_msy(case):
    rows = assess(stock := with_last_catches(*case), quick=True).tables["catch_options"]
    (option,) = (row["catch"] for row in rows if row["option"] == "F_MSY")
    advice = advice_at_f_msy(stock, "learned")
    assert 0.75 * option < advice.advice < 1.03 * option
    assert option < 1.4 * advice.steps["at_f_msy"]


def test_a_sudden_rise_in_catch_draws_a_warning_and_no_more_advice_than_the_ensembles():
    stock = with_last_catches("lobster", 3, 4)
    learned, ensemble = (advice_at_f_msy(stock, name) for name in ("learned", "ensemble"))
    assert learned.steps["at_f_msy"] > 1.25 * ensemble.advice
    assert learned.advice < 1.05 * ensemble.advice
    for data, is_warned in ((stock, True), (read_stock("lobster"), False)):
        assert ("for a larger stock" in str(assess(data, quick=True))) == is_warned


def test_the_numbers_and_every_figure_are_files_and_json(simstudy):
    run = simstudy("assess", "hake", "--quick", "--json", "--prior", "r=0.2,0.8", "--out", "out")
    found = json.loads(run.out)
    assert (found["method"], found["determined"]) == ("learned", None)
    for name in ("series", "catch_options", "sensitivity", "priors"):
        pd.testing.assert_frame_equal(pd.read_csv(f"out/{name}.csv"), pd.DataFrame(found[name]))
    last = found["series"][-2]
    assert (last["year"], last["biomass"]) == (1988, pytest.approx(found["estimates"]["b_current"]))
    assert [last["f_over_f_msy_lower"], last["f_over_f_msy_upper"]] == pytest.approx(
        found["intervals"]["f_over_f_msy"]
    )
    priors = {row["parameter"]: row for row in found["priors"]}
    stated = [priors["r"][key] for key in ("source", "prior_lower", "prior_upper")]
    assert stated == ["stated", pytest.approx(0.2, rel=0.02), pytest.approx(0.8, rel=0.02)]
    for name in ("r", "msy", "p", "process_sd", "initial"):
        assert priors[name]["posterior"] == pytest.approx(found["estimates"][name], rel=0.01)
    page = html.unescape(Path("out/report.html").read_text("utf-8"))
    assert page.count("<img") == len(list(Path("out/figures").glob("*.png"))) > 6
    assert not Path("out/results.nc").exists()


@pytest.mark.usefixtures("no_page")
def test_another_posterior_can_give_the_answer(simstudy):
    Path("mine.py").write_text(
        "from estimators import Ensemble\nclass Mine(Ensemble): name = 'mine'"
    )
    flags = ("--answer", "mine.py:Mine", "--quick", "--json", "--out", "out")
    found = json.loads(simstudy("assess", "hake", *flags).out)
    assert found["method"] == "mine"
    assert Assessed.read("out").basis.fit.estimates == found["estimates"]


@pytest.mark.usefixtures("no_page")
def test_the_folder_gives_back_the_same_data_and_the_same_fit(tmp_path):
    late = np.append(np.where(HAKE.year > 1975, 2 * HAKE.index, np.nan), 1.3)
    stock = Stock(
        HAKE.year,
        HAKE.catch,
        {"cpue": HAKE.index, "survey": late},
        se={"survey": np.linspace(0.1, 0.3, 25)},
        timing={"survey": 0.4},
        facts={"M": 0.3},
        compositions={
            "lengths": ([10, 20, 30], np.where(HAKE.year > 1980, 5, np.nan)[:, None] * [1, 2])
        },
        units="kt",
    )
    found = assess(stock, tmp_path, quick=True, seed=7, initial=0.9)
    stored = Assessed.read(tmp_path)
    assert stored.basis.stock.equals(stock)
    assert (stored.basis.stock.units, stored.warnings) == ("kt", found.warnings)
    assert stored.basis.fit.estimates == found.estimates
    edited = (
        (tmp_path / "assessment.json").read_text().replace("{}", '{"procedures": {"rb": 1}}', 1)
    )
    for text in (edited, "", "[]", '{"format": 2}', '{"format": 1}', "[" * 5000):
        (tmp_path / "assessment.json").write_text(text)
        with pytest.raises(InputError, match=r"assessment\.json"):
            Assessed.read(tmp_path)
