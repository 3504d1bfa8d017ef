import numpy as np
import pytest

from estimators import ObservationError, StateSpace
from operating_models import Schaefer
from simstudy import Batch, InputError, Stock, Study, UnusableDataError, read_stock

BALANCED = StateSpace(variance_ratio=1)


def test_it_gives_every_quantity_with_an_interval_around_it():
    stock = read_stock("lobster")
    fit = StateSpace().fit(stock)
    assert fit.status == "ok"
    expected = ObservationError().fit(stock).estimates.keys() - {"sigma"}
    assert fit.estimates.keys() == expected | {"process_sd", "observation_sd"}
    assert fit.intervals.keys() == fit.estimates.keys() - {"p"}
    assert all(low < fit.estimates[name] < high for name, (low, high) in fit.intervals.items())


def test_intervals_follow_the_curvature_of_the_profile(schaefer_stock):
    stock = schaefer_stock(0.1)
    fit = BALANCED.fit(stock)
    r, step = fit.estimates["r"], 0.01
    sides = [BALANCED.replace(priors={"r": r * np.exp(s)}).fit(stock).nll for s in (-step, step)]
    error = step / np.sqrt(sum(sides) - 2 * fit.nll)
    assert fit.intervals["r"] == pytest.approx(r * np.exp([-1.96 * error, 1.96 * error]), 1e-3)


def test_intervals_cover_the_truth_in_a_long_series():
    truth = ObservationError().fit(read_stock("hake")).operating_model()
    truth = truth.replace(catch=truth.catch * 5, index_years=None, K=4000, process_sd=0.05)
    simulation = truth.simulate(np.random.default_rng(1), 200)
    fits = StateSpace(variance_ratio=(0.05 / truth.observation_sd) ** 2).fit_batch(simulation.data)
    for name in ("msy", "depletion", "b_current"):
        low, high = fits.intervals[name]
        true = simulation.truth[name]
        assert np.mean((low < true) & (true < high)) == pytest.approx(0.95, abs=0.05)


def test_a_variance_that_goes_to_zero_is_flagged():
    fit = StateSpace().fit(read_stock("albacore"))
    assert (fit.status, fit.message) == ("at_bound", "process_sd has gone to zero")
    assert fit.intervals["process_sd"] == (-np.inf, np.inf)

    exact = fit.operating_model(process_sd=0.15, observation_sd=0, K=400)
    fits = StateSpace().fit_batch(exact.simulate(np.random.default_rng(1), 20).data)
    assert "observation_sd has gone to zero" in fits.message


def test_the_variance_ratio_is_fixed_or_drawn_towards_its_prior():
    def ratio(setting):
        found = StateSpace(variance_ratio=setting).fit(read_stock("lobster")).estimates
        return (found["process_sd"] / found["observation_sd"]) ** 2

    assert ratio(4) == pytest.approx(4)
    assert ratio("estimate") < ratio({"median": 4, "cv": 2}) < ratio({"median": 4, "cv": 0.3}) < 4


@pytest.mark.parametrize("closed", [(), (8, 9, 10)])
def test_exact_data_give_the_true_stock(schaefer_stock, closed):
    fit = StateSpace().fit(schaefer_stock(closed=closed))
    assert fit.usable
    assert [fit.estimates["r"], fit.estimates["K"]] == pytest.approx([0.4, 1000], 1e-4)


def test_a_rising_index_is_uninformative():
    fit = StateSpace().fit(Stock(range(15), [50] * 15, np.linspace(1, 1.3, 15) + [0, 0.1, 0] * 5))
    assert fit.status == "at_bound"
    assert "uninformative" in fit.message
    assert fit.intervals["msy"][1] == np.inf


def test_the_order_of_indices_and_the_scale_of_weights_change_nothing(two_indices):
    stock = two_indices
    indices = {"blank": np.full(20, np.nan), "survey": stock.indices[1], "cpue": stock.indices[0]}
    other = Stock(stock.year, stock.catch, indices, weight={"survey": 2 * stock.weights[1]})
    first, second = BALANCED.fit(stock), BALANCED.fit(other)
    assert first.estimates["q[survey]"] / first.estimates["q[cpue]"] == pytest.approx(200, 0.15)
    assert second.nll == pytest.approx(first.nll)
    for name in ("msy", "q[cpue]", "q[survey]", "observation_sd[survey]", "process_sd"):
        assert second.estimates[name] == pytest.approx(first.estimates[name], 1e-4)


def test_series_and_operating_model_are_those_of_the_fit(two_indices):
    fit = BALANCED.replace(initial="estimate", shape="estimate").fit(two_indices)
    series, truth = fit.series(), fit.operating_model()
    assert series["biomass"][2001] == pytest.approx(fit.estimates["b_initial"])
    assert series["biomass"][2020] == pytest.approx(fit.estimates["b_current"])
    q = series["index[survey]"] / series["biomass"]
    assert q.to_numpy() == pytest.approx(fit.estimates["q[survey]"])
    assert truth.process_sd == fit.estimates["process_sd"]
    data = truth.simulate(np.random.default_rng(1), 1).data
    assert np.array_equal(np.isnan(data.indices[0]), np.isnan(two_indices.indices))


