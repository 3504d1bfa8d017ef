"""Fit the other methods, and test them all on simulated stocks like this one."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from simstudy.assessment.assessment import Assessment
from simstudy.assessment.candidates import SCORED, Candidate, drifting_fit, fit_candidates
from simstudy.assessment.truths import Truth, build_truths
from simstudy.assessment.verdict import judge
from simstudy.contracts.operating_model import Simulation
from simstudy.engine.tasks import Recipe
from simstudy.inference.estimator import Estimator
from simstudy.inference.fit import Fit
from simstudy.inference.interval_estimator import IntervalEstimator
from simstudy.inference.posterior_fit import PosteriorFit
from simstudy.results.results import Results
from simstudy.studies.study import Study
from simstudy.support.errors import InputError

# A profile or an ensemble costs as much as hundreds of the other fits.
_MOST_WITH_LIMITS = 16


class _WholeScenarios(Recipe):
    first_replicates = _MOST_WITH_LIMITS


class _ShortTest(Study):
    """A profile costs little more for many data sets than for one, so a scenario is one task."""

    def _recipe(self, trials: list[Simulation], timeout: float | None) -> Recipe:
        return _WholeScenarios(**vars(super()._recipe(trials, timeout)))


def cross_tested(
    found: Assessment,
    reference: Fit,
    more: Mapping[str, Estimator],
    replicates: int,
    out: str | os.PathLike[str] | None,
    how: dict[str, Any],
) -> Assessment:
    """Add the other methods' fits, a long test of their errors, and a short one of all limits."""
    answer, seed = found._answer, int(found.stock.keys)
    others, unused = fit_candidates(reference, more)
    drifting = drifting_fit(reference)
    truths, unbuilt = build_truths(others, drifting)
    results = None
    if truths:
        scenarios = {name: truth.model for name, truth in truths.items()}
        methods = {name: candidate.fit.estimator for name, candidate in others.items()}
        results = Study(scenarios, methods, replicates, seed, SCORED).run(out, **how)
    elif out is not None and Path(out, "results.nc").exists():
        raise InputError(f"{out} holds the results of a different study. Choose another folder.")
    rankings = {name: results.ranking(name) for name in SCORED} if results else {}
    with contextlib.suppress(InputError):  # its fit is no operating model
        origin = f"the medians of {answer.subject}. It is in the short test only"
        truths[f"the {found.method} stock"] = Truth(answer.fit.operating_model(), origin)
    candidates = {**found._candidates, **others}
    return replace(
        found,
        results=results,
        _candidates=candidates,
        _drifting=drifting,
        _truths=truths,
        _unused=unused,
        _unbuilt=unbuilt,
        _rankings=rankings,
        _verdict=judge(others, rankings.get("msy"), all_tested=not unbuilt),
        _limits=_test_limits(truths, candidates, min(replicates, _MOST_WITH_LIMITS), seed, how),
    )


def _test_limits(
    truths: Mapping[str, Truth],
    candidates: Mapping[str, Candidate],
    replicates: int,
    seed: int,
    how: dict[str, Any],
) -> Results | None:
    """Let each method give the limits that the report shows."""
    if not (scenarios := {label: truth.model for label, truth in truths.items() if truth.is_sound}):
        return None
    methods = {label: _with_limits(candidate) for label, candidate in candidates.items()}
    return _ShortTest(scenarios, methods, replicates, seed, SCORED).run(**how)


def _with_limits(candidate: Candidate) -> Estimator:
    fit, method = candidate.fit, candidate.fit.estimator
    if isinstance(fit, PosteriorFit):
        return method.for_refits(fit.stock)
    if isinstance(method, IntervalEstimator) and "msy" in candidate.limits and not fit.intervals:
        return method.replace(interval="profile", interval_for="msy")
    return method
