"""Checks of a fit that need no truth: runs in its residuals, retrospective peels and hindcasts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simstudy.data.stock import Stock
from simstudy.inference.series import fitted_indices
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from simstudy.inference.fit import Fit

_FOLLOWED = ("biomass", "f", "b_over_b_msy", "f_over_f_msy")
_FEWEST_YEARS = 3


class IndexFit(NamedTuple):
    """One index by year, to the year after the last catch, with NaN in its gaps."""

    observed: Floats
    predicted: Floats
    residual: Floats


def index_fits(fit: Fit) -> dict[str, IndexFit]:
    """Return each index that a fit predicts, by name.

    Returns
    -------
    dict of IndexFit
        Each of their arrays is (year + 1,).

    Examples
    --------
    >>> from simstudy.diagnostics import index_fits
    >>> from estimators import ObservationError
    >>> from simstudy import read_stock
    >>> fit = ObservationError().fit(read_stock("hake"))
    >>> index_fits(fit)["index"].residual.shape
    (25,)
    """
    series, stock = fit.series(), fit.stock
    suffixes = fitted_indices(fit.estimator, stock.as_batch(), series.columns)
    if not suffixes:
        raise InputError(f"{fit.estimator.name} predicts no index, so it has no residuals.")
    return {
        name: IndexFit(
            stock.indices[stock.index_names.index(name)],
            *(series[kind + suffix].to_numpy() for kind in ("index", "residual")),
        )
        for name, suffix in suffixes.items()
    }


def _table(rows: dict[Any, Any], key: str) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(key)


def runs_test(fit: Fit) -> pd.DataFrame:
    """See `Fit.runs_test`."""
    rows = {name: _runs(index.residual) for name, index in index_fits(fit).items()}
    return _table(rows, "index")


def _runs(residuals: Floats) -> dict[str, float]:
    # A residual that the model forces to zero has no sign but that of rounding.
    signs = residuals[np.abs(residuals) > 1e-9 * np.nan_to_num(np.abs(residuals)).max()] > 0
    n, above = len(signs), int(signs.sum())
    below, runs = n - above, min(n, 1 + int(np.diff(signs).sum()))
    if not (above and below):
        return {"n": n, "runs": runs, "expected": runs, "p_value": math.nan}

    def orders(up: int, down: int) -> int:
        return math.comb(above - 1, up - 1) * math.comb(below - 1, down - 1)

    halves = ((k // 2, k - k // 2) for k in range(2, runs + 1))
    as_few = sum(orders(a, b) + orders(b, a) for a, b in halves)
    expected = 1 + 2 * above * below / n
    return {"n": n, "runs": runs, "expected": expected, "p_value": as_few / math.comb(n, above)}


@dataclass(frozen=True, eq=False)
class Retrospective:
    """Refits of the data cut at earlier years.

    Attributes
    ----------
    fit
        The fit to all the data.
    peels
        The fit to the data that end in each year, including those that failed.
    """

    fit: Fit
    peels: Mapping[int, Fit]

    def table(self) -> pd.DataFrame:
        """Give each peel's status, and how it differs from the full fit in its own last year.

        A difference is (peel - full) / full, for biomass, F, their ratios to MSY levels, and MSY.
        """
        rows = {}
        for year, peel in self.peels.items():
            full = _state(self.fit, year)
            then = _state(peel, year) if peel.usable else {}
            rows[year] = {"status": peel.status.value, "message": peel.message} | {
                name: then.get(name, math.nan) / value - 1 if value else math.nan
                for name, value in full.items()
            }
        return _table(rows, "year")

    @property
    def mohns_rho(self) -> dict[str, float]:
        """The mean of each difference in `table`, over the peels that did not fail."""
        differences = self.table().drop(columns=["status", "message"])
        return {str(name): float(mean) for name, mean in differences.mean().items()}

    @property
    def n_failed(self) -> int:
        """How many peels have no usable fit."""
        return sum(not peel.usable for peel in self.peels.values())


def _state(fit: Fit, year: int) -> dict[str, float]:
    series = fit.series()
    state = {name: float(series[name][year]) for name in _FOLLOWED if name in series}
    return state | ({"msy": fit.estimates["msy"]} if "msy" in fit.estimates else {})


def retrospective(fit: Fit, peels: int) -> Retrospective:
    """See `Fit.retrospective`."""
    years = _last_years(fit.stock, int(fit.stock.year[-1]) - 1, peels)
    return Retrospective(fit, {year: fit._refit(fit.stock.until(year)) for year in years})


@dataclass(frozen=True, eq=False)
class Hindcast:
    """Forecasts of the last index values, each made without that year's data or any later.

    Attributes
    ----------
    fit
        The fit to all the data.
    forecasts
        A row for each index and year: `observed`, `predicted`, the `naive` forecast (the value
        before it), and the `status` of the refit. A failed refit predicts NaN.
    """

    fit: Fit
    forecasts: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """Give each index's MASE: its mean absolute log error, over that of the naive forecast."""
        rows = {}
        for name, all_years in self.forecasts.groupby("index", sort=False):
            made = all_years.dropna(subset=["predicted"])
            # A prediction of zero or less is infinitely wrong, and so is any beside a perfect one.
            with np.errstate(all="ignore"):
                model, naive = (
                    np.abs(np.log(made[x].clip(lower=0) / made["observed"]).to_numpy()).sum()
                    for x in ("predicted", "naive")
                )
                counts = {"n": len(made), "n_failed": len(all_years) - len(made)}
                rows[name] = {"mase": model / naive} | counts
        return _table(rows, "index")

    @property
    def mase(self) -> dict[str, float]:
        """Each index's MASE. Below 1, the model forecasts better than the last value does."""
        return {str(name): float(row["mase"]) for name, row in self.table().iterrows()}


