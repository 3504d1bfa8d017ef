"""Find one replicate of a stored study again."""

import logging
from pathlib import Path

from simstudy.contracts.status import FAILURES
from simstudy.data.stock import Stock
from simstudy.inference.estimator import Estimator
from simstudy.results.folder import Folder
from simstudy.results.results import open_results
from simstudy.studies.revising import stored_study
from simstudy.studies.study import Study
from simstudy.support.errors import InputError, one_of


def choose_replay(
    out: Path,
    scenario: str | None,
    estimator: str | None,
    replicate: int | None,
    study: Study | None,
) -> tuple[Estimator, Stock]:
    """Return an estimator and its data. Without a replicate, take the first that failed."""
    folder = Folder(out)
    stored = folder.definition()
    if stored.loop:
        raise InputError(
            "A closed loop cannot be replayed one fit at a time. `simstudy status` gives the "
            "reasons for failed decisions, and run(isolate=False) lets you debug a rule."
        )
    study = stored_study(folder, study)
    scenarios = _among("scenario", scenario, list(stored.scenarios))
    estimators = _among("estimator", estimator, list(stored.estimators))
    if replicate is None:
        failed = [
            (row["first"], row["scenario"], row["estimator"])
            for row in open_results(out)._outcomes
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
    logging.getLogger("simstudy").info(
        "Replaying %r on replicate %s of %r.", estimator, replicate, scenario
    )
    return study.estimators[estimator], study.stock(scenario, replicate)


def _among(kind: str, label: str | None, labels: list[str]) -> list[str]:
    return labels if label is None else [one_of(kind, label, labels)]


def _only(kind: str, labels: list[str]) -> str:
    if len(labels) > 1:
        raise InputError(f"Name the {kind} with --{kind}: one of {', '.join(labels)}.")
    return labels[0]
