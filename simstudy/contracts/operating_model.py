"""The contract of an operating model: a truth that generates data."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from pydantic import Field

from simstudy.contracts.distributions import find_distributions
from simstudy.contracts.draws import SettingDraws
from simstudy.contracts.settings import ADDED, Settings
from simstudy.data.stock import Batch, Stock
from simstudy.support.arrays import Floats, Integers
from simstudy.support.errors import InputError


@dataclass(frozen=True)
class Simulation:
    """Simulated data sets, and the truth behind them.

    Attributes
    ----------
    data
        What the estimators see.
    truth
        For each quantity, one value for all replicates or one for each.
    draws
        How many paths were drawn to get each replicate, if the model rejects some.
    series
        True values by year, with a row for each replicate or one for all. The ratios to MSY
        levels follow from `biomass`, and from the true `catch` if that is not the reported one.
    drawn
        Each replicate's value of the settings that were drawn.
    """

    data: Batch
    truth: Mapping[str, float | Floats]
    draws: int | Integers = 1
    series: Mapping[str, Floats] = field(default_factory=dict)
    drawn: Mapping[str, Floats] = field(default_factory=dict)


class ManagedYear(NamedTuple):
    """What one managed year did. Each array has replicates on its first axis.

    Attributes
    ----------
    state
        The stock at the start of the next year, for the next call of `advance`.
    biomass
        Its biomass then, on the basis of the model's own `b_msy`.
    catch
        The catch that was taken.
    indices
        The year's observations, as (replicate, index). One that was not made is NaN.
    reported, effort
        The catch that was reported, if it differs, and the effort, if the history has one.
    more
        The year's part of any other data that run by year, as in
        ``{"compositions": {"lengths": counts}}``. What is left out is NaN.
    """

    state: Any
    biomass: Floats
    catch: Floats
    indices: Floats
    reported: Floats | None = None
    effort: Floats | None = None
    more: Mapping[str, Any] = MappingProxyType({})


class OperatingModel(Settings):
    """A population and the way it is observed. Subclasses declare their parameters as fields.

    Any numeric setting may be a distribution, such as ``r={"uniform": [0.1, 0.6]}``. It is then
    drawn for each replicate. In a closed loop, the catch is the advice times a lognormal error
    whose log has the standard deviation `implementation_sd`.
    """

    block: ClassVar[int] = 1024
    """How many replicates are simulated at a time, from one stream. Lower it for a slow model."""

    implementation_sd: Annotated[float, Field(ge=0, le=5), ADDED] = 0.0

    @property
    def real_stock(self) -> Stock | None:
        """The real data that every replicate's history begins with, if any."""
        return None

    def __new__(cls, /, **settings: Any) -> Any:
        if cls is not DrawnModel and any(find_distributions(settings)):
            draws = SettingDraws(cls, settings)
            return DrawnModel(function=draws.function, arguments=draws.settings, draws=draws)
        return super().__new__(cls)

    @abstractmethod
    def simulate(self, rng: np.random.Generator, replicates: int) -> Simulation:
        """Generate this many data sets, taking all randomness from `rng`."""

    def begin(
        self, rng: np.random.Generator, replicates: int, years: int
    ) -> tuple[Simulation, Any]:
        """Return the history, and a state that holds all the noise of `years` managed years.

        The history needs the true `msy`, `b_msy` and `f_msy`, and the series `biomass` up to the
        start of the first managed year.
        """
        raise InputError(
            f"{self.name} cannot be managed. That takes a subclass of OperatingModel with the "
            "methods begin and advance."
        )

    def advance(self, state: Any, catch: Floats) -> ManagedYear:
        """Take each replicate's catch, observe, and grow for a year. Leave `state` unchanged."""
        raise InputError(f"{self.name} cannot be managed, since it has no method advance.")


class DrawnModel(OperatingModel):
    """A model that is made anew for each replicate, with some of its settings drawn."""

    name: ClassVar[Any] = property(lambda self: self.draws.example.name)
    block = 1

    function: Any  # these two are what a study records
    arguments: dict[str, Any]
    draws: Any = Field(exclude=True)

    def given(self) -> dict[str, Any]:
        """Return the model's settings."""
        return self.arguments

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some of the model's settings changed."""
        changed: Self = self.draws.make(self.arguments | changes)
        return changed

    def simulate(self, rng: np.random.Generator, replicates: int) -> Simulation:
        """Draw the settings, and then the data, one replicate at a time."""
        return joined([self._one(rng) for _ in range(replicates)])

    def begin(
        self, rng: np.random.Generator, replicates: int, years: int
    ) -> tuple[Simulation, Any]:
        """Draw the settings of one replicate, and begin its model."""
        if replicates != 1:
            raise InputError("A model with drawn settings is managed one replicate at a time.")
        (model, (history, state)), drawn, refused = self.draws.until_it_works(
            rng, lambda model: (model, model.begin(rng, 1, years))
        )
        return replace(history, drawn=drawn, draws=history.draws + refused), (model, state)

    def advance(self, state: Any, catch: Floats) -> ManagedYear:
        """Advance the model that was drawn."""
        year: ManagedYear = state[0].advance(state[1], catch)
        return year._replace(state=(state[0], year.state))

    def _one(self, rng: np.random.Generator) -> Simulation:
        draws: SettingDraws = self.draws
        simulation, drawn, refused = draws.until_it_works(rng, lambda model: model.simulate(rng, 1))
        made: Simulation = replace(simulation, drawn=drawn, draws=simulation.draws + refused)
        return made


def joined(simulations: list[Simulation]) -> Simulation:
    """Join simulations of one replicate each."""
    first = simulations[0]
    if len(simulations) == 1:
        return first
    if any(simulation.data.layout != first.data.layout for simulation in simulations):
        raise InputError(
            "Replicates whose years or indices differ must be simulated one at a time."
        )

    def stacked(kind: str, stack: Any) -> dict[str, Floats]:
        return {k: stack([getattr(s, kind)[k] for s in simulations]) for k in getattr(first, kind)}

    return Simulation(
        Batch.concatenate([simulation.data for simulation in simulations]),
        stacked("truth", np.hstack),
        np.hstack([simulation.draws for simulation in simulations]),
        stacked("series", np.vstack),
        stacked("drawn", np.hstack),
    )


class ProductionCurve(Protocol):
    """The dynamics that a projection takes forward."""

    def grown(self, B: Floats, r: Floats, K: Floats, p: Floats) -> Floats:
        """Return biomass with the year's production, which is the most that can be caught."""

    def reference_points(self, r: Floats, K: Floats, q: float, p: Floats) -> dict[str, Floats]:
        """Return `msy`, `e_msy`, `b_msy` and `f_msy`."""
