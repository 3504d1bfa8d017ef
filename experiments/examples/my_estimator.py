"""An estimator to start from: a straight line through catch rate against effort."""

import numpy as np

from simstudy import Stock


def estimate(stock: Stock) -> dict[str, float | str]:
    """Return any of the quantities that `simstudy list` names.

    `stock.year`, `.catch`, `.index` and `.effort` are read-only arrays, with NaN for a gap.
    """
    known = np.isfinite(stock.index) & np.isfinite(stock.effort)
    slope, intercept = np.polyfit(stock.effort[known], stock.index[known], 1)
    if slope >= 0:
        return {"status": "implausible", "message": "the index does not fall as effort rises"}
    e_msy = -intercept / (2 * slope)
    return {"msy": e_msy * intercept / 2, "e_msy": e_msy}
