"""Figures of a risk table, as `simstudy.management.projections.risk_table` makes one."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.data.quantities import units_of, with_units
from simstudy.plots.diagnostics import by_year
from simstudy.plots.style import new_figure, plain, styled
from simstudy.support.errors import InputError, listed, unknown
from simstudy.support.tables import readable

__all__ = ["projected_biomass", "risk_contours", "risk_curves"]

_RISKS = {
    "p_above_reference": "Chance of more biomass than in the reference year",
    "p_above_b_msy": r"Chance of more biomass than $B_\mathrm{MSY}$",
    "p_collapse": "Chance of collapse",
}


@styled
def risk_curves(
    table: pd.DataFrame, risk: str = "p_above_b_msy", *, creep: float | None = None
) -> Figure:
    """Draw a chance by year, with a line for each control. Name the creep if there are several.

    Returns
    -------
    Figure
        One panel, from a table of `risk_table`.

    Examples
    --------
    >>> from estimators import ObservationError, projections
    >>> from simstudy import read_stock
    >>> from simstudy.plots.risks import risk_curves
    >>> fit = ObservationError().fit(read_stock("hake"))
    >>> draws = projections.Draws.of(fit.bootstrap(50))
    >>> table = projections.risk_table(draws, catch=[200, 300], years=5)
    >>> figure = risk_curves(table, "p_collapse")
    """
    figure, axes = new_figure(size=(5.6, 3.5))
    title = _title(risk)
    for rows, look in _by_control(table, creep):
        axes.plot(rows["year"], rows[risk], "o-", markersize=2.5, clip_on=False, **look)
    axes.axhline(0.5, color="0.5", linewidth=0.6, linestyle="--")
    axes.set(title=title, ylabel="Probability", ylim=(0, 1))
    by_year(axes)
    figure.legend(loc="outside right center", title=_label(_control(table), table))
    return figure


@styled
def projected_biomass(table: pd.DataFrame, *, creep: float | None = None) -> Figure:
    """Draw the median biomass under each control, with its limits.

    Returns
    -------
    Figure
        One panel, from a table of `risk_table`.

    Examples
    --------
    >>> from estimators import ObservationError, projections
    >>> from simstudy import read_stock
    >>> from simstudy.plots.risks import projected_biomass
    >>> fit = ObservationError().fit(read_stock("hake"))
    >>> draws = projections.Draws.of(fit.bootstrap(50))
    >>> table = projections.risk_table(draws, catch=[200, 300], years=5)
    >>> figure = projected_biomass(table)
    """
    figure, axes = new_figure(size=(5.6, 3.5))
    for rows, look in _by_control(table, creep):
        axes.plot(rows["year"], rows["biomass"], **look)
        band = rows["year"], rows["lower"], rows["upper"]
        axes.fill_between(*band, color=look["color"], alpha=0.12, linewidth=0)
    axes.set(ylabel=_label("biomass", table), ylim=0)
    by_year(axes)
    figure.legend(loc="outside right center", title=_label(_control(table), table))
    return figure


@styled
def risk_contours(
    table: pd.DataFrame, risk: str = "p_above_b_msy", *, year: int | None = None
) -> Figure:
    """Draw a chance over effort and creep in one year, by default the last.

    If the table has only one creep, draw it over the control and the years.

    Returns
    -------
    Figure
        One panel, from a table of `risk_table`.

    Examples
    --------
    >>> from estimators import ObservationError, projections
    >>> from simstudy import read_stock
    >>> from simstudy.plots.risks import risk_contours
    >>> fit = ObservationError().fit(read_stock("hake"))
    >>> draws = projections.Draws.of(fit.bootstrap(50))
    >>> table = projections.risk_table(draws, catch=[200, 300], years=5)
    >>> figure = risk_contours(table)
    """
    title, control = _title(risk), _control(table)
    across = "creep" if table["creep"].nunique() > 1 else "year"
    if across == "creep":
        year = int(table["year"].max()) if year is None else year
        table, title = _only(table, "year", year), f"{title}, in {year}"
    elif year is not None:
        raise InputError("Contours in one year need several creeps. Give some, or drop year.")
    grid = table.pivot_table(risk, index=control, columns=across)
    if len(grid) < 2:
        raise InputError(f"Contours need at least two values of {control}. Give more.")
    figure, axes = new_figure(size=(5.4, 3.8))
    x = grid.columns.to_numpy(float)
    surface = 100 * (x - 1) if across == "creep" else x, grid.index, grid.to_numpy()
    colours = "Oranges" if risk == "p_collapse" else "Blues"
    filled = axes.contourf(*surface, levels=np.linspace(0, 1, 11), cmap=colours, vmax=1.3)
    if levels := [p for p in (0.1, 0.5, 0.9) if surface[2].min() < p < surface[2].max()]:
        axes.contour(*surface, levels=levels, colors="0.1", linewidths=0.8).clabel(fontsize=8)
    figure.colorbar(filled, label="Probability")
    axes.set(title=title, ylabel=_label(control, table), xlabel="Effort creep (% a year)")
    if across == "year":
        by_year(axes)
    return figure


def _label(name: str, table: pd.DataFrame) -> str:
    return with_units(name.capitalize(), plain(units_of(name, table.attrs.get("units", "")), 24))


def _title(risk: str) -> str:
    if risk not in _RISKS:
        raise unknown("risk", risk, _RISKS)
    return _RISKS[risk]


def _control(table: pd.DataFrame) -> str:
    if "creep" not in getattr(table, "columns", ()):
        raise InputError("Expected a table of risks. Make one with risk_table(draws, ...).")
    return "catch" if "catch" in table else "effort"


def _only(table: pd.DataFrame, column: str, value: float | None) -> pd.DataFrame:
    rows = table[np.isclose(table[column], np.nan if value is None else value, rtol=1e-9)]
    if rows.empty:
        known = listed(f"{x:g}" for x in table[column].unique())
        raise InputError(f"Set {column} to one of those in the table: {known}.")
    return rows


def _by_control(
    table: pd.DataFrame, creep: float | None
) -> list[tuple[pd.DataFrame, dict[str, Any]]]:
    control = _control(table)
    if creep is not None or table["creep"].nunique() > 1:
        table = _only(table, "creep", creep)
    groups = table.groupby(control)
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(groups)))
    return [
        (rows, {"color": colour, "label": readable(level)})
        for (level, rows), colour in zip(groups, colours, strict=True)
    ]
