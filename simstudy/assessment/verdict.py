"""How well the data determine MSY without priors, by a fixed rule."""

import math
import operator
from collections.abc import Mapping
from typing import Literal, NamedTuple

from simstudy.assessment.candidates import REFERENCE, Candidate
from simstudy.assessment.wording import ending
from simstudy.results.ranking import Ranking


class Most(NamedTuple):
    """What a grade allows."""

    spread: float  # the upper limit over the lower
    typical: float
    worst: float


_WELL, _ROUGHLY = Most(2, 0.2, 0.3), Most(4, 0.4, 0.6)


class Verdict(NamedTuple):
    """How well MSY is determined, and the reason."""

    grade: Literal["well", "roughly", "poorly"]
    reason: str


def judge(
    candidates: Mapping[str, Candidate], ranking: Ranking | None, all_tested: bool
) -> Verdict:
    """Grade by the best sound candidate, passing over any other method in the ranking."""
    reference = candidates[REFERENCE]
    if reference.fit.status != "ok":
        return Verdict("poorly", f"the {REFERENCE} fit {ending(reference.fit.status)}")
    low, high = reference.limits["msy"]
    if open_sides := [side for side, x in (("lower", low), ("upper", high)) if math.isinf(x)]:
        return Verdict("poorly", f"the data set no {' or '.join(open_sides)} 95% limit on it")
    sound = [label for label, candidate in candidates.items() if candidate.fit.status == "ok"]
    best = next((p for p in (ranking.places if ranking else []) if p["estimator"] in sound), None)
    if best is None:
        return Verdict("poorly", "no fit could be tested by simulation")
    found = Most(high / low, best["loss"], best["worst_loss"])
    reason = (
        f"in tests, the best such method was typically {found.typical:.0%} off, and "
        f"{found.worst:.0%} in the worst case ({best['worst_scenario']})"
    )
    if not all_tested:
        reason += ", but some scenarios could not be tested"
    elif all(map(operator.le, found, _WELL)):
        return Verdict("well", reason)
    if found.spread > _WELL.spread:
        reason += f", and the {REFERENCE} fit's limits are a factor of {found.spread:.2f} apart"
    return Verdict("roughly" if all(map(operator.le, found, _ROUGHLY)) else "poorly", reason)
