import numpy as np
import pytest

from estimators import CatchMSY
from estimators.catch_msy.viable import lattice, viable
from estimators.projections import project
from experiments.benchmarks.plain_data_limited import catch_msy
from simstudy import InputError, Stock, UnusableDataError, read_stock
from simstudy.checks import assert_conforms

HAKE = read_stock("hake")


def test_it_agrees_with_a_plain_version_where_paths_can_cross():
    msy = CatchMSY(resilience="high").fit(HAKE).estimates["msy"]
    same_pairs = lattice(30_000).reshape(3, -1)[:2]
    assert msy == pytest.approx(catch_msy(HAKE.catch, (0.6, 1.5), same_pairs), rel=1e-9)


@pytest.mark.parametrize("name", ["hake", "albacore", "lobster"])
def test_it_agrees_with_a_plain_version(name):
    stock = read_stock(name)
    msy = CatchMSY(draws=4000).fit(stock).estimates["msy"]
    same_pairs = lattice(4000).reshape(3, -1)[:2]
    assert msy == pytest.approx(catch_msy(stock.catch, (0.2, 1), same_pairs), rel=1e-9)
    random_pairs = np.random.default_rng(1).random((2, 30_000))
    assert msy == pytest.approx(catch_msy(stock.catch, (0.2, 1), random_pairs), rel=0.03)


def test_each_draw_is_a_stock_that_supplies_the_catches():
    fit = CatchMSY().fit(HAKE)
    B, r, K = fit.paths["biomass"].T, fit.quantities["r"], fit.quantities["K"]
    np.testing.assert_allclose(B[1:], (B + r * B * (1 - B / K))[:-1] - HAKE.catch[:, None])
    assert set((B[0] / K).round(9)) == set(np.linspace(0.5, 0.9, 9).round(9))
    assert (B[-1] / K >= 0.01).all()
    assert (B[-1] / K <= 0.4).all()
    series = CatchMSY().fit_batch(HAKE.as_batch()).series
    np.testing.assert_allclose(series["b_over_b_msy"][0], fit.series()["b_over_b_msy"], rtol=1e-4)
    assert project(fit.draws(), catch=0, years=2).biomass.shape[0] == len(r)
    assert len(fit.plot().axes) == 3


def test_true_priors_find_the_true_msy(schaefer_stock):
    stock = schaefer_stock()
    P = stock.index[-1] / 10
    end = P + 0.4 * P * (1 - P) - stock.catch[-1] / 1000
    bounds = {"r": (0.38, 0.42), "initial": (1, 1), "depletion": (end - 0.005, end + 0.005)}
    fit = CatchMSY(bounds=bounds).fit(Stock(stock.year, stock.catch))
    assert fit.estimates["msy"] == pytest.approx(100, rel=0.03)
    assert fit.quantities["r"].max() <= 0.42


def test_resilience_outranks_natural_mortality_which_outranks_the_default():
    slow = HAKE.replace(facts={"M": 0.05})
    assert CatchMSY().fit(slow).notes()[1].endswith("with r from 0.0447 to 0.224.")
    assert CatchMSY(resilience="medium").fit(slow).estimates == CatchMSY().fit(HAKE).estimates


def test_it_says_that_its_status_is_assumed():
    fit = CatchMSY().fit(HAKE)
    assert "taken to end at 1% to 40% of K" in fit.notes()[0]
    assert fit.prior_share["depletion"] > 0.7 > 0.1 > fit.prior_share["msy"]


def test_priors_that_no_stock_meets_are_refused():
    with pytest.raises(UnusableDataError, match="almost no stock within the bounds"):
        CatchMSY(bounds={"K": (700, 800)}).fit(HAKE)
    with pytest.raises(InputError, match="0 < low < high <= 1"):
        CatchMSY(bounds={"depletion": (10, 40)})


def test_it_conforms():
    assert_conforms(CatchMSY(draws=4000))


def test_the_command_draws_its_fit(simstudy, tmp_path):
    assert simstudy("fit", "hake", "--estimator", "catch-msy", "--figure", "fit.svg").status == 0
    assert "Depletion" in (tmp_path / "fit.svg").read_text(encoding="utf-8")
    assert "must end in .png" in simstudy("fit", "hake", "--figure", "fit.doc").err


def test_it_looks_harder_where_few_pairs_are_viable():
    catch = np.concatenate([np.linspace(20, 100, 20), np.linspace(100, 8, 15), np.full(12, 8.0)])
    stock = Stock(range(len(catch)), catch)
    assert len(viable(catch / 100, CatchMSY()._ranges(stock), 1000).r) < 10
    assert CatchMSY(draws=1000).fit(stock).usable
