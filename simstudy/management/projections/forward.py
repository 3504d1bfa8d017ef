"""Take each draw forward under a set of controls, or under each of a grid of them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.inference.profiles import normal_limit
from simstudy.management.projections.draws import Draws, numbers
from simstudy.plugins.finding import production_curve
from simstudy.support.arrays import Floats, Integers
from simstudy.support.errors import InputError
from simstudy.support.streams import stream

if TYPE_CHECKING:
    import pandas as pd

_YEARS = 10


@dataclass(frozen=True, eq=False)
class Projection:
    """The paths of all the draws. A stock that runs out stays at zero, and still counts.

    Attributes
    ----------
    year
        The years of the draws' history, and on to the one after the last projected catch.
    first_year
        The first year of the controls.
    biomass
        Biomass at the start of each year, as (draw, year).
    catch_asked, catch
        The catch that the controls call for, and what the stock could supply. They are laid out
        as `biomass` is, with NaN in the years that the controls do not cover.
    """

    draws: Draws = field(repr=False)
    year: Integers = field(repr=False)
    first_year: int
    biomass: Floats = field(repr=False)
    catch_asked: Floats = field(repr=False)
    catch: Floats = field(repr=False)

    @property
    def b_msy(self) -> Floats:
        """Each draw's B_MSY."""
        return self.draws._points()["b_msy"]

    def table(
        self, *, reference_year: int | None = None, collapse: float = 0.1, level: float = 0.95
    ) -> "pd.DataFrame":
        """Summarise each year from `first_year`: mean catches, median biomass, and the chances.

        `p_above_reference` is the share of draws with more biomass than they had in
        `reference_year`, by default the year before the controls. `p_collapse` is the share
        below `collapse` times K.
        """
        import pandas as pd

        normal_limit(level)
        if not 0 < collapse < 1:
            raise InputError(f"collapse is a share of K between 0 and 1, unlike {collapse}.")
        ahead = self.year >= self.first_year
        biomass = self.biomass[:, ahead]
        low, median, high = np.quantile(biomass, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
        columns = {
            "catch_asked": self.catch_asked[:, ahead].mean(axis=0),
            "catch_taken": self.catch[:, ahead].mean(axis=0),
            "biomass": median,
            "lower": low,
            "upper": high,
            "b_over_b_msy": np.median(biomass / self.b_msy[:, None], axis=0),
            "p_above_reference": (biomass > self._reference(reference_year)).mean(axis=0),
            "p_above_b_msy": (biomass > self.b_msy[:, None]).mean(axis=0),
            "p_collapse": (biomass < collapse * self.draws.K[:, None]).mean(axis=0),
            "draws": len(self.draws),
            "failed": self.draws.failed,
        }
        return pd.DataFrame(columns, index=pd.Index(self.year[ahead], name="year"))

    def _reference(self, year: int | None) -> Floats:
        known = self.year[~np.isnan(self.biomass).any(axis=0) & (self.year <= self.first_year)]
        if year is None:
            year = self.first_year - 1 if self.first_year - 1 in known else self.first_year
        if year not in known:
            raise InputError(
                f"There is no biomass for the reference year {year}. "
                f"Choose a year from {known[0]} to {known[-1]} that has one."
            )
        return self.biomass[:, self.year == year]


def project(
    draws: Draws,
    *,
    catch: ArrayLike | None = None,
    effort: ArrayLike | None = None,
    creep: float = 1.0,
    years: int | None = None,
    seed: int = 1,
) -> Projection:
    """Project every draw under a set catch or a set effort (Haddon 2011, eqs. 11.38 and 11.39).

    Parameters
    ----------
    catch, effort
        One of the two: a number for every year, or one for each. Effort is in the units of E_MSY.
    creep
        What catchability is multiplied by each year, such as 1.02. It needs a set effort.
    years
        How many years to fish for: by default one for each control given, or 10 for one number.
    seed
        Of the process errors, which are the same whatever the controls.

    Returns
    -------
    Projection
        Biomass and catch as (draw, year), and a `table` of them.

    Examples
    --------
    >>> from estimators.projections import Draws, project
    >>> project(Draws(r=0.4, K=1000, biomass=500, year=2021), catch=[150, 150]).biomass
    array([[500., 450., 399.]])
    """
    if not isinstance(draws, Draws):
        raise InputError(f"Expected Draws, not {type(draws).__name__}. Use Draws.of(...).")
    control = _control(catch, effort, creep, years)
    if effort is not None and draws.q is None:
        raise InputError("A set effort needs catchability. Give the draws a q, or set the catch.")
    rng, path = stream(seed, "projection", "data", 0), [draws.biomass[:, -1]]
    errors = iter(draws._errors(rng, len(draws.taken) + len(control)))
    for removed in draws.taken:
        path.append(draws._year(path[-1], removed, next(errors))[1])
    asked, taken = np.full((2, len(draws), len(control) + 1), np.nan)
    for t, level in enumerate(control):
        asked[:, t] = level if effort is None else _catch_of(draws, level, path[-1])
        taken[:, t], after = draws._year(path[-1], asked[:, t], next(errors))
        path.append(after)

    biomass = np.column_stack([draws.biomass[:, :-1], *path])
    before, first_year = biomass.shape[1] - asked.shape[1], draws.year + len(draws.taken)
    asked, taken = (
        np.pad(x, [(0, 0), (before, 0)], constant_values=np.nan) for x in (asked, taken)
    )
    year = first_year - before + np.arange(biomass.shape[1])
    return Projection(draws, year, first_year, biomass, asked, taken)


def risk_table(
    draws: Draws,
    *,
    catch: ArrayLike | None = None,
    effort: ArrayLike | None = None,
    creep: ArrayLike = 1.0,
    years: int = 10,
    reference_year: int | None = None,
    collapse: float = 0.1,
    level: float = 0.95,
    seed: int = 1,
) -> "pd.DataFrame":
    """Project each steady catch, or each steady effort with each creep.

    Every control meets the same draws and process errors, so only the control makes rows differ.

    Returns
    -------
    pandas.DataFrame
        A row for each control, creep and year, with the columns of `Projection.table`.

    Examples
    --------
    >>> from estimators.projections import Draws, risk_table
    >>> draws = Draws(r=[0.3, 0.5], K=1000, biomass=500, year=2021)
    >>> risk_table(draws, catch=[50, 100], years=1).query("year == 2022")["p_above_b_msy"].tolist()
    [1.0, 0.5]
    """
    import pandas as pd

    name, levels = _chosen(catch, effort)
    if not len(creeps := numbers("creep", creep)):
        raise InputError("Give at least one creep. 1 is none.")
    tables = {}
    for control in levels.tolist():
        for factor in creeps.tolist():
            how: dict[str, Any] = {name: control, "creep": factor, "years": years, "seed": seed}
            tables[control, factor] = project(draws, **how).table(
                reference_year=reference_year, collapse=collapse, level=level
            )
    table = pd.concat(tables, names=[name, "creep"]).reset_index()
    table.attrs["units"] = draws.units
    return table


def _control(
    catch: ArrayLike | None, effort: ArrayLike | None, creep: float, years: int | None
) -> Floats:
    """Return each year's catch, or its effort at the last known catchability."""
    name, given = _chosen(catch, effort)
    if years is None:
        years = len(given) if len(given) > 1 else _YEARS
    if not (isinstance(years, int | np.integer) and years > 0):
        raise InputError(f"years is how many to project, such as 10, but it is {years!r}.")
    if len(given) not in (1, years):
        raise InputError(f"Give one {name}, or one for each of {years} years, not {len(given)}.")
    if not 0.5 <= creep <= 2:
        raise InputError(f"creep multiplies q each year, so 2% is 1.02, but it is {creep}.")
    if name == "catch" and creep != 1:
        raise InputError("creep has no effect on a set catch. Set the effort, or drop creep.")
    return np.asarray(given * float(creep) ** np.arange(1, years + 1))


def _chosen(catch: ArrayLike | None, effort: ArrayLike | None) -> tuple[str, Floats]:
    """Return the name and the values of the one control that was given."""
    given = {name: x for name, x in (("catch", catch), ("effort", effort)) if x is not None}
    if len(given) != 1:
        raise InputError("Give either catch or effort, and not both.")
    name, values = given.popitem()
    if not len(levels := numbers(name, values)):
        raise InputError(f"Give at least one {name}.")
    return name, levels


def _catch_of(draws: Draws, effort: float, biomass: Floats) -> Floats:
    assert draws.q is not None
    rate, grown = draws.q * effort, production_curve().grown(biomass, draws.r, draws.K, draws.p)
    s = draws.timing  # C = rate ((1 - s) B + s (grown - C))
    return np.asarray(rate * ((1 - s) * biomass + s * grown) / (1 + s * rate))
