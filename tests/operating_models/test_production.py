import numpy as np
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal

from operating_models import Fox, PellaTomlinson, Schaefer
from operating_models.production import production_model
from simstudy import InputError, read_stock

CATCH = [40, 60, 80, 100, 120, 140, 150, 150, 140, 120, 100, 80, 60, 50, 40, 40, 40, 50, 60, 70]
S = Schaefer(r=0.4, K=1000, q=0.01, catch=CATCH, first_year=2001, index_years=range(2001, 2022))


def simulate(model, replicates=1, seed=1):
    return model.simulate(default_rng(seed), replicates)


def biomass(model, replicates=1):
    return simulate(model, replicates).data.indices[:, 0] / model.q


def production(B, p):
    return 0.4 * B * (np.log(1000 / B) if p == 0 else (1 - (B / 1000) ** p) / p)


def test_known_biomasses():
    assert_allclose(biomass(S)[0, [7, 20]], [623.730, 786.224], atol=5e-4, rtol=0)


@pytest.mark.parametrize("p", [-0.5, 0.0, 1.0, 2.0])
@pytest.mark.parametrize("driver", ["catch", "effort"])
def test_data_and_truth_match_a_plain_loop(p, driver):
    series = np.array(CATCH) / (2 if driver == "catch" else 10)
    model = production_model(p=p, r=0.4, K=1000, q=0.01, initial=0.8, **{driver: series})
    B, catch = [800.0], []
    for value in series:
        catch.append(value if driver == "catch" else 0.01 * value * B[-1])
        B.append(B[-1] + production(B[-1], p) - catch[-1])
    result = simulate(model, 3)
    assert_allclose(result.data.index, np.tile(B[:-1], (3, 1)) * 0.01, rtol=1e-12)
    assert_allclose(result.data.catch[2], catch, rtol=1e-12)
    assert_allclose(getattr(result.data, driver)[2], series, rtol=1e-12)
    b_msy = 1000 * ((1 + p) ** (-1 / p) if p else np.exp(-1))
    expected = {
        "b_initial": 800,
        "b_current": B[-2],
        "depletion": B[-2] / 1000,
        "b_over_b_msy": B[-2] / b_msy,
        "f_over_f_msy": catch[-1] / B[-2] / (0.4 / (1 + p)),
    }
    for name, value in expected.items():
        assert_allclose(result.truth[name], value, rtol=1e-12)


@pytest.mark.parametrize("p", [-0.5, 0.0, 1.0, 2.0])
def test_steady_fishing_at_e_msy_yields_msy_and_no_other_effort_does(p):
    def settled(effort):
        result = simulate(production_model(p=p, r=0.4, K=1000, q=0.01, effort=[effort] * 300))
        return result.data.catch[0, -1], result.truth

    e_msy = settled(1.0)[1]["e_msy"]
    catch, truth = settled(e_msy)
    assert_allclose([catch, truth["b_current"][0]], [truth["msy"], truth["b_msy"]], rtol=1e-9)
    assert max(settled(0.95 * e_msy)[0], settled(1.05 * e_msy)[0]) < catch


def assert_independent_normal(errors, sd):
    tolerance = 4 / np.sqrt(errors.size)
    assert abs(errors.mean()) < tolerance * sd
    assert errors.std() == pytest.approx(sd, rel=tolerance)
    assert abs(np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1]) < tolerance


def test_observation_error_is_lognormal_and_leaves_the_truth_alone():
    noisy = S.replace(observation_sd=0.1)
    assert_independent_normal(np.log(biomass(noisy, 2000) / biomass(S)), 0.1)
    assert simulate(noisy, 5).truth["b_current"] == simulate(S).truth["b_current"]


@pytest.mark.parametrize(("kind", "sd"), [("lognormal", 0.02), ("additive", 0.1)])
def test_process_error_enters_each_step(kind, sd):
    B = biomass(S.replace(process_sd=sd, process_error=kind), 2000)
    now, expected = B[:, 1:], B[:, :-1] + production(B[:, :-1], 1) - CATCH
    errors = np.log(now / expected) if kind == "lognormal" else 0.01 * (now - expected)
    assert_independent_normal(errors, sd)


def test_each_replicate_has_its_own_truth_and_catch_under_effort():
    result = simulate(Fox(r=0.4, K=1000, q=0.01, effort=[20] * 9, process_sd=0.2), 50)
    assert_allclose(result.data.catch, 20 * result.data.index)
    assert_allclose(result.truth["b_current"], result.data.index[:, -1] / 0.01)
    assert len(set(result.truth["b_current"])) == 50


@pytest.mark.parametrize(
    ("kind", "sd", "scaled_sd"), [("lognormal", 0.1, 0.1), ("additive", 1, 1e-6)]
)
def test_units_only_scale_the_data(kind, sd, scaled_sd):
    model = S.replace(process_error=kind, process_sd=sd, observation_sd=0.1)
    scaled = model.replace(K=1e6, q=1e-11, catch=np.multiply(CATCH, 1000), process_sd=scaled_sd)
    assert_allclose(biomass(scaled, 100), 1000 * biomass(model, 100), rtol=1e-9)


def test_the_index_is_seen_only_in_its_years():
    seen = ~np.isnan(biomass(S.replace(index_years=[2003, 2021]))[0])
    assert np.flatnonzero(seen).tolist() == [2, 20]
    assert np.isnan(biomass(S.replace(index_years=None))[0]).tolist() == [False] * 20 + [True]


def test_a_stock_lends_its_years_and_series():
    data, hake = simulate(Schaefer(r=0.37, K=2820, catch="hake")).data, read_stock("hake")
    assert_array_equal(data.year, hake.year)
    assert_array_equal(data.catch[0], hake.catch)


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"r": -0.1}, "r should be greater than 0"),
        ({"K": float("nan")}, "K should be a finite number"),
        ({"p": -1}, "p should be greater than -1"),
        ({"observation_sd": -1}, "observation_sd should be"),
        ({"proces_sd": 0.1}, "Did you mean 'process_sd'"),
        ({"process_error": "normal"}, "'lognormal' or 'additive'"),
        ({"effort": [1]}, "either catch or effort"),
        ({"catch": None}, "either catch or effort"),
        ({"catch": [0, 0]}, "no fishery"),
        ({"catch": [5, -1]}, "catch should be greater than or equal to 0"),
        ({"catch": "hak"}, "Did you mean 'hake'"),
        ({"catch": "anchovy"}, "no catch in 1968, 1969"),
        ({"catch": [600, 600]}, "collapses in 2"),
        ({"catch": None, "effort": [1.5]}, "collapses in 1"),
        ({"index_years": [22]}, "must lie in 1 to 21"),
        ({"index_years": []}, "index_years"),
        ({"final_index": 5}, "final_index rules out"),
    ],
)
def test_bad_settings_are_refused(change, phrase):
    with pytest.raises(InputError, match=phrase):
        PellaTomlinson(**{"r": 0.4, "K": 1000, "p": 1, "catch": CATCH} | change)


@pytest.mark.parametrize("kind", [Schaefer, Fox])
def test_a_named_curve_keeps_its_shape(kind):
    with pytest.raises(InputError, match="pella-tomlinson"):
        kind(r=0.4, K=1000, p=0.5, catch=CATCH)
