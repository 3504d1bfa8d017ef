"""The contract of a management procedure: a rule that turns the data so far into advised catch."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat

from simstudy.contracts.estimator import BatchEstimator, BatchFit
from simstudy.contracts.failures import failing
from simstudy.contracts.status import Status, is_usable
from simstudy.data.axes import mapped
from simstudy.data.stock import Batch
from simstudy.support.arrays import Floats, known_mean, read_only
from simstudy.support.errors import InputError, unknown

LOOP_KEYS = ("interval", "change", "max_catch")
COMBINED, _SWEEPS = "combined", 12
_SHARED = ("advice_year", "history_years", "first", "real", "leading")  # by all replicates


def _around_one(limits: tuple[float, float]) -> tuple[float, float]:
    if not limits[0] <= 1 <= limits[1]:
        raise ValueError(f"Give multiples either side of 1, as in [0.8, 1.2], not {list(limits)}.")
    return limits


Change = Annotated[tuple[NonNegativeFloat, NonNegativeFloat], AfterValidator(_around_one)]


class Situation(Batch):
    """The data so far, and all else that is known when a decision is made.

    Attributes
    ----------
    previous
        Each replicate's standing advice. Before the first decision, it is the last catch.
    advice_year
        The first year that the new advice is for.
    history_years
        How many of the years were seen at the first decision.
    first
        Whether this is that decision.
    real
        Whether the data are those of a real stock, with nothing simulated.
    leading
        The indices whose history runs a year beyond that of the catch.
    true_catch_at_f_msy
        Only a yardstick is given this.
    """

    previous: Floats
    advice_year: int
    history_years: int
    first: bool
    real: bool = False
    leading: tuple[str, ...] = ()
    true_catch_at_f_msy: Floats | None = None

    @classmethod
    def about(cls, data: Batch, **known: Any) -> Self:
        """Add the attributes to some data."""
        return object.__new__(cls)._set(**vars(data) | known)

    def __getitem__(self, rows: Any) -> Any:
        data = super().__getitem__(rows)
        if not isinstance(data, Batch):
            return data
        shared = {key: getattr(self, key) for key in _SHARED}
        own = {key: getattr(self, key) for key in ("previous", "true_catch_at_f_msy")}
        return self.about(data, **shared, **{k: x[rows] for k, x in own.items() if x is not None})

    def columns(self) -> dict[str, Floats]:
        """Add what a rule in another language may ask for."""
        columns = super().columns()
        known: dict[str, Any] = {".previous": self.previous[:, None], ".year": self.advice_year}
        known[".history"] = self.history_years + self._has_index_after_catch
        return columns | {k: np.broadcast_to(x, columns["index"].shape) for k, x in known.items()}

    def data(self, years: int | None = None) -> Batch:
        """Return the data alone, or those of the first so many years."""
        data: Batch = super().__getitem__(slice(None))
        if years is not None and years < len(self.year):
            return data.until(int(self.year[years - 1]))
        return data._changed(**{k: mapped(_own_copy, vars(data)[k]) for k in data._by_year()})

    def index_named(self, name: str | None, *, history: bool = False) -> Floats:
        """Return an index, or all `combined`, up to the last year of data or of the history."""
        if (name := self.full_name(name)) in self.index_names:
            values, leads = self.indices[:, self.index_names.index(name)], name in self.leading
        else:
            values, leads = self._combined, bool(self.leading)
        if history:
            return values[:, : self.history_years + leads]
        return values if not np.isnan(values[:, -1]).all() else values[:, :-1]

    def full_name(self, index: str | None) -> str:
        """Return the name of an index, which may be given `as_word`. By default it is the first."""
        names = {as_word(name): name for name in (COMBINED, *self.index_names)}
        names |= {name: name for name in self.index_names}
        if index is not None and index not in names:
            raise unknown("index", index, self.index_names)
        return self.index_names[0] if index is None else names[index]

    @cached_property
    def _combined(self) -> Floats:
        """The mean of the indices, each on the scale that the history shows it to have.

        Scales and yearly levels are fitted together, so one that starts or ends causes no jump.
        """
        past = self.indices[..., : self.history_years]
        logs, level = np.log(np.where(past > 0, past, np.nan)), np.zeros_like(past[:, 0])
        for _ in range(_SWEEPS):
            scales = _mean(logs - level[:, None], axis=2)[..., None]
            level = _mean(logs - scales, axis=1)
        return _mean(self.indices / np.exp(scales), axis=1)


def _mean(values: Floats, axis: int) -> Floats:
    rows = np.moveaxis(values, axis, -1)
    return known_mean(rows.reshape(-1, rows.shape[-1])).reshape(rows.shape[:-1])


def as_word(name: str) -> str:
    """Spell a name so that a command needs no quotes around it."""
    return re.sub(r"[^\w.-]", "_", name)


class Procedure(BatchEstimator):
    """A rule, and the settings that the loop gives to every rule.

    Parameters
    ----------
    interval
        The years from one decision to the next.
    change
        The least and the most that the advice may be, as multiples of the standing advice. It does
        not apply after a closure, which would otherwise never end.
    max_catch
        The most that may be advised, whatever `change` says.
    """

    steps: ClassVar[dict[str, str]] = {}
    """What each step of the calculation is called on an advice sheet."""

    sees_truth: ClassVar[bool] = False

    interval: Annotated[int, Field(ge=1)] = 1
    change: Change | None = None
    max_catch: NonNegativeFloat | None = None

    @abstractmethod
    def decide(self, situation: Situation) -> BatchFit:
        """Return each replicate's `advice` as an estimate, beside the steps that led to it."""

    def check(self, situation: Situation) -> None:
        """Raise `InputError` if no decision could ever be made from such data."""

    def from_history(self) -> str:
        """Name what the rule takes from the history, which must not move later, if anything."""
        return ""

    def warnings(self, situation: Situation, steps: Mapping[str, float]) -> Iterator[str]:
        """Word what a reader should know of a decision on one stock, with any `steps` of it."""
        return iter(())

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Decide, apply the limits, and fail any advice that is no catch."""
        if not isinstance(batch, Situation):
            raise InputError(f"{self.name} is a procedure. Use it in an Evaluation, or to advise.")
        with np.errstate(all="ignore"):
            fits = self.decide(batch)
        advice = by_rule = fits.estimates.get("advice", np.full(len(batch), np.nan))
        if self.change is not None:
            advice = limited(advice, batch.previous, self.change)
        if self.max_catch is not None:
            advice = np.minimum(advice, self.max_catch)
        fits = replace(fits, estimates={**fits.estimates, "by_rule": by_rule, "advice": advice})
        wrong = ~((by_rule >= 0) & (by_rule < np.inf)) & is_usable(fits.status)
        return failing(fits, wrong, Status.IMPLAUSIBLE, "the advice is negative, or is not finite")


def _own_copy(values: Floats) -> Floats:
    return read_only(np.array(values, order="C"))


def limited(advice: Floats, previous: Floats, change: tuple[float, float]) -> Floats:
    """Hold advice within multiples of the standing advice, unless that is a closure."""
    held = np.minimum(np.maximum(advice, change[0] * previous), change[1] * previous)
    return np.where(previous > 0, held, advice)
