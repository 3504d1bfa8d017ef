"""Surplus-production stocks: Pella-Tomlinson, and its Schaefer and Fox cases."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field, PositiveFloat

from operating_models import surplus
from operating_models.driver import Fishing, History, Nature, TrueSeries, Year
from operating_models.noise import standardised
from operating_models.productivity import Productivity
from operating_models.yearly import YearlyModel
from simstudy import Simulation
from simstudy.contracts.settings import ADDED
from simstudy.support.arrays import Booleans, Floats, Numeric

_LEAST_DEPLETION = 1e-6  # of a managed stock, which is kept even if it collapses


class PellaTomlinson(YearlyModel):
    """A surplus-production stock whose curve has any shape p. See `YearlyModel` for more settings.

    Parameters
    ----------
    r, K, p
        Rate of growth, carrying capacity and shape.
    initial
        B/K at the start of the first year.
    process_sd, process_error
        With ``"lognormal"``, next year's biomass is multiplied by exp(N(0, sd^2)). With
        ``"additive"``, N(0, sd^2) is added to q B, so sd is in the units of the index
        (Polacheck et al. 1993, eq. 16).
    productivity
        What multiplies r: a list by year, ``{"shift": 0.6, "year": 20}`` or
        ``{"sd": 0.2, "rho": 0.9}``. The truth is that of the last year's r.
    final_index, final_tolerance
        Keep only the paths whose exact index at the start of the last year is within this share
        of `final_index`.

    Examples
    --------
    >>> import numpy as np
    >>> from operating_models import Schaefer
    >>> stock = Schaefer(r=0.4, K=1000, effort={"history": "one-way-trip", "years": 30})
    >>> simulation = stock.simulate(np.random.default_rng(1), 500)
    >>> simulation.data.index.shape, float(simulation.truth["msy"])
    ((500, 30), 100.0)
    """

    name = "pella-tomlinson"
    _arrays_from = 2
    _skips_collapsed = True
    _fish_less = "Lower the catch or effort, or raise r or K."

    r: PositiveFloat
    K: PositiveFloat
    p: Annotated[float, Field(gt=-1)]
    initial: PositiveFloat = 1.0
    process_error: Literal["lognormal", "additive"] = "lognormal"
    productivity: Annotated[Productivity, ADDED] = None
    final_index: PositiveFloat | None = None
    final_tolerance: PositiveFloat = 0.1

    def reference_points(self) -> dict[str, Numeric]:
        """Return `msy`, `e_msy`, `b_msy` and `f_msy`, before any change of productivity.

        Catchability is that of the last year.
        """
        points = surplus.reference_points(self.r, self.K, self._q_at_msy, self.p)
        return {name: value if np.ndim(value) else float(value) for name, value in points.items()}

    def start(self, replicates: int) -> Floats:
        """Return B/K at the start of the first year."""
        return np.full(replicates, self.initial)

    def step(self, P: Floats, removed: Numeric, noise: Numeric = 0.0) -> Floats:
        """Return next year's B/K, given the catch over K and standard normal process noise."""
        expected: Floats = surplus.step(P, self.r, self._dependence(P), removed)
        if self.process_error == "additive":
            return np.asarray(expected + self.process_sd / (self.q * self.K) * noise)
        return np.asarray(expected * np.exp(self.process_sd * noise))

    def biomass(self, state: Floats) -> Floats:
        """Return each replicate's biomass, from its B/K."""
        return self.K * state

    def _year(self, state: Floats, fishing: Fishing, nature: Nature) -> Year:
        P, catch = state, fishing.amount
        if fishing.is_managed:
            r = self.r if nature.productivity is None else self.r * nature.productivity
            catch, _ = surplus.fished(self.K * P, r, self.K, self.p, catch)
        removed = catch / self.K if fishing.is_catch else catch * (self._fleet.q[..., nature.t] * P)
        catch = catch if fishing.is_catch else self.K * removed
        if nature.productivity is not None:  # production that is lost acts as a catch does
            removed = removed + (1 - nature.productivity) * self.r * P * self._dependence(P)
        is_lognormal = self.process_error == "lognormal"
        after = self.step(P, removed, self._centred(nature.noise) if is_lognormal else nature.noise)
        return Year(np.maximum(after, _LEAST_DEPLETION) if fishing.is_managed else after, catch)

    def _retraced(self, history: Simulation) -> TrueSeries | None:
        indices = [observer.index for observer in self._observers.values()]
        is_cut = self.unrecorded_years or any(
            x.index_share < 1 or x.index_ends_early for x in indices
        )
        if is_cut or self._changing is not None or self.errors == "mean-one":
            return None
        data, noise = history.data, None
        P = np.broadcast_to(history.series["biomass"] / self.K, (len(data), self._length + 1))
        if self.process_rho:
            expected = self.step(
                P[:, -2], history.series.get("catch", data.catch)[..., -1] / self.K
            )
            sd = self.process_sd / (self.q * self.K if self.process_error == "additive" else 1)
            noise = standardised(P[:, -1], expected, sd, self.process_error)
        series = TrueSeries.ending(P, P[:, -1], noise)
        series.observed = [
            observer.last_error(data.indices[:, place], *self._abundance(place, series.paths))
            for place, observer in enumerate(self._observers.values())
        ]
        return series

    def _dependence(self, P: Floats) -> Numeric:
        if isinstance(self.p, np.ndarray):
            return surplus.dependence_from_log(np.log(P), self.p)
        return surplus.density_dependence(P, self.p)

    def _depletion(self, state: Floats) -> Floats:
        return state

    @cached_property
    def _unfished(self) -> Numeric:
        return self.K

    @property
    def _changing(self) -> Productivity:
        """A subclass from before this setting existed may mean something else by its name."""
        return (
            self.productivity if ADDED in type(self).model_fields["productivity"].metadata else None
        )

    @cached_property
    def _q_at_msy(self) -> Numeric:
        """Catch per unit of effort and biomass at B_MSY, in the last year."""
        q = self._fleet.q[..., -2]
        if self.catch:  # the only effort is then the catch over the index
            q = q * np.exp(surplus.log_depletion_at_msy(self.p)) ** (self.hyperstability - 1)
        return q[()]

    def _truth(self, paths: History, series: Mapping[str, Floats]) -> dict[str, Numeric]:
        r = self.r * self._true_productivity(paths)
        first, last = paths.depletion[:, self.unrecorded_years], paths.depletion[:, -2]
        catch = series["catch"][:, -1]
        return surplus.quantities(r, self.K, self._q_at_msy, self.p, first, last, catch)

    def _last_index(self, paths: History) -> Floats:
        return self.K * self._fleet.expected(self._fleet.q[..., -2], paths.depletion[:, -2])

    def _is_wanted(self, paths: History) -> Booleans | bool:
        if self.final_index is None:
            return True
        return np.abs(self._last_index(paths) / self.final_index - 1) <= self.final_tolerance

    def _check_only_path(self, paths: History) -> None:
        if not np.all(self._is_wanted(paths)):
            raise ValueError(
                f"Without process error the last index is always {self._last_index(paths)[0]:.4g}, "
                "which final_index rules out. Give process_sd, or drop final_index."
            )

    def _rule(self) -> tuple[str, str]:
        if self.final_index is None:
            return super()._rule()
        return (
            f"survive and end within {self.final_tolerance:.2%} of final_index",
            "Check final_index, or widen final_tolerance.",
        )

    def _corrections(self) -> list[str]:
        changed = self.hyperstability != 1 and not self.catch
        return ["hyperstability no longer changes what an effort catches"] * changed


def _fixed_at(shape: float) -> AfterValidator:
    def check(p: float) -> float:
        if p != shape:
            raise ValueError(f"This curve has p = {shape}. For another shape, use pella-tomlinson.")
        return p

    return AfterValidator(check)


class Schaefer(PellaTomlinson):
    """The logistic curve, r B (1 - B/K). See `PellaTomlinson` for the settings.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> Schaefer(r=0.4, K=1000, catch=[100] * 10).reference_points()["msy"]
    100.0
    """

    name = "schaefer"

    p: Annotated[float, _fixed_at(1)] = 1.0


class Fox(PellaTomlinson):
    """The curve r B ln(K/B). See `PellaTomlinson` for the settings.

    Examples
    --------
    >>> from operating_models import Fox
    >>> round(Fox(r=0.4, K=1000, catch=[100] * 10).reference_points()["b_msy"])  # K / e
    368
    """

    name = "fox"

    p: Annotated[float, _fixed_at(0)] = 0.0


def production_model(**settings: Any) -> PellaTomlinson:
    """Return the model of shape p, under its own name if it has one."""
    return {1.0: Schaefer, 0.0: Fox}.get(settings["p"], PellaTomlinson)(**settings)
