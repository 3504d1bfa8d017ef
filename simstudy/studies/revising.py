"""Change a study's folder without running it: merge its shards, or drop an estimator."""

import contextlib
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simstudy.engine.planning import missing, shard_range
from simstudy.plugins.stored import load_study
from simstudy.results.definition import is_same
from simstudy.results.folder import Folder
from simstudy.results.results import Results, results_in
from simstudy.support.errors import InputError, listed, unknown


def merge_shards(out: str | os.PathLike[str]) -> Results:
    """Write `results.nc` and `summary.csv` from the shards, or name those that are missing.

    Returns
    -------
    Results
        Those of the whole study, as if it had been run in one go.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, merge_shards
    >>> study = Study({"a": Schaefer(r=0.4, K=3000, catch="hake")}, ["naive"], replicates=10)
    >>> for number in (1, 2):
    ...     study.run_shard("sharded", number, 2)
    >>> merge_shards("sharded").complete
    True
    """
    with revising(out) as folder:
        _require_complete(folder)
        folder.commit(folder.latest())
        _require_complete(folder)  # a part may have proved to be damaged
        folder.tidy()
        return summarised(folder)


def drop_estimator(out: str | os.PathLike[str], label: str) -> Results:
    """Remove one estimator's fits from a study's folder. The others stay as they are.

    Returns
    -------
    Results
        What the folder holds afterwards.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, drop_estimator
    >>> stock = Schaefer(r=0.4, K=3000, catch="hake")
    >>> _ = Study({"a": stock}, {"one": "naive", "two": "naive"}, replicates=10).run("both")
    >>> drop_estimator("both", "two")
    Results(scenarios=['a'], estimators=['one'], replicates=10)
    """
    with revising(out) as folder:
        stored = folder.definition()
        with folder.holdings(stored) as held:  # a shard may have added to one that was dropped
            stray = {name for _, name in held.foreign}
        if label not in {*stored.estimators, *folder.latest().estimators, *stray}:
            if folder.is_merged(stored) and not any(map(Path.exists, folder.tables)):
                summarised(folder)  # which an earlier drop was stopped from doing
            raise unknown(stored.kind, label, stored.estimators)
        if not (others := stored.estimators.keys() - {label}):
            raise InputError(f"{label!r} is all that {out} holds. Delete the folder instead.")
        folder.commit(stored.only(stored.scenarios, others), dropping=[label])
        return summarised(folder)


@contextlib.contextmanager
def revising(out: str | os.PathLike[str]) -> Iterator[Folder]:
    """Yield a study's folder, ready for a commit."""
    folder = Folder(Path(out))
    folder.latest()  # so that no lock is left in a folder that is not a study's
    with folder.changing():
        yield folder


def stored_study(folder: Folder, instead: Any = None) -> Any:
    """Return the folder's study, or another that has the same scenarios, at the stored size."""
    stored = folder.definition()
    try:
        study = instead or load_study(folder.pickle, folder.python())
    except InputError as error:
        raise InputError(f"{error} Name its file with --study.") from None
    study = study.replace(seed=stored.seed, replicates=stored.replicates)
    now = study.definition() if instead else stored
    for label, record in stored.scenarios.items():
        model = study.scenarios.get(label)
        for correction in set(model._corrections() if model else ()) - {
            *record.get("corrected", ())
        }:
            raise InputError(
                f"The data of {label!r} cannot be made again, because they were stored before a "
                f"correction: {correction}. Run the study afresh."
            )
        if (
            not is_same(now.scenarios.get(label), record)
            or now.common_random_numbers != stored.common_random_numbers
        ):
            raise InputError(f"That study's {label!r} is not the stored one.")
    return study


def summarised(folder: Folder, study: Any = None) -> Results:
    """Write the tables of a merged folder, with the study's own measures if it can be loaded."""
    try:
        study = study or load_study(folder.pickle, folder.python())
    except InputError as error:
        logging.getLogger("simstudy").warning(
            "The summary lacks any measures of the study's own. %s", error
        )
    results: Results = study._results(folder.results) if study else results_in(folder.results)
    results._write_tables(folder.path)
    return results


def _require_complete(folder: Folder) -> None:
    definition, shards = folder.latest(), folder.shards()
    lacking = [task.replicates for task in missing(definition, folder.done(definition))]
    if not lacking:
        return
    if shards is None:
        raise InputError(f"The study in {folder.path} is incomplete. Run it again to resume.")
    shares = {number: shard_range(definition, number, shards) for number in range(1, shards + 1)}
    unfinished = [
        f"{number}/{shards}"
        for number, share in shares.items()
        if any(max(share.start, rows.start) < min(share.stop, rows.stop) for rows in lacking)
    ]
    raise InputError(
        f"These shards are missing or unfinished: {listed(unfinished, most=1000)}. "
        "Run each again with --shard, then merge. What is done is kept."
    )
