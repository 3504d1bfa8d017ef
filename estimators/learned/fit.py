"""Fits that keep the draws of the learned estimator."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

from estimators.ensemble.fit import EnsembleFit
from estimators.learned.reading import Reading
from estimators.learned.sample import Alone, Combined
from simstudy import Fit, PosteriorFit
from simstudy.support.arrays import Floats
from simstudy.support.errors import listed


@dataclass(frozen=True, repr=False)
class LearnedFit(EnsembleFit):
    """The pooled answer. What it says of priors and residuals is the `ensemble` fit's.

    Examples
    --------
    >>> from estimators import Learned
    >>> from simstudy import read_stock
    >>> fit = Learned().fit(read_stock("hake"))
    >>> fit.ensemble.estimator.name, len(fit.draws())
    ('ensemble', 1000)
    """

    _posterior: Combined = field(repr=False, compare=False)
    _answer: ClassVar[str] = "the ensemble's answer"

    @cached_property
    def ensemble(self) -> EnsembleFit:
        """The ensemble's own fit, before it was pooled with the network."""
        method, sample = self.estimator._ensemble, self._posterior.ensemble  # type: ignore[attr-defined]
        fit = Fit.of(method, sample.layout.stock, sample.summary(method.level))
        return EnsembleFit(*vars(fit).values(), sample)  # type: ignore[call-arg]

    @cached_property
    def prior_share(self) -> dict[str, float]:
        """How much of each of the ensemble's answers is the prior's."""
        return self.ensemble.prior_share

    @cached_property
    def priors_and_draws(self) -> dict[str, tuple[Floats, Floats]]:
        """Draws from the ensemble's prior and posterior of each parameter."""
        return self.ensemble.priors_and_draws

    @property
    def conflicts(self) -> dict[str, str]:
        """Each parameter that the ensemble puts beyond its prior's 95% limits."""
        return self.ensemble.conflicts

    def notes(self) -> list[str]:
        """Say what the network read, and how far to trust the ensemble's draws."""
        reading = self._posterior.reading
        pooled = (
            []
            if reading.unlike
            else [f"{_what_it_read(reading)}, and is pooled with the ensemble."]
        )
        return pooled + super().notes()


@dataclass(frozen=True, repr=False)
class NetworkFit(PosteriorFit):
    """The answer of a network alone, which has draws of its quantities and no dynamics."""

    _sample: Alone = field(repr=False, compare=False)

    @property
    def quantities(self) -> Mapping[str, Floats]:
        """The draws of each estimate."""
        return self._sample.quantities

    @property
    def paths(self) -> Mapping[str, Floats]:
        """Refuse, since it has none."""
        return self._sample.series()

    def notes(self) -> list[str]:
        """Say what the network read."""
        return [f"{_what_it_read(self._sample.reading)}."]


def _what_it_read(reading: Reading) -> str:
    more = f", with {listed(reading.used)}" if reading.used else ""
    stocks = reading.network.about["stocks"]
    return f"A network, trained on {stocks:,} simulated stocks, read the data{more}"
