"""Guess the columns of catch, effort and indices that the user has not named."""

import math
import re
from collections.abc import Sequence

from simstudy.reading.cells import is_missing, loose_number
from simstudy.reading.columns import LABELS_AND_TIMES, Column
from simstudy.reading.names import words_of
from simstudy.reading.notes import flag, flags, quoted
from simstudy.support.errors import InputError

_WITH_DISCARDS = re.compile(r"\b(removals|disc|discards?)\b|^(?!.*\b(land|retain)).*\b(catch|ct|c)")
_TOTAL = re.compile(r"(grand )?(totals?|sum|all|overall|combined)( \w+)?")
_NO_INDEX = re.compile(r"\b(lower|upper|lwr|upr|lcl|ucl|lci|uci|stations|samples|hauls|n)\b")


def guessed(columns: list[Column], role: str) -> list[Column]:
    """Return the columns whose names suggest a role, from the table of the catch if it has any."""
    found = [column for column in columns if column.role == role]
    return [column for column in found if not column.aside] or found


def unused(columns: list[Column], used: Sequence[Column] = ()) -> list[Column]:
    """Return the columns of numbers, other than the times, the stock and those used."""
    taken = {(id(column.table), column.place, column.label) for column in used}
    return [
        column
        for column in columns
        if column.role not in ("year", "stock", "used time")
        and (id(column.table), column.place, column.label) not in taken
        and (column.has_numbers or (column.role == "unread time" and any(column.cells)))
    ]


def guess_catch(columns: list[Column], indices_apart: bool) -> list[Column]:
    """Return the one column of total catch, or refuse with the flags for each reading."""
    others = [column for column in unused(columns) if column.role not in LABELS_AND_TIMES]
    found = guessed(columns, "catch") or [c for c in others if c.name in ("Y", "y")]
    if not found and indices_apart and len(others) == 1:
        found = others
    if not found:
        fleets = [c.name for c in others if c.role in (None, "discards") and c.name]
        raise InputError(
            f"None of {quoted(c.name for c in columns if c.name)} is a catch column. Name it with "
            f"{flag('catch')}, or read a table of catches and give this one as "
            f"{flag('index_file')}."
            + (f" To sum fleets, repeat it: {flags('catch', fleets[:12])}." * (len(fleets) > 1))
        )
    discards = guessed(columns, "discards")
    if len(found) > 1 and (total := _total_among(found, discards)):
        return [total]
    if len(found) > 1:
        names = [column.name for column in found]
        every = [*names, *(column.name for column in discards)]
        if len({column.header for column in (*found, *discards)}) == 1 and found[0].label:
            every = [found[0].header]
        raise InputError(
            f"More than one column may be the catch: {quoted(names)}. Name one with "
            f"{flag('catch')}, as in {flags('catch', names[:1])}, or sum them with "
            f"{flags('catch', every[:30])}."
            + f" If they are different stocks, choose one with {flag('stock')}."
            * bool(found[0].label)
        )
    if discards and not _WITH_DISCARDS.search(words_of(found[0].label or found[0].name)):
        both = [column.name for column in (*found, *discards)]
        raise InputError(
            f"The catch may be {both[0]!r} alone, or with {quoted(both[1:])}. Sum them with "
            f"{flags('catch', both)}, or leave the discards out with {flags('catch', both[:1])} "
            "(catch= in Python)."
        )
    return found


def without_total(catch: list[Column], names: Sequence[str]) -> list[Column]:
    """Leave out the rows of totals from a long table's fleets, which would be counted twice."""
    fleets = [c for c in catch if c.name in names or not _TOTAL.fullmatch(words_of(c.label))]
    return fleets or catch


def guess_effort(columns: list[Column], has_index: bool) -> list[Column]:
    """Return the one column of effort, if there is one."""
    found = guessed(columns, "effort")
    if not found and not has_index:  # as in TropFishR. A capital F is a mortality.
        found = [column for column in columns if column.name == "f"]
    if len(found) > 1 and not has_index:
        raise InputError(
            f"More than one column may be the effort: {quoted(column.name for column in found)}. "
            f"Name one with {flag('effort')}."
        )
    return found if len(found) == 1 else []


def every_index(columns: list[Column]) -> list[Column]:
    """Return the series of a file of indices: all, blank ones too, that are nothing else."""
    series = [
        column
        for column in columns
        if column.name
        and column.role not in (*LABELS_AND_TIMES, "unread time")
        and (column.role or column.has_numbers or all(map(is_missing, column.cells)))
        and not column.counts_rows
    ]
    return [
        column
        for column in series
        if column.role in (None, "index") and not _NO_INDEX.search(words_of(column.header))
    ] or series


def _total_among(catches: list[Column], discards: list[Column]) -> Column | None:
    """Return the column that is the sum of the others in every row, to within rounding."""
    parts = [*catches, *discards]
    if len(parts) < 3 or len(parts) > 50 or any(part.rows is not parts[0].rows for part in parts):
        return None
    values = {part: [loose_number(cell) or 0.0 for cell in part.cells] for part in parts}
    sums = [sum(row) for row in zip(*values.values(), strict=True)]
    totals = [
        total
        for total in catches
        if all(
            math.isclose(2 * own, whole, rel_tol=0.005)
            for own, whole in zip(values[total], sums, strict=True)
        )
    ]
    return totals[0] if len(totals) == 1 else None
