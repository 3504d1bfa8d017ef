"""Equally likely versions of a stock: what every projection starts from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.data.timing import fraction_of_year
from simstudy.inference.bootstrap import Bootstrap
from simstudy.inference.fit import Fit
from simstudy.plugins.finding import production_curve
from simstudy.support.arrays import Floats, read_only
from simstudy.support.autocorrelation import next_error
from simstudy.support.errors import InputError

_SHARED = ("year", "taken", "timing", "units", "failed")  # by all the draws


@dataclass(frozen=True, init=False, eq=False)
class Draws:
    """Equally likely versions of a stock, from a bootstrap, a posterior or anywhere else.

    Each parameter is one number for all the draws, or has one for each.

    Parameters
    ----------
    r, K, p
        The production curve. Schaefer's is p = 1, and Fox's p = 0.
    biomass
        Biomass at the start of `year`. As (draw, year), it is a history that ends then, and any
        of its years can be a reference year.
    year
        The year at whose start the last biomass stands.
    q
        Catchability in the last year before the controls begin. Only a set effort needs it.
    process_sd
        Each year, biomass is multiplied by exp(N(0, sd^2)).
    additive_sd
        Each year, N(0, sd^2) is added to biomass.
    taken
        The catches already taken in `year` and the years after it. The controls follow them.
    timing, mid_year
        How far into the year the biomass is that an effort fishes on. `mid_year` makes it 0.5.
    units
        Those of catch and biomass, for figures.
    failed
        How many more draws were tried and failed. Risk tables show it.
    process_rho, deviation
        The correlation of one year's process error with the next, and the log of the factor that
        the first year's is known to be. Without `deviation`, it is drawn like the others.

    Examples
    --------
    >>> from estimators.projections import Draws
    >>> len(Draws(r=[0.3, 0.4, 0.5], K=1000, biomass=[700, 790, 850], year=2021))
    3
    """

    r: Floats = field(repr=False)
    K: Floats = field(repr=False)
    p: Floats = field(repr=False)
    q: Floats | None = field(repr=False)
    biomass: Floats = field(repr=False)
    process_sd: Floats = field(repr=False)
    additive_sd: Floats = field(repr=False)
    year: int
    taken: Floats
    timing: float
    units: str
    failed: int
    process_rho: Floats = field(repr=False)
    deviation: Floats | None = field(repr=False)

    def __init__(
        self,
        *,
        r: ArrayLike,
        K: ArrayLike,
        biomass: ArrayLike,
        year: int,
        p: ArrayLike = 1.0,
        q: ArrayLike | None = None,
        process_sd: ArrayLike = 0.0,
        additive_sd: ArrayLike = 0.0,
        taken: ArrayLike = (),
        timing: float = 0.0,
        mid_year: bool = False,
        units: str = "",
        failed: int = 0,
        process_rho: ArrayLike = 0.0,
        deviation: ArrayLike | None = None,
    ) -> None:
        history = numbers("biomass", biomass, dimensions=2, gaps=True)
        history = history if history.ndim == 2 else history.reshape(-1, 1)
        each = {
            "r": numbers("r", r, above=0),
            "K": numbers("K", K, above=0),
            "p": numbers("p", p, above=-1),
            "process_sd": numbers("process_sd", process_sd),
            "additive_sd": numbers("additive_sd", additive_sd),
            "process_rho": numbers("process_rho", process_rho, above=-1),
            "biomass": numbers("The last biomass", history[:, -1:].ravel()),
        } | ({} if q is None else {"q": numbers("q", q, above=0)})
        if deviation is not None:
            each["deviation"] = numbers("deviation", deviation, above=-np.inf)
        if (each["process_rho"] >= 1).any():
            raise InputError("process_rho is a correlation, so it must be below 1.")
        sizes = {name: len(values) for name, values in each.items() if len(values) != 1}
        if len(set(sizes.values())) > 1 or 0 in sizes.values():
            found = ", ".join(f"{name} has {size}" for name, size in sizes.items())
            raise InputError(f"Give each parameter one value, or one for each draw, but {found}.")
        count = max(sizes.values(), default=1)
        vars(self).update(
            {"q": None, "deviation": None}
            | {name: np.broadcast_to(values, count) for name, values in each.items()},
            biomass=np.broadcast_to(history, (count, history.shape[1])),
            year=int(year),
            taken=numbers("taken", taken),
            timing=0.5 if mid_year else fraction_of_year(timing),
            units=units,
            failed=failed,
        )

    @classmethod
    def of(cls, source: Bootstrap | Fit) -> "Draws":
        """Take the usable refits of a bootstrap, a posterior's draws, or a fit as the only one."""
        if isinstance(source, Fit) and hasattr(source, "draws"):
            own: Draws = source.draws()
            return own
        if isinstance(source, Bootstrap):
            fit, estimates, failed = source.fit, source.estimates, source.counts["n_failed"]
        elif isinstance(source, Fit):
            fit, failed = source, 0
            estimates = {name: np.array([value]) for name, value in fit.estimates.items()}
        else:
            raise InputError(f"Expected fit.bootstrap() or a Fit, not {type(source).__name__}.")
        terms = {**terms_of_data(fit), **fit.estimator.projection_terms(estimates)}
        if isinstance(source, Bootstrap):
            biomass = source.paths["biomass"]
        else:
            biomass = fit.series()["biomass"].to_numpy()[None]
        # A process-error fit knows the biomass only in the years with an index.
        last = int(np.flatnonzero(~np.isnan(biomass[0]))[-1])
        year, taken = int(fit.stock.year[0]) + last, fit.stock.catch[last:]
        return cls(**terms, biomass=biomass[:, : last + 1], year=year, taken=taken, failed=failed)

    @property
    def mid_year(self) -> bool:
        """Whether an effort fishes on the mean of this year's and next year's biomass."""
        return self.timing == 0.5

    def __len__(self) -> int:
        return len(self.r)

    def _changed(self, rows: Any = slice(None), **factors: float) -> "Draws":
        """Return some of the draws, with some of their parameters multiplied."""
        arguments = {key: x for key, x in vars(self).items() if x is not None}
        for key in arguments.keys() - _SHARED:
            arguments[key] = arguments[key][rows] * factors.get(key, 1.0)
        return Draws(**arguments)

    def _points(self) -> dict[str, Floats]:
        """Return each draw's `msy`, `b_msy` and `f_msy`."""
        return production_curve().reference_points(self.r, self.K, 1.0, self.p)

    def _errors(self, rng: np.random.Generator, years: int) -> Floats:
        """Draw process errors, as (year, 2, draw): the log factor on biomass, and its addition."""
        errors = rng.standard_normal((years, 2, len(self))) * [self.process_sd, self.additive_sd]
        if self.deviation is not None:
            errors[:1, 0] = self.deviation
        for t in range(1, years):
            errors[t, 0] = next_error(errors[t - 1, 0], errors[t, 0], self.process_rho)
        return errors

    def _year(self, biomass: Floats, catch: ArrayLike, error: Floats) -> tuple[Floats, Floats]:
        """Return the catch that is taken, and next year's biomass. One that runs out stays zero."""
        taken, left = production_curve().fished(biomass, self.r, self.K, self.p, catch)
        return taken, np.where(left > 0, np.maximum(left * np.exp(error[0]) + error[1], 0), 0.0)


def terms_of_data(fit: Fit) -> dict[str, Any]:
    """Return a fit's units, and the timing of its first index, by which effort is measured."""
    stock, estimator = fit.stock, fit.estimator
    timing = estimator.fixed_timing
    if timing is None:
        is_own = "timing" in type(estimator).model_fields
        stated = estimator.given().get("timing") if is_own else None
        timing = stock.fractions_of_year(stated)[stock.index_names[0]]
    return {"timing": timing, "units": stock.units}


def numbers(
    name: str,
    values: ArrayLike,
    *,
    above: float | None = None,
    dimensions: int = 1,
    gaps: bool = False,
) -> Floats:
    """Return finite numbers that are above a limit, or by default not negative."""
    wanted = "zero or more" if above is None else f"above {above:g}"
    try:
        array = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, each {wanted}.") from None
    if array.ndim > dimensions:
        raise InputError(f"{name} has the shape {array.shape}, which is too many dimensions.")
    sound = np.isfinite(array) & (array >= 0 if above is None else array > above)
    if (wrong := ~(sound | (np.isnan(array) & gaps))).any():
        raise InputError(f"{name} must be finite and {wanted}, unlike {array[wrong][0]:g}.")
    return read_only(array)
