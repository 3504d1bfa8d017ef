"""Tables for people and for spreadsheets, in which a label is never anything but text."""

import csv
import html
import io
import math
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TextIO

from simstudy.support.files import write_text

Rows = Iterable[Mapping[Any, Any]]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_csv(rows: Rows) -> str:
    """Return CSV text. Text that a spreadsheet would run as a formula gains an apostrophe.

    Returns
    -------
    str
        A header with every key, and a line for each row.

    Examples
    --------
    >>> from simstudy.tables import as_csv
    >>> as_csv([{"label": "=1+1", "msy": 260.0}]).split()
    ['label,msy', "'=1+1,260.0"]
    """
    rows, text = list(rows), io.StringIO()
    columns = _columns(rows)
    writer = csv_writer(text)
    writer.writerow(map(_csv_cell, columns))
    writer.writerows([_csv_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def csv_writer(file: TextIO) -> Any:
    """Return a writer whose rows end in a line feed, and that quotes a carriage return too.

    `csv` quotes only the line breaks that its own rows end in.
    """
    return csv.writer(SimpleNamespace(write=lambda row: file.write(row[:-2] + "\n")))


def write_csv(rows: Rows, path: str | os.PathLike[str]) -> None:
    """Write `as_csv` to a file, whole or not at all.

    Examples
    --------
    >>> from pathlib import Path
    >>> from simstudy.tables import write_csv
    >>> write_csv([{"stock": "hake", "msy": 261}], "msy.csv")
    >>> Path("msy.csv").read_text().split()
    ['stock,msy', 'hake,261']
    """
    write_text(Path(path), as_csv(rows))


def print_table(rows: Rows, title: str = "") -> None:
    """Print rows to standard output, with numbers to four figures.

    Examples
    --------
    >>> from simstudy.tables import print_table
    >>> print_table([{"stock": "hake", "msy": 260.85}])
    stock msy
    ...
    hake 260.9
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in (columns := _columns(rows)):
        is_text = all(isinstance(row.get(column), str | None) for row in rows)
        table.add_column(Text(column), justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_printable(readable(row.get(column)))) for column in columns))
    console = Console(width=None if sys.stdout.isatty() else 250, highlight=False)
    if title:
        console.print(Text(_printable(title), style="bold"), soft_wrap=True)
    console.print(table)
    console.print()


def as_html(rows: Rows, title: str = "") -> str:
    """Return rows as a table for a notebook."""
    rows = list(rows)
    columns = _columns(rows)

    def line(tag: str, values: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(readable(x))}</{tag}>' for x in values)}</tr>"

    body = "".join(line("td", map(row.get, columns)) for row in rows)
    table = f"<table><thead>{line('th', columns)}</thead><tbody>{body}</tbody></table>"
    return f"<p><b>{html.escape(title)}</b></p>{table}"


def readable(value: object) -> str:
    """Write a number to four figures, without an exponent where that is practical."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e10 else f"{value:.4g}"
    return str(value)


def _columns(rows: list[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(column for row in rows for column in row))


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def defused(text: str) -> str:
    """Add an apostrophe to text that a spreadsheet would run as a formula."""
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        return defused(value)
    return "" if isinstance(value, float) and math.isnan(value) else value
