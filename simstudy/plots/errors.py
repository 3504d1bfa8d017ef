"""Figures of relative error, drawn from the summary."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from simstudy.plots.selection import Chosen, Selection
from simstudy.plots.style import MARKERS, colours, label_of, new_figure, plain, styled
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
        wide = 10.0 ** np.arange(0, 12, 1 if max(-low, high) < 1e3 else 3)
        steps = (
            wide
            if max(-low, high) > 20
            else np.array([1, 2] if max(-low, high) < 3 else [1, 3, 10])
        )
        axes.xaxis.set_major_locator(FixedLocator([*-steps, 0, *steps]))
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(FuncFormatter(percent))
    axes.tick_params("x", labelsize=8)
    axes.axvline(0, color="0.25", linewidth=0.7, zorder=1)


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
        self._add_legend()

    def _count_flags(self, axes: Axes) -> None:
        axes.set_axis_off()
        for x, heading in ((0.45, "at\nbound"), (1.0, "failed\n")):
            axes.text(x, 1, heading, ha="right", va="bottom", size=7.5, transform=axes.transAxes)
        for (scenario, estimator), y in self.places.items():
            row = self.chosen.rows[scenario, estimator, self.chosen.quantities[0]]
            texts = [_share(row[name], row["n"]) for name in ("n_at_bound", "n_failed")]
            for x, text in zip((0.45, 1.0), _unless_skipped(row, texts), strict=True):
                axes.text(x, y, text, ha="right", va="center", size=7.5, color="0.2")

    def _add_legend(self) -> None:
        names = self.chosen.estimators
        keys = [Line2D([], [], color=self.colours[e], marker=self.markers[e]) for e in names]
        columns = max(1, min(4, 85 // (max(map(len, names.values())) + 6)))
        self.figure.legend(keys, names.values(), loc="outside lower center", ncols=columns)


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


@styled
def heat_map(
    results: Results,
    measure: str = "mare",
    *,
    scenarios: Chosen = None,
    estimators: Chosen = None,
    quantities: Chosen = None,
) -> Figure:
    """Draw one measure for every scenario and estimator. A star marks over 10% failed."""
    chosen = Selection.of(results, scenarios, estimators, quantities)
    rows, columns, panels = len(chosen.scenarios), len(chosen.estimators), len(chosen.quantities)
    size = (max(5.5, 3.2 + 0.46 * columns * panels), min(2.2 + 0.27 * rows, 150))
    figure, every = new_figure(1, panels, size=size, sharey=True, squeeze=False)
    labels = list(itertools.product(chosen.quantities, chosen.scenarios, chosen.estimators))
    values = np.array([chosen.value(s, e, q, measure) for q, s, e in labels], dtype=float)
    look, write = _colour_scale(measure, values)
    for axes, quantity, grid in zip(
        every[0], chosen.quantities, values.reshape(panels, rows, columns), strict=True
    ):
        image = axes.imshow(grid, aspect="auto", **look)
        axes.set_title(label_of(quantity))
        axes.set_xticks(range(columns), chosen.estimators.values(), rotation=40, ha="right")
        axes.set_yticks(range(rows), chosen.scenarios.values())
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        for (y, s), (x, e) in itertools.product(
            *map(enumerate, (chosen.scenarios, chosen.estimators))
        ):
            row, value = chosen.rows[s, e, quantity], grid[y, x]
            dark = np.isfinite(value) and np.mean(image.to_rgba(value)[:3]) < 0.5
            text = _cell_text(row, write(value) if np.isfinite(value) else "")
            axes.text(x, y, text, ha="center", va="center", size=7, color="w" if dark else "k")
    name = MEASURE_NAMES.get(measure, plain(measure))
    figure.colorbar(image, ax=every, label=name, format=FuncFormatter(write), aspect=30)
    figure.supxlabel("* over 10% of fits failed     \N{EN DASH} not estimated", size=8)
    return figure


def _colour_scale(measure: str, values: Any) -> tuple[dict[str, Any], Any]:
    if measure in ("mare", "rmse"):
        return {"cmap": "YlGnBu", "norm": LogNorm(0.02, 2, clip=True)}, _whole_percent
    if measure in ("median", "bias", "p05", "p95"):
        return {"cmap": "RdBu_r", "norm": SymLogNorm(0.1, vmin=-3, vmax=3)}, _whole_percent
    known = values[np.isfinite(values)] if np.isfinite(values).any() else [0]
    look = {"cmap": "cividis", "vmin": min(known), "vmax": max(known)}
    return look, lambda value, _=None: f"{value:.3g}"


def _whole_percent(share: float, _place: object = None) -> str:
    return percent(round(share, 2) + 0.0) if abs(share) < 9.995 else "huge"


def _cell_text(row: Row, value: str) -> str:
    if row["n_skipped"] == row["n"]:
        return "skip"
    return (value or "\N{EN DASH}") + ("*" if row["n_failed"] > 0.1 * row["n"] else "")
