"""The fit that speed is measured against: a Python loop under SciPy's Nelder-Mead.

It has the advantage of starting at the truth, and makes no attempt at a global search.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

Floats = NDArray[np.float64]


def plain_fits(catch: Floats, indices: Floats, r: float, K: float) -> Floats:
    """Return Schaefer's r and K for each row of `indices`, searching from the values given."""
    start = np.log([r, K])
    fits = [minimize(_misfit, start, (catch, row), method="Nelder-Mead") for row in np.log(indices)]
    return np.exp([fit.x for fit in fits])


def _misfit(logs: Floats, catch: Floats, log_index: Floats) -> float:
    r, K = np.exp(logs)
    biomass, B = np.empty_like(catch), K
    for t, C in enumerate(catch):
        biomass[t] = B
        B = max(B + r * B * (1 - B / K) - C, 1e-6 * K)
    return float(0.5 * len(catch) * np.log((log_index - np.log(biomass)).var()))
