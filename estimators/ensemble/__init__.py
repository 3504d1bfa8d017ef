"""A production model, averaged over all that short series cannot settle.

`model` states the equations and `priors` the priors. `filter` gives the likelihood of a draw of
the parameters, `importance` chooses the draws, and `smoother` adds a path of biomass to each.
A `Sample` holds the result.
"""
