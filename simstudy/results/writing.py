"""Assemble parts into `results.nc`, one part in memory at a time."""

import contextlib
import json
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from simstudy.contracts.status import STATUSES
from simstudy.data.quantities import in_order
from simstudy.results.checksums import FILE_CHECKSUMS, checksums
from simstudy.results.definition import Definition
from simstudy.results.draft import Draft, write_checked
from simstudy.results.layout import CHUNK, OF_FITS_ALONE, VARIABLES
from simstudy.results.part import Header, Part
from simstudy.support.threads import worked_ahead
from simstudy.support.versions import combined

Load = Callable[[], Part | None]  # a part that proves to be damaged is None
_Places = dict[str, dict[Any, int]]
_Slabs = dict[tuple[str, str | None], Any]  # by variable and estimator


def write_results(
    path: Path, definition: Definition, headers: Sequence[Header], parts: Iterable[Load]
) -> list[int]:
    """Write the parts that `headers` announce, and return the checksums. The rest is `pending`."""
    return write_checked(path, lambda draft: _write(draft, definition, headers, parts))


def _write(
    draft: Draft, definition: Definition, headers: Sequence[Header], parts: Iterable[Load]
) -> list[int]:
    columns = {column for header in headers for column in header.columns}
    estimated = {c.quantity for c in columns if c.variable == "estimate" and c.quantity}
    drawn = {c.quantity for c in columns if c.variable == "drawn" and c.quantity}
    labels: dict[str, list[Any]] = {
        "scenario": list(definition.scenarios),
        "estimator": list(definition.estimators),
        "quantity": definition.quantities or in_order(estimated) or ["msy"],
        # Sorted, so that the codes do not depend on the order in which work finished.
        "messages": sorted({""}.union(*(header.messages for header in headers))),
    }
    yearly = sorted({column.year for column in columns if column.year is not None})
    later: dict[str, list[Any]] = {
        "series": definition.series,
        "parameter": sorted(drawn),
        "year": yearly,
    }
    labels |= {name: list(values) for name, values in later.items() if values}
    made_by = combined(header.versions for header in headers)
    _create(draft, definition, labels, {column.variable for column in columns}, made_by)
    places = {name: {text: i for i, text in enumerate(texts)} for name, texts in labels.items()}
    seconds = np.zeros((len(definition.scenarios), len(definition.estimators)))
    draft.check()
    with h5py.File(draft, "r+", rdcc_nbytes=0) as file:
        arrays = {name: file[name] for name in VARIABLES if name in file}
        shared = _overlapping(headers)
        with contextlib.closing(worked_ahead(partial(_laid_out, places), parts)) as ready:
            for header, slabs in filter(None, ready):
                if (header.scenario, header.rows) in shared:
                    slabs = _over_stored(arrays, places, header, slabs, definition.imported)
                for (variable, owner), slab in slabs.items():
                    arrays[variable][_region(places, header, owner)] = slab
                draft.check()
                for estimator, spent in header.seconds.items():
                    at = places["scenario"][header.scenario], places["estimator"][estimator]
                    seconds[at] += spent
        file["timing/seconds"][...] = seconds
        file[FILE_CHECKSUMS].attrs["covers"] = " ".join(arrays)
        file[FILE_CHECKSUMS][...] = sums = checksums(file)
    return sums


