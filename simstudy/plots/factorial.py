"""The nested-loop plot of Rücker & Schwarzer (2014): a factorial study on one axis."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.plots.axes import error_axis, log_axis, percent, percent_axis, scale_note, with_scale
from simstudy.plots.errors import MEASURE_NAMES, replicates_of
from simstudy.plots.selection import Chosen, Selection
from simstudy.plots.style import (
    PAGE,
    add_legend,
    captioned,
    colours,
    label_of,
    name_of,
    new_figure,
    plain,
    styled,
    wrapped,
)
from simstudy.results.factors import stem_of
from simstudy.results.results import Results

_DASHES = ("-", (0, (3, 1)))


def factors_of(
    labels: Iterable[str], stored: Mapping[str, Mapping[str, Any]] | None = None
) -> dict[int | str, list[str]]:
    """Return the factors that differ between labels such as `hake/one-way[r=0.3,process_sd=0.1]`.

    The parts before the bracket have no names, and are keyed by their places. Levels that are not
    `stored`, as in format 1, are read from the label.
    """
    levels: list[dict[int | str, str]] = []
    for label in labels:
        name, _, tags = label.removesuffix("]").partition("[")
        pairs = re.findall(r"(?:^|,)([\w.]+)=(.*?)(?=,[\w.]+=|$)", tags)
        if own := (stored or {}).get(label):
            name, pairs = stem_of(label, own), [(key, str(level)) for key, level in own.items()]
        levels.append(dict([*enumerate((name if pairs else label).split("/")), *pairs]))
    names = dict.fromkeys(name for level in levels for name in level)
    factors = {name: [level.get(name, "none") for level in levels] for name in names}
    return {name: values for name, values in factors.items() if len(set(values)) > 1}


@styled
def nested_loop(
    results: Results,
    quantity: str = "msy",
    measure: str = "mare",
    *,
    scenarios: Chosen = None,
    estimators: Chosen = None,
) -> Figure:
    """Draw a measure as steps through the scenarios, above the factors that `vary` crossed.

    Returns
    -------
    Figure
        A line for each estimator. The parts of a label such as ``a/b`` count as factors too.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, plots, vary
    >>> hake = Schaefer(r=0.37, K=2820, catch="hake", observation_sd=0.1)
    >>> results = Study(vary(hake, r=[0.37, 0.5]), ["observation-error"], replicates=20).run()
    >>> figure = plots.nested_loop(results, "msy", "mare")
    """
    chosen = Selection.of(results, scenarios, estimators, [quantity])
    factors = factors_of(chosen.scenarios, results.definition.factors.get("scenario"))
    edges = np.arange(len(chosen.scenarios) + 1)
    below = 0.1 + 0.42 * len(factors)
    figure, (axes, loops) = new_figure(
        2,
        1,
        size=(PAGE, 3.4 + below),
        sharex=True,
        height_ratios=[3, below],
    )
    inks, steps = colours(chosen.estimators), {}
    for place, (estimator, name) in enumerate(chosen.estimators.items()):
        values = [chosen.value(s, estimator, quantity, measure) for s in chosen.scenarios]
        look = {"color": inks[estimator], "linestyle": _DASHES[place % 2], "linewidth": 1.1}
        steps[name] = axes.stairs(values, edges, baseline=None, **look)
    what = MEASURE_NAMES.get(measure, plain(measure)).capitalize()
    if measure in MEASURE_NAMES:
        _percent_axis(axes)
    axes.set(
        xticks=[], title=label_of(quantity), ylabel=with_scale(wrapped(what, 2.6, 9), axes.yaxis)
    )
    for place, (factor, values) in enumerate(factors.items()):
        order = list(dict.fromkeys(values))
        heights = [0.42 * order.index(value) / (len(order) - 1) - place for value in values]
        loops.stairs(heights, edges, baseline=None, color="0.3", linewidth=0.8)
        heading = f"{factor}: " if isinstance(factor, str) else ""
        loops.text(0, 0.56 - place, plain(heading + ", ".join(order), 100), size=7.5)
    loops.set_ylim(0.9 - max(len(factors), 1), 0.95)
    loops.set_axis_off()
    add_legend(figure, steps)
    return captioned(
        figure,
        f"{what} of {name_of(quantity)} in each scenario, in {replicates_of(results)}.",
        "The grey steps show each factor's level, and rise in the order listed.",
        scale_note(axes.yaxis),
    )


def _percent_axis(axes: Axes) -> None:
    """Keep a few large errors from flattening the rest."""
    low, high = axes.dataLim.intervaly
    if 0 < 15 * low < high:
        log_axis(axes.yaxis)
        axes.yaxis.set_major_formatter(percent)
    elif max(-low, high) > 3:
        error_axis(axes.yaxis, low, high)
        axes.yaxis.set_major_formatter(percent)
    else:
        percent_axis(axes.yaxis)
