import numpy as np
import pytest
from scipy import special

from simstudy.kernels.compiling import kernel
from simstudy.kernels.elementary import exp, exprel, log, rough_log
from simstudy.kernels.lanes import WIDTH, lanes, load, store


@kernel
def _apply(x, out):
    for row in range(len(x)):
        store(out, (0, row), log(load(x, row)))
        store(out, (1, row), exp(load(x, row)))
        store(out, (2, row), exprel(load(x, row)))
        store(out, (3, row), lanes(rough_log(load(x, row))))


def in_lanes(function, x):
    x = np.resize(np.asarray(x, dtype=float), (max(len(x) // WIDTH, 1), WIDTH))
    out = np.empty((4, *x.shape))
    _apply(x, out)
    return x.ravel(), out[[log, exp, exprel, rough_log].index(function)].ravel()


SMALL = np.geomspace(1e-300, 700, 8000)


@pytest.mark.parametrize(
    ("function", "exact", "points"),
    [
        (log, np.log, np.geomspace(1e-300, 1e300, 8000)),
        (log, np.log, np.linspace(0.5, 2, 8000)),
        (exp, np.exp, np.linspace(-700, 700, 8000)),
        (exprel, special.exprel, np.linspace(-5, 5, 8000)),
        (exprel, special.exprel, np.concatenate([[0], SMALL, -SMALL])),
    ],
)
def test_lanes_agree_with_the_library(function, exact, points):
    x, result = in_lanes(function, points)
    np.testing.assert_allclose(result, exact(x), rtol=1e-15)


def test_the_log_of_what_is_not_positive_is_nan():
    assert np.isnan(in_lanes(log, [0.0, -1.0, np.nan])[1]).all()


def test_exprel_of_an_array_is_smooth_through_zero():
    x = np.array([0.0, 1e-15, -1e-8, 2.0])
    np.testing.assert_allclose(exprel(x), special.exprel(x), rtol=1e-15)


def test_the_rough_log_is_within_a_thousandth_compiled_or_not():
    x, result = in_lanes(rough_log, np.geomspace(1e-12, 1e12, 8000))
    np.testing.assert_allclose(result, np.log(x), rtol=0, atol=1e-3)
    np.testing.assert_allclose(rough_log(x[:WIDTH]), result[:WIDTH], rtol=1e-6)
