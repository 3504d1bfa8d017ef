"""`simstudy inspect`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Option

from simstudy.cli.options import DataArgument, Reading, figure_file, file_name
from simstudy.support.errors import InputError


def inspect(
    data: DataArgument = None,
    *,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", callback=figure_file, help="Default: results/NAME-data.png."),
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write a clean CSV file.")] = None,
    reading: Reading,
) -> None:
    """Show how a file is read, as a table and a plot, before anything is fitted."""
    from simstudy.data import description
    from simstudy.plots import save, stock_data
    from simstudy.reading.clean import clean_files, write_clean
    from simstudy.support.tables import print_table

    inputs = [data, *(reading.index_file or ()), reading.se_file, reading.cv_file, reading.lengths]
    read = [Path(name).expanduser() for name in inputs if name and Path(name).expanduser().exists()]
    written = [*(clean_files(out) if out else ()), plot]
    for path in (path for path in written if path and path.exists()):
        if path.is_dir() or any(map(path.samefile, read)):
            raise InputError(f"{path} is a folder or a file that is read. Choose another name.")
    stock, log = reading.read(data), logging.getLogger("simstudy")
    print_table(description.rows(stock), description.title(stock))
    print(*description.coverage(stock), sep="\n", flush=True)
    if out is not None:
        log.info("The clean data are in %s.", " and ".join(map(str, write_clean(stock, out))))
    plot = plot or Path("results", file_name(stock.name) + "-data.png")
    save(stock_data(stock), plot.with_suffix(""), [plot.suffix[1:].lower()])
    log.info("The plot is %s.", plot.with_suffix(plot.suffix.lower()))
