"""The `shape` setting that the production estimators share."""

from collections.abc import Collection
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from simstudy import InputError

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


def refuse_holding_fixed_p(shape: Shape, held: Collection[str]) -> None:
    """Refuse to profile a p that is not estimated."""
    if "p" in held and shape != "estimate":
        raise InputError(f"p is fixed by shape={shape!r}, so has no profile. Set shape='estimate'.")
