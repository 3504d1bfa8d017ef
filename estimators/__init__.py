"""Fitting methods. Each is a plug-in, with the same contract as a user's own."""

from estimators.effort_averaging import EffortAveraging
from estimators.observation_error import ObservationError
from estimators.process_error import ProcessError
from estimators.ricker_deriso import Deriso, Ricker
from estimators.stock_reduction import StockReduction, simulated_interval

__all__ = [
    "Deriso",
    "EffortAveraging",
    "ObservationError",
    "ProcessError",
    "Ricker",
    "StockReduction",
    "simulated_interval",
]
