"""Find tables with a column for each year, as DLMtool and openMSE keep them, and turn them."""

import itertools
import re

from simstudy.reading.cells import Cell, as_text, is_missing, is_number
from simstudy.reading.grids import Row
from simstudy.reading.headings import FACT_MARK, role_of
from simstudy.reading.limits import MOST_COLUMNS, TOO_LARGE
from simstudy.reading.names import matches, words_of
from simstudy.reading.notes import quoted, tell, warn
from simstudy.reading.table import SERIES, Table, Wanted, rows_of_stock
from simstudy.reading.times import as_time, is_calendar_year
from simstudy.support.errors import InputError

_ROWS_TO_SEARCH, _MOST_LABELS, _MOST_TABLES = 1000, 12, 20
# DLMtool's single values that bear on advice, under their new names and their old.
_FACTS = dict.fromkeys(("previous tac", "mprec"), "previous_advice")
_FACTS |= dict.fromkeys(("last historical year", "lhyear"), "history_end")
_DECORATED = re.compile(r"[XY]?\[?(\d{4})\]?")  # as R and FishStat write a year in a header


def has_years_across(rows: list[Row], year: str | None) -> bool:
    """Whether some row is a header of years."""
    return any(_span(row, year) for row in rows[:_ROWS_TO_SEARCH])


def tables_across(rows: list[Row], delimiter: str | None, wanted: Wanted) -> list[Table]:
    """Return the table under each row of years."""
    spans = {
        i: span for i, row in enumerate(rows[:_ROWS_TO_SEARCH]) if (span := _span(row, wanted.year))
    }
    first = min(spans, default=0)
    # A later row of years heads a table if it is labelled as the first is, or as the year.
    spans = {
        i: span
        for i, span in spans.items()
        if rows[i].cells[: span.start] == rows[first].cells[: span.start]
        or role_of(as_text(rows[i].cells[span.start - 1])) == "year"
    }
    if len(spans) > _MOST_TABLES:
        raise InputError(f"It holds over {_MOST_TABLES} tables. Save this stock's data alone.")
    units = next((as_text(row.cells[1]) for row in rows if _gives_units(row)), "")
    tables = []
    for start, end in itertools.pairwise([*spans, len(rows)]):
        above = rows[:start] if start == first else []
        tables.append(_turned(above, rows[start:end], spans[start], delimiter, wanted, units))
    return tables


def _year(cell: Cell) -> Cell:
    return match[1] if (match := _DECORATED.fullmatch(as_text(cell))) else cell


def _span(row: Row, year: str | None) -> range | None:
    """Return where a row holds years in order, to the right of its labels."""
    dated = (i for i, x in enumerate(row.cells[:_MOST_LABELS]) if as_time(_year(x)) is not None)
    if not (start := next(dated, 0)):
        return None
    times = list(itertools.takewhile(bool, (as_time(_year(x)) for x in row.cells[start:])))
    span, label = range(start, start + len(times)), as_text(row.cells[start - 1])
    if any(map(is_number, [*row.cells[:start], *row.cells[span.stop :]])):
        return None
    is_named = role_of(label) == "year" if year is None else bool(matches(year, [label]))
    if is_named and len(times) > 1:
        return span
    steps = {b.year - a.year for a, b in itertools.pairwise(times) if a and b}
    is_in_order = steps <= set(range(6)) or steps <= set(range(-5, 1))
    is_calendar = all(is_calendar_year(_year(row.cells[i])) for i in span)
    return span if len(times) > 2 and is_calendar and is_in_order and steps & {1, -1} else None


def _has_one_value(row: Row) -> bool:
    is_comment = as_text(row.cells[0]).startswith("#")
    return len(row.cells) > 1 and is_number(row.cells[1]) and not is_comment


def _gives_units(row: Row) -> bool:
    is_labelled = words_of(as_text(row.cells[0])) in ("unit", "units")
    return is_labelled and len(row.cells) > 1 and not is_missing(row.cells[1])


def _turned(
    above: list[Row], block: list[Row], span: range, mark: str | None, wanted: Wanted, units: str
) -> Table:
    """Make a column of each row of a block, and of any fact that is given once, here or above."""
    header, *body = block
    heads, width = [as_text(cell) for cell in header.cells[: span.start]], len(header.cells)
    body = [
        row
        for row in body
        if not as_text(row.cells[0]).startswith("#")
        and any(map(is_number, row.cells[span.start :]))
    ]
    named = sum(cell != "" for cell in header.cells[span.stop :])  # such as a total
    rows = [Row(row.number, [*row.cells, *[""] * (width - len(row.cells))]) for row in body]
    table = rows_of_stock(Table(heads, rows, 0, mark, header.number), wanted)
    if len(table.rows) > MOST_COLUMNS:
        raise InputError(TOO_LARGE)
    unit_columns = [i for i, head in enumerate(heads) if words_of(head) in ("unit", "units")]
    labels = [i for i in range(span.start) if i not in (*unit_columns, *table.guesses("stock"))]
    lengths = {row.number: len(row.cells) for row in body}
    series: list[tuple[str, str, list[Cell]]] = []
    singles = [(as_text(row.cells[0]), row.cells[1]) for row in above if _has_one_value(row)]
    others = []
    for row in table.rows:
        name = " ".join(filter(None, (as_text(row.cells[i]) for i in labels))) or "value"
        values = row.cells[span.start : span.stop]
        if len(span) > 2 and all(map(is_missing, values[1:])):
            singles.append((name, values[0]))
        elif any(map(is_number, row.cells[span.stop + named :])) or (
            mark == " " and lengths[row.number] < span.stop
        ):
            if role_of(name) in (*SERIES, "discards"):
                raise InputError(
                    f"Row {row.number} does not have one value for each of the {len(span)} years. "
                    "Write NA for a missing value, and numbers without separators."
                )
            others.append(name)
        else:
            own = next((as_text(row.cells[i]) for i in unit_columns), units)
            series.append((name, own, values))
    for name, value in singles:
        if fact := _FACTS.get(words_of(name)):
            series.append((FACT_MARK + fact, "", [value] * len(span)))
        elif role_of(name) == "error":  # one CV holds for every year
            series.append((name, "", [value] * len(span)))
        else:
            others.append(name)
    if others:
        warn(f"Left out, as no series of catch or biomass by year: {quoted(others)}.")
    tell(f"The years run across row {header.number}.")
    turned = [
        Row(column + 1, [_year(header.cells[column]), *(values[t] for *_, values in series)])
        for t, column in enumerate(span)
    ]
    by_column = {place: own for place, (_, own, _) in enumerate(series, 1)}
    names = ["year", *(name for name, *_ in series)]
    return Table(names, turned, 0, mark, header.number, by_column, table.stock, turned=True)
