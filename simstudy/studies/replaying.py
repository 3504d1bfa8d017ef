"""Find one replicate of a stored study again."""

import logging
import math
from pathlib import Path

from simstudy.contracts.status import FAILURES
from simstudy.engine.repeating import TOLERANCE
from simstudy.inference.fit import Fit
from simstudy.results.folder import Folder
from simstudy.results.results import open_results
from simstudy.studies.revising import stored_study
from simstudy.studies.study import Study
from simstudy.support.errors import InputError, one_of

log = logging.getLogger("simstudy")


def replay_fit(
    out: Path,
    scenario: str | None,
    estimator: str | None,
    replicate: int | None,
    study: Study | None,
) -> Fit:
    """Fit a stored replicate again. Without a replicate, take the first that failed."""
    folder = Folder(out)
    stored = folder.definition()
    if stored.loop:
        raise InputError(
            "A closed loop cannot be replayed one fit at a time. `simstudy status` gives the "
            "reasons for failed decisions, and run(isolate=False) lets you debug a rule."
        )
    study, results = stored_study(folder, study), open_results(out)
    scenarios = _among("scenario", scenario, list(stored.scenarios))
    estimators = _among("estimator", estimator, list(stored.estimators))
    if replicate is None:
        failed = [
            (row["first"], row["scenario"], row["estimator"])
            for row in results._outcomes
            if row["status"] in FAILURES
            and row["scenario"] in scenarios
            and row["estimator"] in estimators
        ]
        if not failed:
            raise InputError("No such fit failed. Choose one to replay with --replicate.")
        replicate, scenario, estimator = min(failed, key=lambda fit: fit[0])
    else:
        scenario, estimator = _only("scenario", scenarios), _only("estimator", estimators)
    if estimator not in study.estimators:
        raise InputError(f"That study lacks {estimator!r}, so it cannot be fitted again here.")
    log.info("Replaying %r on replicate %s of %r.", estimator, replicate, scenario)
    fit: Fit = study.estimators[estimator].fit(study.stock(scenario, replicate))
    row = results.dataset.sel(scenario=scenario, estimator=estimator, replicate=replicate)
    for name, then in row["estimate"].to_series().dropna().items():
        if not math.isclose(now := fit.estimates.get(str(name), then), then, rel_tol=TOLERANCE):
            log.warning(
                "The stored %s is %.6g, not %.6g, so the estimator differs.", name, then, now
            )
            break
    return fit


def _among(kind: str, label: str | None, labels: list[str]) -> list[str]:
    return labels if label is None else [one_of(kind, label, labels)]


def _only(kind: str, labels: list[str]) -> str:
    if len(labels) > 1:
        raise InputError(f"Name the {kind} with --{kind}: one of {', '.join(labels)}.")
    return labels[0]
