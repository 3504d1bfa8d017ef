"""Figures. Each function returns a matplotlib `Figure`, and none touches pyplot's state."""

from simstudy.plots.errors import error_intervals
from simstudy.plots.factorial import nested_loop
from simstudy.plots.heat import heat_map
from simstudy.plots.replicates import convergence, violins, zip_plot
from simstudy.plots.style import colours, label_of, new_figure, plain, save, styled

__all__ = [
    "colours",
    "convergence",
    "error_intervals",
    "heat_map",
    "label_of",
    "nested_loop",
    "new_figure",
    "plain",
    "save",
    "styled",
    "violins",
    "zip_plot",
]
