from pathlib import Path

import numpy as np
import pytest

import operating_models as models
from estimators import Deriso, Ricker
from experiments.benchmarks.plain_ricker_deriso import plain_deriso, plain_ricker
from operating_models import LowHighLow, RandomEffort
from simstudy import Batch, InputError, Status, Stock, UnusableDataError, read_stock

SLOW = {"lag": 5, "survival": 0.9, "m": 0.3, "rho": 0.2}
HADDOCK = {"lag": 2, "survival": 0.51, "m": 0.42, "rho": 0.85}
FISHERY = {"beta": 1, "effort": LowHighLow(), "process_sd": 0.3}
PAIRS = {
    "ricker": (Ricker(), models.Ricker(alpha=0.8, **FISHERY)),
    "slow": (Deriso(**SLOW), models.Deriso(alpha=-0.5, **SLOW, **FISHERY)),
    "haddock": (Deriso(**HADDOCK), models.Deriso(alpha=1.1, **HADDOCK, **FISHERY)),
}
each_pair = pytest.mark.parametrize(("estimator", "model"), PAIRS.values(), ids=PAIRS)


def simulate(model, replicates=1, **changes):
    return model.replace(**changes).simulate(np.random.default_rng(3), replicates)


def case(name):
    return read_stock(Path(__file__).with_name(f"case_{name}.csv"))


# From an independent implementation: q, alpha, beta, sigma and e_opt.
@pytest.mark.parametrize(
    ("data", "estimator", "expected"),
    [
        ("ricker", Ricker(), (1.519586, 1.212068, 2.521884, 0.291946, 0.506345)),
        ("deriso", Deriso(**SLOW), (0.834579, -0.572904, 0.924763, 0.368176, 0.332705)),
        ("deriso", Ricker(), (0.561193, 0.295369, 0.113600, 0.059169, 0.362753)),
    ],
)
def test_fixed_cases(data, estimator, expected):
    fit = estimator.fit(case(data))
    assert fit.status == "ok"
    found = [fit.estimates[name] for name in ("q", "alpha", "beta", "sigma", "e_opt")]
    assert found == pytest.approx(expected, rel=2e-5)


@each_pair
@pytest.mark.parametrize("effort", [LowHighLow(contrast=2), RandomEffort(years=30, sd=0.5)])
def test_fits_match_plain_scipy_with_a_finer_scan(estimator, model, effort):
    data = simulate(model, 8, effort=effort).data
    fits = estimator.fit_batch(data)
    plain = plain_deriso if estimator.given() else plain_ricker
    assert (fits.status == Status.OK.code).all()
    for row in range(len(data)):
        expected = plain(data.catch[row], data.effort[row], **estimator.given(), points=150)
        assert fits.nll[row] == pytest.approx(expected.pop("nll"), abs=1e-8)
        found = {name: fits.estimates[name][row] for name in expected}
        assert found == pytest.approx(expected, rel=1e-4)


@each_pair
@pytest.mark.parametrize(("beta", "q"), [(1, 1), (1e-7, 3e-6), (1e5, 400)])
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_truth_is_recovered_as_noise_vanishes_in_any_units(estimator, model, beta, q, noise):
    simulation = simulate(model, 4, beta=beta, q=q, process_sd=noise)
    fits = estimator.fit_batch(simulation.data)
    assert (fits.status == Status.OK.code).all()
    assert set(fits.estimates) == {*simulation.truth, "sigma"}
    for name, truth in simulation.truth.items():
        assert fits.estimates[name] / truth == pytest.approx(1, rel=20 * noise + 1e-5), name


def test_a_range_of_feasible_q_narrower_than_the_grid_is_found():
    estimator, model = PAIRS["slow"]
    spiky = [0.05, 2.5, 0.05, 0.05, 0.05, 0.05, 0.05] * 4
    fit = estimator.fit(simulate(model, effort=spiky, process_sd=0).data[0])
    assert fit.estimates["q"] == pytest.approx(1, rel=1e-5)


@each_pair
def test_bits_do_not_depend_on_batch_or_lane(estimator, model):
    data = simulate(model, 70, effort=RandomEffort(years=14, sd=0.1), observation_sd=0.03).data
    whole = estimator.fit_batch(data)
    assert len(set(whole.status)) > 1
    for rows in (np.arange(70)[::-1], np.arange(5, 26), *np.arange(20)[:, None]):
        part = estimator.fit_batch(data[rows])
        np.testing.assert_array_equal(part.status, whole.status[rows])
        np.testing.assert_array_equal(part.nll, whole.nll[rows])
        for name, values in part.estimates.items():
            np.testing.assert_array_equal(values, whole.estimates[name][rows])


