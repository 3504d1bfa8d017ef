"""Read a stock from a bundled name, a file or a DataFrame."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from simstudy.data.compositions import FACTS, checked_facts, require_like_units
from simstudy.data.stock import Stock
from simstudy.reading.assembly import series_of
from simstudy.reading.bundled import BUNDLED, read_bundled
from simstudy.reading.choosing import choose
from simstudy.reading.files import FilePath, Source
from simstudy.reading.grids import Grid
from simstudy.reading.lengths import holds_only_lengths, read_lengths
from simstudy.reading.notes import gathering, warn
from simstudy.reading.options import Options
from simstudy.reading.series import StockSeries
from simstudy.reading.sources import grids_by, read_columns
from simstudy.support.errors import InputError, nearest

if TYPE_CHECKING:
    import pandas as pd

_OF_ANY_STOCK = ("units", "lengths", "length_bin", "facts", "for_rule")
_OF_ANY_FILE = ("stock", "sheet", "year", "missing", "decimal", "encoding")


def read_stock(
    source: "FilePath | pd.DataFrame | Stock | None" = None,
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
    lengths: "FilePath | pd.DataFrame | None" = None,
    length_bin: float | None = None,
    facts: Mapping[str, float] | None = None,
    for_rule: bool = False,
) -> Stock:
    """Read a stock's catch, indices, effort and lengths. `Stock.notes` says what was read.

    What is ambiguous raises `InputError`, and what is left out is logged as a warning.

    Parameters
    ----------
    source
        A bundled name, a DataFrame, or the path of a text table, a workbook, an ASPIC input file
        or an R file. A stock that has only `lengths` needs none.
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
    lengths
        A table of `year`, `length` and `numbers`, one with a column for each year, or one with a
        row for each measured fish.
    length_bin
        The width of the classes to merge those lengths into.
    facts
        What is known of the biology, such as ``{"M": 0.2}``.
    for_rule
        Read for a harvest rule that fits nothing. An index may then be zero or start before the
        catch, and there may be no catch. Catches that are not known are NaN.

    Returns
    -------
    Stock
        `year`, `catch` and `index` have the shape (year,). `indices` is (index, year + 1), and
        ``compositions["lengths"].counts`` is (year, class).

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import read_stock
    >>> table = pd.DataFrame({"Year": [2022, 2023], "Landings (t)": [90, 80], "CPUE": [1.5, 1.2]})
    >>> stock = read_stock(table, facts={"M": 0.2})
    >>> stock.catch, stock.units, stock.index_names
    (array([90., 80.]), 't', ('CPUE',))
    """
    given = dict(locals())
    try:
        options = Options.of(given)
        if isinstance(source, Stock) or (isinstance(source, str) and source in BUNDLED):
            return _amended(source, options)
        return _read_either(source, options)
    except InputError as error:
        if "--" in str(error):
            error.add_note("In Python a flag is a keyword: --index-file is index_file=.")
        raise


def read_stocks(origin: Any, by: str, **keywords: Any) -> dict[str, Stock | InputError]:
    """Return each stock that a column names, or else why it is refused. Nothing is logged."""
    source, options = Source(origin, is_main=True), Options.of(keywords)
    if options.stock is not None:
        raise InputError("Give --stock for one stock or --by for all, not both.")
    with source.blamed():
        grids = grids_by(source, by, options)
    stocks: dict[str, Stock | InputError] = {}
    for name, grid in grids.items():
        try:
            with gathering() as notes:
                stocks[name] = notes.attach(_read(source, replace(options, stock=name), grid), None)
        except InputError as error:
            stocks[name] = error
    return stocks


def _read_either(origin: Any, options: Options) -> Stock:
    """Read a source as a table of series, or else as one of lengths."""
    if origin is None and not options.lengths:
        raise InputError("Name a file of data or a bundled stock, or give --lengths.")
    source = Source(options.lengths[0].origin if origin is None else origin, is_main=True)
    if origin is not None:
        try:
            with gathering() as notes:
                return notes.attach(_read(source, options), source.name)
        except InputError:
            is_only_file = all(file.name == source.name for file in options.lengths)
            if not (is_only_file and holds_only_lengths(source, options)):
                raise
    options.refuse_all_but(*_OF_ANY_FILE, *_OF_ANY_STOCK, source="lengths alone")
    with gathering() as notes:
        series = StockSeries({}, lengths=read_lengths(source, options))
        stock = series.as_stock(options.stock or source.stem, options)
        return notes.attach(_with_facts(stock, options), source.name)


def _read(source: Source, options: Options, *grids: Grid) -> Stock:
    main = read_columns(source, options, grids)
    series = series_of(choose(main, options), source, options)
    for file in options.lengths:
        series.lengths = read_lengths(file, options)
    with source.blamed():
        return _with_facts(series.as_stock(main[0].table.stock or source.stem, options), options)


def _amended(source: Stock | str, options: Options) -> Stock:
    """Return a stock that needs no reading, with whatever the options add to it."""
    stock = source if isinstance(source, Stock) else read_bundled(source)
    allowed = ["timing", *_OF_ANY_STOCK, *(_OF_ANY_FILE if options.lengths else ())]
    options.refuse_all_but(*allowed, source="a Stock" if stock is source else "a bundled stock")
    if options.timing or options.units is not None:
        stock = stock.described(options.fractions(stock.index_names), options.units)
    if not (options.lengths or options.facts):
        return stock
    with gathering() as notes:
        for file in options.lengths:
            lengths = read_lengths(file, options).over(range(stock.year[0], stock.year[-1] + 1))
            stock = stock.replace(compositions={**stock.compositions, "lengths": lengths})
        return notes.attach(_with_facts(stock, options), stock.name)


def _with_facts(stock: Stock, options: Options) -> Stock:
    """Add the facts that the user gives, which outrank any in the file."""
    if options.facts:
        stock = stock.replace(facts={**stock.facts, **checked_facts(options.facts, ())})
    for name in options.facts or ():
        if name not in FACTS and (meant := nearest(name, FACTS)):
            warn(f"No built-in method knows the fact {name!r}. Did you mean {meant!r}?")
    largest = stock.facts.get("length_infinity")
    if largest and not 0.1 < stock.facts.get("maturity_length_50", largest / 2) / largest < 1:
        raise InputError("maturity_length_50 must be below length_infinity, and in its units.")
    if "lengths" in stock.compositions and "length_infinity" in stock.facts:
        require_like_units(stock.compositions["lengths"], stock.facts["length_infinity"])
    return stock
