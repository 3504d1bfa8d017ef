import numpy as np
import pytest

from simstudy import Stock

CATCH = [40, 60, 80, 100, 120, 140, 150, 150, 140, 120, 100, 80, 60, 50, 40, 40, 40, 50, 60, 70]


@pytest.fixture
def schaefer_stock():
    """Make a stock with r 0.4, K 1000 and q 0.01, with any years closed and any noise."""

    def make(noise=0.0, closed=(), seed=0):
        catch = np.array(CATCH, dtype=float)
        catch[list(closed)] = 0
        biomass = [1000.0]
        for removed in catch[:-1]:
            biomass.append(biomass[-1] * (1.4 - 0.4 * biomass[-1] / 1000) - removed)
        errors = np.random.default_rng(seed).lognormal(0, noise, len(catch))
        return Stock(np.arange(2001, 2021), catch, 0.01 * np.array(biomass) * errors)

    return make


@pytest.fixture
def two_indices(schaefer_stock):
    """That stock with a catch rate, and a weighted survey that has gaps and 200 times the q."""
    first, second = schaefer_stock(0.1, seed=1), schaefer_stock(0.2, seed=2)
    survey = np.where(np.arange(20) % 3 == 1, np.nan, 200 * second.index)
    indices, weights = {"cpue": first.index, "survey": survey}, {"survey": np.linspace(1, 3, 20)}
    return Stock(first.year, first.catch, indices, weight=weights)
