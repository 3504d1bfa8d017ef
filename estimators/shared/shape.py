"""The `shape` setting that the production estimators share."""

from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field

from simstudy.support.arrays import Booleans, Floats

Shape: TypeAlias = (
    Literal["schaefer", "fox", "estimate"] | Annotated[float, Field(gt=-1, strict=True)]
)

# B_MSY/K from 0.08 to 0.76.
SHAPE_BOUNDS = (-0.9, 8.0)
SHAPE_STARTS = (-0.6, 0.0, 1.0, 3.0, 7.0)


def fixed_p(shape: Shape) -> float | None:
    """Return the p that a shape stands for, or None if it is to be estimated."""
    if isinstance(shape, str):
        return {"schaefer": 1.0, "fox": 0.0, "estimate": None}[shape]
    return shape


def on_bound(shape: Shape, p: Floats) -> Booleans:
    """Mark the estimates of p that are on a bound."""
    return np.isin(p, SHAPE_BOUNDS) & (shape == "estimate")


def shape_not_nested(narrow: Shape, wide: Shape, bounds: tuple[float, float] = SHAPE_BOUNDS) -> str:
    """Object unless the shapes agree, or the wide one is estimated and can reach the other."""
    p, wider = fixed_p(narrow), fixed_p(wide)
    if p == wider or (p is not None and wider is None and bounds[0] <= p <= bounds[1]):
        return ""
    return f"shape={wide!r} rules out shape={narrow!r}"
