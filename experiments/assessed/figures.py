"""The figures of how the estimators do on simulated and on assessed stocks."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simstudy import plots
from simstudy.results.averages import Row

_STOCKS = {
    "observed": "{n} assessed stocks, with real surveys",
    "modelled": "{n} assessed stocks, with the assessment's biomass as index",
    "standard-3": "{n:,} simulated stocks (standard-3)",
}
_LOOKS = {"learned": ("#D55E00", 7), "ensemble": ("#0072B2", 4.5)}
_OTHERS = ("0.45", 3.5)


@plots.styled
def accuracy(rows: list[Row]) -> Figure:
    """Draw each estimator's loss in B/B_MSY, the coverage of its limits, and its Brier score."""
    rows = [row for row in rows if row["quantity"] == "b_over_b_msy" and row["stocks"] in _STOCKS]
    names = list(dict.fromkeys(row["estimator"] for row in rows))
    figure, spare = plots.new_figure(size=(7.1, 6.6))
    spare.remove()
    parts: Any = figure.subfigures(len(_STOCKS))
    for part, (stocks, title) in zip(parts, _STOCKS.items(), strict=True):
        own, panels = [x for x in rows if x["stocks"] == stocks], part.subplots(1, 3, sharey=True)
        part.suptitle(
            title.format(n=own[0]["n"]), x=0.01, ha="left", fontweight="bold", fontsize=9.5
        )
        for axes, key, scale in zip(
            panels, ("loss", "coverage", "brier"), (100, 100, 1), strict=True
        ):
            axes.axhspan(-0.5, 0.5, color=_LOOKS["learned"][0], alpha=0.1, linewidth=0)
            for row in own:
                colour, size = _LOOKS.get(row["estimator"], _OTHERS)
                place, error = -names.index(row["estimator"]), 1.96 * scale * row[f"{key}_mcse"]
                if key == "coverage" and np.isnan(row["limit_ratio"]):
                    axes.text(2, place, "no limits", va="center", color="0.55", fontsize=7)
                else:
                    axes.errorbar(
                        scale * row[key], place, xerr=error, fmt="o", color=colour, markersize=size
                    )
        panels[0].set(xlim=(30, 100), yticks=-np.arange(len(names)), yticklabels=names)
        panels[0].get_yticklabels()[0].set(fontweight="bold", color=_LOOKS["learned"][0])
        panels[1].axvline(95, color="0.5", linewidth=0.7, linestyle="--")
        panels[1].set(xlim=(0, 102), ylim=(0.4 - len(names), 0.6))
        panels[2].axvline(0.25, color="0.5", linewidth=0.7, linestyle="--")
        panels[2].set(xlim=(0.1, 0.65))
    labels = "Loss, % (less is better)", "Coverage of 95% limits, %", "Brier score (0.25 is a coin)"
    for axes, label in zip(panels, labels, strict=True):
        axes.set_xlabel(label)
    return plots.captioned(
        figure,
        "How well each estimator finds B/B_MSY. Loss is the mean absolute relative error, capped",
        "at 100%. The Brier score is that of the chance of being overfished, which is 0 or 1 for",
        "a method with no posterior. A failed fit loses 100% and does not cover.",
        "Bars are 95% confidence limits.",
    )


@plots.styled
def reliability(rows: list[Row]) -> Figure:
    """Draw how often an event is so, against the chance that was given."""
    figure, panels = plots.new_figure(1, 2, size=(6.0, 3.0), sharey=True)
    events = {"b_over_b_msy": "Overfished", "f_over_f_msy": "Overfishing"}
    for axes, (name, title) in zip(panels, events.items(), strict=True):
        axes.plot([0, 1], [0, 1], color="0.5", linewidth=0.6, linestyle="--")
        for estimator, (colour, size) in reversed(_LOOKS.items()):
            own = [row for row in rows if (row["estimator"], row["quantity"]) == (estimator, name)]
            given, share, error = (
                np.array([x[k] for x in own]) for k in ("given", "share", "share_mcse")
            )
            look = {"color": colour, "markersize": 0.7 * size, "linewidth": size / 5}
            axes.errorbar(given, share, 1.96 * error, fmt="o-", label=estimator, **look)
        axes.set(title=title, xlabel="Chance given", xlim=(0, 1), ylim=(0, 1))
    panels[0].set_ylabel("Share of stocks for which it is so")
    panels[1].legend(loc="upper left")
    return plots.captioned(
        figure, "The chances given on standard-3, against how often they come true."
    )
