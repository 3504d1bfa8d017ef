import numpy as np
import pytest

from estimators import EffortAveraging
from simstudy import Status, Stock


@pytest.mark.parametrize("window", [1, 3, 5])
def test_is_a_straight_line_through_averaged_effort(window, schaefer_stock):
    stock = schaefer_stock(noise=0.05)
    weights = np.arange(window, 0, -1)
    averaged = np.convolve(stock.effort, weights / weights.sum(), "valid")
    slope, a = np.polyfit(averaged, stock.index[window - 1 :], 1)
    estimates = EffortAveraging(window=window).fit(stock).estimates
    assert estimates["msy"] == pytest.approx(-a * a / (4 * slope), rel=1e-10)
    assert estimates["e_msy"] == pytest.approx(-a / (2 * slope), rel=1e-10)


def test_steady_effort_gives_no_fit():
    index = np.linspace(2, 1, 10)
    fit = EffortAveraging().fit(Stock(np.arange(10), 4 * index, index))
    assert fit.status == Status.NOT_CONVERGED
    assert "never varies" in fit.message
