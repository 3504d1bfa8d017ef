"""The ensemble's settings, and the priors and timings that they state."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, field_validator

from estimators.ensemble.priors import DEFAULTS, INSTEAD_OF
from estimators.shared.prior_settings import Initial, PriorSettings, nested, read_stated
from estimators.shared.shape import Shape
from simstudy import InputError, Stock
from simstudy.contracts.priors import FLAT, Prior
from simstudy.data.timing import Timings

_NAMES = (*DEFAULTS, *INSTEAD_OF, "q")
_MAY_BE_ZERO = ("process_sd", "process_rho", "availability_sd")


class Options(PriorSettings):
    """See `Ensemble`."""

    shape: Shape = "estimate"
    initial: Initial = "estimate"
    timing: Timings | None = None
    draws: Annotated[int, Field(ge=200, le=100_000)] = 1000
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95

    @field_validator("priors", mode="before")
    @classmethod
    def _nest(cls, written: Any) -> Any:
        if written == "weak":
            return {}
        if not isinstance(written, Mapping):
            raise ValueError('Give a table of priors by parameter, such as {"r": [0.2, 0.8]}.')
        return nested(written)

    def stated_priors(self) -> dict[str, Prior]:
        """Return the user's priors, and a fixed `initial` as one."""
        for name, other in INSTEAD_OF.items():
            if name in self.priors and other in self.priors:
                raise InputError(f"A prior on {name} takes the place of that on {other}. Keep one.")
        stated = {name: _read(name, written) for name, written in self.priors.items()}
        if self.initial != "estimate":
            stated["initial"] = Prior.fixed(self.initial)
        return stated

    def timings(self, stock: Stock) -> dict[str, float]:
        """Return the fraction of the year at which each index is taken."""
        self.check_indices(stock.index_names)
        return stock.fractions_of_year(self.timing)


def _read(name: str, written: Any) -> Prior:
    if name in _MAY_BE_ZERO and written == 0 and not isinstance(written, bool):
        return Prior(low=-math.inf, high=-math.inf)
    prior = read_stated(name, written, _NAMES)
    if name.startswith("q") and not (prior == FLAT or prior.is_fixed or prior.precision):
        raise InputError(f"The prior on {name} must be flat, a number or lognormal.")
    if name == "process_rho" and not (prior.high < 0 or (prior.is_uniform and prior.high == 0)):
        raise InputError("process_rho must stay below 1. Give a number or {uniform=[low, high]}.")
    return prior
