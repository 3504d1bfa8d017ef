"""Fit, diagnose, cross-test and project one stock, and say which estimator to trust for it."""

from estimators.assessment.assessment import Assessment
from estimators.assessment.running import assess

__all__ = ["Assessment", "assess"]
