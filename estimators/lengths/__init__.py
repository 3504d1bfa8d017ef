"""Estimators that take a stock at equilibrium, and need only its lengths and its biology.

`base` chooses the samples and makes the limits. `per_recruit` has the model of Hordyk et al.
(2016), `multinomial` fits it for `lbspr`, and `mean_length` has Beverton and Holt's estimate.
"""
