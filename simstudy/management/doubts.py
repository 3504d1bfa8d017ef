"""Reasons to doubt a stock's status or its advice, which every command words alike."""

from collections.abc import Iterator

import numpy as np

from simstudy.data.stock import Batch, Stock
from simstudy.support.arrays import known_mean
from simstudy.support.tables import readable

RECENT_YEARS = 3
_LOW_CATCH = 0.25  # of the largest
_OVER_RECENT, _OVER_MSY = 2.0, 1.25  # a catch beyond these multiples is far above


def recent_catch(stock: Stock | Batch) -> float:
    """Return the mean catch of the last few years."""
    return float(known_mean(np.atleast_2d(stock.catch)[:, -RECENT_YEARS:])[0])


def fall_in_catch(stock: Stock | Batch, b_over_b_msy: float, method: str) -> Iterator[str]:
    """Warn when a fit calls a stock healthy whose catches have collapsed."""
    if b_over_b_msy > 1 and (share := recent_catch(stock) / stock.catch.max()) < _LOW_CATCH:
        yield (
            f"Catches have fallen to {share:.0%} of their peak, which the {method} fit takes for "
            "less fishing. If effort or quotas did not fall as far, the index may be hiding "
            "a depleted stock."
        )


def rise_in_catch(stock: Stock) -> Iterator[str]:
    """Warn of a sudden rise, for a learned fit that is well above the ensemble's."""
    before = stock.catch[-2 * RECENT_YEARS : -RECENT_YEARS]
    if before.any() and (rise := recent_catch(stock) / before.mean()) > _OVER_RECENT:
        yield (
            f"Catches have risen {rise:.1f}-fold in {RECENT_YEARS} years, which the network partly "
            "takes for a larger stock. If a quota or a new fleet caused that, prefer the ensemble."
        )


def large_advice(stock: Stock, advice: float, msy: float | None) -> Iterator[str]:
    """Warn of advice that is far above the recent catch, or above any estimate of MSY."""
    if advice > _OVER_RECENT * (recent := recent_catch(stock)) > 0:
        yield (
            f"The advice is {advice / recent:.1f} times the recent catch of {readable(recent)}. "
            "The data have not shown that the stock can bear it now. The setting change limits "
            "each step, as in change=0.7,1.2."
        )
    if msy and advice > _OVER_MSY * msy:
        yield (
            f"The advice is {advice / msy:.1f} times the estimated MSY of {readable(msy)}, so it "
            "cannot last. The setting max_catch caps it."
        )
