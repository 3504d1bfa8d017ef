"""The replicates of one scenario, estimator and quantity, as a performance measure sees them."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from simstudy.contracts.status import is_usable
from simstudy.results.layout import CHUNK
from simstudy.results.part import Column
from simstudy.results.results_file import ResultsFile
from simstudy.support.arrays import Booleans, Floats, Integers, read_only


def _of_estimator(variable: str, meaning: str) -> "cached_property[Floats]":
    column = cached_property(lambda cell: cell._read(variable, cell.estimator, cell.quantity))
    column.__doc__ = meaning
    return column


class Cell:
    """A run of replicates of one `scenario`, `estimator` and `quantity`.

    Each other attribute is an array with a value for every replicate, failed fits included.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Study
    >>> stock = Schaefer(r=0.4, K=3000, catch="hake", observation_sd=0.1)
    >>> results = Study({"hake": stock}, ["naive"], replicates=20, quantities=["msy"]).run()
    >>> results.summary({"high": lambda cell: cell.estimate > cell.truth})["high_n"].item()
    20
    """

    def __init__(
        self, file: ResultsFile, scenario: str, estimator: str, quantity: str, rows: slice
    ) -> None:
        self.scenario, self.estimator, self.quantity = scenario, estimator, quantity
        self._file, self._rows = file, rows

    def _read(self, variable: str, *labels: Any) -> Any:
        values = self._file.read(self.scenario, Column(variable, *labels), self._rows)
        return read_only(values, values.dtype)

    @cached_property
    def status(self) -> Integers:
        """Each fit's `Status.code`."""
        codes: Integers = self._read("status", self.estimator, None)
        return codes

    @cached_property
    def usable(self) -> Booleans:
        """Whether the status is `ok` or `at_bound`."""
        return is_usable(self.status)

    @cached_property
    def truth(self) -> Floats:
        """The true value."""
        values: Floats = self._read("truth", None, self.quantity)
        return values

    @cached_property
    def usable_error(self) -> Floats:
        """The relative error, or NaN if the fit is not usable."""
        errors = self.relative_error
        return errors if self.usable.all() else np.where(self.usable, errors, np.nan)

    estimate = _of_estimator("estimate", "The estimate.")
    relative_error = _of_estimator("relative_error", "(estimate - truth) / truth.")
    standard_error = _of_estimator("standard_error", "The estimator's own, NaN if it gave none.")
    lower = _of_estimator("lower", "The estimator's lower limit, NaN if it gave none.")
    upper = _of_estimator("upper", "The estimator's upper limit, NaN if it gave none.")


Cells: TypeAlias = Callable[[], Iterator[Cell]]
Measure: TypeAlias = Callable[[Cell], ArrayLike]
"""Scores each replicate of a cell. The summary averages the scores that are not NaN."""


def cells_of(file: ResultsFile, scenarios: str | list[str], estimator: str, quantity: str) -> Cells:
    """Return a way to pass over the replicates. If they fit in a chunk, they are read only once."""
    names = [scenarios] if isinstance(scenarios, str) else scenarios

    def read() -> Iterator[Cell]:
        return (Cell(file, s, estimator, quantity, rows) for s in names for rows in file.chunks())

    return read if len(names) * file.definition.replicates > CHUNK else list(read()).__iter__
