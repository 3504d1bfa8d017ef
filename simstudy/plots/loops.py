"""Figures of a closed loop: what procedures trade off, and where they take the stock."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simstudy.data.quantities import with_units
from simstudy.plots.axes import Spaced, percent_axis
from simstudy.plots.facets import facets, label_axes, levels_of
from simstudy.plots.selection import Chosen, chosen_labels
from simstudy.plots.style import (
    LINE,
    PAGE,
    add_legend,
    captioned,
    label_of,
    lines_in,
    looks,
    new_figure,
    plain,
    styled,
    wrapped,
)
from simstudy.results.loop_metrics import MEANINGS, Paths
from simstudy.results.loop_results import LoopResults
from simstudy.results.order_statistics import Z_95
from simstudy.support.errors import unknown

_SINGLE_PATHS, _ACROSS = 3, 4
_BAND = "#0072B2"
# From the bottom up. These differ in lightness too, so that colour is not needed to read them.
_QUADRANTS = {
    "overfished and overfishing": ("#B2331A", True, True),
    "overfishing": ("#E69F00", False, True),
    "overfished": ("#F5EC8A", True, False),
    "neither": ("#35B08A", False, False),
}


@styled
def trade_off(
    results: LoopResults,
    x: str | None = None,
    y: str = "yield",
    *,
    scenarios: Chosen = None,
    procedures: Chosen = None,
) -> Figure:
    """Draw one metric against another, by default yield against risk, in each scenario.

    Bars are 1.96 Monte-Carlo errors, and a dashed line marks the limit on risk.

    Returns
    -------
    Figure
        A panel for each scenario, and a point for each procedure.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Evaluation, plots
    >>> hake = Schaefer(r=0.37, K=2820, catch="hake", observation_sd=0.1)
    >>> results = Evaluation({"hake": hake}, ["rb", "islope"], years=5, replicates=20).run()
    >>> figure = plots.trade_off(results, "risk1", "yield")
    """
    study, cells = results.definition, results._cells()
    is_judged = x is None
    x, known = x or study.loop["risk"], next(iter(cells.values()))
    for name in (x, y):
        if name not in known:
            raise unknown("metric", name, known)
    names = chosen_labels("procedure", procedures, list(study.estimators))
    shown = chosen_labels("scenario", scenarios, list(study.scenarios))
    figure, panels = facets(levels_of(study, "scenario", shown), None)
    points: dict[str, Any] = {"linestyle": "", "markersize": 5.5}
    keys = {label: look | points for label, look in looks(names).items()}
    for scenario, axes in panels.items():
        for label, look in keys.items():
            if (scenario, label) not in results._risks:
                continue
            across, up = (cells[scenario, label][name] for name in (x, y))
            across = results._risks[scenario, label] if is_judged else across
            bars = Z_95 * up["mcse"], Z_95 * across["mcse"]
            axes.errorbar(across["value"], up["value"], *bars, elinewidth=0.8, **look)
        if x == study.loop["risk"]:
            axes.axvline(study.loop["risk_limit"], color="0.3", linestyle="--", linewidth=0.8)
        if axes is not figure.axes[0]:
            axes.sharex(figure.axes[0])
    for axes in panels.values():
        axes.autoscale()
        axes.xaxis.set_major_locator(Spaced())
    labels = [MEANINGS.get(name, plain(name)) for name in (x, y)]
    if is_judged and (window := study.loop.get("risk_window")):
        labels[0] += f" ({plain(window)})"
    if is_judged and (baseline := study.loop.get("risk_baseline")) in study.estimators:
        labels[0] += f", less that of {plain(baseline)}"
    label_axes(figure, panels.values(), *labels)
    add_legend(figure, {names[label]: Line2D([], [], **look) for label, look in keys.items()})
    return captioned(
        figure,
        f"The trade-off between the metrics {y} and {x}, for each procedure.",
        "Bars reach 1.96 Monte-Carlo errors to either side.",
        "The dashed line is the limit on risk." if x == study.loop["risk"] else "",
    )


@styled
def trajectories(
    results: LoopResults,
    scenario: str | None = None,
    *,
    procedures: Chosen = None,
    units: str | None = None,
) -> Figure:
    """Draw biomass and catch under each procedure, by default in the first scenario.

    The bands hold 50% and 90% of replicates. The thin lines are the same three in every panel.
    Catches are shares of MSY, unless their `units` are given.

    Returns
    -------
    Figure
        Panels of biomass and of catch, for each procedure.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Evaluation, plots
    >>> hake = Schaefer(r=0.37, K=2820, catch="hake", observation_sd=0.1)
    >>> results = Evaluation({"hake": hake}, ["rb", "islope"], years=5, replicates=20).run()
    >>> figure = plots.trajectories(results, "hake")
    """
    paths = _paths(results, scenario, procedures)
    across = math.ceil(len(paths) / (down := math.ceil(len(paths) / _ACROSS)))
    width = min(max(4.5, 0.7 + 2.0 * across), PAGE)
    titles = {name: wrapped(name, (width - 0.7) / across - 0.1) for name in paths}
    size = (width, 0.4 + (2.6 + LINE * lines_in(titles.values())) * down)
    figure, grid = new_figure(2 * down, across, size=size, sharex=True, squeeze=False)
    for axes in grid.flat:
        axes.set_visible(False)
    tops, years = [0.0, 0.0], np.array(results._years)
    labels = (
        label_of("b_over_b_msy"),
        "Catch / MSY" if units is None else with_units("Catch", plain(units, 12)),
    )
    for place, (name, own) in enumerate(paths.items()):
        row, column = divmod(place, across)
        above, below = grid[2 * row : 2 * row + 2, column]
        tops[0] = max(tops[0], _band(above, years, own.b_over_b_msy, level=1))
        catch = own.catch / (unit := own.msy if units is None else 1.0)
        tops[1] = max(
            tops[1],
            _band(below, years, catch, level=np.median(own.msy / unit) if len(catch) else 1),
        )
        above.axhline(results.definition.loop["b_lim"], color="#B2331A", ls="--", linewidth=0.8)
        above.set_title(titles[name], size=8)
    for (row, column), axes in np.ndenumerate(grid):
        axes.set_ylim(0, 1.08 * max(tops[row % 2], 1))
        axes.tick_params(labelleft=column == 0, labelbottom=row % 2 == 1)
        axes.set_ylabel("" if column else labels[row % 2])
    figure.supxlabel(_year_label(results))
    return captioned(
        figure,
        f"Biomass and catch under each procedure, in {_named(results, scenario)}.",
        "The thick line is the median, and the bands hold 50% and 90% of replicates.",
        "The thin lines are the same three replicates in every panel.",
        "The dashed line is the biomass limit.",
    )


def _band(axes: Axes, years: Any, values: Any, level: Any) -> float:
    """Draw one series, and return the top of what is drawn."""
    axes.set_visible(True)
    axes.axhline(level, color="0.3", linewidth=0.6)
    axes.xaxis.set_major_locator(Spaced(integer=True))
    if not len(values):
        return 0.0
    points = np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    for low, alpha in ((0, 0.15), (1, 0.3)):
        axes.fill_between(years, points[low], points[4 - low], color=_BAND, alpha=alpha, lw=0)
    axes.plot(years, values[:_SINGLE_PATHS].T, color="0.25", linewidth=0.45)
    axes.plot(years, points[2], color=_BAND, marker="o" if len(years) == 1 else None)
    return float(max(points[4].max(), values[:_SINGLE_PATHS].max()))


@styled
def kobe_by_year(
    results: LoopResults, scenario: str | None = None, *, procedures: Chosen = None
) -> Figure:
    """Draw the share of replicates in each quadrant of the Kobe plot, year by year.

    Returns
    -------
    Figure
        A panel for each procedure.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Evaluation, plots
    >>> hake = Schaefer(r=0.37, K=2820, catch="hake", observation_sd=0.1)
    >>> results = Evaluation({"hake": hake}, ["rb", "islope"], years=5, replicates=20).run()
    >>> figure = plots.kobe_by_year(results, "hake")
    """
    paths = _paths(results, scenario, procedures)
    figure, panels = facets({name: {"": name} for name in paths}, None)
    for name, axes in panels.items():
        low, hard = paths[name].b_over_b_msy <= 1, paths[name].f_over_f_msy >= 1
        edges, base = results._years[0] - 0.5 + np.arange(low.shape[1] + 1), np.zeros(low.shape[1])
        for ink, is_low, is_hard in _QUADRANTS.values():
            top = base + ((low == is_low) & (hard == is_hard)).sum(axis=0) / max(len(low), 1)
            axes.stairs(top, edges, baseline=base, fill=True, color=ink)
            base = top
        axes.set(xlim=edges[[0, -1]], ylim=(0, 1))
        axes.xaxis.set_major_locator(Spaced(integer=True))
        percent_axis(axes.yaxis)
    label_axes(figure, panels.values(), _year_label(results), "Share of replicates")
    add_legend(figure, {name: Patch(color=look[0]) for name, look in _QUADRANTS.items()})
    return captioned(
        figure,
        "The share of replicates in each quadrant of the Kobe plot under each procedure,",
        f"in {_named(results, scenario)}.",
    )


def _year_label(results: LoopResults) -> str:
    return "Managed year" if results._years[0] == 1 else "Year"


def _named(results: LoopResults, scenario: str | None) -> str:
    return f"the scenario {scenario or next(iter(results.definition.scenarios))}"


def _paths(results: LoopResults, scenario: str | None, procedures: Chosen) -> dict[str, Paths]:
    study = results.definition
    names = chosen_labels("procedure", procedures, list(study.estimators))
    scenario = scenario or next(iter(study.scenarios))
    return {name: results.paths(scenario, label, 2000) for label, name in names.items()}
