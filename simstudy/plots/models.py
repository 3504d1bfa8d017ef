"""Figures of an operating model: its biology, its histories and its samples."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simstudy.contracts.operating_model import DrawnModel, OperatingModel
from simstudy.engine.columns import true_series
from simstudy.engine.scenario import Scenario
from simstudy.plots.style import PAGE, captioned, label_of, new_figure, styled
from simstudy.support.errors import InputError

_BLUE, _ORANGE = "#0072B2", "#D55E00"
_SINGLE_PATHS, _MOST_YEARS = 3, 12


@styled
def schedules(model: Any) -> Figure:
    """Draw a life-history model's schedules by age, and its yield curve.

    Returns
    -------
    A figure of six panels.

    Examples
    --------
    >>> from operating_models import LifeHistory
    >>> from simstudy import plots
    >>> len(plots.schedules(LifeHistory(length_infinity=80, growth_k=0.2)).axes)
    6
    """
    if isinstance(model, DrawnModel):
        raise InputError("Drawn settings have no single schedule. Give a number for each.")
    if not hasattr(model, "schedules"):
        raise InputError("Only the life-history model has schedules by age.")
    life, points = model.schedules(), model.reference_points()
    figure, grid = new_figure(2, 3, size=(PAGE, 4.2))
    titles = {"length": "Length", "weight": "Weight", "M": "Natural mortality, per year"}
    for axes, (name, title) in zip(grid[0], titles.items(), strict=True):
        axes.plot(life[name], color=_BLUE)
        axes.set(title=title, ylim=(0, 1.1 * life[name].max()))
    shares, by_f, by_biomass = grid[1]
    shares.plot(life["maturity"], color=_BLUE, label="maturity")
    shares.plot(life["selectivity"], color=_ORANGE, linestyle="--", label="selectivity")
    shares.set(title="Maturity and selectivity", ylim=0)
    shares.legend(loc="lower right")
    for axes in (*grid[0], shares):
        axes.set(xlabel="Age", xlim=0)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    curve = model.equilibrium(np.linspace(0, min(points["f_crash"], 6 * points["f_msy"]), 300))
    for axes, x, at, label in (
        (by_f, curve.index, points["f_msy"], "$F$, per year"),
        (by_biomass, curve["biomass"], points["b_msy"], "Spawning biomass"),
    ):
        axes.plot(x, curve["catch"], color=_BLUE)
        axes.plot([0, at, at], [points["msy"], points["msy"], 0], color="0.5", linestyle=":")
        axes.set(title="Yield at equilibrium", xlabel=label, xlim=0, ylim=0)
    return captioned(figure, "The stock's schedules by age, and its yield. Dotted lines mark MSY.")


@styled
def histories(model: OperatingModel, replicates: int = 500, seed: int = 1) -> Figure:
    """Draw a fan of a model's true biomass, F and catch by year, with a few single paths.

    Returns
    -------
    A figure with a panel for each series that the model knows.

    Examples
    --------
    >>> from operating_models import LifeHistory
    >>> from simstudy import plots
    >>> figure = plots.histories(LifeHistory(length_infinity=80, growth_k=0.2, process_sd=0.5))
    """
    parts = list(Scenario("fan", model, seed, streams=2).parts(range(replicates)))
    first, last = min(x.data.year[0] for x in parts), max(x.data.year[-1] for x in parts)
    years, found = np.arange(first, last + 1), dict[str, Any]()
    for part in parts:
        series, own = true_series(part), part.data.year - first
        if "msy" in part.truth:
            catch = series.get("catch", part.data.catch)
            series["catch"] = catch / np.reshape(part.truth["msy"], (-1, 1))
        for name in ("b_over_b_msy", "f_over_f_msy", "catch"):
            if name in series:
                paths = found.setdefault(name, np.full((replicates, len(years)), np.nan))
                paths[part.replicates[:, None], own] = series[name][:, : len(own)]
    if not found:
        raise InputError(f"{model.name} gives no true series or MSY to draw.")
    figure, grid = new_figure(1, len(found), size=(PAGE, 2.4), squeeze=False)
    for axes, (name, paths) in zip(grid[0], found.items(), strict=True):
        low, lower, median, upper, high = np.nanquantile(
            paths, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0
        )
        for ends in ((low, high), (lower, upper)):
            axes.fill_between(years, *ends, color=_BLUE, alpha=0.2, linewidth=0)
        axes.plot(years, paths[:_SINGLE_PATHS].T, color="0.35", linewidth=0.5)
        axes.plot(years, median, color=_BLUE)
        axes.axhline(1, color="0.5", linestyle=":")
        title = "Catch over MSY" if name == "catch" else label_of(name)
        axes.set(title=title, xlabel="Year", ylim=(0, 1.15 * max(high.max(), 1)))
    return captioned(
        figure,
        f"The true histories of {replicates:,} replicates. Bands hold 50% and 90% of them, the",
        "thick line is the median, and the thin ones are single replicates.",
    )


@styled
def length_samples(stock: Any) -> Figure:
    """Draw a stock's lengths, in up to twelve of the years that have a sample.

    Returns
    -------
    A figure with a histogram for each year, on which the first year's is outlined.

    Examples
    --------
    >>> import numpy as np
    >>> from operating_models import LifeHistory
    >>> from simstudy import plots
    >>> model = LifeHistory(length_infinity=80, growth_k=0.2, length_sample=500)
    >>> figure = plots.length_samples(model.simulate(np.random.default_rng(1), 1).data[0])
    """
    if np.ndim(stock.catch) != 1 or stock.lacking(["lengths"]):
        raise InputError("Give one stock that has lengths, such as simulation.data[0].")
    edges, counts = stock.compositions["lengths"]
    rows = np.flatnonzero(counts.sum(axis=1) > 0)
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_YEARS).round().astype(int))]
    shares, across = 100 * counts[rows] / counts[rows].sum(axis=1, keepdims=True), min(len(rows), 4)
    down = -(-len(rows) // across)
    size = (PAGE, 0.7 + 1.3 * max(down, 1.5))
    figure, grid = new_figure(down, across, size=size, sharex=True, sharey=True, squeeze=False)
    for axes, row, own in zip(grid.flat, rows, shares, strict=False):
        axes.stairs(own, edges, fill=True, color=_BLUE, alpha=0.6)
        axes.stairs(shares[0], edges, color="0.3", linewidth=0.6)
        axes.set(title=f"Year {stock.year[row]}: {counts[row].sum():,.0f} fish")
    for axes in grid.flat[len(rows) :]:
        axes.remove()
    for axes in grid.flat[len(rows) - across : len(rows)]:
        axes.tick_params(labelbottom=True)
    figure.supxlabel("Length")
    figure.supylabel("Share of the sample, %")
    return captioned(
        figure, "The lengths in the catch. The outline is that of the first year shown."
    )
