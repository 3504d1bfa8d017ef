"""The observation-error estimator: exact dynamics, and all the noise in the index."""

from estimators.observation_error.estimator import ObservationError

__all__ = ["ObservationError"]
