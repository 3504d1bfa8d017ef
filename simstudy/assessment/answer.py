"""The answer for a stock, from an estimator with a posterior, and the reasons to doubt it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from simstudy.assessment.candidates import REFERENCE, Initial
from simstudy.assessment.wording import NAMES, chance, figures, parameter, rounded
from simstudy.data.stock import Stock
from simstudy.inference.estimator import Estimator
from simstudy.inference.fit import Fit
from simstudy.inference.posterior_fit import PosteriorFit, central_limits
from simstudy.management.doubts import RECENT_YEARS, fall_in_catch, recent_catch, rise_in_catch
from simstudy.management.stock_status import with_enough_draws
from simstudy.plugins.finding import find_estimator
from simstudy.results.averages import Row
from simstudy.support.errors import InputError

USUAL_ANSWER, ENSEMBLE = "learned", "ensemble"
HEADLINE = ("msy", "b_over_b_msy", "f_over_f_msy")
_SERIES = ("biomass", "f", "b_over_b_msy", "f_over_f_msy")
_MOSTLY_PRIOR = 0.75  # of the variance
_FAR_OVER_ENSEMBLE = 1.25


@dataclass(frozen=True)
class Answer:
    """The fit that answers and, if the user stated any priors, the fit without them."""

    label: str
    fit: PosteriorFit
    default: PosteriorFit | None = None

    @classmethod
    def of(
        cls,
        label: str,
        stock: Stock,
        initial: Initial,
        priors: Mapping[str, Any],
        method: Any = ENSEMBLE,
    ) -> Self:
        """Fit with many draws, since people will quote the numbers."""
        usual = with_enough_draws(find_estimator(method))
        stated: dict[str, Any] = {"priors": priors} if priors else {}
        stated |= {} if isinstance(initial, str) else {"initial": initial}
        fit = posterior_of(usual.replace(**stated), stock)
        if not fit.usable:
            raise InputError(f"{usual.name} has no answer for {stock.name}: {fit.message}.")
        has_defaults = stated and fit.priors_and_draws
        return cls(label, fit, posterior_of(usual, stock) if has_defaults else None)

    @cached_property
    def ensemble(self) -> PosteriorFit | None:
        """The ensemble's own fit, if the answer is built on it."""
        own: PosteriorFit | None = getattr(self.fit, ENSEMBLE, None)
        if own and own.stock.index_names != self.fit.stock.index_names:  # whose first sets E_MSY
            return posterior_of(own.estimator, self.fit.stock)
        return own

    @property
    def subject(self) -> str:
        """What sentences call the fit."""
        return f"the {self.fit.estimator.name} fit"

    @property
    def source(self) -> str:
        """Where the answers come from, and how far to trust the draws."""
        return " ".join([f"These are the answers of {self.subject}.", *self.fit.notes()])

    def beside(self) -> Iterator[str]:
        """Give the ensemble's own answers, if they are not the answer."""
        if self.ensemble:
            each = (f"{NAMES[name]} {_stated(self.ensemble, name, '')}" for name in HEADLINE)
            yield f"The ensemble alone gives {', '.join(each)}."

    def findings(self) -> Iterator[str]:
        """Answer what a manager asks."""
        stock, chances = self.fit.stock, self.fit.probabilities
        units = f", in {stock.units}," if stock.units else ""
        yield (
            f"The chance that {stock.name} was overfished at the start of {stock.year[-1]} is "
            f"{chance(chances['overfished'])}. B/B_MSY was {_stated(self.fit, 'b_over_b_msy')}."
        )
        yield (
            f"The chance of overfishing in {stock.year[-1]} is {chance(chances['overfishing'])}. "
            f"F/F_MSY was {_stated(self.fit, 'f_over_f_msy')}."
        )
        yield (
            f"MSY{units} is {_stated(self.fit, 'msy')}. The mean catch of the last {RECENT_YEARS} "
            f"years was {figures('msy', recent_catch(stock))}."
        )

    def rows(self) -> list[Row]:
        """Tabulate the estimates that a report shows."""
        rows: list[Row] = []
        for name in filter(self.fit.estimates.__contains__, NAMES):
            ends = (figures(name, x) for x in self.fit.intervals.get(name, ()))
            estimate = figures(name, self.fit.estimates[name])
            row = {"quantity": NAMES[name], "estimate": estimate, "95% limits": " to ".join(ends)}
            if self.ensemble:
                row["the ensemble alone"] = _stated(self.ensemble, name, "")
            rows.append(row | {"unit": self._unit(name)})
        return rows

    def series(self) -> list[Row]:
        """Tabulate each year's catch, and its biomass and F with their 95% limits."""
        fit, medians = self.fit, self.fit.series()
        columns: dict[str, Any] = {
            "year": medians.index.to_numpy(),
            "catch": np.append(fit.stock.catch, np.nan),
        }
        for name in _SERIES:
            lower, upper = central_limits(fit.paths[name], 0.95)
            columns |= {name: medians[name], f"{name}_lower": lower, f"{name}_upper": upper}
        rows = zip(*(values.tolist() for values in columns.values()), strict=True)
        known = ([x if np.isfinite(x) else None for x in row] for row in rows)
        return [dict(zip(columns, row, strict=True)) for row in known]

    def priors(self) -> list[Row]:
        """Tabulate the median and 95% limits of each parameter's prior and posterior."""
        rows, stated = [], self.fit.estimator.given().get("priors", ())
        for name, both in self.fit.priors_and_draws.items():
            is_stated = name in stated or name.partition("[")[0] in stated
            row: Row = {"parameter": name, "source": "stated" if is_stated else "default"}
            for kind, draws in zip(("prior", "posterior"), both, strict=True):
                points = map(rounded, np.quantile(draws, [0.5, 0.025, 0.975]))
                row |= dict(zip((kind, f"{kind}_lower", f"{kind}_upper"), points, strict=True))
            rows.append(row)
        return rows

    def warnings(self, reference: Fit | None) -> Iterator[str]:
        """Word each sign that the answer rests on the model or the priors, and not the data."""
        fit = self.fit
        if fit.status != "ok":
            yield f"The {fit.estimator.name} fit is flagged: {fit.message}."
        ours = fit.estimates["b_over_b_msy"]
        theirs = reference.estimates["b_over_b_msy"] if reference and reference.usable else ours
        if (ours - 1) * (theirs - 1) < 0:
            yield (
                f"The {fit.estimator.name} and {REFERENCE} fits put the stock on different sides "
                f"of B_MSY, at {ours:.2f} and {theirs:.2f} times it. Its status is unsettled."
            )
        yield from fall_in_catch(fit.stock, ours, fit.estimator.name)
        if fit.estimates.get("over_ensemble", 1) > _FAR_OVER_ENSEMBLE:
            yield from rise_in_catch(fit.stock)
        if vague := [NAMES[q] for q in HEADLINE if fit.prior_share.get(q, 0) > _MOSTLY_PRIOR]:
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
            faults.append(f"{parameter(name, self.fit.stock)} {side} what its prior allows")
            smooth |= name.startswith("observation_sd") and side == "below"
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

    def _unit(self, name: str) -> str:
        weight = self.fit.stock.units or "units of catch"
        units = dict.fromkeys(("b_current", "b_msy", "K"), weight)
        units |= dict.fromkeys(("f_msy", "r"), "per year") | {"depletion": "share of K"}
        return (units | {"msy": f"{weight} per year", "e_msy": "catch over index"}).get(
            name, "ratio"
        )


def _stated(fit: PosteriorFit, name: str, limits: str = "95% limits ") -> str:
    text = figures(name, fit.estimates[name])
    lower, upper = fit.intervals.get(name, (0, 0))
    if lower == upper:  # a prior or a closure fixes it
        return text
    return f"{text} ({limits}{figures(name, lower)} to {figures(name, upper)})"


def posterior_of(estimator: Estimator, stock: Stock) -> PosteriorFit:
    """Fit a stock, or refuse an estimator that has no draws to answer from."""
    fit = estimator.fit(stock)
    if not (isinstance(fit, PosteriorFit) and hasattr(fit, "draws")):
        raise InputError(
            f"{estimator.name} cannot give the answer, which takes a posterior with joint draws, "
            f"such as that of {USUAL_ANSWER} or bayesian. It can be one of the other estimators."
        )
    return fit
