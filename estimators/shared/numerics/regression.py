"""Linear least squares for a batch of small problems, for which LAPACK's calls would be slow."""

import numpy as np

from simstudy.support.arrays import Floats

_COLLINEAR = 1e-20  # a column's squared length, as a share, once the others are taken out


def least_squares(columns: list[Floats], response: Floats) -> tuple[Floats, Floats]:
    """Regress each row of `response` on that row of each column, by Gram-Schmidt.

    Return the (column, row) coefficients, which are NaN if the columns are collinear, and each
    row's residual sum of squares.
    """
    left = np.array(np.broadcast_arrays(*columns, response), order="C")
    lengths, loads = np.vecdot(left, left), []
    for i, column in enumerate(left[:-1]):
        length = np.vecdot(column, column)
        length[~(length > _COLLINEAR * lengths[i])] = np.nan
        loads.append(np.vecdot(column, left[i + 1 :]) / length)
        left[i + 1 :] -= loads[i][..., None] * column
    coefficients = np.empty((len(columns), len(response)))
    for i in reversed(range(len(columns))):
        coefficients[i] = loads[i][-1] - (loads[i][:-1] * coefficients[i + 1 :]).sum(axis=0)
    return coefficients, np.vecdot(left[-1], left[-1])
