"""Risk against the growth rate."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy import plots
from simstudy.plots.style import MARKERS, PAGE, add_legend

from .design import HISTORIES, StudyRfb


@plots.styled
def risk_by_growth(rows: list[dict[str, Any]]) -> Figure:
    """Draw each rule's risk for every stock, and the stored values of the study's own rule."""
    figure, panels = plots.new_figure(1, 2, size=(PAGE, 3.3), sharey=True)
    rules = list(dict.fromkeys(row["rule"] for row in rows))
    colours = plots.colours(rules) | {StudyRfb.name: "#0072B2"}
    stored: dict[str, Any] = {"marker": "o", "ms": 7, "mfc": "none", "color": "0.3", "mew": 0.7}
    keys = {"Stored by the authors": Line2D([], [], ls="", **stored)}
    for axes, history in zip(panels, HISTORIES, strict=True):
        for place, rule in enumerate(rules):
            own = [row for row in rows if (row["rule"], row["history"]) == (rule, history)]
            k, risk, error = np.array([[r["growth_k"], r["risk"], r["risk_mcse"]] for r in own]).T
            look: dict[str, Any] = {"marker": MARKERS[place % len(MARKERS)], "color": colours[rule]}
            axes.errorbar(k, risk, 2 * error, ls="", ms=3, elinewidth=0.7, **look)
            keys[plots.plain(rule)] = Line2D([], [], ls="", **look)
            if rule == StudyRfb.name:
                axes.plot(k, [row["stored_risk"] for row in own], ls="", **stored)
        axes.axvline(0.32, color="0.6", linestyle=":", linewidth=0.9)
        axes.set(title=f"{history.capitalize()} history", xscale="log", ylim=(0, 1))
        axes.set_xticks([0.1, 0.2, 0.32, 0.5, 1], ["0.1", "0.2", "0.32", "0.5", "1"])
        axes.minorticks_off()
        axes.set_xlabel("Growth rate k, per year")
    panels[0].set_ylabel("Share of years below B$_\\mathrm{lim}$")
    add_legend(figure, keys)
    return plots.captioned(
        figure,
        "The risk of each stock against its growth rate. Bars reach two Monte-Carlo errors",
        "either way. ICES uses the rfb rule only to the left of the dotted line.",
    )
