"""`simstudy fit`."""

import json
import logging
import math
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from simstudy.cli.options import AsJson, Assignments, DataArgument, Reading, parse_settings

if TYPE_CHECKING:
    from simstudy.fit import Fit

Limits = dict[str, tuple[float, float]]


class Interval(StrEnum):
    """The ways to put limits on an estimate."""

    PROFILE = "profile"


def fit(
    data: DataArgument,
    *,
    estimator: Annotated[
        str, Option(metavar="NAME", help="A name, or file.py:function.")
    ] = "observation-error",
    assignments: Assignments = None,
    interval: Annotated[Interval | None, Option(help="Add limits of this kind.")] = None,
    level: Annotated[float, Option(help="The level of the limits.")] = 0.95,
    seed: Annotated[int, Option(metavar="N", min=0, help="For random methods.")] = 1,
    as_json: AsJson = False,
    reading: Reading,
) -> None:
    """Fit one estimator to one stock."""
    import contextlib
    import sys

    from simstudy.plugins.finding import find_estimator

    with contextlib.redirect_stdout(sys.stderr):  # whatever a plug-in prints is no result
        method = find_estimator(estimator, **parse_settings(assignments))
        result = method.fit(reading.read(data).with_keys(seed))
        limits = dict(result.intervals)
        if interval and result.usable:
            limits = {name: result.interval(name, level=level) for name in ("msy", "e_msy")}
    show_fit(result, limits, as_json)


def show_fit(result: "Fit", limits: Limits, as_json: bool) -> None:
    """Print a fit, and warn if it is flagged."""
    if result.status != "ok":
        logging.getLogger("simstudy").warning(
            "The fit is %s: %s.", result.status, result.message.rstrip(".")
        )
    if as_json:
        print(json.dumps(_strict(_record(result, limits)), indent=2, allow_nan=False))
    else:
        _print(result, limits)


def _record(result: "Fit", limits: Limits) -> dict[str, Any]:
    return {
        "estimator": result.estimator.name,
        "stock": result.stock.name,
        "status": result.status.value,
        "message": result.message,
        "nll": result.nll,
        "estimates": dict(result.estimates),
        "intervals": limits,
        "notes": result.stock.notes,
    }


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _print(result: "Fit", limits: Limits) -> None:
    from simstudy.quantities import QUANTITIES, in_order
    from simstudy.tables import print_table, readable

    rows, meanings = [], {name: quantity.meaning for name, quantity in QUANTITIES.items()}
    for name in in_order(result.estimates):
        row: dict[str, Any] = {"quantity": name, "estimate": result.estimates[name]}
        for side, limit in zip(("lower", "upper"), limits.get(name, (math.nan,) * 2), strict=True):
            if limits:
                row[side] = "open" if math.isinf(limit) else limit
        rows.append(row | {"meaning": meanings.get(name.partition("[")[0])})
    nll = f", nll {readable(result.nll)}" if math.isfinite(result.nll) else ""
    print_table(rows, f"{result.estimator.name} on {result.stock.name}: {result.status}{nll}")
