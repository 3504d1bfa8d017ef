"""Compositions and facts reach code in any language, which can say that it needs them."""

import sys

import numpy as np
import pandas as pd
import pytest

from simstudy import Evaluation, InputError, Program, Stock, Study, find_estimator
from tests.studies import hake, needs

R = """
estimate <- function(stock) {
  middles <- as.numeric(colnames(stock$lengths))
  stopifnot(identical(attr(stock$lengths, "edges"), c(10, 12.5, 20)), is.na(stock$lengths["2", ]))
  stopifnot(identical(colnames(stock$survey_ages), c("1", "2")))
  list(msy = weighted.mean(middles, stock$lengths["3", ]) * stock$fact_M[1])
}
attr(estimate, "needs") <- c("lengths",  # "not this"
                             "M")
"""
PROGRAM = """
import csv, json, sys
with open(sys.argv[2], "a") as answers:
    for row in (row for row in csv.DictReader(open(sys.argv[1])) if row["year"] == "3"):
        a, b, M = (float(row[k]) for k in ("lengths_10_12.5", "lengths_12.5_20", "fact_M"))
        print(json.dumps({"msy": (11.25 * a + 16.25 * b) / (a + b) * M}), file=answers, flush=True)
"""


def sampled(rng):
    """A stock with no catch, whose true "MSY" follows from its last sample and a fact."""
    counts, M = rng.integers(1, 99, (3, 2)).astype(float), rng.uniform(0.1, 0.4)
    counts[1] = np.nan
    samples = {"lengths": ([10, 12.5, 20], counts), "survey_ages": ([1, 2, 3], counts + 1)}
    stock = Stock([1, 2, 3], compositions=samples, facts={"M": M})
    return stock, {"msy": np.average([11.25, 16.25], weights=counts[2]) * M}


def in_python(stock):
    lengths = stock.compositions["lengths"]
    return {"msy": np.average(lengths.midpoints, weights=lengths.counts[-1]) * stock.facts["M"]}


in_python.needs = ["lengths", "M"]


@pytest.fixture(params=["Python", "setting", "program", pytest.param("R", marks=needs("Rscript"))])
def estimator(request, tmp_path):
    (tmp_path / "mine.R").write_text(R)
    (tmp_path / "program.py").write_text(PROGRAM)
    stated = {"needs": ["lengths", "M"]}
    return {
        "Python": lambda: find_estimator(in_python),
        "setting": lambda: find_estimator(lambda stock: in_python(stock), **stated),
        "program": lambda: Program(
            command=[sys.executable, "program.py"], folder=tmp_path, **stated
        ),
        "R": lambda: find_estimator(str(tmp_path / "mine.R")),
    }[request.param]().replace()


def test_each_replicates_own_samples_and_facts_arrive(estimator):
    errors = Study({"own": sampled}, [estimator], 4).run(isolate=False).errors()
    np.testing.assert_allclose(errors, np.zeros(errors.shape), atol=1e-14)


def test_a_study_that_cannot_supply_the_needs_is_refused(estimator):
    with pytest.raises(InputError, match="needs lengths, the fact M, which the scenario 'hake'"):
        Study({"hake": hake()}, [estimator]).run()


@pytest.mark.parametrize("file", ["rule.py", pytest.param("rule.R", marks=needs("Rscript"))])
def test_a_rule_declares_its_needs(file, tmp_path):
    (tmp_path / "rule.py").write_text("def rule(stock):\n    return 1\nrule.needs = 'ages'")
    (tmp_path / "rule.R").write_text("rule <- function(stock) 1\nattr(rule, 'needs') <- 'ages'")
    with pytest.raises(InputError, match="needs ages"):
        Evaluation({"hake": hake()}, [f"{tmp_path / file}:rule"]).run()


def test_samples_and_facts_are_exported_only_by_a_study_that_has_them(tmp_path):
    study = Study({"own": sampled, "hake": hake()}, ["naive"], 3)
    names = [path.name for path in study.export(tmp_path / "d.csv")]
    assert names == ["d.csv", "d-truth.csv", "d-lengths.csv", "d-survey_ages.csv", "d-facts.csv"]
    stock = study.stock("own", 2)
    lengths, ages, facts = (pd.read_csv(tmp_path / n).query("replicate == 2") for n in names[2:])
    assert lengths[["year", "length"]].to_numpy().tolist() == [
        [1, 11.25],
        [1, 16.25],
        [3, 11.25],
        [3, 16.25],
    ]
    assert list(lengths["numbers"]) == list(stock.compositions["lengths"].counts[::2].ravel())
    assert list(ages["age"]) == [1, 2, 1, 2]
    assert list(facts["M"]) == pytest.approx([stock.facts["M"], np.nan], nan_ok=True)
    assert len(study.replace(scenarios={"hake": hake()}).export(tmp_path / "plain.csv")) == 2
