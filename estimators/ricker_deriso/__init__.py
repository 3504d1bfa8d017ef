"""The catch-and-effort estimators of Ludwig & Walters (1985)."""

from estimators.ricker_deriso.estimator import Deriso, Ricker

__all__ = ["Deriso", "Ricker"]
