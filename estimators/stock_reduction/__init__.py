"""The maximum-likelihood stock reduction method of Francis (1990)."""

from estimators.stock_reduction.estimator import StockReduction
from estimators.stock_reduction.interval import SimulatedInterval, simulated_interval

__all__ = ["SimulatedInterval", "StockReduction", "simulated_interval"]
