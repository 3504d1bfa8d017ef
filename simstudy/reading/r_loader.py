"""Unpack an R file into plain lists. It runs in the process of `loading.py`."""

import datetime
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import rdata
from rdata.parser import RObject, RObjectType

from simstudy.reading.headings import ERROR_MARK, INDEX_MARK
from simstudy.reading.limits import MOST_CELLS
from simstudy.support.errors import InputError

_DEEPEST = 2  # as in `runs$base$data`
_DATA = {"LIST", "VEC", "LGL", "INT", "REAL", "STR", "CHAR", "SYM"}
_JABBA = ("catch", "cpue", "se")
_SPICT = (
    *(part + x for x in "CEI" for part in ("obs", "time", "stdevfac")),
    "dtc",
    "dte",
    "nseasons",
)


def load(content: bytes) -> dict[str, dict[str, list[Any]]]:
    """Return the columns of each data frame and list, by the object's name."""
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _dates}
    try:
        with warnings.catch_warnings(action="ignore"):  # of classes that it reads as plain lists
            parsed = rdata.parser.parse_data(content)
            _keep_only_data(parsed.object)
            whole = rdata.conversion.convert(parsed, classes, default_encoding="utf8")
            objects = dict(_objects(whole, "", 0))
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(
            f"It cannot be opened as an R file ({str(error)[:200] or type(error).__name__}). "
            "Save the input alone with saveRDS."
        ) from None
    if sum(len(values) for own in objects.values() for values in own.values()) > MOST_CELLS:
        raise MemoryError
    return objects


def _keep_only_data(whole: RObject) -> None:
    """Blank the functions and the like that a workspace holds, since some cannot be converted."""
    waiting = [whole]
    while waiting:
        part = waiting.pop()
        kind = (part.referenced_object or part).info.type.name
        if kind not in _DATA:
            part.info.type, part.value, part.attributes = RObjectType.NILVALUE, None, None
        waiting += part.value if part.info.type.name in ("LIST", "VEC") else []
        waiting += [part.attributes] if part.attributes else []


def _objects(value: Any, name: str, depth: int) -> Iterator[tuple[str, dict[str, list[Any]]]]:
    if isinstance(value, pd.DataFrame):
        columns = {str(key): _values(column) for key, column in value.items()}
        yield name, {"": _values(value.index), **columns}
    elif isinstance(value, Mapping) and all(_is_frame(value.get(key)) for key in _JABBA[:2]):
        yield name, dict(_jabba_columns(value))
    elif isinstance(value, Mapping) and "obsC" in value:
        yield name, dict(_spict_columns(value))
    elif isinstance(value, Mapping) and depth <= _DEEPEST:
        settings, data = value.get("settings"), value.get("data")
        if (
            isinstance(settings, Mapping)
            and isinstance(data, dict)
            and not np.all(settings.get("SE.I", True))
        ):
            data.pop("se", None)  # JABBA was given none, and this only stands in for them
        for key, item in value.items():
            yield from _objects(item, f"{name}${key}" if name else str(key), depth + 1)


def _is_frame(value: object) -> bool:
    return isinstance(value, pd.DataFrame) and value.shape[1] > 1


def _jabba_columns(tables: Mapping[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    """Join JABBA's tables, each led by its years. Errors go with the indices by place."""
    frames = [tables[key] for key in _JABBA if _is_frame(tables.get(key))]
    catch, cpue, *errors = (frame.set_index(frame.columns[0]) for frame in frames)
    errors = [frame for frame in errors if not frame.equals(cpue)]  # a copy stands for none
    parts = [catch.set_axis(["catch"], axis=1) if catch.shape[1] == 1 else catch]
    for frame, mark in zip([cpue, *errors], (INDEX_MARK, ERROR_MARK), strict=False):
        parts.append(frame.set_axis([f"{mark}{name}" for name in cpue], axis=1))
    joined = pd.concat(parts, axis=1)
    yield "", _values(joined.index)
    yield from ((str(name), _values(column)) for name, column in joined.items())


def _spict_columns(inp: Mapping[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    """Number the members of a list, as in `obsI1` and `obsI2`, unless it has only one."""
    for key in (key for key in _SPICT if inp.get(key) is not None):
        value = inp[key]
        parts = list(value.values()) if isinstance(value, Mapping) else value
        parts = parts if isinstance(parts, list) else [parts]
        for number, part in enumerate(parts, 1):
            if part is not None and len(part):
                yield f"{key}{number if len(parts) > 1 else ''}", _values(part)


def _values(vector: Any) -> list[Any]:
    values = (
        vector.tolist() if isinstance(vector, np.ndarray) else np.asarray(vector, object).tolist()
    )
    return [
        None if pd.isna(x) else float(x) if isinstance(x, int | float | np.number) else str(x)
        for x in np.array(values, object).ravel()
    ]


def _dates(days: Any, _: Mapping[str, Any]) -> Any:
    epoch = datetime.date(1970, 1, 1)
    texts = [None if x is None else str(epoch + datetime.timedelta(x)) for x in _values(days)]
    return np.array(texts, object)
