"""Rudd & Branch (2017), Fish and Fisheries 18: what misreported catch does to an assessment.

The catches and the stored errors are those of the authors' repository, catch_misreporting_sim.
"""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from estimators import ObservationError
from operating_models import PellaTomlinson
from simstudy import Study, plots
from simstudy.results.averages import Row
from simstudy.tables import print_table, write_csv

from .writing import meaningful, write_summary

_FOLDER = Path(__file__).with_name("data")
_SHAPE, _STORED_REPLICATES = 0.188, 1000
_TRENDS = np.arange(1, 36) / 68
REPORTED = {
    "all_reported": 1.0,
    "half": 0.5,
    "one_and_a_half": 1.5,
    "rising": 0.4 + _TRENDS,
    "falling": 0.9 - _TRENDS,
}
QUANTITIES = ("b_current", "msy", "b_over_b_msy", "f_over_f_msy")


def _table(name: str) -> list[dict[str, str]]:
    with (_FOLDER / f"rudd2017_{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def study(replicates: int, seed: int) -> Study:
    """Return the design: one stock, whose catch is reported in five ways."""
    stock = PellaTomlinson(
        p=_SHAPE,
        r=0.1668553876,
        K=1000,
        q=0.01,
        initial=0.75,
        catch=[float(row["catch"]) for row in _table("catches")],
        process_sd=0.1,
        observation_sd=0.1,
        errors="mean-one",
    )
    bounds = {"initial": (0.01, 1.0), "K": (np.exp(5), np.exp(8.5))}
    estimator = ObservationError(shape=_SHAPE, initial="estimate", bounds=bounds)
    scenarios = {name: stock.replace(reported_share=share) for name, share in REPORTED.items()}
    return Study(scenarios, [estimator], replicates, seed, QUANTITIES, common_random_numbers=True)


def beside_stored(rows: list[Row], replicates: int) -> list[Row]:
    """Put each median beside the stored one, and say how many Monte-Carlo errors apart they are."""
    stored, table = {(x["scenario"], x["quantity"]): x for x in _table("expected")}, []
    for row in rows:
        theirs = stored[row["scenario"], row["quantity"]]
        median, error = float(theirs["stored_median"]), float(theirs["mcse"])
        apart = (row["median"] - median) / (error * np.sqrt(1 + _STORED_REPLICATES / replicates))
        ours = meaningful({key: row[key] for key in ("median", "median_mcse")})
        labels = {"reporting": row["scenario"].replace("_", " "), "quantity": row["quantity"]}
        table.append(
            labels
            | ours
            | {"stored": median, "stored_mcse": error, "errors_apart": round(apart, 1)}
        )
    return table


@plots.styled
def figure(table: list[Row]) -> Figure:
    """Draw our medians and the stored ones, with their 95% Monte-Carlo limits."""
    drawn, panels = plots.new_figure(1, len(QUANTITIES), size=(7.1, 2.3), sharey=True)
    for axes, quantity in zip(panels, QUANTITIES, strict=True):
        rows = [row for row in table if row["quantity"] == quantity]
        places = -np.arange(len(rows))
        for key, label, look, shift in (
            ("median", "simstudy", "o", 0.14),
            ("stored", "stored", "s", -0.14),
        ):
            values, errors = (100 * np.array([x[key + end] for x in rows]) for end in ("", "_mcse"))
            axes.errorbar(
                values, places + shift, xerr=1.96 * errors, fmt=look, markersize=3, label=label
            )
        axes.axvline(0, color="0.5", linewidth=0.6)
        axes.set(
            title=plots.label_of(quantity),
            yticks=places,
            yticklabels=[x["reporting"] for x in rows],
        )
    drawn.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    drawn.supxlabel("Median relative error, %")
    return plots.captioned(
        drawn,
        "Errors in the last year under five ways of reporting the catch,",
        "beside those that Rudd & Branch (2017) stored. Bars are 95% Monte-Carlo limits.",
    )


def reproduce(out: Path, replicates: int = 10_000, seed: int = 1, **how: Any) -> None:
    """Write the table of errors, its figure and the study's results."""
    rows = study(replicates, seed).run(out, **how).rows()
    write_summary(rows, out)
    write_csv(table := beside_stored(rows, replicates), out / "errors.csv")
    plots.save(figure(table), out / "figures" / "errors")
    print_table(table, f"Median relative errors in year 35 ({replicates:,} replicates)")
