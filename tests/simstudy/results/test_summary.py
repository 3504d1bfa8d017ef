import numpy as np
import pytest

from simstudy import InputError, batched
from tests.studies import counted


def returning(values):
    return lambda stock: {"msy": values[int(stock.index[0]) - 1]}


def test_measures_match_a_worked_example():
    (row,) = counted(returning([0.9, 1.0, 1.1, 1.2, 1.3]), 5).rows()
    expected = {"n": 5, "n_used": 5, "bias": 0.1, "bias_mcse": 0.07071, "rmse": 0.17321}
    expected |= {"median": 0.1, "mare": 0.1, "p05": -0.08, "p95": 0.28}
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=5e-6)


def test_a_varying_truth_adds_no_spread_to_the_errors():
    truth = (1.0, 10.0, 100.0, 1000.0)
    (row,) = counted(returning([1.1 * value for value in truth]), 4, truth).rows()
    assert row["bias"] == pytest.approx(0.1)
    assert max(row["bias_mcse"], row["rmse_mcse"], row["median_mcse"]) < 1e-12


def test_a_true_zero_gives_no_error_and_no_infinity():
    results = counted(returning([1.0, 3.0]), 2, truth=(0.0, 2.0))
    np.testing.assert_array_equal(results.dataset["relative_error"].squeeze(), [np.nan, 0.5])
    assert results.rows()[0]["n_used"] == 1
    assert not np.isinf(results.summary().select_dtypes("number")).any(axis=None)


def test_only_ok_and_at_bound_enter_distributions():
    @batched
    def flagged(batch):
        names = np.array(["ok", "at_bound", "implausible", "not_converged", "skipped"])
        return {"msy": batch.index[:, 0], "status": names[batch.index[:, 0].astype(int) - 1]}

    (row,) = counted(flagged, 5).rows()
    assert [row[f"n_{kind}"] for kind in ("used", "at_bound", "failed", "skipped")] == [2, 1, 2, 1]
    assert row["bias"] == 0.5


def test_a_users_measure_is_averaged_over_what_it_scores():
    measures = {"over": lambda cell: np.where(cell.estimate < 4, cell.estimate > 1, np.nan)}
    results = counted(returning([1, 2, 3, 4]), 4, measures=measures)
    (row,) = results.rows()
    assert (row["over"], row["over_mcse"], row["over_n"]) == pytest.approx((2 / 3, 1 / 3, 3))
    with pytest.raises(InputError, match="score for each replicate"):
        results.summary({"mean": lambda cell: cell.estimate.mean()})
