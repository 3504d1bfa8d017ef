"""Minimise a function of one number in each lane: scan a grid, then descend into every dip."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simstudy.kernels.compiling import inline, routine
from simstudy.kernels.lanes import Lanes, Mask, any_lane, lanes, load, where
from simstudy.support.arrays import Floats

_TOLERANCE = 1e-7
_MOST_STEPS = 100  # golden sections alone need about 35
_GOLDEN = (3 - 5**0.5) / 2


class Trial(NamedTuple):
    """A value that has been tried, and its misfit."""

    x: Lanes
    misfit: Lanes


def make_minimiser(
    misfit_at: Callable[[Any, Lanes], Lanes], infeasible: float = np.inf
) -> Callable[[Any, Floats, Floats], Trial]:
    """Return a routine that finds the best `Trial` from a model, a grid and the grid's misfits.

    `misfit_at(model, x)` is at least `infeasible` where x is impossible. A dip that ends on the
    edge of such a place is no optimum.
    """

    @routine
    def descend(model: Any, low: Trial, best: Trial, high: Trial) -> Trial:
        """Close a bracket by Brent's method. A lane stops changing once its own is closed."""
        second = _either(low.misfit < high.misfit, low, high)
        third = _either(low.misfit < high.misfit, high, low)
        step = earlier = high.x - low.x
        for _ in range(_MOST_STEPS):
            x = best.x
            below, above = low.x - x, high.x - x
            farther = where(above > -below, above, below)
            moving = abs(farther) > 2.0 * _TOLERANCE
            if not any_lane(moving):
                break
            r = (x - second.x) * (best.misfit - third.misfit)
            s = (x - third.x) * (best.misfit - second.misfit)
            vertex = ((x - third.x) * s - (x - second.x) * r) / (2.0 * (r - s))
            trusted = (abs(vertex) < 0.5 * abs(earlier)) & (vertex > below) & (vertex < above)
            trusted = trusted & (third.misfit < infeasible) & (abs(earlier) > _TOLERANCE)
            step, earlier = where(trusted, vertex, _GOLDEN * farther), where(trusted, step, farther)
            # The least step closes a bracket whose best point has settled, or is on a bound.
            cramped = (step - below < _TOLERANCE) | (above - step < _TOLERANCE)
            least = cramped | (abs(step) < _TOLERANCE) | (below * above == 0.0)
            step = where(least, where(farther > 0.0, _TOLERANCE, -_TOLERANCE), step)

            trial = Trial(x + step, misfit_at(model, x + step))
            better = moving & (trial.misfit < best.misfit)
            loser, best = _either(better, best, trial), _either(better, trial, best)
            low = _either(moving & (loser.x < best.x), loser, low)
            high = _either(moving & (loser.x > best.x), loser, high)
            is_second = (loser.misfit <= second.misfit) | (second.x == x)
            is_third = (loser.misfit <= third.misfit) | (third.x == x)
            third = _either(is_second, second, _either(is_third, loser, third))
            second = _either(is_second, loser, second)
        inside = (low.misfit < infeasible) & (high.misfit < infeasible)
        return Trial(best.x, where((best.misfit < infeasible) & ~inside, infeasible, best.misfit))

    @routine
    def minimise(model: Any, grid: Floats, misfits: Floats) -> Trial:
        nothing, last = Trial(load(grid, 0), lanes(np.inf)), len(grid) - 1
        best, searched = nothing, lanes(-1.0)
        while True:
            low = dip = high = nothing  # a closed bracket, if no dip is left
            place = lanes(np.inf)
            for i in range(last, -1, -1):
                left, right = max(i - 1, 0), min(i + 1, last)
                here, before, after = load(misfits, i), load(misfits, left), load(misfits, right)
                is_next = (searched < i) & ((here < before) | (i == 0)) & (here <= after)
                low = _either(is_next, Trial(load(grid, left), before), low)
                dip = _either(is_next, Trial(load(grid, i), here), dip)
                high = _either(is_next, Trial(load(grid, right), after), high)
                place = where(is_next, float(i), place)
            if not any_lane(place < np.inf):
                return best
            found = descend(model, low, dip, high)
            best, searched = _either(found.misfit < best.misfit, found, best), place

    return minimise


@inline
def _either(mask: Mask, if_true: Trial, if_false: Trial) -> Trial:
    return Trial(where(mask, if_true.x, if_false.x), where(mask, if_true.misfit, if_false.misfit))
