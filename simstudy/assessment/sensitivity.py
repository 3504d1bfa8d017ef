"""Refit without each index, and with each main prior shifted, to see what the status turns on."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from simstudy.assessment.answer import HEADLINE, posterior_of
from simstudy.assessment.candidates import named_indices
from simstudy.assessment.wording import NAMES, chance, figures, parameter, rounded
from simstudy.data.stock import Stock
from simstudy.inference.estimator import Estimator
from simstudy.inference.posterior_fit import PosteriorFit
from simstudy.results.averages import Row
from simstudy.support.errors import InputError

_MAIN_PRIORS = ("f_msy", "r", "K", "initial", "f_level", "process_sd")
_STATES = {"b_over_b_msy": "overfished", "f_over_f_msy": "overfishing"}
_SWING = 0.15  # in a chance; a median near 1 crosses it for less, and that tells nobody anything
_APART = 2.0  # the factor between the indices' answers at which they disagree, on any side of 1


class Case(NamedTuple):
    """A fit with one thing changed."""

    label: str
    fit: PosteriorFit
    left_out: str = ""  # an index
    prior: str = ""  # the parameter whose prior is shifted


@dataclass(frozen=True)
class Sensitivity:
    """The answer itself, and then each refit."""

    cases: list[Case]

    @classmethod
    def of(cls, fit: PosteriorFit) -> Self:
        """Make each refit that the estimator can."""
        cases = [Case("as assessed", fit)]
        for case, estimator, stock in _changes(Case("", fit)):
            with contextlib.suppress(InputError):
                if (refit := posterior_of(estimator, stock)).usable:
                    cases.append(case._replace(fit=refit))
        return cls(cases)

    def rows(self) -> list[Row]:
        """Tabulate each case's medians, 95% limits and chances."""
        rows = []
        for case in self.cases:
            row: Row = {"case": case.label}
            for name in HEADLINE:
                lower, upper = case.fit.interval(name)
                row |= {name: case.fit.estimates[name], f"{name}_lower": lower}
                row[f"{name}_upper"] = upper
            rows.append(row | case.fit.probabilities)
        return rows

    def warnings(self) -> Iterator[str]:
        """Say so if the status turns on an index or on a prior."""
        base, *refits = self.cases
        without = [case for case in refits if case.left_out]
        for name in _STATES if len(without) > 1 else ():
            low, *_, high = sorted(without, key=lambda case: case.fit.estimates[name])
            is_far = high.fit.estimates[name] > _APART * low.fit.estimates[name]
            turns = any(_turns(name, *pair) for pair in ((low, high), (base, low), (base, high)))
            if is_far or turns:
                ends = (f"{_value(name, case)} {_basis(case)}" for case in (low, high))
                yield (
                    f"The indices disagree: {NAMES[name]} is {' and '.join(ends)}. "
                    f"The {'status' if turns else 'answer'} turns on which of them is believed."
                )
                break
        for name, state in _STATES.items():
            if turning := [case for case in refits if case.prior and _turns(name, base, case)]:
                on = ", and on ".join({parameter(x.prior, base.fit.stock): x for x in turning})
                chances = [case.fit.probabilities[state] for case in refits if case.prior]
                yield (
                    f"Whether {NAMES[name]} is above 1 turns on the prior on {on}. "
                    f"With priors shifted, the chance of {'being ' * (state == 'overfished')}"
                    f"{state} runs from {chance(min(chances))} to {chance(max(chances))}."
                )


def _changes(base: Case) -> Iterator[tuple[Case, Estimator, Stock]]:
    stock, indices = base.fit.stock, named_indices(base.fit.stock)
    estimator = base.fit.estimator.for_refits(stock)
    priors = dict(estimator.given().get("priors", {}))
    for name in indices if len(indices) > 1 else ():
        rest = {key: values for key, values in indices.items() if key != name}
        kept = {key: prior for key, prior in priors.items() if not key.endswith(f"[{name}]")}
        own = estimator if kept == priors else estimator.replace(priors=kept)
        yield (
            base._replace(label=f"without {name}", left_out=name),
            own,
            stock.replace(index=rest, effort=None),
        )
    for name, (draws, _) in base.fit.priors_and_draws.items():
        low, middle, high = (rounded(x, 2) for x in np.quantile(draws, [0.025, 0.5, 0.975]))
        is_main = name in _MAIN_PRIORS or (name == "msy" and name in priors)
        for side, ends in {"low": [low, middle], "high": [middle, high]}.items():
            if is_main and 0 < ends[0] < ends[1]:
                label = f"{name} {side} ({ends[0]:g} to {ends[1]:g})"
                shifted = estimator.replace(priors=priors | {name: {"range": ends}})
                yield base._replace(label=label, prior=name), shifted, stock


def _turns(name: str, one: Case, other: Case) -> bool:
    chances = [case.fit.probabilities[_STATES[name]] for case in (one, other)]
    return min(chances) < 0.5 < max(chances) and np.ptp(chances) > _SWING


def _value(name: str, case: Case) -> str:
    return figures(name, case.fit.estimates[name])


def _basis(case: Case) -> str:
    kept = case.fit.stock.index_names
    return f"from {kept[0]} alone" if len(kept) == 1 else case.label
