"""Populations whose truth is known, and the data that they generate."""

from operating_models.production import Fox, PellaTomlinson, Schaefer

__all__ = ["Fox", "PellaTomlinson", "Schaefer"]
