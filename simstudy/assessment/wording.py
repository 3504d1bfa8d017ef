"""An assessment's numbers and statuses in a manager's words."""

import math

from simstudy.assessment.candidates import Candidate
from simstudy.contracts.status import Status
from simstudy.data.quantities import QUANTITIES
from simstudy.data.stock import Stock
from simstudy.support.tables import readable

NAMES = {
    "msy": "MSY",
    "b_over_b_msy": "B/B_MSY",
    "f_over_f_msy": "F/F_MSY",
    "depletion": "depletion",
    "b_current": "biomass",
    "b_msy": "B_MSY",
    "K": "K",
    "f_msy": "F_MSY",
    "r": "r",
    "e_msy": "E_MSY",
}
_PARAMETERS = NAMES | {
    "p": "the shape of the production curve",
    "initial": "the first year's depletion",
    "f_level": "the usual F/F_MSY",
    "f_sd": "the yearly change in the harvest rate",
    "process_sd": "the size of the process error",
    "process_rho": "the persistence of the process error",
    "availability_sd": "the error that the indices share",
    "observation_sd": "the error of the index",
    "q": "catchability",
}
_ENDINGS = {
    Status.AT_BOUND: "ended at a bound",
    Status.NOT_CONVERGED: "did not converge",
    Status.IMPLAUSIBLE: "gave an implausible answer",
}


def parameter(name: str, stock: Stock) -> str:
    """Say what a parameter is, and of which index if there are several."""
    stem, _, index = name.removesuffix("]").partition("[")
    which = f" ({index})" if index and len(stock.index_names) > 1 else ""
    return _PARAMETERS.get(stem, stem) + which


def rounded(value: float, digits: int = 3) -> float:
    """Keep so many significant figures."""
    return float(f"{value:.{digits}g}")


def ending(status: Status) -> str:
    """Say how a fit that is not `ok` ended, to follow "the fit"."""
    return _ENDINGS.get(status, "failed")


def chance(probability: float) -> str:
    """Write a probability. No sample of draws shows that a thing is certain."""
    if probability < 0.01:
        return "under 1%"
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"


def figures(quantity: str, value: float) -> str:
    """Write a value to no more figures than an assessment can know."""
    if math.isinf(value):
        return "open"
    if QUANTITIES[quantity].units == (0, 0):
        return f"{value:.2f}" if value >= 0.095 or value == 0 else f"{value:.2g}"
    return readable(rounded(value))


def with_limits(candidate: Candidate, quantity: str) -> str:
    """Write an estimate and any limits, or nothing if there is no usable one."""
    estimate = candidate.fit.estimates.get(quantity, math.nan)
    if not candidate.fit.usable or math.isnan(estimate):
        return ""
    ends = " to ".join(figures(quantity, x) for x in candidate.limits.get(quantity, ()))
    return figures(quantity, estimate) + (f" ({ends})" if ends else "")
