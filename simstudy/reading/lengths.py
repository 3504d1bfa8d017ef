"""Read a file of lengths as numbers of fish by year and class."""

import contextlib
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.data.compositions import Composition
from simstudy.data.description import spans
from simstudy.reading.cells import as_text, is_number, loose_number
from simstudy.reading.columns import Column, as_numbers, columns_of, missing_advice
from simstudy.reading.files import Source
from simstudy.reading.length_tables import find_length_table, is_length
from simstudy.reading.limits import MOST_LENGTH_CLASSES
from simstudy.reading.names import words_of
from simstudy.reading.notes import gathering, quoted, tell, warn
from simstudy.reading.options import Options
from simstudy.reading.sources import grids_of
from simstudy.reading.table import Table, Wanted
from simstudy.reading.times import as_times
from simstudy.support.arrays import Floats, Integers
from simstudy.support.errors import InputError

_NUMBERS = re.compile(
    r"((total|catch|raised) )*(numbers?|nos?|n|num|nb|counts?|freq|frequency|individuals|canum"
    r"|catch|value|proportion|percent)( (of fish|fish|at length|measured|caught|raised))*"
)
_RANGE = re.compile(r"([\d.,]+) ?(?:-|\u2013|to) ?([\d.,]+)")
_STEPS = 1000  # in one unit of length, which is as finely as a length is read
_FINEST, _COARSE = 150, 75  # classes: more than the first are merged into at most the second


class Lengths(NamedTuple):
    """The limits of the classes, and the counts in each year that has any."""

    edges: Floats
    counts: dict[int, Floats]

    def over(self, years: range) -> Composition:
        """Lay the counts out on a stock's years."""
        if len(outside := [year for year in self.counts if year not in years]) == len(self.counts):
            raise InputError(
                f"The lengths are of {spans(outside)}, but the catches of {spans(years)}."
            )
        if outside:
            warn(f"The lengths of {spans(outside)} are unused, since there is no catch then.")
        gap = np.full(len(self.edges) - 1, np.nan)
        return Composition(self.edges, np.array([self.counts.get(year, gap) for year in years]))


def read_lengths(source: Source, options: Options) -> Lengths:
    """Read counts by year and length, whether they are in rows or in columns, or single fish."""
    with source.blamed():
        columns = columns_of(_table(source, options), source, options.missing)
        length, counted = _chosen(columns)
        ranges = [_RANGE.fullmatch(as_text(cell)) for cell in length.cells]
        _require_one_width([match for match in ranges if match])
        cells = [
            match[1] if match else cell.removesuffix("+") if isinstance(cell, str) else cell
            for cell, match in zip(length.cells, ranges, strict=True)
        ]
        length = replace(length, cells=cells)
        numbers = as_numbers([length, *counted], options.decimal)
        sizes, counts = _checked(length, numbers)
        is_lower = any(ranges) or "lower" in words_of(length.name).split()
        is_kept = ~np.isnan(sizes)
        edges, classes = _classes(sizes[is_kept], is_lower, options.length_bin)
    years = np.array([time.year if time else 0 for time in length.times])[is_kept]
    table = np.zeros((len(sampled := np.unique(years)), len(edges) - 1))
    np.add.at(table, (np.searchsorted(sampled, years), classes), counts[is_kept])
    return Lengths(edges, {int(y): row for y, row in zip(sampled, table, strict=True) if row.any()})


def _require_one_width(ranges: list[re.Match[str]]) -> None:
    """Refuse classes such as 20-25 and 25-35, of which only the lower limits would be kept."""
    widths = {round((loose_number(x[2]) or 0) - (loose_number(x[1]) or 0), 6): x[0] for x in ranges}
    if len(widths) > 1:
        raise InputError(f"The classes {quoted(widths.values())} differ in width. Give them one.")


def _table(source: Source, options: Options) -> Table:
    wanted = Wanted(options.year if source.is_main else None, options.stock, source.is_main)
    return find_length_table(grids_of(source, options, of_lengths=True), wanted)


def holds_only_lengths(source: Source, options: Options) -> bool:
    """Whether a source is a table of lengths, and no table of series with a column of them."""
    with contextlib.suppress(InputError), gathering():
        table = _table(source, options)
        years = [time and time.year for time in as_times(table.cells(table.year_column))]
        sizes = (table.cells(place) for place, name in enumerate(table.names) if is_length(name))
        is_sample = any(years) and len(years) > 2 * len(set(years))
        return is_sample and any(map(is_number, next(sizes, [])))
    return False


