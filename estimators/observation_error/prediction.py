"""The log of the index that a projected path predicts, and its derivatives."""

from estimators import features as f
from estimators.numerics.workspace import Workspace
from estimators.observation_error import model as m
from estimators.observation_error.model import Model
from simstudy.arrays import Floats
from simstudy.kernels.compiling import inline, routine
from simstudy.kernels.elementary import exp, log
from simstudy.kernels.lanes import Lanes, lanes, load, store


@routine
def predict(model: Model, state: Floats, work: Workspace) -> None:
    """Put the predicted log index in `work.values`, and its derivatives in `work.slopes`."""
    # Short loops, so that the processor can overlap many years' divisions.
    for j in range(len(model.year)):
        store(work.values, j, log(_when_observed(model, 0, j)))
    for j in range(len(model.year)):
        inverse = 1.0 / _when_observed(model, 0, j)
        for place in (m.U, m.R):
            store(work.slopes, (place, j), _when_observed(model, 1 + place, j) * inverse)
    for column in range(2, len(model.free)):
        place = model.free[column]
        for j in range(len(model.year)):
            slope = lanes(0.0)
            if place < m.DYNAMIC:
                slope = _when_observed(model, 1 + place, j) / _when_observed(model, 0, j)
            store(work.slopes, (column, j), slope)
    for period in range(len(model.source)):
        if model.source[period] != m.PROFILED:
            _add_catchability(model, state, work, period)
        if model.trend[period] != m.CONSTANT:
            _add_trend(model, state, work, period)


@inline
def _when_observed(model: Model, row: int, j: int) -> Lanes:
    t = model.year[j]
    start = load(model.path, (row, t))
    if model.mid_year and t + 1 < model.path.shape[1]:
        return 0.5 * (start + load(model.path, (row, t + 1)))
    return start


@routine
def _log_qk(model: Model, state: Floats, period: int) -> tuple[Lanes, int, Lanes]:
    """Return a period's ln(qK), the coordinate that it depends on, and its slope in that."""
    source = model.source[period]
    if source == m.KNOWN or source == m.FROM_FIRST:
        # The index is in units of q times the largest catch, or of its own first value.
        place = m.U if source == m.KNOWN else m.INITIAL
        return -log(load(state, place)), model.column[place], -1.0 / load(state, place)
    return load(state, m.log_qk_at(period)), model.column[m.log_qk_at(period)], lanes(1.0)


@routine
def _add_catchability(model: Model, state: Floats, work: Workspace, period: int) -> None:
    log_qk, column, slope = _log_qk(model, state, period)
    store(state, m.log_qk_at(period), log_qk)
    for j in range(model.period_edges[period], model.period_edges[period + 1]):
        store(work.values, j, load(work.values, j) + log_qk)
        store(work.slopes, (column, j), load(work.slopes, (column, j)) + slope)


@routine
def _add_trend(model: Model, state: Floats, work: Workspace, period: int) -> None:
    rise, column = load(state, m.rise_at(period)), model.column[m.rise_at(period)]
    ratio = exp(rise)
    for j in range(model.period_edges[period], model.period_edges[period + 1]):
        time = model.time[j]
        if model.trend[period] == m.ADDITIVE:
            factor = 1.0 + (ratio - 1.0) * time
            log_factor, slope = log(factor), ratio * time / factor
        else:
            log_factor, slope = rise * time, lanes(time)
        store(work.values, j, load(work.values, j) + log_factor)
        store(work.slopes, (column, j), slope)


@routine
def set_features(model: Model, state: Floats, work: Workspace) -> None:
    """Set the features from which held quantities are made."""
    u, last_year = load(state, m.U), model.path.shape[1] - 2
    for feature, place, sign in (
        (f.LOG_R, m.R, 1.0),
        (f.LOG_K, m.U, -1.0),
        (f.LOG_FIRST, m.INITIAL, 1.0),
    ):
        f.set_feature(work, feature, sign * log(load(state, place)))
        f.add_slope(work, feature, model.column[place], sign / load(state, place))
    last = load(model.path, (0, last_year))
    f.set_feature(work, f.LOG_LAST, log(last))
    for place in range(m.DYNAMIC):
        slope = load(model.path, (1 + place, last_year)) / last
        f.add_slope(work, f.LOG_LAST, model.column[place], slope)
    f.set_shape_features(work, load(state, m.SHAPE), model.column[m.SHAPE])

    for period in range(len(model.source)):
        log_qk, column, slope = _log_qk(model, state, period)
        rise, log_q = load(state, m.rise_at(period)), log_qk + log(u)
        last_q = exp(log_q + rise)
        change = last_q - exp(log_q)
        for offset, value, by_log_q, by_rise in (
            (f.LOG_Q, log_q, lanes(1.0), lanes(0.0)),
            (f.LOG_LAST_Q, log_q + rise, lanes(1.0), lanes(1.0)),
            (f.Q_CHANGE, change, change, last_q),
        ):
            feature = offset + f.PER_Q * period
            f.set_feature(work, feature, value)
            f.add_slope(work, feature, column, by_log_q * slope)
            f.add_slope(work, feature, model.column[m.U], by_log_q / u)
            f.add_slope(work, feature, model.column[m.rise_at(period)], by_rise)
