"""The figure of a stock's data, before any fit."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.data.compositions import Composition
from simstudy.data.quantities import with_units
from simstudy.data.stock import Stock
from simstudy.data.timing import in_words
from simstudy.plots.diagnostics import by_year
from simstudy.plots.style import PAGE, new_figure, plain, styled, wrapped

_MOST_ROWS = 4


@styled
def stock_data(stock: Stock) -> Figure:
    """Draw the catches, any effort, each index at its time of year, and any lengths.

    Bars reach one standard error either way. A length class is shaded by its share of that year's
    fish, and the line joins the mean lengths.

    Returns
    -------
    Figure
        A panel for each series.

    Examples
    --------
    >>> from simstudy import plots, read_stock
    >>> figure = plots.stock_data(read_stock("hake"))
    """
    seen = [place for place, values in enumerate(stock.indices) if not np.isnan(values).all()]
    fishery = {with_units("Catch", plain(stock.units)): stock.catch, "Effort": stock.given_effort}
    bars = {label: x for label, x in fishery.items() if x is not None and not np.isnan(x).all()}
    lengths = stock.compositions.get("lengths")
    count = len(bars) + len(seen) + (lengths is not None)
    columns = 1 if count < _MOST_ROWS else 2 if count <= 2 * _MOST_ROWS else 3
    rows = math.ceil(count / columns)
    size = (PAGE, 0.6 + 1.7 * max(rows, 1.5))
    figure, grid = new_figure(rows, columns, size=size, sharex=True, squeeze=False)
    panels = iter(grid.flat)
    for label, values in bars.items():
        axes = next(panels)
        axes.bar(stock.year + 0.05, values, width=0.9, align="edge", color="0.6")
        axes.set(title=label)
    for place in seen:
        axes, name, values = next(panels), stock.index_names[place], stock.indices[place]
        times = stock.year[0] + np.arange(len(values)) + stock.timing.get(name, 0.0)
        # Weights near 1 are only relative, and are no standard errors.
        if stock.weights is not None and np.nanmin(stock.weights[place]) > 1:
            spread = np.exp(stock.weights[place] ** -0.5)
            axes.vlines(times, values / spread, values * spread, color="0.6", linewidth=0.8)
        axes.plot(times, values, "o-", markersize=3, linewidth=0.9)
        when = f", at {in_words(stock.timing[name])}" if name in stock.timing else ""
        axes.set(title=wrapped(plain(name) + when, PAGE / columns - 0.6, 9.5), ylim=0)
    if lengths is not None:
        _draw_lengths(next(panels), stock, lengths)
    for axes in panels:
        axes.remove()
    by_year(*grid.flat[count - columns : count])
    for axes in grid.flat[count - columns : count]:
        axes.tick_params(labelbottom=True)
    figure.suptitle(plain(stock.name), x=0.01, ha="left")
    return figure


def _draw_lengths(axes: Axes, stock: Stock, lengths: Composition) -> None:
    fish = lengths.counts.sum(axis=1, keepdims=True)
    shares = lengths.counts / np.where(fish, fish, np.nan)
    years = np.append(stock.year, stock.year[-1] + 1)
    axes.pcolormesh(years, lengths.edges, shares.T, cmap="Blues", vmin=0, rasterized=True)
    axes.use_sticky_edges = False
    axes.plot(stock.year + 0.5, shares @ lengths.midpoints, "o-", color="C1", markersize=3)
    axes.set(title="Lengths, and their mean")
    if "length_infinity" in stock.facts:
        axes.axhline(stock.facts["length_infinity"], color="0.3", linestyle="--", linewidth=0.9)
        axes.annotate(
            "asymptotic length",
            (0.01, stock.facts["length_infinity"]),
            (0, -3),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            va="top",
            color="0.3",
        )
