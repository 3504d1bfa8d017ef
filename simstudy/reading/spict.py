"""Lay a SPiCT input list out as a table, reading its times and gaps as SPiCT does."""

import collections
import math
from typing import Any, NamedTuple, TypeAlias

from simstudy.data.description import spans
from simstudy.reading.headings import ERROR_MARK
from simstudy.reading.notes import tell, warn
from simstudy.support.errors import InputError

Vectors: TypeAlias = dict[str, list[Any]]
_SLACK = 0.02  # of a year, for lengths of intervals that were rounded


class _Observation(NamedTuple):
    time: float
    value: float  # NaN if SPiCT drops it
    length: float  # of its interval
    error: float


def as_rows(inp: Vectors) -> list[list[Any]]:
    """Return a header, then a row for each value of an index and each year's catch or effort."""
    if not any(inp.get("obsC", ())):
        raise InputError("obsC must be one vector of catches.")
    tell("Only the data of the SPiCT input are read, and no prior or setting.")
    series = {key[3:]: _observations(inp, key[3:]) for key in inp if key.startswith("obs")}
    start, *others = {round(seen.time % 1, 9) for seen in series["C"]} or {0}
    if start := 0 if others else start:
        tell(f"The fishing year starts at {start:.3g} of the calendar year.")
    rows: list[dict[str, Any]] = []
    for name, own in series.items():
        dated = [(*divmod(round(seen.time - start, 6), 1), seen) for seen in own]
        obs, error = f"obs{name}", f"{ERROR_MARK}index" if name == "E" else f"stdevfac{name}"
        if name.startswith("I"):
            new = [
                {"timeC": year, obs: seen.value, f"time{name}": fraction, error: seen.error}
                for year, fraction, seen in dated
            ]
        else:
            new = [{"timeC": y, obs: x, error: sd} for y, x, sd in _by_year(name, dated)]
        left_out = error if all(seen.error == 1 for seen in own) else None
        rows += [{key: x for key, x in row.items() if key != left_out} for row in new]
    header = list(dict.fromkeys(key for row in rows for key in row))
    return [header, *([row.get(key) for key in header] for row in rows)]


def _observations(inp: Vectors, name: str) -> list[_Observation]:
    """Return one series, with SPiCT's defaults for what the list leaves out."""
    values, (seasons, *_) = inp[f"obs{name}"], inp.get("nseasons", [1])
    # SPiCT counts from 0. With no times at all, only their differences matter.
    first = 0 if any(key.startswith("time") for key in inp) else 1
    if not (isinstance(seasons, float | int) and seasons >= 1):
        raise InputError(f"nseasons must be 1 or more, not {seasons!r}.")
    times = inp.get(f"time{name}") or [first + i / seasons for i in range(len(values))]
    vectors = {f"time{name}": times, f"obs{name}": [x or 0.0 for x in values]}
    for key in (f"dt{name.lower()}", f"stdevfac{name}"):
        given = inp.get(key, [1.0])
        vectors[key] = given * len(values) if len(given) == 1 else given
    for key, own in vectors.items():
        if len(own) != len(values):
            raise InputError(f"obs{name} has {len(values)} values, but {key} has {len(own)}.")
    if not name.startswith("I") and f"dt{name.lower()}" not in inp:
        years = collections.Counter(x // 1 for x in times if isinstance(x, float | int))
        vectors[f"dt{name.lower()}"] = [1 / max(years.values(), default=1)] * len(values)
    found = []
    for time, value, *rest in zip(*vectors.values(), strict=True):
        is_kept = isinstance(value, str) or value > 0
        needed = [time, value, *rest] if is_kept else [time]
        if all(isinstance(x, float | int) and abs(x) < 1e100 for x in needed):
            found.append(_Observation(time, value if is_kept else math.nan, *rest))
        elif is_kept:
            raise InputError(f"Each value of obs{name} needs a number in {', '.join(vectors)}.")
    if gaps := [int(seen.time) for seen in found if math.isnan(seen.value)]:
        tell(f"obs{name} is zero, negative or NA in {spans(gaps)}: missing, as in SPiCT.")
    return found


def _by_year(
    name: str, dated: list[tuple[float, float, _Observation]]
) -> list[tuple[float, float, float]]:
    """Return each year with its sum and its mean error. A catch must cover the whole year."""
    years: dict[float, list[_Observation]] = collections.defaultdict(list)
    for year, _, seen in dated:
        years[year] += [] if math.isnan(seen.value) else [seen]
    known = [year for year, own in years.items() if own]
    lacking = [int(y) for y, _, seen in dated if math.isnan(seen.value)]
    if name == "C" and known and (inside := [y for y in lacking if min(known) <= y <= max(known)]):
        raise InputError(
            f"obsC is zero, negative or NA in {spans(inside)}, which SPiCT takes as a missing "
            "catch. Every year's catch is needed here. Fill it in, or write a very small catch "
            "for a closure."
        )
    totals: list[tuple[float, float, float]] = []
    for year in known:
        total, covered = (math.fsum(x[i] for x in years[year]) for i in (1, 2))
        if abs(covered - 1) > _SLACK:
            said = f"The values of obs{name} in {year:.0f} cover {covered:.3g} of a year"
            if name == "C" or covered <= 0:
                raise InputError(
                    f"{said}, so their total is unknown. Complete that year, or delete it if it is "
                    "the first or the last."
                )
            warn(f"{said}. They are scaled to a whole year at the same rate.")
            total /= covered
        totals.append((year, total, math.fsum(x.error for x in years[year]) / len(years[year])))
    return totals
