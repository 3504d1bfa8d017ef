"""An assessment as one HTML page."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from simstudy.assessment import figures as drawing
from simstudy.assessment.answer import HEADLINE
from simstudy.assessment.assessment import Assessment
from simstudy.assessment.examination import YEARS_AHEAD, Examination
from simstudy.assessment.wording import NAMES, chance, ending, figures, parameter, with_limits
from simstudy.plots import diagnostics
from simstudy.reports.page import Page, Section
from simstudy.reports.wording import share
from simstudy.results.averages import Row
from simstudy.results.ranking import Ranking
from simstudy.support.errors import InputError
from simstudy.support.tables import readable
from simstudy.support.versions import versions

_TERMS = (
    "MSY is the largest catch that can be taken year after year. B_MSY is the biomass that yields "
    "it, and F_MSY the share of that biomass which is then caught, by the effort E_MSY. A stock is "
    "overfished if its biomass B is below B_MSY. Overfishing is a harvest rate F above F_MSY. K is "
    "the unfished biomass, and r the intrinsic rate of growth."
)
_ERRORS = (
    "An error is the mean absolute relative error, capped at 100%, with its Monte-Carlo error. The "
    "scenarios are simple fits to these data, so real errors are likely to be larger."
)


def write_page(assessment: Assessment, path: Path) -> None:
    """Write the status and the doubts about it, and then all that they rest on."""
    stock, answer, series = assessment.stock, assessment._answer, assessment.tables["series"]
    page = Page(f"Assessment of {stock.name}", f"Data from {stock.year[0]} to {stock.year[-1]}.")
    findings = page.section("Findings")
    findings.text(*answer.findings())
    findings.figure(drawing.draw_status(answer, series), drawing.STATUS_CAPTION, "status")
    findings.text(*assessment._of_the_stock, warning=True)
    findings.text(*answer.beside())
    _add_options(page.section("Catch options"), assessment._examined)
    _add_sensitivity(page.section("Sensitivity"), assessment)
    _add_estimates(page.section("Estimates", folded=True), assessment)
    _add_inputs(page.section("Data and priors", folded=True), assessment)
    _add_diagnostics(page.section("Diagnostics", folded=True), assessment)
    if assessment._verdict:
        _add_other_methods(page.section("Other methods", folded=True), assessment)
        _add_cross_test(page.section("Cross-test", folded=True), assessment)
    page.write(path)


def _add_options(section: Section, examined: Examination) -> None:
    section.table(examined.options.shown(), examined.options.caption)
    table = examined.risks
    chances = {"above B_MSY": "p_above_b_msy", "below 10% of K": "p_collapse"}
    rows = [
        {"yearly catch": f"{figures('msy', row['catch'])} ({examined.catches[row['catch']]})"}
        | {"median B/B_MSY": f"{row['b_over_b_msy']:.2f}"}
        | {f"chance {heading}": chance(row[name]) for heading, name in chances.items()}
        for row in table[table["year"] == table["year"].max()].to_dict("records")
    ]
    section.table(
        rows,
        f"The stock in {table['year'].max()}, after {YEARS_AHEAD} years of a steady catch, which "
        "is riskier than one that follows the stock",
        folded=True,
    )


def _add_sensitivity(section: Section, assessment: Assessment) -> None:
    if len(rows := assessment.tables["sensitivity"]) == 1:
        return
    caption = (
        "Refits without each index, and with each main prior moved to its lower or its upper half. "
        "Lines are 95% limits, which may run off the edge. Orange marks a change of status."
    )
    section.figure(drawing.draw_sensitivity(assessment.stock, rows), caption, "sensitivity")
    shown = [
        {"case": row["case"]}
        | {NAMES[name]: figures(name, row[name]) for name in HEADLINE}
        | {state: chance(row[state]) for state in ("overfished", "overfishing")}
        for row in rows
    ]
    section.table(shown, "The refits' medians and chances", folded=True)


def _add_estimates(section: Section, assessment: Assessment) -> None:
    answer, stock = assessment._answer, assessment.stock
    section.text(answer.source, _TERMS)
    section.table(answer.rows(), f"The estimates, with the stock in {stock.year[-1]}")
    history = drawing.draw_history(stock, assessment.tables["series"])
    section.figure(history, "The stock's history, with 95% limits.", "history")
    caption = "The Kobe plot: the stock's median path, and the chance of each state at its end."
    section.figure(diagnostics.kobe(answer.fit), caption, "kobe")


def _add_inputs(section: Section, assessment: Assessment) -> None:
    stock, fit = assessment.stock, assessment._answer.fit
    section.text(*stock.notes)
    with contextlib.suppress(InputError):  # the fit could use no index
        caption = "Each index as it was read, and the fit to it."
        section.figure(diagnostics.residuals(fit), caption, "indices")
    rows = [
        {"parameter": row["parameter"] + " (stated)" * (row["source"] == "stated")}
        | {"meaning": parameter(row["parameter"], stock)}
        | {kind: _span(row, kind) for kind in ("prior", "posterior")}
        for row in assessment.tables["priors"]
    ]
    whose = "ensemble's " * bool(assessment._answer.ensemble)
    section.table(rows, f"The {whose}priors and posteriors: medians, with 95% limits")
    if rows:
        caption = "Priors in grey, and posteriors in blue. Where they match, the data say nothing."
        section.figure(drawing.draw_priors(fit.priors_and_draws), caption, "priors")


def _span(row: Row, kind: str) -> str:
    median, lower, upper = (readable(row[kind + end]) for end in ("", "_lower", "_upper"))
    return f"{median} ({lower} to {upper})"


def _add_diagnostics(section: Section, assessment: Assessment) -> None:
    examined = assessment._examined
    with contextlib.suppress(InputError):  # the fit has no such residuals
        caption = "One-step-ahead residuals. A small p shows that they are not standard normal."
        section.figure(diagnostics.one_step_residuals(examined.fit), caption, "residuals")
    if examined.retrospective:
        caption = "Refits with the last years removed. They should scatter about the full fit."
        section.figure(diagnostics.peels(examined.retrospective), caption, "retrospective")
    if examined.hindcast and examined.hindcast.mase:
        caption = "Forecasts a year ahead. A MASE below 1 beats repeating the last value."
        section.figure(diagnostics.hindcasts(examined.hindcast), caption, "hindcast")


def _add_other_methods(section: Section, assessment: Assessment) -> None:
    section.text(
        "Each takes one model as true, so its limits are often too narrow. "
        "An open limit is one that the data do not set.",
        *assessment._unused.values(),
    )
    section.text(*assessment._doubts(), warning=True)
    if len(names := assessment.stock.index_names) > 1:
        section.text(f"Effort, and the methods that take one index, use {names[0]}.")
    candidates = assessment._candidates
    rows = [
        {"method": label} | {NAMES[name]: with_limits(candidate, name) for name in HEADLINE}
        for label, candidate in candidates.items()
    ]
    section.table(rows, "Estimates of MSY and status, with 95% limits")
    rows = [
        {"method": label, "its fit": ending(fit.status), "its message": fit.message}
        for label, fit in assessment.fits.items()
        if fit.status != "ok"
    ]
    section.table(rows, "Fits that had trouble")


def _add_cross_test(section: Section, assessment: Assessment) -> None:
    section.text(assessment._of_the_cross_test[0], _ERRORS)
    if short := assessment._limits:
        rankings = assessment._short_rankings
        caption = (
            "Each method's typical error, with a line to its worst case, and how often its 95% "
            "limits held the true MSY. Blue gives the answer, and no bar means no limits."
        )
        section.figure(
            drawing.draw_cross_test(rankings, assessment.recommended), caption, "cross-test"
        )
        caption = "The short test: typical errors and limits, in {:,} data sets of each scenario"
        section.table(_scores(rankings, limits=True), caption.format(short.definition.replicates))
    if long := assessment.results:
        caption = "The long test, of the other methods: typical errors in {:,} data sets of each"
        section.table(
            _scores(assessment._rankings, limits=False), caption.format(long.definition.replicates)
        )
    section.table(_scenarios(assessment), "The scenarios")
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    section.text(f"The seed was {assessment.stock.keys}. Run with {software}.")


def _scores(rankings: Mapping[str, Ranking], *, limits: bool) -> list[Row]:
    rows: dict[str, Row] = {}
    for name, ranking in rankings.items():
        for place in ranking.places:
            row = rows.setdefault(place["estimator"], {"method": place["estimator"]})
            if limits and name == "msy":
                row["limits held MSY"] = share(place["coverage"], place["coverage_mcse"])
                row["were open"] = share(place["open"])
            row[f"error in {NAMES[name]}"] = share(place["loss"], place["loss_mcse"])
    return list(rows.values())


def _scenarios(assessment: Assessment) -> Iterator[Row]:
    for label, truth in assessment._truths.items():
        extreme = "" if truth.is_sound else ". It is at a bound, so it is in the long test only"
        yield {"scenario": label, "the truth is": truth.origin + extreme}
    for label, reason in assessment._unbuilt.items():
        yield {"scenario": label, "the truth is": f"Left out. {reason}"}
