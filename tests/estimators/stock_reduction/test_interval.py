import json
import logging

import numpy as np
import pytest

from estimators import EffortAveraging, StockReduction, simulated_interval
from simstudy import InputError, Stock, read_stock

EXAMPLE = read_stock("francis-example")


def share_above(fit, B0, cv):
    data = fit.operating_model(B0=B0, cv=cv).simulate(np.random.default_rng(7), 20_000).data
    return np.mean(fit.estimator.fit_batch(data).estimates["B0"] > fit.estimates["B0"])


@pytest.mark.slow
@pytest.mark.parametrize(("catchability", "cv"), [("constant", 0.002), (0.4, 0.3)])
def test_fresh_data_from_each_limit_put_the_estimate_in_the_tail(catchability, cv):
    fit = StockReduction(catchability=catchability).fit(EXAMPLE)
    limits = simulated_interval(fit, level=0.8, cv=cv, replicates=3000).limits
    shares = [share_above(fit, B0, cv) for B0 in limits["B0"]]
    assert shares == pytest.approx([0.1, 0.9], abs=0.02)  # 3.4 standard errors
    for name, (low, high) in limits.items():
        assert low < fit.estimates[name] < high


def test_an_open_estimate_has_a_lower_limit_only():
    fit = StockReduction().fit(Stock(EXAMPLE.year, EXAMPLE.catch, np.linspace(1, 1.5, 8)))
    limits = simulated_interval(fit, replicates=200).limits
    assert 14_000 < limits["B0"][0] < 1e6
    assert limits["B0"][1] == limits["msy"][1] == -limits["f_over_f_msy"][0] == np.inf


def test_an_estimate_on_the_edge_is_its_own_lower_limit():
    fit = StockReduction().fit(Stock(EXAMPLE.year, EXAMPLE.catch, [9, 5, 2, 1] + [np.nan] * 4))
    low, high = simulated_interval(fit, cv=0.01, replicates=200).limits["B0"]
    assert low == pytest.approx(fit.estimates["B0"])
    assert 1.01 * low < high < np.inf


def test_a_cv_from_few_surveys_draws_a_warning(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("simstudy"), "handlers", [caplog.handler])
    fit = StockReduction().fit(EXAMPLE)
    simulated_interval(fit, cv=0.2, replicates=40)
    assert "taken as known" not in caplog.text
    simulated_interval(fit, replicates=40)
    assert "95% limits hold the truth about 70% of the time" in caplog.text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"replicates": 39}, "at least 40 replicates"),
        ({"level": 95}, "between 0 and 1"),
        ({"cv": 0}, "nothing to simulate"),
        ({"cv": -1}, "cv should be greater"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        simulated_interval(StockReduction().fit(EXAMPLE), **settings)


def test_other_estimators_are_refused():
    with pytest.raises(InputError, match="needs a fit of the stock-reduction"):
        simulated_interval(EffortAveraging().fit(read_stock("hake")))


def test_the_command_gives_the_simulated_interval(simstudy):
    flags = "--estimator", "stock-reduction", "--interval", "simulated", "--quantity", "B0"
    run = simstudy("fit", "francis-example", *flags, "--json")
    low, high = json.loads(run.out)["intervals"]["B0"]
    assert (low, high) == (pytest.approx(16_270, rel=0.02), pytest.approx(32_800, rel=0.1))
