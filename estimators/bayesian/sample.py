"""One stock's draws: how they are made, and the estimates and series that they give."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from estimators.bayesian.density import unfold
from estimators.bayesian.frame import Frame
from estimators.bayesian.posterior import Posterior
from estimators.bayesian.sampling import RunLength, faults, run_chains
from estimators.shared.f01 import f01_quantities
from estimators.shared.indices import noting_unused
from estimators.shared.sampled import median_series, summarised
from estimators.state_space import model as m
from estimators.state_space.layout import Layout
from estimators.state_space.one_step import one_step_residuals
from estimators.state_space.starts import GUESSES, guessed
from operating_models import surplus
from simstudy import BatchFit, Status, UnusableDataError
from simstudy.contracts.priors import FLAT, Prior
from simstudy.inference.series import with_ratios
from simstudy.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """Draws of the parameters' logs and of each year's ln(B/K), with (chain, draw) axes last."""

    layout: Layout
    logs: Floats
    x: Floats
    statistics: dict[str, Any] = field(default_factory=dict)
    fault: str = ""

    @cached_property
    def quantities(self) -> dict[str, Floats]:
        """Each quantity's draws. Without an index, a flat q and what rests on it have none."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            catch = self.layout.problem.catch[0, -1]
            found = self.layout.quantities(self.logs, self.x[0], self.x[-2], catch)
        return {name: values for name, values in found.items() if not np.isnan(values).all()}

    @cached_property
    def derived(self) -> dict[str, Floats]:
        """The draws of F0.1 and its length."""
        shape = self.quantities["p"]
        fixed = {"p": shape[:1, :1]} if self.layout.is_fixed("p") else {}
        return f01_quantities(self.quantities | fixed)

    def series(self) -> dict[str, Floats]:
        """Return each series by (draw, year), with the chains joined."""
        found = self.quantities
        biomass = found["K"][..., None] * np.exp(np.moveaxis(self.x, 0, -1))
        series = self.layout.series(found, biomass) if "q" in found else {"biomass": biomass}
        joined = {name: values.reshape(-1, len(self.x)) for name, values in series.items()}
        with np.errstate(divide="ignore", invalid="ignore"):
            return with_ratios(joined, self.layout.problem.catch, found)

    def one_step_residuals(self) -> dict[str, Floats]:
        """Return each index's residuals by year, as their posterior means."""
        return one_step_residuals(self.layout, self.logs.reshape(len(self.logs), -1))

    def summary(self, level: float) -> BatchFit:
        """Return the medians, the central intervals and the status, as a batch of one."""
        blind = not self.layout.problem.weight.any()
        checks = [
            (np.array([bool(self.fault)]), Status.NOT_CONVERGED, self.fault),
            (np.array([blind]), Status.AT_BOUND, "there is no index, so these are the priors"),
        ]
        checks = noting_unused(
            checks, self.layout.batch.index_names, [] if blind else self.layout.indices
        )
        varying = [name for name in self.quantities if not self.layout.is_fixed(name)]
        fits = summarised(self.quantities, varying, level, checks)
        return replace(fits, series={name: x[None] for name, x in median_series(self).items()})


def draw_sample(layout: Layout, lengths: Sequence[RunLength], rng: np.random.Generator) -> Sample:
    """Sample with each length in turn, until the chains are sound."""
    posterior = Posterior.of(layout.problem.take(0))
    if not posterior.size:
        raise UnusableDataError("it has no index and every parameter is fixed")
    with np.errstate(all="ignore"):
        frame = Frame.at_mode(posterior, _guesses(layout))
    if frame is None:
        raise UnusableDataError("no stock that the priors allow survives the catches")
    for length in lengths:
        points, statistics = run_chains(posterior, frame, length, rng)
        flat = points.reshape(-1, posterior.size)
        logs, x = (part.reshape(-1, *points.shape[:2]) for part in unfold(posterior, flat))
        if not (
            fault := faults(np.vstack([logs[posterior.free], x[-2:-1]]), statistics["diverging"])
        ):
            break
        frame = frame.refitted(flat)
    if not len(x):
        logs[np.array([prior == FLAT for prior in layout.priors.values()])] = np.nan
        x = _simulated_paths(layout, logs, rng)
    return Sample(layout, logs, x, statistics, fault)


def prior_sample(layout: Layout, shape: tuple[int, ...], rng: np.random.Generator) -> Sample:
    """Draw straight from the priors."""
    logs = np.array([Prior(*row).draw(rng, shape) for row in layout.problem.priors[0]])
    return Sample(layout, logs, _simulated_paths(layout, logs, rng))


def _guesses(layout: Layout) -> Floats:
    """Return the usual starts, and one with each parameter that has a prior at its mode."""
    priors = layout.problem.priors[0]
    if not layout.problem.weight.any():
        return np.asarray(priors[None, :, m.MODE])
    usual = np.concatenate([guessed(layout, *np.array(guess)) for guess in GUESSES])
    has_mode = priors[:, m.PRECISION] + priors[:, m.GAMMA_SHAPE] > 0
    at_modes = np.where(has_mode, priors[:, m.MODE], usual[0])
    at_modes[m.q_at(0) :: 2] += ~has_mode[m.q_at(0) :: 2] * (usual[0, m.K] - at_modes[m.K])
    return np.vstack([usual, at_modes])


def _simulated_paths(layout: Layout, logs: Floats, rng: np.random.Generator) -> Floats:
    """Run the model forwards. A stock that collapses stays at zero, and is kept."""
    with np.errstate(all="ignore"):
        r, K, shape, _, sd = np.exp(logs[: m.SHARED])
        path = [rng.normal(logs[m.INITIAL], sd)]
        for catch in layout.problem.catch[0]:
            dependence = surplus.dependence_from_log(path[-1], shape - layout.problem.p_offset)
            expected = surplus.step(np.exp(path[-1]), r, dependence, catch / K)
            path.append(np.where(expected > 0, rng.normal(np.log(expected), sd), -np.inf))
    return np.array(path)
