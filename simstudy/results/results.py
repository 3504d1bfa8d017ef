"""The results of a study."""

import logging
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from simstudy.contracts.status import STATUSES, Status, is_usable
from simstudy.results.averages import Row
from simstudy.results.by_year import summarise_by_year
from simstudy.results.cells import Cell, Measure
from simstudy.results.damage import is_corruption
from simstudy.results.differences import differences
from simstudy.results.factors import factor_columns, scenarios_by_level, spelt_out, with_factors
from simstudy.results.folder import Folder
from simstudy.results.loop_results import LoopResults
from simstudy.results.performance import performance
from simstudy.results.ranking import Ranking, rank
from simstudy.results.results_file import ResultsFile
from simstudy.results.stored import StoredResults, frame
from simstudy.results.summary import summarise
from simstudy.results.typesetting import arranged, in_percent, rounded, typeset
from simstudy.support.errors import InputError, one_of
from simstudy.support.files import folder_or_scratch
from simstudy.support.tables import write_csv

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

log = logging.getLogger("simstudy")


class Results(StoredResults):
    """What `Study.run` and `open_results` return.

    Tables are data frames, with a column for each factor that was varied.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study
    >>> stock = Schaefer(r=0.4, K=3000, catch="hake", observation_sd=0.1)
    >>> results = Study({"hake": stock}, ["naive"], replicates=20, quantities=["msy"]).run()
    >>> dict(results.errors().sizes)
    {'scenario': 1, 'estimator': 1, 'quantity': 1, 'replicate': 20}
    >>> len(results.table()), len(results.summary())
    (20, 1)
    >>> results.ranking("msy").places[0]["estimator"]
    'naive'
    """

    def _repr_html_(self) -> str:
        shown = self.leading_quantities()
        rows = [
            {key: row[key] for key in ("quantity", "scenario", "estimator")}
            | in_percent(row, "median", "mare")
            | {"used": row["n_used"], "failed": row["n_failed"]}
            for quantity in shown
            for row in self._rows
            if row["quantity"] == quantity
        ]
        return self._as_html(rows, "Relative errors")

    def errors(self) -> "xr.DataArray":
        """Return the relative errors, with NaN for every fit that is not `ok` or `at_bound`.

        Returns
        -------
        DataArray
            It runs by scenario, estimator, quantity and replicate.
        """
        status = self.dataset["status"]
        return self.dataset["relative_error"].where(status.copy(data=is_usable(status.to_numpy())))

    def summary(self, measures: Mapping[str, Measure] | None = None) -> "pd.DataFrame":
        """Return a row for each scenario, estimator and quantity, with any more measures.

        Returns
        -------
        DataFrame
            The counts of fits, then `p05`, `median`, `p95`, `bias`, `rmse` and `mare`, and
            any `coverage`, `open` and `width`. Each measure has a `_mcse` column.
        """
        if not measures:
            return frame(self._rows)
        return frame(self._worked_out(summarise, self._measures | dict(measures)))

    def table(self) -> "pd.DataFrame":
        """Return a row for each fit and quantity, with its factors and any drawn settings.

        Returns
        -------
        DataFrame
            `truth`, `estimate`, `relative_error`, any limits, `status`, `message` and `nll`.
        """
        names = ("truth", "estimate", "relative_error", "lower", "upper", "standard_error")
        data = self.dataset
        fits = data[[k for k in (*names, "status", "message", "nll") if k in data]]
        if "drawn" in data:
            fits = fits.assign(
                {f"drawn.{k}": x for k, x in data["drawn"].to_dataset("parameter").items()}
            )
        table = fits.to_dataframe(["scenario", "estimator", "quantity", "replicate"]).reset_index()
        table["replicate"] = table["replicate"].astype(int)
        for name, words in (("status", list(map(str, STATUSES))), ("message", data["messages"])):
            table[name] = np.array(words, object)[table[name]]
        for kind, factors in factor_columns(self.definition, list(table.columns)).items():
            table = table.assign(
                **{key: table[kind].map(levels) for key, levels in factors.items()}
            )
        return table

    def by_year(self) -> "pd.DataFrame":
        """Return quantiles of relative error for each scenario, estimator, series and year.

        Returns
        -------
        DataFrame
            `n_used`, and `p05`, `p25`, `median`, `p75` and `p95`, each with a `_mcse` column.
        """
        if not self.definition.series:
            raise InputError('The study scored no series. Give it series=["b_over_b_msy"], say.')
        return frame(self._yearly)

    def differences(self, reference: str | None = None) -> "pd.DataFrame":
        """Return each scenario's mean relative error, less that of the first or of `reference`.

        The difference is taken replicate by replicate, so common random numbers narrow its error.

        Returns
        -------
        DataFrame
            By scenario, estimator and quantity: `n`, `difference` and `difference_mcse`.
        """
        labels = list(self.definition.scenarios)
        return frame(
            self._worked_out(differences, one_of("scenario", reference or labels[0], labels))
        )

    def typeset(
        self,
        language: str = "markdown",
        measures: Iterable[str] | None = None,
        quantities: Iterable[str] | None = None,
        *,
        across: str | None = None,
        average_over: Collection[str] = (),
        drop_constant: bool = False,
    ) -> str:
        """Lay the summary out for a paper, with each value rounded to its Monte-Carlo error.

        Parameters
        ----------
        language
            ``"text"``, ``"markdown"``, ``"latex"``, or ``"csv"``, which is not rounded.
        measures, quantities
            What to show. Coverage always comes with the share of intervals that are open.
        across
            ``"estimator"``, ``"scenario"``, ``"quantity"`` or a factor, to run across the page.
        average_over
            Factors whose levels are averaged, or ``"scenario"`` for all the scenarios.
        drop_constant
            Whether to leave out the columns that say the same in every row.

        Returns
        -------
        str
            The table. The built-in measures are in percent, and the errors are in brackets.

        Examples
        --------
        >>> from operating_models import Schaefer
        >>> from simstudy import Study
        >>> stock = Schaefer(r=0.4, K=3000, catch="hake", observation_sd=0.1)
        >>> results = Study({"hake": stock}, ["naive"], replicates=20).run()
        >>> print(results.typeset("markdown", ["bias"], ["msy"]))
        | quantity | scenario | estimator | n | bias, % |
        | :-- | :-- | :-- | --: | --: |
        | msy | hake | naive | 20 | ... (0) |
        """
        known = [name.removesuffix("_mcse") for name in self._rows[0] if name.endswith("_mcse")]
        usual = [name for name in ("median", "mare", "coverage") if name in known]
        chosen = _chosen("measure", measures, known, usual)
        if "coverage" in chosen:
            chosen.insert(chosen.index("coverage") + 1, "open")
        every = list(dict.fromkeys(row["quantity"] for row in self._rows))
        shown = _chosen("quantity", quantities, every, self.leading_quantities())
        rows = []
        for row in (row for quantity in shown for row in self._rows if row["quantity"] == quantity):
            cells = {
                "quantity": row["quantity"],
                **spelt_out(row, self.definition),
                "n": row["n_used"],
            }
            for name in chosen:
                if f"{name}_n" in row:  # a measure of the user's own, in its own units
                    cells[name] = rounded(row[name], row[f"{name}_mcse"])
                else:
                    cells |= in_percent(row, name)
            rows.append(cells)
        return typeset(
            arranged(rows, self.definition, across, average_over, drop_constant), language
        )

    def performance(self, reference: str | None = None) -> "pd.DataFrame":
        """Return rsimsum's measures. `relprec` is against the first estimator, or `reference`.

        Returns
        -------
        DataFrame
            For each scenario, estimator, quantity and `measure`: its `value`, `mcse` and `n`.
        """
        labels = list(self.definition.estimators)
        return frame(
            self._worked_out(performance, one_of("estimator", reference or labels[0], labels))
        )

    @overload
    def ranking(self, quantity: str = "msy") -> Ranking: ...
    @overload
    def ranking(self, quantity: str = "msy", *, by: str) -> dict[Any, Ranking]: ...
    def ranking(
        self, quantity: str = "msy", *, by: str | None = None
    ) -> Ranking | dict[Any, Ranking]:
        """Rank the estimators of a quantity by paired differences over all scenarios.

        Returns
        -------
        Ranking
            Or, with `by` a factor of the scenarios or ``"scenario"``, a dict of them by level.
        """
        with self._open() as file:
            one_of("quantity", quantity, file.quantities)
            if by is None:
                return rank(file, quantity, file.scenarios)
            groups = scenarios_by_level(self.definition, by)
            return {level: rank(file, quantity, own) for level, own in groups.items()}

    def rows(self) -> list[Row]:
        """Return the summary as plain dicts."""
        return [dict(row) for row in self._rows]

    def leading_quantities(self) -> list[str]:
        """Return the few quantities that tables and figures show by default."""
        scored = list(dict.fromkeys(row["quantity"] for row in self._rows if row["n_used"]))
        usual = [name for name in ("msy", "e_msy", "depletion") if name in scored]
        return (scored if len(scored) <= 3 else usual or scored[:3]) or [self._rows[0]["quantity"]]

    def _rankings(self) -> list[Ranking]:
        """Rank every quantity that the study lists, or else the leading ones."""
        return [self.ranking(q) for q in self.definition.quantities or self.leading_quantities()]

    def _typeset_rankings(
        self, language: str, quantities: list[str] | None, by: str, layout: dict[str, Any]
    ) -> str:
        rows = []
        for quantity in quantities or self.leading_quantities():
            for level, ranking in self.ranking(quantity, by=by).items():
                rows += [{"quantity": quantity, by: level} | row for row in ranking._shown()]
                if ranking.caveat:
                    log.warning("%s=%s: %s", by, level, ranking.caveat)
        if not rows:
            raise InputError("No estimator gave a usable estimate, so there is nothing to rank.")
        if layout["across"]:
            rows = [{k: cell for k, cell in row.items() if k != "ties with"} for row in rows]
        return typeset(arranged(rows, self.definition, **layout), language)

    def _first_cells(self, labels: Iterable[tuple[str, str, str]], most: int) -> Iterator[Cell]:
        with self._open() as file:
            yield from (Cell(file, *label, file.chunks(most)[0]) for label in labels)

    def _write_tables(self, folder: Path) -> None:
        write_csv(self._rows, folder / "summary.csv")
        if self.definition.series:
            write_csv(self._yearly, folder / "by_year.csv")

    def _worked_out(self, rows_of: Callable[..., list[Row]], *arguments: Any) -> list[Row]:
        with self._open() as file:
            return with_factors(rows_of(file, *arguments), self.definition)

    @cached_property
    def _rows(self) -> list[Row]:
        return self._worked_out(summarise, self._measures)

    @cached_property
    def _yearly(self) -> list[Row]:
        return self._worked_out(summarise_by_year)