@each_pair
@pytest.mark.parametrize("effort_sd", [None, 0])
def test_closures_and_gaps_leave_the_other_years_usable(estimator, model, effort_sd):
    effort = [0.1] * 10 + [0.4] * 15 + [0] * 2 + [0.1] * 15
    years = [year for year in range(1, 43) if year != 17]
    simulation = simulate(
        model, effort=effort, index_years=years, process_sd=0, effort_sd=effort_sd
    )
    fit = estimator.fit(simulation.data[0])
    assert fit.estimates["msy"] == pytest.approx(simulation.truth["msy"], rel=1e-5)


@each_pair
def test_series_rebuild_the_stock_and_the_residuals(estimator, model):
    stock = simulate(model).data[0]
    fit, lag = estimator.fit(stock), model.life.lag
    series, estimates = fit.series(), fit.estimates
    assert (series["biomass"] - series["spawners"]).dropna().to_numpy() == pytest.approx(
        stock.catch
    )
    S = series["spawners"].shift(lag)
    residuals = np.log(series["recruits"] / S) - estimates["alpha"] + estimates["beta"] * S
    assert residuals.count() == 50 - (1 if estimator.name == "ricker" else max(lag, 4))
    assert residuals.std(ddof=2) == pytest.approx(estimates["sigma"])
    surprise = stock.index - series["index"].iloc[:-1]
    assert (np.sign(surprise.dropna()) == np.sign(residuals.dropna())).all()


@each_pair
@pytest.mark.parametrize("index_years", [None, [*range(1, 20), *range(21, 51)]])
def test_a_fit_without_noise_regenerates_its_data(estimator, model, index_years):
    # With a gap the catches drive it, and above E_MSY that would magnify rounding year by year.
    model = model.replace(effort=LowHighLow(centre=0.5))
    stock = simulate(model, process_sd=0, initial=0.7, q=0.01, index_years=index_years).data[0]
    truth = estimator.replace(discount=0.95).fit(stock).operating_model(process_sd=0)
    assert (type(truth), truth.discount) == (type(model), 0.95)
    again = simulate(truth).data[0]
    assert again.catch == pytest.approx(stock.catch, rel=1e-5)
    assert again.index == pytest.approx(stock.index, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("estimator", [Ricker(), Deriso(**SLOW)])
@pytest.mark.parametrize(
    ("name", "reason"), [("anchovy", "none for 1968, 1969"), ("francis-example", "at least 4")]
)
def test_unusable_data_are_skipped_with_the_reason(estimator, name, reason):
    with pytest.raises(UnusableDataError, match=reason):
        estimator.fit(read_stock(name))


def test_only_the_replicate_with_too_few_years_is_skipped():
    stock = case("ricker")
    sparse = np.where(stock.year > 3, np.nan, stock.index)
    fits = Ricker().fit_batch(Batch(stock.year, stock.catch, [sparse, stock.index]))
    assert list(fits.status) == [Status.SKIPPED.code, Status.OK.code]


def test_fits_that_cannot_be_trusted_are_flagged():
    year, effort = np.arange(30), np.repeat([0.1, 0.4, 0.1], 10)
    ricker, slow = PAIRS["ricker"][1], PAIRS["slow"][0]
    steady = simulate(ricker, effort=[0.3] * 30).data[0]
    light = simulate(ricker, effort=effort / 1000, process_sd=0).data[0]
    runaway = Stock(year, effort * np.exp(0.003 * year**2), effort=effort)
    crash = Stock(year, effort * np.where(year == 15, 1e-3, 1), effort=effort)
    for estimator, stock, status, message in [
        (Ricker(), steady, "not_converged", "effort never varies"),
        (Ricker(), light, "at_bound", "on a bound"),
        (Ricker(), runaway, "implausible", "beta is not positive"),
        (slow, crash, "implausible", "every recruitment positive"),
    ]:
        fit = estimator.fit(stock)
        assert (fit.status, message in fit.message) == (status, True)


def test_a_stock_that_grows_more_slowly_than_the_discount_has_msy_but_no_e_opt():
    fit = Ricker(discount=0.2).fit(case("ricker"))
    assert np.isnan(fit.estimates["e_opt"])
    assert fit.estimates["msy"] == Ricker().fit(case("ricker")).estimates["msy"]


def test_the_life_history_is_never_assumed():
    with pytest.raises(InputError, match="Give a value for survival, m, rho"):
        Deriso(lag=5)


def test_residuals_do_not_depend_on_the_units_of_an_index_beside_the_effort():
    hake = read_stock("hake")
    plain, scaled = (
        Ricker().fit(Stock(hake.year, hake.catch, unit * hake.index, hake.effort)).series()
        for unit in (1, 1000)
    )
    assert plain["residual"].abs().max() < 0.5
    np.testing.assert_allclose(scaled["residual"], plain["residual"], atol=1e-9)
    np.testing.assert_allclose(scaled["index"], 1000 * plain["index"])
