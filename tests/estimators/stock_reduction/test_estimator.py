from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

from estimators import StockReduction
from experiments.benchmarks.plain_stock_reduction import PlainStock
from operating_models import AgeStructured, LowHighLow, OneWayTrip, RandomEffort
from simstudy import Batch, InputError, Stock, Study, UnusableDataError, read_stock

PLAIN = PlainStock()
LIFE = asdict(PLAIN)
EXAMPLE = read_stock("francis-example")
SEEN = ~np.isnan(EXAMPLE.index)
CONSTANT = 2 * (np.log(2 * np.pi) + 1)  # what the paper's lambda leaves out, for four surveys


@pytest.fixture(scope="module")
def fit():
    return StockReduction().fit(EXAMPLE)


def plain_best(likelihood, low=15_000, high=40_000):
    best = minimize_scalar(lambda B0: -likelihood(B0), bounds=(low, high), options={"xatol": 1e-4})
    return best.x, -best.fun


def test_the_worked_example(fit):
    checked = {"B0": 19_109.6, "q": 0.39109, "cv": 0.15710}
    assert fit.status == "ok"
    assert {name: fit.estimates[name] for name in checked} == pytest.approx(checked, rel=1e-4)
    assert fit.estimates["cv_unbiased"] == pytest.approx(0.222, abs=5e-4)
    assert CONSTANT - fit.nll == pytest.approx(-25.8261, abs=1e-4)


@pytest.mark.parametrize("q", [None, 0.3])
@pytest.mark.parametrize("stations", [100.0, np.array([40.0, 250, 90, 130])])
def test_known_q_and_stations_match_the_plain_fit(q, stations):
    weight = np.full(8, np.nan)
    weight[SEEN] = stations
    stock = Stock(EXAMPLE.year, EXAMPLE.catch, EXAMPLE.index, weight=weight)
    fit = StockReduction(catchability=q or "constant", standard_stations=100).fit(stock)
    data = stock.catch, stock.index, stations, q
    B0, best = plain_best(lambda B0: PLAIN.likelihood(B0, *data)[0])
    _, best_q, c = PLAIN.likelihood(B0, *data)
    expected = {"B0": B0, "q": best_q, "cv": c, "cv_unbiased": c * np.sqrt(4 / (3 if q else 2))}
    assert {name: fit.estimates[name] for name in expected} == pytest.approx(expected, rel=1e-6)
    assert CONSTANT - fit.nll == pytest.approx(best, abs=1e-9)
    assert fit.operating_model().stations == tuple(weight[SEEN])


def test_weights_are_relative_and_belong_to_the_chosen_index():
    weight, indices = np.arange(1.0, 9), {"other": np.ones(8), "trawl": EXAMPLE.index}
    one = Stock(EXAMPLE.year, EXAMPLE.catch, EXAMPLE.index, weight=weight)
    two = Stock(EXAMPLE.year, EXAMPLE.catch, indices, weight={"trawl": 2 * weight})
    assert StockReduction(index="trawl").fit(two).estimates == StockReduction().fit(one).estimates


@pytest.mark.parametrize("effort", [LowHighLow(contrast=8), OneWayTrip(end=3), RandomEffort()])
@pytest.mark.parametrize(("B0", "q"), [(1e-4, 1e5), (3e9, 1e-8)])
@pytest.mark.parametrize("cv", [0, 1e-6])
def test_the_truth_is_recovered_in_any_units(effort, B0, q, cv):
    life = LIFE | {"age_mature": 6, "steepness": 0.7}
    model = AgeStructured(**life, B0=B0, q=q, effort=effort, cv=cv, index_years=range(2, 52, 7))
    run = model.simulate(np.random.default_rng(1), 5)
    fits = StockReduction(**life).fit_batch(run.data)
    assert not fits.status.any()
    assert fits.estimates.keys() == run.truth.keys()
    for name in run.truth.keys() - {"cv", "cv_unbiased"}:
        assert fits.estimates[name] / run.truth[name] == pytest.approx(np.ones(5), rel=1e-4), name


