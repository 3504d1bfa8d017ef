"""What an assessment found, as numbers and as sentences."""

import html
import math
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from simstudy.assessment.answer import Answer
from simstudy.assessment.candidates import REFERENCE, SCORED, SHOWN, Candidate, built_in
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
        The cross-test of the other methods, or None if there was none.
    """

    stock: Stock
    results: Results | None
    _candidates: Mapping[str, Candidate]
    _drifting: Fit | None  # with a trend in catchability, if the data favour one
    _truths: Mapping[str, Truth]
    _unused: Mapping[str, str]  # why each estimator was left out
    _unbuilt: Mapping[str, str]  # and each scenario
    _rankings: Mapping[str, Ranking]
    _verdict: Verdict | None
    _examined: Examination
    _answer: Answer
    _limits: Results | None  # the short cross-test

    @classmethod
    def _untested(cls, answer: Answer, examined: Examination, taken: Container[str] = ()) -> Self:
        """Return the answer with no cross-test. The user's estimators have `taken` some labels."""
        fits = {
            built_in(fit.estimator.name, taken): fit for fit in (answer.fit, answer.ensemble) if fit
        }
        return cls(
            answer.fit.stock,
            results=None,
            _candidates={label: Candidate.of(fit) for label, fit in fits.items()},
            _drifting=None,
            _truths={},
            _unused={},
            _unbuilt={},
            _rankings={},
            _verdict=None,
            _examined=examined,
            _answer=answer,
            _limits=None,
        )

    def __repr__(self) -> str:
        return "\n".join([*self._answer.findings(), *(f"Warning: {x}" for x in self.warnings)])

    def _repr_html_(self) -> str:
        def paragraphs(texts: Iterator[str]) -> str:
            return "".join(f"<p>{html.escape(text)}</p>" for text in texts)

        table = as_html(self._answer.rows(), f"The estimates of {self._answer.subject}")
        warnings = paragraphs(f"Warning: {text}" for text in self.warnings)
        return paragraphs(self._answer.findings()) + table + warnings

    @property
    def method(self) -> str:
        """The name of the estimator that gives the answer."""
        return self._answer.fit.estimator.name

    @property
    def estimates(self) -> dict[str, float]:
        """Its posterior medians."""
        return dict(self._answer.fit.estimates)

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Its 95% limits."""
        return dict(self._answer.fit.intervals)

    @property
    def probabilities(self) -> dict[str, float]:
        """The chances that the stock is `overfished` (B < B_MSY) and of `overfishing`."""
        return self._answer.fit.probabilities

    @cached_property
    def tables(self) -> dict[str, list[Row]]:
        """The rows of `series`, `catch_options`, `sensitivity` and `priors`, as in their files."""
        return {
            "series": self._answer.series(),
            "catch_options": self._examined.options.rows,
            "sensitivity": self._examined.sensitivity.rows(),
            "priors": self._answer.priors(),
        }

    @property
    def fits(self) -> dict[str, Fit]:
        """Each estimator's fit to the real data."""
        return {label: candidate.fit for label, candidate in self._candidates.items()}

    @property
    def determined(self) -> str | None:
        """How well the cross-test finds MSY determined without priors: well, roughly or poorly."""
        return self._verdict.grade if self._verdict else None

    @property
    def recommended(self) -> str:
        """The label, in `fits`, of the estimator that gives the answer."""
        return self._answer.label

    @property
    def findings(self) -> list[str]:
        """A few plain sentences on the stock, and on how far off each method tends to be."""
        answer, turning = self._answer, self._examined.sensitivity.warnings()
        return [
            *answer.findings(),
            *turning,
            *answer.beside(),
            answer.source,
            *self._of_the_cross_test,
        ]

    @property
    def warnings(self) -> list[str]:
        """Each reason for doubt."""
        return [*self._of_the_stock, *self._doubts()]

    @cached_property
    def _of_the_stock(self) -> list[str]:
        """The warnings that go on to the stock's advice."""
        own = self._answer.warnings(self.fits.get(REFERENCE))
        return [
            *self._examined.sensitivity.warnings(),
            *own,
            *self._examined.warnings,
            *self._drift(),
        ]

    @cached_property
    def _short_rankings(self) -> dict[str, Ranking]:
        return {name: self._limits.ranking(name) for name in SCORED} if self._limits else {}

    @cached_property
    def _of_the_cross_test(self) -> list[str]:
        if not self._verdict:
            return []
        findings = ["Without priors, MSY is {} determined: {}.".format(*self._verdict)]
        tested = self._short_rankings["msy"].places if self._limits else []
        if held := ", ".join(_held(place) for place in tested if place["coverage"] >= 0):
            findings.append(f"How often 95% limits held MSY, in tests on stocks like this: {held}.")
            if not all(truth.is_sound for truth in self._truths.values()):
                findings[-1] += " The stocks that are fits at a bound are left out."
        if "msy" in self._rankings and (places := self._rankings["msy"].places):
            errors = ", ".join(f"{p['estimator']} {p['loss']:.0%}" for p in places)
            findings.append(f"The other methods' typical errors in MSY, in tests: {errors}.")
        return findings

    def _drift(self) -> Iterator[str]:
        if drifting := self._drifting:
            yield (
                f"The data favour a catchability that changes by "
                f"{drifting.estimates['q_increment'] - 1:+.1%} a year, which no estimator here "
                f"allows for. With it, MSY is {figures('msy', drifting.estimates['msy'])}."
            )

    def _doubts(self) -> Iterator[str]:
        """Word what the other methods found."""
        if not (reference := self.fits.get(REFERENCE)):
            return
        if reference.estimator.given().get("initial") == "estimate" and reference.usable:
            start = reference.estimates["b_initial"] / reference.estimates["K"]
            yield (
                f"The stock is not taken as unfished in {self.stock.year[0]}: the {REFERENCE} fit "
                f"starts it at {start:.0%} of K. If you know better, set initial."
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


def _held(place: Row) -> str:
    is_open = f" ({place['open']:.0%} open)" if place.get("open", 0) > 0 else ""
    return f"{place['estimator']} {place['coverage']:.0%}{is_open}"
