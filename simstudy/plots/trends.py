"""How errors change with the year, with a factor, and with the settings that were drawn."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.data.quantities import SERIES
from simstudy.plots.axes import Spaced, log_axis, percent_axis, with_scale
from simstudy.plots.errors import MEASURE_NAMES, replicates_of
from simstudy.plots.facets import described, facets, in_rows, label_axes, levels_of, panel_grid
from simstudy.plots.selection import Chosen, Selection, chosen_labels
from simstudy.plots.style import (
    LINE,
    add_legend,
    captioned,
    colours,
    label_of,
    lines_in,
    looks,
    name_of,
    plain,
    styled,
    width_of,
    wrapped,
)
from simstudy.results.drivers import drivers
from simstudy.results.order_statistics import Z_95
from simstudy.results.results import Results
from simstudy.support.errors import InputError, unknown

_IN_PERCENT = (*MEASURE_NAMES, "p05", "p95", "coverage", "open", "width")
_WIDEST = 2.0  # relative error; a band that reaches further is cut off
_MOST_DRIVERS = 9


@styled
def errors_by_year(
    results: Results,
    series: str | None = None,
    *,
    columns: str | None = None,
    scenarios: Chosen = None,
    estimators: Chosen = None,
) -> Figure:
    """Draw a series' median relative error by year, in bands that hold 50% and 90% of errors.

    With more than two estimators, only the 50% bands are drawn. Each scenario has a panel, and
    `columns` names the factor that runs across them.

    Returns
    -------
    Figure
        A line and its bands for each estimator.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, plots
    >>> hake = Schaefer(r=0.37, K=2820, catch="hake", observation_sd=0.1)
    >>> study = Study({"hake": hake}, ["observation-error"], replicates=20, series=["biomass"])
    >>> figure = plots.errors_by_year(study.run(), "biomass")
    """
    table, scored = results.by_year(), results.definition.series
    if (series := series or scored[0]) not in scored:
        raise unknown("series", series, scored)
    if table.empty or (table := table[table["series"] == series]).empty:
        raise InputError(f"No estimator gave {series} by year, so there is nothing to draw.")
    chosen = Selection.of(results, scenarios, estimators, None)
    figure, panels = facets(levels_of(results.definition, "scenario", chosen.scenarios), columns)
    inks, keys = colours(chosen.estimators), {}
    table = table[table["scenario"].isin(panels) & table["estimator"].isin(inks)]
    # The wide bands of many estimators would hide one another.
    is_crowded = table["estimator"].nunique() > 2
    bands = [("p25", "p75", 0.15)] if is_crowded else [("p05", "p95", 0.12), ("p25", "p75", 0.25)]
    for (scenario, estimator), rows in table.groupby(["scenario", "estimator"], sort=False):
        axes, ink = panels[str(scenario)], inks[str(estimator)]
        for low, high, alpha in bands:
            axes.fill_between(rows["year"], rows[low], rows[high], color=ink, alpha=alpha, lw=0)
        (line,) = axes.plot(rows["year"], rows["median"], color=ink)
        keys[chosen.estimators[str(estimator)]] = line
        axes.xaxis.set_major_locator(Spaced(integer=True))
    _percent_axes(panels.values())
    top = max(_WIDEST, 1.1 * table["median"].max())
    if is_cut := top < table[bands[0][1]].max():
        figure.axes[0].set_ylim(min(table[bands[0][0]].min(), 0) - 0.05, top)
    name = SERIES[series].label if series in SERIES else plain(series)
    label_axes(figure, panels.values(), "Year", f"Relative error in {name}")
    add_legend(figure, keys)
    return captioned(
        figure,
        f"Relative errors in {name_of(series)} by year, in {replicates_of(results)}.",
        f"Lines are medians, and the bands hold 50%{' and 90%' * (not is_crowded)} of usable fits.",
        f"The bands are cut off at {top:.0%}." if is_cut else "",
    )


@styled
def against_factor(
    results: Results,
    factor: str,
    quantity: str = "msy",
    measure: str = "median",
    *,
    columns: str | None = None,
    scenarios: Chosen = None,
    estimators: Chosen = None,
) -> Figure:
    """Draw a measure against a factor, with bars of 1.96 Monte-Carlo errors.

    The scenarios' other factors make the panels. `columns` names the one that runs across them.

    Returns
    -------
    Figure
        A line for each estimator.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, plots, vary
    >>> hake = Schaefer(r=0.37, K=2820, catch="hake", observation_sd=0.1)
    >>> results = Study(vary(hake, r=[0.37, 0.5]), ["observation-error"], replicates=20).run()
    >>> figure = plots.against_factor(results, "r")
    """
    chosen = Selection.of(results, scenarios, estimators, [quantity])
    of_scenario = levels_of(results.definition, "scenario", chosen.scenarios)
    of_estimator = levels_of(results.definition, "estimator", chosen.estimators)
    every = [*of_scenario.values(), *of_estimator.values()]
    if not (levels := list(dict.fromkeys(own[factor] for own in every if factor in own))):
        raise unknown("factor", factor, dict.fromkeys(key for own in every for key in own if key))
    numeric = all(type(level) in (int, float) for level in levels)
    figure, panels = facets(of_scenario, columns, along=factor)
    lines: dict[tuple[Axes, str], list[tuple[Any, ...]]] = defaultdict(list)
    for scenario, estimator in itertools.product(of_scenario, of_estimator):
        if (level := (of_scenario[scenario] | of_estimator[estimator]).get(factor)) is not None:
            value = chosen.value(scenario, estimator, quantity, measure)
            mcse = chosen.rows[scenario, estimator, quantity].get(f"{measure}_mcse", 0.0)
            name = described(of_estimator[estimator], [factor])
            x = level if numeric else levels.index(level)
            lines[panels[scenario], name].append((x, value, Z_95 * mcse))
    keys = looks(dict.fromkeys(name for _, name in lines))
    names = list(chosen_labels("level", None, [str(level) for level in levels]).values())
    room = figure.get_figwidth() * figure.axes[0].get_position().width / len(levels)
    # Names stand on end only if a word is too long for its share of the axis.
    upright = width_of(word for name in names for word in name.split() or [""]) > room
    names = [wrapped(name, 1.4 if upright else room) for name in names]
    for (axes, name), points in lines.items():
        axes.errorbar(*np.transpose(sorted(points)), elinewidth=0.8, **keys[name])
        if numeric:
            axes.xaxis.set_major_locator(Spaced(sorted(levels) if len(levels) <= 4 else None))
            axes.xaxis.set_major_formatter("{x:,g}")
        else:
            axes.set_xticks(range(len(levels)), names, rotation=90 * upright)
            axes.set_xlim(-0.5, len(levels) - 0.5)
    if not numeric:
        rows = len({round(axes.get_position().y0, 6) for axes in panels.values()})
        tall = width_of(names) if upright else LINE * lines_in(names)
        figure.set_figheight(figure.get_figheight() + rows * (tall - LINE))
    if measure in _IN_PERCENT:
        _percent_axes(panels.values(), zero=measure in ("median", "bias"))
    what = MEASURE_NAMES.get(measure, plain(measure)).capitalize()
    label_axes(figure, panels.values(), plain(factor), f"{what}, {label_of(quantity)}")
    add_legend(figure, {name: Line2D([], [], **look) for name, look in keys.items() if name})
    return captioned(
        figure,
        f"{what} of {name_of(quantity)} against {factor}, in {replicates_of(results)}.",
        "Bars reach 1.96 Monte-Carlo errors to either side.",
    )


@styled
def error_drivers(
    results: Results, quantity: str = "msy", *, scenarios: Chosen = None, estimators: Chosen = None
) -> Figure:
    """Draw the median and quartiles of relative error against the settings that were drawn.

    The settings that explain most come first. Each panel gives the share of the variance in the
    ranks of the errors that its setting explains, for each estimator.

    Returns
    -------
    Figure
        A panel for each setting, and a line for each estimator.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, plots
    >>> hake = Schaefer(r={"uniform": [0.37, 0.5]}, K=2820, catch="hake", observation_sd=0.1)
    >>> results = Study({"hake": hake}, ["observation-error"], replicates=100).run()
    >>> figure = plots.error_drivers(results, "msy")
    """
    chosen = Selection.of(results, scenarios, estimators, [quantity])
    with results._open() as file:
        found = drivers(file, quantity, chosen.scenarios, chosen.estimators)
    if not found:
        raise InputError(f"No setting was drawn, or too few errors in {quantity} are usable.")
    ranked = sorted(found, key=lambda name: -max(d.explained for d in found[name].values()))
    shown = ranked[:_MOST_DRIVERS]
    shares = [", ".join(f"{d.explained:.0%}" for d in found[name].values()) for name in shown]
    titles = dict(zip(in_rows(len(shown)), (f"explains {text}" for text in shares), strict=True))
    figure, grid = panel_grid(titles, 1.75, sharey=True)
    inks, keys = colours(chosen.estimators), {}
    for axes, name in zip(grid.values(), shown, strict=True):
        for estimator, driver in found[name].items():
            low, median, high = driver.quartiles
            axes.fill_between(driver.values, low, high, color=inks[estimator], alpha=0.15, lw=0)
            (line,) = axes.plot(driver.values, median, "o-", color=inks[estimator], markersize=2.5)
            keys[chosen.estimators[estimator]] = line
        axes.xaxis.set_major_locator(Spaced())
        if driver.values[-1] > 20 * driver.values[0] > 0:
            log_axis(axes.xaxis)
        axes.set_xlabel(with_scale(wrapped(plain(name), 1.8, 9), axes.xaxis))
    _percent_axes(grid.values())
    figure.supylabel(f"Relative error in {label_of(quantity)}")
    add_legend(figure, keys)
    return captioned(
        figure,
        f"The median and quartiles of the relative error in {name_of(quantity)}, against the",
        f"drawn settings that explain most of it, in {replicates_of(results)}.",
        "Each panel gives the share of the variance in the errors' ranks that its setting",
        "explains, for each estimator in the order of the legend.",
    )


def _percent_axes(panels: Iterable[Axes], *, zero: bool = True) -> None:
    for axes in set(panels):
        percent_axis(axes.yaxis)
        if zero:
            axes.axhline(0, color="0.25", linewidth=0.7, zorder=1)
