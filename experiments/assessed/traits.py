"""The traits of the series in `standard-3`, beside those of real stocks.

Usage: python -m experiments.assessed.traits FOLDER [--out DIR]

The stocks that are set aside are left out.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.assessed.stocks import Case, assessed, simulated
from simstudy import plots, read_study
from simstudy.support.arrays import Floats
from simstudy.support.files import make_folder
from simstudy.tables import print_table, write_csv

BATTERY = Path(__file__).parents[1] / "batteries" / "standard-3.toml"
_SHARES = (0.1, 0.25, 0.5, 0.75, 0.9)
_GROUPS = {
    "real, observed": "#D55E00",
    "simulated, flawed": "#E69F00",
    "real, modelled": "#0072B2",
    "simulated, clean": "#56B4E9",
}


def traits(case: Case) -> dict[str, float]:
    """Describe a stock's catches, its longest index, its status, and how the two agree."""
    stock, (b, f) = case.stock, case.series.values()
    catch = np.maximum(stock.catch / stock.catch.max(), 0.01)
    logs = np.log(stock.indices[np.isfinite(stock.indices).sum(axis=1).argmax(), :-1])
    seen, with_status = np.isfinite(logs), np.isfinite(logs + b)
    with np.errstate(divide="ignore"):
        log_b, log_f = np.log(b), np.log(np.maximum(f, 0.01))
    found = {
        "Years of catch": len(catch),
        "First catch over the largest": catch[:3].mean(),
        "Last catch over the largest": catch[-3:].mean(),
        "Yearly change in log catch": _roughness(np.log(catch)),
        "Share of years with an index": seen.mean(),
        "Yearly change in log index": _roughness(logs[seen]),
        "Log of last index over first": logs[seen][-3:].mean() - logs[seen][:3].mean(),
        "Mean catch over MSY": stock.catch.mean() / case.truth["msy"],
        "Last B/B_MSY": case.truth["b_over_b_msy"],
        "Last F/F_MSY": case.truth["f_over_f_msy"],
    }
    if with_status.sum() > 7:
        error, years = (logs - log_b)[with_status], np.flatnonzero(with_status)
        found |= {
            "First B/B_MSY": b[np.isfinite(b)][0],
            "Lowest B/B_MSY": np.nanmin(b),
            "Yearly change in log B": _roughness(log_b),
            "Spread of log index over B": error.std(),
            "Yearly drift of index over B": np.polyfit(years, error, 1)[0],
            "Power of B in the index": np.polyfit(log_b[with_status], logs[with_status], 1)[0],
        }
    if np.isfinite(f).sum() > 7:
        found |= {"Highest F/F_MSY": np.nanmax(f), "Yearly change in log F": _roughness(log_f)}
    return found


def _roughness(logs: Floats) -> float:
    return float(np.nanmean(np.abs(np.diff(logs))))


def side_by_side(real: Iterable[Case], battery: Iterable[Case]) -> pd.DataFrame:
    """Return some quantiles of each trait, in each group of stocks."""
    rows = [{"stocks": f"real, {case.group}"} | traits(case) for case in real]
    for case in battery:
        kind = "clean" if "clean" in case.group else "flawed"
        rows.append({"stocks": f"simulated, {kind}"} | traits(case))
    long = pd.DataFrame(rows).melt("stocks", var_name="trait").dropna()
    groups = long.groupby(["trait", "stocks"], sort=False)["value"]
    table = pd.DataFrame({f"q{share * 100:.0f}": groups.quantile(share) for share in _SHARES})
    return table.round(3).assign(n=groups.size()).reset_index()


@plots.styled
def figure(table: pd.DataFrame) -> Figure:
    """Draw each trait's median, quartiles and outer tenths."""
    drawn, grid = plots.new_figure(6, 3, size=(7.1, 7.2), sharey=True)
    for axes, (trait, rows) in zip(grid.flat, table.groupby("trait", sort=False), strict=True):
        for place, (group, colour) in enumerate(_GROUPS.items()):
            (row,) = rows[rows["stocks"] == group].to_dict("records")
            axes.hlines(-place, row["q10"], row["q90"], color=colour, linewidth=1)
            axes.hlines(-place, row["q25"], row["q75"], color=colour, linewidth=5)
            axes.plot(row["q50"], -place, "|", color="black", markersize=7)
        axes.set(title=trait, yticks=-np.arange(4), yticklabels=list(_GROUPS), ylim=(-3.6, 0.6))
    return plots.captioned(
        drawn,
        "The traits of standard-3 beside those of assessed stocks. Flawed indices stand for",
        "observed ones, and clean indices for modelled ones. Bars span the middle half of the",
        "stocks, and lines the middle 80%.",
    )


def main() -> None:
    """Write the table and the figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path("results", "assessed"), metavar="DIR")
    given = parser.parse_args()
    real = [case for case in assessed(given.folder) if not case.set_aside]
    table = side_by_side(real, simulated(read_study(BATTERY)))
    rows = [{str(k): v for k, v in row.items()} for row in table.to_dict("records")]
    make_folder(given.out)
    write_csv(rows, given.out / "traits.csv")
    plots.save(figure(table), given.out / "figures" / "traits")
    print_table(rows, "Quantiles of each trait")


if __name__ == "__main__":
    main()
