"""An ensemble fit as an operating model."""

import math
from typing import Any

import numpy as np

from estimators.ensemble.model import AVAILABILITY_RHO, Layout
from operating_models.production import production_model
from simstudy import Fit, InputError, OperatingModel


def median_stock(fit: Fit, layout: Layout) -> OperatingModel:
    """Return the stock of the medians. Effort drives it, since set catches would often end it."""
    found, stock = fit.estimates, fit.stock
    if not layout.indices:
        raise InputError(f"{stock.name} has no index, so there is none to simulate.")
    first, *others = layout.indices
    return production_model(
        **{name: found[name] for name in ("r", "K", "p", "initial", "process_sd")},
        process_rho=found["process_rho"] if found["process_sd"] else 0.0,
        effort=(fit.series()["f"].iloc[:-1] / found["q"]).tolist(),
        first_year=int(stock.year[0]),
        index_name=first,
        **_index(fit, first, layout.timings[first]),
        other_indices={name: _index(fit, name, layout.timings[name]) for name in others},
    )


def _index(fit: Fit, name: str, timing: float) -> dict[str, Any]:
    """Give an index one autocorrelated error, in place of its own and the shared one."""
    found, stock, row = fit.estimates, fit.stock, fit.stock.index_names.index(name)
    q, own = (found.get(f"{key}[{name}]", found[key]) for key in ("q", "observation_sd"))
    sd, seen = math.hypot(own, found["availability_sd"]), np.flatnonzero(stock.indices[row] > 0)
    return {
        "q": q,
        "timing": timing or "start",
        "observation_sd": sd,
        "observation_rho": AVAILABILITY_RHO * (found["availability_sd"] / sd) ** 2,
        "index_years": (stock.year[0] + seen).tolist(),
        "index_weights": None if stock.weights is None else stock.weights[row, seen].tolist(),
    }
