"""Rules that need no fit, and those of them that follow an index.

A is the standing advice, I the index, and n the last year of data. Means skip gaps.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from simstudy.contracts.estimator import BatchFit
from simstudy.contracts.procedure import Change, Procedure, Situation, limited
from simstudy.contracts.settings import ADDED
from simstudy.contracts.status import Status
from simstudy.data.description import spans
from simstudy.support.arrays import Floats, known_mean
from simstudy.support.errors import InputError

Steps = dict[str, Any]
_TRIGGER_OVER_LOWEST = 1.4
_ICES_BUFFER = {"buffer": 0.8, "buffer_interval": 3}
_TARGET_YEARS = 10
RATIO_STEPS = {
    "index_a": "Index A, the mean of the last two years",
    "index_b": "Index B, the mean of the three years before",
    "ratio": "Index ratio, A/B",
}
SAFEGUARD_STEPS = {
    "last_index": "Last index value",
    "i_trigger": "Index trigger value",
    "safeguard": "Biomass safeguard b, min(1, last index / trigger)",
    "multiplier": "Precautionary multiplier m",
    "before_clause": "Catch before the stability clause",
}


class EmpiricalRule(Procedure):
    """A rule that is a few lines of arithmetic."""

    thread_safe: ClassVar[bool] = True

    scales_advice: ClassVar[bool] = False
    """Whether the new advice is a multiple of the standing advice."""

    @abstractmethod
    def work_out(self, situation: Situation) -> Steps:
        """Return each step by name, and last the `advice`."""

    def decide(self, situation: Situation) -> BatchFit:
        """Work the advice out, and fail it where the data have a gap that matters."""
        steps = {k: np.broadcast_to(x, len(situation)) for k, x in self.work_out(situation).items()}
        if not (lacking := np.isnan(steps["advice"])).any():
            return BatchFit(steps, np.zeros(len(situation), np.int8))
        reason = (situation.real and self._gaps(situation)) or "a value that it needs is missing"
        return BatchFit.from_checks(steps, [(lacking, Status.SKIPPED, reason)])

    def warnings(self, situation: Situation, steps: Mapping[str, float]) -> Iterator[str]:
        """Warn of advice that cannot recover."""
        if self.scales_advice and steps.get("advice") == 0:
            yield (
                f"{self.name} scales the standing advice, so advice of zero stays zero for ever. "
                "To reopen the fishery, set previous to a catch above zero."
            )

    def _gaps(self, situation: Situation) -> str:
        """Say which values one stock lacks."""
        lacking = situation.year[np.isnan(situation.catch[0])].tolist()
        return f"there is no catch for {spans(lacking)}" if lacking else ""


class IndexRule(EmpiricalRule):
    """A rule on the index that `index` names, by default the first."""

    needs: ClassVar[tuple[str, ...]] = ("index",)

    index: str | None = None

    @field_validator("index", mode="before")
    @classmethod
    def _as_text(cls, name: Any) -> Any:
        return str(name) if type(name) is int else name  # a column may be headed by a number

    @property
    def years_needed(self) -> int:
        """The least history, which is also how many of the last indices a decision uses."""
        return 5

    def check(self, situation: Situation) -> None:
        """Refuse a history that is too short, or has no index."""
        values = situation.index_named(self.index)
        if (years := values.shape[1]) < self.years_needed:
            raise InputError(f"It needs {self.years_needed} years of data, but would see {years}.")
        if np.isnan(values).all():
            raise InputError("It needs an index, but would see none.")

    def warnings(self, situation: Situation, steps: Mapping[str, float]) -> Iterator[str]:
        """Warn also of gaps in the last years, and of indices that are left out."""
        yield from super().warnings(situation, steps)
        if gaps := self._recent(situation, np.isnan, "has no value"):
            yield f"{self.name} rests on fewer than its {self.years_needed} years: {gaps}." + (
                " If a survey caught nothing, skipping it can raise the advice, so give it as 0."
                * situation.real
            )
        if situation.real and self.index is None and len(names := situation.index_names) > 1:
            yield f"The rule used only {names[0]!r}. The setting index names another."

    def _gaps(self, situation: Situation) -> str:
        return (
            self._recent(situation, np.isnan, "has no value")
            or self._recent(situation, lambda values: values == 0, "is zero")
            or super()._gaps(situation)
        )

    def _recent(self, situation: Situation, is_marked: Any, said: str) -> str:
        """Say in which of the years that a decision uses the index is marked, if in any."""
        values = situation.index_named(self.index)[0]
        years = situation.year[0] + np.flatnonzero(is_marked(values))
        years = years[years >= situation.year[0] + len(values) - self.years_needed].tolist()
        name = situation.full_name(self.index)
        return f"the index {name!r} {said} in {spans(years)}" if years else ""

    def _ratio(self, situation: Situation) -> Steps:
        index = situation.index_named(self.index)
        a, b = known_mean(index[:, -2:]), known_mean(index[:, -5:-2])
        return {"index_a": a, "index_b": b, "ratio": a / b}


class TwoOverThree(IndexRule):
    """A times the mean of the last two indices over that of the three before.

    Parameters
    ----------
    cap
        The ratio is held within these limits.
    buffer
        What then multiplies the advice. True means ICES's: 0.8, at most once in three years.
    buffer_interval
        The fewest years from one buffer to the next. The first decision has one.

    Examples
    --------
    >>> from simstudy import advise, management
    >>> round(advise("hake", management.TwoOverThree(buffer=True)).advice)
    162
    """

    name = "two-over-three"
    scales_advice: ClassVar[bool] = True
    steps: ClassVar[dict[str, str]] = RATIO_STEPS | {
        "capped": "Ratio within the uncertainty cap",
        "buffer": "Precautionary buffer",
    }

    cap: Change = (0.8, 1.2)
    buffer: Annotated[float, Field(gt=0, le=1)] = 1.0
    buffer_interval: Annotated[int, Field(ge=1), ADDED] = 1

    @model_validator(mode="before")
    @classmethod
    def _usual_buffer(cls, given: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(buffer := given.get("buffer"), bool):
            return given
        others = {key: value for key, value in given.items() if key != "buffer"}
        return _ICES_BUFFER | others if buffer else others

    def from_history(self) -> str:
        """Name the buffer's timetable, if it has one."""
        return "the years of the buffer" if self.buffer_interval > self.interval else ""

    def work_out(self, situation: Situation) -> Steps:
        """Scale the standing advice."""
        steps = self._ratio(situation)
        capped = np.clip(steps["ratio"], *self.cap)
        decision = (len(situation.year) - situation.history_years) // self.interval
        buffer = 1.0 if decision % math.ceil(self.buffer_interval / self.interval) else self.buffer
        advice = situation.previous * capped * buffer
        return steps | {"capped": capped, "buffer": buffer, "advice": advice}


