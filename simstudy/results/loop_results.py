"""The results of a closed loop. Every metric is worked out from the stored paths."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.contracts.status import Status
from simstudy.results.averages import Average, Row
from simstudy.results.factors import spelt_out, with_factors
from simstudy.results.layout import replicates_at_a_time
from simstudy.results.loop_metrics import METRICS, Metric, Paths
from simstudy.results.part import Column
from simstudy.results.results_file import ResultsFile
from simstudy.results.stored import StoredResults
from simstudy.results.typesetting import arranged, rounded, typeset
from simstudy.support.arrays import Booleans, Floats
from simstudy.support.errors import InputError, unknown
from simstudy.support.tables import write_csv

if TYPE_CHECKING:
    import pandas as pd

ALL_YEARS = "all"
LEADING_METRICS = ("risk1", "risk2", "risk3", "green", "yield", "aav")
Window = Sequence[int]
_Scores = dict[str, Floats]


class LoopResults(StoredResults):
    """What `Evaluation.run` returns, and `open_results` for its folder.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Evaluation
    >>> stock = Schaefer(r=0.4, K=1000, catch=[100] * 10)
    >>> results = Evaluation({"stock": stock}, ["rb", "chr"], years=5, replicates=10).run()
    >>> list(results.metrics().columns)
    ['scenario', 'procedure', 'metric', 'value', 'mcse', 'n', 'window']
    """

    def _repr_html_(self) -> str:
        return self._as_html(self._rounded(LEADING_METRICS), "Metrics")

    def metrics(
        self, window: Window | None = None, metrics: Mapping[str, Metric] | None = None
    ) -> "pd.DataFrame":
        """Return a row for each scenario, procedure and metric, with any more metrics.

        A window is the first and last of some managed years, counted from 1. Without one, the rows
        are for all the years, and then for each of the evaluation's own windows.
        """
        import pandas as pd

        if window is None and not metrics:
            return pd.DataFrame(self._rows)
        return pd.DataFrame(self._averages(self._windows(window), self._metrics(metrics)))

    def differences(
        self, reference: str | None = None, window: Window | None = None
    ) -> "pd.DataFrame":
        """Return each procedure's metrics less those of the first, or of `reference`.

        The differences are taken replicate by replicate, which makes their errors small.
        """
        import pandas as pd

        procedures = list(self.definition.estimators)
        if (reference := reference or procedures[0]) not in procedures:
            raise unknown("procedure", reference, procedures)
        return pd.DataFrame(self._averages(self._windows(window), self._metrics(None), reference))

    def paths(self, scenario: str, procedure: str, most: int = 1000) -> Paths:
        """Return the first replicates' biomass, catch and advice in the managed years."""
        with self._open() as file:
            for kind, label, known in (
                ("scenario", scenario, file.scenarios),
                ("procedure", procedure, file.estimators),
            ):
                if label not in known:
                    raise unknown(kind, label, known)
            if "biomass" not in file:
                raise InputError("No replicate has been run yet.")
            return _read(file, scenario, procedure, file.chunks(most)[0])[0]

    def rows(self) -> list[Row]:
        """Return the rows of `metrics.csv` as plain dicts."""
        return [dict(row) for row in self._rows]

    def typeset(
        self, language: str = "markdown", metrics: Sequence[str] | None = None, **layout: Any
    ) -> str:
        """Return the metrics as a table for a paper. Other keywords are as in `Results`."""
        known = list(dict.fromkeys(row["metric"] for row in self._rows))
        if strange := [name for name in metrics or () if name not in known]:
            raise unknown("metric", strange[0], known)
        rows = self._rounded(metrics or LEADING_METRICS)
        return typeset(arranged(rows, self.definition, **layout), language)

    def _rounded(self, metrics: Sequence[str]) -> list[Row]:
        table = []
        for (scenario, procedure), cells in self._cells().items():
            labels = spelt_out({"scenario": scenario, "procedure": procedure}, self.definition)
            values = {m: rounded(cells[m]["value"], cells[m]["mcse"]) for m in metrics}
            table.append(labels | values)
        return table

    def _differences(self, reference: str, metric: str, window: str = ALL_YEARS) -> list[Row]:
        years = {window: self._windows(None)[window]}
        return self._averages(years, {metric: METRICS[metric]}, reference)

    @cached_property
    def _years(self) -> list[int]:
        """The managed years: of the calendar if they all are, or else counted from 1."""
        with self._open() as file:
            stored = [int(year) for year in file.labels.get("year", ())][1:-1]
        count = self.definition.loop["years"]
        return stored if len(stored) == count and stored[0] > 1000 else list(range(1, count + 1))

    @cached_property
    def _risks(self) -> dict[tuple[str, str], Row]:
        """The risk that is judged, by scenario and procedure: whole, or less the baseline's.

        A scenario that cannot supply a procedure's data has none for it.
        """
        loop = self.definition.loop
        window, baseline = loop.get("risk_window", ALL_YEARS), loop.get("risk_baseline")
        risks = {key: own[loop["risk"]] for key, own in self._cells(window).items()}
        if baseline in self.definition.estimators:
            added = self._differences(baseline, loop["risk"], window)
            risks = {key: row | {"value": 0.0, "mcse": 0.0} for key, row in risks.items()}
            risks |= {(row["scenario"], row["procedure"]): row for row in added}
        return {key: x for key, x in risks.items() if list(key) not in loop.get("untestable", ())}

    @cached_property
    def _compared(self) -> list[str]:
        """The scenarios that can test every procedure, or if none can, all of them."""
        study = self.definition
        fair = [s for s in study.scenarios if all((s, p) in self._risks for p in study.estimators)]
        return fair or list(study.scenarios)

    def _cells(self, window: str = ALL_YEARS) -> dict[tuple[str, str], dict[str, Row]]:
        """Return one window's rows by scenario and procedure, and then by metric."""
        cells: dict[tuple[str, str], dict[str, Row]] = defaultdict(dict)
        for row in (row for row in self._rows if row["window"] == window):
            cells[row["scenario"], row["procedure"]][row["metric"]] = row
        return dict(cells)

    def _write_tables(self, folder: Path) -> None:
        write_csv(self._rows, folder / "metrics.csv")

    @cached_property
    def _rows(self) -> list[Row]:
        return self._averages(self._windows(None), self._metrics(None))

    def _metrics(self, more: Mapping[str, Metric] | None) -> dict[str, Metric]:
        return METRICS | checked_metrics(self._measures | dict(more or {}))

    def _windows(self, window: Window | None) -> dict[str, Window]:
        loop = self.definition.loop
        if window is None:
            return {ALL_YEARS: (1, loop["years"]), **loop["windows"]}
        first, last = checked_window(window, loop["years"])
        return {f"{first} to {last}": (first, last)}

    def _averages(
        self, windows: dict[str, Window], metrics: dict[str, Metric], less: str | None = None
    ) -> list[Row]:
        rows: list[Row] = []
        with self._open() as file, np.errstate(all="ignore"):
            others = [name for name in file.estimators if name != less]
            for (name, window), scenario, procedure in itertools.product(
                windows.items(), file.scenarios, others
            ):
                chunks = _scores(file, scenario, procedure, window, metrics)
                if less is not None:
                    paired = zip(
                        chunks, _scores(file, scenario, less, window, metrics), strict=True
                    )
                    chunks = ({k: own[k] - other[k] for k in own} for own, other in paired)
                averages = {metric: Average() for metric in metrics}
                for scores in chunks:
                    for metric, values in scores.items():
                        averages[metric].add(values[~np.isnan(values)])
                rows += [
                    {"scenario": scenario, "procedure": procedure, "metric": metric}
                    | {"value": float(x.mean), "mcse": float(x.mcse), "n": x.n, "window": name}
                    for metric, x in averages.items()
                ]
        return with_factors(rows, self.definition)


