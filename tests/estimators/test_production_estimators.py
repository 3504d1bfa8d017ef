"""What holds for all three production estimators."""

import numpy as np
import pytest

from estimators import EffortAveraging, ObservationError, ProcessError
from simstudy import Batch, Status, Stock, UnusableDataError, read_stock

each_estimator = pytest.mark.parametrize(
    "estimator", [EffortAveraging(), ProcessError(), ObservationError()], ids=lambda e: e.name
)
COLUMNS = ("msy", "e_msy", "r", "K", "q", "sigma", "b_current")
# From an independent implementation, with as many digits as it was quoted to.
REFERENCE = [
    (ObservationError, "albacore", "19.453 0.60507 0.31972 243.37 0.2642 0.1104 75.02"),
    (ObservationError, "lobster", "1701.0 1078.4 0.04673 145618 0.000021664 0.2068 23367"),
    (ObservationError, "hake", "261.33 433.67 0.37065 2820.3 0.00042734 0.1245 1659.9"),
    (ProcessError, "albacore", "24.252 0.72539 0.6223 155.89 0.42894 7.3537 51.08"),
    (ProcessError, "lobster", "5948.7 3612.9 0.4664 51019 0.000064545 0.5679 8366.2"),
    (ProcessError, "hake", "267.16 571.22 0.3106 3440.3 0.0002719 0.0662 2317.1"),
    (EffortAveraging, "albacore", "28.094 1.0248"),
    (EffortAveraging, "lobster", "5278.5 2994.9"),
    (EffortAveraging, "hake", "365.83 871.2"),
]


@pytest.mark.parametrize(("kind", "name", "row"), REFERENCE)
def test_matches_the_reference_fits(kind, name, row):
    fit = kind().fit(read_stock(name))
    assert fit.status == Status.OK
    for quantity, printed in zip(COLUMNS, row.split(), strict=False):
        rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
        assert fit.estimates[quantity] == pytest.approx(float(printed), rel=1e-4, abs=rounding)


@each_estimator
@pytest.mark.parametrize(("per_catch", "per_index"), [(1e3, 1.0), (1e-3, 1e-6), (1.0, 0.13)])
def test_units_scale_the_estimates_and_nothing_else(
    estimator, per_catch, per_index, schaefer_stock
):
    per_effort = per_catch / per_index
    factors = {"e_msy": per_effort, "q": 1 / per_effort}
    factors |= dict.fromkeys(["msy", "K", "b_msy", "b_initial", "b_current"], per_catch)
    factors["sigma"] = 1 if isinstance(estimator, ObservationError) else per_index
    for seed in range(5):
        stock = schaefer_stock(noise=0.1, seed=seed)
        fit = estimator.fit(stock)
        scaled = estimator.fit(Stock(stock.year, stock.catch * per_catch, stock.index * per_index))
        assert scaled.status == fit.status
        expected = {name: value * factors.get(name, 1) for name, value in fit.estimates.items()}
        assert scaled.estimates == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("estimator", [ProcessError(), ObservationError()], ids=lambda e: e.name)
@pytest.mark.parametrize("closed", [(), (7, 8, 9)])
def test_recovers_a_stock_without_noise(estimator, closed, schaefer_stock):
    fit = estimator.fit(schaefer_stock(closed=closed))
    assert fit.status == Status.OK
    assert np.isfinite(fit.nll)
    assert [fit.estimates[name] for name in "rKq"] == pytest.approx([0.4, 1000, 0.01], rel=1e-8)


@each_estimator
@pytest.mark.parametrize("own_catches", [False, True])
def test_a_replicate_gets_the_same_bits_in_any_batch(estimator, own_catches):
    rng = np.random.default_rng(3)
    batch = ProcessError().fit(read_stock("albacore")).operating_model().simulate(rng, 203).data
    if own_catches:
        catch = batch.catch * rng.lognormal(0, 0.1, batch.catch.shape)
        catch[10:15] = catch[9]
        index = np.where(rng.random(catch.shape) < 0.01, np.nan, batch.index)
        batch = Batch(batch.year, catch, index)
    whole = estimator.fit_batch(batch)
    for rows in (rng.permutation(203), np.arange(5, 42), np.array([11]), np.array([7] * 17)):
        part = estimator.fit_batch(batch[rows])
        np.testing.assert_array_equal(part.status, whole.status[rows])
        np.testing.assert_array_equal(part.nll, whole.nll[rows])
        for name, values in part.estimates.items():
            np.testing.assert_array_equal(values, whole.estimates[name][rows])


@each_estimator
def test_too_few_years_are_refused(estimator):
    with pytest.raises(UnusableDataError, match="needs at least"):
        estimator.fit(Stock([1, 2, 3], [5, 6, 7], [3, 2, 1]))


@each_estimator
def test_a_rising_index_under_rising_catches_is_never_ok(estimator):
    years = np.arange(20)
    noise = np.random.default_rng(0).lognormal(0, 0.01, 20)
    fit = estimator.fit(Stock(years, 10 * 1.2**years, 1.05**years * noise))
    assert fit.status != Status.OK
    assert fit.message