def hindcast(fit: Fit, peels: int) -> Hindcast:
    """See `Fit.hindcast`."""
    import pandas as pd

    first = int(fit.stock.year[0])
    observed = {name: index.observed for name, index in index_fits(fit).items()}
    latest = first + int(np.flatnonzero(~np.isnan(list(observed.values())).all(axis=0))[-1])
    years = sorted(_last_years(fit.stock, latest, peels))
    rows = [row for year in years for row in _forecasts(fit, observed, year)]
    columns = ["index", "year", "observed", "predicted", "naive", "status"]
    return Hindcast(fit, pd.DataFrame(rows, columns=columns))


def _forecasts(fit: Fit, observed: dict[str, Floats], year: int) -> Iterator[list[Any]]:
    at = year - fit.stock.year[0]
    before = {name: x[:at][~np.isnan(x[:at])] for name, x in observed.items()}
    naive = {n: x[-1] for n, x in before.items() if len(x) and not np.isnan(observed[n][at])}
    if not naive:
        return
    refit = fit._refit(_before(fit.stock, year, {}))
    predicted = _predicted(refit, at)
    if refit.usable and np.isnan([predicted.get(name, 0.0) for name in naive]).any():
        # Some estimators state a prediction only for a year with data. The naive one leaks nothing.
        predicted = _predicted(replace(refit, stock=_before(fit.stock, year, naive)), at)
    for name, last in naive.items():
        value = predicted.get(name, math.nan)
        yield [name, year, observed[name][at], value, last, refit.status.value]


def _predicted(fit: Fit, at: int) -> dict[str, float]:
    indices = index_fits(fit) if fit.usable else {}
    return {name: float(index.predicted[at]) for name, index in indices.items()}


def _last_years(stock: Stock, latest: int, peels: int) -> range:
    stock.require_every_catch()
    most = latest - int(stock.year[0]) + 2 - _FEWEST_YEARS
    if not (isinstance(peels, int | np.integer) and 1 <= peels <= most):
        raise InputError(f"peels must be from 1 to {most} for {stock.name}, not {peels}.")
    return range(latest, latest - peels, -1)


def _before(stock: Stock, year: int, guesses: dict[str, float]) -> Stock:
    """Keep the catches to a year, and the indices before it. `guesses` fill that year's gaps."""
    cut = stock if year > stock.year[-1] else stock.until(year)
    indices, effort = cut.indices.copy(), cut.given_effort
    indices[:, year - stock.year[0]] = [guesses.get(name, math.nan) for name in stock.index_names]
    if effort is not None:
        effort = np.append(effort[:-1], cut.catch[-1] / indices[0, -2])
    return cut.replace(index=dict(zip(stock.index_names, indices, strict=True)), effort=effort)
