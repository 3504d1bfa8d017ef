"""The figures that only an assessment's report has."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simstudy import plots
from simstudy.assessment.answer import HEADLINE, Answer
from simstudy.data.stock import Stock
from simstudy.plots.diagnostics import by_year, in_units
from simstudy.results.averages import Row
from simstudy.results.ranking import Ranking
from simstudy.support.arrays import Floats

STATUS_CAPTION = "Lines are medians, bands are 95% limits, and dashes mark the levels of MSY."
_BLUE, _ORANGE, _INK = "#0072B2", "#D55E00", "0.15"
_REACH = 2.0  # the top of an axis over the largest median, so that wide limits do not flatten it


@plots.styled
def draw_status(answer: Answer, series: list[Row], advice: Row | None = None) -> Figure:
    """Draw the catches beside MSY and any advice, and the ratios to B_MSY and F_MSY by year."""
    figure, (catch, *ratios) = plots.new_figure(1, 3, size=(8.4, 2.3))
    fit = answer.fit
    catch.bar(fit.stock.year, fit.stock.catch, color="0.65")
    catch.axhline(fit.estimates["msy"], color=_INK, linewidth=0.7, linestyle="--")
    if advice:
        catch.bar(advice["year"], advice["catch"], color=_ORANGE)
    catch.set_title(in_units("Catch", fit.stock) + " and MSY")
    for axes, name in zip(ratios, HEADLINE[1:], strict=True):
        _band(axes, series, name, plots.label_of(name))
        axes.axhline(1, color=_INK, linewidth=0.7, linestyle="--")
        if answer.ensemble:
            axes.plot(answer.ensemble.series()[name], color="0.45", linewidth=0.7, zorder=1.5)
    if answer.ensemble:
        plots.captioned(
            figure, f"Blue is {answer.subject}, and the thin grey line is the ensemble alone."
        )
    for axes in figure.axes:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.locator_params("y", nbins=5)
    return figure


@plots.styled
def draw_history(stock: Stock, series: list[Row]) -> Figure:
    """Draw biomass and the harvest rate by year."""
    figure, (biomass, rate) = plots.new_figure(1, 2, size=(7.0, 2.5))
    _band(biomass, series, "biomass", in_units("Biomass", stock))
    _band(rate, series, "f", "Harvest rate F, catch over biomass")
    by_year(biomass, rate)
    return figure


def _band(axes: Axes, series: list[Row], name: str, title: str) -> None:
    keys = ("year", name, f"{name}_lower", f"{name}_upper")
    year, median, lower, upper = np.array([[row[key] for row in series] for key in keys], float)
    axes.fill_between(year, lower, upper, color=_BLUE, alpha=0.2, linewidth=0)
    axes.plot(year, median, color=_BLUE, linewidth=1.8)
    top = min(1.05 * np.nanmax(upper), _REACH * np.nanmax(median))
    axes.set(title=title, ylim=(0, max(top, 1.2) if name.endswith("_msy") else top))


@plots.styled
def draw_sensitivity(stock: Stock, rows: list[Row]) -> Figure:
    """Draw each refit's medians and 95% limits, under those of the answer."""
    figure, panels = plots.new_figure(1, 3, size=(7.4, 0.7 + 0.2 * len(rows)), sharey=True)
    for axes, name in zip(panels, (*HEADLINE[1:], "msy"), strict=True):
        keys = (name, f"{name}_lower", f"{name}_upper")
        median, lower, upper = np.array([[row[key] for row in rows] for key in keys])
        is_across = ((median > 1) != (median[0] > 1)) & (name != "msy")
        inks = [_INK, *np.where(is_across[1:], _ORANGE, _BLUE)]
        axes.hlines(range(len(rows)), lower, upper, colors=inks, linewidth=1)
        axes.scatter(median, range(len(rows)), 16, inks, zorder=3)
        axes.axvline(median[0] if name == "msy" else 1, color=_INK, linewidth=0.7, linestyle="--")
        top = min(1.05 * upper.max(), _REACH * median.max())
        title = in_units("MSY", stock) if name == "msy" else plots.label_of(name)
        axes.set(title=title, xlim=(0, max(top, 1.2 * (name != "msy"))))
        axes.locator_params("x", nbins=4)
    panels[0].set_yticks(range(len(rows)), [plots.plain(row["case"], 34) for row in rows])
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
    return figure


@plots.styled
def draw_priors(draws: Mapping[str, tuple[Floats, Floats]]) -> Figure:
    """Draw each parameter's prior in grey, and its posterior over that."""
    down = math.ceil(len(draws) / 5)
    across = math.ceil(len(draws) / down)
    figure = Figure(figsize=(1.6 * across, 1.35 * down))  # laid out by hand, which is quicker
    gaps = {
        "left": 0.02,
        "right": 0.98,
        "bottom": 0.2 / down,
        "top": 1 - 0.17 / down,
        "hspace": 0.75,
    }
    grid = figure.add_gridspec(down, across, **gaps)
    for place, (name, (prior, posterior)) in enumerate(draws.items()):
        axes = figure.add_subplot(grid[place])
        top = max(
            np.quantile(prior, 0.85 if name in ("msy", "K") else 0.99), np.quantile(posterior, 0.99)
        )
        edges = np.linspace(min(np.quantile(prior, 0.005), 0), top, 36)
        for values, look in (
            (prior, {"color": "0.78", "fill": True}),
            (posterior, {"color": _BLUE}),
        ):
            axes.stairs(np.histogram(values, edges)[0] / len(values), edges, linewidth=1.2, **look)
        axes.set_title(plots.plain(name, 24), size=8, y=1)
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
        axes.locator_params("x", nbins=3)
    return figure


@plots.styled
def draw_cross_test(rankings: Mapping[str, Ranking], answering: str) -> Figure:
    """Draw each method's typical and worst errors, and how often its limits held the truth."""
    places = rankings["msy"].places
    labels = [place["estimator"] for place in places]
    inks = [_BLUE if label == answering else "0.6" for label in labels]
    size = (6.4, 1.0 + 0.26 * len(labels))
    figure, (*errors, held) = plots.new_figure(1, 3, size=size, sharey=True)
    for axes, name, title in zip(errors, ("msy", "depletion"), ("MSY", "depletion"), strict=True):
        for place in (p for p in rankings[name].places if p["estimator"] in labels):
            ends, row = [place["loss"], place["worst_loss"]], labels.index(place["estimator"])
            axes.plot(ends, [row, row], "o-", markevery=[0], color=inks[row], clip_on=False)
        axes.set(title=f"Error in {title}", xlim=0)
    held.barh(range(len(labels)), [place["coverage"] for place in places], height=0.55, color=inks)
    held.axvline(0.95, color="0.15", linewidth=0.8, linestyle="--")
    held.set(title="Limits held MSY", xlim=(0, 1), ylim=(len(labels) - 0.5, -0.5))
    held.set_yticks(range(len(labels)), [plots.plain(label, 26) for label in labels])
    for axes in (*errors, held):
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.locator_params("x", nbins=3)
    return figure
