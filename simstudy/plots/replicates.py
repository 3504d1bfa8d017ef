"""Figures drawn from the replicates themselves. Of a large study they take the first 20,000."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.plots.axes import Spaced, error_axis, log_axis, percent_axis, scale_note
from simstudy.plots.errors import Ranks, replicates_of
from simstudy.plots.facets import in_rows, label_axes, panel_grid, scenario_names
from simstudy.plots.selection import Chosen, Selection
from simstudy.plots.style import add_legend, captioned, colours, label_of, name_of, styled
from simstudy.results.cells import Cell
from simstudy.results.intervals import limits
from simstudy.results.order_statistics import Z_95, quantiles
from simstudy.results.results import Results
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError

_MOST_REPLICATES = 20_000
_MOST_INTERVALS = 400  # lines in a zip plot; more would only overprint
_FURTHEST = 10.0  # relative error; an interval that reaches further runs off the plot
_FEW = 50  # replicates, up to which convergence is drawn from the first, on a linear axis
_COVERS, _MISSES = "#0072B2", "#E69F00"


def _cells(results: Results, chosen: Selection) -> Iterator[Cell]:
    labels = itertools.product(chosen.scenarios, chosen.estimators, chosen.quantities)
    return results._first_cells(labels, _MOST_REPLICATES)


def _errors(cell: Cell) -> Floats:
    return cell.relative_error[cell.usable & np.isfinite(cell.relative_error)]


@styled
def violins(
    results: Results,
    *,
    scenarios: Chosen = None,
    estimators: Chosen = None,
    quantities: Chosen = None,
) -> Figure:
    """Draw the central 98% of each distribution of relative error, with its median.

    Returns
    -------
    Figure
        A panel for each quantity, and a row for each scenario and estimator.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, plots
    >>> hake = Schaefer(r=0.37, K=2820, catch="hake", observation_sd=0.1)
    >>> results = Study({"hake": hake}, ["observation-error"], replicates=20).run()
    >>> figure = plots.violins(results, scenarios={"hake": "Namibian hake"})
    """
    ranks = Ranks(
        results, Selection.of(results, scenarios, estimators, quantities), line_height=0.26
    )
    ends = {quantity: [0.0] for quantity in ranks.panels}
    drawn = [(cell, e) for cell in _cells(results, ranks.chosen) if len(e := _errors(cell))]
    for cell, errors in drawn:
        ends[cell.quantity] += np.quantile(errors, [0.01, 0.99]).tolist()
    for quantity, axes in ranks.panels.items():
        error_axis(axes.xaxis, min(ends[quantity]), max(ends[quantity]))
    for cell, errors in drawn:
        axes, y = ranks.panels[cell.quantity], ranks.places[cell.scenario, cell.estimator]
        x, density = _density(axes, errors)
        colour = ranks.colours[cell.estimator]
        axes.fill_between(
            x, y - 0.45 * density, y + 0.45 * density, color=colour, alpha=0.45, lw=0.5
        )
        axes.plot(np.median(errors), y, ranks.markers[cell.estimator], color=colour)
    return ranks.finish(
        f"Distributions of relative error in {replicates_of(results)}.",
        "Each shape shows the central 98% of the usable fits, and its point is their median.",
    )


def _density(axes: Axes, errors: Floats) -> tuple[Floats, Floats]:
    """Return a smoothed histogram with a peak of 1, on the axis's own scale."""
    scale = axes.xaxis.get_transform()
    shown = scale.transform(errors)
    low, high = np.quantile(shown, [0.01, 0.99])
    counts, edges = np.histogram(shown, 80, (low, max(high, low + 1e-9)))
    kernel = np.exp(-0.5 * (np.arange(-30, 31) / (16 * len(errors) ** -0.25)) ** 2)
    smooth = np.convolve(counts, kernel, "same")
    return scale.inverted().transform((edges[1:] + edges[:-1]) / 2), smooth / max(smooth.max(), 1)


@styled
def zip_plot(
    results: Results, quantity: str = "msy", *, scenarios: Chosen = None, estimators: Chosen = None
) -> Figure:
    """Draw intervals about the truth, ranked by how nearly they miss it (Morris et al. 2019).

    Returns
    -------
    Figure
        A panel for each scenario and estimator that gave intervals.

    Examples
    --------
    >>> from estimators import CatchMSY
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, plots
    >>> hake = Schaefer(r=0.37, K=2820, catch="hake", observation_sd=0.1)
    >>> results = Study({"hake": hake}, [CatchMSY()], replicates=20).run()
    >>> figure = plots.zip_plot(results, "msy")
    """
    chosen = Selection.of(results, scenarios, estimators, [quantity])
    given = {
        e for (s, e, q), row in chosen.rows.items() if q == quantity and row.get("n_intervals")
    }
    if not (names := [name for name in chosen.estimators if name in given]):
        raise InputError(f"No estimator gave intervals for {quantity}, so there is none to draw.")
    chosen = dataclasses.replace(chosen, estimators={e: chosen.estimators[e] for e in names})
    cells = list(itertools.product(chosen.scenarios, names))
    # A scenario starts a new row, unless it has only one panel.
    own = in_rows(len(names), 4)
    places = [(s * (own[-1][0] + 1) + r, c) for s in range(len(chosen.scenarios)) for r, c in own]
    titles, shown = {}, scenario_names(results.definition, chosen.scenarios)
    for place, (s, e) in zip(places if own[1:] else in_rows(len(cells)), cells, strict=True):
        row = chosen.rows[s, e, quantity]
        share = (
            f"coverage {row['coverage']:.1%}, {row['open']:.0%} open"
            if row["n_intervals"]
            else "no intervals"
        )
        titles[place] = f"{shown[s]}\n{chosen.estimators[e]}\n{share}"
    figure, grid = panel_grid(titles, 1.25 if len(cells) > 4 else 2.0, sharex=True, sharey=True)
    ends = [
        _zip(axes, cell) for axes, cell in zip(grid.values(), _cells(results, chosen), strict=True)
    ]
    left, right = np.clip([np.min(ends), np.max(ends)], -_FURTHEST, _FURTHEST)
    for axes in grid.values():
        error_axis(axes.xaxis, left, right)
        percent_axis(axes.yaxis)
        axes.set(xlim=(left, right), ylim=(0, 1))
    label_axes(
        figure, grid.values(), "Relative error, %", f"Rank of the interval for {label_of(quantity)}"
    )
    keys = {"holds the truth": _COVERS, "misses the truth": _MISSES}
    add_legend(figure, {name: Line2D([], [], color=ink) for name, ink in keys.items()})
    return captioned(
        figure,
        f"Intervals for {name_of(quantity)}, relative to the truth, in {replicates_of(results)}.",
        "They are ranked from the best centred, at the bottom, to the one that misses by most.",
        "With 95% coverage, the colour changes at the dotted line.",
        "Wide intervals run off the plot.",
        scale_note(axes.xaxis),
    )


