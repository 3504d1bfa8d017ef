"""The figure of a fit to lengths."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from simstudy import Composition, Stock
from simstudy.plots.diagnostics import by_year
from simstudy.plots.style import label_of, new_figure, styled
from simstudy.support.arrays import Floats

_BLUE = "#0072B2"


@styled
def fitted_lengths(
    stock: Stock, last: Composition, expected: Floats, series: Mapping[str, Floats], level: float
) -> Figure:
    """See `LengthFit.plot`. `series` has estimates and limits, as (3, 1, year + 1)."""
    sampled = np.flatnonzero(stock.compositions["lengths"].counts.sum(axis=1) > 0)
    figure, panels = new_figure(1, 3, size=(7.0, 2.7), width_ratios=[1.7, 1, 1])

    axes, percent = panels[0], 100 / last.counts.sum()
    axes.stairs(percent * last.counts[0], last.edges, fill=True, color="0.8", label="measured")
    axes.plot(last.midpoints, percent * expected, color=_BLUE, label="fitted")
    longest = stock.facts["length_infinity"]
    axes.axvline(longest, color="0.3", linestyle="--", linewidth=0.9, label=r"$L_\infty$")
    axes.set(title=f"Lengths in {stock.year[sampled[-1]]}", xlabel="Length", ylabel="% of the fish")
    axes.legend(loc="upper left", handlelength=1.2)

    for axes, name in zip(panels[1:], ("spr" if "spr" in series else "z", "f_over_m"), strict=True):
        values, lower, upper = series[name][:, 0, :-1]
        axes.plot(stock.year, values, "o", color=_BLUE, markersize=3)
        top = 1.03 if name == "spr" else min(np.nanmax(upper), 3 * np.nanmax(values)) * 1.05 + 0.05
        axes.vlines(stock.year, lower, np.minimum(upper, top), color=_BLUE, alpha=0.4)
        axes.set(title=f"{label_of(name)}, {100 * level:g}% limits", ylim=(0, top))
        axes.set_xlim(stock.year[sampled[0]] - 1, stock.year[sampled[-1]] + 1)
        by_year(axes)
    return figure
