"""`simstudy fit`."""

import contextlib
import logging
import math
import sys
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from simstudy.cli.options import (
    AsJson,
    Assignments,
    DataArgument,
    Reading,
    figure_file,
    parse_settings,
    print_json,
)
from simstudy.support.errors import InputError

if TYPE_CHECKING:
    from simstudy.inference.bootstrap import Bootstrap
    from simstudy.inference.fit import Fit

Limits = dict[str, tuple[float, float]]


class Interval(StrEnum):
    """The ways to put limits on an estimate."""

    PROFILE = "profile"
    ASYMPTOTIC = "asymptotic"
    BOOTSTRAP = "bootstrap"
    BIAS_CORRECTED = "bias-corrected"
    SIMULATED = "simulated"


def fit(
    data: DataArgument = None,
    *,
    estimator: Annotated[
        str, Option(metavar="NAME", help="A name, or file.py:function.")
    ] = "observation-error",
    assignments: Assignments = None,
    interval: Annotated[Interval | None, Option(help="Add limits of this kind.")] = None,
    quantities: Annotated[
        list[str] | None,
        Option("--quantity", metavar="NAME", help="A quantity to give limits for. Repeatable."),
    ] = None,
    level: Annotated[
        float | None, Option(help="The level of the limits. Default: 0.95.", show_default=False)
    ] = None,
    refits: Annotated[
        int | None, Option(metavar="N", help="The size of a bootstrap. Default: 1000.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="For random methods.")] = 1,
    figure: Annotated[
        Path | None,
        Option(metavar="FILE", callback=figure_file, help="Draw the fit, as .png, .pdf or .svg."),
    ] = None,
    as_json: AsJson = False,
    reading: Reading,
) -> None:
    """Fit one estimator to one stock."""
    from simstudy.plugins.finding import find_estimator

    resamples = interval in (Interval.BOOTSTRAP, Interval.BIAS_CORRECTED)
    if interval is None and (quantities or level is not None):
        raise InputError("--quantity and --level need --interval, as in --interval profile.")
    if refits is not None and not resamples:
        raise InputError("--refits needs --interval bootstrap, or bias-corrected.")
    level, names, bootstrap = 0.95 if level is None else level, quantities or [], None
    with contextlib.redirect_stdout(sys.stderr):  # whatever a plug-in prints is no result
        method = find_estimator(estimator, **parse_settings(assignments))
        result = method.fit(reading.read(data).with_keys(seed))
        limits, warnings = dict(result.intervals), _doubts_about_start(result)
        if resamples and result.usable:
            bootstrap = result.bootstrap(1000 if refits is None else refits, seed=seed)
            corrected = interval == Interval.BIAS_CORRECTED
            limits = {
                name: bootstrap.interval(name, level=level, bias_corrected=corrected)
                for name in names or bootstrap.estimates
            }
            bootstrap.warn(level)
        elif interval and result.usable:
            limits = result.limits(names, level=level, method=interval.value, seed=seed)
    how = {"method": interval.value, "level": level} if interval and limits else None
    show_fit(result, limits, as_json, how, bootstrap, warnings)
    if figure:
        from simstudy.plots import diagnostics, save

        drawn = result.plot() if hasattr(result, "plot") else diagnostics.residuals(result)
        save(drawn, figure.with_suffix(""), [figure.suffix[1:].lower()])


def _doubts_about_start(result: "Fit") -> list[str]:
    """Say so if a fit starts the stock at K only by default, and the data reject that."""
    from simstudy.plugins.finding import find_estimator

    method, given = result.estimator, result.estimator.given()
    is_stated = "initial" in given or "initial" in getattr(method, "priors", ())
    if is_stated or getattr(method, "initial", None) != 1 or not result.usable:
        return []
    with contextlib.suppress(InputError):  # too few years for one more parameter, or a failed fit
        if not math.isfinite(result.nll):  # a posterior has no likelihood to compare
            shared = {key: given[key] for key in ("shape", "timing") if given.get(key)}
            method = find_estimator("observation-error", **shared)
            result = method.fit(result.stock)
        free = method.replace(initial="estimate").fit(result.stock)
        if (p_value := free.likelihood_ratio(result).p_value) < 0.05:
            start = free.estimates["b_initial"] / free.estimates["K"]
            return [
                f"This fit starts the stock at K in {result.stock.year[0]}, which the data reject "
                f"(deviance {2 * (result.nll - free.nll):.1f}, p = {p_value:.2g}). They point to "
                f"{start:.0%} of K. Try --set initial=estimate, or give B1/K if you know it."
            ]
    return []


def show_fit(
    result: "Fit",
    limits: Limits,
    as_json: bool,
    how: dict[str, Any] | None = None,
    bootstrap: "Bootstrap | None" = None,
    warnings: Sequence[str] = (),
) -> None:
    """Print a fit, and warn if it is flagged."""
    from simstudy.inference.posterior_fit import PosteriorFit

    for warning in warnings:
        logging.getLogger("simstudy").warning("%s", warning)
    if result.status != "ok" or result.message:
        logging.getLogger("simstudy").warning(
            "The fit is %s: %s.", result.status, result.message.rstrip(".")
        )
    record: dict[str, Any] = {
        "estimator": result.estimator.name,
        "stock": result.stock.name,
        "units": result.stock.units,
        "status": result.status.value,
        "message": result.message,
        "nll": result.nll,
        "aic": _aic(result),
        "estimates": dict(result.estimates),
        "derived": result.derived,
        "intervals": limits,
        "notes": result.stock.notes,
        "warnings": warnings,
    }
    if isinstance(result, PosteriorFit) and result.usable:
        record |= {"probabilities": result.probabilities, "prior_share": dict(result.prior_share)}
        record["remarks"] = result.notes()
    if how:
        record["interval"] = how
    if bootstrap:
        record["bootstrap"] = bootstrap.counts | {
            "reasons": bootstrap.reasons,
            "bias": {name: bootstrap.bias(name) for name in limits},
        }
    if as_json:
        print_json(record)
    else:
        _print(result, record)


def _aic(result: "Fit") -> float:
    try:
        return result.aic
    except InputError:  # the fit failed, or the estimator has no count of its parameters
        return math.nan


def _print(result: "Fit", record: dict[str, Any]) -> None:
    from simstudy.inference import description
    from simstudy.support.tables import print_table, readable

    bootstrap, title = record.get("bootstrap"), description.title(result)
    rows = description.rows(result, record["intervals"], bootstrap["bias"] if bootstrap else None)
    for label, key in (("nll", "nll"), ("AIC", "aic")):
        title += f", {label} {readable(record[key])}" if math.isfinite(record[key]) else ""
    print_table(rows, title)
    if chances := record.get("probabilities"):
        said = "The stock is overfished in {overfished:.0%} of draws, with overfishing in "
        print(f"{said}{{overfishing:.0%}}.".format_map(chances), *record["remarks"], sep="\n")
    if how := record.get("interval"):
        counts = " from {n:,} refits: {n_at_bound:,} at_bound, {n_failed:,} failed"
        origin = counts.format_map(bootstrap) if bootstrap else ""
        print(f"{100 * how['level']:g}% {how['method']} limits{origin}.")
