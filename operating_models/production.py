"""Surplus-production stocks: Pella-Tomlinson, and its Schaefer and Fox cases."""

from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from operating_models import surplus
from operating_models.fishery import Fishery
from operating_models.rejection import keep_paths
from simstudy import Batch, Simulation
from simstudy.arrays import Booleans, Floats, Integers


class PellaTomlinson(Fishery):
    """A surplus-production stock whose curve has any shape p.

    A path is kept only if the stock stays positive through the year after the last catch.

    Parameters
    ----------
    r, K, p
        Rate of growth, carrying capacity and shape.
    q
        Catchability: the index is q B, and an effort E takes the catch q E B.
    initial
        B/K at the start of the first year.
    observation_sd
        Standard deviation of the log of the index.
    process_sd, process_error
        With ``"lognormal"``, next year's biomass is multiplied by exp(N(0, sd^2)). With
        ``"additive"``, N(0, sd^2) is added to q B, so sd is in the units of the index
        (Polacheck et al. 1993, eq. 16).
    final_index, final_tolerance
        Keep only the paths whose q B in the last year is within this share of `final_index`.
    """

    name = "pella-tomlinson"

    r: PositiveFloat
    K: PositiveFloat
    p: Annotated[float, Field(gt=-1)]
    q: PositiveFloat = 1.0
    initial: PositiveFloat = 1.0
    observation_sd: NonNegativeFloat = 0.0
    process_sd: NonNegativeFloat = 0.0
    process_error: Literal["lognormal", "additive"] = "lognormal"
    final_index: PositiveFloat | None = None
    final_tolerance: PositiveFloat = 0.1

    @model_validator(mode="after")
    def _check_survival(self) -> Self:
        if self.process_sd or self.effort_is_random:
            return self
        P, fishing = np.array([self.initial]), self._fishing(np.random.default_rng(0), 1)
        for t, year in enumerate(self.years):
            last, P = P, self.step(P, self._removed(P, fishing[:, t]))
            if not P[0] > 0:
                raise ValueError(f"The stock collapses in {year}. {_FISH_LESS}")
        if not self._ends_as_required(last)[0]:
            raise ValueError(
                f"Without process error the last index is always {self.q * self.K * last[0]:.4g}, "
                "which final_index rules out. Give process_sd, or drop final_index."
            )
        return self

    def reference_points(self) -> dict[str, float]:
        """Return `msy`, `e_msy`, `b_msy` and `f_msy`."""
        points = surplus.reference_points(self.r, self.K, self.q, self.p)
        return {name: float(value) for name, value in points.items()}

    def step(self, P: Floats, removed: Floats | float, noise: Floats | float = 0.0) -> Floats:
        """Return next year's B/K, given the catch over K and standard normal process noise."""
        expected: Floats = surplus.step(P, self.r, surplus.room(P, self.p), removed)
        if self.process_error == "additive":
            return expected + self.process_sd / (self.q * self.K) * noise
        return expected * np.exp(self.process_sd * noise)

    def simulate(self, rng: np.random.Generator, replicates: int) -> Simulation:
        """Generate data sets. Observed effort is catch over the observed index."""
        if self.process_sd or self.effort_is_random:
            paths, draws = keep_paths(partial(self._draw_paths, rng), replicates, *self._rule())
        else:
            paths, draws = self._draw_paths(rng, 1)[0], np.ones(replicates, dtype=int)
        P, fishing = np.hsplit(paths, [len(self.years) + 1])
        noise = rng.standard_normal((replicates, P.shape[1])) if self.observation_sd else 0.0
        exact = np.where(self.surveyed, self.q * self.K * P, np.nan)
        index = exact * np.exp(self.observation_sd * noise)
        catch = np.array(self.catch) if self.catch else self.K * self._removed(P[:, :-1], fishing)
        truth = surplus.quantities(
            self.r, self.K, self.q, self.p, P[:, 0], P[:, -2], catch[..., -1]
        )
        data = Batch(self.years, catch, np.broadcast_to(index, (replicates, P.shape[1])))
        return Simulation(data, truth, draws)

    def _fishing(self, rng: np.random.Generator, count: int) -> Floats:
        """Return C/K or q E, as (path, year)."""
        rows = np.divide(self.catch, self.K) if self.catch else self.q * self.efforts(rng, count)
        return np.broadcast_to(rows, (count, len(self.years)))

    def _removed(self, P: Floats, fishing: Floats) -> Floats:
        return fishing if self.catch else fishing * P

    def _draw_paths(self, rng: np.random.Generator, count: int) -> tuple[Floats, Integers]:
        """Return the paths kept, as B/K and then the `_fishing` of each year, and their places."""
        years, fishing = len(self.years), self._fishing(rng, count)
        paths = np.empty((years + 1, count))
        alive = np.arange(count)
        paths[0] = P = np.full(count, self.initial)
        for t in range(years):
            noise = rng.standard_normal(len(P)) if self.process_sd else 0.0
            last, P = P, self.step(P, self._removed(P, fishing[alive, t]), noise)
            kept = (P > 0) & (t < years - 1 or self._ends_as_required(last))
            if not kept.all():
                alive, P = alive[kept], P[kept]
            paths[t + 1, alive] = P
        return np.hstack([paths.T[alive], fishing[alive]]), alive

    def _ends_as_required(self, last: Floats) -> Booleans:
        if self.final_index is None:
            return np.ones(len(last), dtype=bool)
        return np.abs(self.q * self.K * last / self.final_index - 1) <= self.final_tolerance

    def _rule(self) -> tuple[str, str]:
        if self.final_index is None:
            return "survive the fishery", _FISH_LESS
        return (
            f"survive and end within {self.final_tolerance:.2%} of final_index",
            "Check final_index, or widen final_tolerance.",
        )


def _fixed_at(shape: float) -> AfterValidator:
    def check(p: float) -> float:
        if p != shape:
            raise ValueError(f"This curve has p = {shape}. For another shape, use pella-tomlinson.")
        return p

    return AfterValidator(check)


class Schaefer(PellaTomlinson):
    """The logistic curve, r B (1 - B/K). See `PellaTomlinson` for the settings."""

    name = "schaefer"

    p: Annotated[float, _fixed_at(1)] = 1.0


class Fox(PellaTomlinson):
    """The curve r B ln(K/B). See `PellaTomlinson` for the settings."""

    name = "fox"

    p: Annotated[float, _fixed_at(0)] = 0.0


def production_model(p: float, **settings: object) -> PellaTomlinson:
    """Return the model of shape p, under its own name if it has one."""
    return {1.0: Schaefer, 0.0: Fox}.get(p, PellaTomlinson)(p=p, **settings)


_FISH_LESS = "Lower the catch or effort, or raise r or K."
