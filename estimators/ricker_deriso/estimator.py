"""The two estimators: what they take from the data, and what they report."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

import operating_models
from estimators.ricker_deriso.likelihood import INFEASIBLE, Years, memory, rebuild
from estimators.ricker_deriso.search import LOG_Q_GRID, Q_BOUNDS, best_fits
from estimators.shared.indices import chosen_effort, chosen_index
from estimators.shared.numerics.gaussian import LEAST_VARIANCE, normal_nll
from operating_models import delay_difference as dd
from simstudy import Batch, BatchFit, Estimator, Fit, InputError, OperatingModel, Status
from simstudy.kernels.elementary import exprel
from simstudy.support.arrays import Booleans, Floats, read_only
from simstudy.support.errors import UnusableDataError

_LEAST_POINTS = 4  # one more than alpha, beta and q
_STEADY = 1e-18  # a squared relative variation that is only rounding


class _Series(NamedTuple):
    """Series as (replicate, year). Effort and catch rate are NaN together, where unknown."""

    effort: Floats
    catch_rate: Floats
    known: Booleans
    used: Booleans  # whether all that the year's point in the regression needs is known

    def biomass(self, q: Floats, year: int) -> Floats:
        return np.asarray(self.catch_rate[:, year] / (q * exprel(-q * self.effort[:, year])))


class Ricker(Estimator):
    """Regress ln(B[t+1]/S[t]) on S[t], at the q that fits best (Ludwig & Walters 1985).

    Catch and effort are taken as exact: B = C / (1 - exp(-q E)), and S = B - C.

    Parameters
    ----------
    discount
        The yearly discount factor of `e_opt`.
    index
        The name of the index that gives effort, if the stock has several.

    Examples
    --------
    >>> from estimators import Ricker
    >>> from simstudy import read_stock
    >>> fit = Ricker().fit(read_stock("hake"))
    >>> round(fit.estimates["msy"])
    264
    """

    name = "ricker"
    fixed_timing = 0.0
    needs = ("catch", "index")
    thread_safe = True
    _truth: ClassVar[type[operating_models.Ricker]] = operating_models.Ricker

    discount: dd.Discount = 0.9
    index: str | None = None

    @property
    def life(self) -> dd.Life:
        """The life history."""
        return dd.ANNUAL

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Fit every replicate."""
        try:
            with np.errstate(all="ignore"):  # a failed fit is NaN, and its status says why
                return self._fit(batch)
        except UnusableDataError as error:
            return BatchFit.failure(len(batch), Status.SKIPPED, str(error))

    def series(self, batch: Batch, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return biomass, spawners and recruits, and the catch rate predicted a year ahead."""
        alpha, beta, q = (estimates[name] for name in ("alpha", "beta", "q"))
        life, data = self.life, self._series(batch)
        effort, catch_rate, used = data.effort.T, data.catch_rate.T, data.used.T
        years = Years(effort, catch_rate, used.astype(float), *np.empty((4, *effort.shape)))
        rebuild(life, q, years)
        B, S, R = years.B / q, years.S / q, np.where(used, years.R / q, np.nan)
        expected = dd.recruits(alpha, beta * np.roll(S, life.lag, axis=0)) / beta
        index = catch_rate * (1 + (1 - life.m) * (expected - R) / B)
        # Given effort, the fit is to catch over that, which may be in other units than the index.
        apart = np.log(chosen_index(batch, self.index)[:, :-1].T / catch_rate)
        index *= np.exp(np.nansum(apart, axis=0) / np.maximum(np.isfinite(apart).sum(axis=0), 1))
        return {
            name: np.pad(values.T, [(0, 0), (0, 1)], constant_values=np.nan)
            for name, values in {"biomass": B, "index": index, "spawners": S, "recruits": R}.items()
        }

    def operating_model(self, fit: Fit) -> OperatingModel:
        """Return the fitted stock, started at its first biomass and driven by the same effort."""
        estimates, stock = fit.estimates, fit.stock
        data = self._series(stock.as_batch())
        if np.isnan(estimates["b_initial"]):
            raise InputError(
                f"A {self.name} truth starts from the catch rate of {stock.year[0]}, "
                "which is missing."
            )
        effort = np.where(stock.catch == 0, 0.0, data.effort[0])
        return self._truth(
            **{name: value for name, value in self.given().items() if name != "index"},
            **{name: estimates[name] for name in ("alpha", "beta", "q")},
            **{"catch": stock.catch} if np.isnan(effort).any() else {"effort": effort},
            first_year=stock.year[0],
            index_years=stock.year[data.known[0]],
            initial=estimates["b_initial"] / estimates["b_current"] * estimates["depletion"],
            process_sd=estimates["sigma"],
        )

    def _series(self, batch: Batch) -> _Series:
        batch.require_every_catch()
        effort = chosen_effort(batch, self.index)
        if effort is batch.given_effort:
            catch_rate = batch.catch / np.where(effort > 0, effort, np.nan)
        else:  # the index stands for the catch rate, even in a closure
            catch_rate = chosen_index(batch, self.index)[:, :-1]
        known = np.ascontiguousarray((catch_rate > 0) & (effort >= 0) & (effort < np.inf))
        used = known.copy()
        for back in {self.life.lag, *range(1, memory(self.life) + 1)}:
            used[:, :back] = False
            used[:, back:] &= known[:, :-back]
        effort, catch_rate = (read_only(np.where(known, s, np.nan)) for s in (effort, catch_rate))
        return _Series(effort, catch_rate, known, used)

    def _fit(self, batch: Batch) -> BatchFit:
        life, data = self.life, self._series(batch)
        n = data.used.sum(axis=1)
        if (n < _LEAST_POINTS).all():
            raise UnusableDataError(self._too_few())
        best = best_fits(life, data.effort, data.catch_rate, data.used)

        feasible = (best.misfit < INFEASIBLE) & (n >= _LEAST_POINTS)
        q = np.where(feasible, np.exp(best.log_q) / best.effort_unit, np.nan)
        alpha, squares, misfit = np.where(feasible, [best.alpha, best.squares, best.misfit], np.nan)
        fitted = dd.Parameters(alpha, best.beta * q / best.rate_unit, q, np.sqrt(squares / (n - 2)))
        ends = data.biomass(q, 0), data.biomass(q, -1)
        estimates = dd.quantities(life, fitted, *ends, batch.catch[:, -1])
        estimates["e_opt"] = dd.optimal_effort(life, fitted, self.discount)
        estimates["sigma"] = fitted.sigma

        # Deriso's growth and survival say something of q even at a steady effort.
        steady = ~(best.effort_spread > _STEADY) & (life == dd.ANNUAL)
        on_bound = np.minimum(best.log_q - LOG_Q_GRID[0], LOG_Q_GRID[-1] - best.log_q) < 1e-5
        checks = [
            (n < _LEAST_POINTS, Status.SKIPPED, self._too_few()),
            (steady, Status.NOT_CONVERGED, "the effort never varies"),
            (~feasible, Status.IMPLAUSIBLE, "no q has an optimum with every recruitment positive"),
            (~(best.spread > _STEADY), Status.NOT_CONVERGED, "the spawners never vary"),
            (~(best.beta > 0), Status.IMPLAUSIBLE, "beta is not positive"),
            (np.isnan(estimates["msy"]), Status.IMPLAUSIBLE, "the stock cannot replace itself"),
            (on_bound, Status.AT_BOUND, _ON_BOUND),
        ]
        return BatchFit.from_checks(
            estimates, checks, normal_nll(misfit, n, misfit / n + LEAST_VARIANCE)
        )

    def _too_few(self) -> str:
        back = max(self.life.lag, memory(self.life))
        return (
            f"it needs at least {_LEAST_POINTS} years whose catch rate is known, with that of "
            + ("the year before" if back == 1 else f"the {back} years before")
        )


class Deriso(dd.LifeSettings, Ricker):
    """Fit Deriso's model, whose life history is known, by likelihood (Ludwig & Walters 1985).

    Catch and effort are taken as exact. For each q they give the recruitments, ln(R/S) is
    regressed on S, and the fit is scored with the Jacobian from noise to catches.

    Parameters
    ----------
    lag, survival, m, rho
        The life history, as in `operating_models.Deriso`.
    discount, index
        As in `Ricker`.

    Examples
    --------
    >>> from estimators import Deriso
    >>> from simstudy import read_stock
    >>> fit = Deriso(lag=3, survival=0.8, m=0, rho=0.5).fit(read_stock("hake"))
    >>> round(fit.estimates["msy"])
    234
    """

    name = "deriso"
    _truth = operating_models.Deriso


_ON_BOUND = "q times mean effort is on a bound, {:g} or {:g}".format(*Q_BOUNDS)
