"""The extended Kalman filter of `model`, for one draw of the parameters in each lane.

The moving states are a `Belief`, which stays in registers. Each ln q is a row of the `Track`.
"""

from typing import NamedTuple, Self

from estimators.ensemble import model as m
from estimators.ensemble.core import Core, Step, dot, load_core, moved, plus, scaled, store_core
from estimators.ensemble.model import Observations, Q
from operating_models.surplus import dependence_from_log
from simstudy.kernels.blocks import lane_array
from simstudy.kernels.compiling import inline, routine
from simstudy.kernels.elementary import exp, log
from simstudy.kernels.lanes import Lanes, add, lanes, load, maximum, store, where
from simstudy.support.arrays import Floats

# What is kept of an observation, after its slopes on the moving states.
ERROR, PRECISION, NOISE = range(Q, Q + 3)
# What is kept of a year: the slopes of next year's x, and this year's filtered x.
BY_X, BY_F, FILTERED = range(3)
_AT_START, _LATE = range(2)  # an index's kinds of observation, beside CATCH and LEVEL
_FACTORS = 12  # so many variances share one logarithm, and their product cannot overflow


class Track(NamedTuple):
    """The filter's memory, and what it leaves behind for the smoother. Lanes are the last axis."""

    mean: Floats  # (1, state): that of the moving states only once the filter has ended
    covariance: Floats  # only the rows of the lower triangle from Q on
    cross: Floats  # each ln q's covariance with the observation in hand
    observations: Floats
    gains: Floats  # (observation, state)
    years: Floats
    with_x: Floats  # (year, state): the filtered covariance with x

    @classmethod
    def of(cls, data: Observations) -> Self:
        """Allocate for one stock."""
        states, count, years = Q + len(data.q_variance), len(data.source), len(data.fished)
        shapes = [(1, states), (states, states), (states,), (count, NOISE + 1), (count, states)]
        shapes += [(years, FILTERED + 1), (years, states)]
        return cls._make(lane_array(*shape) for shape in shapes)


class Belief(NamedTuple):
    """The mean of the moving states, and then the rows of their covariance."""

    mean: Core
    x: Core
    a: Core
    f: Core
    d: Core


@routine
def run_filter(data: Observations, draw: Floats, track: Track, keep: bool) -> Lanes:
    """Return the log-likelihood, less a constant. If asked, `keep` what the smoother needs."""
    belief, last = _first_belief(data, draw, track), len(data.fished) - 1
    deviance, determinant = lanes(0.0), lanes(1.0)
    for t in range(last + 1):
        for k in range(data.first[t], data.first[t + 1]):
            slopes, error, noise = _linearise(data, draw, track, belief.mean, t, k)
            belief, variance = _update(data, track, belief, k, slopes, error, noise, keep)
            deviance, determinant = (
                deviance + error * error * (1.0 / variance),
                determinant * variance,
            )
            if k % _FACTORS == _FACTORS - 1 or k == len(data.source) - 1:
                deviance, determinant = deviance + log(determinant), lanes(1.0)
        if keep:
            store(track.years, (t, FILTERED), belief.mean.x)
            store_core(track.with_x, t, belief.x)
            for q in range(Q, len(track.cross)):
                store(track.with_x, (t, q), load(track.covariance, (q, m.X)))
        if t < last:
            belief = _predict(data, draw, track, belief, t)
    store_core(track.mean, 0, belief.mean)
    return -0.5 * deviance


@inline
def first_variances(draw: Floats) -> Core:
    """Return the moving states' variances before the first observation."""
    a, d = load(draw, m.AVAILABILITY_SD), load(draw, m.PROCESS_SD)
    return Core(lanes(0.0), a * a, lanes(m.DIFFUSE), d * d)


@inline
def step_variances(data: Observations, draw: Floats, t: int) -> Core:
    """Return the variances that the moving states gain between year `t` and the next."""
    first, f, rho = first_variances(draw), load(draw, m.F_SD), load(draw, m.PROCESS_RHO)
    of_a, of_d = first.a * (1 - m.AVAILABILITY_RHO**2), first.d * (1.0 - rho * rho)
    return Core(lanes(0.0), of_a, f * f * data.jump[t + 1], of_d)


@inline
def _belief(mean: Core, x: Core, a: Core, f: Core, d: Core) -> Belief:
    """Mirror the lower triangle, so that the upper one is never computed."""
    return Belief(
        mean, Core(x.x, a.x, f.x, d.x), Core(a.x, a.a, f.a, d.a), Core(f.x, f.a, f.f, d.f), d
    )


@inline
def _first_belief(data: Observations, draw: Floats, track: Track) -> Belief:
    for q in range(Q, len(track.cross)):
        store(track.mean, (0, q), 0.0)
        for j in range(q + 1):
            store(track.covariance, (q, j), data.q_variance[q - Q] * (j == q))
    o, first = lanes(0.0), first_variances(draw)
    mean = Core(load(draw, m.LOG_INITIAL), o, load(draw, m.LOG_F_LEVEL), o)
    a, f, d = Core(o, first.a, o, o), Core(o, o, first.f, o), Core(o, o, o, first.d)
    return Belief(mean, Core(o, o, o, o), a, f, d)


