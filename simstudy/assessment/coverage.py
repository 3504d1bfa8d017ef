"""How each method and its 95% limits on MSY fare beside the ensemble, on stocks like this one."""

from collections.abc import Mapping
from typing import Any

from simstudy.assessment.candidates import SCORED, Candidate
from simstudy.assessment.truths import Truth
from simstudy.inference.estimator import Estimator
from simstudy.inference.interval_estimator import IntervalEstimator
from simstudy.inference.posterior_fit import PosteriorFit
from simstudy.results.results import Results
from simstudy.studies.study import Study

# A profile or an ensemble costs as much as hundreds of the other fits.
_MOST_REPLICATES = 16


def cross_test_limits(
    truths: Mapping[str, Truth],
    candidates: Mapping[str, Candidate],
    replicates: int,
    seed: int,
    **how: Any,
) -> Results:
    """Run a short cross-test, in which each method gives the limits that the report shows."""
    scenarios = {label: truth.model for label, truth in truths.items() if truth.is_sound}
    methods = {label: _with_limits(candidate) for label, candidate in candidates.items()}
    study = Study(scenarios, methods, min(replicates, _MOST_REPLICATES), seed, SCORED)
    # A profile costs little more for many data sets than for one, so sharing them out wastes time.
    how.update(workers=1, client=None)
    return study.run(**how)


def _with_limits(candidate: Candidate) -> Estimator:
    fit, method = candidate.fit, candidate.fit.estimator
    if isinstance(fit, PosteriorFit):
        return method.for_refits(fit.stock)
    if isinstance(method, IntervalEstimator) and "msy" in candidate.limits and not fit.intervals:
        return method.replace(interval="profile", interval_for="msy")
    return method
