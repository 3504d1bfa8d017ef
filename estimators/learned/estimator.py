"""The estimator's public face."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, InstanceOf, model_validator

from estimators.ensemble.estimator import Ensemble
from estimators.ensemble.options import Options
from estimators.learned.fit import LearnedFit, NetworkFit
from estimators.learned.network import Network, shipped
from estimators.learned.reading import Reading, read
from estimators.learned.sample import STATUS, Alone, Combined, combined
from estimators.shared.sampled import SamplingEstimator
from simstudy import (
    Batch,
    BatchFit,
    Fit,
    OperatingModel,
    PosteriorFit,
    Status,
    Stock,
    UnusableDataError,
)
from simstudy.management.stock_status import scale_of_f
from simstudy.reading.files import locate
from simstudy.support.arrays import Floats

if TYPE_CHECKING:
    from simstudy.results.averages import Row

# The network is the better judge of status, but on real stocks the ensemble is better at MSY.
_ENSEMBLE_SHARES = {"msy": 0.75, "b_over_b_msy": 0.25, "f_over_f_msy": 0.25}


def _from_file(given: Any) -> Any:
    return Network.read(locate(given)) if isinstance(given, str | os.PathLike) else given


class Learned(Options, SamplingEstimator):
    """A network that was trained on simulated stocks, pooled with the ensemble.

    It takes the settings of `Ensemble`, and its priors act through that fit. A stock that is unlike
    those of training is flagged, and gets the ensemble's answer.

    Parameters
    ----------
    weights
        A file that `train` wrote. By default, those that were trained on `standard-3`.
    ensemble_share
        The ensemble's share in the answer. With the shipped weights, it is by default a quarter of
        the status and three quarters of MSY. Other weights answer alone, unless there are priors.
    uses
        Which of ``"lengths"`` and ``"facts"`` it uses, where a stock has them.

    Examples
    --------
    >>> from estimators import Learned
    >>> from simstudy import read_stock
    >>> fit = Learned().fit(read_stock("hake"))
    >>> sorted(fit.probabilities), fit.quantities["msy"].shape
    (['overfished', 'overfishing'], (1000,))
    """

    name = "learned"
    thread_safe: ClassVar[bool] = True
    needs: ClassVar[Any] = property(lambda self: ("catch",) * self._gives_status)
    headline: ClassVar[Any] = property(lambda self: tuple(self.weights.quantities))

    weights: Annotated[InstanceOf[Network], BeforeValidator(_from_file)] = Field(
        default_factory=shipped
    )
    ensemble_share: Annotated[float, Field(ge=0, le=1)] | None = None
    uses: tuple[Literal["lengths", "facts"], ...] = ("lengths", "facts")

    @model_validator(mode="after")
    def _check_pooling(self) -> Self:
        if self._with_ensemble and not self._gives_status:
            raise ValueError(
                f"Priors and ensemble_share need weights that were trained on {', '.join(STATUS)}."
            )
        return self

    @staticmethod
    def train(
        study: Any,
        out: str | os.PathLike[str],
        *,
        replicates: int | None = None,
        epochs: int = 12,
        trees: bool = False,
        **how: Any,
    ) -> list["Row"]:
        """Train a network on the scenarios of a study, and write its weights to `out`.

        It learns the study's `quantities`, or else MSY and the two ratios, from so many
        `replicates` of each scenario: by default 50,000 in all. They come from random streams that
        no study uses. With `trees`, boosted trees are scored beside it. Other keywords are those of
        `Study.run`. An interrupted call goes on when it is repeated.

        Returns
        -------
        For each quantity, the loss on stocks that were set aside, and the shares of them within
        the central 50%, 80% and 95% limits.

        Examples
        --------
        >>> from estimators import Learned
        >>> from operating_models import Schaefer
        >>> from simstudy import Study
        >>> stock = Schaefer(r={"uniform": [0.1, 0.6]}, K=1000, effort={"history": "random"})
        >>> study = Study({"s": stock}, ["naive"])
        >>> rows = Learned.train(study, "mine.npz", replicates=1000, epochs=1)
        >>> Learned(weights="mine.npz").headline
        ('msy', 'b_over_b_msy', 'f_over_f_msy')
        """
        from estimators.learned.training import train

        return train(study, Path(out), replicates, epochs, trees, how)

    def fit(self, stock: Stock) -> PosteriorFit:
        """Fit one stock, and keep the draws."""
        *fields, sample = self._fit_and_sample(stock)
        return (NetworkFit if isinstance(sample, Alone) else LearnedFit)(*fields, sample)  # type: ignore[call-arg]

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Let the network read every replicate at once, and then draw from each one's answer."""
        fits = []
        for row, reading in enumerate(read(self.weights, batch, self.uses)):
            try:
                fits.append(self._answer(batch[row], reading).summary(self.level))
            except UnusableDataError as error:
                fits.append(BatchFit.failure(1, Status.SKIPPED, str(error)))
        return BatchFit.concatenate(fits)

    def for_refits(self, stock: Stock) -> Self:
        """Return a copy with no more draws than a median needs."""
        return self.replace(draws=self._ensemble.for_refits(stock).draws)

    def operating_model(self, fit: Fit) -> OperatingModel:
        """Return the stock of the posterior medians, fished at its median harvest rates."""
        if not isinstance(fit, LearnedFit):
            return super().operating_model(fit)
        return self._ensemble.operating_model(fit)

    def _catch_divisor(self, estimates: Mapping[str, Floats], last_catch: Floats) -> Floats | None:
        """The network takes a rising catch for a rising stock, so a rule would feed on itself."""
        if not self._gives_status:
            return None
        return np.fmax(scale_of_f(estimates, last_catch), estimates.get("over_ensemble", 0.0))

    def _sample(self, stock: Stock) -> Alone | Combined:
        return self._answer(stock, *read(self.weights, stock.as_batch(), self.uses))

    def _answer(self, stock: Stock, reading: Reading) -> Alone | Combined:
        if not (reading.unlike or self._with_ensemble):
            return Alone.of(reading, stock.rng(), self.draws)
        is_usual = self.ensemble_share is None and self._is_shipped
        shares = _ENSEMBLE_SHARES if is_usual else dict.fromkeys(STATUS, self.ensemble_share or 0.0)
        return combined(self._ensemble, stock, reading, shares)

    @property
    def _ensemble(self) -> Ensemble:
        return Ensemble(**{k: v for k, v in self.given().items() if k in Options.model_fields})

    @property
    def _gives_status(self) -> bool:
        return set(STATUS) <= set(self.weights.quantities)

    @property
    def _is_shipped(self) -> bool:
        return self.weights.digest == shipped().digest

    @property
    def _with_ensemble(self) -> bool:
        has_priors = bool(self.priors) or (self.shape, self.initial) != ("estimate", "estimate")
        return has_priors or self.ensemble_share is not None or self._is_shipped

    def _derives_series(self) -> bool:
        return False  # they come with the fits, unless the network is alone
