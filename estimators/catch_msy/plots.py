"""The figure of a Catch-MSY fit."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from estimators.catch_msy.sample import Sample
from simstudy import Fit
from simstudy.inference.posterior_fit import central_limits
from simstudy.plots.diagnostics import by_year, in_units
from simstudy.plots.style import new_figure, styled

_BLUE, _ORANGE = "#0072B2", "#D55E00"


@styled
def viable_stocks(fit: Fit, sample: Sample) -> Figure:
    """See `CatchMSYFit.plot`."""
    figure, (pairs, catches, paths) = new_figure(1, 3, size=(7.0, 2.7))
    stock, ranges, found = fit.stock, sample.ranges, sample.quantities
    sizes = np.multiply(ranges.K, stock.catch.max())
    pairs.fill_between(ranges.r, *sizes, color=_ORANGE, alpha=0.15, linewidth=0, label="assumed")
    pairs.plot(found["r"], found["K"], ".", color=_BLUE, markersize=1.5, label="viable")
    pairs.set(
        title="Pairs", xlabel="$r$", ylabel=in_units("$K$", stock), xscale="log", yscale="log"
    )
    pairs.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    pairs.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    pairs.xaxis.set_minor_formatter(NullFormatter())

    catches.axhspan(*fit.intervals["msy"], color=_BLUE, alpha=0.2, linewidth=0)
    catches.axhline(fit.estimates["msy"], color=_BLUE)
    catches.plot(stock.year, stock.catch, color="0.15")
    catches.set(title="Catch, and MSY", ylabel=in_units("Catch", stock), ylim=0)

    years = np.append(stock.year, stock.year[-1] + 1)
    band = central_limits(sample.depletions.T, getattr(fit.estimator, "level", 0.95))
    paths.fill_between(years, *band, color=_BLUE, alpha=0.2, linewidth=0)
    paths.plot(years, np.median(sample.depletions, axis=1), color=_BLUE)
    ends = np.transpose([ranges.initial, ranges.depletion])
    paths.vlines(years[[0, -1]], *ends, color=_ORANGE, alpha=0.5, linewidth=4)
    paths.axhline(0.5, color="0.5", linewidth=0.6, linestyle="--")
    paths.set(title="Depletion", ylabel="$B/K$", ylim=(0, 1))
    by_year(catches, paths)
    figure.legend(loc="outside lower center", ncols=2, markerscale=4)
    return figure
