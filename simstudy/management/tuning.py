"""Find the value of a procedure's setting at which a metric meets a target.

Every trial meets the same random numbers, so the metric is a smooth function of the setting. The
answer is then confirmed on fresh ones, which did not shape it.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simstudy.contracts.procedure import Procedure
from simstudy.results.averages import over_scenarios
from simstudy.results.loop_metrics import METRICS
from simstudy.results.loop_results import ALL_YEARS
from simstudy.support.errors import InputError, unknown
from simstudy.support.tables import as_html

if TYPE_CHECKING:
    from simstudy.management.evaluation import Evaluation

_SCAN, _WHOLE_SCAN, _MOST_STEPS = 9, 12, 20
_PEAK_REACH = 2.0  # how far a hidden peak may rise, over the largest step in the metric beside it
_MOSTLY = 0.5  # of the decisions
_LESS_IS_BETTER = ("risk1", "risk2", "risk3", "aav", "failed", "at_bound")
_CLOSE = 0.25  # of a Monte-Carlo error; a nearer answer would only fit the noise


class Trial(NamedTuple):
    """A value of the setting, and the metric that it gave."""

    value: float
    metric: float
    mcse: float


@dataclass(frozen=True, repr=False)
class Tuning:
    """The outcome of tuning.

    Attributes
    ----------
    reached
        Whether a value met the target.
    value, procedure
        That value, and the procedure that has it. Both are None if the target was not reached.
    confirmed
        The `metric` and its `mcse` at that value, on fresh random numbers.
    trials
        Every value that was tried, in order of size.
    message
        All this in words.
    """

    reached: bool
    value: float | None
    procedure: Procedure | None
    confirmed: Trial | None
    trials: list[Trial]
    message: str

    def __repr__(self) -> str:
        return self.message

    def _repr_html_(self) -> str:
        return as_html([trial._asdict() for trial in self.trials], self.message)


class Aim(NamedTuple):
    """What to change, and what it should bring about."""

    procedure: str
    setting: str
    metric: str
    target: float
    window: str = ALL_YEARS


def tune(
    evaluation: "Evaluation", aim: Aim, between: Sequence[float], how: dict[str, Any]
) -> Tuning:
    """Scan the range, narrow down the first crossing of the target, and confirm."""
    low, high = _checked(evaluation, aim, between)
    base = evaluation.procedures[aim.procedure]
    is_whole = _takes_whole_numbers(base, aim.setting, low)
    failed: dict[float, float] = {}

    def run(values: Sequence[float], seed: int = evaluation.seed) -> list[Trial]:
        procedures = {repr(value): base.replace(**{aim.setting: value}) for value in values}
        results = evaluation.replace(procedures=procedures, seed=seed, risk_baseline="").run(**how)
        cells, every_year, trials = results._cells(aim.window), results._cells(), []
        for value, label in zip(values, procedures, strict=True):
            rows = [cells[s, label][aim.metric] for s in evaluation.scenarios]
            failed[value] = max(
                every_year[s, label]["failed"]["value"] for s in evaluation.scenarios
            )
            trials.append(
                Trial(value, *over_scenarios(rows, paired=evaluation.common_random_numbers))
            )
        return trials

    search = _Search(run, aim.target, is_whole)
    search.scan(low, high)
    best = search.lowest(less_is_better=aim.metric in _LESS_IS_BETTER)
    if best is None or failed[best.value] > _MOSTLY:
        near = best or min(search.trials, key=search.miss)
        why = f"No {aim.setting} tried from {low:g} to {high:g} gives it"
        why = "It jumps past that value" if search.crossings() else why
        why = f"{failed[best.value]:.0%} of the decisions fail" if best else why
        text = f"{aim.metric} = {aim.target:g} cannot be reached. {why}. At the nearest, "
        return Tuning(False, None, None, None, search.trials, f"{text}{_found(aim, near)}.")
    (fresh,) = run([best.value], (evaluation.seed + 2**63) % 2**64)
    text = (
        f"For {aim.procedure}, {_found(aim, best)}. On fresh random numbers it is "
        f"{fresh.metric:.4g} \N{PLUS-MINUS SIGN} {fresh.mcse:.2g}."
    ) + " Higher values in the range meet the target too." * (len(search.crossings()) > 1)
    tuned = base.replace(**{aim.setting: best.value})
    return Tuning(True, best.value, tuned, fresh, search.trials, text)


def _found(aim: Aim, trial: Trial) -> str:
    return f"{aim.metric} is {trial.metric:.4g} at {aim.setting} = {trial.value:.4g}"


def _takes_whole_numbers(procedure: Procedure, setting: str, low: float) -> bool:
    try:
        procedure.replace(**{setting: math.ceil(low) + 0.5})
    except InputError as error:
        return bool(getattr(error, "fractions", ()))
    return False


def _checked(evaluation: "Evaluation", aim: Aim, between: Sequence[float]) -> tuple[float, float]:
    for kind, name, known in (
        ("procedure", aim.procedure, evaluation.procedures),
        ("metric", aim.metric, METRICS | evaluation.metrics),
        ("window", aim.window, [ALL_YEARS, *evaluation.windows]),
    ):
        if name not in known:
            raise unknown(kind, name, known)
    if not (isinstance(aim.target, int | float) and math.isfinite(aim.target)):
        raise InputError(f"The target must be a number, not {aim.target!r}.")
    match between:
        case [int(low) | float(low), int(high) | float(high)] if -math.inf < low < high < math.inf:
            return low, high
    raise InputError(f"Give between as the lowest and highest value to try, not {between!r}.")


class _Search:
    """The trials so far, in order of size, and where to try next."""

    def __init__(
        self, run: Callable[[list[float]], list[Trial]], target: float, is_whole: bool
    ) -> None:
        self._run, self._target, self._is_whole = run, target, is_whole
        self.trials: list[Trial] = []

    def scan(self, low: float, high: float) -> None:
        """Try values across the range, and then wherever the target may lie between two."""
        if self._is_whole:
            low, high = math.ceil(low), math.floor(high)
            if low > high:
                raise InputError("The setting is a whole number, and the range holds none.")
        self._try(np.linspace(low, high, _WHOLE_SCAN if self._is_whole else _SCAN).tolist())
        for _ in range(_MOST_STEPS):
            if not self._try(self._around_a_turn() or self._within_the_crossing()):
                break

    def lowest(self, *, less_is_better: bool) -> Trial | None:
        """Return the lowest trial that meets the target. A whole number may have to exceed it."""
        first = next(iter(self.crossings()), ())
        reach = first[1].value if first else math.inf
        if met := [x for x in self.trials if x.value <= reach and self.miss(x) <= self._close(x)]:
            return met[0]
        if first and self._is_whole:
            return (min if less_is_better else max)(first, key=lambda trial: trial.metric)
        nearest = min(first or self.trials, key=self.miss)
        return nearest if first and self.miss(nearest) <= self._close(nearest) / _CLOSE else None

    def miss(self, trial: Trial) -> float:
        """Return how far a trial is from the target."""
        return math.inf if math.isnan(trial.metric) else abs(trial.metric - self._target)

    def crossings(self) -> list[tuple[Trial, Trial]]:
        """Return the neighbours that have the target between them."""
        pairs, target = itertools.pairwise(self.trials), self._target
        return [
            (a, b)
            for a, b in pairs
            if a.metric < target <= b.metric or b.metric < target <= a.metric
        ]

    def _close(self, trial: Trial) -> float:
        return max(1e-9, 1e-4 * abs(self._target), _CLOSE * trial.mcse)

    def _try(self, values: list[float]) -> bool:
        values = [round(value) for value in values] if self._is_whole else values
        if new := sorted(set(values) - {trial.value for trial in self.trials}):
            self.trials = sorted(self.trials + self._run(new))
        return bool(new)

    def _around_a_turn(self) -> list[float]:
        """Halve the steps beside the nearest miss, since a peak there may reach the target."""
        first = next(iter(self.crossings()), None)
        trials = [x for x in self.trials if not first or x.value <= first[0].value]
        at = min(range(len(trials)), key=lambda place: self.miss(trials[place]))
        near, beside = trials[at], trials[max(at - 1, 0) : at + 2]
        if (first and near is trials[-1]) or self.miss(near) <= self._close(near):
            return []
        if not self.miss(near) < _PEAK_REACH * max(abs(x.metric - near.metric) for x in beside):
            return []
        return [(x.value + near.value) / 2 for x in beside if x is not near]

    def _within_the_crossing(self) -> list[float]:
        """Take a secant step, kept away from the ends so that the bracket shrinks."""
        for left, right in self.crossings()[:1]:
            if self._is_whole:
                return [(left.value + right.value) / 2]
            if all(self.miss(end) > self._close(end) for end in (left, right)):
                share = (self._target - left.metric) / (right.metric - left.metric)
                return [left.value + float(np.clip(share, 0.1, 0.9)) * (right.value - left.value)]
        return []
