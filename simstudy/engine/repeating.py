"""Repeat a little stored work before adding to it.

A definition cannot see all that decides a result, such as a file that a function opens, a module
that it imports late, or an R package. Doing the work again can.
"""

import logging
import threading
from collections.abc import Collection

import numpy as np

from simstudy.contracts.status import Status, is_usable
from simstudy.engine.isolation import stop_workers
from simstudy.engine.planning import missing
from simstudy.engine.tasks import Task, Work
from simstudy.results.definition import Definition
from simstudy.results.holdings import Holdings
from simstudy.results.part import Column, Part
from simstudy.support.errors import InputError

_ANSWERS = ("estimate", "lower", "upper", "standard_error", "series_estimate", "advice")
_TOLERANCE = 1e-3  # on another processor, a search stops at another point of a flat optimum
_MOST_REFITS, _QUICK_SECONDS = 8, 0.2


def require_repeatable(
    definition: Definition, held: Holdings, work: Work, users: Collection[str]
) -> None:
    """Refuse to add to a scenario whose data have changed, or a user's method whose fits have."""

    def perform(task: Task) -> Part:
        try:
            return work(task).part
        except BaseException:
            stop_workers((threading.get_ident(),))
            raise

    tasks = missing(definition, held.done)
    first = {scenario: runs[0][:1] for (scenario, _), runs in held.done.items()}
    for scenario in first.keys() & {task.scenario for task in tasks}:
        held.require_same_data(perform(Task(scenario, first[scenario], {})))
    growing = {label for task in tasks for label in task.keys if label in users}
    stored = {label: (s, runs[0]) for (s, label), runs in held.done.items() if label in growing}
    for label, (scenario, rows) in stored.items():
        task = Task(scenario, rows[:1], {label: None})
        part = perform(task)
        if part.header.seconds[label] < _QUICK_SECONDS and len(rows) > 1:
            part = perform(task := task._replace(replicates=rows[:_MOST_REFITS]))
        if not (change := _first_change(held, part, label)):
            continue
        again = zip(part.values, perform(task).values, strict=False)
        if all(np.array_equal(a, b, equal_nan=True) for a, b in again):
            raise InputError(
                f"The {definition.kind} {label!r} has changed: {change}. Something that it imports "
                "or reads must differ, and old and new fits must not mix. Restore that, or fit "
                f"them all again with --redo {label}."
            )
        logging.getLogger("simstudy").warning(
            "%r gives another answer each time, so a change in it would not be noticed. Take its "
            "random numbers from rng.",
            label,
        )


def _first_change(held: Holdings, part: Part, label: str) -> str:
    """Describe the first stored answer that this part does not repeat."""
    header = part.header
    compared = part.by_column()[Column("status", label)] != Status.TIMEOUT.code
    failed = ""
    for _, start, old, new in held.overlaps(part, ["status"]):
        own = compared[start - header.start :][: len(old)]
        own &= is_usable(old)  # a stored failure may have been a crash, which need not recur
        if (broken := own & ~is_usable(new)).any():
            failed = f"replicate {start + broken.argmax()} of {header.scenario!r} no longer works"
    for column, start, old, new in held.overlaps(part, _ANSWERS):
        differs = ~(np.isclose(new, old, _TOLERANCE, 1e-12) | np.isnan(old))
        if (differs := differs & compared[start - header.start :][: len(old)]).any():
            row = differs.argmax()
            return (
                f"on replicate {start + row} of {header.scenario!r}, its "
                f"{column.quantity or column.variable} was {old[row]:.6g} and is now {new[row]:.6g}"
            )
    return failed
