"""Simulate a block of replicates whose drawn settings are arrays, with a value for each.

Replicates that agree in the settings that shape the data, such as the number of years, run
together. A path that the model rejects is drawn again under the same settings. Settings that it
refuses, or under which no path survives, are themselves drawn again.
"""

import functools
import itertools
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from simstudy.contracts.distributions import Place
from simstudy.contracts.draws import MOST_TRIES, SettingDraws, by_name
from simstudy.contracts.settings import Settings
from simstudy.support.arrays import Booleans, Floats, Integers, take
from simstudy.support.errors import InputError
from simstudy.support.streams import branch, for_rows

_PATHS_AT_A_TIME = (1, 3, 28, 224)  # so settings are given up after 256 paths
_LARGEST_ROUND = 1 << 13
Values = Mapping[Place, Any]


class RefusedValuesError(ValueError):
    """Settings that cannot be. `rows` marks the replicates that have them, if they are arrays."""

    def __init__(self, message: str, rows: Any = True) -> None:
        super().__init__(message)
        self.rows = rows


def require(holds: Any, message: str, **values: Any) -> None:
    """Refuse the replicates for which a condition fails. The message quotes the first's values."""
    if not np.all(holds):
        wrong = ~np.ravel(holds)
        own = {k: np.ravel(v)[wrong.argmax() % np.size(v)] for k, v in values.items()}
        raise RefusedValuesError(message.format(**own), wrong)


class Drawn(NamedTuple):
    """Some replicates of a block: their model, the paths that it kept, and what was drawn."""

    rows: Integers
    model: Any
    paths: Any
    draws: Integers
    drawn: dict[str, Floats]
    rng: np.random.Generator


def with_arrays(settings: Any, values: Values) -> Any:
    """Return a copy of some settings in which those at these places are arrays, unchecked."""
    if () in values:
        return values[()]
    is_table = isinstance(settings, Mapping)
    own = (
        dict(settings) if is_table else {k: vars(settings)[k] for k in type(settings).model_fields}
    )
    for key in dict.fromkeys(place[0] for place in values):
        own[key] = with_arrays(own[key], {p[1:]: x for p, x in values.items() if p[0] == key})
    return own if is_table else type(settings).model_construct(settings.model_fields_set, **own)


class ArrayBlock:
    """Yields every replicate of a block once, some at a time."""

    def __init__(self, draws: SettingDraws, rng: np.random.Generator, replicates: int) -> None:
        self._draws, self._rng = draws, rng
        self._tried, self._done = np.zeros(replicates, int), np.zeros(replicates, bool)
        self._cause = "no path survives"

    def __iter__(self) -> Iterator[Drawn]:
        for attempt in range(MOST_TRIES):
            if self._done.all():
                return
            drawn = self._draws.draw(self._rng, len(self._done))
            ranges = {place: _range_of(self._draws.example, place) for place in drawn}
            arrays = {place: np.array(drawn[place], float) for place in drawn if ranges[place]}
            waiting = ~self._done
            for place in arrays:
                waiting &= _within(ranges[place], drawn[place])
            before = self._tried.copy()
            shaping = [column for place, column in drawn.items() if place not in arrays]
            for key, rows in _alike(shaping, np.flatnonzero(waiting)):
                model, rows = self._model(drawn, rows) if shaping else (self._draws.example, rows)
                rng = branch(self._rng, f"attempt {attempt} of {key}")
                for found in self._kept(model, arrays, *self._possible(model, arrays, rows), rng):
                    named = by_name({k: [x[i] for i in found.rows] for k, x in drawn.items()})
                    yield found._replace(drawn=named)
            self._tried += (self._tried == before) & ~self._done  # refused before any path
        if not self._done.all():
            raise InputError(
                f"None of {MOST_TRIES} draws of the settings would do. The last: {self._cause}"
            )

    def _model(self, drawn: Values, rows: Integers) -> tuple[Any, Integers]:
        """Make the model of the first row that it accepts, and pass over those before it."""
        for place, row in enumerate(rows):
            try:
                return self._draws.one(drawn, row), rows[place:]
            except InputError as error:
                self._cause = str(error)
        return None, rows[:0]

    def _possible(self, model: Any, arrays: Values, rows: Integers) -> tuple[Integers, Any]:
        """Return the rows whose values the model accepts, and the model that has those values."""
        while len(rows):
            try:
                (checked := with_arrays(model, take(arrays, rows)))._check_values()
                return rows, checked
            except RefusedValuesError as error:
                rows, self._cause = rows[~np.broadcast_to(error.rows, len(rows))], str(error)
        return rows, None

    def _kept(
        self, model: Any, arrays: Values, rows: Integers, checked: Any, rng: np.random.Generator
    ) -> Iterator[Drawn]:
        block = len(self._done)
        for copies in _PATHS_AT_A_TIME:
            # The first round takes all rows at once, and each has its own common random numbers.
            is_first = copies == 1
            step = block if is_first else _LARGEST_ROUND // copies
            for some in (rows[start : start + step] for start in range(0, len(rows), step)):
                own = checked if is_first else with_arrays(model, take(arrays, some.repeat(copies)))
                theirs = for_rows(rng, some, block) if is_first else rng
                paths, kept = own._paths(theirs, len(some) * copies)
                kept = kept.reshape(len(some), copies)
                found, first = kept.any(axis=1), kept.argmax(axis=1)
                self._tried[some] += np.where(found, first + 1, copies)
                self._done[some] = found
                if found.any():
                    if not kept.all() or copies > 1:
                        paths = take(paths, np.flatnonzero(found) * copies + first[found])
                        own = with_arrays(model, take(arrays, some[found]))
                    theirs = for_rows(rng, some[found], block) if is_first else rng
                    yield Drawn(some[found], own, paths, self._tried[some[found]], {}, theirs)
                if not own._varies:
                    return
            rows = rows[~self._done[rows]]


def _alike(columns: list[list[Any]], rows: Integers) -> Iterator[tuple[Any, Integers]]:
    """Yield each set of values in some columns, and those of the rows that have it."""
    if not columns:
        yield (), rows
        return
    keys = list(zip(*columns, strict=True))
    for key, own in itertools.groupby(sorted(rows, key=keys.__getitem__), keys.__getitem__):
        yield key, np.fromiter(own, int)


def _range_of(settings: Any, place: Place) -> TypeAdapter[Any] | None:
    """Return what checks a list of a setting's values, or None if it cannot be an array."""
    for key in place[:-1]:
        if not isinstance(settings, Mapping | Settings):
            return None
        settings = settings.get(key) if isinstance(settings, Mapping) else getattr(settings, key)
    if not isinstance(settings, Settings) or place[-1] in settings._shapes_data:
        return None
    is_real = isinstance(getattr(settings, place[-1], None), float)
    return _adapter(type(settings), place[-1]) if is_real else None


@functools.cache
def _adapter(kind: type[Settings], name: str) -> TypeAdapter[Any]:
    field = kind.model_fields[name]
    each: Any = Annotated[field.annotation, None, *field.metadata]
    return TypeAdapter(list[each])


def _within(adapter: Any, values: list[Any]) -> Booleans:
    within = np.ones(len(values), bool)
    try:
        adapter.validate_python(values)
    except ValidationError as error:
        within[[int(fault["loc"][0]) for fault in error.errors()]] = False
    return within
