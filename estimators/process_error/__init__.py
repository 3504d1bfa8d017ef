"""The process-error estimator: an exact index, and all the noise in the dynamics."""

from estimators.process_error.estimator import ProcessError

__all__ = ["ProcessError"]