def test_no_size_of_stock_fits_better():
    rng, life = np.random.default_rng(3), replace(PLAIN, M=0.3, steepness=0.5, age_recruit=2)
    fishery = {"effort": RandomEffort(years=15, sd=0.8), "index_years": [2, 7, 9, 14]}
    model = AgeStructured(**asdict(life), **fishery, B0=100, cv=0.3, process_sd=0.6)
    data = model.simulate(rng, 12).data
    fits = StockReduction(**asdict(life)).fit_batch(data)
    for row, B0 in enumerate(fits.estimates["B0"]):
        catch, index = data.catch[row], data.index[row]
        ours = life.likelihood(B0, catch, index)[0]
        assert CONSTANT - fits.nll[row] == pytest.approx(ours, abs=1e-6)
        others = np.append(np.geomspace(20, 1000, 50), B0 * np.array([0.999, 1.001]))
        others = others[others < 1e4 * catch.max()]
        assert max(life.likelihood(size, catch, index)[0] for size in others) < ours + 1e-9


def test_bits_depend_on_neither_batch_nor_lane(fit):
    data = fit.operating_model(cv=0.4).simulate(np.random.default_rng(1), 70).data
    estimator, order = StockReduction(**LIFE), np.random.default_rng(2).permutation(70)
    catch = data.catch.copy()
    catch[order[35:]] *= np.linspace(1, 2, 8)
    whole = estimator.fit_batch(data)
    for rows, batch in [
        (order, data[order]),
        (order[:1], data[order[:1]]),
        (order[:35], Batch(data.year, catch, data.index)[order]),
    ]:
        fits = estimator.fit_batch(batch)
        assert list(fits.nll[: len(rows)]) == list(whole.nll[rows])
        for name, values in whole.estimates.items():
            assert list(fits.estimates[name][: len(rows)]) == list(values[rows])


@pytest.mark.parametrize(
    "index", [np.ones(8), np.arange(1.0, 9), [1, 1.3, 0.8, 1.1, 1.2, 0.8, 1.1, 0.9]]
)
def test_an_index_that_does_not_fall_leaves_b0_open(index):
    fit = StockReduction().fit(Stock(EXAMPLE.year, EXAMPLE.catch, index))
    assert fit.status == "at_bound"
    assert "open above" in fit.message
    assert fit.interval("B0")[1] == fit.interval("depletion")[1] == np.inf
    assert fit.interval("q")[0] == -np.inf


def test_a_stock_too_small_for_the_catches_is_infeasible():
    early = np.append(PLAIN.mid_season(12_000, EXAMPLE.catch[:4]), [np.nan] * 4)
    fit = StockReduction().fit(Stock(EXAMPLE.year, EXAMPLE.catch, early))
    B0 = fit.estimates["B0"]
    assert (fit.status, fit.message) == (
        "at_bound",
        "B0 is the smallest that can supply the catches",
    )
    assert PLAIN.mid_season(B0, EXAMPLE.catch) is not None
    assert PLAIN.mid_season(B0 * (1 - 1e-6), EXAMPLE.catch) is None
    assert fit.profile(B0=[0.999 * B0]).item() == np.inf


def test_profile_limits_match_the_plain_likelihood(fit):
    def rise(B0):
        return CONSTANT - fit.nll - PLAIN.likelihood(B0, EXAMPLE.catch, EXAMPLE.index)[0] - 1.920729

    limits = brentq(rise, 14_500, 19_000), brentq(rise, 20_000, 1e5)
    assert fit.interval("B0") == pytest.approx(limits, rel=1e-5)
    ends = [fit.operating_model(B0=B0).simulate(np.random.default_rng(1), 1) for B0 in limits]
    for name in ("msy", "depletion", "f_over_f_msy"):
        expected = sorted(np.ravel([end.truth[name] for end in ends]))
        assert fit.interval(name) == pytest.approx(expected, rel=1e-5)


