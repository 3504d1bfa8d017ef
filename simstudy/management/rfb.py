"""ICES's rfb rule, for a stock with an index and the lengths of its catch."""

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from simstudy.contracts.procedure import Situation
from simstudy.data.description import spans
from simstudy.management.index_rules import RATIO_STEPS, SAFEGUARD_STEPS, Safeguarded, Steps
from simstudy.management.length_indicator import LengthIndicator, mean_lengths
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError

_SLOW_GROWTH, _FAST_GROWTH = 0.2, 0.32  # values of k at which ICES changes m, and then the rule
_RECENT_YEARS = 3


class Rfb(Safeguarded, LengthIndicator):
    """A times the index ratio r, the length ratio f, the safeguard b and the multiplier m.

    f is the mean length of the last year's catch, at or above L_c, over L_F=M. The data must
    have lengths, and the facts `length_infinity` and `growth_k` unless settings replace them.

    Parameters
    ----------
    l_c
        The length at first capture. By default, the first class with half the fish of the
        commonest, in the history's last five samples.
    l_f_equals_m
        The reference length. By default, 0.75 `l_c` + 0.25 `length_infinity`.
    multiplier
        By default, 0.95 if `growth_k` is below 0.2, and otherwise 0.9.
    base
        What the factors multiply: the standing ``"advice"``, or the last ``"catch"``. See `Rb`
        for the rest.

    Examples
    --------
    >>> from simstudy import Stock, advise
    >>> lengths = [20, 30, 40, 50], [[10, 60, 30]] * 5
    >>> facts = {"length_infinity": 55, "growth_k": 0.1}
    >>> stock = Stock(range(2016, 2021), [100] * 5, [1, 2, 3, 2, 2],
    ...               compositions={"lengths": lengths}, facts=facts)
    >>> advice = advise(stock, "rfb")
    >>> round(advice.steps["f"], 3), round(advice.advice)
    (0.958, 91)
    """

    name = "rfb"
    scales_advice: ClassVar[bool] = True
    steps: ClassVar[dict[str, str]] = {
        "base": "Catch to be adjusted",
        **RATIO_STEPS,
        "ratio": "Index ratio r, A/B",
        "l_c": "Length at first capture L_c",
        "mean_length": "Mean catch length, at or above L_c",
        "l_f_equals_m": "MSY proxy length L_F=M",
        "f": "Fishing pressure proxy f, mean length / L_F=M",
        **SAFEGUARD_STEPS,
    }

    multiplier: PositiveFloat | None = None  # type: ignore[assignment]
    base: Literal["advice", "catch"] = "advice"
    interval: Annotated[int, Field(ge=1)] = 2

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        """An index, lengths, and whatever no setting stands for."""
        growth = () if self.multiplier else ("growth_k",)
        return ("index", *self._length_needs, *growth, *(["catch"] * (self.base == "catch")))

    def from_history(self) -> str:
        """Name the trigger and L_c, unless they are set."""
        l_c = "" if self.l_c else "L_c (unless you set l_c)"
        return " and ".join(filter(None, [super().from_history(), l_c]))

    def check(self, situation: Situation) -> None:
        """Refuse also a real stock that grows too fast, or whose lengths are in other units."""
        super().check(situation)
        if situation.real:
            self._check_lengths(situation)
            if not self.multiplier and (fast := self._too_fast(situation)):
                raise InputError(f"{fast} Use chr, or set a multiplier that you have tested.")

    def warnings(self, situation: Situation, steps: Mapping[str, float]) -> Iterator[str]:
        """Warn also of fast growth, and of a mean length that is old or rests on nothing."""
        yield from super().warnings(situation, steps)
        if fast := self._too_fast(situation):
            yield fast
        if situation.real:
            sampled = situation.year[situation.compositions["lengths"].counts[0].sum(axis=1) > 0]
            if sampled[-1] < situation.year[-1]:
                yield f"The mean length is that of {sampled[-1]}, the last year with a sample."
            if steps.get("mean_length", np.nan) == steps.get("l_c"):
                yield "No fish in the last sample is above L_c, so the mean length is taken as L_c."

    def work_out(self, situation: Situation) -> Steps:
        """Scale the standing advice, or the last catch."""
        l_c, reference = self._reference_lengths(situation)
        mean = self._mean_length(situation, l_c)
        steps = {"base": situation.catch[:, -1]} if self.base == "catch" else {}
        steps |= self._ratio(situation)
        steps |= {"l_c": l_c, "mean_length": mean, "l_f_equals_m": reference, "f": mean / reference}
        scaled = steps.get("base", situation.previous) * steps["ratio"] * steps["f"]
        return steps | self._finished(situation, scaled)

    def _mean_length(self, situation: Situation, l_c: Floats) -> Floats:
        """Return that of the latest sample in the last few years."""
        means = mean_lengths(situation.compositions["lengths"], slice(-_RECENT_YEARS, None), l_c)
        latest = means[:, 0]
        for later in means.T[1:]:
            latest = np.where(np.isnan(later), latest, later)
        return latest

    def _multiplier(self, situation: Situation) -> float | Floats:
        return self.multiplier or np.where(situation.facts["growth_k"] < _SLOW_GROWTH, 0.95, 0.9)

    def _too_fast(self, situation: Situation) -> str:
        if (k := np.median(situation.facts.get("growth_k", 0.0))) < _FAST_GROWTH:
            return ""
        here = f"this stock's is {k:.3g}" if situation.real else "some scenarios' is not"
        return f"ICES uses rfb only where growth_k is below {_FAST_GROWTH}, and {here}."

    def _gaps(self, situation: Situation) -> str:
        recent = situation.compositions["lengths"].counts[0, -_RECENT_YEARS:]
        if not (recent > 0).any():
            return f"there are no lengths for {spans(situation.year[-_RECENT_YEARS:])}"
        return super()._gaps(situation)
