"""One stock's draws: how they are made, and the estimates and series that they give."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from estimators.ensemble import model as m
from estimators.ensemble.importance import importance_sample
from estimators.ensemble.likelihood import Likelihood
from estimators.ensemble.model import Problem
from estimators.ensemble.options import Options
from estimators.ensemble.priors import Priors
from estimators.shared.indices import noting_unused
from estimators.shared.shape import fixed_p
from operating_models import surplus
from simstudy import BatchFit, Status, Stock, UnusableDataError
from simstudy.contracts.priors import FLAT
from simstudy.support.arrays import Floats

LEAST_EFFECTIVE = 100
_RESIDUAL_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Posterior:
    """Equally likely draws, on the last axis of each array."""

    problem: Problem
    priors: Priors
    scores: Floats  # where each free parameter stands in its prior, as a normal score
    parameters: Floats  # in the rows that `model` names
    x: Floats  # ln(B/K) by year, to the year after the last catch
    states: Floats  # the filter's, in that year
    effective: float

    @classmethod
    def of(cls, options: Options, stock: Stock, *, with_indices: bool = True) -> Self:
        """Sample with the stock's own generator."""
        return cls.sample(*lay_out(options, stock, with_indices=with_indices), options.draws)

    @classmethod
    def sample(cls, problem: Problem, priors: Priors, draws: int) -> Self:
        """Draw the parameters, and then a path for each draw."""
        likelihood, rng = Likelihood(problem.data), problem.stock.rng()

        def log_posterior(points: Floats) -> Floats:
            scores = priors.sheared(points)
            squares: Floats = np.einsum("ij,ij->j", scores, scores)
            return likelihood(priors.draws(scores)) - squares / 2

        with np.errstate(all="ignore"):  # a draw that overflows has no weight
            wanted = max(draws // 2, 2 * LEAST_EFFECTIVE)
            sample = importance_sample(log_posterior, len(priors.free), wanted, rng)
            if not sample.effective:
                raise UnusableDataError("no stock that the priors allow could give these data")
            scores = priors.sheared(sample.resample(rng, draws))
            parameters = priors.draws(scores)
        x, states = likelihood.paths(parameters, rng)
        return cls(problem, priors, scores, parameters, x, states, sample.effective)

    @cached_property
    def quantities(self) -> dict[str, Floats]:
        """Each quantity's draws. Without an index there is no q, nor anything that rests on it."""
        rows, catch, indices = self.parameters, self.problem.stock.catch, self.problem.indices
        K = catch.max() * np.exp(rows[m.LOG_K])
        q = np.exp(self.states[m.Q :] + self.problem.log_q[:, None])
        first, last = np.exp(self.x[[0, -2]])
        found = surplus.quantities(
            rows[m.R], K, q[0] if indices else np.nan, rows[m.SHAPE], first, last, catch[-1]
        )
        found |= {"process_sd": rows[m.PROCESS_SD], "process_rho": rows[m.PROCESS_RHO]}
        found["initial"] = first
        if not indices:
            return {name: values for name, values in found.items() if name not in ("q", "e_msy")}
        found["availability_sd"] = rows[m.AVAILABILITY_SD]
        found["observation_sd"] = rows[m.OBSERVATION_SD]
        for i, name in enumerate(indices if len(indices) > 1 else ()):
            found |= {f"q[{name}]": q[i], f"observation_sd[{name}]": rows[m.OBSERVATION_SD + i]}
        return found

    def series(self) -> dict[str, Floats]:
        """Return each series by (year, draw)."""
        found, timings = self.quantities, self.problem.timings
        biomass = found["K"] * np.exp(self.x)
        f = np.append(self.problem.stock.catch, np.nan)[:, None] / biomass
        change = np.diff(biomass, axis=0, append=biomass[-1:])
        indices = {
            f"index[{name}]": found.get(f"q[{name}]", found["q"]) * (biomass + timing * change)
            for name, timing in timings.items()
        }
        series = {"biomass": biomass}
        if indices:
            series["index"] = next(iter(indices.values()))
        if len(self.problem.stock.index_names) > 1:
            series |= indices
        ratios = {"b_over_b_msy": biomass / found["b_msy"], "f_over_f_msy": f / found["f_msy"]}
        return series | {"f": f} | ratios

    def median_series(self) -> dict[str, Floats]:
        """Return the medians by year of biomass and of the ratios to MSY levels."""
        found, catch = self.quantities, np.append(self.problem.stock.catch, np.nan)
        # One series at a time is sorted in place, since large temporary arrays are slow.
        work, logs = np.empty_like(self.x), np.log([found["K"], found["b_msy"], found["f_msy"]])
        medians = []
        for offset in (logs[0], logs[0] - logs[1], logs[0] + logs[2]):
            np.add(self.x, offset, out=work).sort()
            medians.append(np.exp(_medians(work)))
        biomass, b_over_b_msy, catch_at_f_msy = medians
        ratios = {"b_over_b_msy": b_over_b_msy, "f_over_f_msy": catch / catch_at_f_msy}
        return {"biomass": biomass} | ratios

    def one_step_residuals(self) -> dict[str, Floats]:
        """Return each index's residuals by year, as their posterior means."""
        data = self.problem.data
        each = Likelihood(data).residuals(self.parameters[:, :_RESIDUAL_DRAWS]).mean(axis=1)
        year = np.repeat(np.arange(len(data.fished)), np.diff(data.first))
        residuals = np.full((len(data.q_variance), len(data.fished)), np.nan)
        for i, row in enumerate(residuals):
            # An unknown q leaves an index's first value without a prediction.
            own = np.flatnonzero(data.source == i)[int(data.q_variance[i] == m.DIFFUSE) :]
            row[year[own]] = each[own]
        return dict(zip(self.problem.indices, residuals, strict=True))

    def summary(self, level: float) -> BatchFit:
        """Return the medians, central intervals, series and status, as a batch of one."""
        few = f"only {self.effective:.0f} draws are effective; raise draws, or check the priors"
        blind = "there is no index, so this rests on the priors and the catches"
        checks = [
            (np.array([self.effective < LEAST_EFFECTIVE]), Status.NOT_CONVERGED, few),
            (np.array([not self.problem.indices]), Status.AT_BOUND, blind),
        ]
        checks = noting_unused(checks, self.problem.stock.index_names, self.problem.indices)
        names, draws = list(self.quantities), np.sort(list(self.quantities.values()))
        # These are the draws that `central_limits` picks, at a tenth of its cost.
        last = draws.shape[1] - 1
        lower, upper = (draws[:, [round(last * ((1 + side * level) / 2))]] for side in (-1, 1))
        median = _medians(draws)[:, None]
        spread, varying = draws.std(axis=1, keepdims=True), ~np.isclose(lower, upper, 1e-9, 0)
        varying[names.index("f_over_f_msy")] = True  # though a closure makes it zero
        rows = [(name, row) for row, name in enumerate(names) if varying[row, 0]]
        return replace(
            BatchFit.from_checks(dict(zip(names, median, strict=True)), checks),
            intervals={name: (lower[row], upper[row]) for name, row in rows},
            standard_errors={name: spread[row] for name, row in rows},
            series={name: values[None] for name, values in self.median_series().items()},
        )


def _medians(ordered: Floats) -> Floats:
    last = ordered.shape[1] - 1
    return (ordered[:, last // 2] + ordered[:, (last + 1) // 2]) / 2


def lay_out(options: Options, stock: Stock, *, with_indices: bool = True) -> tuple[Problem, Priors]:
    """Return the data and the priors of a fit, leaving out any index that can say nothing."""
    stock.require_every_catch()
    if not stock.catch.max() > 0:
        raise UnusableDataError("there is no catch, so nothing sets the size of the stock")
    stated, timings = options.stated_priors(), options.timings(stock)
    q = {name: stated.get(f"q[{name}]", stated.get("q", FLAT)) for name in timings}
    counts = dict(zip(timings, (~np.isnan(stock.indices)).sum(axis=1), strict=True))
    # A flat q would absorb all that one value says.
    used = {k: v for k, v in timings.items() if with_indices and counts[k] > (q[k] == FLAT)}
    priors = Priors.of(stated, fixed_p(options.shape), list(used), stock.catch.max())
    return Problem.of(stock, used, q), priors
