"""The contract of an operating model: a truth that generates data."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from pydantic import Field

from simstudy.contracts.array_draws import ArrayBlock
from simstudy.contracts.distributions import find_distributions
from simstudy.contracts.draws import SettingDraws
from simstudy.contracts.settings import ADDED, Settings
from simstudy.data.stock import Batch, Stock
from simstudy.support.arrays import Floats, Integers, Numeric
from simstudy.support.errors import InputError

MOST_TAKEN = 0.9  # of the biomass, by a model that sets no limit of its own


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
    replicates
        Their numbers in the study, which the engine fills in.
    """

    data: Batch
    truth: Mapping[str, float | Floats]
    draws: int | Integers = 1
    series: Mapping[str, Floats] = field(default_factory=dict)
    drawn: Mapping[str, Floats] = field(default_factory=dict)
    replicates: Integers = field(default_factory=lambda: np.zeros(0, int), repr=False)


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
    scored
        The year's own biomass and F, if they are not the biomass at its start and the catch over
        that. They are on the basis of the model's `b_msy` and `f_msy`.
    """

    state: Any
    biomass: Floats
    catch: Floats
    indices: Floats
    reported: Floats | None = None
    effort: Floats | None = None
    more: Mapping[str, Any] = MappingProxyType({})
    scored: tuple[Floats, Floats] | None = None


class OperatingModel(Settings):
    """A population and the way it is observed. Subclasses declare their parameters as fields.

    Any numeric setting may be a distribution, such as ``r={"uniform": [0.1, 0.6]}``. It is then
    drawn for each replicate. In a closed loop, the catch is the advice times a lognormal error
    whose log has the standard deviation `implementation_sd`.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy import Batch, OperatingModel, Simulation, Study
    >>> class Steady(OperatingModel):
    ...     def simulate(self, rng, replicates):
    ...         index = rng.lognormal(0, 0.2, (replicates, 10))
    ...         return Simulation(Batch(range(10), np.full(10, 80.0), index), {"msy": 100.0})
    >>> Study({"s": Steady()}, ["naive"], 5, quantities=["msy"]).run().summary()["median"].item()
    -0.2
    """

    block: ClassVar[int] = 1024
    """How many replicates are simulated at a time, from one stream. Lower it for a slow model."""

    # Whether `advance` itself holds a catch to what the stock can give.
    _limits_catch: ClassVar[bool] = False
    # The kinds of real data that it cannot carry on, and so cannot test a rule on.
    _ends: ClassVar[tuple[str, ...]] = ()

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

    def _intended_catch(self, state: Any, advice: Floats, biomass: Floats, told: bool) -> Floats:
        """Return the catch that `advance` is asked for.

        It is the reported catch that obeys the advice, unless that was `told` the truth.
        """
        catch = advice if told else advice / self._last_reported_share
        return catch if self._limits_catch else np.minimum(catch, MOST_TAKEN * biomass)

    @property
    def _last_reported_share(self) -> Numeric:
        return 1.0

    def _catch_at_f_msy(self, state: Any, f_msy: Floats, biomass: Floats) -> Floats:
        """Return what fishing at F_MSY would catch this year."""
        return f_msy * biomass

    def _implementation(self, sd: Floats, noise: Floats) -> Floats:
        """Return what multiplies the advice, from standard normal noise."""
        return np.exp(sd * noise)

    def _loop_corrections(self) -> list[str]:
        """Name the `_corrections` that concern a closed loop alone."""
        return []

    def _draws_arrays(self, streams: int) -> bool:
        """Whether its drawn settings are arrays. That takes the methods of `YearlyModel`."""
        return False


class DrawnModel(OperatingModel):
    """A model of which some settings are drawn: as arrays, or anew for each replicate."""

    name: ClassVar[Any] = property(lambda self: self.draws.example.name)
    block = 1
    _limits_catch: ClassVar[Any] = property(lambda self: self.draws.example._limits_catch)

    function: Any  # these two are what a study records
    arguments: dict[str, Any]
    draws: Any = Field(exclude=True)

    @property
    def real_stock(self) -> Stock | None:
        """That of the model."""
        stock: Stock | None = self.draws.example.real_stock
        return stock

    def given(self) -> dict[str, Any]:
        """Return the model's settings."""
        return self.arguments

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some of the model's settings changed."""
        changed: Self = self.draws.make(self.arguments | changes)
        return changed

    def simulate(self, rng: np.random.Generator, replicates: int) -> Simulation:
        """Draw the settings, and then the data."""
        if not self._draws_arrays(1):
            return joined([self._one(rng) for _ in range(replicates)])
        parts = [history for history, _ in self._in_arrays(rng, replicates, 0)]
        order = np.argsort(np.concatenate([part.replicates for part in parts]))
        return parts[0] if len(parts) == 1 else rows_of(joined(parts), order)

    def begin(
        self, rng: np.random.Generator, replicates: int, years: int
    ) -> tuple[Simulation, Any]:
        """Draw the settings of one replicate, and begin its model."""
        if replicates != 1:
            raise InputError("A model with drawn settings is managed one replicate at a time.")
        if self._draws_arrays(1):
            return self._in_arrays(rng, 1, years)[0]
        (model, (history, state)), drawn, refused = self.draws.until_it_works(
            rng, lambda model: (model, model.begin(rng, 1, years))
        )
        return replace(history, drawn=drawn, draws=history.draws + refused), (model, state)

    def advance(self, state: Any, catch: Floats) -> ManagedYear:
        """Advance the model that was drawn."""
        year: ManagedYear = state[0].advance(state[1], catch)
        return year._replace(state=(state[0], year.state))

    def _intended_catch(self, state: Any, advice: Floats, biomass: Floats, told: bool) -> Floats:
        return np.asarray(state[0]._intended_catch(state[1], advice, biomass, told))

    def _catch_at_f_msy(self, state: Any, f_msy: Floats, biomass: Floats) -> Floats:
        return np.asarray(state[0]._catch_at_f_msy(state[1], f_msy, biomass))

    def _implementation(self, sd: Floats, noise: Floats) -> Floats:
        return np.asarray(self.draws.example._implementation(sd, noise))

    def _corrections(self) -> list[str]:
        return sorted({text for model in self.draws.examples() for text in model._corrections()})

    def _loop_corrections(self) -> list[str]:
        return sorted({x for model in self.draws.examples() for x in model._loop_corrections()})

    def _draws_arrays(self, streams: int) -> bool:
        return bool(self.draws.example._draws_arrays(streams))

    def _in_arrays(
        self, rng: np.random.Generator, replicates: int, years: int
    ) -> list[tuple[Simulation, Any]]:
        """Return a block in parts that know their rows, with states if they are to be managed."""
        parts = []
        for part in ArrayBlock(self.draws, rng, replicates):
            history = part.model._observed(part.rng, part.paths, part.draws)
            state = part.model._managed(part.rng, history, years) if years else None
            history = replace(history, drawn=part.drawn, replicates=part.rows)
            parts.append((history, (part.model, state)))
        return parts

    def _one(self, rng: np.random.Generator) -> Simulation:
        draws: SettingDraws = self.draws
        simulation, drawn, refused = draws.until_it_works(rng, lambda model: model.simulate(rng, 1))
        made: Simulation = replace(simulation, drawn=drawn, draws=simulation.draws + refused)
        return made


