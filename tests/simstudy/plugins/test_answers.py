"""What an estimator returns is scored as it was meant, and what it says is kept."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from simstudy import Stock, Study, batched, find_estimator
from tests.studies import TOML, counted, hake, messages, needs, statuses

EXTRAS = {"iterations": 12, "aic": np.nan, "converged": True, "method": "BFGS", "path": np.ones(9)}


@pytest.mark.parametrize(
    "estimator",
    [
        lambda stock: {"msy": 2} | EXTRAS,
        batched(lambda batch: {"msy": np.full(len(batch), 2)} | EXTRAS),
    ],
    ids=["single", "batched"],
)
def test_more_than_the_study_scores_does_no_harm(estimator, caplog):
    caplog.set_level("INFO")
    (row,) = counted(estimator, 3).rows()
    assert (row["quantity"], row["n_used"], row["median"]) == ("msy", 3, 1)
    assert "iterations, aic" in caplog.text


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"harvest": 2}, "Unknown quantity 'harvest'"),
        ({"msy": 2, "Bmsy": 3}, "Did you mean 'b_msy'"),
        ({"msy": 2, "msy_lower": 3, "msy_upper": 1}, "msy_lower above msy_upper"),
        ({"msy": 2, "msy_se": -99}, "negative msy_se"),
    ],
)
def test_an_answer_that_makes_no_sense_is_an_error(answer, cause):
    results = counted(lambda stock: answer, 1)
    assert statuses(results) == ["error"]
    assert cause in messages(results)[0]


@pytest.mark.parametrize("series", [[], ["b_over_b_msy"]])
def test_the_ratios_follow_from_the_biomass_and_the_reference_points(series):
    def mine(stock):
        return {"biomass": np.arange(1.0, len(stock.year) + 2), "b_msy": 8, "f_msy": 0.5}

    ratios = ["b_over_b_msy", "f_over_f_msy"]
    study = Study({"hake": hake()}, [mine], 2, quantities=ratios, series=series)
    found = study.run(isolate=False).dataset["estimate"].sel(replicate=1).squeeze()
    last_catch = study.stock("hake", 1).catch[-1]
    assert found.to_numpy().tolist() == pytest.approx([24 / 8, last_catch / 24 / 0.5])


@pytest.mark.parametrize("name", ["f_upper", "f_lower", "index_se"])
def test_a_quantity_of_ones_own_may_be_named_like_a_limit(name):
    def model(rng):
        return Stock([1, 2], [1, 1], [1, 1]), {"msy": 60, name: 0.3}

    results = Study({"own": model}, [lambda stock: {name: 0.33}], 2).run(isolate=False)
    assert [(row["quantity"], round(row["median"], 9)) for row in results.rows()] == [(name, 0.1)]


@pytest.mark.filterwarnings("default")
def test_a_warning_is_kept_with_the_fits_that_gave_it():
    def mine(stock):
        if stock.index[0] > 1:
            warnings.warn("the Hessian is singular", stacklevel=1)
        return {"msy": 1}

    results = counted(mine, 3)
    assert statuses(results) == ["ok"] * 3
    assert messages(results) == ["", *["Warning: the Hessian is singular"] * 2]

    @batched
    def together(batch):
        warnings.warn("slow", stacklevel=1)
        return {"msy": np.ones(len(batch))}

    assert messages(counted(together, 2)) == ["Warning in its batch: slow"] * 2


def test_status_counts_the_warnings(simstudy):
    code = (
        "import warnings\ndef estimate(stock):\n    warnings.warn('shaky')\n    return {'msy': 1}"
    )
    Path("mine.py").write_text(code)
    Path("s.toml").write_text(TOML.replace('"process-error"', '"mine.py"'))
    simstudy("run", "s.toml", "--out", "out", "--no-figures", "--workers", 1)
    assert "ok 40 0 Warning: shaky" in " ".join(simstudy("status", "out").out.split())


@needs("Rscript")
def test_a_warning_in_r_is_kept(tmp_path):
    code = "estimate <- function(s) { if (s$index[1] == 2) warning('shaky'); list(msy = 1) }"
    (tmp_path / "mine.R").write_text(code)
    assert messages(counted(find_estimator(str(tmp_path / "mine.R")), 3)) == [
        "",
        "Warning: shaky",
        "",
    ]
