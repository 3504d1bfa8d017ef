"""Draw a path of biomass, given the parameters and all the data.

This is the simulation smoother of Durbin and Koopman, on the linear model that the filter left
behind. The filter's error is simulated forwards. The real prediction errors, less the simulated
ones, are then smoothed backwards. The sum of the two and the filtered mean is a posterior draw.
"""

from estimators.ensemble import model as m
from estimators.ensemble.core import Core, Step, dot, load_core, moved, plus, store_core
from estimators.ensemble.filter import (
    BY_F,
    BY_X,
    ERROR,
    FILTERED,
    NOISE,
    PRECISION,
    Track,
    first_variances,
    step_variances,
)
from estimators.ensemble.model import Observations, Q
from simstudy.kernels.compiling import routine
from simstudy.kernels.lanes import add, lanes, load, sqrt, store
from simstudy.support.arrays import Floats


def normals_needed(data: Observations) -> int:
    """Count the standard normal numbers that one path takes."""
    return Q + len(data.q_variance) + len(data.source) + 3 * (len(data.fished) - 1)


@routine
def simulate_errors(
    data: Observations, draw: Floats, track: Track, normals: Floats, path: Floats
) -> None:
    """Start `path` at each year's filtered x plus its error. The mean gains the last errors."""
    kept, of_q, used = track.observations, track.cross, len(track.cross)
    first = first_variances(draw)
    a, f = sqrt(first.a) * load(normals, m.A), sqrt(first.f) * load(normals, m.F)
    error = Core(lanes(0.0), a, f, sqrt(first.d) * load(normals, m.D))
    for q in range(Q, len(of_q)):
        store(of_q, q, sqrt(lanes(data.q_variance[q - Q])) * load(normals, q))
    for t in range(len(data.fished)):
        for k in range(data.first[t], data.first[t + 1]):
            seen = sqrt(load(kept, (k, NOISE))) * load(normals, used)
            seen, used = seen + dot(load_core(kept, k), error), used + 1
            if data.source[k] >= 0:
                seen += load(of_q, Q + data.source[k])
            error = plus(error, -seen, load_core(track.gains, k))
            for q in range(Q, len(of_q)):
                add(of_q, q, -seen * load(track.gains, (k, q)))
            add(kept, (k, ERROR), -seen)
        store(path, t, load(track.years, (t, FILTERED)) + error.x)
        if t < len(data.fished) - 1:
            by_x, by_f = load(track.years, (t, BY_X)), load(track.years, (t, BY_F))
            error = moved(Step(by_x, by_f, load(draw, m.PROCESS_RHO)), error)
            more = step_variances(data, draw, t)
            f = error.f + sqrt(more.f) * load(normals, used)
            d = error.d + sqrt(more.d) * load(normals, used + 1)
            a = error.a + sqrt(more.a) * load(normals, used + 2)
            error, used = Core(error.x, a, f, d), used + 3
    store_core(track.mean, 0, plus(load_core(track.mean, 0), 1.0, error))
    for q in range(Q, len(of_q)):
        add(track.mean, (0, q), load(of_q, q))


@routine
def smooth(data: Observations, draw: Floats, track: Track, path: Floats) -> None:
    """Add to each year of `path` what the later years say about it."""
    kept, of_q, o = track.observations, track.cross, lanes(0.0)
    score = Core(o, o, o, o)
    for q in range(Q, len(of_q)):
        store(of_q, q, 0.0)
    for t in range(len(data.fished) - 2, -1, -1):
        for k in range(data.first[t + 2] - 1, data.first[t + 1] - 1, -1):
            pull = load(kept, (k, ERROR)) * load(kept, (k, PRECISION))
            pull -= dot(load_core(track.gains, k), score)
            for q in range(Q, len(of_q)):
                pull -= load(track.gains, (k, q)) * load(of_q, q)
            score = plus(score, pull, load_core(kept, k))
            if data.source[k] >= 0:
                add(of_q, Q + data.source[k], pull)
        score = Core(
            load(track.years, (t, BY_X)) * score.x,
            m.AVAILABILITY_RHO * score.a,
            score.f + load(track.years, (t, BY_F)) * score.x,
            load(draw, m.PROCESS_RHO) * score.d + score.x,
        )
        add(path, t, dot(load_core(track.with_x, t), score))
        for q in range(Q, len(of_q)):
            add(path, t, load(track.with_x, (t, q)) * load(of_q, q))