@inline
def _growth(draw: Floats, mean: Core, fished: float) -> tuple[Lanes, Lanes, Lanes]:
    """Return the year's change in x, and its slopes on x and f."""
    r, p = load(draw, m.R), load(draw, m.SHAPE)
    dependence, harvest = dependence_from_log(mean.x, p), fished * exp(mean.f)
    survival = 1.0 + r * dependence - harvest
    slope = where(survival > m.LEAST_SURVIVAL, 1.0 / survival, 0.0)
    change = log(maximum(survival, m.LEAST_SURVIVAL)) + mean.d
    return change, r * (p * dependence - 1.0) * slope, -harvest * slope


@inline
def _linearise(
    data: Observations, draw: Floats, track: Track, mean: Core, t: int, k: int
) -> tuple[Core, Lanes, Lanes]:
    """Return an observation's slopes, its error from the prediction, and its own variance."""
    source, timing, noise = data.source[k], data.timing[k], lanes(data.variance[k])
    o, one, log_biomass = lanes(0.0), lanes(1.0), load(draw, m.LOG_K) + mean.x
    if source == m.LEVEL:
        return Core(o, o, one, o), load(draw, m.LOG_F_LEVEL) - mean.f, noise
    if source == m.CATCH:
        return Core(one, o, one, o), data.value[k] - log_biomass - mean.f, noise
    sd, slopes = load(draw, m.OBSERVATION_SD + source), Core(one, one, o, o)
    error = data.value[k] - log_biomass - mean.a - load(track.mean, (0, Q + source))
    if timing > 0:
        change, by_x, by_f = _growth(draw, mean, data.fished[t])
        late = timing * exp(change)
        error -= log(1 - timing + late)
        slopes = plus(slopes, late / (1 - timing + late), Core(by_x, o, by_f, one))
    return slopes, error, noise * sd * sd


@inline
def _update(
    data: Observations,
    track: Track,
    b: Belief,
    k: int,
    slopes: Core,
    error: Lanes,
    noise: Lanes,
    keep: bool,
) -> tuple[Belief, Lanes]:
    """Take in one observation. Return the new belief, and the variance of the prediction."""
    covariance, own, variance = track.covariance, Q + data.source[k], noise
    kind = data.source[k] if own < Q else _LATE if data.timing[k] > 0 else _AT_START
    x, a = _seen(kind, slopes, b.x), _seen(kind, slopes, b.a)
    cross = Core(x, a, _seen(kind, slopes, b.f), _seen(kind, slopes, b.d))
    for q in range(Q, len(track.cross)):
        store(track.cross, q, _seen(kind, slopes, load_core(covariance, q)))
    if own >= Q:  # an index also has a slope of 1 on its own ln q
        cross = plus(cross, 1.0, load_core(covariance, own))
        for q in range(Q, len(track.cross)):
            add(track.cross, q, load(covariance, (max(q, own), min(q, own))))
        variance = noise + load(track.cross, own)
    variance = variance + _seen(kind, slopes, cross)
    gain = scaled(1.0 / variance, cross)
    for q in range(Q, len(track.cross)):
        of_q = load(track.cross, q) * (1.0 / variance)
        store(track.gains, (k, q), of_q)
        add(track.mean, (0, q), of_q * error)
        store_core(covariance, q, plus(load_core(covariance, q), -of_q, cross))
        for j in range(Q, q + 1):
            add(covariance, (q, j), -of_q * load(track.cross, j))
    if keep:
        store_core(track.gains, k, gain)
        store_core(track.observations, k, slopes)
        store(track.observations, (k, ERROR), error)
        store(track.observations, (k, PRECISION), 1.0 / variance)
        store(track.observations, (k, NOISE), noise)
    x, a = plus(b.x, -gain.x, cross), plus(b.a, -gain.a, cross)
    f, d = plus(b.f, -gain.f, cross), plus(b.d, -gain.d, cross)
    return _belief(plus(b.mean, error, gain), x, a, f, d), variance


@inline
def _seen(kind: int, slopes: Core, v: Core) -> Lanes:
    """Return `dot(slopes, v)`, without the products by the zeros and ones that most kinds have."""
    if kind == m.LEVEL:
        return v.f
    return dot(slopes, v) if kind == _LATE else v.x + (v.f if kind == m.CATCH else v.a)


@inline
def _predict(data: Observations, draw: Floats, track: Track, b: Belief, t: int) -> Belief:
    """Move the mean and the covariance on to the next year."""
    change, by_x, by_f = _growth(draw, b.mean, data.fished[t])
    step = Step(1.0 + by_x, by_f, load(draw, m.PROCESS_RHO))
    store(track.years, (t, BY_X), step.by_x)
    store(track.years, (t, BY_F), by_f)
    for q in range(Q, len(track.cross)):
        store_core(track.covariance, q, moved(step, load_core(track.covariance, q)))
    # The step acts on each row, and then on each column.
    mean, more = moved(step, b.mean), step_variances(data, draw, t)
    x, a, f, d = moved(step, b.x), moved(step, b.a), moved(step, b.f), moved(step, b.d)
    x, a, f, d = (
        moved(step, Core(x.x, a.x, f.x, d.x)),
        moved(step, Core(x.a, a.a, f.a, d.a)),
        moved(step, Core(x.f, a.f, f.f, d.f)),
        moved(step, Core(x.d, a.d, f.d, d.d)),
    )
    a, f = Core(a.x, a.a + more.a, a.f, a.d), Core(f.x, f.a, f.f + more.f, f.d)
    mean = Core(b.mean.x + change, mean.a, mean.f, mean.d)
    return _belief(mean, x, a, f, Core(d.x, d.a, d.f, d.d + more.d))
