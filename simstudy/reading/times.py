"""Read a cell as a time: a year, and perhaps how far into it."""

import calendar
import functools
import re
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from simstudy.reading.cells import Cell, as_text, as_year, is_missing, loose_number

_FRACTIONAL = re.compile(r"([12][,. ']?\d{3})[.,](\d{1,20})", re.ASCII)
_QUARTER = re.compile(
    r"(?P<year>\d{4})[ _./-]?q(?P<q>[1-4])|q(?P<p>[1-4])[ _./-](?P<y>\d{4})", re.I
)
_MONTH = re.compile(r"(\d{4})[-/mM](0?[1-9]|1[0-2])", re.ASCII)
_DATE = re.compile(r"\d{4}[-/](0[1-9]|1[0-2])[-/]([0-2]\d|3[01])\b", re.ASCII)
_LOCAL_DATE = re.compile(r"(\d\d?)[./-](\d\d?)[./-](\d{4})", re.ASCII)
_NAMED_DATE = re.compile(r"(\d\d?)[ -]([a-z]{3})[a-z]*\.?[ -](\d{4})", re.ASCII | re.I)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_PERIODS = {"semester": 2, "quarter": 4, "qtr": 4, "q": 4, "week": 53}
_PERIODS |= dict.fromkeys(("month", "mon", "mm"), 12)
_PERIODS |= dict.fromkeys(("day", "doy", "julian"), 366)


class Time(NamedTuple):
    """A year, and the fraction of it that has passed if that is known."""

    year: int
    fraction: float | None = None

    @property
    def month(self) -> int | None:
        """What tells one season from another, though 2001.08 and 2002.0833 are rounded unalike."""
        return None if self.fraction is None else min(int(12 * self.fraction + 0.05), 11)


@functools.lru_cache(maxsize=4096)
def as_time(cell: Cell) -> Time | None:
    """Return the time of a year, `2001.5`, or `2001 Q3` or `2001-07`, which are at their middle."""
    if (year := as_year(text := _without_month_name(as_text(cell)))) is not None:
        return Time(year)
    if match := _FRACTIONAL.fullmatch(text):
        return Time(int(match[1][0] + match[1][-3:]), round(float(f"0.{match[2]}"), 9))
    if match := _LOCAL_DATE.fullmatch(text):
        return Time(int(match[3]))
    if match := _QUARTER.fullmatch(text):
        return Time(int(match["year"] or match["y"]), (int(match["q"] or match["p"]) - 0.5) / 4)
    return _month(text)


def is_calendar_year(cell: Cell) -> bool:
    """Whether a cell is a time within some centuries of now."""
    return (time := as_time(cell)) is not None and 1500 < time.year < 2500


def as_times(cells: Sequence[Cell], *, exact: bool = False) -> list[Time | None]:
    """Read a column of times, whose cells explain each other.

    A whole year or a date only labels its row, unless the column is `exact` or has seasons.
    """
    texts = _with_iso_dates([_without_month_name(as_text(cell)) for cell in cells])
    known = {text: as_time(text) for text in set(texts)}
    if any(_month(text) and as_year(text) is None for text in known):  # so 2001-02 is February
        known = {text: _month(text) or time for text, time in known.items()}
    dates = {t: time for t, time in known.items() if time and _DATE.match(t)}
    is_seasonal = len({time.year for time in dates.values()}) < len(dates)
    if exact or is_seasonal or _straddle_new_year(list(map(_into_year, dates))):
        known |= {text: time._replace(fraction=_into_year(text)) for text, time in dates.items()}
    if exact or any(time and time.fraction for time in known.values()):
        known |= {
            text: time._replace(fraction=0.0)
            for text, time in known.items()
            if time and time.fraction is None and loose_number(text) is not None
        }
    return [known[text] for text in texts]


