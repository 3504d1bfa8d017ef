"""Refit with quantities held at given values."""

from collections.abc import Mapping

import numpy as np

from estimators.observation_error import model as m
from estimators.observation_error import reporting
from estimators.observation_error.global_search import ProfilePoint, search_held
from estimators.observation_error.layout import Layout, Scaled
from estimators.shared import log_terms as terms
from operating_models.index import with_plain_names
from simstudy import InputError
from simstudy.contracts.estimator import HeldFit
from simstudy.support.arrays import Floats


def fit_held(layout: Layout, data: Scaled, held: Mapping[str, Floats]) -> HeldFit:
    """Return the best fit of each replicate that has the held values."""
    _refuse_fixed(layout, held)
    sigmas = {f"sigma[{name}]": index for index, name in enumerate(layout.names)}
    sigmas = with_plain_names(layout.names, sigmas)
    variances = {
        sigmas[name]: (values / reporting.sigma_unit(layout, data, sigmas[name])) ** 2
        for name, values in held.items()
        if name in sigmas
    }
    constrained = {name: values for name, values in held.items() if name not in sigmas}
    weights, units = _weights_and_units(layout, data)
    matrix = terms.constraint_matrix(
        constrained, weights, terms.LOG_Q + terms.PER_Q * len(layout.periods)
    )
    signed = tuple(name for name in constrained if is_additive_increment(layout, name))
    targets = terms.constraint_targets(constrained, units, len(data.observed), signed)

    model = layout.model_for_profile(bool(matrix[:, terms.LOG_Q :].any()), tuple(variances))
    point = ProfilePoint(matrix if constrained else matrix[:, :0], targets, variances)
    optima = search_held(layout, model, data, point)
    at_bound = np.any(list(reporting.bounds_met(model, optima.state).values()), axis=0)
    return HeldFit(reporting.nll(layout, data, optima), at_bound)


def is_additive_increment(layout: Layout, quantity: str) -> bool:
    """Say whether a quantity is a yearly addition to some q, which may be negative."""
    additive = {f"q_increment[{p.label}]": True for p in layout.periods if p.trend == m.ADDITIVE}
    return quantity in with_plain_names(layout.names, additive)


def _refuse_fixed(layout: Layout, held: Mapping[str, Floats]) -> None:
    known = {f"q[{p.label}]": True for p in layout.periods if p.source == m.KNOWN}
    if fixed := held.keys() & with_plain_names(layout.names, known):
        raise InputError(
            f"{min(fixed)} is fixed by the catchability setting, so has no profile. "
            "Set catchability='constant' to estimate it."
        )


def _weights_and_units(
    layout: Layout, data: Scaled
) -> tuple[dict[str, terms.Weights], dict[str, Floats]]:
    weights: dict[str, terms.Weights] = {}
    units: dict[str, Floats] = {}
    per_year = 1 / (layout.years - 1)
    for place, period in enumerate(layout.periods):
        log_q, log_last_q, change = (
            k + terms.PER_Q * place for k in (terms.LOG_Q, terms.LOG_LAST_Q, terms.Q_CHANGE)
        )
        q, increment = f"q[{period.label}]", f"q_increment[{period.label}]"
        weights[q], units[q] = {log_q: 1.0}, data.index_units[period.series] / data.catch_unit
        if period.trend == m.ADDITIVE:
            weights[increment], units[increment] = {change: 1.0}, units[q] * per_year
        elif period.trend == m.MULTIPLICATIVE:
            weights[increment] = {log_last_q: per_year, log_q: -per_year}
        if period.series == 0:
            reference = log_last_q
    shared_units = terms.production_units(data.catch_unit, data.last_catch, data.index_units[0])
    return (
        terms.production_weights(reference) | with_plain_names(layout.names, weights),
        shared_units | with_plain_names(layout.names, units),
    )
