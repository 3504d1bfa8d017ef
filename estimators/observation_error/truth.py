"""Turn a fit into the operating model that it assumes."""

import numpy as np

from estimators.observation_error.options import Options
from operating_models.production import production_model
from simstudy import Fit, OperatingModel


def as_truth(options: Options, fit: Fit) -> OperatingModel:
    """Return the fitted stock under the same catches, observed in the same way."""
    estimates, stock = fit.estimates, fit.stock
    return production_model(
        **{name: estimates[name] for name in ("r", "K", "q", "p")},
        initial=estimates["b_initial"] / estimates["K"],
        catch=stock,
        index_years=stock.year[0] + np.flatnonzero(~np.isnan(stock.indices[0])),
        observation_sd=estimates["sigma"],
    )
