"""Rules that follow no index: a steady catch, or a steady F on the true biomass."""

from typing import ClassVar

import numpy as np
from pydantic import NonNegativeFloat

from simstudy.contracts.procedure import Situation
from simstudy.management.index_rules import EmpiricalRule, Steps
from simstudy.support.arrays import known_mean
from simstudy.support.errors import InputError


class AverageCatch(EmpiricalRule):
    """The mean catch of the history, times `multiplier`.

    Examples
    --------
    >>> from simstudy import advise, management
    >>> round(advise("hake", management.AverageCatch(multiplier=0.5)).advice)
    131
    """

    name = "average-catch"
    needs: ClassVar[tuple[str, ...]] = ("catch",)
    steps: ClassVar[dict[str, str]] = {"mean": "Mean catch of the history"}

    multiplier: NonNegativeFloat = 1.0

    def from_history(self) -> str:
        """Name the mean."""
        return "the mean catch"

    def work_out(self, situation: Situation) -> Steps:
        """Average the catches."""
        mean = known_mean(situation.catch[:, : situation.history_years])
        return {"mean": mean, "advice": self.multiplier * mean}


class ConstantCatch(EmpiricalRule):
    """A set `catch`, or else the history's last, times `multiplier`.

    Examples
    --------
    >>> from simstudy import advise, management
    >>> round(advise("hake", management.ConstantCatch(catch=200)).advice)
    200
    """

    name = "constant-catch"

    catch: NonNegativeFloat | None = None
    multiplier: NonNegativeFloat = 1.0

    def from_history(self) -> str:
        """Name the catch, unless it is set."""
        return "the catch" if self.catch is None else ""

    def work_out(self, situation: Situation) -> Steps:
        """Give the same catch every time."""
        last = situation.catch[:, situation.history_years - 1]
        return {"advice": self.multiplier * (last if self.catch is None else self.catch)}


class KnownF(EmpiricalRule):
    """A yardstick that knows the truth, and fishes at `target` times F_MSY.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Evaluation, management
    >>> stock = Schaefer(r=0.4, K=1000, catch=[100] * 10)
    >>> results = Evaluation({"s": stock}, [management.KnownF(target=0.5)], 3, replicates=1).run()
    >>> results.paths("s", "known-f").f_over_f_msy
    array([[0.5, 0.5, 0.5]])
    """

    name = "known-f"
    sees_truth: ClassVar[bool] = True

    target: NonNegativeFloat = 0.75

    def check(self, situation: Situation) -> None:
        """Refuse real data."""
        if situation.true_catch_at_f_msy is None:
            raise InputError("It needs the true biomass, so it works only in a simulation.")

    def work_out(self, situation: Situation) -> Steps:
        """Fish the true biomass."""
        return {"advice": self.target * np.asarray(situation.true_catch_at_f_msy)}
