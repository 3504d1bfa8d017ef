import numpy as np
import pytest
from numpy.random import default_rng
from numpy.testing import assert_array_equal

from operating_models import Schaefer
from operating_models.rejection import keep_paths
from simstudy import InputError, read_stock

# r, K, q and sigma of the process-error fits to Polacheck et al.'s (1993) stocks.
FITS = {
    "albacore": (0.6223, 155.89, 0.42894, 7.3537),
    "lobster": (0.4664, 51_019, 6.4545e-5, 0.5679),
    "hake": (0.3106, 3440.3, 2.719e-4, 0.0662),
}


def scenario(name, similar):
    stock, (r, K, q, sigma) = read_stock(name), FITS[name]
    return Schaefer(
        r=r,
        K=K,
        q=q,
        catch=stock,
        initial=stock.index[0] / (q * K),
        process_sd=sigma,
        process_error="additive",
        final_index=stock.index[-1] if similar else None,
        index_years=range(stock.year[0], stock.year[-1] + 2),
    )


@pytest.mark.parametrize(
    ("name", "similar", "share"),
    [
        ("albacore", False, 0.5533),
        ("albacore", True, 0.0577),
        ("lobster", False, 0.4504),
        ("lobster", True, 0.0036),
        ("hake", False, 0.8636),
        ("hake", True, 0.2563),
    ],
)
def test_share_kept_matches_an_independent_simulation(name, similar, share):
    model, kept = scenario(name, similar), 2000 if share < 0.01 else 20_000
    result = model.simulate(default_rng(1), kept)
    # Both shares have Monte-Carlo error: the reference kept 20,000 paths or more.
    error = share * np.sqrt((1 - share) * (1 / kept + 1 / 20_000))
    assert kept / result.draws.sum() == pytest.approx(share, abs=3 * error)
    assert (result.data.indices > 0).all()
    if similar:
        assert np.abs(result.data.index[:, -1] / model.final_index - 1).max() <= 0.1


def test_the_seed_decides_the_paths():
    model = scenario("albacore", True)
    first, again, other = (model.simulate(default_rng(seed), 40) for seed in (1, 1, 2))
    assert_array_equal(first.data.index, again.data.index)
    assert_array_equal(first.draws, again.draws)
    assert not np.isin(first.data.index[:, 1:], other.data.index[:, 1:]).any()


def test_draws_are_counted_across_rounds():
    drawn = 0

    def every_seventh(count):
        nonlocal drawn
        numbers, drawn = np.arange(drawn + 1, drawn + count + 1), drawn + count
        return numbers[numbers % 7 == 0], np.flatnonzero(numbers % 7 == 0)

    paths, draws = keep_paths(every_seventh, 5, "", "")
    assert (paths.tolist(), draws.tolist()) == ([7, 14, 21, 28, 35], [7] * 5)


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"catch": [900] * 5}, "survive the fishery"),
        ({"final_index": 1e6}, "widen final_tolerance"),
    ],
)
def test_a_rule_that_nothing_meets_is_an_error(change, phrase):
    model = Schaefer(**{"r": 0.4, "K": 1000, "catch": [50] * 5, "process_sd": 0.05} | change)
    with pytest.raises(InputError, match=f"Only 0 of .*{phrase}"):
        model.simulate(default_rng(1), 10)
