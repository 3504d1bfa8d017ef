import numpy as np
import pytest
from scipy.integrate import quad

from estimators import MeanLength
from simstudy import Batch, Stock

FACTS = {"length_infinity": 100, "growth_k": 0.2, "M": 0.3}
EDGES = np.arange(40, 100.1, 0.25)
# Z = 0.6 leaves this share of those that reach 40 alive at each length.
SHARES = -np.diff(((100 - EDGES) / 60) ** 3)


def stock_of(counts, edges=EDGES, **facts):
    return Stock([2024], compositions={"lengths": (edges, [counts])}, facts=FACTS | facts)


def test_it_is_beverton_and_holts_formula_on_the_fish_above_the_commonest_length():
    fit = MeanLength().fit(stock_of([10, 45, 25, 15, 15], edges=range(30, 81, 10)))
    expected = {"z": 0.6, "f_over_m": 1, "mean_length": 55, "length_c": 40}
    assert fit.estimates == pytest.approx(expected)
    assert len(fit.plot().axes) == 3


def test_a_stated_first_length_is_raised_to_a_bin():
    estimates = MeanLength(length_c=60.1).fit(stock_of(1000 * SHARES)).estimates
    assert (estimates["length_c"], estimates["z"]) == (60.25, pytest.approx(0.6, rel=1e-3))


def test_its_spr_is_that_of_knife_edged_fishing():
    def eggs(F):
        def at(age):
            length, fished = 100 * -np.expm1(-0.2 * age), max(age + np.log(0.6) / 0.2, 0)
            return np.exp(-0.3 * age - F * fished) * length**3 / (1 + 19 ** ((66 - length) / 6.6))

        return quad(at, 0, 100, points=[2.5, 5])[0]

    stock = stock_of(1000 * SHARES, maturity_length_50=66, length_cv=1e-6)
    assert MeanLength().fit(stock).estimates["spr"] == pytest.approx(eggs(0.3) / eggs(0), rel=2e-3)


@pytest.mark.parametrize("sd", [0, 0.05])
def test_its_limits_hold_the_truth(sd):
    rng, n = np.random.default_rng(1), 1000
    facts = {name: value * rng.lognormal(0, sd, n) for name, value in FACTS.items()}
    blank, lengths = np.full((n, 1), np.nan), (EDGES, rng.multinomial(300, SHARES, (n, 1)))
    batch = Batch([1], blank, blank, compositions={"lengths": lengths}, facts=facts)
    lower, upper = MeanLength(length_c=40, facts_sd=sd).fit_batch(batch).intervals["z"]
    assert np.mean((lower <= 0.6) & (upper >= 0.6)) == pytest.approx(0.95, abs=0.025)


def test_a_mortality_below_the_natural_one_is_flagged():
    fit = MeanLength().fit(stock_of(1000 * SHARES, M=0.9))
    assert (fit.status, fit.estimates["f_over_m"]) == ("at_bound", 0)
    assert MeanLength().fit(stock_of(1000 * SHARES, length_infinity=54)).status == "implausible"
