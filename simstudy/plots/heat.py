"""One measure for every scenario and estimator, as a heat map."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from simstudy.plots.errors import MEASURE_NAMES
from simstudy.plots.selection import Chosen, Selection
from simstudy.plots.style import label_of, new_figure, plain, styled
from simstudy.results.averages import Row
from simstudy.results.results import Results

_NOTES = {
    "*": "* over 10% of fits failed",
    "skip": "skip: it cannot use such data",
    "\N{EN DASH}": "\N{EN DASH} no estimate",
}


class _Scale(NamedTuple):
    """How a measure is coloured and written."""

    norm: Normalize
    cmap: str
    write: Callable[[float], str]
    unit: str = ""
    ticks: list[float] | None = None


@styled
def heat_map(
    results: Results,
    measure: str = "mare",
    *,
    scenarios: Chosen = None,
    estimators: Chosen = None,
    quantities: Chosen = None,
) -> Figure:
    """Draw one measure for every scenario and estimator. A star marks over 10% failed.

    An estimator that works, but does not give a quantity, has no column in that panel.
    """
    chosen = Selection.of(results, scenarios, estimators, quantities)
    columns = {quantity: _columns(chosen, quantity) for quantity in chosen.quantities}
    widths = [len(names) for names in columns.values()]
    margin = 0.07 * max(map(len, chosen.scenarios.values()))
    size = (
        max(4.5, 1.1 + margin + 0.34 * sum(widths) + 0.3 * len(widths)),
        min(1.9 + 0.23 * len(chosen.scenarios), 150),
    )
    figure, (every,) = new_figure(
        1, len(widths), size=size, sharey=True, squeeze=False, width_ratios=widths
    )
    cells = itertools.product(chosen.scenarios, chosen.estimators, chosen.quantities)
    scale = _scale(measure, np.array([chosen.value(*cell, measure) for cell in cells], dtype=float))
    for axes, (quantity, names) in zip(every, columns.items(), strict=True):
        rows = [[chosen.rows[s, e, quantity] for e in names] for s in chosen.scenarios]
        _panel(axes, rows, measure, scale)
        axes.set_title(label_of(quantity))
        shown = [chosen.estimators[name] for name in names]
        axes.set_xticks(range(len(names)), shown, rotation=50, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(len(rows)), chosen.scenarios.values())
    tick_text = FuncFormatter(lambda value, _: scale.write(value))
    colours = ScalarMappable(scale.norm, scale.cmap)
    bar = figure.colorbar(colours, ax=every, ticks=scale.ticks, format=tick_text, aspect=35)
    bar.minorticks_off()
    figure.suptitle(MEASURE_NAMES.get(measure, plain(measure)).capitalize() + scale.unit)
    written = " ".join(text.get_text() for axes in every for text in axes.texts)
    figure.supxlabel("     ".join(note for mark, note in _NOTES.items() if mark in written), size=8)
    return figure


def _columns(chosen: Selection, quantity: str) -> list[str]:
    def leaves_it_out(estimator: str) -> bool:
        rows = [chosen.rows[scenario, estimator, quantity] for scenario in chosen.scenarios]
        works = any(
            row["n"] > row["n_failed"] + row["n_skipped"] + row["n_pending"] for row in rows
        )
        return works and not any(row["n_used"] for row in rows)

    return [name for name in chosen.estimators if not leaves_it_out(name)] or [*chosen.estimators]


def _panel(axes: Axes, rows: list[list[Row]], measure: str, scale: _Scale) -> None:
    grid = np.array([[row[measure] for row in line] for line in rows], dtype=float)
    image = axes.imshow(grid, aspect="auto", cmap=scale.cmap, norm=scale.norm)
    axes.tick_params(length=0, labelsize=8.5)
    axes.spines[:].set_visible(False)
    for (y, x), value in np.ndenumerate(grid):
        known = np.isfinite(value)
        dark = known and np.dot(image.to_rgba(value)[:3], [0.3, 0.6, 0.1]) < 0.55
        text = _cell_text(rows[y][x], scale.write(value) if known else "\N{EN DASH}")
        axes.text(x, y, text, ha="center", va="center", size=7.5, color="w" if dark else "k")


def _scale(measure: str, values: Any) -> _Scale:
    if measure in ("mare", "rmse"):
        size = LogNorm(0.03, 3, clip=True)
        return _Scale(size, "YlGnBu", _whole_percent, ", %", [0.03, 0.1, 0.3, 1, 3])
    if measure in ("median", "bias", "p05", "p95"):
        signed = SymLogNorm(0.2, vmin=-3, vmax=3)
        return _Scale(signed, "RdBu_r", _whole_percent, ", %", [-1, -0.2, 0, 0.2, 1])
    known = values[np.isfinite(values)] if np.isfinite(values).any() else [0]
    return _Scale(Normalize(min(known), max(known)), "YlGnBu", "{:.3g}".format)


def _whole_percent(share: float) -> str:
    text = f"{round(100 * share):d}" if abs(share) < 9.995 else ">999" if share > 0 else "<-999"
    return text.replace("-", "\N{MINUS SIGN}")


def _cell_text(row: Row, value: str) -> str:
    if row["n_skipped"] == row["n"]:
        return "skip"
    return value + ("*" if row["n_failed"] > 0.1 * row["n"] else "")
