import numpy as np
import pytest

from estimators import ObservationError, ProcessError
from estimators.observation_error import global_search
from experiments.benchmarks.exhaustive import least_nll
from experiments.benchmarks.plain_production import PlainObservationError, normal_nll
from simstudy import Batch, Status, Stock, read_stock


@pytest.mark.parametrize(
    ("name", "nll"), [("albacore", -18.05555), ("lobster", -7.22489), ("hake", -15.94549)]
)
def test_reaches_the_reference_likelihood(name, nll):
    assert ObservationError().fit(read_stock(name)).nll == pytest.approx(nll, abs=1e-5)


@pytest.mark.parametrize("name", ["albacore", "lobster", "hake"])
def test_is_no_worse_than_an_exhaustive_search_under_process_error(name):
    stock = read_stock(name)
    batch = ProcessError().fit(stock).operating_model().simulate(np.random.default_rng(1), 12).data
    fits = ObservationError().fit_batch(batch)
    assert (fits.nll < least_nll(ObservationError(), batch) + 1e-3).all()


def test_reports_the_likelihood_of_its_own_estimates(schaefer_stock):
    rng, stock = np.random.default_rng(2), schaefer_stock()
    catch = stock.catch * rng.lognormal(0, 0.2, (40, 20))
    index = np.where(
        rng.random((40, 20)) < 0.1, np.nan, stock.index * rng.lognormal(0, 0.1, (40, 20))
    )
    batch = Batch(stock.year, catch, index)
    fits = ObservationError().fit_batch(batch)
    for row, (r, K) in enumerate(zip(fits.estimates["r"], fits.estimates["K"], strict=True)):
        plain, x = PlainObservationError(ObservationError(), batch[row]), np.log([r, K, 1])
        assert fits.nll[row] == pytest.approx(plain.nll(x, batch.indices[row]), abs=1e-8)
        assert fits.estimates["depletion"][row] == pytest.approx(plain.depletion(x)[-2])


def test_uses_an_index_from_the_year_after_the_last_catch(schaefer_stock):
    stock = schaefer_stock()
    exact, off = (Stock(stock.year, stock.catch, [*stock.index, last]) for last in (7.86224, 6.0))
    assert ObservationError().fit(exact).estimates["K"] == pytest.approx(1000, rel=1e-5)
    assert ObservationError().fit(off).estimates["sigma"] > 0.01


@pytest.mark.parametrize("growth", [1.0, 1.03])
@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_an_index_that_does_not_fall_is_uninformative(growth, noise):
    years = np.arange(20)
    index = growth**years * np.random.default_rng(4).lognormal(0, noise, 20)
    fit = ObservationError().fit(Stock(years, np.full(20, 50.0), index))
    assert fit.status == Status.AT_BOUND
    assert "uninformative" in fit.message
    assert fit.interval("K")[1] == np.inf


def test_a_fit_on_the_edge_of_collapse_is_flagged_and_can_be_rebuilt(schaefer_stock):
    stock = schaefer_stock(noise=0.05)
    # The last catch is more than the stock that the index points to could give.
    fit = ObservationError().fit(Stock(stock.year, [*stock.catch[:-1], 1000], stock.index))
    assert fit.status == Status.AT_BOUND
    assert "edge of collapse" in fit.message
    biomass = fit.series()["biomass"].to_numpy()
    assert biomass[-1] / fit.estimates["K"] == pytest.approx(1e-6, rel=0.01)
    residuals = np.log(stock.index / (fit.estimates["q"] * biomass[:-1]))
    assert normal_nll(residuals) == pytest.approx(fit.nll)
    truth = fit.operating_model().simulate(np.random.default_rng(0), 1).truth
    assert truth["b_current"] == pytest.approx(fit.estimates["b_current"])


@pytest.mark.parametrize(
    ("name", "bounds", "value", "side"),
    [
        ("r", (0.5, 1.0), 0.5, "lower"),
        ("r", (0.1, 0.3), 0.3, "upper"),
        ("K", (1200, 9e3), 1200, "lower"),
    ],
)
def test_an_optimum_on_a_bound_names_it(name, bounds, value, side, schaefer_stock):
    fit = ObservationError(bounds={name: bounds}).fit(schaefer_stock(noise=0.01))
    assert fit.estimates[name] == pytest.approx(value)
    assert (fit.status, fit.message) == (Status.AT_BOUND, f"{name} is on its {side} bound")


def test_bounds_that_no_stock_survives_give_no_fit(schaefer_stock):
    fit = ObservationError(bounds={"K": (10, 100)}).fit(schaefer_stock())
    assert fit.status == Status.NOT_CONVERGED
    assert "survives" in fit.message


def test_crosses_a_shelf_where_gauss_newton_steps_crawl():
    simulated = """
        61.89 52.79935 48.09664 43.47748 52.98437 49.39594 40.44955 38.08374 50.53046 39.37728
        43.02971 41.72222 51.24255 43.63439 45.01096 38.93291 37.47561 50.90965 45.70697 54.47288
        36.74006 25.12068 20.35066
    """
    albacore, index = read_stock("albacore"), np.array(simulated.split(), dtype=float)
    fit = ObservationError().fit(Stock(albacore.year, albacore.catch, index))
    assert fit.usable
    assert fit.nll < least_nll(fit.estimator, fit.stock.as_batch())[0] + 1e-3


def test_what_is_compiled_ahead_is_what_a_fit_uses():
    ObservationError().fit(read_stock("hake"))
    used = list(global_search.refine.signatures)
    global_search.compile_descent()
    assert global_search.refine.signatures == used
