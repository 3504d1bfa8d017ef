"""Effort histories, which any operating model takes as its `effort`."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from operating_models.noise import Correlation, Spread, centred, error_series, is_set
from simstudy import InputError
from simstudy.contracts.settings import Settings
from simstudy.support.arrays import Floats, Numeric, column
from simstudy.support.errors import unknown
from simstudy.support.limits import MOST_YEARS
from simstudy.support.streams import normals

Series = Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1)]
Years = Annotated[int, Field(ge=1, le=MOST_YEARS)]


class EffortHistory(Settings):
    """Effort year by year. A subclass declares its settings as fields and writes `typical`.

    Parameters
    ----------
    unit
        ``"e_msy"`` for multiples of the model's own E_MSY, or ``"absolute"``.

    Examples
    --------
    >>> import numpy as np
    >>> from operating_models import EffortHistory, Schaefer
    >>> class Pulses(EffortHistory):
    ...     def typical(self):
    ...         return np.tile([2.0, 0.0], 10)
    >>> len(Schaefer(r=0.4, K=1000, effort=Pulses()).years)
    20
    """

    unit: Literal["e_msy", "absolute"] = "e_msy"

    @property
    def is_random(self) -> bool:
        """Whether replicates differ."""
        return False

    @abstractmethod
    def typical(self) -> Floats:
        """Return the effort in each year, or its median if the history is random."""

    def draw(self, rng: np.random.Generator, replicates: int) -> Floats:
        """Return a row of efforts for each replicate, or one row if they all share it."""
        return np.atleast_2d(self.typical())


class LowHighLow(EffortHistory):
    """Light fishing, heavy fishing, and a recovery (Ludwig & Walters 1985).

    Parameters
    ----------
    years
        The lengths of the three periods.
    contrast
        High over low effort.
    centre
        The effort halfway between them.

    Examples
    --------
    >>> from operating_models import LowHighLow
    >>> LowHighLow(years=(1, 2, 1), contrast=3).typical()
    array([0.5, 1.5, 1.5, 0.5])
    """

    name = "low-high-low"

    history: Literal["low-high-low"] = "low-high-low"
    years: tuple[Years, Years, Years] = (10, 20, 20)
    contrast: Annotated[float, Field(ge=1)] = 4.0
    centre: PositiveFloat = 1.0

    def typical(self) -> Floats:
        """Return the effort in each year."""
        low, is_high = 2 * self.centre / (1 + self.contrast), np.repeat([0, 1, 0], self.years)
        return np.asarray(np.where(is_high > 0, column(self.contrast * low), column(low)))


class OneWayTrip(EffortHistory):
    """Effort that moves in a straight line from `start` to `end` over `years`.

    Examples
    --------
    >>> from operating_models import OneWayTrip
    >>> OneWayTrip(years=3, start=0.5, end=1.5).typical()
    array([0.5, 1. , 1.5])
    """

    name = "one-way-trip"

    history: Literal["one-way-trip"] = "one-way-trip"
    years: Years = 50
    start: NonNegativeFloat = 0.1
    end: PositiveFloat = 1.6

    def typical(self) -> Floats:
        """Return the effort in each year."""
        return np.linspace(self.start, self.end, self.years, axis=-1)


class RandomEffort(EffortHistory):
    """Effort of `centre` exp(N(0, sd^2)), drawn afresh for each of `years` and each replicate.

    Examples
    --------
    >>> import numpy as np
    >>> from operating_models import RandomEffort
    >>> RandomEffort(years=30).draw(np.random.default_rng(1), 200).shape
    (200, 30)
    """

    name = "random"

    history: Literal["random"] = "random"
    years: Years = 50
    sd: Spread = 0.3
    centre: PositiveFloat = 1.0

    @property
    def is_random(self) -> bool:
        """Whether replicates differ."""
        return True

    def typical(self) -> Floats:
        """Return the median effort in each year."""
        return np.asarray(column(self.centre) * np.ones(self.years))

    def draw(self, rng: np.random.Generator, replicates: int) -> Floats:
        """Return a row of efforts for each replicate."""
        noise = normals(rng, (replicates, self.years))
        return np.asarray(self.typical() * np.exp(column(self.sd) * noise))


class RiseAndFall(EffortHistory):
    """Effort that runs in straight lines from `start` to `peak` to `end`, and wanders about them.

    Parameters
    ----------
    peak_at
        When the peak comes, as a share of the `years`.
    centre
        What multiplies the whole history.
    sd, rho
        The standard deviation of the log of effort about the lines, and its yearly correlation.

    Examples
    --------
    >>> from operating_models import RiseAndFall
    >>> RiseAndFall(years=5, start=0, peak=2, end=1, peak_at=0.5).typical()
    array([0. , 1. , 2. , 1.5, 1. ])
    """

    name = "rise-and-fall"

    history: Literal["rise-and-fall"] = "rise-and-fall"
    years: Years = 50
    start: NonNegativeFloat = 0.2
    peak: PositiveFloat = 2.0
    end: NonNegativeFloat = 0.8
    centre: PositiveFloat = 1.0
    peak_at: Annotated[float, Field(gt=0, le=1)] = 0.6
    sd: Spread = 0.0
    rho: Correlation = 0.0

    @property
    def is_random(self) -> bool:
        """Whether replicates differ."""
        return is_set(self.sd)

    def typical(self) -> Floats:
        """Return the median effort in each year."""
        share, at = np.linspace(0, 1, self.years), column(self.peak_at)
        start, peak, end = (column(self.centre * x) for x in (self.start, self.peak, self.end))
        falling = (end - peak) / (1 + 1e-12 - at) * (share - at) + peak
        return np.asarray(np.where(share < at, (peak - start) / at * share + start, falling))

    def draw(self, rng: np.random.Generator, replicates: int) -> Floats:
        """Return a row of efforts for each replicate, or one row if they all share it."""
        noise = normals(rng, (replicates if self.is_random else 1, self.years))
        return np.asarray(self.typical() * np.exp(column(self.sd) * error_series(noise, self.rho)))


class OpenAccess(EffortHistory):
    """Effort that grows while the stock is above a depletion, and shrinks while it is below.

        E[t+1] = E[t] (D[t] / equilibrium)^response exp(sd e - sd^2 / 2)

    This is the model of Thorson et al. (2013), where D is depletion and e is standard normal.

    Parameters
    ----------
    start
        The first year's effort.
    equilibrium, response
        The depletion at which effort holds steady, and how fast it responds.
    sd
        The standard deviation of its yearly change, in logs.
    managed_from, target, trigger, control
        From this share of the `years` on, a manager aims at the effort `target`, times D/`trigger`
        while that is below one. Effort then closes the share `control` of its gap a year, in logs.

    Examples
    --------
    >>> import numpy as np
    >>> from operating_models import OpenAccess, Schaefer
    >>> stock = Schaefer(r=0.4, K=1000, effort=OpenAccess(years=400, equilibrium=0.4))
    >>> stock.simulate(np.random.default_rng(1), 1).truth["depletion"].round(3)
    array([0.4])
    """

    name = "open-access"

    history: Literal["open-access"] = "open-access"
    years: Years = 40
    start: PositiveFloat = 0.25
    equilibrium: Annotated[float, Field(gt=0, le=1)] = 0.4
    response: Annotated[float, Field(ge=0, le=5)] = 0.2
    sd: Spread = 0.0
    managed_from: NonNegativeFloat | None = None
    target: PositiveFloat = 1.0
    trigger: Annotated[float, Field(gt=0, le=1)] = 0.2
    control: Annotated[float, Field(gt=0, le=1)] = 0.3

    @property
    def is_random(self) -> bool:
        """Whether replicates differ."""
        return is_set(self.sd)

    def typical(self) -> Floats:
        """Return the first effort in every year, since the later ones depend on the stock."""
        return np.asarray(column(self.start) * np.ones(self.years))

    def draw(self, rng: np.random.Generator, replicates: int) -> Floats:
        """Refuse, since this effort is not known before the stock has run."""
        raise InputError(
            "open-access effort follows the stock, which this model cannot do. "
            "Use a production model, or life-history."
        )

    def _following(
        self, rng: np.random.Generator, count: int, unit: Numeric
    ) -> Callable[[int, Floats, Numeric], Floats]:
        """Return what gives each year's effort in turn, from the depletions and a cap."""
        effort: Floats = np.full(count, unit * self.start)
        noise = normals(rng, (self.years, count if self.is_random else 1), axis=1)
        changes = np.exp(self.sd * centred(noise, self.sd, "mean-one"))

        def next_effort(t: int, depletion: Floats, largest: Numeric) -> Floats:
            nonlocal effort
            if t:
                effort = effort * self._change(t, effort / unit, depletion[t - 1]) * changes[t]
            effort = np.minimum(effort, largest)
            return effort

        return next_effort

    def _change(self, t: int, effort: Floats, depletion: Floats) -> Floats:
        free = (depletion / self.equilibrium) ** self.response
        if self.managed_from is None:
            return free
        aim = self.target * np.minimum(depletion / self.trigger, 1.0)
        return np.where(t >= self.managed_from * self.years, (aim / effort) ** self.control, free)


class EffortSeries(EffortHistory):
    """The user's own `values`, one a year. A plain list is the same with an absolute `unit`.

    Examples
    --------
    >>> from operating_models import EffortSeries
    >>> EffortSeries(values=[0.5, 1, 2]).typical()
    array([0.5, 1. , 2. ])
    """

    name = "series"

    history: Literal["series"] = "series"
    values: Series

    def typical(self) -> Floats:
        """Return the effort in each year."""
        return np.array(self.values)


_HISTORIES: dict[str, type[EffortHistory]] = {
    kind.name: kind
    for kind in (LowHighLow, OneWayTrip, RandomEffort, RiseAndFall, OpenAccess, EffortSeries)
}


def history_from(table: Mapping[str, Any]) -> EffortHistory:
    """Make the history that a study file describes, as in `{history = "random", sd = 0.2}`."""
    if "history" not in table:
        raise InputError(f"Give the effort a history: one of {', '.join(_HISTORIES)}.")
    if (name := str(table["history"])) not in _HISTORIES:
        raise unknown("effort history", name, _HISTORIES)
    return _HISTORIES[name](**table)
