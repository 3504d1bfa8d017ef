"""Rules on a fit. Each advises h F_MSY B, as estimated, where h depends on the stock's status x:

h = floor + (target - floor) clip((x - limit) / (trigger - limit), 0, 1)
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    Field,
    InstanceOf,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from simstudy.contracts.estimator import BatchFit
from simstudy.contracts.procedure import Change, Procedure, Situation, limited
from simstudy.contracts.settings import ADDED
from simstudy.contracts.status import is_usable
from simstudy.inference.estimator import Estimator
from simstudy.inference.interval_estimator import IntervalEstimator
from simstudy.management.doubts import fall_in_catch
from simstudy.management.stock_status import StockStatus, assess_status, with_enough_draws
from simstudy.plugins.finding import make_estimator
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError

_WITH_ERRORS = ("f_over_f_msy", "msy", "b_over_b_msy")
_EDGE = 0.2  # of the closure; about three Monte-Carlo errors of the fewest draws allowed


class HockeyStick(Procedure):
    """Fish at a rate that falls in a straight line as B/B_MSY does.

    Parameters
    ----------
    estimator
        Any estimator, function or name, or a table of `method` and settings.
    target, floor
        F/F_MSY at and above the `trigger`, and at and below the `limit`.
    trigger, limit
        Values of B/B_MSY.
    change_above_trigger
        Like `change`, but it applies only while the stock is at or above the trigger.
    simulated_draws
        How many draws the estimator keeps in a decision on simulated data, to make a loop quick.

    Examples
    --------
    >>> from simstudy import advise, management
    >>> round(advise("hake", management.HockeyStick("observation-error", target=0.7)).advice)
    221
    """

    name = "hockey-stick"
    usual_estimator: ClassVar[str] = "observation-error"
    thread_safe: ClassVar[Any] = property(lambda self: self.estimator.thread_safe)
    needs: ClassVar[Any] = property(lambda self: self.estimator.needs)
    steps: ClassVar[dict[str, str]] = {
        "msy": "Estimated MSY",
        "b_over_b_msy": "B/B_MSY at the start of the advice year",
        "depletion": "B/K at the start of the advice year",
        "at_f_msy": "Catch at F_MSY, as MSY times B/B_MSY",
        "divisor": "Its divisor, to suit the fit's F and not to exceed the ensemble's",
        "f_over_f_msy": "F/F_MSY that the rule sets",
        "years_old": "Years from that status to the advice",
        "se": "Standard error of the log of that catch",
        "allowance": "Allowance for that uncertainty",
    }

    estimator: InstanceOf[Estimator]
    target: NonNegativeFloat = 0.8
    trigger: PositiveFloat = 1.0
    limit: NonNegativeFloat = 0.4
    floor: NonNegativeFloat = 0.0
    change_above_trigger: Change | None = None
    simulated_draws: Annotated[PositiveInt | None, ADDED] = None

    def __init__(self, estimator: Any = None, **settings: Any) -> None:
        super().__init__(**settings | {"estimator": self.estimator_from(estimator, Path())})

    @classmethod
    def estimator_from(cls, given: Any, folder: Path) -> Estimator:
        """Make the estimator, with files named relative to `folder`."""
        own = dict(given) if isinstance(given, dict) else {"method": given}
        for key in [key for key in own if "." in key]:  # as in estimator.priors.r=0.2,0.8
            outer, _, inner = key.partition(".")
            own[outer] = {**own.get(outer, {}), inner: own.pop(key)}
        return make_estimator(own.pop("method", None) or cls.usual_estimator, own, folder)

    @model_validator(mode="after")
    def _check_ramp(self) -> Self:
        if self.limit >= self.trigger:
            raise ValueError(
                f"limit must be below trigger, {self.trigger:g}, unlike {self.limit:g}."
            )
        if self.floor > self.target:
            raise ValueError(
                f"floor must not exceed target, {self.target:g}, unlike {self.floor:g}."
            )
        if self.simulated_draws:
            self.estimator.replace(draws=self.simulated_draws)  # which it may refuse
        return self

    def warnings(self, situation: Situation, steps: Mapping[str, float]) -> Iterator[str]:
        """Warn of a healthy stock whose catches have collapsed, and of a status that is old."""
        yield from fall_in_catch(situation, steps.get("b_over_b_msy", 0), self.estimator.name)
        if age := steps.get("years_old"):
            yield (
                f"{self.estimator.name} gives no production curve to carry the stock forward, so "
                f"the rule takes it to be as in {situation.advice_year - int(age)}. A curve takes "
                "b_msy, with p, K or depletion."
            )

    def decide(self, situation: Situation) -> BatchFit:
        """Fit, and apply the rule."""
        estimator = self._estimator()
        if situation.real:
            estimator = with_enough_draws(estimator)
        elif self.simulated_draws:
            estimator = estimator.replace(draws=self.simulated_draws)
        status = assess_status(estimator, situation)
        steps = {name: getattr(status, name) for name in ("msy", "b_over_b_msy", "depletion")}
        catch = steps["at_f_msy"] = status.msy * status.b_over_b_msy
        if status.divisor is not None:
            catch, steps["divisor"] = catch / status.divisor, status.divisor
        steps |= {"f_over_f_msy": self._rate(status)} | self._allowance(status)
        if status.years_old.any():
            steps["years_old"] = status.years_old
        advice = catch * steps["f_over_f_msy"] * steps.get("allowance", 1.0)
        advice = np.where(steps["f_over_f_msy"] == 0, 0.0, advice)
        if self.change_above_trigger is not None:
            held = limited(advice, situation.previous, self.change_above_trigger)
            advice = np.where(self._level(status) >= self.trigger, held, advice)
        estimates = steps | {"advice": advice}
        return replace(
            status.fits, estimates=estimates, intervals={}, standard_errors={}, series={}
        )

    def _corrections(self) -> list[str]:
        is_a_curve = type(self.estimator).projection_terms is not Estimator.projection_terms
        is_same = is_a_curve or self.estimator.name in ("effort-averaging", "naive")
        return [] if is_same else ["a rule on a fit no longer assumes Schaefer's curve"]

    def _estimator(self) -> Estimator:
        return self.estimator

    def _level(self, status: StockStatus) -> Floats:
        return status.b_over_b_msy

    def _rate(self, status: StockStatus) -> Floats:
        along = np.clip((self._level(status) - self.limit) / (self.trigger - self.limit), 0, 1)
        return self.floor + (self.target - self.floor) * along

    def _allowance(self, status: StockStatus) -> dict[str, Floats]:
        return {}


class FortyTen(HockeyStick):
    """The hockey stick on B/K, from 40% to 10%. `ramp` says whether the rate or the catch falls.

    Examples
    --------
    >>> from simstudy import advise, management
    >>> round(advise("hake", management.FortyTen(ramp="catch")).advice)
    315
    """

    name = "forty-ten"

    target: NonNegativeFloat = 1.0
    trigger: PositiveFloat = 0.4
    limit: NonNegativeFloat = 0.1
    ramp: Literal["rate", "catch"] = "rate"

    def _level(self, status: StockStatus) -> Floats:
        if is_usable(status.fits.status).any() and np.isnan(status.depletion).all():
            raise InputError(f"{self.name} needs depletion, K or p from {self.estimator.name}.")
        return status.depletion

    def _rate(self, status: StockStatus) -> Floats:
        rate, d = super()._rate(status), status.depletion
        if self.ramp == "rate":
            return rate
        return np.where((d > 0) & (d < self.trigger), rate * self.trigger / d, rate)


class Fractile(HockeyStick):
    """ICES's rule for SPiCT: a low `fractile` of the catch, and none below `closure` B_MSY.

    The estimator must give limits or standard errors. One that can is asked for them.

    Examples
    --------
    >>> from simstudy import advise, management
    >>> round(advise("hake", management.Fractile("observation-error")).advice)
    304
    """

    name = "fractile"
    usual_estimator: ClassVar[str] = "ensemble"

    target: NonNegativeFloat = 1.0
    trigger: PositiveFloat = 0.5
    limit: NonNegativeFloat = 0.0
    closure: NonNegativeFloat = 0.3
    fractile: Annotated[float, Field(gt=0, lt=1)] = 0.35

    def warnings(self, situation: Situation, steps: Mapping[str, float]) -> Iterator[str]:
        """Warn also when the least doubt about the stock would open or close the fishery."""
        yield from super().warnings(situation, steps)
        if abs((x := steps.get("b_over_b_msy", np.inf)) - self.closure) < _EDGE * self.closure:
            yield (
                f"B/B_MSY is {x:.3f}, on the edge of the closure at {self.closure:g}. Another "
                "seed, or a small change in the data, could "
                f"{'open' if x < self.closure else 'close'} the fishery."
            )

    def _estimator(self) -> Estimator:
        if not isinstance(own := self.estimator, IntervalEstimator):
            return own
        return own.replace(interval=own.interval or "asymptotic", interval_for=_WITH_ERRORS)

    def _rate(self, status: StockStatus) -> Floats:
        return np.where(status.b_over_b_msy < self.closure, 0.0, super()._rate(status))

    def _allowance(self, status: StockStatus) -> dict[str, Floats]:
        """F/F_MSY is a known catch over F_MSY B, so the two have one error on the log scale.

        After a closure it is zero, and the errors of MSY and B/B_MSY are added in its place.
        """
        fits = status.fits
        given = fits.intervals.keys() | fits.standard_errors.keys()
        if is_usable(fits.status).any() and not (
            _WITH_ERRORS[0] in given or set(_WITH_ERRORS[1:]) <= given
        ):
            raise InputError(
                f"{self.name} needs limits for f_over_f_msy from {self.estimator.name}."
            )
        direct, *parts = (self._log_error(fits, name) for name in _WITH_ERRORS)
        se = np.where(np.isnan(direct), np.hypot(*parts), direct)
        se[np.isinf(se)] = np.nan  # open limits fail the decision, and do not close the fishery
        return {"se": se, "allowance": np.exp(NormalDist().inv_cdf(self.fractile) * se)}

    def _log_error(self, fits: BatchFit, name: str) -> Floats:
        if name in fits.intervals:
            z = NormalDist().inv_cdf((1 + getattr(self.estimator, "level", 0.95)) / 2)
            lower, upper = fits.intervals[name]
            return np.asarray(np.log(upper / np.maximum(lower, 0)) / (2 * z))
        blank = np.full(len(fits.status), np.nan)
        return fits.standard_errors.get(name, blank) / fits.estimates.get(name, blank)
