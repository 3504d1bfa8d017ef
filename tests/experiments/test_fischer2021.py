"""`pollack_path.csv` is one replicate with its deviates, worked out apart from this package."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from experiments import fischer2021
from experiments.fischer2021 import design, scoring
from operating_models import Survey
from simstudy import Evaluation

PATH = pd.read_csv(Path(__file__).with_name("pollack_path.csv"), index_col="year")
ERRORS = np.exp(PATH[["index_deviate", "length_deviate"]].reindex(range(1, 152)).to_numpy().T)


class GivenErrors(design.StudyStock):
    def _year(self, state, fishing, nature):
        year = super()._year(state, fishing, nature)
        return year._replace(details={**year.details, "t": np.full(len(year.catch), nature.t)})

    def _abundance(self, place, paths):
        scale, exact = super()._abundance(place, paths)
        return scale, exact * ERRORS[place, :101]

    def _abundance_in(self, place, before, year):
        scale, exact = super()._abundance_in(place, before, year)
        return scale, exact * ERRORS[place, year.details["t"]]


def test_the_pollack_path_is_followed_through_the_history_and_the_loop():
    exact = {"observation_sd": 0, "index_years": design.OBSERVED_YEARS}
    given = {"productivity": np.exp(PATH.recruitment_deviate[1:]), "process_sd": 0}
    given["productivity"] = given["productivity"].tolist()
    indices = {"other_indices": {"mean_length": Survey(**exact)}}
    pollack = design.stock("pol", "one-way", GivenErrors, **exact | given | indices)
    history = pollack.simulate(np.random.default_rng(1), 1)
    before, observed = PATH.loc[:100], PATH.loc[50:100]
    for ours, theirs in (("biomass", "ssb"), ("catch", "catch"), ("f", "f")):
        assert_allclose(history.series[ours][0, :100], before[theirs], rtol=1e-6)
    assert_allclose(history.data.indices[0, :, 49:100].T, observed[["index", "mean_length"]], 1e-6)
    loop = Evaluation({"pol": pollack}, [design.StudyRfb()], years=50, lag=2, replicates=1)
    paths = loop.run(progress=False, isolate=False).paths("pol", "default-rfb")
    ours = np.vstack([paths.biomass, paths.catch, paths.f]).T
    assert_allclose(ours, PATH.loc[101:, ["ssb", "catch", "f"]], rtol=1e-6)


def test_the_limit_is_the_stored_one():
    assert pytest.approx(162.7907, abs=1e-4) == scoring.B_LIM


@pytest.mark.slow
def test_three_stocks_match_and_a_rule_is_added_in_one_line(tmp_path):
    study = fischer2021.evaluation(["rfb"], stocks=["ang3", "pol", "tur"], replicates=200)
    rows = pd.DataFrame(scoring.rows(study.run(progress=False)))
    default, ices = (own.reset_index() for _, own in rows.groupby("rule"))
    assert len(default) == len(ices) == 6
    assert default[["risk_z", "ssb_z", "catch_z"]].abs().max(axis=None) <= fischer2021.TOLERANCE
    assert ices.collapse.mean() < default.collapse.mean()
    assert fischer2021.figures.risk_by_growth(rows.to_dict("records")).axes
