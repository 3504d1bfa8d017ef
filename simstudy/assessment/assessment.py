"""What an assessment found, as numbers and as sentences."""

import html
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from simstudy.assessment.answer import Answer
from simstudy.assessment.candidates import REFERENCE, SHOWN, Candidate
from simstudy.assessment.examination import Examination
from simstudy.assessment.truths import Truth
from simstudy.assessment.verdict import Verdict
from simstudy.assessment.wording import ending, figures
from simstudy.data.stock import Stock
from simstudy.inference.fit import Fit
from simstudy.results.averages import Row
from simstudy.results.ranking import Ranking
from simstudy.results.results import Results
from simstudy.support.tables import as_html

_DISAGREEMENT = 1.5  # the largest estimate of MSY over the smallest


@dataclass(frozen=True, repr=False)
class Assessment:
    """What `assess` returns. Printed, it gives its findings and warnings.

    Attributes
    ----------
    stock
        The data, with the longest index first.
    results
        The cross-test of the other methods, or None if none of their fits could generate data.
    """

    stock: Stock
    results: Results | None
    _candidates: Mapping[str, Candidate]
    _drifting: Fit | None  # with a trend in catchability, if the data favour one
    _truths: Mapping[str, Truth]
    _unused: Mapping[str, str]  # why each estimator was left out
    _unbuilt: Mapping[str, str]  # and each scenario
    _rankings: Mapping[str, Ranking]
    _verdict: Verdict
    _examined: Examination
    _answer: Answer
    _limits: Results  # the short cross-test

    def __repr__(self) -> str:
        return "\n".join([*self._answer.findings(), *(f"Warning: {x}" for x in self.warnings)])

    def _repr_html_(self) -> str:
        def paragraphs(texts: Iterator[str]) -> str:
            return "".join(f"<p>{html.escape(text)}</p>" for text in texts)

        table = as_html(self._answer.rows(), "The ensemble's estimates")
        warnings = paragraphs(f"Warning: {text}" for text in self.warnings)
        return paragraphs(self._answer.findings()) + table + warnings

    @property
    def estimates(self) -> dict[str, float]:
        """The ensemble's posterior medians."""
        return dict(self._answer.fit.estimates)

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The ensemble's 95% limits."""
        return dict(self._answer.fit.intervals)

    @property
    def probabilities(self) -> dict[str, float]:
        """The chances that the stock is `overfished` (B < B_MSY) and of `overfishing`."""
        return self._answer.fit.probabilities

    @property
    def fits(self) -> dict[str, Fit]:
        """Each estimator's fit to the real data."""
        return {label: candidate.fit for label, candidate in self._candidates.items()}

    @property
    def determined(self) -> str:
        """How well the data determine MSY without priors: "well", "roughly" or "poorly"."""
        return self._verdict.grade

    @property
    def recommended(self) -> str:
        """The label, in `fits`, of the estimator to use. It is the ensemble's."""
        return self._answer.label

    @property
    def findings(self) -> list[str]:
        """A few plain sentences on the stock, and on how far off each method tends to be."""
        grade, reason = self._verdict
        findings = [
            *self._answer.findings(),
            " ".join(["These are the ensemble's answers.", *self._answer.fit.notes()]),
            f"Without priors, MSY is {grade} determined: {reason}.",
        ]
        tested = self._limits.ranking("msy").places
        if shares := [(p["estimator"], p["coverage"]) for p in tested if p["coverage"] >= 0]:
            held = ", ".join(f"{label} {share:.0%}" for label, share in shares)
            findings.append(f"How often 95% limits held MSY, in tests on stocks like this: {held}.")
            if extreme := sum(not truth.is_sound for truth in self._truths.values()):
                findings[-1] += f" That leaves out {extreme} stocks that are fits at a bound."
        if "msy" in self._rankings and (places := self._rankings["msy"].places):
            errors = ", ".join(f"{p['estimator']} {p['loss']:.0%}" for p in places)
            findings.append(f"The other methods' typical errors in MSY, in tests: {errors}.")
        return findings

    @property
    def warnings(self) -> list[str]:
        """Each reason for doubt."""
        own = self._answer.warnings(self.fits[REFERENCE])
        return [*own, *self._examined.warnings(), *self._doubts()]

    def _doubts(self) -> Iterator[str]:
        """Word what the other methods found."""
        reference = self.fits[REFERENCE]
        if reference.estimator.given().get("initial") == "estimate" and reference.usable:
            start = reference.estimates["b_initial"] / reference.estimates["K"]
            yield (
                f"The stock is not taken as unfished in {self.stock.year[0]}: the {REFERENCE} fit "
                f"starts it at {start:.0%} of K. If you know better, set initial."
            )
        if drifting := self._drifting:
            yield (
                f"The data favour a catchability that changes by "
                f"{drifting.estimates['q_increment'] - 1:+.1%} a year, which no estimator here "
                f"allows for. With it, MSY is {figures('msy', drifting.estimates['msy'])}."
            )
        if flagged := [f"{label} {fault}" for label, fault in self._faults()]:
            yield f"Some of the other methods had trouble: {'; '.join(flagged)}."
        sound = {
            k: fit.estimates.get("msy", 0) for k, fit in self.fits.items() if fit.status == "ok"
        }
        sound.pop("effort-averaging", None)  # which is known to run high
        order = sorted((label for label in sound if sound[label] > 0), key=sound.__getitem__)
        if order and sound[order[-1]] > _DISAGREEMENT * sound[order[0]]:
            ends = (f"{figures('msy', sound[label])} ({label})" for label in (order[0], order[-1]))
            yield f"The methods disagree: MSY runs from {' to '.join(ends)}."
        if lacking := list(self._unbuilt):
            yield f"No test could be built for {' or '.join(lacking)}, so errors may be larger."

    def _faults(self) -> Iterator[tuple[str, str]]:
        for label, (fit, limits) in self._candidates.items():
            if fit.status != "ok" and label != self.recommended:
                yield label, ending(fit.status)
            elif any(map(math.isinf, limits.get("msy", ()))):
                yield label, "has an open limit on MSY"

    def _estimates(self) -> Iterator[Row]:
        for label, candidate in self._candidates.items():
            fit = candidate.fit
            for name in dict.fromkeys([*(q for q in SHOWN if q in fit.estimates), *fit.estimates]):
                lower, upper = candidate.limits.get(name, (None, None))
                row = {"estimator": label, "status": fit.status.value, "quantity": name}
                yield row | {"estimate": fit.estimates[name], "lower": lower, "upper": upper}
