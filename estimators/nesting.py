"""Reasons why one estimator is not a special case of another. No reason is an empty string."""

from estimators.shape import SHAPE_BOUNDS, Shape, fixed_p


def differing(narrow: object, wide: object, *settings: str) -> str:
    """Name the first of these settings, which must agree, that does not."""
    unequal = (name for name in settings if getattr(narrow, name) != getattr(wide, name))
    return next((f"they differ in {name}" for name in unequal), "")


def shape_not_nested(narrow: Shape, wide: Shape, bounds: tuple[float, float] = SHAPE_BOUNDS) -> str:
    """Object unless the shapes agree, or the wide one is estimated and can reach the other."""
    p, wider = fixed_p(narrow), fixed_p(wide)
    if p == wider or (p is not None and wider is None and bounds[0] <= p <= bounds[1]):
        return ""
    return f"shape={wide!r} rules out shape={narrow!r}"