def _create(
    draft: Draft,
    definition: Definition,
    labels: dict[str, list[Any]],
    present: set[str],
    made_by: dict[str, str],
) -> None:
    with h5netcdf.File(draft, "w") as file:
        file.attrs.update(
            title="simstudy results",
            format_version=np.int32(definition.format_version),
            seed=str(definition.seed) if definition.seed >= 2**63 else definition.seed,
            definition=definition.to_json(),
            versions=json.dumps(made_by),
        )
        renamed = {"estimator": definition.kind}
        for key, texts in labels.items():
            name = renamed.get(key, key)
            file.dimensions[name] = len(texts)
            kind = np.dtype(np.int32) if name == "year" else h5py.string_dtype()
            file.create_variable(name, (name,), kind)[:] = np.array(texts, kind)
        file.dimensions["replicate"] = count = definition.replicates
        replicate = file.create_variable("replicate", ("replicate",), np.int32)
        for start in range(0, count, 16 * CHUNK):
            stop = min(start + 16 * CHUNK, count)
            replicate[start:stop] = np.arange(start, stop, dtype=np.int32)
        for name, variable in VARIABLES.items():
            needless = variable.optional or (definition.loop and name in OF_FITS_ALONE)
            if name in present or not needless:
                between = (renamed.get(key, key) for key in variable.between)
                dimensions = ("scenario", *between, "replicate")
                chunks = (1,) * (len(dimensions) - 1) + (min(count, CHUNK),)
                if "year" in dimensions:
                    chunks = (*chunks[:-2], min(len(labels["year"]), 32), min(count, CHUNK // 16))
                made = file.create_variable(
                    name, dimensions, variable.dtype, fillvalue=variable.blank, chunks=chunks
                )
                made.attrs["long_name"] = variable.meaning
                if variable.dtype is not np.float64:  # readers would turn the codes into floats
                    del made.attrs["_FillValue"]
        file["status"].attrs["flag_values"] = np.arange(len(STATUSES), dtype=np.int8)
        file["status"].attrs["flag_meanings"] = " ".join(STATUSES)
        # In a group of its own, so that two runs of one study give identical data sets.
        file.create_variable(FILE_CHECKSUMS, ("scenario",), np.uint32)
        timing = file.create_group("timing")
        timing.create_variable("seconds", ("scenario", definition.kind), np.float64)


def _overlapping(headers: Sequence[Header]) -> set[tuple[str, range]]:
    """Return the runs of replicates that more than one part has a share in."""
    shared: set[tuple[str, range]] = set()
    furthest: dict[str, range] = {}
    for header in sorted(headers, key=lambda header: header.start):
        before = furthest.get(header.scenario, range(0))
        if header.start < before.stop:
            shared |= {(header.scenario, before), (header.scenario, header.rows)}
        furthest[header.scenario] = max(before, header.rows, key=lambda rows: rows.stop)
    return shared


def _laid_out(places: _Places, load: Load) -> tuple[Header, _Slabs] | None:
    """Do all that needs no access to the file, which only one thread may have."""
    if (part := load()) is None:
        return None
    slabs = _slabs(places, part)
    return part.header, slabs | _relative_errors(slabs)


def _relative_errors(slabs: _Slabs) -> _Slabs:
    truth = slabs.get(("truth", None), np.nan)
    with np.errstate(all="ignore"):
        return {
            ("relative_error", owner): (slab - truth) / np.where(truth == 0, np.nan, truth)
            for (variable, owner), slab in slabs.items()
            if variable == "estimate"
        }


def _region(places: _Places, header: Header, estimator: str | None) -> tuple[Any, ...]:
    owner = [] if estimator is None else [places["estimator"][estimator]]
    return (places["scenario"][header.scenario], *owner, ..., slice(header.start, header.stop))


def _over_stored(
    arrays: dict[str, Any], places: _Places, header: Header, slabs: _Slabs, imported: list[str]
) -> _Slabs:
    """Keep the stored truths, whose last digits may have moved, and all that an import lacks."""
    for name in arrays.keys() & {"truth", "series_truth", "drawn"}:
        stored = arrays[name][_region(places, header, None)]
        slabs[name, None] = np.where(np.isnan(stored), slabs.get((name, None), np.nan), stored)
    for (name, owner), slab in slabs.items():
        if owner in imported:
            blank = np.isnan(slab) | (slab == VARIABLES[name].blank)
            slabs[name, owner] = np.where(blank, arrays[name][_region(places, header, owner)], slab)
    return slabs | _relative_errors(slabs)


def _slabs(places: _Places, part: Part) -> _Slabs:
    """Gather the columns of each variable and estimator into one array."""
    header = part.header
    slabs: _Slabs = {}
    for (name, estimator, *labels), values in zip(header.columns, part.values, strict=True):
        variable = VARIABLES[name]
        if name == "message":
            values = np.array([places["messages"][text] for text in header.messages])[values]
        inner = [places[dimension] for dimension in variable.between if dimension != "estimator"]
        given = (label for label in labels if label is not None)
        at = [known.get(label) for known, label in zip(inner, given, strict=True)]
        if not inner:
            slabs[name, estimator] = values.astype(variable.dtype, copy=False)
        elif None not in at:  # a truth is kept only if something estimates it
            if (name, estimator) not in slabs:
                shape = (*map(len, inner), len(header.rows))
                slabs[name, estimator] = np.full(shape, variable.blank, variable.dtype)
            slabs[name, estimator][*at] = values
    return slabs
