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

from simstudy.plots.errors import MEASURE_NAMES, fails_often, replicates_of
from simstudy.plots.facets import scenario_names
from simstudy.plots.selection import Chosen, Selection
from simstudy.plots.style import (
    LINE,
    PAGE,
    captioned,
    label_of,
    lines_in,
    new_figure,
    plain,
    styled,
    width_of,
    wrapped,
)
from simstudy.results.averages import Row
from simstudy.results.results import Results

_SIZES, _SIGNED = ("mare", "rmse"), ("median", "bias", "p05", "p95")
_NOTES = {
    "*": "A star means that over 10% of the fits failed.",
    "skip": '"skip" means that the estimator cannot use such data.',
    "\N{EN DASH}": "A dash means that there is no estimate.",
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

    Returns
    -------
    Figure
        A panel for each quantity, with scenarios down and estimators across.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, plots
    >>> hake = Schaefer(r=0.37, K=2820, catch="hake", observation_sd=0.1)
    >>> results = Study({"hake": hake}, ["observation-error"], replicates=20).run()
    >>> figure = plots.heat_map(results, "median")
    """
    chosen = Selection.of(results, scenarios, estimators, quantities)
    columns = {quantity: _columns(chosen, quantity) for quantity in chosen.quantities}
    widths = [len(names) for names in columns.values()]
    down = [
        wrapped(name, 2.0) for name in scenario_names(results.definition, chosen.scenarios).values()
    ]
    across = {label: wrapped(name, 1.6) for label, name in chosen.estimators.items()}
    # A cell must hold its number, and the lines of the label that stands on end below it.
    least = max(
        0.21 if measure in _SIZES + _SIGNED else 0.45, 0.04 + LINE * lines_in(across.values())
    )
    margin = 0.2 + width_of(down) + 0.1 * len(widths)
    wide = max(min((PAGE - margin) / sum(widths), max(0.5, 1.1 / min(widths))), least)
    tall = (0.06 + LINE * lines_in(down)) * len(down)
    size = (margin + max(2.4, wide * sum(widths)), min(1.2 + width_of(across.values()) + tall, 150))
    figure, (every,) = new_figure(
        1, len(widths), size=size, sharey=True, squeeze=False, width_ratios=widths
    )
    cells = itertools.product(chosen.scenarios, chosen.estimators, chosen.quantities)
    scale = _scale(measure, np.array([chosen.value(*cell, measure) for cell in cells], dtype=float))
    for axes, (quantity, names) in zip(every, columns.items(), strict=True):
        rows = [[chosen.rows[s, e, quantity] for e in names] for s in chosen.scenarios]
        _panel(axes, rows, measure, scale, 7.5 if wide > 0.3 else 6.5)
        axes.set_title(wrapped(label_of(quantity), wide * len(names), 9.5))
        axes.set_xticks(
            range(len(names)), [across[name] for name in names], rotation=90, ma="right"
        )
        axes.set_yticks(range(len(rows)), down)
    what = MEASURE_NAMES.get(measure, plain(measure)).capitalize()
    bar = figure.colorbar(
        ScalarMappable(scale.norm, scale.cmap),
        ax=every,
        location="bottom",
        ticks=scale.ticks,
        format=FuncFormatter(lambda value, _: scale.write(value)),
        label=wrapped(what + scale.unit, size[0] - margin, 9),
        fraction=0.3 / size[1],
        pad=0.25 / size[1],
        aspect=30,
    )
    bar.minorticks_off()
    written = " ".join(text.get_text() for axes in every for text in axes.texts)
    return captioned(
        figure,
        f"{what}{' (%)' * bool(scale.unit)} for each scenario and estimator,",
        f"in {replicates_of(results)}.",
        *(note for mark, note in _NOTES.items() if mark in written),
    )


def _columns(chosen: Selection, quantity: str) -> list[str]:
    def leaves_it_out(estimator: str) -> bool:
        rows = [chosen.rows[scenario, estimator, quantity] for scenario in chosen.scenarios]
        works = any(
            row["n"] > row["n_failed"] + row["n_skipped"] + row["n_pending"] for row in rows
        )
        return works and not any(row["n_used"] for row in rows)

    return [name for name in chosen.estimators if not leaves_it_out(name)] or [*chosen.estimators]


def _panel(axes: Axes, rows: list[list[Row]], measure: str, scale: _Scale, size: float) -> None:
    grid = np.array([[row[measure] for row in line] for line in rows], dtype=float)
    image = axes.imshow(grid, aspect="auto", cmap=scale.cmap, norm=scale.norm)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    for (y, x), value in np.ndenumerate(grid):
        known = np.isfinite(value)
        dark = known and np.dot(image.to_rgba(value)[:3], [0.3, 0.6, 0.1]) < 0.55
        text = _cell_text(rows[y][x], scale.write(value) if known else "\N{EN DASH}")
        axes.text(x, y, text, ha="center", va="center", size=size, color="w" if dark else "k")


def _scale(measure: str, values: Any) -> _Scale:
    if measure in _SIZES:
        size = LogNorm(0.03, 3, clip=True)
        return _Scale(size, "YlGnBu", _whole_percent, " (%, log scale)", [0.03, 0.1, 0.3, 1, 3])
    if measure in _SIGNED:
        signed = SymLogNorm(0.2, vmin=-3, vmax=3)
        return _Scale(
            signed, "RdBu_r", _whole_percent, " (%, nonlinear scale)", [-1, -0.2, 0, 0.2, 1]
        )
    known = values[np.isfinite(values)] if np.isfinite(values).any() else [0]
    return _Scale(Normalize(min(known), max(known)), "YlGnBu", "{:.3g}".format)


def _whole_percent(share: float) -> str:
    text = f"{round(100 * share):d}" if abs(share) < 9.995 else ">999" if share > 0 else "<-999"
    return text.replace("-", "\N{MINUS SIGN}")


def _cell_text(row: Row, value: str) -> str:
    if row["n_skipped"] == row["n"]:
        return "skip"
    return value + ("*" if fails_often(row) else "")
