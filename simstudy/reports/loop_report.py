"""The report of a closed loop."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simstudy import plots
from simstudy.data.quantities import with_units
from simstudy.reports import loop_findings
from simstudy.reports.ademp import describe_scenarios
from simstudy.reports.evidence import add_design, add_failures
from simstudy.reports.page import Page, Section
from simstudy.reports.wording import share
from simstudy.results.loop_metrics import MEANINGS
from simstudy.results.loop_results import ALL_YEARS, LoopResults
from simstudy.results.typesetting import rounded
from simstudy.support.errors import InputError
from simstudy.support.tables import readable

_MOST_SCENARIOS, _MOST_PROCEDURES = 4, 16  # in the figures of paths
_MOST_COLUMNS = 6


class RealStock(NamedTuple):
    """What a report says of the real stock that its scenarios continue."""

    context: Sequence[str] = ()
    doubts: Sequence[str] = ()
    advice: Sequence[dict[str, Any]] = ()
    units: str | None = None


def write_loop_report(
    results: LoopResults, path: Path, title: str, real: RealStock | None = None
) -> None:
    """Write the finding, the figures, every metric, the failures and the design."""
    study, loop = results.definition, results.definition.loop
    real = real or RealStock()
    page = Page(
        title,
        f"Scenarios: {len(study.scenarios)}. Procedures: {len(study.estimators)}. Managed years: "
        f"{loop['years']}. Replicates: {study.replicates:,}. "
        "\N{PLUS-MINUS SIGN} marks a Monte-Carlo standard error.",
    )
    found = page.section("Findings")
    found.text(*loop_findings.findings(results, brief=True))
    advised = {row["procedure"]: row for row in real.advice if row["advice"] is not None}
    rows = loop_findings.overview(results)
    for row in (row for row in rows if row["procedure"] in advised):
        own = advised[row["procedure"]]
        row[with_units(f"advice for {own['year']}", real.units or "")] = readable(own["advice"])
    if not any(row["failed decisions"] != share(0) for row in rows):
        rows = [{key: x for key, x in row.items() if key != "failed decisions"} for row in rows]
    found.table(rows, "The procedures, averaged over the scenarios")
    found.text(*real.doubts, *loop_findings.warnings(results), warning=True)
    with contextlib.suppress(InputError):  # nothing has been run, or the panels are too many
        _add_figures(page, results, real.units)
    with results._open() as file:
        drawn = file.labels.get("parameter", [])
    about = page.section("The evaluation", folded=True)
    about.text(
        *filter(None, [study.aims, *real.context]),
        describe_scenarios(study, drawn),
        "Every procedure meets the same stocks and the same noise. A decision for year t sees the "
        f"data up to year t \N{MINUS SIGN} {loop['lag']}, and never the truth. The green quadrant "
        "has biomass above B_MSY and fishing below F_MSY.",
    )
    notes = [{key: row[key] for key in ("procedure", "settings", "note")} for row in real.advice]
    about.table(notes, "The settings with which advise repeats each advice, and its warnings")
    _add_tables(page.section("Tables", folded=True), results, brief=bool(real.advice))
    add_failures(page, results, "Replicates by their first failed decision", "No decision failed.")
    add_design(page, results)
    for section in page.sections[-2:]:
        section.folded = True
    page.write(path)


def _add_figures(page: Page, results: LoopResults, units: str | None) -> None:
    study, section = results.definition, page.section("Risk and yield")
    if 1 < len(study.scenarios) <= _MOST_COLUMNS:
        risk = "added risk" if study.loop.get("risk_baseline") else "risk"
        section.table(loop_findings.by_scenario(results), f"The {risk} in each scenario")
    section.figure(
        plots.trade_off(results, scenarios=list(study.scenarios)[:24]),
        "The best procedures lie high, and to the left of it.",
        "trade-off",
    )
    section, procedures = (
        page.section("Paths", folded=True),
        list(study.estimators)[:_MOST_PROCEDURES],
    )
    # The scenarios of a real stock differ little, and each of these figures takes a second.
    for place, scenario in enumerate(results._compared[: _MOST_SCENARIOS if units is None else 1]):
        paths = plots.trajectories(results, scenario, procedures=procedures, units=units)
        section.figure(paths, name=f"paths-{place + 1}")
        section.figure(
            plots.kobe_by_year(results, scenario, procedures=procedures), name=f"kobe-{place + 1}"
        )


def _add_tables(section: Section, results: LoopResults, *, brief: bool) -> None:
    """Tabulate every metric in every window, or in `brief` only the main ones that are judged."""
    loop = results.definition.loop
    windows = results._windows(None)
    for window in [loop.get("risk_window", ALL_YEARS)] if brief else windows:
        cells, years = results._cells(window), "managed years {} to {}".format(*windows[window])
        for is_main in (True,) if brief else (True, False):
            rows = [
                {"scenario": scenario, "procedure": procedure}
                | {m: _value(row) for m, row in own.items() if (m in MEANINGS) == is_main}
                for (scenario, procedure), own in cells.items()
            ]
            kind = "main metrics" if is_main else "other metrics, with their errors in brackets"
            section.table(rows, f"The {kind}, in {years}", folded=not is_main)
    section.text(" ".join(f"{name}: {meaning}." for name, meaning in MEANINGS.items()))


def _value(row: dict[str, Any]) -> str:
    if row["metric"] in MEANINGS:
        return share(row["value"], row["mcse"])
    return rounded(row["value"], row["mcse"])
