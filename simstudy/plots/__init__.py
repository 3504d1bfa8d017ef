"""Figures. Each function returns a matplotlib `Figure`, and none touches pyplot's state."""

from simstudy.plots.errors import error_intervals, heat_map
from simstudy.plots.style import colours, label_of, new_figure, plain, save, styled

__all__ = [
    "colours",
    "error_intervals",
    "heat_map",
    "label_of",
    "new_figure",
    "plain",
    "save",
    "styled",
]
