"""Fit, diagnose, cross-test and project one stock, and say how far to trust the answer."""

from simstudy.support.lazy import public_names

__getattr__, __dir__, __all__ = public_names(__name__, __file__)
