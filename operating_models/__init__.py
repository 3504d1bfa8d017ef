"""Populations whose truth is known, and the data that they generate."""

from typing import TYPE_CHECKING

from simstudy.lazy import lazy_names

if TYPE_CHECKING:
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
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "age_structured": ["AgeStructured"],
            "effort": ["EffortHistory", "EffortSeries", "LowHighLow", "OneWayTrip", "RandomEffort"],
            "index": ["Index"],
            "production": ["Fox", "PellaTomlinson", "Schaefer"],
            "ricker_deriso": ["Deriso", "Ricker"],
        },
    )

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
