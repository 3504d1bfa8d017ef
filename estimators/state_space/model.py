"""The model as the kernels see it. Every parameter is a log, so a change of units is a shift."""

from typing import NamedTuple

import numpy as np

from operating_models import surplus
from simstudy.kernels.compiling import inline
from simstudy.kernels.elementary import exp, log
from simstudy.kernels.lanes import where
from simstudy.support.arrays import Booleans, Floats, Integers, Numeric

# Places among the parameters. Each index then has a q and an observation sd.
R, K, SHAPE, INITIAL, PROCESS = range(5)
SHARED = 5
# Columns of a table of priors: the fields of `Prior`.
MODE, PRECISION, GAMMA_SHAPE, POWER, LOW, HIGH = range(6)


class Problem(NamedTuple):
    """One data set and its priors.

    For a batch, the first three have replicates on a first axis. In a search they have lanes.
    """

    catch: Floats
    log_index: Floats  # (index, year), and 0 where there is no value
    priors: Floats  # (parameter, column)
    weight: Floats  # (index, year), and 0 where there is no value
    timing: Floats  # how far into the year each index is taken
    timed: bool  # whether any of those is above 0
    p_offset: float  # the parameter is ln(p + p_offset)
    by_ratio: bool  # whether PROCESS holds the log of the variance ratio, not of the sd

    @property
    def free(self) -> Integers:
        """The places of the parameters that a batch leaves free."""
        return np.flatnonzero((self.priors[..., LOW] < self.priors[..., HIGH]).any(axis=0))

    def take(self, rows: Booleans | slice | int) -> "Problem":
        """Return some replicates of a batch, or one."""
        return Problem(self.catch[rows], self.log_index[rows], self.priors[rows], *self[3:])


class Dynamics(NamedTuple):
    """The parameters of the state equation, as numbers or as lanes."""

    r: Numeric
    K: Numeric
    p: Numeric
    log_initial: Numeric
    variance: Numeric
    free_shape: bool
    schaefer: bool  # whether p is fixed at 1


@inline
def q_at(index: int) -> int:
    """Return the place of an index's catchability."""
    return SHARED + 2 * index


@inline
def sd_at(index: int) -> int:
    """Return the place of an index's observation sd."""
    return SHARED + 2 * index + 1


@inline
def is_between(problem: Problem, index: int, t: int) -> bool:
    """Say whether an index's value is taken between two years' starts, and not at one."""
    return problem.timed and problem.timing[index] > 0 and t < len(problem.catch)


@inline
def between(x: Numeric, next_x: Numeric, fraction: float) -> tuple[Numeric, Numeric]:
    """Return ln(B/K) so far into a year, and its derivative in `next_x`."""
    later = fraction * exp(next_x - x)
    ratio = 1 - fraction + later
    return x + log(ratio), later / ratio


@inline
def one_year(x: Numeric, stock: Dynamics, catch: Numeric) -> tuple[Numeric, Numeric, Numeric]:
    """Return B[t+1]/B[t] before noise, the density dependence, and the harvest rate."""
    P = exp(x)
    dependence = 1.0 - P if stock.schaefer else surplus.dependence_from_log(x, stock.p)
    harvest = catch / (stock.K * P)
    return surplus.step(1.0, stock.r, dependence, harvest), dependence, harvest


@inline
def prior_energy(
    away: Numeric, precision: Numeric, shape: Numeric, power: Numeric
) -> tuple[Numeric, Numeric]:
    """Return how far a prior's log density falls, so far away from its mode, and the slope."""
    w = where(shape > 0, power * away, 0.0)
    rise = exp(w) - 1
    energy = 0.5 * precision * away * away + shape * (rise - w)
    return energy, precision * away + shape * power * rise
