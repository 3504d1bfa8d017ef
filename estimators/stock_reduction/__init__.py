"""The maximum-likelihood stock reduction method of Francis (1990)."""

from estimators.stock_reduction.estimator import StockReduction

__all__ = ["StockReduction"]