def test_a_known_q_sets_the_scale(schaefer_stock):
    fit = BALANCED.replace(priors={"q": 0.01}).fit(schaefer_stock(0.05))
    assert fit.estimates["q"] == pytest.approx(0.01)
    assert fit.estimates["K"] == pytest.approx(1000, 0.05)
    assert "q" not in fit.intervals


def test_workers_change_no_bit():
    truth = StateSpace().fit(read_stock("lobster")).operating_model()
    study = Study({"lobster": truth}, [StateSpace()], replicates=24, seed=1)
    one, three = (study.run(workers=workers).dataset for workers in (1, 3))
    for name in ("estimate", "lower", "upper", "status"):
        assert np.array_equal(one[name], three[name], equal_nan=True)


def test_data_that_cannot_be_used_are_refused():
    with pytest.raises(UnusableDataError, match="at least 6 index values, but there are 4"):
        StateSpace().fit(Stock(range(4), [1, 2, 3, 4], [4, 3, 2, 1]))
    with pytest.raises(UnusableDataError, match="it needs an index"):
        StateSpace().fit(Stock(range(4), [1, 2, 3, 4]))
    with pytest.raises(UnusableDataError, match="catch of every year"):
        StateSpace().fit(read_stock("anchovy"))
    with pytest.raises(InputError, match="Unknown index 'indx'"):
        StateSpace(priors={"q[indx]": 1}).fit(read_stock("hake"))


def test_a_profile_is_the_fit_with_that_parameter_fixed():
    stock, values = read_stock("lobster"), [0.03, 0.15]
    fit = StateSpace().fit(stock)
    for name in ("r", "process_sd"):
        fixed = [StateSpace(priors={name: value}).fit(stock).nll for value in values]
        deviance = fit.profile(**{name: values}).to_numpy()
        assert deviance == pytest.approx(2 * (np.array(fixed) - fit.nll), abs=1e-3)
    with pytest.raises(InputError, match="p is fixed"):
        fit.interval("p")


def test_profile_limits_tend_to_those_of_observation_error():
    hake = read_stock("hake")
    limits = StateSpace(variance_ratio=0).fit(hake).interval("msy")
    assert limits == pytest.approx((242.57, 278.01), 1e-3)


def test_a_profile_with_the_shape_free_is_the_least_of_those_with_it_fixed():
    stock, held = read_stock("albacore").as_batch(), {"msy": np.array([17.0])}
    free = BALANCED.replace(shape="estimate").fit_held(stock, held).nll
    fixed = [BALANCED.replace(shape=p).fit_held(stock, held).nll for p in np.linspace(-0.9, 1, 20)]
    assert free - 1e-4 < min(fixed) < free + 0.01


def test_the_curvature_of_a_profile_gives_the_wald_limits(schaefer_stock):
    fit = BALANCED.fit(schaefer_stock(0.1))
    for name in ("msy", "depletion", "f_over_f_msy"):
        assert fit.interval(name, method="asymptotic") == pytest.approx(fit.intervals[name], 0.005)


def test_nested_fits_can_be_compared():
    stock = read_stock("lobster")
    wide, narrow = StateSpace().fit(stock), BALANCED.fit(stock)
    assert (wide.parameters, narrow.parameters) == (5, 4)
    assert wide.likelihood_ratio(narrow).deviance == pytest.approx(2 * (narrow.nll - wide.nll))
    with pytest.raises(InputError, match="rules out the other's p"):
        wide.likelihood_ratio(BALANCED.replace(shape="fox").fit(stock))
    with pytest.raises(InputError, match="includes priors"):
        _ = StateSpace(priors={"r": [0.05, 0.3]}).fit(stock).aic


@pytest.mark.parametrize(
    "settings", [{}, {"shape": "estimate", "timing": 0.5}, {"priors": "weak", "variance_ratio": 1}]
)
def test_a_replicate_does_not_depend_on_its_neighbours(settings, monkeypatch):
    rng, estimator = np.random.default_rng(3), StateSpace(**settings)
    data = Schaefer(r=0.37, K=2820, q=4e-4, catch="hake", observation_sd=0.2, process_sd=0.1)
    data = data.simulate(rng, 24).data
    batch = Batch(data.year, data.catch * rng.lognormal(0, 0.2, data.catch.shape), data.index)
    order = rng.permutation(len(batch))[:9]
    whole = estimator.fit_batch(batch)
    monkeypatch.setattr("estimators.state_space.search._ROWS_AT_ONCE", 4)
    some = estimator.fit_batch(batch[order])
    np.testing.assert_array_equal(some.nll, whole.nll[order])
    for name, (low, _) in some.intervals.items():
        np.testing.assert_array_equal(some.estimates[name], whole.estimates[name][order])
        np.testing.assert_array_equal(low, whole.intervals[name][0][order])
