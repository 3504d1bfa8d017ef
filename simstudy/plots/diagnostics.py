"""Figures of one fit. Each function returns a matplotlib `Figure`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simstudy.data.quantities import with_units
from simstudy.data.stock import Stock
from simstudy.inference.bootstrap import Bootstrap
from simstudy.inference.diagnostics import Hindcast, Retrospective, index_fits
from simstudy.inference.fit import Fit
from simstudy.inference.one_step import TESTS, residual_tests
from simstudy.inference.posterior_fit import PosteriorFit, central_limits
from simstudy.inference.profiles import normal_limit
from simstudy.plots.style import label_of, new_figure, plain, styled
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError

__all__ = ["hindcasts", "kobe", "one_step_residuals", "peels", "residuals", "trajectories"]

_INK, _BLUE, _ORANGE = "0.15", "#0072B2", "#D55E00"
_MOST_POINTS, _KOBE_REACH = 5000, 6.0
_SERIES = {"biomass": "Biomass", "f": "Harvest rate, $F$"} | {
    name: label_of(name) for name in ("b_over_b_msy", "f_over_f_msy")
}
# By (overfished, overfishing), in pale forms of the customary colours.
QUADRANTS = {(0, 0): "#BFE3C6", (0, 1): "#FBD9B0", (1, 0): "#FCF3B8", (1, 1): "#F2B9B3"}


@styled
def residuals(fit: Fit) -> Figure:
    """Draw each index with its fitted values, and its residuals with their runs test.

    Returns
    -------
    Figure
        Two panels for each index.

    Examples
    --------
    >>> from estimators import ObservationError
    >>> from simstudy import read_stock
    >>> from simstudy.plots.diagnostics import residuals
    >>> fit = ObservationError().fit(read_stock("hake"))
    >>> figure = residuals(fit)
    """
    indices, tests, years = index_fits(fit), fit.runs_test(), fit.series().index.to_numpy()
    size = (7.0, 0.5 + 2.1 * len(indices))
    figure, rows = new_figure(len(indices), 2, size=size, sharex=True, squeeze=False)
    for (values, misfits), (name, index) in zip(rows, indices.items(), strict=True):
        seen = np.flatnonzero(~np.isnan(index.observed))
        span = slice(seen[0], seen[-1] + 1)
        values.plot(years, index.observed, "o", color=_INK, markersize=3, label="observed")
        values.plot(years[span], index.predicted[span], color=_BLUE, label="fitted")
        values.set(title=plain(name), ylabel="Index", ylim=0)
        p_value, runs, expected = (tests[key][name] for key in ("p_value", "runs", "expected"))
        colour = _ORANGE if p_value < 0.05 else _BLUE
        misfits.axhline(0, color=_INK, linewidth=0.6)
        misfits.vlines(years, 0, index.residual, color=colour, linewidth=0.8)
        misfits.plot(years, index.residual, "o", color=colour, markersize=3)
        chance = "" if np.isnan(p_value) else f", $p$ = {p_value:.2g}"
        misfits.set(title=f"{runs} runs, {expected:.1f} expected{chance}", ylabel="Residual")
    rows[0, 0].legend()
    by_year(*rows[-1])
    return figure


@styled
def one_step_residuals(fit: Fit) -> Figure:
    """Draw a state-space fit's one-step-ahead residuals by year and against normal quantiles.

    Returns
    -------
    Figure
        Two panels for each index.

    Examples
    --------
    >>> from estimators import StateSpace
    >>> from simstudy import read_stock
    >>> from simstudy.plots.diagnostics import one_step_residuals
    >>> fit = StateSpace().fit(read_stock("hake"))
    >>> figure = one_step_residuals(fit)
    """
    from scipy.special import ndtri

    table = fit.one_step_residuals().dropna(axis=1, how="all")
    if table.empty:
        raise InputError(f"{fit.stock.name} has no index, so there are no residuals to draw.")
    tests, size = residual_tests(table), (7.0, 0.5 + 2.1 * table.shape[1])
    layout = {"squeeze": False, "sharex": "col", "sharey": "row", "width_ratios": [2, 1]}
    figure, rows = new_figure(table.shape[1], 2, size=size, **layout)
    for (years, normal), name in zip(rows, map(str, table), strict=True):
        errors, p = table[name].dropna(), {test: tests[f"p_{test}"][name] for test in TESTS}
        said = [f"{test} $p$ = {p[test]:.2g}" if p[test] >= 0 else "" for test in TESTS]
        colour = _ORANGE if p["bias"] < 0.05 or p["autocorrelation"] < 0.05 else _BLUE
        years.axhline(0, color=_INK, linewidth=0.6)
        years.vlines(errors.index, 0, errors, color=colour, linewidth=0.8)
        years.plot(errors, "o", color=colour, markersize=3)
        title = ", ".join(filter(None, [plain(name, 16), *said[:2]]))
        years.set(title=title, ylabel="Residual")
        expected = ndtri((np.arange(len(errors)) + 0.5) / len(errors))
        colour = _ORANGE if p["normality"] < 0.05 else _BLUE
        normal.axline((0, 0), slope=1, color=_INK, linewidth=0.6)
        normal.plot(expected, np.sort(errors), "o", color=colour, markersize=3)
        normal.set_title(said[2])
    by_year(rows[-1, 0])
    rows[-1, 1].set_xlabel("Normal quantile")
    return figure


@styled
def trajectories(source: Fit | Bootstrap, *, level: float = 0.95) -> Figure:
    """Draw biomass, F and their ratios to MSY levels, with a bootstrap's or posterior's limits.

    Returns
    -------
    Figure
        A panel for each series.

    Examples
    --------
    >>> from estimators import ObservationError
    >>> from simstudy import read_stock
    >>> from simstudy.plots.diagnostics import trajectories
    >>> fit = ObservationError().fit(read_stock("hake"))
    >>> figure = trajectories(fit)
    """
    fit = source.fit if isinstance(source, Bootstrap) else source
    series = fit.series()
    figure, panels = _panels(fit)
    for name, axes in panels.items():
        axes.plot(series[name], color=_BLUE, label="estimate")
        if isinstance(source, Bootstrap | PosteriorFit):
            lower, upper = _band(source, name, level)
            label = f"{100 * level:g}% limits" + " are open" * bool(np.isinf(upper).any())
            band = series.index, lower, upper
            axes.fill_between(*band, color=_BLUE, alpha=0.2, linewidth=0, label=label)
        axes.set_ylim(0)
    if isinstance(source, Bootstrap | PosteriorFit):
        panels["biomass"].legend(title=_counted(source), title_fontsize=8.5)
    return figure


@styled
def kobe(source: Fit | Bootstrap) -> Figure:
    """Draw the stock's path through B/B_MSY and F/F_MSY, with any draws of the last year.

    Returns
    -------
    Figure
        One panel, of F/F_MSY against B/B_MSY.

    Examples
    --------
    >>> from estimators import ObservationError
    >>> from simstudy import read_stock
    >>> from simstudy.plots.diagnostics import kobe
    >>> fit = ObservationError().fit(read_stock("hake"))
    >>> figure = kobe(fit.bootstrap(50))
    """
    fit = source.fit if isinstance(source, Bootstrap) else source
    series = fit.series()
    names = ["b_over_b_msy", "f_over_f_msy"]
    if not set(names) <= set(series) or (path := series[names].dropna()).empty:
        raise InputError(f"{fit.estimator.name} gives no B/B_MSY or F/F_MSY, so has no Kobe plot.")
    figure, axes = new_figure(size=(4.6, 4.2))
    B, F = path.to_numpy().T
    reach = np.maximum(1.1 * path.max().to_numpy(), 2.0)
    if isinstance(source, Bootstrap | PosteriorFit):
        cloud = np.array(
            [source.paths[name][:, series.index.get_loc(path.index[-1])] for name in names]
        )
        reach = np.maximum(reach, 1.05 * np.quantile(cloud, 0.99, axis=1, method="nearest"))
        faint: dict[str, Any] = {"alpha": 0.3, "markersize": 3, "markeredgewidth": 0}
        axes.plot(*cloud[:, :: 1 + cloud.shape[1] // _MOST_POINTS], ".", color=_BLUE, **faint)
        axes.set_title(f"{path.index[-1]} in {_counted(source)}")
    # Far-flung years or draws would squeeze the four quadrants into a corner.
    farthest = np.maximum(_KOBE_REACH, 1.3 * path.iloc[-1].to_numpy())
    cut, reach = reach > farthest, np.minimum(reach, farthest)
    for (low, high), colour in QUADRANTS.items():
        across, up = ((0, 1) if low else (1, reach[0])), ((1, reach[1]) if high else (0, 1))
        axes.fill_between(across, *up, color=colour, linewidth=0, zorder=0)
        if isinstance(source, Bootstrap | PosteriorFit):
            share = np.mean(((cloud[0] < 1) == low) & ((cloud[1] > 1) == high))
            corner: dict[str, Any] = {"ha": "left" if low else "right", "transform": axes.transAxes}
            place = 0.02 if low else 0.98, 0.96 if high else 0.02
            axes.text(*place, f"{share:.1%}", weight="bold", **corner)
    axes.plot(B, F, "o-", color=_INK, linewidth=0.8, markersize=2.5)
    for at, marker in ((0, "s"), (-1, "D")):
        look = {"color": _INK, "markerfacecolor": "white", "markersize": 6}
        axes.plot(B[at], F[at], marker, label=str(path.index[at]), **look)
    axes.set(xlim=(0, reach[0]), ylim=(0, reach[1]))
    x, y = (_SERIES[name] + " (some lie beyond)" * bool(cut[i]) for i, name in enumerate(names))
    axes.set(xlabel=x, ylabel=y)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


@styled
def peels(retrospective: Retrospective) -> Figure:
    """Draw each peel over the full fit, with Mohn's rho.

    Returns
    -------
    Figure
        A line for each refit.

    Examples
    --------
    >>> from estimators import ObservationError
    >>> from simstudy import read_stock
    >>> from simstudy.plots.diagnostics import peels
    >>> fit = ObservationError().fit(read_stock("hake"))
    >>> figure = peels(fit.retrospective())
    """
    figure, panels = _panels(retrospective.fit)
    rho, full = retrospective.mohns_rho, retrospective.fit.series()
    usable = {year: fit.series() for year, fit in retrospective.peels.items() if fit.usable}
    for name, axes in panels.items():
        axes.plot(full[name].iloc[:-1], color=_INK, label="all the data", zorder=3)
        for place, (year, series) in enumerate(usable.items()):
            look: dict[str, Any] = {"color": _BLUE, "linewidth": 0.8, "markevery": [-1]}
            axes.plot(series[name].loc[:year], "o-", label=None if place else "peels", **look)
        axes.set(ylim=0, title="" if np.isnan(rho[name]) else rf"Mohn's $\rho$ = {rho[name]:.2f}")
    failed = f"{retrospective.n_failed} of {len(retrospective.peels)} peels failed"
    panels["biomass"].legend(title=failed if retrospective.n_failed else None, title_fontsize=8.5)
    return figure


@styled
def hindcasts(hindcast: Hindcast) -> Figure:
    """Draw each index's last years beside the forecasts of them, with MASE.

    Returns
    -------
    Figure
        A panel for each index.

    Examples
    --------
    >>> from estimators import ObservationError
    >>> from simstudy import read_stock
    >>> from simstudy.plots.diagnostics import hindcasts
    >>> fit = ObservationError().fit(read_stock("hake"))
    >>> figure = hindcasts(fit.hindcast())
    """
    table, indices = hindcast.table(), index_fits(hindcast.fit)
    if table.empty:
        raise InputError("No index has two values, so there is no forecast to draw.")
    years = hindcast.fit.series().index.to_numpy()
    shown = years >= hindcast.forecasts["year"].min() - 10
    size = (4.8, 0.7 + 2.0 * len(table))
    figure, panels = new_figure(len(table), size=size, sharex=True, squeeze=False)
    for axes, name in zip(panels[:, 0], table.index, strict=True):
        made = hindcast.forecasts[hindcast.forecasts["index"] == name]
        observed = indices[name].observed[shown]
        axes.plot(years[shown], observed, "o-", color=_INK, linewidth=0.5, label="observed")
        axes.vlines(made["year"], made["observed"], made["predicted"], color=_ORANGE, linewidth=0.7)
        axes.plot(made["year"], made["predicted"], "D", color=_ORANGE, label="forecast")
        failed = f", {table['n_failed'][name]} failed" if table["n_failed"][name] else ""
        axes.set(title=f"{plain(name)}: MASE {table['mase'][name]:.2f}{failed}", ylabel="Index")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    by_year(panels[-1, 0])
    return figure


def by_year(*panels: Axes) -> None:
    """Label the x axis with whole years."""
    for axes in panels:
        axes.set_xlabel("Year")
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def in_units(label: str, stock: Stock) -> str:
    """Add the units of the catch, if they are known, to an axis's label."""
    return with_units(label, plain(stock.units, 24))


