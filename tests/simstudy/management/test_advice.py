"""Advice from real data, off the main path."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy import EstimatorError, InputError, Stock, advise

NAN = np.nan
MANAGED = Stock(range(2001, 2009), [100] * 5 + [40] * 3, [10] * 5 + [8, 6, 5])
CATCH = [1000, 1200, 1000, 900, 800, 600, 500, 400, 250, 200, 150, 100, 80, 70, 60, 60, *[50] * 4]
INDEX = [10, 9, 11, 8, 10, 7, 9, 8, 10, 7, 9, 8, 10, 8, 9, 10, 8, 9, 10, 9]
COLLAPSED = Stock(range(2001, 2021), CATCH, INDEX)


def said(stock, rule, **settings):
    return " ".join(advise(stock, rule, **settings).warnings)


def known(x, msy=100.0):
    return lambda stock: {"msy": msy, "b_over_b_msy": x, "f_over_f_msy": 1, "f_over_f_msy_se": 0.1}


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("constant-catch", 100),
        ("average-catch", 100),
        ("itarget", 50 * (7.8 / 10 / 0.8) ** 2),
        ("rb", 40 * (5.5 / (28 / 3)) * (5 / 14) * 0.5),
        ("chr", 5 * 10 * (5 / 14) * 0.5),
    ],
)
def test_history_end_fixes_the_reference_years_and_without_it_there_is_a_warning(rule, expected):
    fixed = advise(MANAGED, rule, previous=40, history_end=2005)
    assert fixed.advice == pytest.approx(expected)
    assert "history_end" not in " ".join(fixed.warnings)
    assert "count as the history" in said(MANAGED, rule, previous=40)


def test_a_steady_catch_warns_of_its_history_without_any_previous_advice():
    assert "history" in said(MANAGED, "average-catch")
    assert said(MANAGED, "constant-catch", catch=40) == said(MANAGED, "rb") == ""


def test_a_users_rule_gets_that_history_and_keeps_a_setting_of_the_same_name():
    def rule(stock, history, seed=0):
        return len(history.year) + seed

    assert advise(MANAGED, rule, history_end=2005, seed=10).advice == 15
    assert "history_end" in said(MANAGED, rule, previous=1)


@pytest.mark.parametrize("rule", ["islope", "itarget", "two-over-three", "rb"])
def test_a_window_that_shrinks_is_warned_of(rule):
    index = np.linspace(10, 8, 12)
    assert said(Stock(range(12), [100] * 12, index), rule) == ""
    index[10] = NAN
    assert "'index' has no value in 10" in said(Stock(range(12), [100] * 12, index), rule)


@pytest.mark.parametrize("rule", ["chr", "rb", "two-over-three"])
def test_a_refusal_names_the_index_and_the_years_that_it_lacks(rule):
    stock = Stock(range(2001, 2009), [100] * 8, {"survey": [10] * 6 + [NAN] * 2})
    with pytest.raises(EstimatorError, match=r"'survey' has no value in (2007 to )?2008"):
        advise(stock, rule)


@pytest.mark.parametrize("rule", ["two-over-three", "rb"])
def test_advice_that_can_never_leave_zero_is_warned_of(rule):
    closed = Stock(range(6), [100] * 5 + [0], [5] * 6)
    assert f"{rule} scales the standing advice" in said(closed, rule)
    assert "zero" not in said(closed, rule, previous=10)


def test_itarget_warns_with_under_ten_years():
    assert "for only 5" in said(Stock(range(5), [100] * 5, [8, 6, 4, 2, 1]), "itarget")


def test_one_reference_year_is_a_list_and_a_range_is_spelt_out():
    assert advise(MANAGED, "chr", reference_years=2006).steps["rate"] == 5
    for written in ("2003:2007", "2003-2007"):
        with pytest.raises(InputError, match=r"\[2003,2004,2005,2006,2007\]"):
            advise(MANAGED, "chr", reference_years=written)


def test_chr_takes_a_published_rate_and_an_index_of_two_years():
    tuned = {"harvest_rate": 20, "span": 2, "multiplier": 1, "i_trigger": 11}
    assert advise(MANAGED, "chr", **tuned).advice == pytest.approx(5.5 * 20 * 0.5)


def test_the_buffer_is_applied_once_in_three_years():
    buffers = [
        advise(MANAGED, "two-over-three", buffer=True, history_end=year).steps["buffer"]
        for year in range(2008, 2003, -1)
    ]
    assert buffers == [0.8, 1, 1, 0.8, 1]


def test_a_collapse_in_catch_is_warned_of_whatever_calls_the_stock_healthy():
    assert "of their peak" in said(COLLAPSED, "fractile")
    assert "of their peak" in said(COLLAPSED, "hockey-stick", estimator=known(1.2, 50))
    assert "peak" not in said(COLLAPSED, "hockey-stick", estimator=known(0.9, 50))


@pytest.mark.parametrize(("x", "verb"), [(0.29, "could open"), (0.31, "could close"), (0.5, None)])
def test_a_stock_on_the_edge_of_the_closure_is_said_to_be(x, verb):
    warned = said(MANAGED, "fractile", estimator=known(x))
    assert verb in warned if verb else "edge" not in warned


def test_advice_far_above_the_recent_catch_or_msy_is_warned_of():
    warned = said(MANAGED, "hockey-stick", estimator=known(2))
    assert "4.0 times the recent catch of 40" in warned
    assert "1.6 times the estimated MSY of 100" in warned


def test_the_seed_moves_sampled_advice_by_little(simstudy):
    def advice(seed):
        run = simstudy("advise", "hake", "--rule", "fractile", "--seed", seed, "--json")
        return json.loads(run.out)["advice"]

    assert advice(1) == advise("hake", "fractile").advice != advice(2)
    assert advice(2) == pytest.approx(advice(1), rel=0.02)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("previous=" + "9" * 400, "previous is the standing advice"),
        ("previous=" + "9" * 5000, "too long"),
        ("multiplier=" + "9" * 400, "multiplier should"),
        ("change=" + "[" * 2000 + "]" * 2000, "nested too deeply"),
        ("history_end=1900", "a year from 1965 to 1988"),
        ("history_end=1980.5", "a year from 1965 to 1988"),
    ],
    ids=lambda text: text[:14],
)
def test_odd_settings_are_refused(simstudy, setting, cause):
    run = simstudy("advise", "hake", "--rule", "rb", "--set", setting)
    assert run.status == 2
    assert cause in run.err
    assert len(run.err) < 300


def test_a_study_file_of_nested_brackets_is_refused(simstudy):
    Path("deep.toml").write_text("years = " + "[" * 2000 + "]" * 2000)
    run = simstudy("run", "deep.toml")
    assert (run.status, "nested too deeply" in run.err) == (2, True)


def test_an_index_may_be_named_without_spaces_or_by_a_number(simstudy):
    table = {"year": MANAGED.year, "catch": MANAGED.catch, "Survey (Q1)": MANAGED.index}
    pd.DataFrame(table).to_csv("f.csv", index=False)
    assert simstudy("advise", "f.csv", "--rule", "rb", "--set", "index=Survey__Q1_").status == 0
    assert advise(Stock(range(5), [1] * 5, {"7": [1] * 5}), "two-over-three", index=7).advice == 1


@pytest.mark.parametrize(
    ("rule", "expected"), [("islope", 40.74), ("two-over-three", 45.17), ("itarget", 83.74)]
)
def test_a_previous_advice_and_a_history_in_the_data_make_it_a_later_decision(rule, expected):
    catch = [
        60,
        80,
        100,
        120,
        140,
        160,
        170,
        175,
        170,
        160,
        140,
        110,
        90,
        80,
        70,
        70,
        75,
        80,
        85,
        90,
    ]
    index = [2713, 1956, 2221, 1982, 1878, 1778, 1471, 1504, 1327, 1576]
    index += [1226, 1145, 1170, 1201, 1248, 1393, 1562, 1568, 1743, 1662]
    stock = Stock(
        range(2001, 2021), catch, index, facts={"previous_advice": 40, "history_end": 2014}
    )
    advice = advise(stock, rule)
    assert advice.advice == pytest.approx(expected, abs=0.005)
    assert "previous=40 and history_end=2014" in advice.warnings[0]


def test_a_rule_that_needs_no_catch_takes_an_index_alone():
    stock = Stock(MANAGED.year, index=MANAGED.index)
    assert advise(stock, "rb", previous=40).advice == advise(MANAGED, "rb", previous=40).advice
    with pytest.raises(EstimatorError, match="give the standing advice as previous"):
        advise(stock, "rb")
    with pytest.raises(InputError, match="It needs catches"):
        advise(stock, "average-catch")
    with pytest.raises(InputError, match="Set harvest_rate"):
        advise(stock, "chr", previous=40)