def checked_window(window: object, years: int) -> list[int]:
    """Return the first and last managed year of a window, or refuse it."""
    match window:
        case [int(first), int(last)] if 1 <= first <= last <= years:
            return [first, last]
    raise InputError(
        f"A window is the first and last of the managed years 1 to {years}, unlike {window!r}."
    )


def checked_metrics(metrics: Mapping[str, Metric]) -> dict[str, Metric]:
    """Refuse a user's metric that is no function, or that would hide a built-in one."""
    for name, metric in metrics.items():
        if name in METRICS:
            raise InputError(f"There is already a metric {name!r}. Rename yours.")
        if not callable(metric):
            raise InputError(f"The metric {name!r} must be a function of some Paths.")
    return dict(metrics)


def _scores(
    file: ResultsFile, scenario: str, procedure: str, window: Window, metrics: dict[str, Metric]
) -> Iterator[_Scores]:
    """Yield the scores of a chunk of replicates at a time. One that is pending has NaN."""
    if "biomass" not in file:
        return
    chunks = file.chunks(replicates_at_a_time(8 * len(file.labels["year"])))
    below = np.zeros(window[1] - window[0] + 1)
    for rows in chunks if "risk3" in metrics else ():
        paths, _ = _read(file, scenario, procedure, rows, only_biomass=True)
        below += paths.within(*window).below_limit.sum(axis=0)
    for rows in chunks:
        paths, done = _read(file, scenario, procedure, rows)
        paths, scores = paths.within(*window), {}
        for name, metric in metrics.items():
            values = np.asarray(metric(paths))
            values = values[:, below.argmax()] if name == "risk3" else values
            if values.shape != (done.sum(),):
                raise InputError(
                    f"The metric {name!r} must give a score for each replicate, "
                    f"but gave the shape {values.shape}. Use NaN to leave one out."
                )
            scores[name] = np.full(len(done), np.nan)
            scores[name][done] = values
        yield scores


def _read(
    file: ResultsFile, scenario: str, procedure: str, rows: slice, *, only_biomass: bool = False
) -> tuple[Paths, Booleans]:
    """Return the paths that are done, aligned on the first managed year, and which they are."""
    done = file.read(scenario, Column("status", procedure), rows) != Status.PENDING.code
    kept, years = slice(None) if done.all() else done, file.definition.loop["years"]
    names = ["biomass"] if only_biomass else ["biomass", "catch", "advice", "decision"]
    names += ["f"] * ("f" in file and not only_biomass)
    series = [file.read(scenario, Column(name, procedure), rows)[:, kept] for name in names]
    if len(series[0]) > years + 2:  # the histories end in different years
        places = np.isnan(series[0]).argmin(axis=0) + np.arange(years + 2)[:, None]
        series = [np.take_along_axis(values, places, axis=0) for values in series]
    biomass, catch, advice, decision, *own = (x.T for x in series * (4 if only_biomass else 1))
    f = None if not own or np.isnan(own[0]).all() else own[0][:, 1:-1]
    msy, b_msy, f_msy = (
        file.read(scenario, Column("truth", None, name), rows)[kept, None]
        for name in ("msy", "b_msy", "f_msy")
    )
    managed = biomass[:, 1:-1], catch[:, 1:-1], advice[:, 1:-1], decision[:, 1:-1]
    b_lim = file.definition.loop["b_lim"] * b_msy
    return Paths(*managed, catch[:, :1], biomass[:, -1:], msy, b_msy, f_msy, b_lim, f), done
