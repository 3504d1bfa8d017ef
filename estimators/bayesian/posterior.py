"""One replicate's posterior as the kernels see it, with their working memory."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimators.state_space import model as m
from estimators.state_space.model import Dynamics, Problem
from simstudy.contracts.priors import FLAT
from simstudy.kernels.compiling import inline, routine
from simstudy.kernels.elementary import exp
from simstudy.support.arrays import Floats, Integers

# One array of records, since each array that Python hands to a kernel costs time.
_YEAR = (
    *("x", "expected", "noise", "growth", "dependence", "harvest"),  # the path
    *("seen", "seen_sum"),  # the indices' precision about x, and that times the x they point to
    "by_x",  # of the indices' energy, if any is taken within the year
    *("level", "level_growth", "slope", "intercept"),  # the lines
    *("level_dependence", "level_harvest"),
    *("information", "information_sum", "shrink"),  # as `seen`, with what later years say
    *("by_information", "by_information_sum", "by_shrink"),
)
_RECORD = np.dtype((np.record, [(name, np.float64) for name in _YEAR]))


class Posterior(NamedTuple):
    """A point holds the free parameters' coordinates, and then one for each year."""

    problem: Problem
    free: Integers  # the places of the free parameters
    logs: Floats  # of every parameter
    by_logs: Floats
    years: NDArray[Any]
    last_collapse: Integers  # the year whose catch last took a whole stock

    @classmethod
    def of(cls, problem: Problem) -> "Posterior":
        """Allocate for one replicate. Without any index there is no path to sample."""
        low, high = problem.priors[:, m.LOW], problem.priors[:, m.HIGH]
        seen = problem.weight.any()
        years = np.zeros(len(problem.catch) + 1 if seen else 0, _RECORD)
        flat = (problem.priors == np.array(FLAT)).all(axis=1)  # then it needs data to be sampled
        free = np.flatnonzero((low < high) & (seen | ~flat))
        return cls(
            problem, free, np.where(flat, 0.0, low), np.zeros(len(low)), years, np.full(1, -1)
        )

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return len(self.free) + len(self.years)

    def guide_by(self, logs: Floats, x: Floats) -> None:
        """Have the guide look ahead along this path, from now on."""
        if len(x):
            self.years["level"] = x + logs[m.K] + logs[m.q_at(0) :: 2].mean()
            self.years["level_growth"][:-1] = np.exp(np.diff(x))


@routine
def dynamics_of(problem: Problem, logs: Floats) -> Dynamics:
    """Read the state equation's parameters."""
    r, K, p = exp(logs[m.R]), exp(logs[m.K]), exp(logs[m.SHAPE]) - problem.p_offset
    free = problem.priors[m.SHAPE, m.LOW] < problem.priors[m.SHAPE, m.HIGH]
    return Dynamics(r, K, p, logs[m.INITIAL], exp(2 * logs[m.PROCESS]), free, p == 1)


@inline
def index_terms(logs: Floats, index: int) -> tuple[float, float]:
    """Return an index's precision, and its ln(qK)."""
    return exp(-2 * logs[m.sd_at(index)]), logs[m.q_at(index)] + logs[m.K]
