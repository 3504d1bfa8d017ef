from dataclasses import asdict, replace

import numpy as np
import pytest

from experiments.benchmarks.plain_stock_reduction import PlainStock
from operating_models import AgeStructured, LowHighLow, OneWayTrip, RandomEffort
from simstudy import InputError, read_stock

EXAMPLE = PlainStock()
LIVES = [
    EXAMPLE,
    replace(EXAMPLE, age_recruit=1, age_mature=6, steepness=0.6, t0=-0.5, max_age=8),
    replace(EXAMPLE, age_recruit=5, age_mature=4, steepness=0.4, M=0.3, growth_k=0.4),
    replace(EXAMPLE, age_recruit=3, age_mature=3, max_age=3, steepness=0.3),
]
CATCH = read_stock("francis-example").catch


def model(life=EXAMPLE, **settings):
    fishing = {} if "effort" in settings else {"catch": CATCH}
    return AgeStructured(**asdict(life) | {"B0": 20_000} | fishing | settings)


def simulate(stock, replicates=1):
    return stock.simulate(np.random.default_rng(1), replicates)


@pytest.mark.parametrize(
    ("B0", "printed"),
    [(20_000, [15802, 12849, 10498, 7670]), (19_100, [14900, 11945, 9587, 6739])],
)
def test_biomasses_are_those_that_francis_printed(B0, printed):
    biomass = simulate(AgeStructured(B0=B0, catch="francis-example")).data.index[0]
    assert biomass[[3, 5, 6, 7]] == pytest.approx(printed, abs=1)


@pytest.mark.parametrize("life", LIVES)
def test_biomass_matches_a_plain_loop(life):
    catch = np.random.default_rng(2).uniform(0, 350, 40) * (np.arange(40) % 7 > 0)
    catch[-2] = 0.9 * life.mid_season(20_000, catch)[-2]
    catch[-1] = 10
    data = simulate(model(life, catch=catch, q=0.5, index_years=range(1, 42))).data
    expected = 0.5 * life.mid_season(20_000, np.append(catch, 0))
    assert data.indices[0, 0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("life", LIVES)
def test_steady_effort_at_e_msy_yields_msy_and_its_neighbours_less(life):
    points = model(life, q=0.003).reference_points()
    less, best, more = (
        simulate(model(life, q=0.003, effort=[factor * points["e_msy"]] * 3000))
        for factor in (0.99, 1, 1.01)
    )
    assert best.data.catch[0, -1] == pytest.approx(points["msy"], rel=1e-9)
    assert max(less.data.catch[0, -1], more.data.catch[0, -1]) < points["msy"] * (1 - 1e-6)
    assert best.truth["b_current"] == pytest.approx([points["b_msy"]])
    assert best.truth["b_over_b_msy"] == pytest.approx([1])
    assert best.truth["f_over_f_msy"] == pytest.approx([1])
    assert best.truth["depletion"] == pytest.approx([points["b_msy"] / 20_000 / np.exp(life.M / 2)])


def test_effort_is_catch_over_the_exact_index():
    effort = [0, 1e-6, 3, 50, 900, 0, 20]
    data = simulate(model(effort=effort, q=0.01)).data
    assert data.effort[0] == pytest.approx(effort, rel=1e-12)
    assert data.index[0] == pytest.approx(0.01 * EXAMPLE.mid_season(20_000, data.catch[0]))


@pytest.mark.parametrize("history", [LowHighLow(), OneWayTrip()])
@pytest.mark.parametrize("process_sd", [0, 0.5])
def test_effort_histories_are_multiples_of_its_own_e_msy(history, process_sd):
    run = simulate(model(effort=history, q=0.2, process_sd=process_sd), 3)
    assert run.data.effort / run.truth["e_msy"] == pytest.approx(np.tile(history.typical(), (3, 1)))


@pytest.mark.parametrize("process_sd", [0, 0.5])
def test_random_effort_differs_by_replicate(process_sd):
    run = simulate(model(effort=RandomEffort(years=5, sd=0.3), process_sd=process_sd), 2000)
    logs = np.log(run.data.effort / run.truth["e_msy"])
    assert logs.mean(axis=0) == pytest.approx(np.zeros(5), abs=0.03)
    assert logs.std(axis=0) == pytest.approx(np.full(5, 0.3), abs=0.02)


def test_recruitment_varies_about_its_mean():
    life = replace(EXAMPLE, age_recruit=1, age_mature=1, steepness=1, M=5, max_age=2, growth_k=9)
    index = simulate(model(life, catch=[1e-9] * 3, process_sd=0.5), 20_000).data.index[:, -1]
    assert index.mean() == pytest.approx(20_000, rel=0.015)
    assert np.log(index).std() == pytest.approx(0.5, rel=0.03)  # nearly all are new recruits


def test_paths_that_cannot_supply_the_catch_are_redrawn_and_counted():
    run = simulate(model(B0=14_000, process_sd=1.0), 500)
    assert (run.data.index > 0).all()
    assert run.draws.mean() > 1.2


@pytest.mark.parametrize(("standard", "stations"), [(None, 125), (100, 100)])
def test_surveys_are_normal_and_as_precise_as_their_stations(standard, stations):
    surveys = {"index_years": [4, 8], "stations": [50, 200], "standard_stations": standard}
    data = simulate(model(cv=0.1, **surveys), 40_000).data
    ratio = (data.index / EXAMPLE.mid_season(20_000, CATCH))[:, [3, 7]]
    assert np.isfinite(data.index).sum(axis=1).max() == 2
    assert ratio.mean(axis=0) == pytest.approx([1, 1], abs=0.003)
    assert ratio.std(axis=0) == pytest.approx(0.1 * np.sqrt(stations / np.array([50, 200])), 0.02)
    assert list(data.weights[0, [3, 7]]) == [50, 200]


def test_a_noisy_index_stays_positive():
    assert (simulate(model(cv=1.0), 1000).data.index > 0).all()
    index = simulate(model(observation_sd=0.8), 5000).data.index
    assert np.log(index / EXAMPLE.mid_season(20_000, CATCH)).std() == pytest.approx(0.8, rel=0.02)


def test_the_default_plus_group_waits_for_slow_growth():
    slow = replace(EXAMPLE, growth_k=0.06, M=0.05)
    assert (
        model(slow, max_age=None).reference_points() == model(slow, max_age=100).reference_points()
    )


def test_yield_without_a_peak_has_no_msy():
    stock = model(age_recruit=12, age_mature=2)
    assert "msy" not in simulate(stock).truth
    with pytest.raises(InputError, match="no MSY: yield keeps rising"):
        stock.reference_points()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"steepness": 1.01}, "steepness: it must be above 0.2 and at most 1"),
        ({"steepness": 0.2}, "steepness.*cannot replace itself"),
        ({"age_recruit": 31}, "age_recruit is 31 but max_age is 30"),
        ({"age_recruit": 31, "max_age": None, "t0": None}, "age_recruit is 31 but max_age is 30"),
        ({"age_mature": 31}, "age_mature is 31.*cannot replace itself"),
        ({"t0": 4}, "t0 is 4, so fish weigh nothing"),
        ({"M": 0}, "M should be greater"),
        ({"B0": 13_000}, "cannot supply the catch of 8"),
        ({"effort": [1000]}, "needs an F above 10"),
        ({"cv": 0.1, "observation_sd": 0.1}, "cv for a normal index or observation_sd"),
        ({"stations": [10, 20]}, "each of the 8 surveys"),
        ({"catch": "hake", "M": None, "steepness": None}, "give a value for M, steepness"),
    ],
)
def test_impossible_stocks_are_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        model(**settings)
