"""Choose the index for an estimator that takes one, and say which of several went unused."""

from collections.abc import Sequence

import numpy as np

from simstudy import Batch, Status, UnusableDataError
from simstudy.support.arrays import Booleans, Floats
from simstudy.support.errors import listed, unknown

Checks = list[tuple[Booleans, Status, str]]


def chosen_index(batch: Batch, name: str | None) -> Floats:
    """Return the named index, or the only one, to the year after the last catch."""
    if name is None and len(batch.index_names) > 1:
        raise UnusableDataError(
            f"it takes one index, so set index to one of {', '.join(batch.index_names)}"
        )
    if name is not None and name not in batch.index_names:
        raise unknown("index", name, batch.index_names)
    return batch.indices[:, batch.index_names.index(name) if name else 0]


def chosen_effort(batch: Batch, name: str | None) -> Floats:
    """Return the effort that goes with the chosen index. Given effort goes with the first."""
    index = chosen_index(batch, name)
    return batch.effort if name in (None, batch.index_names[0]) else batch.catch / index[:, :-1]


def require_points(found: int, needed: int, what: str) -> None:
    """Refuse data with too few usable points."""
    if found < needed:
        raise UnusableDataError(f"it needs at least {needed} {what}, but there are {found}")


def noting_unused(checks: Checks, names: Sequence[str], used: Sequence[str]) -> Checks:
    """Add to every fit's message the indices that it left out, and so whose units its q has."""
    unused = [name for name in names if name not in used]
    if not (used and unused):
        return checks
    note = f"too few values to use: {listed(map(repr, unused))}"
    if used[0] != names[0]:
        note += f", so q and effort are in the units of {used[0]!r}"
    noted = [(marked, status, f"{text}; {note}") for marked, status, text in checks]
    return [*noted, (np.ones(len(checks[0][0]), dtype=bool), Status.OK, note)]
