"""Commands that work with the folder of a finished or partial study."""

import contextlib
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

from simstudy.cli.fitting import show_fit
from simstudy.cli.options import AsJson, FolderArgument
from simstudy.support.errors import InputError

if TYPE_CHECKING:
    from simstudy.results.loop_results import LoopResults
    from simstudy.results.results import Results

Figures = Annotated[bool, Option(help="Draw the relative errors.")]

_MOST_REASONS = 30
_COUNTS = {"n_used": "used", "n_at_bound": "at bound", "n_failed": "failed"}
_RARE_COUNTS = {"n_skipped": "skipped", "n_pending": "pending"}
_MEASURES = ("p05", "median", "p95", "mare")


def _flag(name: str, text: str) -> Any:
    return Option(f"--{name}", help=text)


def summary(
    folder: FolderArgument,
    csv: Annotated[bool, _flag("csv", "Print CSV: by default, every row and column.")] = False,
    performance: Annotated[bool, _flag("performance", "Print rsimsum's measures, as CSV.")] = False,
    markdown: Annotated[bool, _flag("markdown", "Print a table for a paper.")] = False,
    latex: Annotated[bool, _flag("latex", "Print that table in LaTeX.")] = False,
    measure: Annotated[
        list[str] | None, Option(metavar="NAME", help="A column of that table. Repeatable.")
    ] = None,
    quantity: Annotated[
        list[str] | None, Option(metavar="NAME", help="A quantity in that table. Repeatable.")
    ] = None,
    across: Annotated[
        str | None, Option(metavar="FACTOR", help="Put this, or `estimator`, across the page.")
    ] = None,
    average_over: Annotated[
        list[str] | None, Option(metavar="FACTOR", help="Or `scenario` for all. Repeatable.")
    ] = None,
    drop_constant: Annotated[bool, _flag("drop-constant", "Drop columns that never vary.")] = False,
    rank_by: Annotated[
        str | None, Option(metavar="FACTOR", help="Rank the estimators at each of its levels.")
    ] = None,
) -> None:
    """Summarise a study's relative errors, without refitting."""
    from simstudy.results.results import open_results
    from simstudy.support.tables import as_csv

    layout: dict[str, Any] = {"across": across, "drop_constant": drop_constant}
    layout["average_over"] = average_over or ()
    is_laid_out = bool(measure or quantity or rank_by or any(layout.values()))
    if markdown + latex + (csv or performance) > 1 or (performance and is_laid_out):
        raise InputError("Choose one of --markdown, --latex, --csv and --performance.")
    if rank_by and (measure or average_over):
        raise InputError("A ranking has its own measures. Leave out --measure and --average-over.")
    results = open_results(folder)
    if results.definition.loop and (performance or quantity or rank_by):
        raise InputError("A closed loop has metrics, and no estimates. Use --csv or --measure.")
    language = "latex" if latex else "markdown" if markdown else "csv" if csv else "text"
    if rank_by:
        print(results._typeset_rankings(language, quantity, rank_by, layout), end="")
    elif is_laid_out or markdown or latex:
        layout |= {"quantities": quantity} if quantity else {}
        print(results.typeset(language, measure, **layout), end="")
    elif performance or csv:
        rows = results.performance().to_dict("records") if performance else results.rows()
        print(as_csv(rows), end="")
    else:
        print_summary(results)


def report(folder: FolderArgument) -> None:
    """Write a study's findings, figures and tables as one HTML page."""
    from simstudy.reports.study_report import write_report
    from simstudy.results.results import open_results

    results, page = (
        open_results(folder),
        (folder if folder.is_dir() else folder.parent) / "report.html",
    )
    write_report(results, page, f"Simulation study: {page.resolve().parent.name}")
    print(page)


def status(folder: FolderArgument) -> None:
    """Show a study's progress, and its failures by reason."""
    from simstudy.results.results import open_results
    from simstudy.support.tables import print_table

    results = open_results(folder)
    outcomes, kind = results.outcomes(), results.definition.kind
    counts = outcomes.pivot_table("count", ["scenario", kind], "status", "sum", 0, sort=False)
    total, pending = counts.sum(axis=None), sum(counts.get("pending", []))
    unit = "runs" if results.definition.loop else "fits"
    state = "Incomplete" if pending else "Complete"
    print_table(
        counts.reset_index().to_dict("records"),
        f"{state}: {total - pending:,} of {total:,} {unit} are done",
    )
    reasons = results._flagged()
    if len(reasons):
        commonest = reasons.sort_values("count", ascending=False, kind="stable").head(_MOST_REASONS)
        title = (
            f"The commonest {_MOST_REASONS} reasons" if len(reasons) > _MOST_REASONS else "Reasons"
        )
        print_table(commonest.to_dict("records"), f"{title}, with the first replicate of each")


def merge(folder: FolderArgument, figures: Figures = True) -> None:
    """Join the shards of a job array, or name those that are missing."""
    from simstudy.studies.revising import merge_shards

    present(merge_shards(folder), folder, figures)


def replay(
    folder: FolderArgument,
    scenario: Annotated[str | None, Option(metavar="LABEL")] = None,
    estimator: Annotated[str | None, Option(metavar="LABEL")] = None,
    replicate: Annotated[int | None, Option(metavar="I", help="Counted from 0.")] = None,
    study: Annotated[
        Path | None, Option(metavar="FILE", help="Use this study's estimators, as they are now.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Refit one replicate in the foreground. By default, the first that failed."""
    from simstudy.management.files import read_study
    from simstudy.studies.replaying import replay_fit

    with contextlib.redirect_stdout(sys.stderr):
        edited = None if study is None else read_study(study)
        result = replay_fit(folder, scenario, estimator, replicate, edited)
    show_fit(result, dict(result.intervals), as_json)


def present(results: Any, out: Path, figures: bool) -> None:
    """Print a finished study's summary, and draw its figures."""
    print_summary(results)
    if figures and results.definition.loop:
        from simstudy.reports.study_report import write_report

        write_report(results, out / "report.html", f"Closed loop: {out.resolve().name}")
    elif figures:
        from simstudy.plots.overview import draw_overview

        draw_overview(results, out / "figures")
    logging.getLogger("simstudy").info("The results are in %s.", out)


def print_findings(results: "LoopResults") -> None:
    """Print which procedures are safe, and their main metrics."""
    from simstudy.reports import loop_findings
    from simstudy.support.tables import print_table

    print_table(loop_findings.overview(results), "The procedures, averaged over the scenarios")
    print(*loop_findings.findings(results), sep="\n")
    for warning in loop_findings.warnings(results):
        logging.getLogger("simstudy").warning("%s", warning)


def print_summary(results: "Results | Any") -> None:
    """Print the main measures of the leading quantities."""
    from simstudy.support.tables import print_table

    if results.definition.loop:
        print_findings(cast("LoopResults", results))
        return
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
