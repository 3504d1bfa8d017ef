"""The estimator's public face."""

from typing import ClassVar, Self

from estimators.ensemble.fit import EnsembleFit
from estimators.ensemble.options import Options
from estimators.ensemble.sample import Sample, lay_out
from estimators.ensemble.truth import median_stock
from estimators.shared.sampled import SamplingEstimator
from simstudy import Fit, OperatingModel, Stock

_DRAWS_FOR_A_MEDIAN = 1000


class Ensemble(Options, SamplingEstimator):
    """Average a production model over its shape, its start, and the size and kind of its errors.

    Estimates are posterior medians, and intervals are central.

    Parameters
    ----------
    shape
        ``"estimate"``, or one of ``"schaefer"``, ``"fox"`` and a Pella-Tomlinson p to fix it.
    initial
        B1/K: ``"estimate"``, or a number that fixes it.
    priors
        A mapping from a parameter to the prior that replaces its default, such as
        ``{"r": {"range": [0.2, 0.8]}}``. The parameters are ``f_msy`` or ``r``, ``msy`` or ``K``,
        ``p``, ``initial``, ``f_level``, ``f_sd``, ``process_sd``, ``process_rho``,
        ``availability_sd``, ``observation_sd`` and ``q``.
    timing
        When in the year the indices are taken: ``"start"``, ``"mid"`` or a fraction, or a mapping
        from the name of an index to one of those. By default it is as the data say, or the start.
    draws
        How many draws to keep. Sampling goes on until half as many are effective.
    level
        That of the intervals.

    Examples
    --------
    >>> from estimators import Ensemble
    >>> from simstudy import read_stock
    >>> fit = Ensemble(priors={"r": [0.2, 0.8]}).fit(read_stock("hake"))
    >>> round(fit.estimates["msy"], -1), fit.paths["biomass"].shape
    (270.0, (1000, 25))
    """

    name = "ensemble"
    needs = ("catch",)
    thread_safe: ClassVar[bool] = True
    headline: ClassVar[tuple[str, ...]] = ("msy", "b_over_b_msy", "f_over_f_msy", "depletion")

    def fit(self, stock: Stock) -> EnsembleFit:
        """Sample one stock's posterior, and keep the draws.

        Returns
        -------
        EnsembleFit
            Its `quantities` are (draw,), and its `paths` (draw, year + 1).
        """
        return EnsembleFit(*self._fit_and_sample(stock))

    def for_refits(self, stock: Stock) -> Self:
        """Return a copy with no more draws than a median needs."""
        return self.replace(draws=min(self.draws, _DRAWS_FOR_A_MEDIAN))

    def operating_model(self, fit: Fit) -> OperatingModel:
        """Return the stock of the posterior medians, fished at its median harvest rates."""
        return median_stock(fit, lay_out(self, fit.stock)[0])

    def _sample(self, stock: Stock) -> Sample:
        return Sample.of(self, stock)
