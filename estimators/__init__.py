"""Fitting methods. Each is a plug-in, with the same contract as a user's own."""

from typing import TYPE_CHECKING

from simstudy.lazy import lazy_names

if TYPE_CHECKING:
    from estimators.bayesian import Bayesian, BayesianFit
    from estimators.effort_averaging import EffortAveraging
    from estimators.observation_error import ObservationError
    from estimators.process_error import ProcessError
    from estimators.ricker_deriso import Deriso, Ricker
    from estimators.state_space import StateSpace
    from estimators.stock_reduction import StockReduction, simulated_interval
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "bayesian": ["Bayesian", "BayesianFit"],
            "effort_averaging": ["EffortAveraging"],
            "observation_error": ["ObservationError"],
            "process_error": ["ProcessError"],
            "ricker_deriso": ["Deriso", "Ricker"],
            "state_space": ["StateSpace"],
            "stock_reduction": ["StockReduction", "simulated_interval"],
        },
    )

__all__ = [
    "Bayesian",
    "BayesianFit",
    "Deriso",
    "EffortAveraging",
    "ObservationError",
    "ProcessError",
    "Ricker",
    "StateSpace",
    "StockReduction",
    "simulated_interval",
]
