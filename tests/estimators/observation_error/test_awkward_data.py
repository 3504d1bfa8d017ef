"""Ways of keeping the same data, which must all give the same fit."""

import numpy as np
import pandas as pd
import pytest

from estimators import ObservationError
from simstudy import Status, Stock, read_stock


def fitted(stock, **settings):
    return dict(ObservationError(**settings).fit(stock).estimates)


def table(stock):
    return pd.DataFrame({"year": stock.year, "catch": stock.catch, "index": stock.index})


@pytest.fixture
def two_indices(schaefer_stock):
    """A precise early index with q 0.01, and a noisy late one with q 0.5."""
    early, late = schaefer_stock(noise=0.08), schaefer_stock(noise=0.3, seed=1)
    return early, {
        "early": np.where(early.year <= 2014, early.index, np.nan),
        "late": np.where(early.year >= 2006, 50 * late.index, np.nan),
    }


@pytest.mark.parametrize("mark", ["", "NA", "NaN", "#N/A", "-"])
def test_the_years_around_a_missing_index_are_used(mark, schaefer_stock, tmp_path):
    rows = table(schaefer_stock()).astype({"index": object})
    rows.loc[[0, 7], "index"] = mark
    rows.to_csv(tmp_path / "stock.csv", index=False)
    estimates = fitted(read_stock(tmp_path / "stock.csv"))
    assert (estimates["r"], estimates["K"]) == pytest.approx((0.4, 1000))


def test_the_order_of_rows_and_empty_early_years_change_nothing(schaefer_stock):
    stock = schaefer_stock(noise=0.1)
    rows = pd.concat([pd.DataFrame({"year": [1999, 2000]}), table(stock)])
    for reordered in rows[::-1], rows.sample(frac=1, random_state=0):
        assert fitted(read_stock(reordered)) == fitted(stock)


def test_an_index_divided_by_its_mean_gives_the_same_stock(schaefer_stock):
    stock = schaefer_stock(noise=0.1)
    relative = fitted(Stock(stock.year, stock.catch, stock.index / stock.index.mean()))
    assert [relative[name] for name in "rK"] == pytest.approx([fitted(stock)[n] for n in "rK"])


def test_two_indices_keep_their_names_in_either_order(two_indices):
    stock, indices = two_indices
    forward, backward = (
        fitted(Stock(stock.year, stock.catch, dict(order)))
        for order in (indices.items(), reversed(indices.items()))
    )
    for name in "r", "K", "q[early]", "q[late]", "sigma[early]", "sigma[late]":
        assert backward[name] == pytest.approx(forward[name], rel=1e-5)
    assert forward["q[late]"] / forward["q[early]"] == pytest.approx(50, rel=0.2)
    assert forward["sigma[late]"] > 2 * forward["sigma[early]"]


@pytest.mark.parametrize("values", [0, 1])
def test_an_index_with_too_few_values_is_named_and_left_out(values, schaefer_stock):
    stock, sparse = schaefer_stock(noise=0.1), np.where(np.arange(20) < values, 5.0, np.nan)
    both = Stock(stock.year, stock.catch, {"sparse": sparse, "index": stock.index})
    fit = ObservationError().fit(both)
    assert fit.status == Status.OK
    assert fit.message.startswith("too few values to use: 'sparse', so q and effort are in")
    assert fit.estimates == fitted(stock)


def test_doubling_all_relative_weights_changes_nothing(two_indices):
    stock, indices = two_indices
    by_year = np.linspace(1, 3, 20)
    once, twice = (
        fitted(
            Stock(stock.year, stock.catch, indices, weight=dict.fromkeys(indices, k * by_year)),
            weights={"early": k, "late": 3 * k},
        )
        for k in (1, 2)
    )
    assert twice == once
    assert once["K"] != pytest.approx(fitted(Stock(stock.year, stock.catch, indices))["K"])


@pytest.mark.parametrize("error", ["lognormal", "normal", "normal-cv"])
@pytest.mark.parametrize("per_catch", [1e3, 1e-3])
def test_units_and_bounds_scale_together(error, per_catch, schaefer_stock):
    stock = schaefer_stock(noise=0.1)
    scaled = Stock(stock.year, per_catch * stock.catch, 1e-6 * stock.index)
    before, after = (
        fitted(data, error=error, initial="estimate", bounds={"K": (2000 * k, 9000 * k)})
        for data, k in ((stock, 1), (scaled, per_catch))
    )
    for name, factor in {"K": per_catch, "msy": per_catch, "r": 1, "depletion": 1}.items():
        assert after[name] == pytest.approx(factor * before[name], rel=1e-5)


def test_bounds_within_which_most_stocks_collapse_give_the_same_optimum(schaefer_stock):
    stock = schaefer_stock(noise=0.1)
    free = fitted(stock)
    narrow = fitted(stock, bounds={"K": (1, 1.01 * free["K"]), "r": (0.005, 1.01 * free["r"])})
    assert narrow == pytest.approx(free, rel=1e-4)


@pytest.mark.parametrize("p", [0.0, 1e-8, -1e-8, 1e-15])
def test_a_shape_near_zero_fits_as_fox_does(p, schaefer_stock):
    stock = schaefer_stock(noise=0.1)
    assert fitted(stock, shape=p) == pytest.approx(fitted(stock, shape="fox"), rel=1e-6, abs=2e-8)
