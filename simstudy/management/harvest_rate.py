"""ICES's chr rule, which fishes an index at a constant harvest rate."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from simstudy.contracts.procedure import Situation
from simstudy.contracts.settings import ADDED
from simstudy.data.description import spans
from simstudy.management.index_rules import SAFEGUARD_STEPS, Safeguarded, Steps
from simstudy.management.length_indicator import LengthIndicator, mean_lengths
from simstudy.support.arrays import Booleans, Floats, known_mean
from simstudy.support.errors import InputError


class Chr(Safeguarded, LengthIndicator):
    """ICES's constant harvest rate: I[n] times a harvest rate, b and the `multiplier`.

    Parameters
    ----------
    harvest_rate
        Catch over index, such as a published one. By default, its mean in the `reference_years`.
    reference_years
        Each of those years, by default the whole history. With ``"lengths"``, they are those of
        the history whose mean length is above L_F=M, as in ICES. `Rfb` has that length's settings.
    span
        I[n] is the mean of this many last indices, in b too. See `Rb` for the rest.

    Examples
    --------
    >>> from simstudy import advise, management
    >>> round(advise("hake", management.Chr(harvest_rate=600, span=2)).advice)
    186
    """

    name = "chr"
    steps: ClassVar[dict[str, str]] = {
        "rate": "Target harvest rate, catch over index"
    } | SAFEGUARD_STEPS

    reference_years: Annotated[tuple[int, ...], Field(min_length=1)] | Literal["lengths"] | None = (
        None
    )
    harvest_rate: Annotated[PositiveFloat | None, ADDED] = None
    span: Annotated[int, Field(ge=1), ADDED] = 1

    @field_validator("reference_years", mode="before")
    @classmethod
    def _each_year(cls, years: Any) -> Any:
        if isinstance(years, str) and (ends := re.fullmatch(r"(\d{1,4})\D+(\d{1,4})", years)):
            first, last = sorted(map(int, ends.groups()))
            each = ",".join(map(str, range(first, last + 1)))
            raise ValueError(f"List each year, as in [{each}]. [{first},{last}] is only those two.")
        return (years,) if type(years) is int else years

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if self.harvest_rate and self.reference_years:
            raise ValueError("harvest_rate takes the place of reference_years. Give one of them.")
        if (self.l_c or self.l_f_equals_m) and self.reference_years != "lengths":
            raise ValueError("l_c and l_f_equals_m need reference_years=lengths.")
        return self

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        """An index, and any lengths that choose the reference years."""
        return ("index", *(self._length_needs if self.reference_years == "lengths" else ()))

    @property
    def years_needed(self) -> int:
        """The least history."""
        return self.span

    def from_history(self) -> str:
        """Name the harvest rate and the trigger, unless they are set."""
        rate = "" if self.harvest_rate or self._listed_years else "the harvest rate"
        return " and ".join(filter(None, [rate, super().from_history()]))

    def check(self, situation: Situation) -> None:
        """Refuse reference years outside the history too."""
        super().check(situation)
        first, last = situation.year[0], situation.year[situation.history_years - 1]
        if outside := [year for year in self._listed_years if not first <= year <= last]:
            raise InputError(f"reference_years must lie in {first} to {last}, unlike {outside[0]}.")
        if situation.real and self.reference_years == "lengths":
            self._check_lengths(situation)
            if not self._is_reference(situation).any():
                raise InputError(
                    "The mean length is above L_F=M in no year, so the lengths give no reference "
                    "years. List them, or set harvest_rate."
                )
        if situation.real and np.isnan(self._rate(situation)).all():
            raise InputError("No reference year has both a catch and an index. Set harvest_rate.")

    def work_out(self, situation: Situation) -> Steps:
        """Fish the last index at the rate of the reference years."""
        rate = self._rate(situation)
        return {"rate": rate} | self._finished(situation, self._last(situation) * rate)

    def warnings(self, situation: Situation, steps: Mapping[str, float]) -> Iterator[str]:
        """Say also which years the lengths chose, or that they could choose."""
        yield from super().warnings(situation, steps)
        if situation.real and self.reference_years == "lengths":
            years = situation.year[np.flatnonzero(self._is_reference(situation)[0])]
            yield f"The reference years, whose mean length is above L_F=M, are {spans(years)}."
        is_default = not (self.reference_years or self.harvest_rate)
        if situation.real and is_default and "lengths" in situation.compositions:
            yield "ICES chooses the reference years by length, as reference_years=lengths does."

    @property
    def _listed_years(self) -> tuple[int, ...]:
        return self.reference_years if isinstance(self.reference_years, tuple) else ()

    def _is_reference(self, situation: Situation) -> Booleans:
        """Mark the reference years of the history, in one row for all replicates or in each's."""
        history = slice(situation.history_years)
        if self.reference_years != "lengths":
            years = situation.year[history]
            return np.isin(years, self._listed_years or years)[None]
        l_c, reference = self._reference_lengths(situation)
        return mean_lengths(situation.compositions["lengths"], history, l_c) > reference[:, None]

    def _rate(self, situation: Situation) -> float | Floats:
        is_reference = self._is_reference(situation)
        chosen = np.flatnonzero(is_reference.any(axis=0))
        index = situation.index_named(self.index)[:, chosen]
        is_used = is_reference[:, chosen] & (index > 0)
        rates = situation.catch[:, chosen] / np.where(is_used, index, np.nan)
        return self.harvest_rate or known_mean(rates)

    def _last(self, situation: Situation) -> Floats:
        return known_mean(situation.index_named(self.index)[:, -self.span :])