def _chosen(
    kind: str, given: Iterable[str] | None, known: list[str], usual: Iterable[str]
) -> list[str]:
    names = usual if given is None else [given] if isinstance(given, str) else given
    return [one_of(kind, name, known) for name in names]


def results_in(file: Path) -> Results | Any:
    """Open a `results.nc` as the kind of results that it holds."""
    with ResultsFile(file) as opened:
        return LoopResults(file) if opened.definition.loop else Results(file)


def open_results(path: str | os.PathLike[str]) -> Results | Any:
    """Open a study's folder, or its `results.nc`. Work that is not finished is `pending`.

    Returns
    -------
    Results
        Or `LoopResults`, for a closed loop.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study, open_results
    >>> stock = Schaefer(r=0.4, K=3000, catch="hake", observation_sd=0.1)
    >>> _ = Study({"hake": stock}, ["naive"], replicates=20).run("out")
    >>> open_results("out").complete
    True
    """
    results = _from_file(Path(path)) if Path(path).is_file() else _from_folder(Folder(Path(path)))
    if not results.complete:
        done = sum(row["count"] for row in results._outcomes if row["status"] != Status.PENDING)
        share = f"{done:,} of {sum(row['count'] for row in results._outcomes):,} fits are done"
        log.warning("The study is incomplete, so these results are partial: %s.", share)
    return results


def _from_file(path: Path) -> Results:
    try:
        with ResultsFile(path) as file:
            if damaged := file.damaged_scenarios():
                raise InputError(f"{path} is damaged: the checksum of {damaged[0]!r} has changed.")
        return results_in(path)
    except Exception as error:
        if not is_corruption(error, path):
            raise
        raise InputError(f"{path} is damaged, or is not a study's results.nc.") from None


def _from_folder(folder: Folder) -> Results:
    if folder.is_merged(definition := folder.definition()):
        return results_in(folder.results)
    with folder_or_scratch(None, folder.path if os.access(folder.path, os.W_OK) else None) as path:
        folder.assemble(definition, path / "results.nc")
        return results_in(path / "results.nc")
