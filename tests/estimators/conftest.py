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
