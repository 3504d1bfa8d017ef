"""The likelihood-ratio test between nested fits."""

from typing import TYPE_CHECKING, NamedTuple

from simstudy.contracts.status import Status
from simstudy.support.errors import InputError

if TYPE_CHECKING:
    from simstudy.inference.fit import Fit

_SEARCH_TOLERANCE = 2e-3


class LikelihoodRatio(NamedTuple):
    """Whether extra parameters are needed: a small `p_value` says that they are.

    If `at_bound`, a fit is on a bound, and the chi-squared `p_value` is only a guide.
    """

    deviance: float
    df: int
    p_value: float
    at_bound: bool


def likelihood_ratio(one: "Fit", other: "Fit") -> LikelihoodRatio:
    """Test the fit with fewer parameters against the one with more."""
    from scipy.special import chdtrc

    if type(one.estimator) is not type(other.estimator):
        raise InputError(
            f"{one.estimator.name} and {other.estimator.name} have different likelihoods, so "
            "neither is nested in the other. Compare two settings of one estimator."
        )
    if not one.stock.equals(other.stock):
        raise InputError("The fits are of different data. Fit both to the same stock.")
    narrow, wide = sorted((one, other), key=lambda fit: fit.parameters)
    why_not = narrow.estimator.why_not_nested(wide.estimator, narrow.stock.as_batch())
    if why_not or narrow.parameters == wide.parameters:
        raise InputError(
            f"The fits are not nested: {why_not or 'they have as many parameters'}. One must be "
            "the other with some parameters fixed."
        )
    deviance, df = 2 * (narrow.nll - wide.nll), wide.parameters - narrow.parameters
    if deviance < -_SEARCH_TOLERANCE:
        raise InputError(
            f"{wide.estimator} fits worse than the model nested in it, so its search missed the "
            "optimum. Narrow its bounds around the other fit."
        )
    deviance = max(deviance, 0.0)
    at_bound = Status.AT_BOUND in (narrow.status, wide.status)
    return LikelihoodRatio(deviance, df, float(chdtrc(df, deviance)), at_bound)
