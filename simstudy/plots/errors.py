"""Figures of relative error, drawn from the summary."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.plots.axes import error_axis, scale_note, with_scale
from simstudy.plots.facets import in_rows, panel_grid, scenario_names
from simstudy.plots.selection import Chosen, Selection
from simstudy.plots.style import (
    LINE,
    MARKERS,
    PAGE,
    add_legend,
    captioned,
    colours,
    label_of,
    lines_in,
    name_of,
    new_figure,
    styled,
    width_of,
    wrapped,
)
from simstudy.results.averages import Row
from simstudy.results.results import Results

MEASURE_NAMES = {
    "mare": "median absolute relative error",
    "median": "median relative error",
    "bias": "mean relative error",
    "rmse": "root mean square relative error",
}
_POINTS_AND_BARS = (
    "Points are the medians of the usable fits, and bars run from the 5th to the 95th percentile."
)
_OFTEN = 0.1  # a share of failed fits that figures mark


class Ranks:
    """A line of the figure for each scenario and estimator, with a panel for each quantity."""

    def __init__(self, results: Results, chosen: Selection, line_height: float = 0.16) -> None:
        self.chosen, self.colours = chosen, colours(chosen.estimators)
        self.markers = dict(zip(chosen.estimators, itertools.cycle(MARKERS), strict=False))
        group = len(chosen.estimators) + 1
        self.places = {
            (scenario, estimator): s * group + e + 1
            for s, scenario in enumerate(chosen.scenarios)
            for e, estimator in enumerate(chosen.estimators)
        }
        lines, panels = group * len(chosen.scenarios), len(chosen.quantities)
        names = [
            wrapped(name, 1.6)
            for name in scenario_names(results.definition, chosen.scenarios).values()
        ]
        line_height = max(line_height, (0.06 + LINE * lines_in(names)) / group)
        wide = max((PAGE - 1.0 - width_of(names)) / panels, 1.2)
        size = (1.0 + width_of(names) + wide * panels, min(1.3 + line_height * lines, 150))
        widths = [*[wide] * panels, 0.8]
        self.figure, every = new_figure(1, panels + 1, size=size, sharey=True, width_ratios=widths)
        self.panels: dict[str, Axes] = dict(zip(chosen.quantities, every, strict=False))
        every[0].set_ylim(lines, 0)
        every[0].set_yticks(np.arange(group / 2, lines, group), names)
        for quantity, axes in self.panels.items():
            axes.set_title(wrapped(label_of(quantity), wide, 9.5))
            axes.tick_params("y", length=0)
            axes.spines["left"].set_visible(False)
            for top in range(0, lines, 2 * group):
                axes.axhspan(top, top + group, color="0.955", linewidth=0, zorder=0)
        self._count_flags(every[-1])
        keys = {
            name: Line2D([], [], color=self.colours[e], marker=self.markers[e])
            for e, name in chosen.estimators.items()
        }
        add_legend(self.figure, keys)

    def finish(self, *sentences: str) -> Figure:
        """Label the axes, once their scales are set, and add the caption."""
        for axes in self.panels.values():
            axes.set_xlabel(with_scale("Relative error, %", axes.xaxis))
        return captioned(
            self.figure,
            *sentences,
            "The columns give the shares of fits that ended at a bound, and that failed.",
            scale_note(*(axes.xaxis for axes in self.panels.values())),
        )

    def _count_flags(self, axes: Axes) -> None:
        axes.set_axis_off()

        def write(texts: list[str], y: float, **place: Any) -> None:
            # In points from the edge, so that the columns stay apart at any width.
            look: dict[str, Any] = {
                "textcoords": "offset points",
                "ha": "right",
                "size": 7.5,
            } | place
            for text, shift in zip(texts, (-32, 0), strict=True):
                axes.annotate(text, (1, y), (shift, 0), **look)

        write(["at\nbound", "failed"], 1, xycoords="axes fraction", va="bottom")
        for (scenario, estimator), y in self.places.items():
            row = self.chosen.rows[scenario, estimator, self.chosen.quantities[0]]
            texts = [_share(row[n], row["n"]) for n in ("n_at_bound", "n_failed")]
            texts = ["", "skipped"] if row["n_skipped"] == row["n"] else texts
            write(texts, y, xycoords=("axes fraction", "data"), va="center")


def _share(count: int, total: int) -> str:
    if count < total / 1000:
        return "<0.1%" if count else "0"
    return f"{count / total:.{int(count < 0.1 * total)}%}"


@styled
def error_intervals(
    results: Results,
    *,
    scenarios: Chosen = None,
    estimators: Chosen = None,
    quantities: Chosen = None,
) -> Figure:
    """Draw the median and the 5 to 95% range of relative error, beside the shares flagged.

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
    >>> figure = plots.error_intervals(results, quantities=["msy"])
    """
    ranks = Ranks(results, Selection.of(results, scenarios, estimators, quantities))
    for quantity, axes in ranks.panels.items():
        ends = [0.0]
        for (scenario, estimator), y in ranks.places.items():
            row, colour = ranks.chosen.rows[scenario, estimator, quantity], ranks.colours[estimator]
            if row["n_used"]:
                ends += [row["p05"], row["p95"]]
                axes.plot(ends[-2:], [y, y], color=colour, marker="|", linewidth=1.8)
                axes.plot(row["median"], y, ranks.markers[estimator], color=colour, markersize=5)
        error_axis(axes.xaxis, min(ends), max(ends))
    return ranks.finish(
        f"Relative errors in {replicates_of(results)}.",
        _POINTS_AND_BARS,
    )


@styled
def error_grid(
    results: Results, quantity: str = "msy", *, scenarios: Chosen = None, estimators: Chosen = None
) -> Figure:
    """Draw the median and the 5 to 95% range of relative error, with a panel for each estimator.

    This suits a study with too many scenarios and estimators for `error_intervals`.

    Returns
    -------
    Figure
        A panel for each estimator, and a row for each scenario.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, plots
    >>> hake = Schaefer(r=0.37, K=2820, catch="hake", observation_sd=0.1)
    >>> results = Study({"hake": hake}, ["observation-error"], replicates=20).run()
    >>> figure = plots.error_grid(results, "msy")
    """
    chosen = Selection.of(results, scenarios, estimators, [quantity])
    names = [
        wrapped(name, 2.0) for name in scenario_names(results.definition, chosen.scenarios).values()
    ]
    titles = dict(zip(in_rows(len(chosen.estimators), 4), chosen.estimators.values(), strict=True))
    height = (0.02 + LINE * lines_in(names)) * len(names)
    figure, grid = panel_grid(titles, height, 0.75 + width_of(names), sharex=True, sharey=True)
    ends = [0.0]
    for axes, (estimator, ink) in zip(
        grid.values(), colours(chosen.estimators).items(), strict=True
    ):
        for y, scenario in enumerate(chosen.scenarios):
            if y % 2 == 0:
                axes.axhspan(y - 0.5, y + 0.5, color="0.955", linewidth=0, zorder=0)
            row = chosen.rows[scenario, estimator, quantity]
            if row["n_used"]:
                ends += [row["p05"], row["p95"]]
                axes.plot(ends[-2:], [y, y], color=ink)
                axes.plot(row["median"], y, "o", color=ink, mfc="w" if fails_often(row) else ink)
            else:
                why = "skipped" if row["n_skipped"] == row["n"] else "no estimate"
                place = axes.get_yaxis_transform()
                axes.text(0.98, y, why, ha="right", va="center", size=7, transform=place)
        axes.set_yticks(range(len(names)), names)
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.tick_params("y", length=0)
        axes.spines["left"].set_visible(False)
    for axes in grid.values():
        error_axis(axes.xaxis, min(ends), max(ends))
    figure.supxlabel(with_scale(f"Relative error in {label_of(quantity)}, %", axes.xaxis, " "))
    return captioned(
        figure,
        f"Relative errors in {name_of(quantity)}, in {replicates_of(results)}.",
        _POINTS_AND_BARS,
        "An open point means that over 10% of the fits failed.",
        scale_note(axes.xaxis),
    )


def fails_often(row: Row) -> bool:
    """Say whether so many fits failed that a figure should mark it."""
    return bool(row["n_failed"] > _OFTEN * row["n"])


def replicates_of(results: Results) -> str:
    """Return the size of a study, for a caption."""
    count = results.definition.replicates
    done = "an unfinished study of " * any(row["n_pending"] for row in results.rows())
    return f"{done}{count:,} replicate{'s' * (count != 1)}"
