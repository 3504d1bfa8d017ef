import json
from pathlib import Path

import numpy as np
import pytest

from estimators import ObservationError
from simstudy import EstimatorError, InputError, Stock, advise, read_stock
from tests.loops import reference
from tests.studies import needs

LATER = {"previous": 100}
RULES = {
    "two_over_three": ("two-over-three", LATER),
    "two_over_three_buffer": ("two-over-three", LATER | {"buffer": True}),
    "rb": ("rb", LATER),
    "chr": ("chr", LATER | {"reference_years": [2011, 2012, 2013]}),
    "islope_first": ("islope", {}),
    "islope": ("islope", LATER),
    "itarget": ("itarget", LATER),
    "itarget4": ("itarget", {"target": 2.5, "share": 0.7}),
    "average_catch": ("average-catch", LATER),
    "iratio": ("two-over-three", {"cap": [0, 1e9]}),  # DLMtool's scales the last catch, unlimited
}
ALBACORE = {"target": 0.8, "floor": 0.1, "change_above_trigger": [0.8, 1.25], "max_catch": 50_000}
CONTROL_RULES = {
    "forty_ten_rate": ("forty-ten", {}),
    "forty_ten_catch": ("forty-ten", {"ramp": "catch"}),
    "albacore": ("hockey-stick", ALBACORE),
    "fractile": ("fractile", {}),
}


def series(name, gaps=()):
    rows = reference("rule_inputs").query("series == @name")
    return Stock(rows["year"], rows["catch"], rows["index"].mask(rows["year"].isin(gaps)))


@pytest.mark.parametrize("row", list(reference("rule_advice").itertuples()), ids=lambda r: r.rule)
def test_rules_on_the_index_match_the_peers(row):
    rule, settings = RULES[row.rule]
    assert advise(series(row.series), rule, **settings).advice == pytest.approx(row.peer, rel=1e-9)


@pytest.mark.parametrize("row", list(reference("control_rules").itertuples()), ids=lambda r: r.rule)
def test_rules_on_a_fit_match_their_formulas(row):
    def known(stock):
        biomass = np.full(11, 300_000 * row.b_over_b_msy)
        return {
            "r": 0.3,
            "K": 600_000,
            "biomass": biomass,
            "f_over_f_msy": 2,
            "f_over_f_msy_se": 0.6,
        }

    rule, settings = CONTROL_RULES[row.rule]
    previous = np.nan_to_num(row.previous_advice).item()
    advice = advise(series("steady"), rule, estimator=known, previous=previous, **settings)
    assert advice.steps["f_over_f_msy"] == pytest.approx(row.f_over_f_msy)
    assert advice.advice == pytest.approx(row.advice, rel=1e-8)


def test_biomass_is_carried_through_unseen_years_under_the_standing_advice():
    fit = ObservationError().fit(read_stock("hake"))
    r, K, B = fit.estimates["r"], fit.estimates["K"], fit.series()["biomass"].iloc[-1]
    for lag in (1, 2, 3):
        advice = advise("hake", "hockey-stick", previous=400, lag=lag)
        assert advice.steps["at_f_msy"] == pytest.approx(r / 2 * B, rel=1e-9)
        B += r * B * (1 - B / K) - 400


def test_an_estimator_without_biomass_fishes_the_last_index_at_its_e_msy():
    advice = advise(series("rising"), "hockey-stick", estimator=lambda _: {"msy": 90, "e_msy": 10})
    assert advice.advice == pytest.approx(0.8 * 10 * 11)
    with pytest.raises(EstimatorError, match="needs msy"):
        advise("hake", "hockey-stick", estimator=lambda _: {"msy": 90})


def test_the_fractile_rule_asks_for_limits_or_says_that_there_are_none():
    fit = ObservationError().fit(read_stock("hake"))
    low, high = fit.interval("f_over_f_msy", method="asymptotic")
    se = advise("hake", "fractile", estimator="observation-error").steps["se"]
    assert se == pytest.approx(np.log(high / low) / 2 / 1.959964)
    with pytest.raises(EstimatorError, match="needs limits"):
        advise("hake", "fractile", estimator="naive")


def test_means_skip_gaps_but_the_last_index_cannot_be_missing():
    gappy = series("steady", [2017, 2020])
    assert advise(gappy, "two-over-three").steps["ratio"] == pytest.approx(8.2 / 8.75)
    with pytest.raises(EstimatorError, match="no value in 2017, 2020"):
        advise(gappy, "rb")