def _zip(axes: Axes, cell: Cell) -> Floats:
    """Draw one cell's intervals, and return the range that shows nearly all of them."""
    with np.errstate(all="ignore"):
        lower, upper = ((limit - cell.truth) / np.abs(cell.truth) for limit in limits(cell))
        centre = (cell.estimate - cell.truth) / np.abs(cell.truth)
        # The distance to the truth, as a share of the arm that reaches towards it.
        strain = np.abs(centre) / np.where(centre > 0, centre - lower, upper - centre)
    rows = np.flatnonzero(~np.isnan(lower + centre))
    if not len(rows):
        return np.zeros(2)
    rows = rows[np.argsort(np.nan_to_num(strain[rows]))]
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_INTERVALS)).astype(int)]
    lower, upper = lower[rows], upper[rows]
    closed = np.concatenate([[0.0], lower[np.isfinite(lower)], upper[np.isfinite(upper)]])
    inks = [_COVERS if holds else _MISSES for holds in (lower <= 0) & (upper >= 0)]
    heights, thickness = (np.arange(len(rows)) + 0.5) / len(rows), np.clip(60 / len(rows), 0.4, 2.5)
    axes.hlines(heights, np.maximum(lower, -1e6), np.minimum(upper, 1e6), inks, linewidth=thickness)
    axes.axhline(0.95, color="0.25", linewidth=0.7, linestyle=":")
    reach = np.quantile(closed, [0.01, 0.99], method="nearest")
    return np.array([min(reach[0], 0) - 0.02, max(reach[1], 0) + 0.02])


@styled
def convergence(
    results: Results, quantity: str = "msy", *, scenarios: Chosen = None, estimators: Chosen = None
) -> Figure:
    """Draw the median relative error, and its 95% Monte-Carlo band, as replicates are added.

    Returns
    -------
    Figure
        A panel for each scenario, and a line for each estimator.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, plots
    >>> hake = Schaefer(r=0.37, K=2820, catch="hake", observation_sd=0.1)
    >>> results = Study({"hake": hake}, ["observation-error"], replicates=20).run()
    >>> figure = plots.convergence(results, "msy")
    """
    chosen = Selection.of(results, scenarios, estimators, [quantity])
    shown = scenario_names(results.definition, chosen.scenarios)
    titles = dict(zip(in_rows(len(shown)), shown.values(), strict=True))
    figure, grid = panel_grid(titles, sharex=True)
    panels, inks = (
        dict(zip(chosen.scenarios, grid.values(), strict=True)),
        colours(chosen.estimators),
    )
    most, keys = min(results.definition.replicates, _MOST_REPLICATES), {}
    first = 1 if most <= _FEW else 10
    for cell in _cells(results, chosen):
        if not len(errors := _errors(cell)):
            continue
        counts = np.unique(
            np.geomspace(min(first, len(errors)), len(errors), 40).round().astype(int)
        )
        median, mcse = np.transpose([_median(errors[:count]) for count in counts])
        axes, colour = panels[cell.scenario], inks[cell.estimator]
        (keys[chosen.estimators[cell.estimator]],) = axes.plot(
            counts, median, "o-", color=colour, markevery=[-1], markersize=3
        )
        # No interval of fewer than six values holds their median 95% of the time.
        reach = np.where(counts >= 6, Z_95 * mcse, np.nan)
        axes.fill_between(counts, median - reach, median + reach, color=colour, alpha=0.2, lw=0)
    for axes in panels.values():
        percent_axis(axes.yaxis)
        if most > _FEW:
            log_axis(axes.xaxis)
        else:
            axes.xaxis.set_major_locator(Spaced(integer=True))
            axes.set_xlim(0, 1.05 * most + 0.2)
        if not axes.lines:
            axes.text(0.5, 0.5, "no usable fit", ha="center", size=8, transform=axes.transAxes)
    label_axes(
        figure,
        panels.values(),
        "Usable replicates",
        f"Median relative error in {label_of(quantity)}",
    )
    add_legend(figure, keys)
    return captioned(
        figure,
        f"The median relative error in {name_of(quantity)} as replicates are added.",
        "Bands are 95% Monte-Carlo intervals, and need at least six replicates.",
    )


def _median(errors: Floats) -> tuple[float, float]:
    return quantiles(lambda: [errors], len(errors), [0.5])[0]