class Safeguarded(IndexRule):
    """ICES's rules for stocks of category 3."""

    multiplier: PositiveFloat = 0.5
    i_trigger: PositiveFloat | None = None
    stability: Change | None = (0.7, 1.2)

    @field_validator("stability", mode="before")
    @classmethod
    def _none_if_empty(cls, limits: Any) -> Any:
        return None if limits == [] else limits  # a study file cannot write None

    def from_history(self) -> str:
        """Name the trigger, unless it is set."""
        return "" if self.i_trigger else "the trigger (unless you set i_trigger)"

    def warnings(self, situation: Situation, steps: Mapping[str, float]) -> Iterator[str]:
        """Warn also that a zero cannot set the trigger."""
        yield from super().warnings(situation, steps)
        if not self.i_trigger and (situation.index_named(self.index, history=True) == 0).any():
            yield "The trigger comes from the lowest index above zero, since one of 0 never acts."

    def _last(self, situation: Situation) -> Floats:
        return situation.index_named(self.index)[:, -1]

    def _trigger(self, situation: Situation) -> float | Floats:
        history = situation.index_named(self.index, history=True)
        lowest = np.fmin.reduce(np.where(history > 0, history, np.nan), axis=1)
        return self.i_trigger or _TRIGGER_OVER_LOWEST * lowest

    def _multiplier(self, situation: Situation) -> float | Floats:
        return self.multiplier

    def _finished(self, situation: Situation, catch: Floats) -> Steps:
        last, trigger = self._last(situation), self._trigger(situation)
        b, m = np.minimum(last / trigger, 1.0), self._multiplier(situation)
        advice = free = catch * b * m
        if self.stability is not None:
            advice = np.where(b == 1, limited(free, situation.previous, self.stability), free)
        values = (last, trigger, b, m, free)
        return dict(zip(SAFEGUARD_STEPS, values, strict=True)) | {"advice": advice}


