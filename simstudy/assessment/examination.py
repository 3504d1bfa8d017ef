"""The sensitivity, diagnostics and projections of the answer, and the warnings that they give."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.assessment.catch_options import CatchOptions
from simstudy.assessment.sensitivity import Sensitivity
from simstudy.assessment.wording import rounded
from simstudy.inference.diagnostics import Hindcast, Retrospective
from simstudy.inference.posterior_fit import PosteriorFit
from simstudy.management.doubts import recent_catch
from simstudy.management.projections import Draws, risk_table
from simstudy.support.errors import InputError

YEARS_AHEAD = 10
_SHARES_OF_MSY = {"no catch": 0, "half of MSY": 0.5, "75% of MSY": 0.75, "MSY": 1}
_PEELS = 5
_RECOVERY = 1.1  # the least rise of biomass that is a way back
_LARGE_RHO = 0.2
_FAULTS = {"bias": "biased", "autocorrelation": "autocorrelated", "normality": "not normal"}


@dataclass(frozen=True)
class Examination:
    """A fit's refits and risks, and each diagnostic that the data are long enough for."""

    fit: PosteriorFit
    sensitivity: Sensitivity
    options: CatchOptions
    catches: dict[float, str]  # that are projected, and what each is
    risks: pd.DataFrame
    retrospective: Retrospective | None
    hindcast: Hindcast | None

    @classmethod
    def of(
        cls, fit: PosteriorFit, interim: float | Sequence[float] = (), named: Sequence[float] = ()
    ) -> "Examination":
        """Project the fit's draws, and refit it to less data and with other priors."""
        options = CatchOptions.of(fit, interim, named)
        levels = {"the recent catch": recent_catch(fit.stock)}
        levels |= {name: share * fit.estimates["msy"] for name, share in _SHARES_OF_MSY.items()}
        catches = dict(sorted({rounded(x): name for name, x in levels.items()}.items()))
        seed = int(fit.stock.keys)
        risks = risk_table(Draws.of(fit), catch=list(catches), years=YEARS_AHEAD, seed=seed)
        retrospective = hindcast = None
        with contextlib.suppress(InputError):  # the series is too short
            retrospective = fit.retrospective(_PEELS)
            hindcast = fit.hindcast(_PEELS)
        return cls(fit, Sensitivity.of(fit), options, catches, risks, retrospective, hindcast)

    @cached_property
    def warnings(self) -> list[str]:
        """Each sign that the data are thin, or that the model does not suit them."""
        return [*self._of_the_fit(), *self._of_the_refits()]

    def _of_the_fit(self) -> Iterator[str]:
        biomass = self.fit.series()["biomass"].to_numpy()[:-1]
        never_rises = (biomass <= _RECOVERY * np.minimum.accumulate(biomass)).all()
        if never_rises and _RECOVERY * biomass[-1] < biomass[0]:
            yield (
                "This is a one-way trip: the fitted stock falls and never recovers, so the data "
                "say little of whether it is small and productive or large and slow."
            )
        try:
            tests = self.fit.residual_tests()
        except InputError:  # the estimator has no one-step-ahead residuals
            return
        level = 0.05 / len(_FAULTS) / max(len(tests), 1)  # for all the tests together
        for index, row in tests.iterrows():
            if faults := [said for test, said in _FAULTS.items() if row[f"p_{test}"] < level]:
                yield (
                    f"The errors in predicting {index if len(tests) > 1 else 'the index'} a year "
                    f"ahead are {' and '.join(faults)}, so the model misses something."
                )

    def _of_the_refits(self) -> Iterator[str]:
        if self.retrospective and abs(rho := self.retrospective.mohns_rho["biomass"]) > _LARGE_RHO:
            yield (
                f"With the last years removed, the fit puts the biomass {abs(rho):.0%} "
                f"{'higher' if rho > 0 else 'lower'} on average (Mohn's rho)."
            )
        if self.hindcast and (mase := list(self.hindcast.mase.values())) and min(mase) > 1:
            yield "In hindcasts, the fit predicts the index worse than its last value does."
