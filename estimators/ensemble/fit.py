"""A fit that keeps the ensemble's draws."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from estimators.ensemble import model as m
from estimators.ensemble.options import Options
from estimators.ensemble.sample import Sample
from estimators.shared.f01 import f01_quantities
from simstudy import PosteriorFit
from simstudy.management.projections import Draws
from simstudy.management.projections.draws import terms_of_data
from simstudy.support.arrays import Floats
from simstudy.support.errors import listed

_JUDGED = ("msy", "b_over_b_msy", "f_over_f_msy", "depletion", "f_msy", "K")
_SAID = {"msy": "MSY", "b_over_b_msy": "B/B_MSY", "f_over_f_msy": "F/F_MSY"}
_PRIOR_DRAWS = 20_000
_OUTSIDE = 1.96  # the normal score of a prior's 95% limits


@dataclass(frozen=True, repr=False)
class EnsembleFit(PosteriorFit):
    """A `Fit` whose estimates are posterior medians, with the draws behind them."""

    _posterior: Sample = field(repr=False, compare=False)
    _answer: ClassVar[str] = "the answer"  # what the notes call the one that the priors act on

    @property
    def _sample(self) -> Sample:
        return self._posterior

    @property
    def effective_draws(self) -> float:
        """How many independent draws the weighted ones are worth."""
        return self._sample.effective

    @cached_property
    def quantities(self) -> dict[str, Floats]:
        """The draws of each estimate and of `derived`."""
        return self._sample.quantities | f01_quantities(self._sample.quantities)

    @cached_property
    def paths(self) -> dict[str, Floats]:
        """The draws of each series, as (draw, year)."""
        return self._sample.series()

    @cached_property
    def prior_share(self) -> dict[str, float]:
        """How much of each answer is the prior's: 1 if the indices added nothing.

        It is the variance of the quantity's log, over that under the priors and the catches alone.
        """
        assert isinstance(self.estimator, Options)
        after = self._sample.quantities
        before = Sample.of(self.estimator, self.stock, with_indices=False).quantities
        varying = [name for name in _JUDGED if np.ptp(np.log(after[name] + 1e-300)) > 1e-9]
        return {q: min(float(np.log(after[q]).var() / np.log(before[q]).var()), 1) for q in varying}

    @cached_property
    def priors_and_draws(self) -> dict[str, tuple[Floats, Floats]]:
        """Draws from the prior and the posterior of each parameter, as a stated prior means it."""
        priors = self._sample.priors
        scores = np.random.default_rng(0).standard_normal((len(priors.free), _PRIOR_DRAWS))
        before, after = map(priors.values, (priors.draws(scores), self._sample.parameters))
        return {name: (before[name], after[name]) for name in priors.free}

    @property
    def conflicts(self) -> dict[str, str]:
        """Each parameter whose median lies ``"above"`` or ``"below"`` its prior's 95% limits."""
        sample, priors = self._sample, self._sample.priors
        medians = np.median(priors.sheared(sample.points, sample.parameters), axis=1)
        scores = zip(priors.free, medians, strict=True)
        return {name: "above" if z > 0 else "below" for name, z in scores if abs(z) > _OUTSIDE}

    def draws(self) -> Draws:
        """Return the posterior as the start of a projection, with its process error under way."""
        self._require_usable("be projected")
        found = self.quantities
        return Draws(
            r=found["r"],
            K=found["K"],
            p=found["p"],
            q=found.get("q"),
            biomass=self.paths["biomass"],
            year=int(self.stock.year[-1]) + 1,
            process_sd=found["process_sd"],
            process_rho=found["process_rho"],
            deviation=self._sample.states[m.D],
            **terms_of_data(self),
        )

    def notes(self) -> list[str]:
        """Say how many draws are effective, and how much of the answer is the prior's."""
        shares = self.prior_share
        each = (f"{shares[q]:.0%} for {said}" for q, said in _SAID.items() if q in shares)
        return [
            f"The priors' share in {self._answer} is {listed(each)}.",
            f"The sample is worth {self.effective_draws:,.0f} independent draws.",
        ]
