"""What the network sees of a stock: its series on fixed grids, and summaries of them.

Nothing here depends on units, or on the order of the indices. Each name starts with the sources
that it rests on, as in "lengths, length_infinity: ...". It is NaN for a stock that lacks one.
"""

import numpy as np

from estimators.learned.combined_index import CombinedIndex
from simstudy import Batch
from simstudy.support.arrays import Floats

VERSION = 1  # of these summaries. Weights serve only the version that they were trained on.
MOST_YEARS = 85  # earlier ones are not seen
FACTS = ("M", "growth_k", "maturity_age_50")
OPTIONAL = ("lengths", "earlier lengths", "length_infinity", "maturity_length_50", *FACTS)

_STRETCHES = 12
_LAGS = (*range(10), 12, 16, 22)
_LEAST_CATCH = 0.005  # of the largest
_SHARES = (0.05, 0.25, 0.5, 0.75, 0.9, 0.975)
_RECENT, _EARLIER = 3, 10  # years
Summaries = dict[str, Floats]


def summaries(batch: Batch) -> Summaries:
    """Return each summary, with a value for each replicate."""
    with np.errstate(all="ignore"):
        catch = np.ascontiguousarray(batch.catch[:, -MOST_YEARS:]) / catch_unit(batch)[:, None]
        index = CombinedIndex.of(batch.indices[..., -MOST_YEARS - 1 :])
        found = _named("catch", _of_catch(catch)) | _named("index", _of_index(index))
        found |= _named("catch, index", _of_both(catch, index)) | _of_lengths(batch)
        found |= {f"{name}: log": np.log(_fact(batch, name)) for name in FACTS}
        maturity = _fact(batch, "maturity_length_50") / _fact(batch, "length_infinity")
        found["maturity_length_50, length_infinity: log ratio"] = np.log(maturity)
    return {name: np.where(np.isfinite(x), x, np.nan) for name, x in found.items()}


def sources(name: str) -> list[str]:
    """Return what a summary rests on."""
    return name.partition(":")[0].split(", ")


def catch_unit(batch: Batch) -> Floats:
    """Return each replicate's largest catch, among the years that are seen."""
    return np.asarray(batch.catch[:, -MOST_YEARS:].max(axis=1))


def _named(source: str, found: Summaries) -> Summaries:
    return {f"{source}: {name}": values for name, values in found.items()}


def _fact(batch: Batch, name: str) -> Floats:
    return np.broadcast_to(batch.facts.get(name, np.nan), len(batch))


def _stretches(name: str, series: Floats) -> Summaries:
    """Average a series over overlapping stretches of its years."""
    place = np.linspace(0, _STRETCHES - 1, series.shape[1])
    weights = np.exp(-2 * (place - np.arange(_STRETCHES)[:, None]) ** 2) + 1e-300
    means = np.einsum("rt,st->sr", series, weights / weights.sum(axis=1, keepdims=True))
    return {f"{name} in stretch {s + 1} of {_STRETCHES}": x for s, x in enumerate(means)}


def _lagged(name: str, series: Floats) -> Summaries:
    last = series.shape[1] - 1
    return {f"{name} {lag} years before the last": series[:, max(last - lag, 0)] for lag in _LAGS}


def _mean(values: Floats, weights: Floats) -> Floats:
    return np.asarray((values * weights).sum(axis=1) / (weights.sum(axis=1) + 1e-12))


def _of_catch(catch: Floats) -> Summaries:
    logs, years = np.log(catch + _LEAST_CATCH), catch.shape[1]
    change = np.diff(logs, prepend=logs[:, :1])
    spread = (change**2).mean(axis=1) + 1e-4
    found = _stretches("level", catch) | _stretches("log", logs) | _lagged("log", logs)
    return found | {
        "number of years": np.log(years) + 0 * logs[:, 0],
        "mean over the largest": np.log(catch.mean(axis=1)),
        "mean weighted by itself": np.log(_mean(catch, catch)),
        "time of the bulk": _mean(np.linspace(0, 1, years), catch**4),
        "yearly change": np.log(np.abs(change).mean(axis=1) + 0.05),
        "persistence of change": (change[:, 1:] * change[:, :-1]).sum(axis=1) / (years * spread),
    }


