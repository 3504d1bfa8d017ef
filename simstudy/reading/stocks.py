"""Read a stock from a bundled name, a file or a DataFrame."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.data.stock import Stock
from simstudy.reading.assembly import series_of
from simstudy.reading.bundled import BUNDLED, read_bundled
from simstudy.reading.choosing import choose
from simstudy.reading.files import FilePath
from simstudy.reading.notes import Notes, flag
from simstudy.reading.options import Options
from simstudy.reading.sources import label_of, read_columns, shares_of
from simstudy.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def read_stock(
    source: "FilePath | pd.DataFrame | Stock",
    *,
    stock: str | None = None,
    sheet: str | None = None,
    year: str | None = None,
    catch: str | Sequence[str] | None = None,
    index: str | Sequence[str] | None = None,
    effort: str | None = None,
    se: str | Sequence[str] | None = None,
    cv: str | Sequence[str] | None = None,
    timing: str | float | Sequence[str | float] | None = None,
    index_file: "FilePath | pd.DataFrame | Sequence[FilePath | pd.DataFrame] | None" = None,
    se_file: "FilePath | pd.DataFrame | None" = None,
    cv_file: "FilePath | pd.DataFrame | None" = None,
    missing: str | float | Sequence[str | float] | None = None,
    units: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    for_rule: bool = False,
) -> Stock:
    """Read a stock's catch, indices and effort. `Stock.notes` says what was read.

    What is ambiguous raises `InputError`, and what is left out is logged as a warning.

    Parameters
    ----------
    source
        A bundled name, a DataFrame, or the path of a text table, a workbook, an ASPIC input file
        or an R file.
    stock
        The stock to take from a table of many.
    sheet
        The sheet to read, or the object in an R file, if several hold a table.
    year, catch, index, effort
        Column names, for when the guess fails. There may be several indices, and several catches,
        which are summed.
    se, cv
        Columns of log-scale standard errors or else of CVs, one for each index and in order.
    timing
        When the indices are taken, for all or for each in order: a column, a fraction of the
        year, ``"start"`` or ``"mid"``.
    index_file, se_file, cv_file
        Separate tables with a column for each index, as JABBA keeps them. There may be several
        files of indices.
    missing
        Codes for a missing value, such as -999.
    units
        The units of the catch, which outrank any in the file.
    decimal
        ``"."`` or ``","``, for numbers such as ``1,234`` that could be read either way.
    encoding
        The encoding of text that is neither UTF-8, UTF-16 nor cp1252.
    for_rule
        Read for a harvest rule that fits nothing. An index may then be zero or start before the
        catch, and there may be no catch. Catches that are not known are NaN.
    """
    options = Options.of(locals())
    if isinstance(source, Stock) or (isinstance(source, str) and source in BUNDLED):
        kind = "a Stock" if isinstance(source, Stock) else "a bundled stock"
        options.refuse_all_but("timing", "units", "for_rule", source=kind)
        found = source if isinstance(source, Stock) else read_bundled(source)
        if not options.timing and units is None:
            return found
        return found.described(options.fractions(found.index_names), units)
    return _read(source, options, announce=True)


def read_stocks(
    source: "FilePath | pd.DataFrame", by: str, **given: Any
) -> dict[str, Stock | InputError]:
    """Return each stock that a column names, or else why it is refused. Nothing is logged.

    The keywords are those of `read_stock`.
    """
    options = Options.of(given)
    if options.stock is not None:
        raise InputError(f"Give {flag('stock')} for one stock or --by for all, not both.")
    stocks: dict[str, Stock | InputError] = {}
    for name, share in shares_of(source, by, options).items():
        try:
            stocks[name] = _read(share, replace(options, stock=name), announce=False)
        except InputError as error:
            stocks[name] = error
    return stocks


def _read(source: Any, options: Options, *, announce: bool) -> Stock:
    notes = Notes(label_of(source))
    main = read_columns(source, options, notes, is_main=True)
    index_files, error_files = (
        [read_columns(file, options, notes, is_main=False) for file in files]
        for files in (options.index_file, options.se_file + options.cv_file)
    )
    series = series_of(choose(main, index_files, error_files, options, notes), options, notes)
    if options.units is not None:
        series.units = " ".join(options.units.split())
    name = Path(source).stem if isinstance(source, str | os.PathLike) else "stock"
    with main[0].source.blamed():
        stock = series.as_stock(main[0].table.stock or name, notes, for_rule=options.for_rule)
    return notes.attach(stock, announce=announce)
