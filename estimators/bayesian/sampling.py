"""Run nutpie's No-U-Turn sampler on the compiled density, and judge the chains."""

import contextlib
import ctypes
import functools
import threading
import warnings
from types import ModuleType
from typing import NamedTuple

import numpy as np

from estimators.bayesian.density import log_density
from estimators.bayesian.frame import Frame
from estimators.bayesian.posterior import Posterior
from simstudy import InputError
from simstudy.support.arrays import Floats

# The first two are those of Vehtari et al. (2021).
MOST_R_HAT, LEAST_EFFECTIVE, MOST_DIVERGENT = 1.01, 400, 0.005
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "step_size": "step_size",
}


class RunLength(NamedTuple):
    """How long to sample for, and with how short a step."""

    chains: int
    warmup: int
    draws: int
    target_accept: float


class Chains(NamedTuple):
    """Points by (chain, draw, coordinate), and the sampler's statistics under ArviZ's names."""

    points: Floats
    statistics: dict[str, Floats]


@functools.cache
def sampler() -> ModuleType:
    """Import nutpie, or say how to get it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version
            import arviz_stats.base  # noqa: F401
            import nutpie.compiled_pyfunc
    except ImportError as error:
        raise InputError(
            f"The bayesian estimator needs {error.name}, which is not installed. "
            'Run: pip install "simstudy[bayesian]"'
        ) from None
    module: ModuleType = nutpie
    return module


def run_chains(
    posterior: Posterior, frame: Frame, length: RunLength, rng: np.random.Generator
) -> Chains:
    """Run the chains one after another, since a study gives each fit one core."""
    density = functools.partial(log_density, posterior, frame.centre, frame.axes)
    starts = np.linalg.solve(frame.axes.matrix().T, (frame.starts - frame.centre).T).T

    def start(seed: int) -> Floats:
        own = np.random.default_rng(seed)
        mode, away = own.choice(starts), own.normal(size=posterior.size)
        while not np.isfinite(density(mode + away)[0]) and away.any():
            away /= 2
        return np.asarray(mode + away)

    model = sampler().compiled_pyfunc.from_pyfunc(
        posterior.size,
        lambda: density,
        lambda *_: _Recorder(posterior, length.warmup + length.draws),
        [np.dtype(np.float64)] * 2,
        [(posterior.size,), (1,)],
        ["position", "collapse"],
        make_initial_point_fn=start,
    )
    running = sampler().sample(
        model,
        draws=length.draws,
        tune=length.warmup,
        chains=length.chains,
        cores=1,
        seed=int(rng.integers(2**63)),
        target_accept=length.target_accept,
        save_warmup=False,
        progress_bar=False,
        blocking=False,  # when it blocks, nutpie swallows Ctrl-C and returns the draws so far
    )
    try:
        trace = running.wait()
    except BaseException:
        with contextlib.suppress(RuntimeError):  # which would hide the interruption
            running.cancel()
        raise
    moves = frame.axes.moves(trace["posterior"]["position"].to_numpy())
    found = trace["sample_stats"]
    statistics = {ours: found[theirs].to_numpy() for ours, theirs in _STATISTICS.items()}
    # No later index warns a path off a collapse after the last one. That is a true edge of the
    # posterior, where a trajectory rightly ends, and no failure to follow its curvature.
    last_seen = np.flatnonzero(posterior.problem.weight.any(axis=0)).max(initial=0)
    statistics["at_collapse"] = trace["posterior"]["collapse"].to_numpy()[..., 0] >= last_seen
    statistics["diverging"] = statistics["diverging"] & ~statistics["at_collapse"]
    return Chains(frame.centre + moves, statistics)


class _Recorder:
    """What nutpie calls after each of a chain's draws, to learn what to store."""

    def __init__(self, posterior: Posterior, draws: int) -> None:
        self.collapse, self.left = posterior.last_collapse, draws
        self.held: dict[int, int] = {}

    def __call__(self, position: Floats) -> dict[str, Floats]:
        # CPython builds and frees a thread state at each call from the sampler's own thread,
        # which doubles the cost of a step. Holding one for the length of the chain spares that.
        self.left -= 1
        if self.left > 0 and not self.held:
            self.held[threading.get_ident()] = ctypes.pythonapi.PyGILState_Ensure()
        elif self.left == 0 and threading.get_ident() in self.held:
            ctypes.pythonapi.PyGILState_Release(self.held.pop(threading.get_ident()))
        stored = {"position": position, "collapse": self.collapse.astype(np.float64)}
        self.collapse[0] = -1
        return stored


def mixing(draws: Floats) -> dict[str, Floats]:
    """Return the rank-normalised R-hat and effective sizes of (quantity, chain, draw) values."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):  # a chain that never moved has no variance
        return {
            "r_hat": array_stats.rhat(draws),
            "ess_bulk": array_stats.ess(draws, method="bulk"),
            "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
        }


def faults(draws: Floats, diverging: Floats) -> str:
    """Say what is wrong with (quantity, chain, draw) values, or return ""."""
    found, faults = mixing(draws), []
    if not (found["r_hat"] <= MOST_R_HAT).all():
        faults.append(f"R-hat is above {MOST_R_HAT}")
    if not (np.minimum(found["ess_bulk"], found["ess_tail"]) >= LEAST_EFFECTIVE).all():
        faults.append(f"the effective sample size is below {LEAST_EFFECTIVE}")
    if diverging.mean() > MOST_DIVERGENT:
        faults.append(f"over {MOST_DIVERGENT:.1%} of the transitions diverged")
    return ", and ".join(faults)
