"""The production model with both process and observation error, by maximum likelihood."""

from estimators.state_space.estimator import StateSpace

__all__ = ["StateSpace"]