class Rb(Safeguarded):
    """ICES's rb rule: A times the index ratio, the safeguard b and the `multiplier`.

    Parameters
    ----------
    i_trigger
        Below this index, b falls under 1. By default, 1.4 times the lowest of the history.
    stability
        The multiples of A that the advice is held within, as long as b is 1.

    Examples
    --------
    >>> from simstudy import advise, management
    >>> round(advise("hake", management.Rb(multiplier=0.9)).advice)
    182
    """

    name = "rb"
    scales_advice: ClassVar[bool] = True
    steps: ClassVar[dict[str, str]] = RATIO_STEPS | SAFEGUARD_STEPS

    interval: Annotated[int, Field(ge=1)] = 2

    def work_out(self, situation: Situation) -> Steps:
        """Scale the standing advice."""
        steps = self._ratio(situation)
        return steps | self._finished(situation, situation.previous * steps["ratio"])


class Islope(IndexRule):
    """A (1 + `gain` s), where s is the slope of ln I over the last `span` years.

    At the first decision, `first_share` of those years' mean catch takes the place of A
    (Geromont & Butterworth 2015).

    Examples
    --------
    >>> from simstudy import advise, management
    >>> round(advise("hake", management.Islope(span=8)).advice)
    152
    """

    name = "islope"
    scales_advice: ClassVar[bool] = True
    steps: ClassVar[dict[str, str]] = {
        "base": "Catch to be adjusted",
        "slope": "Yearly slope of the log of the index",
    }

    gain: NonNegativeFloat = 0.4
    span: Annotated[int, Field(ge=2)] = 5
    first_share: PositiveFloat = 0.8

    @property
    def years_needed(self) -> int:
        """The least history."""
        return self.span

    def work_out(self, situation: Situation) -> Steps:
        """Follow the trend."""
        index = situation.index_named(self.index)[:, -self.span :]
        t = np.where(np.isnan(index), np.nan, np.arange(index.shape[1]))
        t -= known_mean(t)[:, None]
        slope, base = known_mean(t * np.log(index)) / known_mean(t * t), situation.previous
        slope[(index == 0).any(axis=1)] = np.nan  # a zero has no log
        if situation.first:
            base = self.first_share * known_mean(situation.catch[:, -self.span :])
        return {"base": base, "slope": slope, "advice": base * (1 + self.gain * slope)}


class Itarget(IndexRule):
    """Steer the mean of the last five indices to a target (Geromont & Butterworth 2015).

    Parameters
    ----------
    target
        That target, as a multiple of the mean of the history's last ten indices.
    share
        The catch at the target, as a multiple of the mean of the history's last five catches.

    Examples
    --------
    >>> from simstudy import advise, management
    >>> round(advise("hake", management.Itarget(target=1.2)).advice)
    184
    """

    name = "itarget"
    needs: ClassVar[tuple[str, ...]] = ("catch", "index")
    steps: ClassVar[dict[str, str]] = {
        "recent": "Mean index of the last five years",
        "usual": "Mean index of the history's last ten years",
        "at_target": "Catch at the target",
    }

    target: Annotated[float, Field(gt=0.8)] = 1.5
    share: PositiveFloat = 1.0

    def from_history(self) -> str:
        """Name the target."""
        return "the target index and its catch"

    def warnings(self, situation: Situation, steps: Mapping[str, float]) -> Iterator[str]:
        """Warn also of a history that is too short to set the target."""
        yield from super().warnings(situation, steps)
        if (count := np.isfinite(self._usual(situation)[0]).sum()) < _TARGET_YEARS:
            yield (
                f"{self.name} sets its target from the history's last ten years, but has an index "
                f"for only {count}. So the target follows the recent index, and may hide a fall."
            )

    def work_out(self, situation: Situation) -> Steps:
        """Raise the catch in a line above 0.8 of the usual index, and cut it as a square below."""
        recent = known_mean(situation.index_named(self.index)[:, -5:])
        usual = known_mean(self._usual(situation))
        catch = self.share * known_mean(situation.catch[:, : situation.history_years][:, -5:])
        level = recent / usual
        scale = np.where(level > 0.8, 1 + (level - 0.8) / (self.target - 0.8), (level / 0.8) ** 2)
        return {"recent": recent, "usual": usual, "at_target": catch, "advice": catch / 2 * scale}

    def _usual(self, situation: Situation) -> Floats:
        return situation.index_named(self.index, history=True)[:, -_TARGET_YEARS:]
