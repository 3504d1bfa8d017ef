"""One page for many stocks: how they stand, a Kobe plot of them all, and the doubts about each."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simstudy.assessment.answer import HEADLINE
from simstudy.assessment.wording import NAMES, chance, figures
from simstudy.data.quantities import QUANTITIES
from simstudy.data.stock import Stock
from simstudy.inference.estimator import Estimator
from simstudy.plots.diagnostics import QUADRANTS
from simstudy.plots.style import add_legend, new_figure, plain, styled
from simstudy.reading.notes import unlogged_warnings
from simstudy.reports.page import Page
from simstudy.results.averages import Row
from simstudy.support.errors import listed
from simstudy.support.versions import versions

_RATIOS = ("b_over_b_msy", "f_over_f_msy")
_MOST_NAMED = 20  # on the plot
_FURTHEST = 4.0
_LIKELY = 0.9


def status_findings(rows: Sequence[Mapping[Any, Any]]) -> Iterator[str]:
    """Say how many stocks are in each state."""
    done = [row for row in rows if not math.isnan(row["msy"])]
    yield f"Stocks assessed: {len(done):,} of {len(rows):,}."
    states = {
        "overfished": "Being overfished (B < B_MSY)",
        "overfishing": "Overfishing (F > F_MSY)",
    }
    for name, state in states.items():
        chances = np.array([row[name] for row in done])
        yield (
            f"{state} is more likely than not for {(chances > 0.5).sum():,}. "
            f"The chance is over {_LIKELY:.0%} for {(chances > _LIKELY).sum():,}, and under "
            f"{1 - _LIKELY:.0%} for {(chances < 1 - _LIKELY).sum():,}."
        )


def write_status_page(
    rows: list[Row], stocks: Mapping[str, Stock], method: Estimator, seed: int, path: Path
) -> None:
    """Write the page. `rows` are those of status.csv, with only the warnings about the fits."""
    done = [row for row in rows if not math.isnan(row["msy"])]
    page = Page(
        f"The status of {len(rows):,} stock{'s' * (len(rows) > 1)}",
        f"Each stock is fitted alone by {method.name}, for its own last year of catch.",
    )
    findings = page.section("Findings")
    findings.text(*status_findings(rows))
    if warned := sum(bool(row["warnings"]) for row in done):
        findings.text(
            f"There are doubts about {warned:,} of the answers. They are listed under Stocks.",
            warning=True,
        )
    findings.figure(
        _kobe(done),
        "Each point is a stock's median, and the key counts those in each quadrant. A triangle "
        "lies beyond the edge." + " The lines are 95% limits." * (len(done) <= _MOST_NAMED),
        "kobe",
    )
    failed = [{"stock": r["stock"], "reason": r["warnings"]} for r in rows if math.isnan(r["msy"])]
    page.section("Not assessed").table(failed, "The stocks that have no answer")
    ordered = sorted(done, key=lambda row: row["b_over_b_msy"])
    section = page.section("Stocks")
    section.table(
        (_shown(row, stocks[row["stock"]]) for row in ordered),
        "Medians and 95% limits, with the lowest B/B_MSY first",
    )
    doubts = ({k: row[k] for k in ("stock", "warnings")} for row in ordered if row["warnings"])
    section.table(doubts, "Doubts about the answers")
    read = defaultdict(list)
    for name, stock in stocks.items():
        for warning in unlogged_warnings(stock):
            read[warning].append(name)
    notes = ({"stocks": listed(names, 3), "warning": text} for text, names in read.items())
    section.table(notes, "Warnings from reading the file")
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    page.section("Method").text(
        "No stock's sensitivity to its indices and priors was tested. Before you advise on one, "
        "assess it alone, with --stock in place of --by.",
        f"The estimator was {method!r}, with the seed {seed}. Run with {software}.",
    )
    page.write(path)


def _shown(row: Row, stock: Stock) -> Row:
    cells = {"stock": row["stock"], "year": str(stock.year[-1])}
    for name in HEADLINE:
        middle, lower, upper = (figures(name, row[name + end]) for end in ("", "_lower", "_upper"))
        cells[NAMES[name]] = f"{middle} ({lower} to {upper})"
    cells |= {name: chance(row[name]) for name in ("overfished", "overfishing")}
    return cells | {"doubts": "yes" * bool(row["warnings"])}


@styled
def _kobe(rows: list[Row]) -> Figure:
    figure, axes = new_figure(size=(6.7, 5.2))
    points, lower, upper = (
        np.array([[row[name + end] for row in rows] for name in _RATIOS])
        for end in ("", "_lower", "_upper")
    )
    reach = np.clip(1.1 * points.max(axis=1), 2.0, _FURTHEST)
    keys: dict[str, Any] = {}
    for (low, high), colour in QUADRANTS.items():
        across, up = ((0, 1) if low else (1, reach[0])), ((1, reach[1]) if high else (0, 1))
        axes.fill_between(across, *up, color=colour, linewidth=0, zorder=0)
        count = np.sum(((points[0] < 1) == low) & ((points[1] > 1) == high))
        state = f"{'low' if low else 'high'} B, {'high' if high else 'low'} F"
        keys[f"{state}: {count:,}"] = Patch(color=colour)
    shown, warned = (
        np.minimum(points, reach[:, None]),
        np.array([bool(r["warnings"]) for r in rows]),
    )
    beyond = (points > shown).any(axis=0)
    for name, own, face in (("no doubt raised", ~warned, "0.1"), ("in doubt", warned, "white")):
        look: dict[str, Any] = {"color": "0.1", "markerfacecolor": face, "markeredgewidth": 0.7}
        for marker, chosen in (("o", own & ~beyond), ("^", own & beyond)):
            axes.plot(*shown[:, chosen], marker, clip_on=not chosen.any(), zorder=3, **look)
        keys |= {name: Line2D([], [], marker="o", linestyle="", **look)} if own.any() else {}
    if len(rows) <= _MOST_NAMED:
        axes.hlines(shown[1], lower[0], upper[0], color="0.1", linewidth=0.5, alpha=0.25)
        axes.vlines(shown[0], lower[1], upper[1], color="0.1", linewidth=0.5, alpha=0.25)
        _name_points(axes, [row["stock"] for row in rows], shown / reach[:, None])
    axes.set(xlim=(0, reach[0]), ylim=(0, reach[1]))
    axes.set(xlabel=QUANTITIES[_RATIOS[0]].label, ylabel=QUANTITIES[_RATIOS[1]].label)
    add_legend(figure, keys)
    return figure


def _name_points(axes: Any, names: list[str], places: Any) -> None:
    """Put each name beside its point, or else at the nearest free height, on a line to it."""
    taken = [(x - 0.008, x + 0.008, y - 0.01) for x, y in places.T]
    for number in np.argsort(places[1]):
        name, (x, y) = names[number][:24], places[:, number]
        width = 0.0105 * len(name)
        left = x + 0.012 if x + width < 0.98 else x - 0.012 - width
        near = [c for a, b, c in taken if a < left + width and left < b]
        free = [h for h in np.arange(0.005, 0.97, 0.005) if all(abs(h - c) > 0.028 for c in near)]
        height = min(free or [y], key=lambda h: abs(h - y))
        taken.append((left, left + width, height))
        line = {"arrowstyle": "-", "linewidth": 0.4, "relpos": (left < x, 0.5)}
        is_far = abs(height - y) > 0.035
        look = {"xycoords": "axes fraction", "fontsize": 7, "arrowprops": line if is_far else None}
        axes.annotate(plain(name), (x, y), (left, height), **look)
