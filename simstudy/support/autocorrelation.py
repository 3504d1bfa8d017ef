"""The one autocorrelated error, of operating models and projections alike."""

import numpy as np

from simstudy.support.arrays import Floats, Numeric


def is_set(value: Numeric) -> bool:
    """Whether a setting is other than zero, for any replicate."""
    return bool(value.any() if isinstance(value, np.ndarray) else value)


def next_error(last: Floats | None, fresh: Floats, rho: Numeric) -> Floats:
    """Return a stationary AR(1) error, from last year's and a fresh normal of the same variance."""
    if last is None or not is_set(rho):
        return fresh
    return np.asarray(rho * last + np.sqrt(1 - rho**2) * fresh)
