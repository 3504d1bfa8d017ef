"""The last sections of every report: what failed, and all that is needed to repeat the run."""

import json
from typing import Any

from simstudy.reports.page import Page
from simstudy.results.averages import Row
from simstudy.results.stored import StoredResults


def add_failures(
    page: Page, results: StoredResults, caption: str, if_none: str, note: str = ""
) -> None:
    """Count the reasons for each method."""
    section, flagged = page.section("Failures"), results._flagged()
    keys = [results.definition.kind, "status", "message"]
    reasons = flagged.groupby(keys)["count"].sum().reset_index()
    section.table(reasons.sort_values("count", ascending=False).to_dict("records"), caption)
    section.text(*filter(None, [note if len(flagged) else if_none]))


def add_design(page: Page, results: StoredResults) -> None:
    """List the settings, the seed and the versions."""
    section, study = page.section("Design"), results.definition
    for kind, plug_ins in (("scenario", study.scenarios), (study.kind, study.estimators)):
        records = [{kind: label} | _design_row(record) for label, record in plug_ins.items()]
        section.table(records, f"The {kind}s", folded=True)
    software = ", ".join(f"{name} {version}" for name, version in results.versions.items())
    section.text(f"Seed {study.seed}, {study.replicates:,} replicates. Run with {software}.")


def _design_row(record: dict[str, Any]) -> Row:
    given = {key: value for key, value in record["settings"].items() if value is not None}
    settings = "; ".join(f"{key} = {json.dumps(value)}" for key, value in given.items())
    return {"name": record["name"], "settings": settings, "code": record["code"]}
