import functools

import numpy as np
import pytest

from operating_models import Fitted, FittedAges, LifeHistory, Schaefer
from simstudy import Evaluation, Stock, advise
from simstudy.assessment.assessed import Basis
from simstudy.management import ConstantCatch, find_procedure
from simstudy.management.projections import Draws, project


class Settled(Basis):
    """A Schaefer stock that is known to have stayed at B_MSY."""

    draws = Draws(r=0.4, K=1000, biomass=np.full((1, 21), 500), year=20)


def known_stock(**facts):
    noise = np.exp(0.2 * np.resize([1, 1, -1, -1], 20))
    indices = {"new": 5 * noise, "old": [1] * 9 + [np.nan] * 11}
    return Settled.of(Stock(range(20), [100] * 20, indices, facts=facts), "ensemble", {})


@functools.cache
def with_ages(seed):
    model = LifeHistory(
        length_infinity=80, growth_k=0.2, process_sd=0.6, observation_sd=0.2, length_sample=300
    )
    truth = model.simulate(np.random.default_rng(seed), 1)
    facts = {"length_infinity": 80, "growth_k": 0.2, "M": 0.3}
    return truth, Basis.of(truth.data[0].replace(facts=facts), "ensemble", {})


def test_it_has_the_real_data_and_keeps_each_index_s_scale_and_scatter():
    model = Fitted(assessment=known_stock(), creep=0.1)
    history, state = model.begin(np.random.default_rng(1), 4000, 5)
    assert history.data[7].equals(model.real_stock)
    for _ in range(5):
        state, _, _, indices, *_ = model.advance(state, np.full(4000, 100.0))
    logs = np.log(indices[:, 0] / 5 / 1.1**5)
    assert [logs.mean(), logs.std()] == pytest.approx([0, 0.2], abs=0.012)
    assert np.isnan(indices[:, 1]).all()


@pytest.mark.parametrize(
    ("doubt", "expected"),
    [({"productivity": 0.75}, [75, 500, 475]), ({"scale": 0.7}, [70, 350, 320])],
)
def test_a_doubt_changes_the_stock_and_its_msy(doubt, expected):
    model = Fitted(assessment=known_stock(), **doubt)
    paths = Evaluation({"s": model}, [ConstantCatch()], 2, 1, 1).run().paths("s", "constant-catch")
    assert [paths.msy.item(), *paths.biomass[0]] == pytest.approx(expected)


@pytest.mark.parametrize("catch", [150, 560, 1e9])
def test_the_loop_and_a_projection_take_the_same_catch_from_the_same_stock(catch):
    plan = project(Draws(r=0.4, K=1000, biomass=500, year=20), catch=catch, years=4)
    settled = Schaefer(r=0.4, K=1000, initial=0.5, catch=[100] * 5)
    scenarios = {"fitted": Fitted(assessment=known_stock()), "schaefer": settled}
    results = Evaluation(scenarios, {"p": ConstantCatch(catch=catch)}, 4, 1, 1).run()
    for scenario in scenarios:
        paths = results.paths(scenario, "p")  # whose stock is kept at a millionth of K
        np.testing.assert_allclose(paths.catch, plan.catch[:, :-1], atol=0.01)
        np.testing.assert_allclose(paths.biomass, plan.biomass[:, :-1], atol=0.01)


def test_years_before_the_first_advice_are_fished_at_the_standing_quota():
    basis = known_stock(previous_advice=150)
    results = Evaluation({"s": Fitted(assessment=basis)}, ["two-over-three"], 2, 3, 1).run()
    biomass = results.dataset["biomass"].squeeze().sel(year=[21, 22])
    assert biomass.values == pytest.approx([450, 399])


def test_a_stock_with_ages_fits_the_data_and_comes_near_the_truth():
    truth, basis = with_ages(1)
    model = FittedAges(assessment=basis)
    history, state = model.begin(np.random.default_rng(1), 400, 1)
    assert history.data[3].equals(basis.stock)
    points = np.quantile(history.series["biomass"], [0.025, 0.975], axis=0)
    held = (points[0] < truth.series["biomass"][0]) & (truth.series["biomass"][0] < points[1])
    assert held.mean() > 0.9
    assert np.median(points[1] / points[0]) < 5
    shapes = np.log(history.series["biomass"] / truth.series["biomass"])
    assert np.median(shapes.std(axis=1)) < 0.2 < np.log(truth.series["biomass"]).std() / 2

    year = model.advance(state, np.full(400, basis.stock.catch[-1]))
    real, sampled = basis.stock.compositions["lengths"], year.more["compositions"]["lengths"]
    means = [(x @ real.midpoints / x.sum(axis=1)).mean() for x in (real.counts[-3:], sampled)]
    assert means[1] == pytest.approx(means[0], rel=0.06)
    assert np.median(year.indices) == pytest.approx(basis.stock.index[-3:].mean(), rel=0.35)


def test_fished_at_f_msy_a_stock_with_ages_has_that_f_and_about_msy():
    scenarios = {"s": FittedAges(assessment=with_ages(1)[1])}
    known = {"p": find_procedure("known-f", target=1)}
    paths = Evaluation(scenarios, known, 60, 2, 200).run().paths("s", "p")
    np.testing.assert_allclose(paths.f_over_f_msy, 1, rtol=1e-6)
    assert (paths.catch / paths.msy)[:, 30:].mean() == pytest.approx(1, abs=0.06)


def test_with_a_drawn_setting_it_is_still_the_real_stock():
    model = Fitted(assessment=known_stock(previous_advice=150), scale={"uniform": [0.9, 1]})
    paths = Evaluation({"s": model}, ["two-over-three"], 1, 2, 3).run().paths("s", "two-over-three")
    assert (paths.advice == advise(model.real_stock, "two-over-three").advice).all()
    assert len(set(paths.msy.ravel())) == 3
