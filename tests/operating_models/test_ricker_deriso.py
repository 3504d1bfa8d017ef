import numpy as np
import pytest

from operating_models import Deriso, LowHighLow, Ricker
from simstudy import InputError

FISHERY = {"beta": 1, "effort": LowHighLow(), "process_sd": 0.3}
RICKER = Ricker(alpha=0.8, **FISHERY)
SLOW = Deriso(lag=5, survival=0.9, m=0.3, rho=0.2, alpha=-0.5, **FISHERY)
HADDOCK = Deriso(lag=2, survival=0.51, m=0.42, rho=0.85, alpha=1.1, **FISHERY)
each_model = pytest.mark.parametrize("model", [RICKER, SLOW, HADDOCK])


def simulate(model, replicates=1, **changes):
    return model.replace(**changes).simulate(np.random.default_rng(1), replicates)


@pytest.mark.parametrize(
    ("model", "e_opt", "S"),
    [(SLOW, 0.287887, 0.539160), (HADDOCK, 0.774050, 0.759397), (RICKER, 0.511330, 0.333670)],
)
def test_true_optima_match_an_independent_implementation(model, e_opt, S):
    assert model.reference_points()["e_opt"] == pytest.approx(e_opt, abs=1e-6)
    assert model.discounted_value(e_opt) == pytest.approx((0.9 * np.exp(e_opt) - 1) * S, rel=1e-5)


@pytest.mark.parametrize(
    "model", [RICKER, SLOW, HADDOCK, SLOW.replace(survival=0.97, rho=1, alpha=-3)]
)
def test_a_long_run_at_e_msy_yields_msy_and_its_neighbours_less(model):
    model = model.replace(beta=2e-4, q=3e-3)
    points = model.reference_points()
    less, at, more = (
        simulate(model, effort=[ratio * points["e_msy"]] * 1500, process_sd=0)
        for ratio in (0.999, 1, 1.001)
    )
    assert at.data.catch[0, -1] == pytest.approx(points["msy"], rel=1e-9)
    assert max(less.data.catch[0, -1], more.data.catch[0, -1]) < at.data.catch[0, -1]
    assert [at.truth["b_over_b_msy"][0], at.truth["f_over_f_msy"][0]] == pytest.approx([1, 1])
    assert at.truth["depletion"] == pytest.approx(points["b_msy"] / at.truth["b_initial"])


def test_deriso_matches_explicit_ages_when_recruits_are_catchable_at_once():
    effort, life = [0.0] * 600 + [0.1, 0.9, 0.3, 0, 0.5] * 4, HADDOCK.life
    weight = np.cumsum(life.rho ** np.arange(120))
    numbers, spawners, catch = np.ones(120) / 120, [1.0], []
    for E in effort:
        catch.append(numbers @ weight * -np.expm1(-E))
        spawners.append(numbers @ weight * np.exp(-E))
        recruits = spawners[-life.lag] * np.exp(1.1 - spawners[-life.lag])
        numbers = np.append(recruits, life.survival * np.exp(-E) * numbers[:-1])
    ours = simulate(HADDOCK, m=0, effort=effort[600:], process_sd=0).data.catch[0]
    assert ours == pytest.approx(catch[600:], rel=1e-9)


def test_ricker_noise_is_lognormal_about_the_curve():
    data = simulate(RICKER, 2000).data
    B = data.catch / -np.expm1(-data.effort)
    S = (B - data.catch)[:, :-1]
    noise = np.log(B[:, 1:] / S) - 0.8 + S
    assert [noise.mean(), noise.std()] == pytest.approx([0, 0.3], abs=0.004)


@each_model
def test_catch_and_effort_drive_the_same_stock(model):
    by_effort = simulate(model, process_sd=0, q=0.01).data
    by_catch = simulate(model, process_sd=0, q=0.01, effort=None, catch=by_effort.catch[0]).data
    assert by_catch.effort == pytest.approx(by_effort.effort)


@each_model
def test_a_stock_started_at_the_equilibrium_of_an_effort_stays_there(model):
    catch = simulate(model, process_sd=0, effort=[20] * 12, initial_effort=20, q=0.01).data.catch
    assert catch[0] == pytest.approx(catch[0, 0])


def test_observed_effort_follows_the_index_unless_it_has_its_own_error():
    exact = simulate(RICKER, process_sd=0).data
    tied = simulate(RICKER, 1000, process_sd=0, observation_sd=0.2).data
    assert tied.effort * tied.index == pytest.approx(tied.catch)
    apart = simulate(RICKER, 1000, process_sd=0, observation_sd=0.2, effort_sd=0.1).data
    errors = np.log([apart.index / exact.index, apart.effort / exact.effort]).reshape(2, -1)
    assert np.cov(errors) == pytest.approx(np.diag([0.04, 0.01]), abs=0.001)


def test_paths_that_cannot_give_the_catch_are_redrawn_and_counted():
    simulation = simulate(RICKER, 200, effort=None, catch=[0.15] * 20)
    assert simulation.draws.sum() > 200
    assert np.isfinite(simulation.data.effort).all()


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (RICKER, {"alpha": 0}, "cannot replace itself.*above 0"),
        (SLOW, {"alpha": -3}, "cannot replace itself.*above -2.515"),
        (SLOW, {"survival": 1}, "survival should be less than 1"),
        (SLOW, {"m": 1}, "m should be less than 1"),
        (SLOW, {"rho": 1.2}, "rho should be"),
        (SLOW, {"lag": 0}, "lag should be"),
        (SLOW, {"initial_effort": 5}, "No stock is left"),
        (SLOW, {"initial_effort": 0.1, "initial": 0.5}, "not both"),
        (RICKER, {"effort": None, "catch": [0.1, 0.1, 5, 0], "process_sd": 0}, "collapses in 3"),
    ],
)
def test_impossible_stocks_are_refused_by_name(model, changes, message):
    with pytest.raises(InputError, match=message):
        model.replace(**changes)
