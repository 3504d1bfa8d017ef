"""Loss, coverage and the ratio of the limits, each with its Monte-Carlo standard error."""

from collections.abc import Sequence

import numpy as np

from simstudy.results.averages import Row
from simstudy.support.arrays import Floats
from simstudy.support.tables import Rows


def scores(found: Sequence[Sequence[float]] | Floats, truth: Sequence[float] | Floats) -> Row:
    """Score rows of (estimate, lower, upper). A missing estimate loses 100%, and does not cover."""
    (estimate, lower, upper), true = np.transpose(found), np.asarray(truth)
    row: Row = {"n": len(true)}
    with np.errstate(invalid="ignore", divide="ignore"):
        loss, ratios = np.fmin(np.abs(estimate / true - 1), 1), upper / lower
    for name, each in (("loss", loss), ("coverage", (lower <= true) & (true <= upper))):
        row |= {name: each.mean(), f"{name}_mcse": each.std(ddof=1) / np.sqrt(len(true))}
    if not len(ratios := ratios[~np.isnan(ratios)]):
        return row | {"limit_ratio": np.nan, "limit_ratio_mcse": np.nan}
    # The median's error is half the gap between the ranks one binomial sd either side of it.
    low, ratio, high = np.quantile(ratios, 0.5 + np.array([-0.5, 0, 0.5]) / np.sqrt(len(ratios)))
    return row | {"limit_ratio": ratio, "limit_ratio_mcse": (high - low) / 2}


def rounded(rows: Rows) -> list[Row]:
    """Keep three figures, which is more than any of these checks can know."""
    return [
        {k: float(f"{x:.3g}") if isinstance(x, float) else x for k, x in row.items()}
        for row in rows
    ]
