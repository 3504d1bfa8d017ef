"""A yardstick that fits nothing. A method that does no better has learnt nothing from the data."""

import numpy as np

from simstudy import Batch, BatchFit, Estimator, Status
from simstudy.support.arrays import known_mean


class Naive(Estimator):
    """Takes every stock to be fished at MSY.

    MSY is the mean catch and E_MSY the mean effort. Both ratios are 1, and depletion is a half.

    Examples
    --------
    >>> from estimators import Naive
    >>> from simstudy import read_stock
    >>> fit = Naive().fit(read_stock("hake"))
    >>> round(fit.estimates["msy"]), fit.estimates["b_over_b_msy"]
    (261, 1.0)
    """

    name = "naive"
    needs = ("catch",)
    thread_safe = True

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Give each replicate the same answer, but for its mean catch and effort."""
        ones = np.ones(len(batch))
        msy, e_msy = known_mean(batch.catch), known_mean(batch.effort)
        estimates = {"msy": msy, "e_msy": e_msy, "depletion": ones / 2}
        estimates |= {"b_over_b_msy": ones, "f_over_f_msy": ones}
        return BatchFit.from_checks(estimates, [(~(msy > 0), Status.SKIPPED, "it needs a catch")])
