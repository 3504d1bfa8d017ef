"""What the user says of how to read a stock."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from simstudy.data.timing import fraction_of_year
from simstudy.reading.cells import loose_number
from simstudy.reading.files import Source
from simstudy.support.errors import InputError


@dataclass(frozen=True)
class Options:
    """The keywords of `read_stock`, with a list for each that may be repeated."""

    stock: str | None
    sheet: str | None
    year: str | None
    catch: list[str]
    index: list[str]
    effort: list[str]
    se: list[str]
    cv: list[str]
    timing: list[str]
    index_file: list[Source]
    se_file: list[Source]
    cv_file: list[Source]
    missing: list[str]
    decimal: str | None
    encoding: str | None
    units: str | None
    lengths: list[Source]
    length_bin: float | None
    facts: Mapping[str, float] | None
    for_rule: bool

    @classmethod
    def of(cls, given: dict[str, Any]) -> Self:
        """Take the options from among the arguments of `read_stock`."""
        return cls(*(_as_type(given.get(field.name), field.type) for field in fields(cls)))

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {self.decimal!r}.")
        if (self.se or self.se_file) and (self.cv or self.cv_file):
            raise InputError("Give standard errors with --se or CVs with --cv, not both.")
        if len(self.lengths) > 1:
            raise InputError("Give --lengths one file.")
        width = self.length_bin
        if width is not None and not (isinstance(width, int | float) and 0 < width < 1e6):
            raise InputError(f"--length-bin must be a width above 0, not {width!r}.")
        if width and not self.lengths:
            raise InputError("--length-bin needs --lengths.")
        if len(self.effort) > 1:
            raise InputError("Efforts are not summed. Name one with --effort.")

    @property
    def error_kind(self) -> str:
        """How the errors of the indices are given: `se` or `cv`."""
        return "cv" if self.cv or self.cv_file else "se"

    @property
    def may_lack_catch(self) -> bool:
        """Whether there is a use for a stock that has none."""
        return bool(self.for_rule or self.lengths)

    def refuse_all_but(self, *allowed: str, source: str) -> None:
        """Refuse any option that has no meaning for a kind of source."""
        for key, value in vars(self).items():
            if value and key not in allowed:
                raise InputError(
                    f"--{key.replace('_', '-')} does not apply to {source}. Leave it out."
                )

    def timing_of_each(self, indices: int) -> list[str]:
        """Return the timings, repeating one that is given once for all the indices."""
        if len(self.timing) not in (0, 1, indices):
            raise InputError(
                f"There are {len(self.timing)} timings for {indices} indices. Give "
                "--timing once for all, or once for each in order."
            )
        return self.timing * indices if len(self.timing) == 1 else self.timing

    def fractions(self, indices: Sequence[str]) -> dict[str, float]:
        """Return the timings by index, where there are no columns for them to name."""
        given = map(stated_fraction, self.timing_of_each(len(indices)))
        return dict(zip(indices, given, strict=False))


def stated_fraction(text: str) -> float:
    """Return a timing that is given as a number or a word."""
    return fraction_of_year(text if (number := loose_number(text)) is None else number)


def _as_type(value: Any, kind: object) -> Any:
    if kind == str | None:
        return None if value is None else str(value)
    if kind == list[Source]:
        files = value if isinstance(value, list | tuple) else [value]
        return [Source(file) for file in files if file is not None]
    if kind != list[str]:
        return value
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    return [str(item) for item in (value if is_several else [value]) if item is not None]
