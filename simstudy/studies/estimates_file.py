"""Read a file of estimates, and refuse it for any row that is unknown, repeated or impossible."""

import array
import logging
import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from simstudy.data.quantities import QUANTITIES, SERIES, in_order, misspelling_of
from simstudy.plugins.answers import STATUS_CODES
from simstudy.reading.cells import is_missing
from simstudy.reading.records import Records
from simstudy.results.definition import Definition
from simstudy.studies.exporting import DATA_ID
from simstudy.support.errors import InputError, listed, one_of, unknown
from simstudy.support.tables import defused

_WORDS = ("scenario", "replicate", "status", "message", DATA_ID)
_SIGNED = ("p", "alpha", "process_rho", "q_increment")
_STAND_INS = (-99, -999, -9999, -99999)  # what other programs write for a missing number
_MOST_FAULTS = 10


class Field(NamedTuple):
    """A column of numbers: a key of an estimator's answer, and a year if that is a series."""

    key: str
    year: int | None = None


class Entries:
    """One scenario's rows, in the order of the file. `numbers` runs row by row."""

    def __init__(self, replicates: int) -> None:
        self.seen = bytearray(replicates)
        self.line, self.replicate = array.array("q"), array.array("q")
        self.status, self.numbers = array.array("b"), array.array("d")
        self.message: list[str] = []
        self.data_id: list[str] = []


class EstimatesFile:
    """The `fields` that a file has, and its `rows` by scenario."""

    def __init__(
        self, path: Path, study: Definition, quantities: Collection[str], series: Collection[str]
    ) -> None:
        self.name, self._table = path.name, Records(path, ["scenario", "replicate"])
        self._replicates = study.replicates
        self._labels = {form.strip(): k for k in study.scenarios for form in (defused(k), k)}
        folded = {form.casefold(): label for form, label in self._labels.items()}
        self._folded = folded if len(folded) == len(self._labels) else {}
        self._read_header(quantities, {*SERIES, *series})
        self.rows: dict[str, Entries] = defaultdict(lambda: Entries(study.replicates))
        faults = []
        for line, cells in self._table:
            try:
                self._add(line, cells)
            except InputError as error:
                faults.append(f"{self.name}, line {line}: {error}")
                if len(faults) == _MOST_FAULTS:
                    faults.append("The later lines were not read.")
                    break
        if faults:
            raise InputError("\n".join([*faults, "Nothing was imported."]))
        if not self.rows:
            raise InputError(f"{self.name} has no rows of estimates.")

    def _read_header(self, quantities: Collection[str], series: Collection[str]) -> None:
        names, where = self._table.names, f"{self.name}, line {self._table.start}"
        keys = {f"{q}{end}" for q in quantities for end in ("", "_se", "_lower", "_upper")}
        places: dict[Field, int] = {}
        others = []
        for place, name in enumerate(names):
            if (field := _field(name, {*keys, *_WORDS, "nll"}, series)) is None:
                others.append(name)
            elif places.setdefault(field, place) != place:
                raise InputError(f"{where}: {names[places[field]]!r} and {name!r} are one column.")
        self._words = {k: places.pop(Field(k)) for k in _WORDS if Field(k) in places}
        self.fields, self._places = list(places), list(places.values())
        stems = [re.sub(r"_(se|lower|upper)$", "", name) for name in others[:200]]
        if slips := [stem for stem in stems if misspelling_of(stem)] or stems * (not places):
            raise InputError(f"{where}: {unknown('quantity', slips[0], in_order(quantities))}")
        if others:
            logging.getLogger("simstudy").warning(
                "%s: These columns are not quantities of the study, and are left out: %s.",
                *(self.name, listed(map(repr, others))),
            )
        self._limits = [
            (self.fields.index(low), self.fields.index(high))
            for name in dict.fromkeys(f.key.removesuffix("_lower") for f in self.fields)
            if (low := Field(f"{name}_lower")) in places
            and (high := Field(f"{name}_upper")) in places
            if low.key not in quantities
        ]

    def _add(self, line: int, cells: list[str]) -> None:
        words = {k: cells[place] for k, place in self._words.items()}
        scenario = words["scenario"]
        if not (label := self._labels.get(scenario) or self._folded.get(scenario.casefold())):
            raise unknown("scenario", scenario[:60], dict.fromkeys(self._labels.values()))
        rows, number = self.rows[label], self._table.number
        if not ((given := number(words["replicate"])).is_integer() and 0 <= given < len(rows.seen)):
            raise InputError(
                f"Replicates run from 0 to {self._replicates - 1}, unlike {words['replicate']!r}."
            )
        if rows.seen[replicate := int(given)]:
            raise InputError(f"It repeats line {rows.line[rows.replicate.index(replicate)]}.")
        status, message, data_id = (
            "" if is_missing(x := words.get(k, "")) else x for k in _WORDS[2:]
        )
        code = STATUS_CODES[
            one_of("status", status.lower().replace(" ", "_") or "ok", STATUS_CODES)
        ]
        numbers = [number(cells[place]) for place in self._places]
        if code <= STATUS_CODES["at_bound"]:
            self._require_possible(numbers)
        rows.seen[replicate] = True
        rows.line.append(line)
        rows.replicate.append(replicate)
        rows.status.append(code)
        rows.numbers.extend(numbers)
        rows.message.append(message)
        rows.data_id.append(data_id)

    def _require_possible(self, numbers: list[float]) -> None:
        for place in (place for place, value in enumerate(numbers) if value < 0):
            key, value = self.fields[place].key, numbers[place]
            name = key.partition("[")[0]
            is_positive = (name in QUANTITIES or name in SERIES) and name not in _SIGNED
            if is_positive or key.endswith("_se") or value in _STAND_INS:
                raise InputError(
                    f"{self._table.names[self._places[place]]} cannot be {value:g}. Leave a "
                    "missing value empty, or give the fit a status such as implausible."
                )
        for low, high in self._limits:
            if numbers[low] > numbers[high]:
                raise InputError(
                    f"{self.fields[low].key} is {numbers[low]:g}, which is above "
                    f"{self.fields[high].key}, {numbers[high]:g}. Check the order of the limits."
                )


def _field(heading: str, keys: Collection[str], series: Collection[str]) -> Field | None:
    """Read a heading in any letter case, with `[1990]` or `[survey]` even as R writes them."""

    def among(text: str, names: Collection[str]) -> str | None:
        folded = re.sub(r"[-. ]+", "_", text).lower()
        return text if text in names else next((k for k in names if k.lower() == folded), None)

    if key := among(heading, keys):
        return Field(key)
    yearly = re.fullmatch(r"(.+?)[ _.\[]+(-?\d{1,6})[].]?", heading)
    if yearly and (name := among(yearly[1], series)):
        return Field(name, int(yearly[2]))
    named = re.fullmatch(r"(.+?)(?:\[(.+)\]|\.(.+)\.)(_\w+)?", heading)
    if named and (name := among(named[1], keys)) and among(name + (named[4] or ""), keys):
        return Field(f"{name}[{named[2] or named[3]}]{(named[4] or '').lower()}")
    return None
