"""Draws from the network's answer: alone, or pooled with the ensemble and given its dynamics.

The network gives distributions of MSY, B/B_MSY and F/F_MSY, but no stock that could be projected.
Each of the ensemble's draws is therefore moved to one of the pooled answer. Its size changes to
give the MSY, and its biomass is bent, from nothing in the first year, to end at the B/B_MSY.
"""

from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from statistics import NormalDist
from typing import Self

import numpy as np

from estimators.ensemble import model as m
from estimators.ensemble.estimator import Ensemble
from estimators.ensemble.sample import Sample
from estimators.learned.reading import Reading
from estimators.shared.sampled import summarised
from simstudy import BatchFit, InputError, Status, Stock
from simstudy.contracts.failures import failing
from simstudy.support.arrays import Floats

STATUS = ("msy", "b_over_b_msy", "f_over_f_msy")
_MOST_CORRELATION, _MOST_WIDENING = 0.95, 1.5


@dataclass(frozen=True, eq=False)
class Alone:
    """Equally likely draws of each quantity that the network learnt."""

    quantities: dict[str, Floats]
    reading: Reading

    @classmethod
    def of(cls, reading: Reading, rng: np.random.Generator, draws: int) -> Self:
        """Take evenly spaced quantiles, and pair them at random by the copula."""
        normal = reading.network.copula() @ rng.standard_normal((len(reading.scores), draws))
        return cls(
            reading.quantiles(np.array([_in_order_of(z, _even(draws)) for z in normal])), reading
        )

    def summary(self, level: float) -> BatchFit:
        """Return the medians and the central intervals, as a batch of one."""
        note = (np.array([bool(self.reading.left_out)]), Status.OK, self.reading.left_out)
        return summarised(self.quantities, self.quantities, level, [note])

    def series(self) -> dict[str, Floats]:
        """Refuse, since the network sees only the last year's status."""
        raise InputError(
            "A network alone gives no series. Give it an ensemble_share, which may be 0."
        )

    one_step_residuals = series


@dataclass(frozen=True, eq=False)
class Combined(Sample):
    """The ensemble's draws, moved."""

    ensemble: Sample  # before it was moved
    reading: Reading
    # F/F_MSY over what catch and biomass imply. In a stock with ages, the two differ a little.
    f_factor: Floats

    @cached_property
    def quantities(self) -> dict[str, Floats]:
        """Each quantity's draws. `over_ensemble` is how far MSY times B/B_MSY was moved."""
        found = dict(super().quantities)
        found["f_over_f_msy"] = found["f_over_f_msy"] * self.f_factor
        if not self.reading.unlike:
            ours, theirs = (x["msy"] * x["b_over_b_msy"] for x in (found, self.ensemble.quantities))
            found["over_ensemble"] = ours / theirs
        return found

    @property
    def _fished(self) -> Floats:
        return np.asarray(self.x - _ramp(len(self.x))[:, None] * np.log(self.f_factor))

    def series(self) -> dict[str, Floats]:
        """Return each series by (draw, year)."""
        series, factor = super().series(), self.f_factor[:, None] ** _ramp(len(self.x))
        return series | {name: series[name] * factor for name in ("f", "f_over_f_msy")}

    def one_step_residuals(self) -> dict[str, Floats]:
        """Return those of the ensemble."""
        return self.ensemble.one_step_residuals()

    def summary(self, level: float) -> BatchFit:
        """Return the medians, central intervals, series and status, as a batch of one."""
        fits, (unlike, left_out) = super().summary(level), self.reading[3:5]
        is_ok = fits.status == Status.OK.code
        if unlike:
            return failing(
                fits, is_ok, Status.AT_BOUND, f"{unlike}, so this is the ensemble's answer"
            )
        return failing(fits, is_ok & bool(left_out), Status.OK, left_out)


def combined(
    ensemble: Ensemble, stock: Stock, reading: Reading, shares: dict[str, float]
) -> Combined:
    """Fit the ensemble, and move its draws to the pooled answer unless the stock is unfamiliar."""
    ordered, stated = _in_any_order(stock), {name.partition("[")[0] for name in ensemble.priors}
    own = Sample.of(ensemble, ordered)
    if "q" in stated and not reading.unlike:
        reading = reading._replace(unlike="the network cannot use a prior on q")
    given, found = _in_order_of_the_data(own, stock), own.quantities
    parts = {each.name: getattr(given, each.name) for each in fields(given)}
    if reading.unlike:
        return Combined(**parts, ensemble=own, reading=reading, f_factor=np.ones(ensemble.draws))

    plain = Ensemble(timing=ensemble.timing, draws=ensemble.draws)
    has_priors = bool(stated) or (ensemble.shape, ensemble.initial) != (plain.shape, plain.initial)
    usual = Sample.of(plain, ordered).quantities if has_priors else found
    learnt, logs = reading.quantiles(_even(ensemble.draws)), {}
    for name in STATUS:
        logs[name] = _pooled(_log(learnt[name]), _log(usual[name]), shares[name])
        if has_priors:
            logs[name] = _shifted(logs[name], _log(usual[name]), _log(found[name]))
    msy, b, f = _paired(logs, found)
    resized = np.zeros_like(msy) if stated & {"msy", "K"} else msy - _log(found["msy"])
    bent = b - _log(found["b_over_b_msy"])
    implied = _log(found["f_over_f_msy"]) - bent - resized
    f = _in_order_of(implied, f) if stock.catch[-1] > 0 else implied

    ramp, parameters, states = _ramp(len(own.x)), given.parameters.copy(), given.states.copy()
    parameters[m.LOG_K] += resized
    for row, name in enumerate(given.layout.indices, m.Q):  # each index keeps its mean level
        states[row] -= (
            resized + bent * ramp[stock.indices[stock.index_names.index(name)] > 0].mean()
        )
    parts |= {"parameters": parameters, "states": states, "x": own.x + ramp[:, None] * bent}
    return Combined(**parts, ensemble=own, reading=reading, f_factor=np.exp(f - implied))


