"""The `shape` setting that the production estimators share."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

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