def joined(simulations: list[Simulation]) -> Simulation:
    """Join simulations whose data are laid out alike."""
    first, sizes = simulations[0], [len(simulation.data) for simulation in simulations]
    if len(simulations) == 1:
        return first
    if any(simulation.data.layout != first.data.layout for simulation in simulations):
        raise InputError(
            "Replicates whose years, indices or bins differ must be simulated one at a time, "
            "or in a Study."
        )

    def stacked(parts: Iterable[Any], axes: int = 1) -> Any:
        rows = [np.array(part, ndmin=axes) for part in parts]
        whole = zip(rows, sizes, strict=True)
        return np.concatenate([np.broadcast_to(x, (size, *x.shape[1:])) for x, size in whole])

    return Simulation(
        Batch.concatenate([simulation.data for simulation in simulations]),
        {name: stacked(s.truth[name] for s in simulations) for name in first.truth},
        stacked(s.draws for s in simulations),
        {name: stacked((s.series[name] for s in simulations), 2) for name in first.series},
        {name: stacked(s.drawn[name] for s in simulations) for name in first.drawn},
    )


def rows_of(whole: Simulation, rows: slice | Integers) -> Simulation:
    """Return some replicates of a simulation."""
    if isinstance(rows, slice) and rows == slice(0, len(whole.data)):
        return whole

    def cut(values: Any) -> Any:
        is_shared = isinstance(values, float) or np.ndim(values) == 0 or len(values) <= 1
        return values if is_shared else values[rows]

    truth, series, drawn = (
        {name: cut(values) for name, values in table.items()}
        for table in (whole.truth, whole.series, whole.drawn)
    )
    return Simulation(
        whole.data[rows], truth, cut(whole.draws), series, drawn, cut(whole.replicates)
    )


class ProductionCurve(Protocol):
    """The dynamics that a projection takes forward."""

    def grown(self, B: Floats, r: Floats, K: Floats, p: Floats) -> Floats:
        """Return biomass with the year's production, which is the most that can be caught."""

    def fished(
        self, B: Floats, r: Floats, K: Floats, p: Floats, catch: Numeric
    ) -> tuple[Floats, Floats]:
        """Return as much of a catch as the stock can give, and the biomass that is left."""

    def shape_that_peaks_at(self, depletion: Floats) -> Floats:
        """Return the p whose B_MSY/K is this."""

    def reference_points(self, r: Floats, K: Floats, q: float, p: Floats) -> dict[str, Floats]:
        """Return `msy`, `e_msy`, `b_msy` and `f_msy`."""
