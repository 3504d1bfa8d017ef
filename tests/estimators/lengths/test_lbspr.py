"""The cases are those of the vignette of Hordyk's LBSPR package, with selectivity at midpoints."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from estimators import LBSPR, MeanLength
from estimators.lengths.per_recruit import Biology, Fishing, per_recruit
from experiments.benchmarks.plain_data_limited import lbspr_fit, lbspr_shares
from simstudy import Batch, InputError, Stock, UnusableDataError
from simstudy.checks import assert_conforms

CASES = pd.read_csv(Path(__file__).with_name("lbspr_cases.csv"), index_col="case")
SHARES = pd.read_csv(Path(__file__).with_name("lbspr_shares.csv")).groupby("case")["share_midpoint"]
EDGES = np.arange(0.0, 151, 5)
FACTS = {"length_infinity": 100, "growth_k": 0.2, "M": 0.3}
FACTS |= {"maturity_length_50": 66, "maturity_length_95": 70}
BASE = lbspr_shares(EDGES, 100, 1.5, 1, 50, 15)


def stock_of(*samples, edges=EDGES, **facts):
    years = range(2020, 2020 + len(samples))
    return Stock(years, compositions={"lengths": (edges, samples)}, facts=FACTS | facts)


def batch_of(counts, **facts):
    blank, lengths = np.full((len(counts), 1), np.nan), {"lengths": (EDGES, counts[:, None])}
    return Batch([1], blank, blank, compositions=lengths, facts=FACTS | facts)


@pytest.mark.parametrize("name", CASES.index)
def test_it_recovers_each_case(name):
    case = CASES.loc[name]
    half, most = case[["selectivity_length_50", "selectivity_length_95"]]
    shares = lbspr_shares(
        EDGES, *case[["length_infinity", "m_over_k", "f_over_m"]], half, most - half
    )
    if name in SHARES.groups:
        np.testing.assert_allclose(shares, SHARES.get_group(name), atol=1e-9)
    facts = {"length_infinity": case["length_infinity"], "M": 0.2 * case["m_over_k"]}
    fit = LBSPR().fit(stock_of(1000 * shares, **facts))
    assert fit.status == "ok"
    assert fit.estimates["spr"] == pytest.approx(case["spr_midpoint"], rel=1e-5)
    for quantity in ("f_over_m", "selectivity_length_50", "selectivity_length_95"):
        assert fit.estimates[quantity] == pytest.approx(case[quantity], rel=1e-5)


def test_the_model_has_the_stored_shares_and_fine_bins_their_spr():
    biology = Biology.of({name: np.array([float(x)]) for name, x in FACTS.items()})
    fishing = Fishing(*np.array([[1.0], [50], [15]]))
    shares = per_recruit(EDGES, biology, fishing)[1][0]
    np.testing.assert_allclose(shares, SHARES.get_group("base"), atol=1e-9)
    spr = per_recruit(np.linspace(0, 150, 3001), biology, fishing)[0]
    assert spr == pytest.approx(CASES["spr_fine_bins"]["base"], rel=1e-4)


def test_no_plain_search_finds_a_better_fit():
    rng = np.random.default_rng(1)
    truths = rng.uniform([0.2, 20, 3], [3, 70, 25], (20, 3))
    counts = np.array([rng.multinomial(300, lbspr_shares(EDGES, 100, 1.5, *x)) for x in truths])
    plain = np.array([lbspr_fit(EDGES, row, 100, 1.5)[1] for row in counts])
    ours = LBSPR().fit_batch(batch_of(counts)).nll
    assert (ours < plain + 1e-3).all()
    assert np.median(abs(ours - plain)) < 1e-6


@pytest.mark.parametrize("sd", [{}, {"length_infinity": 0.04, "M": 0.2, "growth_k": 0.1}])
def test_its_limits_hold_the_truth(sd):
    rng, n = np.random.default_rng(2), 1000
    facts = {name: FACTS[name] * rng.lognormal(0, sd[name], n) for name in sd}
    fits = LBSPR(facts_sd=sd).fit_batch(batch_of(rng.multinomial(500, BASE, n), **facts))
    for name, truth in {"spr": CASES["spr_midpoint"]["base"], "f_over_m": 1}.items():
        lower, upper = fits.intervals[name]
        assert np.mean((lower <= truth) & (truth <= upper)) == pytest.approx(0.95, abs=0.025)


def test_units_and_empty_bins_do_not_matter():
    counts = np.random.default_rng(3).multinomial(400, BASE)
    usual, seen = LBSPR().fit(stock_of(counts)).estimates, np.flatnonzero(counts)
    lengths = {name: 10 * FACTS[name] for name in FACTS if "length" in name}
    edges, trimmed = 10 * EDGES[seen[0] : seen[-1] + 2], counts[seen[0] : seen[-1] + 1]
    other = LBSPR().fit(stock_of(trimmed, edges=edges, **lengths)).estimates
    assert other["spr"] == pytest.approx(usual["spr"], rel=1e-5)
    assert other["selectivity_length_50"] == pytest.approx(
        10 * usual["selectivity_length_50"], 1e-5
    )


@pytest.mark.parametrize("kind", [LBSPR, MeanLength])
def test_a_replicate_does_not_depend_on_the_others(kind):
    counts, longest = np.random.default_rng(4).multinomial(300, BASE, 3), [100, 170, 95]
    batch, estimator = batch_of(counts, length_infinity=longest), kind(facts_sd=0.1)
    together, alone = estimator.fit_batch(batch), estimator.fit_batch(batch[2:])
    for name in estimator.headline:
        assert together.estimates[name][2] == alone.estimates[name][0]
        assert (
            np.array(together.intervals[name])[:, 2].tolist()
            == np.ravel(alone.intervals[name]).tolist()
        )


def test_each_year_is_fitted_alone_and_the_last_sample_gives_the_answer():
    light, gap = lbspr_shares(EDGES, 100, 1.5, 0.25, 50, 15), np.full(30, np.nan)
    stock = stock_of(500 * light, gap, 500 * BASE, gap)
    fit = LBSPR(years="each").fit(stock)
    assert fit.estimates["f_over_m"] == fit.estimates["f_over_m[2022]"] == pytest.approx(1, 1e-4)
    assert (
        fit.intervals["spr[2020]"][0]
        < CASES["spr_midpoint"]["light"]
        < fit.intervals["spr[2020]"][1]
    )
    by_year = LBSPR().fit(stock).series()["f_over_m"]
    np.testing.assert_allclose(by_year, [0.25, np.nan, 1, np.nan, np.nan], rtol=1e-4)
    assert len(fit.plot().axes) == 3


def test_raised_numbers_count_as_a_thousand_fish_unless_told():
    def limits(fish, **settings):
        return LBSPR(**settings).fit(stock_of(fish * BASE)).intervals["spr"]

    assert limits(1e7) == pytest.approx(limits(1000), rel=1e-4)
    assert limits(1, sample_size=200) == pytest.approx(limits(200), rel=1e-4)
    with pytest.raises(UnusableDataError, match="if the numbers are shares, set sample_size"):
        limits(1)


def test_ages_of_maturity_stand_in_for_its_lengths():
    ages = {f"maturity_age_{p}": -1 - np.log(1 - x) / 0.2 for p, x in ((50, 0.66), (95, 0.7))}
    facts = {name: x for name, x in FACTS.items() if "maturity" not in name}
    stock = stock_of(500 * BASE).replace(facts=facts | ages | {"t0": -1})
    assert LBSPR().fit(stock).estimates["spr"] == pytest.approx(CASES["spr_midpoint"]["base"], 1e-5)
    with pytest.raises(UnusableDataError, match="it needs the fact maturity_length_50"):
        LBSPR().fit(stock.replace(facts=facts))


def test_fish_that_the_facts_cannot_explain_are_flagged():
    assert "unfished" in LBSPR().fit(stock_of(500 * BASE, M=1.0)).message
    assert "over 1% of the fish" in LBSPR().fit(stock_of(500 * BASE, length_infinity=70)).message
    with pytest.raises(InputError, match="millimetres"):
        LBSPR().fit(stock_of(500 * BASE, edges=10 * EDGES))
    fits = LBSPR().fit_batch(batch_of(np.tile(500 * BASE, (2, 1)), length_infinity=[100, 1e12]))
    assert "check that they have its units" in fits.message[1]


@pytest.mark.parametrize("kind", [LBSPR, MeanLength])
def test_it_conforms(kind):
    assert_conforms(kind())


@pytest.mark.parametrize("kind", [LBSPR, MeanLength])
@pytest.mark.parametrize(
    ("fact", "cause"),
    [({"maturity_length_50": 660}, "maturity is far from"), ({"length_cv": 10}, "a fraction")],
)
def test_a_fact_in_other_units_gets_no_answer(kind, fact, cause):
    with pytest.raises(UnusableDataError, match=cause):
        kind().fit(stock_of(500 * BASE, **fact))


def test_fish_of_one_length_leave_the_limit_open():
    stock = stock_of(100 * (np.arange(30) == 10))
    assert LBSPR().fit(stock).intervals["f_over_m"][1] == np.inf
    with pytest.raises(UnusableDataError, match="in one bin"):
        MeanLength().fit(stock)