def _of_index(index: CombinedIndex) -> Summaries:
    level, covered = index.level, index.covered
    years, mean = np.arange(level.shape[1]), _mean(level, covered)
    found = _stretches("log", level) | _lagged("log", level)
    del found["log 0 years before the last"]  # which the others are measured from
    found |= _stretches("precision", np.log1p(index.precision)) | {
        "number of years": np.log(covered.sum(axis=1)),
        "years since the last value": np.log1p(len(years) - 1 - (covered * years).max(axis=1)),
        "highest over the last": level.max(axis=1),
        "lowest over the last": level.min(axis=1),
        "mean over the last": mean,
        "contrast": np.log(_mean((level - mean[:, None]) ** 2, covered) + 0.01),
        "noise": np.log(index.noise),
        "scatter about the trend": np.log(index.scatter),
        "persistence of the scatter": index.persistence,
        "disagreement in trend": np.log(index.disagreement + 0.1),
        "number of indices": np.log(np.minimum(index.usable, 4)),
        "last residual": np.tanh(index.residuals[:, -1]),
    }
    return {name: np.where(index.usable > 0, x, np.nan) for name, x in found.items()}


def _of_both(catch: Floats, index: CombinedIndex) -> Summaries:
    """Describe the harvest rate, and how the stock's growth follows it and the stock's size."""
    level, covered = index.level, index.covered
    rate = np.log(catch + _LEAST_CATCH) - level
    usual, weights = _mean(rate, covered), covered[:, :-1] * covered[:, 1:]
    each = np.diff(level), np.exp(np.minimum(rate - usual[:, None], 2))[:, :-1], level[:, :-1]
    growth, harvest, size = (x - _mean(x, weights)[:, None] for x in each)
    gg, hh, ss = (
        _mean(x**2, weights) + least for x, least in ((growth, 1e-4), (harvest, 0.02), (size, 0.02))
    )
    gh, gs, hs = (_mean(x, weights) for x in (growth * harvest, growth * size, harvest * size))
    highest = np.where(covered > 0, rate, -np.inf).max(axis=1)
    found = {
        "usual harvest rate over the last": usual - rate[:, -1],
        "highest harvest rate over the usual": highest - usual,
        "harvest rate of the bulk": _mean(rate, covered * catch) - usual,
        "index at the bulk of the catch": _mean(level, covered * catch**2),
        "share of the catch with an index": _mean(covered, catch),
        "catch while the index rose": np.log(_mean(catch[:, :-1], weights * (each[0] > 0)) + 0.02),
        "catch while the index fell": np.log(_mean(catch[:, :-1], weights * (each[0] < 0)) + 0.02),
        "correlation of growth and harvest": gh / np.sqrt(gg * hh),
        "correlation of growth and size": gs / np.sqrt(gg * ss),
        "correlation of harvest and size": hs / np.sqrt(hh * ss),
        "effect of harvest on growth": np.tanh(4 * (gh * ss - gs * hs) / (hh * ss - hs**2)),
        "effect of size on growth": np.tanh(4 * (gs * hh - gh * hs) / (hh * ss - hs**2)),
        "variation in growth": np.log(gg),
        "variation in harvest": np.log(hh),
    }
    is_known = (index.usable > 0) & np.isfinite(catch).all(axis=1)
    return {name: np.where(is_known, x, np.nan) for name, x in found.items()}


def _of_lengths(batch: Batch) -> Summaries:
    """Describe the catch's lengths in the last few years, and their change from those before."""
    absent = np.array([0.0, 1.0]), np.full((len(batch), 1, 1), np.nan)
    edges, counts = batch.compositions.get("lengths", absent)
    shares = np.nan_to_num(counts[:, -_EARLIER:] / counts[:, -_EARLIER:].sum(axis=2, keepdims=True))
    recent, earlier = (x.sum(axis=1) for x in (shares[:, -_RECENT:], shares[:, :-_RECENT]))
    now, before = (_quantiles(edges, x / x.sum(axis=1, keepdims=True)) for x in (recent, earlier))
    largest, mature = _fact(batch, "length_infinity"), _fact(batch, "maturity_length_50")
    found = {}
    for share, length, then in zip(_SHARES, now, before, strict=True):
        if share != 0.5:
            found[f"lengths: {share:.1%} point over the median"] = np.log(length / now[2])
        found[f"lengths, length_infinity: {share:.1%} point"] = np.log(length / largest)
        found[f"lengths, maturity_length_50: {share:.1%} point"] = np.log(length / mature)
        found[f"lengths, earlier lengths: change in the {share:.1%} point"] = np.log(length / then)
    # Beverton and Holt's Z/k, were the lengths above the first quartile fully selected.
    mean = (now[2] + now[3]) / 2
    ratio = np.maximum(largest - mean, 0.02 * largest) / (mean - now[1])
    return found | {"lengths, length_infinity: apparent Z/k": np.log(ratio)}


def _quantiles(edges: Floats, shares: Floats) -> list[Floats]:
    below = np.cumsum(shares, axis=1) - shares
    filled = (np.clip((share - below) / np.maximum(shares, 1e-300), 0, 1) for share in _SHARES)
    return [edges[0] + (bins * np.diff(edges)).sum(axis=1) for bins in filled]