def _panels(fit: Fit) -> tuple[Figure, dict[str, Axes]]:
    """Return a labelled panel for each of the stock's series that a fit has."""
    names = [name for name in _SERIES if name in fit.series()]
    if not names:
        raise InputError(f"{fit.estimator.name} estimates no biomass, so there is none to draw.")
    rows = (len(names) + 1) // 2
    figure, grid = new_figure(rows, 2, size=(7.0, 0.4 + 2.2 * rows), sharex=True, squeeze=False)
    panels = dict(zip(names, grid.flat, strict=False))
    for name, axes in panels.items():
        axes.set_ylabel(in_units("Biomass", fit.stock) if name == "biomass" else _SERIES[name])
        if name.endswith("_msy"):
            axes.axhline(1, color="0.5", linewidth=0.6, linestyle="--")
    by_year(*grid[-1])
    return figure, panels


def _band(source: Bootstrap | PosteriorFit, name: str, level: float) -> Floats:
    if isinstance(source, Bootstrap):
        return source.series(name, level=level)[["lower", "upper"]].to_numpy().T
    normal_limit(level)
    return central_limits(source.paths[name], level)


def _counted(source: Bootstrap | PosteriorFit) -> str:
    if isinstance(source, PosteriorFit):
        return f"{len(source.paths['biomass']):,} draws"
    counts = source.counts
    failed = f" ({counts['n_failed']:,} more failed)" if counts["n_failed"] else ""
    return f"{counts['n_used']:,} refits{failed}"
