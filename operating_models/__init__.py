"""Populations whose truth is known, and the data that they generate."""

from operating_models.age_structured import AgeStructured
from operating_models.effort import (
    EffortHistory,
    EffortSeries,
    LowHighLow,
    OneWayTrip,
    RandomEffort,
)
from operating_models.index import Index
from operating_models.production import Fox, PellaTomlinson, Schaefer
from operating_models.ricker_deriso import Deriso, Ricker

__all__ = [
    "AgeStructured",
    "Deriso",
    "EffortHistory",
    "EffortSeries",
    "Fox",
    "Index",
    "LowHighLow",
    "OneWayTrip",
    "PellaTomlinson",
    "RandomEffort",
    "Ricker",
    "Schaefer",
]
