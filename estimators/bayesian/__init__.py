"""The production model with both process and observation error, by sampling its posterior."""

from estimators.bayesian.estimator import Bayesian
from estimators.bayesian.fit import BayesianFit

__all__ = ["Bayesian", "BayesianFit"]
