"""Figures of relative error, drawn from the summary."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from simstudy.plots.selection import Chosen, Selection
from simstudy.plots.style import MARKERS, add_legend, colours, label_of, new_figure, styled
from simstudy.results.averages import Row
from simstudy.results.results import Results

MEASURE_NAMES = {
    "mare": "median absolute relative error",
    "median": "median relative error",
    "bias": "mean relative error",
    "rmse": "root mean square relative error",
}


def percent(share: float, _place: object = None) -> str:
    """Write a share as a percentage, with a proper minus."""
    text = f"{100 * share:.3g}%" if abs(share) < 9.995 else f"{100 * share:,.0f}%"
    return text.replace("-", "\N{MINUS SIGN}")


def error_axis(axes: Axes, low: float, high: float) -> None:
    """Make x an axis of relative error, which squeezes the tails if they are long."""
    low, high = min(low, 0.0), max(high, 0.0)
    if max(-low, high) > 1.5:
        axes.set_xscale("asinh", linear_width=0.6)
        axes.xaxis.set_major_locator(FixedLocator(_squeezed_ticks(low, high)))
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(percent))
    axes.tick_params("x", labelsize=8)
    axes.axvline(0, color="0.25", linewidth=0.7, zorder=1)


def _squeezed_ticks(low: float, high: float) -> list[float]:
    reach = max(-low, high)
    if reach > 20:
        steps = (10.0 ** np.arange(0, 12, 1 if reach < 1e3 else 3)).tolist()
    else:
        steps = [1, 2] if reach < 3 else [1, 3, 10]
    below = [-0.5] if low > -1 and reach < 6 else [-step for step in steps]
    return [*below, 0, *steps]


class Ranks:
    """A line of the figure for each scenario and estimator, with a panel for each quantity."""

    def __init__(self, chosen: Selection, line_height: float = 0.19) -> None:
        self.chosen, self.colours = chosen, colours(chosen.estimators)
        self.markers = dict(zip(chosen.estimators, itertools.cycle(MARKERS), strict=False))
        group = len(chosen.estimators) + 1
        self.places = {
            (scenario, estimator): s * group + e + 1
            for s, scenario in enumerate(chosen.scenarios)
            for e, estimator in enumerate(chosen.estimators)
        }
        lines, panels = group * len(chosen.scenarios), len(chosen.quantities)
        margin = 0.07 * max(map(len, chosen.scenarios.values()))
        size = (max(7.0, 1.6 + margin + 2.4 * panels), min(1.4 + line_height * lines, 150))
        widths = [*[1.0] * panels, 0.2 + 0.12 * panels]
        self.figure, every = new_figure(1, panels + 1, size=size, sharey=True, width_ratios=widths)
        self.panels: dict[str, Axes] = dict(zip(chosen.quantities, every, strict=False))
        every[0].set_ylim(lines, 0)
        every[0].set_yticks(np.arange(group / 2, lines, group), chosen.scenarios.values())
        for quantity, axes in self.panels.items():
            axes.set_xlabel(f"Relative error in {label_of(quantity)}")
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

    def _count_flags(self, axes: Axes) -> None:
        axes.set_axis_off()
        for x, heading in ((0.45, "at\nbound"), (1.0, "failed\n")):
            axes.text(x, 1, heading, ha="right", va="bottom", size=7.5, transform=axes.transAxes)
        for (scenario, estimator), y in self.places.items():
            row = self.chosen.rows[scenario, estimator, self.chosen.quantities[0]]
            texts = [_share(row[name], row["n"]) for name in ("n_at_bound", "n_failed")]
            for x, text in zip((0.45, 1.0), _unless_skipped(row, texts), strict=True):
                axes.text(x, y, text, ha="right", va="center", size=7.5, color="0.2")


def _share(count: int, total: int) -> str:
    return "0" if count == 0 else "<0.1%" if count < total / 1000 else f"{count / total:.1%}"


def _unless_skipped(row: Row, texts: list[str]) -> list[str]:
    return ["", "skipped"] if row["n_skipped"] == row["n"] else texts


@styled
def error_intervals(
    results: Results,
    *,
    scenarios: Chosen = None,
    estimators: Chosen = None,
    quantities: Chosen = None,
) -> Figure:
    """Draw the median and the 5 to 95% range of relative error, beside the shares flagged."""
    ranks = Ranks(Selection.of(results, scenarios, estimators, quantities))
    for quantity, axes in ranks.panels.items():
        ends = [0.0]
        for (scenario, estimator), y in ranks.places.items():
            row, colour = ranks.chosen.rows[scenario, estimator, quantity], ranks.colours[estimator]
            if row["n_used"]:
                ends += [row["p05"], row["p95"]]
                axes.plot(ends[-2:], [y, y], color=colour, marker="|", linewidth=1.8)
                axes.plot(row["median"], y, ranks.markers[estimator], color=colour, markersize=5)
        error_axis(axes, min(ends), max(ends))
    next(iter(ranks.panels.values())).set_title("Median, and 5 to 95% range", size=8.5)
    return ranks.figure
