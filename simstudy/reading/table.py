"""A table as a file holds it, and the rows of one stock in it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from simstudy.reading.cells import Cell, as_text, is_missing, is_number
from simstudy.reading.grids import Row
from simstudy.reading.headings import role_of
from simstudy.reading.names import matches, place_of
from simstudy.reading.notes import quoted
from simstudy.support.errors import InputError, nearest

SERIES = frozenset({"catch", "index", "effort"})  # the roles that a stock is made of


@dataclass(frozen=True)
class Table:
    """Named columns, and rows that each have a time and a cell for every name."""

    names: list[str]
    rows: list[Row]
    year_column: int
    delimiter: str | None
    start: int  # the row of its header
    units: dict[int, str] = field(default_factory=dict)  # by column, if apart from its name
    stock: str | None = None
    turned: bool = False  # whether these rows are the file's columns

    @property
    def year_name(self) -> str:
        """The heading of the years."""
        return self.names[self.year_column]

    def cells(self, column: int) -> list[Cell]:
        """Return a column's cells."""
        return [row.cells[column] for row in self.rows]

    def guesses(self, role: str) -> list[int]:
        """Return the columns whose names suggest a role."""
        return [i for i, name in enumerate(self.names) if role_of(name) == role]


class Wanted(NamedTuple):
    """What the user says of where the data are."""

    year: str | None
    stock: str | None
    needs_stock: bool = True  # or else a table that names no stocks is taken whole


def rows_of_stock(table: Table, asked: Wanted) -> Table:
    """Cut a long table down to one stock."""
    columns, wanted = table.guesses("stock"), asked.stock
    if wanted is None or not (columns or asked.needs_stock):
        for column in columns:
            cells = [cell for cell in table.cells(column) if cell != ""]
            stocks = list(dict.fromkeys(map(as_text, cells)))
            is_biomass = all(map(is_number, cells)) and len(stocks) > len(cells) / 2
            if len(stocks) > 1 and not is_biomass:
                raise InputError(
                    f"The table holds {len(stocks)} stocks: {quoted(stocks)}. "
                    "Choose one with --stock."
                )
        return table
    columns = columns or [
        column
        for column in range(len(table.names))
        if any(not is_number(cell) and not is_missing(cell) for cell in table.cells(column))
    ]
    if not columns:
        raise InputError("No column names the stocks, so leave out --stock.")
    labels = {column: [as_text(cell) for cell in table.cells(column)] for column in columns}
    known = {column: list(dict.fromkeys(labels[column])) for column in columns}
    column = next((column for column in columns if matches(wanted, known[column])), columns[0])
    if "" in known[column]:
        blank = table.rows[labels[column].index("")].number
        raise InputError(f"Row {blank} names no stock. Fill in column {table.names[column]!r}.")
    if not matches(wanted, known[column]) and not nearest(wanted, known[column]):
        raise InputError(f"Unknown stock {wanted!r}. Choose from: {quoted(known[column])}.")
    name = known[column][place_of("stock", wanted, known[column])]
    rows = [row for row, label in zip(table.rows, labels[column], strict=True) if label == name]
    return replace(table, rows=rows, stock=name)