def _pooled(learnt: Floats, ensemble: Floats, share: float) -> Floats:
    """Return evenly spaced quantiles of a mixture of two equally long samples."""
    values, count = np.concatenate([learnt, ensemble]), len(learnt)
    order = np.argsort(values, kind="stable")
    weights = np.repeat([1 - share, share], count)[order]
    kept = weights > 0
    places = (np.cumsum(weights) - weights / 2)[kept]
    return np.asarray(np.interp(np.arange(count) + 0.5, places, values[order][kept]))


def _shifted(logs: Floats, usual: Floats, with_priors: Floats) -> Floats:
    """Move and narrow an answer, just as the user's priors move and narrow the ensemble's."""
    narrowing = min(with_priors.std() / max(usual.std(), 1e-12), _MOST_WIDENING)
    return np.asarray(np.median(with_priors) + narrowing * (logs - np.median(usual)))


def _paired(logs: dict[str, Floats], found: dict[str, Floats]) -> tuple[Floats, Floats, Floats]:
    """Order the logs of MSY and B/B_MSY much as the ensemble's draws are. F/F_MSY stays sorted.

    The catch is about MSY times both ratios, so the three spreads say how the first two correlate.
    """
    msy, b, f = (logs[name] for name in STATUS)
    even = _even(len(b))
    z_msy, z_b = (_in_order_of(found[name], even) for name in STATUS[:2])
    rest = z_msy - z_b * (z_msy @ z_b) / (z_b @ z_b)
    wanted = (f.var() - b.var() - msy.var()) / (2 * b.std() * msy.std() + 1e-12)
    rho = np.clip(wanted, -_MOST_CORRELATION, _MOST_CORRELATION)
    mixed = rho * z_b + np.sqrt(1 - rho**2) * rest / (rest.std() + 1e-12)
    return _in_order_of(mixed, msy), _in_order_of(z_b, b), f


def _in_any_order(stock: Stock) -> Stock:
    """Sort the indices by what they hold, since the sampler's draws depend on their order."""

    def key(name: str) -> tuple[float, ...]:
        years = np.flatnonzero(indices[name] > 0)
        changes = np.diff(np.log(indices[name][years])).round(6)
        return -len(years), *years, *changes

    indices = dict(zip(stock.index_names, stock.indices, strict=True))
    names = tuple(sorted(indices, key=key))
    return (
        stock if names == stock.index_names else stock.replace(index={k: indices[k] for k in names})
    )


def _in_order_of_the_data(sample: Sample, stock: Stock) -> Sample:
    """Put the indices back in the user's order, so that `q` is that of the first."""
    layout, used = sample.layout, sample.layout.indices
    timings = {name: layout.timings[name] for name in stock.index_names if name in used}
    order = np.array([used.index(name) for name in timings], int)
    return replace(
        sample,
        layout=layout._replace(stock=stock, timings=timings, log_q=layout.log_q[order]),
        parameters=sample.parameters[[*range(m.OBSERVATION_SD), *(m.OBSERVATION_SD + order)]],
        states=sample.states[[*range(m.Q), *(m.Q + order)]],
    )


def _in_order_of(ranked: Floats, ascending: Floats) -> Floats:
    arranged = np.empty_like(ascending)
    arranged[np.argsort(ranked, kind="stable")] = ascending
    return arranged


@cache
def _even(count: int) -> Floats:
    """Return evenly spaced quantiles of the standard normal."""
    return np.array([NormalDist().inv_cdf((place + 0.5) / count) for place in range(count)])


def _ramp(years: int) -> Floats:
    """Rise from 0 in the first year to 1 in that of the last catch, and stay there."""
    return np.minimum(np.arange(years) / max(years - 2, 1), 1.0)


def _log(values: Floats) -> Floats:
    return np.log(np.clip(values, 1e-300, 1e300))
