"""Adapt plain functions to the contracts of an estimator and an operating model."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import Field, field_validator

from simstudy.contracts.estimator import BatchFit
from simstudy.contracts.operating_model import OperatingModel, Simulation, joined
from simstudy.contracts.settings import Settings
from simstudy.data.quantities import QUANTITIES, misspelling_of
from simstudy.data.stock import Batch, Stock
from simstudy.inference.estimator import Estimator
from simstudy.inference.fit import Fit
from simstudy.plugins.answers import Answers, read_batch_answer, split_off_series, with_last_year
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError, unknown

Function = TypeVar("Function", bound=Callable[..., Any])

DEFAULT_FUNCTION = "estimate"  # what a file named alone stands for; it takes the file's name
FILE_MODULE = "_simstudy_file_"  # starts the module name of a file that was named so


def batched(function: Function) -> Function:
    """Mark a function that takes a whole `Batch`, and returns an array for each quantity.

    Returns
    -------
    function
        The same one. Its series come as (replicate, year), and each answer is (replicate,).

    Examples
    --------
    >>> from simstudy import batched, find_estimator, read_stock
    >>> largest = batched(lambda batch: {"msy": batch.catch.max(axis=1)})
    >>> find_estimator(largest).fit(read_stock("hake")).estimates["msy"]
    606.084
    """
    function.simstudy_batched = True  # type: ignore[attr-defined]
    return function


class Adaptor(Settings):
    """A function, and the keyword arguments that follow its first."""

    function: Callable[..., Any]
    arguments: dict[str, Any]

    supplied: ClassVar[tuple[str, ...]] = ("rng",)
    """The parameters that are filled in for a function that names them."""

    own_settings: ClassVar[tuple[str, ...]] = ()
    """The settings that are the adaptor's, and not the function's."""

    @classmethod
    def of(cls, function: Callable[..., Any], arguments: Mapping[str, Any]) -> Self:
        """Check the arguments against the function's signature."""
        own = {key: value for key, value in arguments.items() if key in cls.own_settings}
        arguments = {key: value for key, value in arguments.items() if key not in own}
        adaptor = cls(function=function, arguments=arguments, **own)
        parameters = list(inspect.signature(function).parameters.values())
        if not parameters:
            raise InputError(f"{adaptor.name} takes no arguments, so it cannot be given its input.")
        named = {
            p.name: p.default
            for p in parameters[1:]
            if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) and p.name not in cls.supplied
        }
        for key in arguments:
            if key not in named and parameters[-1].kind != inspect.Parameter.VAR_KEYWORD:
                raise unknown(f"setting of {adaptor.name}", key, [*named, *cls.own_settings])
        for key, default in named.items():
            if default is inspect.Parameter.empty and key not in arguments:
                raise InputError(f"{adaptor.name}: Give a value for {key}.")
        return adaptor

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some of the function's arguments changed."""
        return self.of(self.function, self.given() | changes)

    def given(self) -> dict[str, Any]:
        """Return the function's arguments, and any settings of the adaptor's own."""
        return self.arguments | {k: v for k, v in super().given().items() if k in self.own_settings}


def name_of(adaptor: Adaptor) -> str:
    """Return the name of the function, or of its file if it has the default one."""
    function = adaptor.function
    while isinstance(function, functools.partial):
        function = function.func
    name = str(getattr(function, "__name__", type(function).__name__)).strip("<>")
    if name == DEFAULT_FUNCTION and str(function.__module__).startswith(FILE_MODULE):
        return Path(inspect.getfile(function)).stem if inspect.isfunction(function) else name
    return name


class Declaring(Settings):
    """A user's code, which says what it needs of the data by a setting or an attribute."""

    stated_needs: tuple[str, ...] = Field(default=(), alias="needs", exclude=True)

    @field_validator("stated_needs", mode="before")
    @classmethod
    def _listed(cls, needs: Any) -> Any:
        return [needs] if isinstance(needs, str) else needs

    def given(self) -> dict[str, Any]:
        """Return the settings that were not left to their defaults."""
        return {k.removeprefix("stated_"): value for k, value in super().given().items()}


def needs_of(plug_in: Declaring) -> tuple[str, ...]:
    """Return the setting `needs`, or else that attribute of the function."""
    own = getattr(getattr(plug_in, "function", None), "needs", ())
    return plug_in.stated_needs or ((own,) if isinstance(own, str) else tuple(own))


class AnsweringEstimator(Declaring, Estimator):
    """An estimator whose answers come from a user's code, and so may name anything."""

    needs: ClassVar[Any] = property(needs_of)

    def fit(self, stock: Stock) -> Fit:
        """Fit one stock, and refuse an answer that misspells a quantity."""
        fit = super().fit(stock)
        for name in (*fit.estimates, *fit.intervals):
            if meant := misspelling_of(name):
                raise unknown("quantity", name, [meant])
        return fit

    def series(self, batch: Batch, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return the series in the answers, which are therefore worked out again."""
        return dict(self.fit_batch(batch).series) or super().series(batch, estimates)

    def _derives_series(self) -> bool:
        return False


class FunctionEstimator(Adaptor, AnsweringEstimator):
    """`function(stock)` returns a mapping from quantity to estimate.

    If it has a parameter `rng`, that is a generator keyed to the replicate.
    """

    name: ClassVar[Any] = property(name_of)
    own_settings = ("needs",)

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Call the function on each replicate, or once if it is `batched`."""
        function = functools.partial(self.function, **self.arguments)
        wants_rng = "rng" in inspect.signature(self.function).parameters

        def call(row: int) -> object:
            stock = batch[row]
            return function(stock, rng=stock.rng()) if wants_rng else function(stock)

        if getattr(self.function, "simstudy_batched", False):
            fits = read_batch_answer(function(batch), len(batch), len(batch.year))
        else:
            fits = Answers(len(batch), len(batch.year)).from_calls(call)
        return with_last_year(fits, batch)


class FunctionModel(Adaptor, OperatingModel):
    """`function(rng)` returns one `Stock`, and a mapping from quantity to its true value."""

    name: ClassVar[Any] = property(name_of)
    block = 1

    def simulate(self, rng: np.random.Generator, replicates: int) -> Simulation:
        """Call the function once for each replicate."""
        return joined([self._simulation(*self._draw(rng)) for _ in range(replicates)])

    def _simulation(self, stock: Stock, true: Mapping[str, Any]) -> Simulation:
        truth = {str(name): value for name, value in true.items()}
        for name in truth:  # any other name may be a quantity of the user's own
            if name not in QUANTITIES and name.lower() in map(str.lower, QUANTITIES):
                raise unknown(f"true value of {self.name}", name, QUANTITIES)
        series = {
            k: v[None] for k, v in split_off_series(truth, len(stock.year), strict=True).items()
        }
        for name, value in truth.items():
            try:
                truth[name] = np.array(value, np.float64).reshape(1)
            except (TypeError, ValueError):
                raise InputError(f"The true {name} of {self.name} must be one number.") from None
        return Simulation(Batch.of([stock]), truth, series=series)

    def _draw(self, rng: np.random.Generator) -> tuple[Stock, Mapping[str, float]]:
        match self.function(rng, **self.arguments):
            case (Stock() as stock, Mapping() as truth):
                return stock, truth
        raise InputError(f"{self.name} must return a Stock and a dict of true values.")
