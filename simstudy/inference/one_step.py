"""One-step-ahead residuals, and SPiCT's three tests of them.

A state-space fit follows its data, so its ordinary residuals are small and correlated even when
the model is right. The errors of its predictions from earlier data should be standard normal.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from simstudy.support.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

TESTS = ("bias", "autocorrelation", "normality")
_LAGS, _FEWEST = 4, 6


def residual_tests(residuals: pd.DataFrame) -> pd.DataFrame:
    """See `Fit.residual_tests`."""
    import pandas as pd

    rows = [_tests(column.dropna().to_numpy()) for _, column in residuals.items()]
    columns = ["n", "mean", *(f"p_{test}" for test in TESTS)]
    return pd.DataFrame(rows, index=residuals.columns.rename("index"), columns=columns)


def _tests(residuals: Floats) -> list[float]:
    from scipy import stats

    n = len(residuals)
    mean = float(residuals.mean()) if n else math.nan
    if n < _FEWEST or not np.ptp(residuals) > 0:
        return [n, mean, *[math.nan] * len(TESTS)]
    centred, lags = residuals - mean, np.arange(1, _LAGS + 1)
    correlations = np.array([centred[k:] @ centred[:-k] for k in lags]) / (centred @ centred)
    ljung_box = n * (n + 2) * (correlations**2 / (n - lags)).sum()
    bias, normality = stats.ttest_1samp(residuals, 0).pvalue, stats.shapiro(residuals).pvalue
    return [n, mean, float(bias), float(stats.chi2.sf(ljung_box, _LAGS)), float(normality)]
