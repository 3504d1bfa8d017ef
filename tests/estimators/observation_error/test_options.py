import numpy as np
import pytest

from estimators import ObservationError
from experiments.benchmarks.exhaustive import least_nll
from experiments.benchmarks.option_families import FAMILIES, case
from experiments.benchmarks.plain_production import PlainObservationError
from simstudy import InputError, Status, Stock, UnusableDataError, read_stock

OWN_FAMILIES = [name for name, (kind, _) in FAMILIES.items() if kind is ObservationError]
PRAWN = {"shape": "fox", "catchability": "multiplicative"}


@pytest.fixture(scope="module")
def albacore():
    return ObservationError().fit(read_stock("albacore"))


def plain_parameters(estimates, estimator, stock):
    """Write a fit of one index's trend, or of none, as the plain likelihood's parameters."""
    r, K, first = (estimates[name] for name in ("r", "K", "b_initial"))
    steps, rise = len(stock.year) - 1, 1.0
    if estimator.catchability == "additive":
        rise = 1 + steps * estimates["q_increment"] / estimates["q"]
    elif estimator.catchability == "multiplicative":
        rise = estimates["q_increment"] ** steps
    return np.array([*np.log([r, K, first / K]), estimates["p"], np.log(rise)])


@pytest.mark.parametrize("family", OWN_FAMILIES)
def test_the_nll_is_that_of_a_plain_likelihood_at_the_estimates(family, albacore):
    estimator, batch = case(family, albacore, 4, np.random.default_rng(1))
    for row in range(len(batch)):
        fit, plain = estimator.fit(batch[row]), PlainObservationError(estimator, batch[row])
        x = plain_parameters(fit.estimates, estimator, fit.stock)
        assert fit.nll == pytest.approx(plain.nll(x, fit.stock.indices), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_is_no_worse_than_an_exhaustive_search(family, albacore):
    estimator, batch = case(family, albacore, 2, np.random.default_rng(2))
    assert (estimator.fit_batch(batch).nll < least_nll(estimator, batch, effort=3) + 1e-3).all()


@pytest.mark.parametrize("family", OWN_FAMILIES)
def test_a_replicate_gets_the_same_bits_in_any_batch(family, albacore):
    estimator, batch = case(family, albacore, 50, np.random.default_rng(3))
    rows = np.array([41, 3, 17])
    whole, part = estimator.fit_batch(batch).take(rows), estimator.fit_batch(batch[rows])
    np.testing.assert_equal(dict(part.estimates), dict(whole.estimates))


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        (
            "yellowfin",
            {"timing": "mid"},
            {"r": 0.178218, "K": 2521370, "b_initial": 2756249, "q": 4.29732e-6, "sigma": 0.171839},
        ),
        ("yellowfin", {}, {"r": 0.23486, "K": 2107124, "b_initial": 2258194, "nll": -7.934055}),
        (
            "yellowfin",
            {"shape": "fox"},
            {"r": 0.21546, "K": 1924385, "b_initial": 1995736, "nll": -8.112493},
        ),
        (
            "tiger-prawn",
            PRAWN,
            {"r": 0.325039, "K": 27601.5, "b_initial": 42659.4, "q_increment": 1.079017},
        ),
    ],
)
def test_matches_independent_fits_of_haddons_examples(name, settings, expected):
    fit = ObservationError(initial="estimate", **settings).fit(read_stock(name))
    found = {"nll": fit.nll, **fit.estimates}
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-4)


def test_the_prawn_profile_stays_out_of_the_second_mode():
    fit = ObservationError(initial="estimate", **PRAWN).fit(read_stock("tiger-prawn"))
    assert fit.interval("r") == pytest.approx((0.17652, 0.49904), rel=1e-4)


def test_mid_year_yellowfin_is_flagged_because_the_largest_K_fits_nearly_as_well():
    stock = read_stock("yellowfin")
    fit = ObservationError(initial="estimate", timing="mid").fit(stock)
    top = 1e4 * stock.catch.max()
    huge = fit.estimator.replace(bounds={"K": (top, 2 * top)}).fit(stock).estimates
    x = plain_parameters(huge, fit.estimator, stock)
    assert PlainObservationError(fit.estimator, stock).nll(x, stock.indices) - fit.nll < 1.92
    assert "uninformative" in fit.message


def test_freeing_a_parameter_never_fits_worse_even_on_wild_data(schaefer_stock):
    free = ObservationError(initial="estimate", shape="estimate", catchability="additive")
    fixes = [{"initial": 1}, {"shape": "fox"}, {"shape": "schaefer"}, {"catchability": "constant"}]
    for seed in range(4):
        stock = schaefer_stock(noise=1.0, seed=seed)
        assert (
            free.fit(stock).nll <= min(free.replace(**fix).fit(stock).nll for fix in fixes) + 1e-8
        )


def test_bounds_keep_the_first_biomass_at_or_below_K():
    estimator = ObservationError(initial="estimate", bounds={"initial": (0.01, 1)})
    fit = estimator.fit(read_stock("yellowfin"))
    assert fit.estimates["b_initial"] == fit.estimates["K"]
    assert "B1/K is on its upper bound" in fit.message


def test_a_break_recovers_each_catchability(schaefer_stock):
    stock = schaefer_stock()
    stepped = Stock(stock.year, stock.catch, stock.index * np.where(stock.year >= 2012, 3, 1))
    estimates = ObservationError(breaks=2012).fit(stepped).estimates
    assert (estimates["q"], estimates["q[index 2012]"]) == pytest.approx((0.01, 0.03))
    assert estimates["e_msy"] == pytest.approx(0.2 / 0.03)


def test_a_short_exact_index_cannot_take_over_the_likelihood(schaefer_stock):
    stock, short = schaefer_stock(noise=0.1), np.full(20, np.nan)
    short[[3, 8, 9]] = 9.0, 4.0, 3.3
    fit = ObservationError().fit(Stock(stock.year, stock.catch, {"a": stock.index, "b": short}))
    assert fit.estimates["sigma[b]"] >= 0.05
    assert fit.status == Status.OK or "min_sigma" in fit.message


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({"bounds": {"p": (0.5, 2)}}, "bounds on p contradict a fixed shape"),
        ({"bounds": {"initial": (0.5, 1)}}, "bounds on initial contradict"),
        ({"bounds": {"r": (0.5, 0.1)}}, "bounds on r need"),
        ({"bounds": {"k": (1, 2)}}, "Did you mean 'K'"),
        ({"breaks": 1980, "catchability": "additive"}, "breaks contradict catchability"),
        ({"breaks": {"a": [1980]}, "catchability": {"a": 2}}, "breaks contradict catchability"),
        ({"initial": "index", "catchability": 1}, "initial='index' contradicts a fixed catch"),
        ({"initial": "index", "catchability": {"index": 1}}, "initial='index' contradicts"),
        ({"weights": {"indx": 2}}, "Did you mean 'index'"),
        ({"breaks": 1900}, "the break in 1900 leaves 'index'"),
    ],
)
def test_contradictions_are_refused_by_name(settings, names):
    with pytest.raises(InputError, match=names):
        ObservationError(**settings).fit(read_stock("hake"))


def test_unknown_catches_are_refused():
    with pytest.raises(UnusableDataError, match="needs the catch of every year"):
        ObservationError().fit(read_stock("anchovy"))
