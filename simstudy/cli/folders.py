"""Commands that work with the folder of a finished or partial study."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from simstudy.cli.options import FolderArgument

if TYPE_CHECKING:
    from simstudy.results.results import Results

_COUNTS = {"n_used": "used", "n_at_bound": "at bound", "n_failed": "failed"}
_RARE_COUNTS = {"n_skipped": "skipped", "n_pending": "pending"}
_MEASURES = ("p05", "median", "p95", "mare")


def summary(
    folder: FolderArgument,
    csv: Annotated[bool, Option("--csv", help="Print every row and column, as CSV.")] = False,
) -> None:
    """Summarise a study's relative errors, without refitting."""
    from simstudy.results.results import open_results
    from simstudy.tables import as_csv

    results = open_results(folder)
    if csv:
        print(as_csv(results.rows()), end="")
    else:
        print_summary(results)


def print_summary(results: "Results") -> None:
    """Print the main measures of the leading quantities."""
    from simstudy.tables import print_table

    rows = results.rows()
    counts = _COUNTS | {k: v for k, v in _RARE_COUNTS.items() if any(row[k] for row in rows)}
    partial = " (partial: the study is incomplete)" if "n_pending" in counts else ""
    for quantity in results.leading_quantities():
        table = [
            {"scenario": row["scenario"], "estimator": row["estimator"]}
            | {name: round(100 * row[name], 1) + 0.0 for name in _MEASURES}
            | {heading: row[name] for name, heading in counts.items()}
            for row in rows
            if row["quantity"] == quantity
        ]
        print_table(table, f"Relative error in {quantity}, %{partial}")
