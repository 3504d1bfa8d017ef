"""A simulation study: scenarios crossed with estimators."""

import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from simstudy.contracts.operating_model import Simulation
from simstudy.data.quantities import QUANTITIES
from simstudy.engine.columns import true_series
from simstudy.engine.running import Options
from simstudy.engine.tasks import Recipe
from simstudy.inference.estimator import Estimator
from simstudy.plugins.finding import find_estimator
from simstudy.results.cells import Measure
from simstudy.results.definition import Definition
from simstudy.results.results import Results
from simstudy.studies.experiment import Experiment, check_labels, labelled
from simstudy.studies.exporting import export
from simstudy.studies.precision import MOST_FOR_PRECISION, run_until_precise
from simstudy.support.errors import InputError, one_of


class Study(Experiment):
    """Fit every estimator to the same simulated data sets, in every scenario.

    Parameters
    ----------
    scenarios
        A mapping from label to operating model. The label keys the random numbers.
    estimators
        Estimators, plain functions or names, as a list or as a mapping from their labels.
    replicates
        The number of data sets in each scenario.
    seed
        With the label, it decides the data of each replicate.
    quantities
        What to store. By default, all that the estimators return.
    measures
        More columns for the summary: a mapping from name to a function of a `Cell`.
    series
        What to score in every year, such as ``["biomass", "b_over_b_msy", "f_over_f_msy"]``.
    common_random_numbers
        Whether the scenarios share their random numbers, so that their differences are paired.
    aims
        The question that the study asks, for its report.
    streams
        With 2, a production model's drawn settings are drawn as arrays. That is a hundred times as
        fast, and gives other random numbers than 1 does.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study
    >>> stock = Schaefer(r=0.4, K=3000, catch="hake", observation_sd=0.1)
    >>> study = Study({"hake": stock}, ["naive", "process-error"], 20, quantities=["msy"])
    >>> study.run().summary()[["estimator", "n_used"]]
           estimator  n_used
    0          naive      20
    1  process-error      20
    """

    series: tuple[str, ...] = ()

    def __init__(
        self,
        scenarios: Mapping[str, Any],
        estimators: Iterable[Any] | Mapping[str, Any],
        replicates: int = 1000,
        seed: int = 1,
        quantities: Iterable[str] | None = None,
        measures: Mapping[str, Measure] | None = None,
        *,
        series: Iterable[str] = (),
        common_random_numbers: bool = False,
        aims: str = "",
        streams: int = 1,
    ) -> None:
        self.estimators: Mapping[str, Estimator] = labelled(estimators, find_estimator)
        super().__init__(
            scenarios, len(self.estimators), replicates, seed, common_random_numbers, aims, streams
        )
        self.quantities = None if quantities is None else _names(quantities)
        self.series = _names(series)
        self.measures: Mapping[str, Measure] = dict(measures or {})
        check_labels("estimator", self.estimators)
        if self.quantities is not None:
            check_labels("quantity", self.quantities)
        for name, measure in self.measures.items():
            if not callable(measure):
                raise InputError(f"The measure {name!r} must be a function of a Cell.")

    def __repr__(self) -> str:
        return (
            f"Study(scenarios={list(self.scenarios)}, estimators={list(self.estimators)}, "
            f"replicates={self.replicates}, seed={self.seed})"
        )

    def definition(self) -> Definition:
        """Return all that decides the results, as plain data."""
        quantities = None if self.quantities is None else list(self.quantities)
        return self._definition(quantities, series=list(self.series))

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        workers: int | None = None,
        client: Any = None,
        overwrite: bool = False,
        timeout: float | None = None,
        progress: bool = True,
        isolate: bool = True,
        redo: Collection[str] = (),
        precision: float | None = None,
        max_replicates: int = MOST_FOR_PRECISION,
    ) -> Results:
        """Run the study, or whatever part of it `out` does not hold yet.

        Parameters
        ----------
        out
            A folder for `results.nc` and `summary.csv`. Without one, nothing is kept on disk.
        workers
            How many local cores to use. By default, all.
        client
            A `distributed.Client`, a dask cluster or a scheduler's address to run on instead.
        overwrite
            Discard the results in `out`. Without this, those of a different study are refused.
        timeout
            The seconds that one fit of a user's estimator may take.
        progress
            Whether a long run shows its progress on standard error.
        isolate
            Whether users' estimators run in processes of their own. False is for debugging.
        redo
            The labels of estimators to fit again, as after a change to their code.
        precision, max_replicates
            Add replicates, up to `max_replicates`, until every median relative error has a
            Monte-Carlo error below `precision`.

        Returns
        -------
        Results
            Every fit, by scenario, estimator, quantity and replicate, and their summaries.

        Examples
        --------
        >>> from operating_models import Schaefer
        >>> from simstudy import Study
        >>> stock = Schaefer(r=0.4, K=3000, catch="hake", observation_sd=0.1)
        >>> Study({"hake": stock}, ["naive"], replicates=20).run("out", workers=1)
        Results(scenarios=['hake'], estimators=['naive'], replicates=20)
        """
        options = Options(workers, client, overwrite, timeout, progress, isolate, redo)
        if precision is not None:
            return run_until_precise(self, out, options, precision, max_replicates)
        results: Results = self._run(out, options)
        return results

    def export(
        self, data: str | os.PathLike[str], truth: str | os.PathLike[str] | None = None
    ) -> list[Path]:
        """Write the simulated data sets to one CSV file and the truth to others, and name them.

        Returns
        -------
        list of Path
            The data, with a row for each scenario, replicate and year; the truth, with one for each
            replicate; and then any true series, samples and facts.

        Examples
        --------
        >>> from operating_models import Schaefer
        >>> from simstudy import Study
        >>> stock = Schaefer(r=0.4, K=3000, catch="hake", observation_sd=0.1)
        >>> paths = Study({"hake": stock}, ["naive"], replicates=20).export("data.csv")
        >>> [path.name for path in paths]
        ['data.csv', 'data-truth.csv']
        """
        return export(self._scenarios(), self.replicates, self.series, Path(data), truth)

    def _methods(self) -> Mapping[str, Estimator]:
        return self.estimators

    def _recipe(self, trials: list[Simulation], timeout: float | None) -> Recipe:
        timings = {fraction for trial in trials for fraction in trial.data.timing.values()}
        for label, estimator in self.estimators.items():
            estimator._warn_of_ignored_timing(label, timings)
        true = {name for trial in trials for name in trial.truth}
        known = [*QUANTITIES, *sorted(true - QUANTITIES.keys())]
        for name in self.quantities or ():
            one_of("quantity", name.partition("[")[0], known)
        for name in self.series:
            one_of(
                "series of these models", name, sorted({k for t in trials for k in true_series(t)})
            )
        quantities = None if self.quantities is None else list(self.quantities)
        return Recipe(quantities, frozenset(known), self.series, timeout)

    def _results(self, file: Path) -> Results:
        return Results(file, self.measures)


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys([names] if isinstance(names, str) else names))
