"""The replicates of one scenario, estimator and quantity, as a performance measure sees them."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from simstudy.arrays import Booleans, Floats, Integers, read_only
from simstudy.results.part import Column
from simstudy.results.reading import ResultsFile
from simstudy.status import is_usable


class Cell:
    """A run of replicates of one `scenario`, `estimator` and `quantity`.

    Each other attribute is an array with a value for every replicate, failed fits included.
    """

    def __init__(
        self, file: ResultsFile, scenario: str, estimator: str, quantity: str, rows: slice
    ) -> None:
        self.scenario, self.estimator, self.quantity = scenario, estimator, quantity
        self._file, self._rows = file, rows

    def _read(self, *column: str | None) -> Any:
        values = self._file.read(self.scenario, Column._make(column), self._rows)
        return read_only(values, values.dtype)

    def _own(self, variable: str) -> Floats:
        values: Floats = self._read(variable, self.estimator, self.quantity)
        return values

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
    def estimate(self) -> Floats:
        """The estimate."""
        return self._own("estimate")

    @cached_property
    def relative_error(self) -> Floats:
        """(estimate - truth) / truth."""
        return self._own("relative_error")

    @cached_property
    def standard_error(self) -> Floats:
        """The estimator's own standard error, NaN if it gave none."""
        return self._own("standard_error")

    @cached_property
    def lower(self) -> Floats:
        """The estimator's lower limit, NaN if it gave none."""
        return self._own("lower")

    @cached_property
    def upper(self) -> Floats:
        """The estimator's upper limit, NaN if it gave none."""
        return self._own("upper")


Cells: TypeAlias = Callable[[], Iterator[Cell]]
Measure: TypeAlias = Callable[[Cell], ArrayLike]
"""Scores each replicate of a cell. The summary averages the scores that are not NaN."""


def cells_of(file: ResultsFile, scenario: str, estimator: str, quantity: str) -> Cells:
    """Return a way to pass over a cell's replicates. Those that fit in a chunk are read once."""

    def read() -> Iterator[Cell]:
        return (Cell(file, scenario, estimator, quantity, rows) for rows in file.chunks())

    if len(file.chunks()) > 1:
        return read
    only = list(read())
    return lambda: iter(only)
