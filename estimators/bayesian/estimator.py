"""The estimator's public face."""

from typing import Annotated, Self

from pydantic import Field

from estimators.bayesian.fit import BayesianFit
from estimators.bayesian.sample import Sample, draw_sample
from estimators.bayesian.sampling import RunLength, sampler
from estimators.shared.sampled import SamplingEstimator
from estimators.state_space.layout import Layout, as_truth
from estimators.state_space.options import Options
from simstudy import Fit, OperatingModel, Stock
from simstudy.contracts.priors import FLAT, Prior

_DEFAULT_PRIORS = {
    "r": Prior.spanning(0.05, 1.2),
    "K": Prior.spanning(2.0, 100.0),  # times the largest catch
    "p": Prior.spanning(0.75, 4.0),  # of 1 + p
    "initial": Prior.uniform(0.1, 1.2),
    "process_sd": Prior.spanning(0.02, 0.3),
    "observation_sd": Prior.spanning(0.03, 0.6),
    "q": FLAT,
}
# The limits of a lone fit get quoted, while a study averages Monte-Carlo error away.
_DRAWS_ALONE, _DRAWS_IN_A_STUDY = 5000, 1000


class Bayesian(Options, SamplingEstimator):
    """Sample the posterior of a production model with both process and observation error.

    Estimates are posterior medians, and intervals are central. It needs the `bayesian` extra.

    Parameters
    ----------
    shape
        ``"schaefer"``, ``"fox"``, a Pella-Tomlinson p, or ``"estimate"``.
    initial
        The median of B1/K: a number, or ``"estimate"``.
    priors
        ``"weak"``, ``"meyer-millar"``, or a mapping from ``r``, ``K``, ``p``, ``initial``, ``q``,
        ``process_sd`` or ``observation_sd`` to a prior such as ``{"median": 0.3, "cv": 0.5}``,
        ``{"range": [0.1, 0.6]}`` or a number that fixes it. The rest have weak defaults.
    timing
        When the indices are taken, as for `ObservationError`. By default, as the data say.
    chains, warmup, draws
        The number of chains, and of draws that each discards and keeps. By default it keeps
        5,000 in `fit` and 1,000 in a study, where it takes 3,000 if it must try again.
    target_accept
        The acceptance rate that sets the length of a step. A higher one takes shorter steps.
    level
        That of the intervals.

    Examples
    --------
    >>> from estimators import Bayesian
    >>> from simstudy import read_stock
    >>> fit = Bayesian(priors="meyer-millar", draws=500).fit(read_stock("albacore"))
    >>> 19 < fit.estimates["msy"] < 21, fit.quantities["msy"].shape
    (True, (2000,))
    """

    name = "bayesian"
    needs = ("catch",)
    # Not `thread_safe`: the sampler takes the GIL at each step, so a study gives it processes.

    chains: Annotated[int, Field(ge=2, le=64)] = 4
    warmup: Annotated[int, Field(ge=20, le=100_000)] = 150
    draws: Annotated[int, Field(ge=10, le=250_000)] | None = None
    target_accept: Annotated[float, Field(ge=0.5, lt=1)] = 0.85
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95

    def fit(self, stock: Stock) -> BayesianFit:
        """Sample one stock's posterior, and keep the draws.

        Returns
        -------
        BayesianFit
            Its `quantities` are (draw,), and its `paths` (draw, year + 1), with the chains joined.
        """
        return BayesianFit(*self.for_refits(stock)._fit_and_sample(stock))

    def for_refits(self, stock: Stock) -> Self:
        """Return a copy that samples a batch as thoroughly as `fit` does one stock."""
        return self if self.draws else self.replace(draws=_DRAWS_ALONE)

    def operating_model(self, fit: Fit) -> OperatingModel:
        """Return the stock of the posterior medians, under the same catches."""
        return as_truth(Layout.of(self, fit.stock.as_batch(), _DEFAULT_PRIORS), fit)

    def _sample(self, stock: Stock) -> Sample:
        sampler()
        stock.require_every_catch()
        layout, rng = Layout.of(self, stock.as_batch(), _DEFAULT_PRIORS), stock.rng()
        draws = self.draws or _DRAWS_IN_A_STUDY
        first = RunLength(self.chains, self.warmup, draws, self.target_accept)
        shorter_steps = 1 - (1 - self.target_accept) / 5
        second = first._replace(draws=self.draws or 3 * draws, target_accept=shorter_steps)
        return draw_sample(layout, [first, second], rng)
