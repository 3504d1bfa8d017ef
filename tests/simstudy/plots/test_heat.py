import numpy as np
import pytest

from simstudy import UnusableDataError, plots
from tests.studies import hake, small_study


def skips(stock):
    raise UnusableDataError("it needs ages")


def half_fail(stock):
    return {"msy": 300.0, "status": "ok" if stock.index[0] > 1.21 else "implausible"}


@pytest.fixture(scope="module")
def results():
    estimators = ["process-error", skips, half_fail]
    return small_study(scenarios={"hake": hake()}, estimators=estimators).run(isolate=False)


def test_cells_show_the_measure_and_what_went_wrong(results):
    msy = plots.heat_map(results, "median").axes[0]
    expected = results.summary().query("quantity == 'msy'")["median"]
    np.testing.assert_array_equal(msy.images[0].get_array().filled(np.nan), [expected])
    assert [text.get_text() for text in msy.texts][1:] == ["skip", "15*"]  # 300 over 260.85


def test_an_estimator_has_no_column_for_a_quantity_that_it_does_not_give(results):
    e_msy = plots.heat_map(results).axes[1]
    assert [label.get_text() for label in e_msy.get_xticklabels()] == ["process-error", "skips"]
