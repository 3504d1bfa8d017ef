import numpy as np
import pytest

from simstudy.results import order_statistics
from simstudy.results.averages import Average
from simstudy.results.order_statistics import quantiles

LEVELS = [0.05, 0.5, 0.95]


@pytest.mark.parametrize("kind", ["normal", "wide", "tied", "constant", "close"])
def test_streamed_quantiles_equal_numpys(kind, monkeypatch):
    monkeypatch.setattr(order_statistics, "_IN_MEMORY", 50)
    noise = np.random.default_rng(1).normal(size=5001)
    values = {
        "normal": noise,
        "wide": np.sinh(100 * noise),
        "tied": np.round(noise),
        "constant": 0 * noise - 0.25,
        "close": 1 + 1e-13 * noise,
    }[kind]
    found = quantiles(lambda: np.array_split(values, 7), len(values), LEVELS)
    assert [value for value, _ in found] == pytest.approx(np.quantile(values, LEVELS), rel=1e-14)


def test_monte_carlo_errors_match_the_spread_over_repeated_studies():
    studies = np.random.default_rng(2).lognormal(size=(1500, 1000))
    values, errors = np.transpose([quantiles(lambda s=s: [s], 1000, LEVELS) for s in studies])
    assert errors.mean(axis=1) == pytest.approx(values.std(axis=1), rel=0.07)


def test_an_average_in_chunks_equals_the_whole():
    values, average = 1e6 + np.random.default_rng(3).normal(size=1000), Average()
    for chunk in np.split(values, [0, 1, 400]):
        average.add(chunk)
    assert (average.mean, average.variance) == pytest.approx((values.mean(), values.var(ddof=1)))
