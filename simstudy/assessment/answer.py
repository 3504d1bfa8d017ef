"""The ensemble's answer for a stock, and the reasons to doubt it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from simstudy.assessment.candidates import ENSEMBLE, REFERENCE, Initial
from simstudy.assessment.wording import NAMES, chance, figures
from simstudy.data.stock import Stock
from simstudy.inference.fit import Fit
from simstudy.inference.posterior_fit import PosteriorFit
from simstudy.management.doubts import RECENT_YEARS, fall_in_catch
from simstudy.plugins.finding import find_estimator
from simstudy.results.averages import Row
from simstudy.support.errors import InputError

_DRAWS = 10_000  # which leaves a probability within about 0.01 of its limit
_MOSTLY_PRIOR = 0.75  # of the variance
_HEADLINE = ("msy", "b_over_b_msy", "f_over_f_msy")
_PARAMETERS = NAMES | {
    "p": "the shape of the production curve",
    "initial": "the first year's depletion",
    "f_level": "the usual harvest rate",
    "f_sd": "the yearly change in the harvest rate",
    "process_sd": "the size of the process error",
    "process_rho": "the persistence of the process error",
    "availability_sd": "the error that the indices share",
    "observation_sd": "the error of the index",
    "q": "catchability",
}


@dataclass(frozen=True)
class Answer:
    """The ensemble's fit and, if the user stated any priors, its fit without them."""

    label: str
    fit: PosteriorFit
    default: PosteriorFit | None

    @classmethod
    def of(cls, label: str, stock: Stock, initial: Initial, priors: Mapping[str, Any]) -> Self:
        """Fit with many draws, since people will quote the numbers."""
        usual = find_estimator(ENSEMBLE, draws=_DRAWS)
        stated: dict[str, Any] = {"priors": priors} if priors else {}
        stated |= {} if isinstance(initial, str) else {"initial": initial}
        fit = _posterior(usual.replace(**stated).fit(stock))
        if not fit.usable:
            raise InputError(f"The ensemble has no answer for {stock.name}: {fit.message}.")
        return cls(label, fit, _posterior(usual.fit(stock)) if stated else None)

    def findings(self) -> Iterator[str]:
        """Answer what a manager asks."""
        stock, chances = self.fit.stock, self.fit.probabilities
        units = f", in {stock.units}," if stock.units else ""
        yield (
            f"The chance that {stock.name} was overfished at the start of {stock.year[-1]} is "
            f"{chance(chances['overfished'])}. B/B_MSY was {self._stated('b_over_b_msy')}."
        )
        yield (
            f"The chance of overfishing in {stock.year[-1]} is {chance(chances['overfishing'])}. "
            f"F/F_MSY was {self._stated('f_over_f_msy')}."
        )
        yield (
            f"MSY{units} is {self._stated('msy')}. The mean catch of the last {RECENT_YEARS} years "
            f"was {figures('msy', stock.catch[-RECENT_YEARS:].mean())}."
        )

    def rows(self) -> list[Row]:
        """Tabulate the estimates that a report shows."""
        rows: list[Row] = []
        for name in filter(self.fit.estimates.__contains__, NAMES):
            ends = (figures(name, x) for x in self.fit.intervals.get(name, ()))
            estimate = figures(name, self.fit.estimates[name])
            row = {"quantity": NAMES[name], "estimate": estimate, "95% limits": " to ".join(ends)}
            rows.append(row | {"unit": self._unit(name)})
        return rows

    def warnings(self, reference: Fit) -> Iterator[str]:
        """Word each sign that the answer rests on the model or the priors, and not the data."""
        fit = self.fit
        if fit.status != "ok":
            yield f"The ensemble's fit is flagged: {fit.message}."
        ours, theirs = fit.estimates["b_over_b_msy"], reference.estimates["b_over_b_msy"]
        if reference.usable and (ours - 1) * (theirs - 1) < 0:
            yield (
                f"The ensemble and the {REFERENCE} fit put the stock on different sides of B_MSY, "
                f"at {ours:.2f} and {theirs:.2f} times it. Treat its status as unsettled."
            )
        yield from fall_in_catch(fit.stock, ours, fit.estimator.name)
        if vague := [NAMES[q] for q in _HEADLINE if fit.prior_share.get(q, 0) > _MOSTLY_PRIOR]:
            *rest, last = vague
            named = " or ".join(filter(None, [", ".join(rest), last]))
            yield (
                f"The indices say little about {named}, so that part of the answer "
                "rests mostly on the priors and the catches."
            )
        yield from self._conflicts()

    def _conflicts(self) -> Iterator[str]:
        faults, smooth = [], False
        for name, side in (self._against_default() | dict(self.fit.conflicts)).items():
            stem, _, index = name.removesuffix("]").partition("[")
            which = f" ({index})" if index and len(self.fit.stock.index_names) > 1 else ""
            faults.append(f"{_PARAMETERS[stem]}{which} {side} what its prior allows")
            smooth |= (stem, side) == ("observation_sd", "below")
        if faults:
            yield f"The prior and the data conflict: the data put {', and '.join(faults)}." + (
                " So smooth an index may be a model's output, whose errors the limits leave out."
                * smooth
            )

    def _against_default(self) -> dict[str, str]:
        """Find stated priors that the fit without them rejects: a tight one never gives way."""
        if not (self.default and self.default.usable):
            return {}
        given, found = self.fit.estimator.given(), {}
        for name in [*given.get("priors", ()), *given.keys() & {"initial"}]:
            if name in self.default.intervals:
                lower, upper = self.default.interval(name, level=0.99)
                if not lower <= (value := self.fit.estimates[name]) <= upper:
                    found[name] = "above" if value < lower else "below"
        return found

    def _stated(self, name: str) -> str:
        text = figures(name, self.fit.estimates[name])
        lower, upper = self.fit.intervals.get(name, (0, 0))
        if lower == upper:  # a prior or a closure fixes it
            return text
        return f"{text} (95% limits {figures(name, lower)} to {figures(name, upper)})"

    def _unit(self, name: str) -> str:
        weight = self.fit.stock.units or "units of catch"
        units = dict.fromkeys(("b_current", "b_msy", "K"), weight)
        units |= dict.fromkeys(("f_msy", "r"), "per year") | {"depletion": "share of K"}
        return (units | {"msy": f"{weight} per year", "e_msy": "catch over index"}).get(
            name, "ratio"
        )


def _posterior(fit: Fit) -> PosteriorFit:
    assert isinstance(fit, PosteriorFit)
    return fit
