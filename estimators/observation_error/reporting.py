"""Read estimates, likelihoods and statuses from the optima, in the user's units."""

import numpy as np

from estimators.observation_error import model as m
from estimators.observation_error.layout import Layout, Scaled
from estimators.observation_error.model import Model
from estimators.shared.indices import noting_unused
from estimators.shared.numerics.jobs import Optima
from estimators.shared.production import HALF_CHI_SQUARED_95, NONE_SURVIVES, UNINFORMATIVE
from operating_models import surplus
from operating_models.index import with_plain_names
from simstudy import BatchFit, Status
from simstudy.support.arrays import Booleans, Floats


def report(layout: Layout, data: Scaled, optima: Optima, nll_at_largest_K: Floats) -> BatchFit:
    """Describe each replicate's optimum."""
    model, state = layout.model, optima.state
    uninformative = nll_at_largest_K - optima.nll < HALF_CHI_SQUARED_95
    checks = [
        (~np.isfinite(optima.nll), Status.NOT_CONVERGED, NONE_SURVIVES),
        (optima.converged == 0, Status.NOT_CONVERGED, "the search ran out of steps"),
        (uninformative, Status.AT_BOUND, UNINFORMATIVE),
        *((on, Status.AT_BOUND, text) for text, on in bounds_met(model, state).items()),
        (state[:, m.ON_EDGE] > 0, Status.AT_BOUND, _COLLAPSES),
    ]
    if model.least_variance > 0:
        for index, name in enumerate(layout.names):
            least = model.least_variance * _typical_size(model, data, index) ** 2
            on_floor = state[:, m.variance_at(len(layout.periods), index)] <= least * (1 + 1e-9)
            checks.append((on_floor, Status.AT_BOUND, f"sigma of {name!r} is at min_sigma"))
    checks = noting_unused(checks, layout.all_names, layout.names)
    return BatchFit.from_checks(_estimates(layout, data, state), checks, nll(layout, data, optima))


_COLLAPSES = "the stock is on the very edge of collapse"


def bounds_met(model: Model, state: Floats) -> dict[str, Booleans]:
    """Mark the fits that are on each bound of the search."""
    u = state[:, m.U]
    met = {
        "K is on its upper bound": u <= state[:, m.U_LOW],
        "K is on its lower bound": u >= state[:, m.U_HIGH],
    }
    names = {m.R: "r", m.INITIAL: "B1/K", m.SHAPE: "p"}
    for place in model.free[1:]:
        name = names.get(place, "the change in q")
        for side, on in (
            ("lower", state[:, place] <= model.low[place]),
            ("upper", state[:, place] >= model.high[place]),
        ):
            text = f"{name} is on its {side} bound"
            met[text] = on | met.get(text, False)
    return met


def nll(layout: Layout, data: Scaled, optima: Optima) -> Floats:
    """Return the negative log-likelihood, with the constants that the kernels leave out."""
    model = layout.model
    total = optima.nll.copy()
    for index, unit in enumerate(data.index_units):
        weights = layout.weights[slice(*model.index_edges[index : index + 2])]
        total -= model.index_weight[index] * np.log(weights).sum() / 2
        if model.error != m.LOGNORMAL:
            total += model.index_weight[index] * len(weights) * np.log(unit)
    return total


def sigma_unit(layout: Layout, data: Scaled, index: int) -> Floats | float:
    """Return what a scaled sigma of 1 is in the user's units."""
    return data.index_units[index] if layout.options.error == "normal" else 1.0


def _typical_size(model: Model, data: Scaled, index: int) -> Floats | float:
    if model.error != m.NORMAL:
        return 1.0
    span = slice(*model.index_edges[index : index + 2])
    mean: Floats = np.exp(data.observed[:, span]).mean(axis=1)
    return mean


def _estimates(layout: Layout, data: Scaled, state: Floats) -> dict[str, Floats]:
    r, p, first, last = (state[:, place].copy() for place in (m.R, m.SHAPE, m.INITIAL, m.LAST))
    K = data.catch_unit / state[:, m.U]
    own: dict[str, Floats] = {}
    for place, period in enumerate(layout.periods):
        q = np.exp(state[:, m.log_qk_at(place)]) * data.index_units[period.series] / K
        own[f"q[{period.label}]"], rise = q, state[:, m.rise_at(place)]
        if period.trend == m.ADDITIVE:
            own[f"q_increment[{period.label}]"] = q * np.expm1(rise) / (layout.years - 1)
        elif period.trend == m.MULTIPLICATIVE:
            own[f"q_increment[{period.label}]"] = np.exp(rise / (layout.years - 1))
        if period.series == 0:
            last_q = q * np.exp(rise)
    for index, name in enumerate(layout.names):
        variance = state[:, m.variance_at(len(layout.periods), index)]
        own[f"sigma[{name}]"] = np.sqrt(variance) * sigma_unit(layout, data, index)

    estimates = surplus.quantities(r, K, last_q, p, first, last, data.last_catch)
    return estimates | with_plain_names(layout.names, own)