def in_winters(times: list[Time | None]) -> list[Time | None] | None:
    """Return the times of a yearly survey that falls on either side of the new year, as one time.

    That is their mean, or the start of the year if it is within half a month. None for any other.
    """
    known = {time for time in times if time}
    fractions = [time.fraction for time in known if time.fraction is not None]
    if len(fractions) < len(known) or not _straddle_new_year(fractions):
        return None
    winters = {time: time.year + round(time.fraction or 0) for time in known}
    if len(set(winters.values())) < len(winters):  # so there are several seasons
        return None
    mean = statistics.fmean(fraction - round(fraction) for fraction in fractions)
    earlier, fraction = divmod(mean if abs(mean) > 1 / 24 else 0.0, 1)
    return [time and Time(winters[time] + int(earlier), fraction) for time in times]


def as_fractions(cells: Sequence[Cell], unit: str) -> list[float | None] | None:
    """Read fractions of a year, or the middles of months and the like. None if they are neither."""
    numbers = {cell: _ordinal(cell) for cell in set(cells) if not is_missing(cell)}
    values = {cell: number for cell, number in numbers.items() if number is not None}
    if not values or len(values) < len(numbers):
        return None
    low, high = min(values.values()), max(values.values())
    if any(as_text(cell)[:3].lower() in _MONTHS for cell in values):
        unit = "month"
    elif any(as_text(cell)[0] in "qQ" for cell in values):
        unit = "quarter"
    unit = "season" if unit == "period" else unit
    periods = _PERIODS.get(unit, 0)
    if unit == "season" and low >= 1 and high > 1:
        periods = next((count for count in (2, 3, 4, 6, 12) if high <= count), 0)
    if periods and low >= 1 and high <= periods:
        values = {cell: (number - 0.5) / periods for cell, number in values.items()}
    elif periods or unit == "season" or low < 0 or high > 1:
        return None
    return [values.get(cell) for cell in cells]


def _straddle_new_year(fractions: list[float]) -> bool:
    offsets = [fraction - round(fraction) for fraction in fractions]
    return bool(offsets) and min(offsets) < 0 <= max(offsets) < min(offsets) + 1 / 3


def _ordinal(cell: Cell) -> float | None:
    text = as_text(cell).lower()
    for number, short in enumerate(_MONTHS, 1):
        if text.rstrip(".") in (short, calendar.month_name[number].lower()):
            return number
    return {"start": 0.0, "mid": 0.5}.get(text, loose_number(text.removeprefix("q")))


def _month(text: str) -> Time | None:
    match = _MONTH.fullmatch(text)
    return match and Time(int(match[1]), (int(match[2]) - 0.5) / 12)


def _into_year(date: str) -> float:
    """Count every month as equal, so that 1 July is mid-year."""
    return (int(date[5:7]) - 1 + max(int(date[8:10]) - 1, 0) / 32) / 12


def _without_month_name(text: str) -> str:
    """Rewrite a date such as 18 Aug 2021."""
    if (match := _NAMED_DATE.fullmatch(text)) and match[2].lower() in _MONTHS:
        return f"{match[3]}-{_MONTHS.index(match[2].lower()) + 1:02}-{match[1]:0>2}"
    return text


def _with_iso_dates(texts: list[str]) -> list[str]:
    """Rewrite dates such as 15/06/2001, if they show which number is the day."""
    dates = {text: match for text in set(texts) if (match := _LOCAL_DATE.fullmatch(text))}
    numbers = {i: {int(match[i]) for match in dates.values()} for i in (1, 2)}
    months = [i for i in numbers if numbers[i] <= set(range(1, 13))]
    if len(months) == 2:  # several in a year, each on the first of a month
        months = [i for i in months if len(numbers[i]) > 1 and numbers[3 - i] == {1}]
    if len(months) != 1:
        return texts
    iso = {x: f"{m[3]}-{m[months[0]]:0>2}-{m[3 - months[0]]:0>2}" for x, m in dates.items()}
    return [iso.get(text, text) for text in texts]
