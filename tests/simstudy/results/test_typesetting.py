import io
import math

import numpy as np
import pandas as pd
import pytest

from simstudy import Study, batched, vary
from simstudy.results.typesetting import rounded
from tests.studies import hake


@pytest.mark.parametrize(
    ("value", "mcse", "text"),
    [
        (12.3456, 0.42, "12.3 (0.4)"),
        (12.3456, 0.0123, "12.346 (0.012)"),
        (1234.5, 61.0, "1230 (60)"),
        (-0.004, 0.3, "0.0 (0.3)"),
        (50.0, 0.0, "50 (0)"),
        (math.nan, math.nan, ""),
    ],
)
def test_a_value_has_the_digits_that_its_error_supports(value, mcse, text):
    assert rounded(value, mcse) == text


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    """Two factors of two levels, and an estimator with limits, some of them open."""

    @batched
    def sure(batch):
        msy = 250 * batch.index[:, 0]
        return {
            "msy": msy,
            "msy_lower": 0.9 * msy,
            "msy_upper": np.where(msy > 320, np.inf, 1.1 * msy),
        }

    scenarios = vary(hake(), r=[0.37, 0.5], observation_sd=[0.1, 0.3], label="hake")
    study = Study(scenarios, {"a & b": sure, "naive": "naive"}, 50, quantities=["msy"])
    out = tmp_path_factory.mktemp("designed")
    return study, study.run(out, isolate=False), out


def test_estimators_run_across_and_a_factor_is_averaged(designed):
    layout = {"across": "estimator", "average_over": "r", "drop_constant": True}
    table = pd.read_csv(io.StringIO(designed[1].typeset("csv", ["mare", "coverage"], **layout)))
    assert [name for name in table if "mcse" not in name] == [
        "observation_sd",
        *(f"a & b: {name}, %" for name in ("mare", "coverage", "open")),
        "naive: mare, %",
    ]
    fits = designed[1].table().query("estimator == 'a & b'")
    mare = fits.groupby(["observation_sd", "r"])["relative_error"].agg(lambda x: x.abs().median())
    assert list(table["a & b: mare, %"]) == pytest.approx(list(100 * mare.groupby(level=0).mean()))
    is_open = np.isinf(fits["upper"]).groupby(fits["observation_sd"]).mean()
    assert list(table["a & b: open, %"]) == pytest.approx(list(100 * is_open))
    assert 0 < is_open.min() < 1
    errors = (
        designed[1].summary().query("estimator == 'a & b' and observation_sd == 0.1")["mare_mcse"]
    )
    assert table["a & b: mare, % (mcse)"][0] == pytest.approx(100 * np.hypot(*errors) / 2)


def test_the_command_prints_one_table_as_text_and_as_latex(designed, simstudy):
    flags = (
        "--across",
        "estimator",
        "--average-over",
        "scenario",
        "--measure",
        "bias",
        "--drop-constant",
    )
    groups, head, _, numbers = simstudy("summary", designed[2], *flags).out.splitlines()
    assert (groups.replace("-", "").split(), head.split()) == (
        ["a", "&", "b", "naive"],
        ["bias,", "%"] * 2,
    )
    latex = simstudy("summary", designed[2], *flags, "--latex").out.splitlines()
    assert latex[2] == r"\multicolumn{1}{c}{a \& b} & \multicolumn{1}{c}{naive} \\"
    assert latex[5].replace("$", "").replace("&", "").split()[:-1] == numbers.split()
    refused = simstudy("summary", designed[2], "--average-over", "observation_s")
    assert (refused.status, "Did you mean 'observation_sd'" in refused.err) == (2, True)


def test_a_ranking_by_a_factor_is_that_of_each_levels_own_study(designed, simstudy):
    study, results, out = designed
    slow = {label: model for label, model in study.scenarios.items() if model.r == 0.37}
    alone, split = (
        study.replace(scenarios=slow).run(isolate=False).ranking(),
        results.ranking(by="r"),
    )
    assert list(split) == [0.37, 0.5]
    assert split[0.37].pairs == alone.pairs != split[0.5].pairs
    assert "open, %" in simstudy("summary", out, "--rank-by", "r").out


def test_width_means_the_same_in_the_summary_and_the_ranking(designed):
    for row in designed[1].rows()[::2]:
        places = designed[1].ranking(by="scenario")[row["scenario"]].places
        (place,) = (place for place in places if place["estimator"] == row["estimator"])
        assert [place[k] for k in ("width", "coverage", "open")] == pytest.approx(
            [row[k] for k in ("width", "coverage", "open")]
        )
