import json
import subprocess
import sys

import numpy as np
import pytest

from simstudy import EstimatorError, InputError, Program, find_estimator, read_stock, read_study
from simstudy.support.experiments_folder import experiments_folder
from tests.studies import TOML, counted, messages, needs, small_study, statuses

r = needs("Rscript")

PROGRAM = """
import csv, itertools, json, sys
with open(sys.argv[1]) as data, open(sys.argv[2], "a") as answers:
    for _, rows in itertools.groupby(csv.DictReader(data), lambda row: row["replicate"]):
        first = float(next(rows)["index"])
        if first == 3:
            sys.exit("no threes")
        print("junk" if first == 5 else json.dumps({"msy": first}), file=answers, flush=True)
"""


def test_a_program_that_ends_or_writes_junk_loses_those_replicates(tmp_path):
    (tmp_path / "a $(b); c.py").write_text(PROGRAM)
    results = counted(Program(command=[sys.executable, "a $(b); c.py"], folder=tmp_path), 6)
    assert statuses(results) == ["ok", "ok", "error", "ok", "error", "ok"]
    assert "status 1" in messages(results)[2]
    assert "not JSON" in messages(results)[4]
    assert results.dataset["estimate"].sum() == 1 + 2 + 4 + 6


def test_editing_a_program_changes_the_study(tmp_path):
    command = f"command = ['{sys.executable}', 'fit.py']"
    (tmp_path / "study.toml").write_text(TOML.replace('method = "process-error"', command))
    (tmp_path / "fit.py").write_text(PROGRAM)
    read_study(tmp_path / "study.toml").run(tmp_path / "out", isolate=False)
    (tmp_path / "fit.py").write_text(PROGRAM.replace("== 3", "== 4"))
    with pytest.raises(InputError, match="digest of estimator 'regression'"):
        read_study(tmp_path / "study.toml").run(tmp_path / "out")
    with pytest.raises(InputError, match="no program"):
        Program(command=["./absent"])


@pytest.mark.slow
@r
def test_the_r_example_agrees_with_the_python_one():
    examples = experiments_folder() / "examples"
    methods = {kind: f"{examples / 'my_estimator'}.{kind}:estimate" for kind in ("py", "R")}
    estimates = small_study(estimators=methods).run(isolate=False).dataset["estimate"]
    assert estimates.notnull().mean() > 0.9
    np.testing.assert_allclose(estimates.sel(estimator="R"), estimates.sel(estimator="py"), 1e-9)


@r
def test_r_faults_cost_one_replicate_each_and_r_starts_once_for_many(tmp_path):
    (tmp_path / "wild.R").write_text("""
        wild <- function(stock, note, sizes) {
          row <- stock$index[1]
          print("chatter")
          if (row == 2) stop(note)
          if (row == 3) return(list(msy = NA))
          if (row == 4) return(list(msy = 1:2))
          if (row == 5) Sys.sleep(600)
          if (row == 6) quit(status = 7)
          list(msy = sum(sizes), K = Sys.getpid(), r = runif(1))
        }""")
    note = 'a "quoted" \\ $(thing) é'
    wild = find_estimator(f"{tmp_path / 'wild.R'}:wild", note=note, sizes=[1, 2.5])
    results = counted(wild, 17, isolate=True, timeout=2, workers=1)
    assert statuses(results) == ["ok", *["error"] * 3, "timeout", "error", *["ok"] * 11]
    assert messages(results)[1] == note
    last = results.dataset["estimate"].squeeze()[:, 6:]
    assert (last.sel(quantity="msy") == 3.5).all()
    assert len(np.unique(last.sel(quantity="K"))) == 1
    assert len(np.unique(last.sel(quantity="r"))) == 11


@r
@pytest.mark.parametrize(
    ("code", "shown"),
    [
        ("f <- function(s) g(s)\ng <- function(s) s$catch + oops", r"(?s)oops.*g\(s\)"),
        ("f <- function(", "unexpected"),
    ],
)
def test_a_typo_in_r_is_shown(tmp_path, code, shown):
    (tmp_path / "typo.R").write_text(code)
    with pytest.raises(EstimatorError, match=shown):
        find_estimator(f"{tmp_path / 'typo.R'}:f").fit(read_stock("hake"))


@needs("Rscript", "-e", "library(ncdf4)")
def test_r_opens_the_results(tmp_path):
    results = small_study().run(tmp_path)
    script = """f <- ncdf4::nc_open("results.nc")
    cat(f$dim$scenario$vals, ncdf4::ncvar_get(f, "estimate")[3, 1, 2, 2])"""
    said = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, text=True)
    *scenarios, estimate = said.stdout.split()
    assert scenarios == ["quiet", "noisy"]
    assert float(estimate) == pytest.approx(
        results.dataset["estimate"][1, 1, 0, 2].item(), rel=1e-6
    )


@r
def test_editing_a_sourced_r_file_changes_the_study(tmp_path):
    (tmp_path / "mine.R").write_text('source("a.R")\nestimate <- function(stock) list(msy = best)')
    (tmp_path / "a.R").write_text("source('b.R')")
    (tmp_path / "b.R").write_text("best <- 260")
    results = small_study(estimators=[str(tmp_path / "mine.R")], replicates=1).run(tmp_path / "out")
    assert (results.dataset["estimate"].sel(estimator="mine", quantity="msy") == 260).all()
    (tmp_path / "b.R").write_text("best <- 270")
    with pytest.raises(InputError, match="sourced of estimator 'mine'"):
        small_study(estimators=[str(tmp_path / "mine.R")], replicates=1).run(tmp_path / "out")


@r
def test_what_r_prints_in_a_single_fit_is_shown_beside_the_result(simstudy, tmp_path):
    (tmp_path / "mine.R").write_text('estimate <- function(s) { print("here"); list(msy = 1) }')
    run = simstudy("fit", "hake", "--estimator", "mine.R", "--json")
    assert "here" in run.err
    assert json.loads(run.out)["estimates"] == {"msy": 1}
