"""Guess the columns that the user has not named, and stop where two compete."""

import re
import statistics
from collections.abc import Sequence

from simstudy.reading.cells import is_missing, loose_number
from simstudy.reading.columns import LABELS_AND_TIMES, Column
from simstudy.reading.headings import judge
from simstudy.reading.names import words_of
from simstudy.reading.notes import ChoiceError, flags, quoted, warn

_WITH_DISCARDS = re.compile(
    r"\b(removals|dead|disc|discards?)\b|^(?!.*\b(land|retain)).*\b(catch|ct|c)"
)
_TOTAL = re.compile(r"(grand )?(totals?|sum|all|overall|combined)( \w+)?")
_SAMPLE_SIZE = re.compile(r"\b(hauls|n)\b")
_ROUNDING, _NEARLY, _MOST_PARTS = 0.01, 0.05, 50


def guessed(columns: list[Column], role: str) -> list[Column]:
    """Return the columns whose headings suggest a role, from the catch's table if it has any."""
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


def guess_catch(columns: list[Column], *, indices_apart: bool, may_lack: bool) -> list[Column]:
    """Return the catch, or refuse with the flags for each reading."""
    others = [column for column in unused(columns) if column.name]
    unexplained = [column for column in others if column.role is None]
    discards = guessed(columns, "discards")
    found = guessed(columns, "catch") or [c for c in unexplained if c.name in ("Y", "y")]
    series = [c for c in others if c.role not in LABELS_AND_TIMES]
    if not found and indices_apart and len(series) == 1 and series[0].role != "limit":
        found = series
    if not found:
        if may_lack and not (unexplained or discards):
            return []
        raise _catch_choice(
            f"None of {quoted(c.name for c in columns if c.name)} is a catch column. Name it with "
            "--catch, or read a table of catches and give this one as "
            "--index-file.",
            [*unexplained, *discards],
        )
    # What is only somebody's catch does not outrank a column such as "Total" or "Tonnes".
    if len(found) > 1 or judge(found[0].name).subject:
        found += [c for c in unexplained if judge(c.name).is_bare_amount and c not in found]
    total = sum_among([*found, *discards])
    if total in found and all(column.rows is found[0].rows for column in found):
        return [total]
    are_fleets = all(column.is_fleet for column in found) and not (discards or unexplained)
    if len(found) > 1 and (not are_fleets or likely_total(found)):
        raise _catch_choice(
            f"More than one column may be the catch: {quoted(c.name for c in found)}. Name one "
            "with --catch."
            + " If they are different stocks, choose one with --stock."
            * bool(found[0].label),
            [*found, *discards],
        )
    if discards and not _WITH_DISCARDS.search(words_of(found[0].label or found[0].name)):
        both = [column.name for column in (*found, *discards)]
        summed, alone = flags("catch", both), flags("catch", both[:1])
        raise ChoiceError(
            f"The catch may be {both[0]!r} alone, or with {quoted(both[1:])}. Sum them with "
            f"{summed}, or leave the discards out with {alone}.",
            [summed, alone],
        )
    return found


def likely_total(catches: list[Column]) -> Column | None:
    """Return the column that seems to hold the others: by its numbers, or else by its heading."""
    kept = [column for column in catches if column.role != "discards"]
    named = [c for c in kept if "total" in judge(c.name).kinds and not judge(c.name).subject]
    return (
        sum_among(catches, nearly=True)
        or sum_among(kept, nearly=True)
        or (named[0] if len(named) == 1 < len(kept) else None)
    )


def without_total(catch: list[Column], names: Sequence[str]) -> list[Column]:
    """Leave out the rows of totals from a long table's fleets, which would be counted twice."""
    fleets = [c for c in catch if c.name in names or not _TOTAL.fullmatch(words_of(c.label))]
    return fleets or catch


def of_this_catch(
    series: list[Column], catch: list[Column], columns: list[Column], keyword: str
) -> list[Column]:
    """Leave out each index or effort that is named after a catch which is itself left out."""
    ours = [subject for column in catch if (subject := judge(column.name).subject)]

    def is_named_after(column: Column, subjects: list[frozenset[str]]) -> bool:
        return any(subject and subject <= judge(column.name).subject for subject in subjects)

    # A heading such as "haddock" is taken for a catch only if "cod" has an index too.
    roles = ("catch", None) if any(is_named_after(c, ours) for c in series) else ("catch",)
    theirs = [judge(c.name).subject for c in unused(columns, catch) if c.role in roles and ours]
    kept = [c for c in series if is_named_after(c, ours) or not is_named_after(c, theirs)]
    if series and not kept and keyword == "index":
        names = [column.name for column in series]
        raise ChoiceError(
            f"The catch is {quoted(c.name for c in catch)}, but {quoted(names)} seems to go with "
            "another. Name the index with --index.",
            [flags("index", [name]) for name in names],
        )
    return kept