def test_an_index_after_the_last_catch_is_the_last_index():
    stock = Stock(range(5), [10] * 5, [9, 1, 1, 1, 1, 1.2])
    assert advise(stock, "two-over-three").advice == pytest.approx(11)


def test_limits_on_change_come_before_the_cap_and_let_a_closure_end():
    def advice(**settings):
        return advise("hake", "constant-catch", catch=500, change=[0.8, 1.2], **settings).advice

    assert [advice(previous=100), advice(previous=1000), advice(previous=0)] == [120, 800, 500]
    assert advice(previous=1000, max_catch=300) == 300


@pytest.mark.parametrize(
    ("rule", "settings", "cause"),
    [
        ("known-f", {}, "only in a simulation"),
        ("chr", {"reference_years": [1900]}, "unlike 1900"),
        ("rb", {"previous": -1}, "previous"),
        ("rb", {"index": "survey"}, "Unknown index"),
        ("rb", {"change": [1.1, 1.2]}, "either side of 1"),
        ("hockey-stick", {"limit": 2}, "below trigger"),
        ("hockey-stik", {}, "Did you mean 'hockey-stick'"),
        (ObservationError(), {}, "Join it to a rule"),
    ],
)
def test_impossible_advice_is_refused(rule, settings, cause):
    with pytest.raises(InputError, match=cause):
        advise("hake", rule, **settings)


def test_the_command_shows_each_factor_or_prints_json(simstudy):
    reference("rule_inputs").query("series == 'falling'").iloc[:, 1:4].to_csv("f.csv", index=False)
    sheet = simstudy("advise", "f.csv", "--rule", "rb", "--set", "previous=100")
    assert all(
        words in sheet.out for words in ("2021 to 2022", "Index ratio", "safeguard", "22.96")
    )
    assert "set history_end" in sheet.err
    first = json.loads(simstudy("advise", "f.csv", "--rule", "islope", "--json").out)
    assert (first["advice"], first["first"]) == (pytest.approx(79.701247), True)


@pytest.mark.parametrize("file", ["mine.py", pytest.param("mine.R", marks=needs("Rscript"))])
def test_a_user_s_function_is_given_what_it_names(simstudy, file):
    Path("mine.py").write_text(
        "def rule(stock, previous, history, year, gain=1):\n"
        "    return gain * previous + len(history.year) + year"
    )
    Path("mine.R").write_text(
        "rule <- function(stock, previous, history, year, gain = 1)\n"
        "  gain * previous + nrow(history) + year"
    )
    flags = ("--rule", f"{file}:rule", "--set", "previous=10", "--set", "gain=3", "--json")
    assert json.loads(simstudy("advise", "hake", *flags).out)["advice"] == 30 + 24 + 1989
    assert json.loads(simstudy("advise", "hake", *flags, "--set", "max_catch=5").out)["advice"] == 5


def fox(stock):
    """A Fox stock of r = 0.3 and K = 1000, at 200 in the last year, which gives no shape."""
    return {"msy": 300 / np.e, "b_msy": 1000 / np.e, "b_current": 200, "depletion": 0.2}


def test_the_stock_is_carried_along_the_curve_that_its_reference_points_imply():
    B = 200
    for catch in (90, 50):
        B += 0.3 * B * np.log(1000 / B) - catch
    steps = advise(series("steady"), "forty-ten", estimator=fox, previous=50, lag=2).steps
    assert [steps["depletion"], steps["at_f_msy"]] == pytest.approx([B / 1000, 0.3 * B], rel=1e-9)


def test_no_curve_is_assumed_for_an_estimator_that_gives_none():
    def shapeless(stock):
        return {"msy": 100, "b_msy": 500, "b_current": 200}

    advice = advise(series("steady"), "hockey-stick", estimator=shapeless, lag=2)
    assert advice.steps["b_over_b_msy"] == 0.4
    assert "takes it to be as in 2020" in advice.warnings[0]
    with pytest.raises(EstimatorError, match="needs depletion, K or p"):
        advise(series("steady"), "forty-ten", estimator=shapeless)


def test_a_combined_index_has_no_jump_where_one_of_its_parts_starts_or_ends():
    trend = np.geomspace(10, 4, 12)
    parts = {"old": np.where(np.arange(12) < 9, trend, np.nan), "new": 70 * trend}
    parts["new"][:3] = np.nan
    combined = advise(Stock(range(12), [100] * 12, parts), "rb", index="combined")
    assert combined.advice == pytest.approx(
        advise(Stock(range(12), [100] * 12, trend), "rb").advice
    )
