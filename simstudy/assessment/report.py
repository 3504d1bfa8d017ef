"""An assessment as one HTML page."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from simstudy.assessment.assessment import Assessment
from simstudy.assessment.candidates import SCORED
from simstudy.assessment.examination import YEARS_AHEAD, Examination
from simstudy.assessment.figures import draw_cross_test, draw_data
from simstudy.assessment.verdict import RULE
from simstudy.assessment.wording import NAMES, chance, ending, figures, with_limits
from simstudy.inference.one_step import TESTS
from simstudy.management.doubts import RECENT_YEARS
from simstudy.plots import diagnostics, risks
from simstudy.reports.page import Page, Section
from simstudy.reports.wording import share
from simstudy.results.averages import Row
from simstudy.results.results import Results
from simstudy.support.errors import InputError

_TERMS = (
    "MSY is the largest catch that can be taken year after year. B_MSY is the biomass that yields "
    "it, and F_MSY the share of that biomass which is then caught, by the effort E_MSY. A stock is "
    "overfished if its biomass B is below B_MSY. Overfishing is a harvest rate F above F_MSY. K is "
    "the unfished biomass, and r the intrinsic rate of growth."
)
_ENSEMBLE = (
    "The ensemble is a production model that is averaged over what these data cannot settle: the "
    "shape of the production curve, the first year's depletion, and the size and kind of error."
)
_ERRORS = (
    "Each method was fitted to the same simulated data sets. Its typical error is the mean "
    "absolute relative error over all the scenarios, and its worst case is that in its worst "
    "scenario. Each fit's error is capped at 100%, and a failed fit counts as 100%. The scenarios "
    "are simple fits to these data, with the catches known, so they flatter the methods that made "
    "them, and real errors are likely to be larger. \N{PLUS-MINUS SIGN} marks a Monte-Carlo "
    "standard error."
)
_OF_STATUS, _OF_SIZE = ("msy", "b_over_b_msy", "f_over_f_msy"), ("r", "K", "b_msy", "e_msy")


def write_page(assessment: Assessment, path: Path) -> None:
    """Write the findings, and then all that they rest on."""
    stock = assessment.stock
    page = Page(f"Assessment of {stock.name}", f"Data from {stock.year[0]} to {stock.year[-1]}.")
    findings = page.section("Findings")
    findings.text(*assessment.findings)
    findings.text(*assessment.warnings, warning=True)
    _add_status(page.section("Status"), assessment)
    _add_projections(page.section("Projections"), assessment._examined)
    data = page.section("Data")
    data.text(*stock.notes)
    if len(stock.index_names) > 1:
        data.text(f"Effort, and the methods that take one index, use {stock.index_names[0]}.")
    data.figure(draw_data(stock), "The data as they were read. Check them first.")
    _add_diagnostics(page.section("Diagnostics"), assessment)
    _add_other_methods(page.section("Other methods"), assessment)
    _add_cross_test(page.section("Cross-test"), assessment)
    page.write(path)


def _add_status(section: Section, assessment: Assessment) -> None:
    fit, year = assessment._answer.fit, assessment.stock.year[-1]
    section.text(_ENSEMBLE, _TERMS)
    section.table(assessment._answer.rows(), f"The ensemble's estimates, with the stock in {year}")
    caption = "The Kobe plot: the stock's median path, and the chance of each state at its end."
    section.figure(diagnostics.kobe(fit), caption)
    section.figure(diagnostics.trajectories(fit), "The stock's history.")


def _add_projections(section: Section, examined: Examination) -> None:
    table = examined.risks
    section.text(
        "Each of the ensemble's draws is taken forward with its own parameters and process error. "
        f"The recent catch is the mean of the last {RECENT_YEARS} years. A catch that stays the "
        "same whatever the stock does is riskier than one that is cut when the stock falls."
    )
    section.figure(risks.risk_curves(table), "The outlook under each steady yearly catch.")
    chances = {"above B_MSY": "p_above_b_msy", "below 10% of K": "p_collapse"}
    rows = [
        {"yearly catch": f"{figures('msy', row['catch'])} ({examined.catches[row['catch']]})"}
        | {"median B/B_MSY": f"{row['b_over_b_msy']:.2f}"}
        | {f"chance {heading}": chance(row[name]) for heading, name in chances.items()}
        for row in table[table["year"] == table["year"].max()].to_dict("records")
    ]
    section.table(rows, f"The stock at the start of {table['year'].max()}, {YEARS_AHEAD} years on")


def _add_diagnostics(section: Section, assessment: Assessment) -> None:
    examined = assessment._examined
    with contextlib.suppress(InputError):  # the ensemble could use no index
        section.figure(diagnostics.residuals(examined.fit), "The ensemble's fit to each index.")
        caption = "The ensemble's one-step-ahead residuals, which should be standard normal."
        section.figure(diagnostics.one_step_residuals(examined.fit), caption)
    caption = "Tests of one-step-ahead residuals. A small p-value shows a misfit"
    section.table(_residual_tests(assessment), caption)
    if examined.retrospective:
        caption = "Refits with the last years removed. They should scatter about the full fit."
        section.figure(diagnostics.peels(examined.retrospective), caption)
    if examined.hindcast and examined.hindcast.mase:
        caption = "Forecasts a year ahead. A MASE below 1 beats repeating the last value."
        section.figure(diagnostics.hindcasts(examined.hindcast), caption)


def _residual_tests(assessment: Assessment) -> Iterator[Row]:
    for label, fit in assessment.fits.items():
        with contextlib.suppress(InputError):  # it is no state-space fit
            for index, row in fit.residual_tests().dropna().iterrows():
                p = {test: f"{row[f'p_{test}']:.2g}" for test in TESTS}
                yield {"method": label, "index": index} | p


def _add_other_methods(section: Section, assessment: Assessment) -> None:
    section.text(
        "The other methods each take one model as true, so their limits are often too narrow. "
        "The cross-test shows by how much. An open limit is one that the data do not set.",
        *assessment._unused.values(),
    )
    candidates = assessment._candidates
    rows = [
        {"method": label} | {NAMES[name]: with_limits(candidate, name) for name in _OF_STATUS}
        for label, candidate in candidates.items()
    ]
    section.table(rows, "Estimates of MSY and status, with 95% limits")
    rows = [
        {"method": label}
        | {NAMES[name]: with_limits(candidate._replace(limits={}), name) for name in _OF_SIZE}
        for label, candidate in candidates.items()
    ]
    section.table(rows, "Estimates of growth, size and effort, in the units given under Status")
    rows = [
        {"method": label, "its fit": ending(fit.status), "its message": fit.message}
        for label, fit in assessment.fits.items()
        if fit.status != "ok"
    ]
    section.table(rows, "Fits that had trouble")


def _add_cross_test(section: Section, assessment: Assessment) -> None:
    section.text(_ERRORS)
    short = assessment._limits
    caption = (
        "Each method's typical error, with a line to its worst case, and how often its 95% "
        "limits held the true MSY. A method with no bar gave no limits."
    )
    section.figure(draw_cross_test(short), caption)
    caption = "The short test: typical errors and limits, in {:,} data sets of each scenario"
    section.table(_scores(short, limits=True), caption.format(short.definition.replicates))
    if long := assessment.results:
        caption = "The long test, without the ensemble: typical errors in {:,} data sets of each"
        section.table(_scores(long, limits=False), caption.format(long.definition.replicates))
    section.table(_scenarios(assessment), "The scenarios")
    software = ", ".join(f"{name} {version}" for name, version in short.versions.items())
    section.text(RULE, f"The seed was {short.definition.seed}. Run with {software}.")


def _scores(results: Results, *, limits: bool) -> list[Row]:
    rows: dict[str, Row] = {}
    for name in SCORED:
        for place in results.ranking(name).places:
            row = rows.setdefault(place["estimator"], {"method": place["estimator"]})
            if limits and name == "msy":
                row["limits held MSY"] = share(place["coverage"], place["coverage_mcse"])
            row[f"error in {NAMES[name]}"] = share(place["loss"], place["loss_mcse"])
    return list(rows.values())


def _scenarios(assessment: Assessment) -> Iterator[Row]:
    for label, truth in assessment._truths.items():
        yield {"scenario": label, "the truth is": truth.origin}
    for label, reason in assessment._unbuilt.items():
        yield {"scenario": label, "the truth is": f"Left out. {reason}"}