def guess_effort(columns: list[Column], catch: list[Column], has_index: bool) -> list[Column]:
    """Return the one column of effort, if there is one."""
    found = guessed(columns, "effort")
    if not found and not has_index:  # as in TropFishR. A capital F is a mortality.
        found = [column for column in columns if column.name == "f"]
    if len(found := of_this_catch(found, catch, columns, "effort")) > 1 and not has_index:
        raise ChoiceError(
            f"More than one column may be the effort: {quoted(column.name for column in found)}. "
            "Name one with --effort.",
            [flags("effort", [column.name]) for column in found],
        )
    return found if len(found) == 1 else []


def every_index(columns: list[Column]) -> list[Column]:
    """Return the series of a file of indices: all, blank ones too, that are nothing else."""
    series = [
        column
        for column in columns
        if column.name
        and column.role not in (*LABELS_AND_TIMES, "unread time")
        and (column.has_numbers or column.role == "index" or all(map(is_missing, column.cells)))
        and not column.counts_rows
    ]
    indices = [column for column in series if column.role in (None, "index")]
    return [c for c in indices if not _SAMPLE_SIZE.search(words_of(c.heading))] or indices or series


def warn_of_doubts(guesses: list[Column], keyword: str) -> None:
    """Point out each guess that rests on a heading which is only partly understood."""
    for column in guesses:
        meaning, stock = judge(column.name), f"{column.source.name} {column.table.stock}"
        words = [word for word in meaning.unknown if word not in words_of(stock).split()]
        if words and meaning.role == column.role and not column.is_declared:
            warn(
                f"{column.name!r} is read as {'an' if keyword == 'index' else 'the'} {keyword}, "
                f"though its heading also says {quoted(words)}, which is not understood. If that "
                f"is right, confirm it with {flags(keyword, (c.name for c in guesses[:12]))}."
            )


def _catch_choice(message: str, candidates: list[Column]) -> ChoiceError:
    """Offer the total alone if there is one, and otherwise the sum or each part."""
    headings = {column.heading for column in candidates}
    if len(headings) == 1 < len(candidates) and candidates[0].label and not candidates[0].is_value:
        summed = flags("catch", headings)  # which leaves out any row of totals
        return ChoiceError(f"{message} If they are fleets, sum them with {summed}.", [summed])
    if total := likely_total(candidates):
        alone = flags("catch", [total.name])
        return ChoiceError(f"{message} {total.name!r} seems to be the total: {alone}.", [alone])
    # Numbers of fish are never added to weights, and come second to them.
    weights = [c for c in candidates if "count" not in judge(c.name).kinds] or candidates
    ranked = [*weights, *(column for column in candidates if column not in weights)]
    choices = [flags("catch", [column.name]) for column in ranked if column.role != "discards"]
    # "Catch" and "Landings" are two accounts of one fishery, and fleets have names or numbers.
    accounts = [c for c in weights if c.role == "catch" and not _is_somebodys(c)]
    if len(weights) < 2 or len(accounts) > 1:
        return ChoiceError(message + "".join(f" Try {x}." for x in choices[:1]), choices)
    summed = flags("catch", (column.name for column in weights[:30]))
    return ChoiceError(
        f"{message} If they are fleets, sum them with {summed}.", [*choices[:5], summed]
    )


def _is_somebodys(catch: Column) -> bool:
    return bool(
        judge(catch.name).subject or re.search(r"[\d(]", catch.name.replace(f"({catch.units})", ""))
    )


def sum_among(parts: list[Column], *, nearly: bool = False) -> Column | None:
    """Return the column that is the sum of the others, in every row or `nearly` so in most."""
    if not 3 <= len(parts) <= _MOST_PARTS or any(x.times != parts[0].times for x in parts):
        return None
    values = {part: [loose_number(cell) or 0.0 for cell in part.cells] for part in parts}
    sums = [sum(row) for row in zip(*values.values(), strict=True)]
    totals = []
    for part, own in values.items():
        misses = [abs(4 * x / whole - 2) for x, whole in zip(own, sums, strict=True) if whole]
        if misses and (statistics.median(misses) < _NEARLY if nearly else max(misses) < _ROUNDING):
            totals.append(part)
    return totals[0] if len(totals) == 1 else None
