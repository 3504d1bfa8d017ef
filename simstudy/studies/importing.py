"""Score estimates that were made elsewhere, from a study's exported data."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from simstudy.contracts.estimator import BatchFit
from simstudy.contracts.status import Status
from simstudy.data.quantities import QUANTITIES
from simstudy.data.stock import Batch
from simstudy.engine.columns import Columns, groups_of
from simstudy.engine.scenario import Scenario
from simstudy.engine.tasks import Recipe
from simstudy.inference.series import completed
from simstudy.plugins.answers import sorted_out, with_last_year
from simstudy.results.definition import IMPORTED
from simstudy.results.holdings import Holdings
from simstudy.results.layout import VARIABLES, replicates_at_a_time
from simstudy.results.part import Part
from simstudy.results.results import Results
from simstudy.studies.estimates_file import Entries, EstimatesFile
from simstudy.studies.experiment import check_labels
from simstudy.studies.exporting import DATA_ID, data_ids
from simstudy.studies.revising import revising, stored_study, summarised
from simstudy.studies.study import Study
from simstudy.support.arrays import Floats, Integers
from simstudy.support.errors import InputError

_ANSWERS = ("status", "nll", "estimate", "lower", "upper", "standard_error", "series_estimate")


def import_estimates(
    out: str | os.PathLike[str],
    file: str | os.PathLike[str],
    label: str,
    *,
    study: Study | None = None,
) -> Results:
    """Add the estimates in a file to a study's folder, as those of the estimator `label`.

    The file has the columns `scenario` and `replicate`, and then the keys of an estimator's answer.
    Rows that it lacks are `pending`. If any row is refused, nothing changes. `study` stands in
    for the one that the folder holds.

    Returns
    -------
    Results
        What the folder holds afterwards.

    Examples
    --------
    >>> import pandas as pd
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, import_estimates
    >>> study = Study({"a": Schaefer(r=0.4, K=3000, catch="hake")}, ["naive"], replicates=10)
    >>> _ = study.run("out"), study.export("data.csv")
    >>> data = pd.read_csv("data.csv").groupby(["scenario", "replicate", "data_id"])
    >>> data.agg(msy=("catch", "median")).to_csv("theirs.csv")
    >>> import_estimates("out", "theirs.csv", "median catch")
    Results(scenarios=['a'], estimators=['naive', 'median catch'], replicates=10)
    """
    check_labels("estimator", [label])
    with revising(out) as folder:
        stored = folder.definition()
        if label in stored.computed:
            raise InputError(f"{label!r} is an estimator of the study. Choose another label.")
        study = stored_study(folder, study)
        if not isinstance(study, Study):
            raise InputError(f"{out} holds a closed loop, which has no estimates.")
        scenarios = study._scenarios()
        recipe = study._recipe([scenario.trial() for scenario in scenarios.values()], None)
        definition = replace(stored, estimators=stored.estimators | {label: IMPORTED})
        given, parts = EstimatesFile(Path(file), definition, recipe.known, recipe.series), []
        with folder.holdings(definition) as held:
            for name, rows in given.rows.items():
                layout = _Layout(given, rows, scenarios[name], held.done.get((name, label), []))
                for part in layout.parts(recipe, {label: definition.key(name, label)}):
                    held.require_same_data(part)
                    layout.require_nothing_replaced(held, part, label)
                    parts.append(part)
        folder.commit(definition, parts)
        return summarised(folder, study)


class _Layout:
    """Lays one scenario's rows out beside its truths, which are simulated again."""

    def __init__(
        self, file: EstimatesFile, rows: Entries, scenario: Scenario, done: list[range]
    ) -> None:
        self._file, self._rows, self._scenario = file, rows, scenario
        self._numbers = np.asarray(rows.numbers).reshape(len(rows.line), len(file.fields))
        self._messages = np.array(rows.message, object)
        self._status = np.array(rows.status)
        self._row_of = np.full(len(rows.seen), -1)  # by replicate
        self._row_of[rows.replicate] = np.arange(len(rows.line))
        for run in done:  # an empty row adds nothing to a fit that an earlier file gave
            own = self._row_of[run.start : run.stop]
            own[np.isnan(self._numbers[own]).all(axis=1) & (self._status[own] == 0)] = -1

    def parts(self, recipe: Recipe, keys: dict[str, str | None]) -> Iterator[Part]:
        (label,), given = keys, np.flatnonzero(self._row_of >= 0)
        blocks = given // replicates_at_a_time(len(self._file.fields) + 1)
        for own in np.split(given, np.flatnonzero(np.diff(blocks)) + 1) if len(given) else ():
            replicates = range(int(own[0]), int(own[-1]) + 1)
            pieces = list(self._scenario.pieces(replicates))
            groups, columns = list(groups_of(pieces)), Columns(replicates, recipe.quantities)
            columns.put_truths(pieces, groups, recipe.series)
            for group in groups:
                rows = self._row_of[replicates.start : replicates.stop][group.rows]
                self._require_own_data(rows, group.data)
                fits = with_last_year(self._fits(rows, group.data), group.data)
                fits = recipe.vetted(completed(fits, group.data, recipe.series))
                columns.put_fits(label, group, fits, recipe.known)
            yield columns.as_part(self._scenario.label, keys, {})

    def _fits(self, rows: Integers, data: Batch) -> BatchFit:
        numbers = np.where(rows[:, None] < 0, np.nan, self._numbers[rows])
        single: dict[str, Floats] = {}
        series: dict[str, Floats] = {}
        first, last = data.year[[0, -1]].tolist()
        for (key, year), values in zip(self._file.fields, numbers.T, strict=True):
            if year is None:
                single[key] = values
            elif first <= year <= last + 1:
                blank = np.full((len(rows), len(data.year) + 1), np.nan)
                series.setdefault(key, blank)[:, year - first] = values
            elif not np.isnan(values).all():
                problem = f"It has {key}[{year}], but its data run from {first} to {last}."
                raise self._refusal(rows[np.isnan(values).argmin()], problem)
        status = np.where(rows < 0, Status.PENDING.code, self._status[rows]).astype(np.int8)
        fits = sorted_out(single, status, np.where(rows < 0, "", self._messages[rows]))
        for key in fits.estimates.keys() & QUANTITIES.keys():
            if (endless := np.isinf(fits.estimates[key]) & (status <= Status.AT_BOUND.code)).any():
                problem = f"{key} is infinite. Give the fit a status such as implausible."
                raise self._refusal(rows[endless.argmax()], problem)
        return replace(fits, series=series)

    def _require_own_data(self, rows: Integers, data: Batch) -> None:
        for row, own in zip(rows.tolist(), data_ids(self._scenario, data), strict=True):
            if row >= 0 and self._rows.data_id[row].lower() not in ("", own):
                raise self._refusal(
                    row,
                    f"Its {DATA_ID} is not that of this replicate, so it was fitted to other data. "
                    "Check that the export had this study's seed and scenarios, and that the "
                    "replicates kept their numbers, which start at 0.",
                )

    def require_nothing_replaced(self, held: Holdings, part: Part, label: str) -> None:
        for column, start, old, new in held.overlaps(part, _ANSWERS):
            blank = VARIABLES[column.variable].blank
            differs = (old != new) & ~np.isnan(old) & ~np.isnan(new) & (new != blank)
            if differs.any():
                raise self._refusal(
                    self._row_of[start + differs.argmax()],
                    f"{label!r} has another {column.quantity or column.variable} for that "
                    "replicate. Remove its estimates first with `simstudy drop`.",
                )

    def _refusal(self, row: int, problem: str) -> InputError:
        line = self._rows.line[row]
        return InputError(f"{self._file.name}, line {line}: {problem}\nNothing was imported.")
