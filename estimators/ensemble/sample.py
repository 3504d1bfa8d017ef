"""One stock's draws: how they are made, and the estimates and series that they give."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from estimators.ensemble import model as m
from estimators.ensemble.importance import compile_sampler, importance_sample
from estimators.ensemble.likelihood import Likelihood
from estimators.ensemble.model import Layout
from estimators.ensemble.options import Options
from estimators.ensemble.priors import Priors
from estimators.ensemble.scores import from_scores
from estimators.shared.indices import noting_unused
from estimators.shared.sampled import summarised, yearly_medians
from operating_models import surplus
from simstudy import BatchFit, Status, Stock, UnusableDataError
from simstudy.contracts.priors import FLAT
from simstudy.data.timing import within_year
from simstudy.inference.series import with_ratios
from simstudy.kernels.ahead import first_call
from simstudy.kernels.blocks import into_lanes
from simstudy.support.arrays import Floats

LEAST_EFFECTIVE = 100
_RESIDUAL_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Sample:
    """Equally likely draws, on the last axis of each array."""

    layout: Layout
    priors: Priors
    points: Floats  # the sampler's
    parameters: Floats  # in the rows that `model` names
    x: Floats  # ln(B/K) by year, to the year after the last catch
    states: Floats  # the filter's, in that year
    effective: float

    @classmethod
    def of(cls, options: Options, stock: Stock, *, with_indices: bool = True) -> Self:
        """Sample with the stock's own generator."""
        return cls.drawn(*lay_out(options, stock, with_indices=with_indices), options.draws)

    @classmethod
    def drawn(cls, layout: Layout, priors: Priors, draws: int) -> Self:
        """Draw the parameters, and then a path for each draw."""
        likelihood, rng = Likelihood(layout.data), layout.stock.rng()

        def log_posterior(points: Floats) -> Floats:
            with first_call(from_scores, meanwhile=compile_sampler):
                blocks, squares = priors.blocks(points)
                return likelihood(blocks) - squares / 2

        with np.errstate(all="ignore"):  # a draw that overflows has no weight
            wanted = max(draws // 2, 2 * LEAST_EFFECTIVE)
            sample = importance_sample(log_posterior, len(priors.free), wanted, rng)
            if not sample.effective:
                raise UnusableDataError("no stock that the priors allow could give these data")
            points = sample.resample(rng, draws)
            blocks = priors.blocks(points)[0]
        paths, years = likelihood.paths(blocks, rng)[:, :draws], len(layout.data.fished)
        parameters = blocks.transpose(1, 0, 2).reshape(blocks.shape[1], -1)[:, :draws]
        return cls(
            layout, priors, points, parameters, paths[:years], paths[years:], sample.effective
        )

    @cached_property
    def quantities(self) -> dict[str, Floats]:
        """Each quantity's draws. Without an index there is no q, nor anything that rests on it."""
        rows, catch, indices = self.parameters, self.layout.stock.catch, self.layout.indices
        K = catch.max() * np.exp(rows[m.LOG_K])
        q = np.exp(self.states[m.Q :] + self.layout.log_q[:, None])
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

    @property
    def _fished(self) -> Floats:
        """ln(B/K) of the biomass that F is a share of."""
        return self.x

    def series(self) -> dict[str, Floats]:
        """Return each series by (draw, year)."""
        found, stock = self.quantities, self.layout.stock
        biomass = (found["K"] * np.exp(self.x)).T
        indices = {
            f"index[{name}]": found.get(f"q[{name}]", found["q"])[:, None] * within_year(biomass, t)
            for name, t in self.layout.timings.items()
        }
        series = {"biomass": biomass}
        if indices:
            series["index"] = next(iter(indices.values()))
        return with_ratios(
            series | (indices if len(stock.index_names) > 1 else {}), stock.catch, found
        )

    def one_step_residuals(self) -> dict[str, Floats]:
        """Return each index's residuals by year, as their posterior means."""
        data = self.layout.data
        draws = self.parameters[:, :_RESIDUAL_DRAWS].T
        each = Likelihood(data).residuals(into_lanes(draws))[:, : len(draws)].mean(axis=1)
        year = np.repeat(np.arange(len(data.fished)), np.diff(data.first))
        residuals = np.full((len(data.q_variance), len(data.fished)), np.nan)
        for i, row in enumerate(residuals):
            # An unknown q leaves an index's first value without a prediction.
            own = np.flatnonzero(data.source == i)[int(data.q_variance[i] == m.DIFFUSE) :]
            row[year[own]] = each[own]
        return dict(zip(self.layout.indices, residuals, strict=True))

    def summary(self, level: float) -> BatchFit:
        """Return the medians, central intervals, series and status, as a batch of one."""
        few = f"only {self.effective:.0f} draws are effective; raise draws, or check the priors"
        blind = "there is no index, so this rests on the priors and the catches"
        checks = [
            (np.array([self.effective < LEAST_EFFECTIVE]), Status.NOT_CONVERGED, few),
            (np.array([not self.layout.indices]), Status.AT_BOUND, blind),
        ]
        checks = noting_unused(checks, self.layout.stock.index_names, self.layout.indices)
        draws = np.array(list(self.quantities.values()))
        varying = list(compress(self.quantities, np.ptp(draws, axis=1) > 1e-9 * abs(draws[:, 0])))
        varying.append("f_over_f_msy")  # though a closure makes it zero
        series = yearly_medians(self.x, self._fished, self.layout.stock.catch, self.quantities)
        return replace(summarised(self.quantities, varying, level, checks), series=series)


def lay_out(options: Options, stock: Stock, *, with_indices: bool = True) -> tuple[Layout, Priors]:
    """Return the data and the priors of a fit, leaving out any index that can say nothing."""
    stock.require_every_catch()
    if not stock.catch.max() > 0:
        raise UnusableDataError("there is no catch, so nothing sets the size of the stock")
    stated, timings = options.stated_priors(), options.timings(stock)
    q = {name: stated.get(f"q[{name}]", stated.get("q", FLAT)) for name in timings}
    counts = dict(zip(timings, (~np.isnan(stock.indices)).sum(axis=1), strict=True))
    # A flat q would absorb all that one value says.
    used = {k: v for k, v in timings.items() if with_indices and counts[k] > (q[k] == FLAT)}
    priors = Priors.of(stated, options.p, list(used), stock.catch.max())
    return Layout.of(stock, used, q), priors
