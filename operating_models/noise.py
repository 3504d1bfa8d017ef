"""Standard normal errors that are correlated from year to year, or cut off below."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simstudy.support.arrays import Floats, Numeric
from simstudy.support.autocorrelation import is_set as is_set
from simstudy.support.autocorrelation import next_error as next_error

Correlation = Annotated[float, Field(gt=-1, lt=1)]
Spread = Annotated[float, Field(ge=0, le=5)]
Errors = Literal["median-one", "mean-one"]


def error_series(fresh: Floats, rho: Numeric, least: Floats | None = None) -> Floats:
    """Turn standard normals, as (replicate, year), into AR(1) errors that stay above `least`."""
    if not is_set(rho):
        return fresh if least is None else truncated(fresh, least)
    errors, new = np.array(fresh.T, order="C"), np.sqrt(1 - rho**2)
    for t, draw in enumerate(errors):
        kept, share = (rho * errors[t - 1], new) if t else (0.0, 1.0)
        if least is not None:
            draw = truncated(draw, (least[:, t] - kept) / share)
        errors[t] = kept + share * draw
    return np.ascontiguousarray(errors.T)


def centred(noise: Floats, sd: Numeric, errors: Errors) -> Floats:
    """Shift standard normal noise, if need be, so that exp(sd noise) has a mean of one."""
    return noise - sd / 2 if errors == "mean-one" else noise


def standardised(observed: Floats, expected: Floats, sd: float, kind: str) -> Floats:
    """Return the standard normal error that takes an expected value to the observed one."""
    if kind == "lognormal":
        return np.asarray(np.log(observed / expected) / sd)
    return np.asarray((observed - expected) / (sd * expected if kind == "normal-cv" else sd))


def truncated(normal: Floats, least: Floats) -> Floats:
    """Map each quantile of the normal to the same quantile of its part above `least`."""
    from scipy.special import log_ndtr, ndtri_exp

    return np.asarray(-ndtri_exp(log_ndtr(-normal) + log_ndtr(-least)), np.float64)
