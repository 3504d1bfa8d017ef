import numpy as np
import pytest

from estimators import Bayesian, Ensemble, ObservationError, StateSpace
from simstudy import Stock

ESTIMATORS = [Ensemble(), ObservationError(), StateSpace(), Bayesian(draws=50, warmup=50)]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda estimator: estimator.name)
def test_a_fit_names_the_index_whose_units_its_effort_has(estimator, schaefer_stock):
    whole = schaefer_stock(0.1)
    survey = np.where(whole.year == 2004, 800, np.nan)
    fit = estimator.fit(Stock(whole.year, whole.catch, {"survey": survey, "cpue": whole.index}))
    note = "too few values to use: 'survey', so q and effort are in the units of 'cpue'"
    assert fit.message.endswith(note)
    assert fit.estimates["e_msy"] == pytest.approx(20, rel=0.5)


def test_the_command_shows_the_message_of_a_fit_that_is_ok(simstudy, tmp_path, caplog):
    rows = [f"{2001 + t},{40 + 9 * t},{'800' * (t == 3)},{1 - t / 20}" for t in range(10)]
    (tmp_path / "single.csv").write_text("\n".join(["year,catch,index_survey,index_cpue", *rows]))
    run = simstudy("fit", tmp_path / "single.csv", "--estimator", "ensemble")
    assert "ensemble on single: ok" in run.out
    assert "in the units of 'index_cpue'" in run.err + caplog.text
