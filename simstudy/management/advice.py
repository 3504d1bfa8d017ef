"""Apply a rule to real data, and show each step as an advice sheet does."""

import contextlib
import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.contracts.failures import fit_guarded
from simstudy.contracts.procedure import Procedure, Situation
from simstudy.contracts.status import STATUSES, Status, is_usable
from simstudy.data.stock import Stock
from simstudy.management.doubts import large_advice
from simstudy.management.finding import find_procedure
from simstudy.management.index_rules import EmpiricalRule
from simstudy.management.record import real_situation
from simstudy.management.steady_rules import AverageCatch, ConstantCatch
from simstudy.reading.stocks import read_stock
from simstudy.studies.experiment import whole_number
from simstudy.support.errors import EstimatorError, InputError
from simstudy.support.tables import as_html, readable

_FACTS = {"previous": "previous_advice", "history_end": "history_end"}  # that stand for settings


@dataclass(frozen=True, repr=False)
class Advice:
    """The catch that a rule advises for a stock.

    Attributes
    ----------
    advice, year
        The catch, and the first year that it is for.
    previous, first
        The standing advice, which at the `first` decision is the last catch.
    steps
        Each step of the calculation, by name.
    warnings
        What a reader should know before using it.
    """

    stock: Stock
    procedure: Procedure
    advice: float
    year: int
    previous: float
    first: bool
    steps: dict[str, float]
    warnings: tuple[str, ...]

    @property
    def title(self) -> str:
        """The advice in a sentence."""
        last = self.year + self.procedure.interval - 1
        when = f"in {self.year}" if last == self.year else f"a year in {self.year} to {last}"
        amount = readable(self.advice) + (f" ({self.stock.units})" if self.stock.units else "")
        return f"{self.procedure.name} advises a catch of {amount} {when} for {self.stock.name}."

    def sheet(self) -> list[dict[str, Any]]:
        """Return a row for each step, from the standing advice to the new."""
        start = f"Catch in {self.stock.year[-1]}" if self.first else "Previous advice"
        rows: dict[str, Any] = {} if np.isnan(self.previous) else {start: self.previous}
        for name, value in self.steps.items():
            if np.isnan(value):
                continue
            if name != "by_rule":
                rows[self.procedure.steps.get(name, name)] = value
            elif self.procedure.change is not None or self.procedure.max_catch is not None:
                rows["Catch before the limits on change and size"] = value
        rows["Advised catch"] = self.advice
        if self.previous > 0:
            rows["Change"] = f"{self.advice / self.previous - 1:+.1%}"
        return [{"step": step, "value": readable(value)} for step, value in rows.items()]

    def __repr__(self) -> str:
        return "\n  ".join([self.title, *(f"{r['step']}: {r['value']}" for r in self.sheet())])

    def _repr_html_(self) -> str:
        return as_html(self.sheet(), " ".join([self.title, *self.warnings]))


def advise(
    data: Any, rule: Any, /, *, previous: float | None = None, lag: int = 1, **settings: Any
) -> Advice:
    """Apply a rule to a stock or a file. `simstudy.advise` explains the arguments."""
    own: dict[str, Any] = {k: settings.pop(k) for k in ("history_end", "seed") if k in settings}
    procedure = _procedure(rule, settings, own)
    read = data if callable(data) else functools.partial(read_stock, data)  # as a command passes
    stock = read(for_rule=isinstance(procedure, EmpiricalRule))
    stock = seeded(stock, own.get("seed", stock.keys or 1))
    situation = real_situation(stock, lag, previous, own.get("history_end"))
    try:
        if lacking := procedure._unmet_needs(stock):
            raise InputError(f"It needs {lacking}.")
        procedure.check(situation)
    except InputError as error:
        raise InputError(f"{procedure.name} cannot advise on {stock.name}. {error}") from None
    fits = fit_guarded(procedure, situation)
    status, message = STATUSES[fits.status[0]], "" if fits.message is None else fits.message[0]
    if not is_usable(fits.status)[0]:
        text = f"{procedure.name} gives no advice for {stock.name}: {message.removesuffix('.')}."
        raise EstimatorError(" ".join([text, *_remedies(procedure, situation)]), fits.traceback)
    steps = {name: float(values[0]) for name, values in fits.estimates.items()}
    warnings = [f"The fit ended at a bound: {message}."] if status == Status.AT_BOUND else []
    warnings += procedure.warnings(situation, steps)
    warnings += _on_the_history(procedure, situation, stock, own | {"previous": previous})
    warnings += large_advice(stock, steps["advice"], steps.get("msy"))
    year, standing, first = situation.advice_year, float(situation.previous[0]), situation.first
    return Advice(
        stock, procedure, steps.pop("advice"), year, standing, first, steps, tuple(warnings)
    )


def seeded(stock: Stock, seed: Any) -> Stock:
    """Give a real stock the seed of its fit, so that every command makes the same draws."""
    return stock.with_keys(whole_number("The seed", seed, 0, 2**64))


def _procedure(rule: Any, settings: Mapping[str, Any], own: Mapping[str, Any]) -> Procedure:
    """Make the rule. A user's function may have a setting with the name of one of ours."""
    for key, value in own.items():
        with contextlib.suppress(InputError):
            return find_procedure(rule, **settings, **{key: value})
    return find_procedure(rule, **settings)


def _remedies(procedure: Procedure, situation: Situation) -> Iterator[str]:
    if np.isnan(situation.previous[0]):
        yield "There is no last catch to start from, so give the standing advice as previous."
    if len(situation.index_names) > 1 and getattr(procedure, "index", "") is None:
        yield "The setting index names another index."


def _on_the_history(
    procedure: Procedure, situation: Situation, stock: Stock, given: Mapping[str, Any]
) -> Iterator[str]:
    facts = {key: stock.facts.get(fact) for key, fact in _FACTS.items() if given.get(key) is None}
    taken = [f"{key}={value:g}" for key, value in facts.items() if value is not None]
    if taken and not situation.first:
        yield f"This is a later decision, since the data give {' and '.join(taken)}."
    # A rule of steady catch has no use for `previous`, so nothing shows that its decision is later.
    may_be_later = not situation.first or isinstance(procedure, AverageCatch | ConstantCatch)
    if may_be_later and facts.get("history_end", 0) is None and (what := procedure.from_history()):
        yield (
            f"All these years count as the history, which sets {what}. That should not move "
            "after the first decision, so set history_end to the last year of data then."
        )