def _chosen(columns: list[Column]) -> tuple[Column, list[Column]]:
    """Return the column of lengths, and that of their numbers unless each row is one fish."""
    named = [c for c in columns if c.name and c.role not in ("year", "stock")]
    lengths = [column for column in named if is_length(column.name)]
    # A column such as "No." may only number the fish.
    named = [c for c in named if not _is_a_run(c) or c in lengths]
    counted = [column for column in named if _NUMBERS.fullmatch(words_of(column.name))]
    if len(lengths) != 1 or len(counted) > 1:
        raise InputError(
            "Lengths need the columns year, length and numbers, once each. Without numbers, each "
            f"row is one fish. Here there are {quoted(c.name for c in columns if c.name)}."
        )
    (length,), others = lengths, [c for c in named if c not in (*lengths, *counted)]
    repeats = len(set(zip(length.times, length.cells, strict=True))) < len(length.cells)
    numeric = quoted(column.name for column in others if column.has_numbers)
    if numeric and not (counted or repeats):
        raise InputError(
            f"No length appears twice in a year, so {numeric} may count the fish. If so, head it "
            "numbers. If each row is one fish, keep only the year and the length."
        )
    if not (counted or repeats):
        warn("Each row counts as one fish, yet no length recurs in a year. Are the numbers lost?")
    how = f"numbers from {counted[0].name!r}" if counted else "each row is one fish"
    tell(f"The lengths are from {length.source.name}: {length.name!r}, and {how}.")
    if varied := quoted(column.name for column in others if len(set(column.cells)) > 1):
        warn(f"The lengths of a year are pooled, whatever is in {varied}.")
    return length, counted


def _is_a_run(column: Column) -> bool:
    return all(as_text(cell) == str(count) for count, cell in enumerate(column.cells, 1))


def _checked(length: Column, numbers: dict[Column, list[float]]) -> tuple[Floats, Floats]:
    """Return each row's length and its number of fish."""
    for column, values in numbers.items():
        if wrong := [place for place, value in enumerate(values) if value < 0 or value > 1e15]:
            advice = missing_advice([values[place] for place in wrong])
            raise InputError(f"{column.where(wrong[0])} is negative or far too large.{advice}")
    sizes, *counted = map(np.array, numbers.values())
    counts = np.nan_to_num(counted[0]) if counted else np.ones(len(sizes))
    if undated := [place for place, time in enumerate(length.times) if not time and counts[place]]:
        raise InputError(f"{length.where(undated[0])} has no year. Add it.")
    if len(unmeasured := np.flatnonzero(np.isnan(sizes) & (counts > 0))):
        warn(f"Fish with no length are left out, as in row {length.rows[unmeasured[0]]}.")
    if not counts[~np.isnan(sizes)].any():
        raise InputError("It holds no measured fish.")
    return sizes, counts


def _classes(sizes: Floats, is_lower: bool, given_width: float | None) -> tuple[Floats, Integers]:
    """Return the limits of classes of one width, and the class of each length."""
    steps = np.round(sizes * _STEPS).astype(np.int64)
    lowest, extent = int(steps.min()), int(np.ptp(steps))
    if not (resolution := int(np.gcd.reduce(steps - lowest))):
        raise InputError(f"Every length is {sizes[0]:g}. At least two classes are needed.")
    width = round(given_width * _STEPS) if given_width else resolution
    if not given_width and extent >= _FINEST * resolution:
        rounds = (resolution * k * 10**power for power in range(20) for k in (1, 2, 5))
        width = next(width for width in rounds if extent < _COARSE * width)
        warn(
            f"The lengths are measured to {resolution / _STEPS:g}, and are merged into classes of "
            f"{width / _STEPS:g}. Choose another width with --length-bin."
        )
    if not width or width % resolution or extent >= MOST_LENGTH_CLASSES * width:
        raise InputError(
            f"The lengths are measured to {resolution / _STEPS:g}. --length-bin must be a "
            f"multiple of that, and make at most {MOST_LENGTH_CLASSES:,} classes."
        )
    is_lower = is_lower or 2 * lowest < resolution  # no class has its middle at zero
    tell(
        "Each length is the lower limit of its class."
        if is_lower
        else "Each length is the middle of its class (head it 'length lower' for lower limits)."
    )
    classes = steps // width
    start = lowest % resolution - (0 if is_lower else resolution / 2)
    limits = start + width * np.arange(classes.min(), classes.max() + 2)
    return np.maximum(limits, 0) / _STEPS, classes - classes.min()
