"""Draw a path of biomass, given the parameters and all the data.

This is the simulation smoother of Durbin and Koopman, on the linear model that the filter left
behind. The filter's error is simulated forwards. The real prediction errors, less the simulated
ones, are then smoothed backwards. The sum of the two and the filtered mean is a posterior draw.
"""

from estimators.ensemble import model as m
from estimators.ensemble.filter import (
    BY_F,
    BY_X,
    ERROR,
    FILTERED,
    NOISE,
    PRECISION,
    Track,
    first_variance,
    own_state,
    slope_count,
    step_variances,
)
from estimators.ensemble.model import A, D, F, Observations, Q, X
from simstudy.kernels.compiling import routine
from simstudy.kernels.lanes import add, load, sqrt, store
from simstudy.support.arrays import Floats


def normals_needed(data: Observations) -> int:
    """Count the standard normal numbers that one path takes."""
    return Q + len(data.q_variance) + len(data.source) + 3 * (len(data.fished) - 1)


@routine
def simulate_errors(
    data: Observations, draw: Floats, track: Track, normals: Floats, path: Floats
) -> None:
    """Start `path` at each year's filtered x plus its error, and end it with the last states."""
    kept, error, years = track.observations, track.cross, len(data.fished)
    for i in range(len(error)):
        store(error, i, sqrt(first_variance(data, draw, i)) * load(normals, i))
    used = len(error)
    for t in range(years):
        for k in range(data.first[t], data.first[t + 1]):
            seen = sqrt(load(kept, (k, NOISE))) * load(normals, used)
            seen += load(error, own_state(data, k))
            used += 1
            for j in range(slope_count(data, k)):
                seen += load(kept, (k, j)) * load(error, j)
            for i in range(len(error)):
                add(error, i, -seen * load(track.gains, (k, i)))
            add(kept, (k, ERROR), -seen)
        store(path, t, load(track.years, (t, FILTERED)) + load(error, X))
        if t < years - 1:
            by_x, by_f = load(track.years, (t, BY_X)), load(track.years, (t, BY_F))
            store(error, X, by_x * load(error, X) + by_f * load(error, F) + load(error, D))
            store(error, D, load(draw, m.PROCESS_RHO) * load(error, D))
            store(error, A, m.AVAILABILITY_RHO * load(error, A))
            of_f, of_d, of_a = step_variances(data, draw, t)
            add(error, F, sqrt(of_f) * load(normals, used))
            add(error, D, sqrt(of_d) * load(normals, used + 1))
            add(error, A, sqrt(of_a) * load(normals, used + 2))
            used += 3
    for i in range(len(error)):
        store(path, years + i, load(track.mean, i) + load(error, i))


@routine
def smooth(data: Observations, draw: Floats, track: Track, path: Floats) -> None:
    """Add to each year of `path` what the later years say about it."""
    kept, score = track.observations, track.cross
    for i in range(len(score)):
        store(score, i, 0.0)
    for t in range(len(data.fished) - 2, -1, -1):
        for k in range(data.first[t + 2] - 1, data.first[t + 1] - 1, -1):
            pull = load(kept, (k, ERROR)) * load(kept, (k, PRECISION))
            for i in range(len(score)):
                pull -= load(track.gains, (k, i)) * load(score, i)
            add(score, own_state(data, k), pull)
            for j in range(slope_count(data, k)):
                add(score, j, load(kept, (k, j)) * pull)
        of_x = load(score, X)
        store(score, X, load(track.years, (t, BY_X)) * of_x)
        add(score, F, load(track.years, (t, BY_F)) * of_x)
        store(score, D, load(draw, m.PROCESS_RHO) * load(score, D) + of_x)
        store(score, A, m.AVAILABILITY_RHO * load(score, A))
        for i in range(len(score)):
            add(path, t, load(track.with_x, (t, i)) * load(score, i))
