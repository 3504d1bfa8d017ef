"""Repeat a little stored work before adding to it.

A definition cannot see all that decides a result, such as a file that a function opens, a module
that it imports late, or an R package. Doing the work again can.
"""

import logging
from collections.abc import Callable, Collection

import numpy as np

from simstudy.contracts.status import Status, is_usable
from simstudy.engine.planning import missing
from simstudy.engine.tasks import Task
from simstudy.results.definition import Definition
from simstudy.results.holdings import Holdings
from simstudy.results.part import Column, Part
from simstudy.support.errors import InputError

_ANSWERS = ("estimate", "lower", "upper", "standard_error", "series_estimate", "advice")
TOLERANCE = 1e-3  # on another processor, a search stops at another point of a flat optimum
_MOST_REFITS, _QUICK_SECONDS = 8, 0.2
_Perform = Callable[[Task], Part]


def require_repeatable(
    definition: Definition, held: Holdings, perform: _Perform, users: Collection[str]
) -> None:
    """Refuse to add to a scenario whose data have changed, or a user's method whose fits have."""
    tasks = missing(definition, held.done)
    first = {scenario: runs[0][:1] for (scenario, _), runs in held.done.items()}
    for scenario in first.keys() & {task.scenario for task in tasks}:
        held.require_same_data(perform(Task(scenario, first[scenario], {})))
    for label in dict.fromkeys(label for task in tasks for label in task.keys if label in users):
        if task := _that_worked(held, label):
            _require_same_fits(held, perform, task, f"{definition.kind} {label!r}")


def _that_worked(held: Holdings, label: str) -> Task | None:
    """Find a few stored fits in a row. One that failed might hang, or not fail again."""
    for path, header in held.entries():
        if label in header.keys and (part := held.load(path, header)):
            usable = is_usable(part.by_column()[Column("status", label)])
            if usable[start := int(usable.argmax())]:
                count = int(usable[start : start + _MOST_REFITS].cumprod().sum())
                return Task(header.scenario, header.rows[start : start + count], {label: None})
    return None


def _require_same_fits(held: Holdings, perform: _Perform, task: Task, what: str) -> None:
    (label,), part = task.keys, perform(task._replace(replicates=task.replicates[:1]))
    if part.header.seconds[label] < _QUICK_SECONDS and len(task.replicates) > 1:
        part = perform(task)
    if not (change := _first_change(held, part, label)):
        return
    again = zip(
        part.values, perform(task._replace(replicates=part.header.rows)).values, strict=False
    )
    if all(np.array_equal(a, b, equal_nan=True) for a, b in again):
        raise InputError(
            f"The {what} has changed: in {task.scenario!r}, {change}. Something that it imports or "
            "reads must differ, and old and new fits must not mix. Restore that, or fit them all "
            f"again with --redo {label}."
        )
    logging.getLogger("simstudy").warning(
        "The %s gives another answer each time, so a change in it would not be noticed. Take its "
        "random numbers from rng.",
        what,
    )


def _first_change(held: Holdings, part: Part, label: str) -> str:
    """Describe the first stored answer that this part does not repeat."""
    new, rows = part.by_column(), part.header.rows
    ended = new[Column("status", label)] != Status.TIMEOUT.code
    if (broken := ended & ~is_usable(new[Column("status", label)])).any():
        message = part.header.messages[new[Column("message", label)][broken.argmax()]]
        return f"replicate {rows[broken.argmax()]} worked and now fails ({message})"
    for column, start, old, now in held.overlaps(part, _ANSWERS):
        same = np.isclose(now, old, TOLERANCE, 1e-12) | np.isnan(old)
        if (differs := ~same & ended[start - rows.start :][: len(old)]).any():
            row, name = differs.argmax(), column.quantity or column.variable
            change = f"was {old[row]:.6g} and is now {now[row]:.6g}"
            return f"its {name} for replicate {start + row} {change}"
    return ""