def test_holding_q_and_cv_matches_the_normal_density(fit):
    def density(B0, q, cv):
        mean = q * PLAIN.mid_season(B0, EXAMPLE.catch)[SEEN]
        return norm.logpdf(EXAMPLE.index[SEEN], mean, cv * mean).sum()

    def assert_deviance(best, **held):
        assert fit.profile(**held).item() == pytest.approx(-2 * (best + fit.nll), abs=1e-7)

    e_msy = fit.estimates["e_msy"] * fit.estimates["q"] / 0.3
    assert_deviance(density(21_000, 0.3, 0.2), B0=21_000, e_msy=e_msy, cv=0.2)
    assert_deviance(plain_best(lambda B0: density(B0, 0.3, 0.2))[1], q=0.3, cv=0.2)
    best = plain_best(lambda q: density(21_000, q / 1e5, 0.3))[1]
    assert_deviance(best, B0=21_000, cv_unbiased=0.3 * np.sqrt(2))


def test_what_cannot_be_held_is_refused(fit):
    with pytest.raises(InputError, match="f_msy is fixed by the life history"):
        fit.interval("f_msy")
    with pytest.raises(InputError, match="B0 decides msy"):
        fit.profile(B0=20_000, msy=700)
    with pytest.raises(InputError, match="e_msy is fixed by the catchability"):
        StockReduction(catchability=0.4).fit(EXAMPLE).interval("e_msy")


def test_series_and_operating_model_are_the_fitted_stock(fit):
    series, estimates = fit.series(), fit.estimates
    biomass = PLAIN.mid_season(estimates["B0"], np.append(EXAMPLE.catch, 0))
    assert series["mid_season_biomass"].to_numpy() == pytest.approx(biomass)
    assert series["index"].to_numpy() == pytest.approx(estimates["q"] * biomass)
    assert series["biomass"][8] == pytest.approx(estimates["b_current"])
    run = fit.operating_model().simulate(np.random.default_rng(1), 1)
    assert list(~np.isnan(run.data.index[0])) == list(SEEN)
    for name in estimates.keys() - {"cv_unbiased"}:
        assert np.ravel(run.truth[name]) == pytest.approx([estimates[name]])


def test_only_the_example_brings_its_life_history(fit):
    assert StockReduction(**LIFE).fit(EXAMPLE).estimates == fit.estimates
    changed = StockReduction(M=0.2).fit(EXAMPLE).estimates
    assert changed == StockReduction(**LIFE | {"M": 0.2}).fit(EXAMPLE).estimates != fit.estimates
    namesake = Stock(EXAMPLE.year, EXAMPLE.catch + 1, EXAMPLE.index, name="francis-example")
    with pytest.raises(UnusableDataError, match="give a value for growth_k, t0, weight_b, steep"):
        StockReduction(M=0.2).fit(namesake)
    study = Study({"example": fit.operating_model()}, [StockReduction()], replicates=20)
    assert (study.run().summary()["n_used"] == 20).all()


def test_yield_without_a_peak_gives_no_msy():
    fit = StockReduction(age_recruit=12, age_mature=2, catchability=0.4).fit(EXAMPLE)
    assert (fit.status, "msy" in fit.estimates, "B0" in fit.estimates) == ("at_bound", False, True)
    assert "E_MSY is open" in fit.message


@pytest.mark.parametrize(
    ("stock", "reason"),
    [
        (read_stock("anchovy"), "needs the catch of every year"),
        (Stock([1, 2, 3], [1, 1, 1], [2, np.nan, 1]), "at least 3 index values"),
        (Stock([1, 2, 3], [1, 1, 1], {"a": [3, 2, 1], "b": [3, 2, 1]}), "takes one index"),
    ],
)
def test_unusable_data_are_skipped(stock, reason):
    with pytest.raises(UnusableDataError, match=reason):
        StockReduction(**LIFE).fit(stock)


def test_a_bad_replicate_spoils_no_other(fit):
    catch, index = np.tile(EXAMPLE.catch, (3, 1)), np.tile(EXAMPLE.index, (3, 1))
    catch[0], index[1, -1] = 0, -5
    fits = StockReduction(**LIFE).fit_batch(Batch(EXAMPLE.year, catch, index))
    assert list(fits.message) == ["nothing was caught", "it needs a positive index", ""]
    assert fits.estimates["B0"][2] == fit.estimates["B0"]
