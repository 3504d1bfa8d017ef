"""The ensemble's priors, as a map from standard normal scores to the filter's parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from estimators.ensemble import model as m
from estimators.ensemble import scores as s
from operating_models.surplus import reference_points
from simstudy.contracts.priors import Prior, Quantiles
from simstudy.kernels.blocks import in_blocks, out_of_lanes
from simstudy.kernels.lanes import WIDTH
from simstudy.support.arrays import Floats

_MOST_BENDS = 3
# These are in the order of `scores`. docs/ensemble.md gives the reason for each.
DEFAULTS: dict[str, Prior | Quantiles] = {
    "f_msy": Prior.lognormal(s.USUAL_F_MSY, 0.7),
    "msy": Prior.lognormal(0.6, s.LOG_SD_OF_MSY),  # times the largest catch
    "p": Prior.lognormal(1.2, 0.5),  # of 1 + p
    "initial": Quantiles.through({0.025: 0.15, 0.25: 0.38, 0.5: 0.63, 0.75: 0.89, 0.975: 1.1}),
    "f_level": Quantiles.through({0.025: 0.27, 0.3: 1.1, 0.85: 1.4, 0.975: 2.5}),
    "f_sd": Prior.lognormal(0.15, 0.5),
    "process_sd": Prior.lognormal(0.09, 0.5),  # at the median F_MSY, and as its square root
    "process_rho": Prior.uniform(0.0, 0.7),
    "availability_sd": Prior.lognormal(0.1, 0.8),
    "observation_sd": Prior.lognormal(0.17, 0.7),
}
# A prior on one of these takes the place of the default on another.
INSTEAD_OF = {"r": "f_msy", "K": "msy"}


@dataclass(frozen=True)
class Priors:
    """The prior of each parameter for one stock, and which of them the user stated."""

    each: dict[str, Prior | Quantiles]
    stated: frozenset[str]
    p: float | None  # the shape, if it is fixed
    log_unit: float  # of the largest catch

    @classmethod
    def of(
        cls, stated: Mapping[str, Prior], p: float | None, indices: Sequence[str], unit: float
    ) -> Self:
        """Complete the stated priors with the defaults."""
        own = {default: name for name, default in INSTEAD_OF.items() if name in stated}
        shared = [name for name in DEFAULTS if name != "observation_sd"]
        each = {own.get(n, n): stated.get(own.get(n, n), DEFAULTS[n]) for n in shared}
        if p is not None:
            each["p"] = Prior.fixed(1.0)  # and the table's offset makes that p
        every_sd = stated.get("observation_sd", DEFAULTS["observation_sd"])
        each |= {sd: stated.get(sd, every_sd) for sd in (f"observation_sd[{i}]" for i in indices)}
        return cls(each, frozenset(stated), p, math.log(unit))

    @cached_property
    def free(self) -> list[str]:
        """The parameters that are sampled, in the order of their scores."""
        return [name for name, prior in self.each.items() if not prior.is_fixed]

    def draws(self, scores: Floats) -> Floats:
        """Turn scores, as (free parameter, draw), into the rows that `model` names."""
        return out_of_lanes(self.blocks(scores, shear=False)[0], scores.shape[1]).T

    def values(self, rows: Floats) -> dict[str, Floats]:
        """Turn `draws` into each parameter, in the units of a stated prior."""
        r, p, K = rows[m.R], rows[m.SHAPE], np.exp(rows[m.LOG_K] + self.log_unit)
        values = {"r": r, "p": p, "K": K, **reference_points(r, K, 1.0, p)}
        values["initial"] = np.exp(rows[m.LOG_INITIAL])
        values["f_level"] = np.exp(rows[m.LOG_F_LEVEL]) / values["f_msy"]
        errors = ["f_sd", "process_sd", "process_rho", "availability_sd"]
        errors += [name for name in self.each if name.startswith("observation_sd")]
        return values | dict(zip(errors, rows[m.F_SD :], strict=True))

    def blocks(self, points: Floats, shear: bool = True) -> tuple[Floats, Floats]:
        """Return the draws as (block, row, lane), and each one's sum of squared scores."""
        scores, table = in_blocks(points), self._table
        logs = np.empty((len(table.kind), *scores.shape[1:]))
        for i, prior in enumerate(self.each.values()):
            if isinstance(prior, Prior) and prior.shape:
                logs[i] = prior.gamma_logs(scores[table.place[i]])
        draws, squares = np.empty((len(logs[0]), len(logs), WIDTH)), np.empty(logs.shape[1:])
        s.from_scores(table, scores, shear and self._shears, logs, draws, squares)
        return draws, squares.ravel()

    def sheared(self, points: Floats, draws: Floats) -> Floats:
        """Return the scores of the sampler's points, given their draws. The shear keeps volumes.

        The catches fix MSY times `f_level` far better than either. Along that ridge the scores
        bend, and a sampler would miss its end: the lightly fished stock with a large MSY.
        """
        scores = points.copy()
        if self._shears:
            level = draws[m.LOG_F_LEVEL] - np.log(draws[m.R] / (1 + draws[m.SHAPE]))
            scores[self.free.index("msy")] -= level / s.LOG_SD_OF_MSY
        return scores

    @cached_property
    def _shears(self) -> bool:
        return not self.stated & {"msy", "K"} and "f_level" in self.free

    @cached_property
    def _table(self) -> s.Table:
        kind, line = zip(*map(_kind_and_line, self.each.values()), strict=True)
        bends = np.zeros((len(kind), _MOST_BENDS, 2))
        for row, prior in zip(bends, self.each.values(), strict=True):
            if isinstance(prior, Quantiles):
                row[: len(prior.bends)] = prior.bends
        return s.Table(
            np.array(kind),
            np.array([self.free.index(name) if name in self.free else -1 for name in self.each]),
            np.array(line),
            bends,
            p_offset=float("p" not in self.stated) - (self.p or 0.0),
            log_unit=self.log_unit if self.stated & {"K", "msy"} else 0.0,
            on_r="r" in self.stated,
            on_K="K" in self.stated,
            scales_process="process_sd" not in self.stated,
        )


def _kind_and_line(prior: Prior | Quantiles) -> tuple[int, tuple[float, float]]:
    if isinstance(prior, Quantiles):
        return s.BROKEN_LINE, prior.line
    if prior.is_uniform:
        return s.UNIFORM, (math.exp(prior.low), math.exp(prior.high))
    if prior.precision:
        return s.BROKEN_LINE, (prior.mode, prior.precision**-0.5)
    return s.BROKEN_LINE if prior.is_fixed else s.GIVEN, (prior.low, 0.0)
