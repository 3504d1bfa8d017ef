import numpy as np
import pytest

from operating_models import (
    Deriso,
    EffortSeries,
    Fox,
    LowHighLow,
    OneWayTrip,
    RandomEffort,
    Ricker,
    Schaefer,
)
from simstudy import InputError, read_study

STOCKS = [
    Schaefer(r=0.4, K=1000, q=0.01, effort=[1]),
    Fox(r=0.3, K=5, q=2, effort=[0.1]),
    Ricker(alpha=0.8, beta=0.01, q=1e-4, effort=[1]),
    Deriso(lag=5, survival=0.9, m=0.3, rho=0.2, alpha=-0.5, beta=1, effort=[1]),
]
each_stock = pytest.mark.parametrize("stock", STOCKS, ids=lambda stock: stock.name)


def efforts(stock, history, replicates=2):
    return stock.replace(effort=history).simulate(np.random.default_rng(1), replicates).data.effort


@each_stock
@pytest.mark.parametrize(
    ("history", "expected"),
    [
        (LowHighLow(years=(1, 2, 1), contrast=3, centre=0.8), [0.4, 1.2, 1.2, 0.4]),
        (OneWayTrip(years=4, start=0, end=1.5), [0, 0.5, 1, 1.5]),
        (EffortSeries(values=[1, 0, 0.2]), [1, 0, 0.2]),
    ],
)
def test_a_history_is_in_multiples_of_e_msy_or_absolute(stock, history, expected):
    e_msy = stock.reference_points()["e_msy"]
    assert efforts(stock, history)[1] == pytest.approx(e_msy * np.array(expected))
    absolute = efforts(stock.replace(q=0.01), history.replace(unit="absolute"))
    assert absolute[1] == pytest.approx(expected)


@each_stock
def test_random_effort_differs_by_year_and_replicate(stock):
    ratio = efforts(stock, RandomEffort(years=5, sd=0.2, centre=0.5), 4000)
    logs = np.log(ratio / stock.reference_points()["e_msy"])
    assert logs.mean() == pytest.approx(np.log(0.5), abs=0.005)
    assert np.cov(logs.T) == pytest.approx(0.04 * np.eye(5), abs=0.004)


def test_each_kept_path_keeps_its_own_effort():
    model = STOCKS[0].replace(effort=RandomEffort(years=10, sd=0.9))
    simulation = model.simulate(np.random.default_rng(1), 300)
    B, catch = simulation.data.index / 0.01, simulation.data.catch
    assert simulation.draws.sum() > 300
    assert B[:, 1:] == pytest.approx((B + 0.4 * B * (1 - B / 1000) - catch)[:, :-1])


def test_a_study_file_takes_a_history_and_records_its_kind(tmp_path):
    (tmp_path / "study.toml").write_text(
        """
        [scenarios.schaefer]
        r = 0.4
        K = 1000
        effort = { history = "one-way-trip", years = 20, end = 1.5 }
        [estimators.process-error]
        """
    )
    study = read_study(tmp_path / "study.toml")
    assert study.scenarios["schaefer"].effort.typical()[[0, 19]] == pytest.approx([0.1, 1.5])
    recorded = study.definition().scenarios["schaefer"]["settings"]["effort"]
    assert recorded["history"] == "one-way-trip"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"history": "randon"}, "Did you mean 'random'"),
        ({"sd": 0.2}, "Give the effort a history"),
        ({"history": "low-high-low", "contrst": 2}, "Did you mean 'contrast'"),
        ({"history": "series", "values": [0, 0]}, "no fishery"),
        ({"history": "series", "values": [1, 100]}, "collapses in 2"),
    ],
)
def test_a_wrong_history_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        STOCKS[0].replace(effort=table)
