"""The report of any study."""

import contextlib
import os
from pathlib import Path

from simstudy import plots
from simstudy.contracts.status import FAILURES
from simstudy.plots.factorial import factors_of
from simstudy.plots.overview import errors_at_a_glance
from simstudy.reports.ademp import ademp
from simstudy.reports.evidence import add_design, add_failures
from simstudy.reports.loop_report import write_loop_report
from simstudy.reports.page import Page, Section
from simstudy.reports.wording import ranking_sentences, ranking_table, share, terms
from simstudy.results.averages import Row
from simstudy.results.loop_results import LoopResults
from simstudy.results.results import Results
from simstudy.support.errors import InputError
from simstudy.support.tables import readable

_MOST_PANELS, _MOST_SCENARIOS = 6, 200
_MOST_COLUMNS = 12  # of a heat map that can still be read on a page
_OFTEN = 0.05  # of an estimator's fits


def write_report(
    results: Results | LoopResults, path: str | os.PathLike[str], title: str = "Simulation study"
) -> None:
    """Write one self-contained HTML page: findings, figures, tables, failures and design.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, write_report
    >>> stock = Schaefer(r=0.4, K=3000, catch="hake", observation_sd=0.1)
    >>> write_report(Study({"hake": stock}, ["naive"], replicates=20).run(), "report.html")
    """
    if isinstance(results, LoopResults):
        write_loop_report(results, Path(path), title)
        return
    page = Page(title, _describe_size(results))
    _add_findings(page.section("Findings"), results)
    design = page.section("The study")
    for heading, paragraph in ademp(results).items():
        design.text(paragraph, lead=heading)
    figures = page.section("Figures")
    _add_error_figures(figures, results)
    _add_trends(figures, results)
    _add_evidence(page, results)
    page.write(Path(path))


def _describe_size(results: Results) -> str:
    """Say how large a study is."""
    study = results.definition
    return (
        f"Scenarios: {len(study.scenarios)}. Estimators: {len(study.estimators)}. Replicates: "
        f"{study.replicates:,}. Seed: {study.seed}. "
        "\N{PLUS-MINUS SIGN} marks a Monte-Carlo standard error."
    )


def _add_findings(section: Section, results: Results) -> None:
    if not results.complete:
        section.text("The study is incomplete, so these findings are partial.", warning=True)
    rankings = results._rankings()
    section.text(*(" ".join(ranking_sentences(ranking)) for ranking in rankings))
    for estimator, counts in results.outcomes().groupby("estimator", sort=False):
        of = counts.groupby("status")["count"].sum() / counts["count"].sum()
        kinds = {"failed": of[of.index.isin(FAILURES)].sum(), "were skipped": of.get("skipped", 0)}
        if often := [f"{share(part)} {kind}" for kind, part in kinds.items() if part > _OFTEN]:
            section.text(f"Of the fits of {estimator}, {' and '.join(often)}.", warning=True)
    for ranking in rankings:
        section.table(ranking_table(ranking), f"Ranking for {ranking.quantity}")
    section.text(terms(rankings))


def _add_error_figures(section: Section, results: Results) -> None:
    """Add the figures that suit a study of this size."""
    scenarios, quantity = list(results.definition.scenarios), results.leading_quantities()[0]
    if 1 < len(scenarios) <= _MOST_SCENARIOS:
        leading = results.leading_quantities()
        together = len(leading) * len(results.definition.estimators) <= _MOST_COLUMNS
        for quantities in [leading] if together else [[name] for name in leading]:
            section.figure(plots.heat_map(results, quantities=quantities))
    if len(factors_of(scenarios, results.definition.factors.get("scenario"))) > 1:
        section.figure(plots.nested_loop(results, quantity))
    if (figure := errors_at_a_glance(results)) is not None:
        section.figure(figure)
    few = scenarios[:_MOST_PANELS]
    which = f"Only the first {len(few)} scenarios are shown." if few != scenarios else ""
    if any(row.get("n_intervals") for row in results.rows() if row["quantity"] == quantity):
        section.figure(plots.zip_plot(results, quantity, scenarios=few), which)
    section.figure(plots.convergence(results, quantity, scenarios=few), which)


def _add_trends(section: Section, results: Results) -> None:
    quantity = results.leading_quantities()[0]
    for series in results.definition.series:
        with contextlib.suppress(InputError):  # no estimator gave it, or the panels are too many
            section.figure(plots.errors_by_year(results, series))
    with contextlib.suppress(InputError):  # nothing was drawn
        section.figure(plots.error_drivers(results, quantity))


def _add_evidence(page: Page, results: Results) -> None:
    """Add the summary, the reasons for failures, and all that is needed to repeat the study."""
    tables, rows = page.section("Tables"), results.rows()
    for quantity in results.leading_quantities():
        summary = [_summary_row(row) for row in rows if row["quantity"] == quantity]
        tables.table(summary, f"Relative error in {quantity}")

    note = "Distributions include the fits that are ok or at a bound, and leave out the others."
    add_failures(
        page, results, "Fits that were not ok, or that gave a warning", "Every fit was ok.", note
    )
    add_design(page, results)


def _summary_row(row: Row) -> Row:
    measures = ("p05", "median", "p95", "mare", "bias", "rmse", "coverage", "open", "width")
    return (
        {name: row[name] for name in ("scenario", "estimator")}
        | {"used": row["n_used"], "at bound": row["n_at_bound"], "failed": row["n_failed"]}
        | {name: share(row[name], row[f"{name}_mcse"]) for name in measures if name in row}
        | {name: _own_measure(row, name) for name in row if f"{name}_n" in row}
    )


def _own_measure(row: Row, name: str) -> str:
    if not row[f"{name}_n"]:
        return ""
    return f"{readable(row[name])} \N{PLUS-MINUS SIGN} {row[f'{name}_mcse']:.2g}"
