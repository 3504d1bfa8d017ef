"""The arrays that a search works in. Each has lanes on its last axis: one descent to a lane."""

import itertools
from typing import NamedTuple

from estimators.state_space import model as m
from simstudy.kernels.blocks import lane_array
from simstudy.kernels.compiling import inline
from simstudy.kernels.lanes import Lanes, load
from simstudy.support.arrays import Floats

# Rows of `Point.score`. The penalty is the part of the nll that is due to constraints.
NLL, PENALTY, LEAST_GROWTH, CONVERGED = range(4)


class Point(NamedTuple):
    """Parameters and what follows from them. The last axis is of lanes, or else of jobs."""

    whole: Floats  # all that follows, as one block that can be copied
    score: Floats
    logs: Floats
    gradient: Floats
    x: Floats  # ln(B/K) by year
    pull: Floats
    x_variance: Floats  # given the parameters
    x_gradient: Floats  # of the first and last years of catch

    @staticmethod
    def rows(size: int, years: int) -> int:
        """Return the length of `whole`, for so many parameters and years of catch."""
        return 4 + 4 * size + 3 * (years + 1)

    @classmethod
    def within(cls, whole: Floats, size: int, years: int) -> "Point":
        """Name the parts of a block."""
        edges = itertools.accumulate([0, 4, size, size, *[years + 1] * 3, 2 * size])
        *parts, x_gradient = (whole[first:stop] for first, stop in itertools.pairwise(edges))
        return cls._make([whole, *parts, x_gradient.reshape(2, size, whole.shape[1])])


class Path(NamedTuple):
    """The point on trial, and working memory for each year, to that after the last catch."""

    logs: Floats
    x: Floats
    pull: Floats
    variance: Floats  # of x
    values: Floats  # of the parameters
    progress: Floats  # of Newton's method
    # The indices' precision about x, and that times the x which they point to.
    seen: Floats
    seen_sum: Floats
    # From values taken within the year: the Gauss-Newton part of the Hessian between this year and
    # the next, the part that the residuals add, and whichever sum was last factored.
    cross: Floats
    curl: Floats
    link: Floats
    # From `one_year`, and the first two derivatives of next year's expected x.
    growth: Floats
    dependence: Floats
    harvest: Floats
    slope: Floats
    bend: Floats
    # What this and later years say of x, and 1 / (1 + process variance * that).
    information: Floats
    shrink: Floats
    # The two sides of Newton's equations, and their solution.
    force: Floats
    gap: Floats
    x_step: Floats
    pull_step: Floats
    # The log determinant's derivatives in `slope` and `bend`.
    by_slope: Floats
    by_bend: Floats
    covariance: Floats  # of x with next year's, if any value is taken within the year

    @classmethod
    def of(cls, trial: Point) -> "Path":
        """Allocate the memory for working on a point."""
        first = [trial.logs, trial.x, trial.pull, trial.x_variance]
        first += [lane_array(len(trial.logs)), lane_array(2)]
        return cls._make([*first, *lane_array(len(cls._fields) - len(first), len(trial.x))])


@inline
def index_terms(path: Path, index: int) -> tuple[Lanes, Lanes]:
    """Return an index's precision, and its ln(qK)."""
    sd = load(path.values, m.sd_at(index))
    return 1.0 / (sd * sd), load(path.logs, m.q_at(index)) + load(path.logs, m.K)
