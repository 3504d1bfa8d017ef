"""Fitting methods. Each is a plug-in, with the same contract as a user's own."""

from estimators.effort_averaging import EffortAveraging
from estimators.observation_error import ObservationError
from estimators.process_error import ProcessError

__all__ = ["EffortAveraging", "ObservationError", "ProcessError"]
