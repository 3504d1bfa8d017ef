"""Samples of lengths or ages, and the facts of a stock's biology."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from simstudy.support.arrays import Floats, read_only
from simstudy.support.errors import InputError, unknown

Samples: TypeAlias = Mapping[str, Any] | None
Facts: TypeAlias = Mapping[str, ArrayLike] | None

KINDS = ("lengths", "ages", "survey_ages")

FACTS = {
    "length_infinity": "asymptotic length",
    "growth_k": "growth rate, per year",
    "t0": "age at length zero",
    "weight_a": "weight at a length of 1",
    "weight_b": "power of length in weight",
    "M": "natural mortality, per year",
    "maturity_age_50": "age at which half are mature",
    "maturity_age_95": "age at which 95% are mature",
    "maturity_length_50": "length at which half are mature",
    "maturity_length_95": "length at which 95% are mature",
    "selectivity_age_50": "age at which half are caught",
    "selectivity_age_95": "age at which 95% are caught",
    "steepness": "steepness of recruitment",
    "max_age": "oldest age",
    "length_cv": "coefficient of variation of length at age",
}
"""The facts that built-in methods know. Any other name is the user's own."""


class Composition(NamedTuple):
    """Numbers of fish by year and by length or age.

    Attributes
    ----------
    edges
        The limits of the bins, rising, and one more than there are bins. The bin of age a runs
        from a to a + 1, and the last holds all older fish too.
    counts
        The numbers, as (year, bin), after a first axis of replicates in a batch. A year with no
        sample is a row of NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy import Composition
    >>> Composition(np.array([10.0, 20, 30]), np.array([[4.0, 6.0]])).midpoints
    array([15., 25.])
    """

    edges: Floats
    counts: Floats

    @property
    def midpoints(self) -> Floats:
        """The middle of each bin."""
        return (self.edges[:-1] + self.edges[1:]) / 2


def checked_compositions(given: Any, shape: tuple[int, ...]) -> dict[str, Composition]:
    """Return read-only compositions, whose counts have this shape and then their bins."""
    if not isinstance(given, Mapping):
        raise InputError('Give compositions by name, as in {"lengths": (edges, counts)}.')
    checked = {}
    for kind, pair in given.items():
        if kind not in KINDS:
            raise unknown("composition", kind, KINDS)
        try:
            edges, counts = (read_only(np.array(values, np.float64)) for values in pair)
        except (TypeError, ValueError):
            raise InputError(f"The {kind} must be two arrays of numbers: edges, counts.") from None
        is_rising = edges.ndim == 1 and len(edges) > 1 and (np.diff(edges) > 0).all()
        if not (is_rising and edges[0] >= 0 and np.isfinite(edges[-1])):
            raise InputError(f"The edges of the {kind} must be two or more, rising from 0 or more.")
        if counts.shape != (wanted := (*shape, len(edges) - 1)):
            raise InputError(
                f"The counts of the {kind} need a row for each year and a column for each bin, "
                f"which is the shape {wanted}, but have {counts.shape}."
            )
        gaps = np.isnan(counts)
        if (counts < 0).any() or np.isinf(counts).any() or (gaps != gaps[..., :1]).any():
            raise InputError(
                f"The counts of the {kind} must be 0 or more. A year with no sample is all NaN."
            )
        checked[kind] = Composition(edges, counts)
    return checked


def require_like_units(lengths: Composition, length_infinity: float) -> None:
    """Refuse lengths that no stock with this asymptote could have, such as millimetres for cm."""
    fish = np.cumsum(np.nansum(lengths.counts.reshape(-1, len(lengths.midpoints)), axis=0))
    typical, large = lengths.midpoints[np.searchsorted(fish, fish[-1] * np.array([0.5, 0.99]))]
    if fish[-1] and (typical > 1.2 * length_infinity or large < 0.2 * length_infinity):
        units = ["millimetres", "centimetres"][:: 1 if typical > length_infinity else -1]
        raise InputError(
            f"A typical fish has a length of {typical:g}, but length_infinity is "
            f"{length_infinity:g}. If the lengths are in {units[0]} and length_infinity in "
            f"{units[1]}, give it and any other length in {units[0]} too."
        )


def checked_facts(given: Any, shape: tuple[int, ...]) -> dict[str, Any]:
    """Return facts as numbers, or in a batch as an array with one for each replicate."""
    if not isinstance(given, Mapping):
        raise InputError('Give facts by name, as in {"M": 0.2}.')
    checked = {}
    for name, value in given.items():
        _require_well_named(name)
        try:
            numbers = np.broadcast_to(np.array(value, np.float64), shape)
        except (TypeError, ValueError):
            numbers = np.array(np.nan)
        is_positive = name in FACTS and name != "t0"
        is_number = np.isfinite(numbers).all() and not isinstance(value, bool)
        if not is_number or (is_positive and (numbers <= 0).any()):
            raise InputError(
                f"The fact {name} must be a {'positive ' * is_positive}number"
                f"{', or one for each replicate' * bool(shape)}, not {str(value)[:40]}."
            )
        checked[name] = numbers if shape else float(numbers)
    return checked


_USUAL_NAMES = {"linf": "length_infinity", "k": "growth_k", "h": "steepness"}


def _require_well_named(name: object) -> None:
    """Refuse a known fact under another spelling, which every method would pass over."""
    if not (isinstance(name, str) and name.isidentifier()) or name in ("catch", "index", *KINDS):
        raise InputError(f"A fact needs a name such as M or length_infinity, unlike {name!r}.")
    spellings = {known.lower().replace("_", ""): known for known in FACTS} | _USUAL_NAMES
    if (meant := spellings.get(name.lower().replace("_", ""), name)) != name:
        raise InputError(f"Unknown fact {name!r}. Did you mean {meant!r}?")
