"""Run every example in the manual."""

import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer.main

from docs import examples
from docs.examples import DOCS, blocks
from simstudy import open_results
from simstudy.checks import assert_conforms
from simstudy.cli.app import app
from tests.studies import needs

PAGES = ["../README.md", *sorted(page.name for page in DOCS.glob("*.md"))]
TESTED_BELOW = re.findall(r'follow\("(.+?)", simstudy', Path(__file__).read_text(encoding="utf-8"))


def follow(page, simstudy):
    def command(*arguments):
        run = simstudy(*arguments)
        assert run.status == 0, (arguments, run.out, run.err)
        return run.out

    printed, names = examples.follow(page, command)
    for figure in re.findall(r"\]\(figures/(.+?)\)", (DOCS / page).read_text(encoding="utf-8")):
        assert Path(figure).is_file()
    return printed, names


def has_code(page):
    return any(language in ("python", "sh") for language, _ in blocks(page))


@pytest.mark.parametrize("page", [p for p in PAGES if has_code(p) and p not in TESTED_BELOW])
def test_the_code_of_a_page_runs(page, simstudy):
    printed, names = follow(page, simstudy)
    assert printed or names.keys() - {"__name__", "__builtins__"}


@pytest.mark.parametrize("page", PAGES)
def test_fragments_and_commands_for_the_reader_s_own_files_are_well_formed(page):
    for code in (code for language, code in blocks(page) if language == "toml"):
        assert tomllib.loads(code)
    text = (DOCS / page).read_text(encoding="utf-8").replace("\\\n", " ")
    for line in re.findall(r"^    simstudy ([a-z].*)", text, re.M):
        name, *arguments = shlex.split(line, comments=True)
        assert typer.main.get_command(app).commands[name].make_context(name, arguments)


@pytest.mark.slow
@needs("Rscript")
def test_the_tutorial_leads_from_an_empty_folder_to_reports_in_python_and_r(simstudy):
    printed, _ = follow("tutorial.md", simstudy)
    assert re.search(r"my_estimator (ranks|ties .* place) \d of 8", printed)
    assert re.search(r"in_r ties with .*mine", printed)
    for folder in ("comparison", "results/guess", "comparison-in-r"):
        assert "lowest loss" in Path(folder, "report.html").read_text(encoding="utf-8")
    estimates = open_results("comparison-in-r").dataset["estimate"]
    in_r, in_python = (estimates.sel(estimator=e) for e in ("in_r", "mine[harvest_rate=0.3]"))
    assert in_r.notnull().mean() > 0.9
    np.testing.assert_allclose(in_r, in_python, rtol=1e-9)


@pytest.mark.slow
def test_a_methods_paper_takes_under_forty_lines_and_finds_what_the_page_says(simstudy):
    printed, names = follow("methods-paper.md", simstudy)
    page = (DOCS / "methods-paper.md").read_text(encoding="utf-8")
    assert "".join(re.findall(r"^```\w+\n(.*?)^```", page, re.S | re.M)).count("\n") < 40
    assert r"effort.contrast & q\_increment" in printed
    assert all(Path(f"{name}.pdf").stat().st_size for name in ("by-year", "by-creep", "drivers"))
    assert "Estimands" in Path("creep/report.html").read_text(encoding="utf-8")
    loss = {x["estimator"]: x["loss"] for x in open_results("yardsticks").ranking("msy").places}
    assert loss["learned"] < 0.05 < loss["observation-error"] < loss["naive"]
    years = names["results"].by_year().query("estimator == 'observation-error'")
    median = years.pivot_table("median", "year", ["q_increment", "effort.contrast"])
    assert (median[1.0].abs() < 0.05).all(axis=None)
    assert median[1.02].idxmax().between(19, 23).all()
    assert 0 < median.loc[30, (1.02, 8)] < median.loc[30, (1.02, 2)]


@pytest.mark.slow
def test_a_rule_of_under_ten_lines_leads_to_tested_advice(simstudy):
    printed, _ = follow("catch-advice.md", simstudy)
    assert Path("mine.py").read_text(encoding="utf-8").count("\n") < 10
    assert all(words in printed for words in ("mine.py:trend", "Advised catch", '"advice"'))


@pytest.mark.slow
def test_the_examples_of_a_closed_loop_run(simstudy):
    printed, names = follow("closed-loop.md", simstudy)
    assert "On fresh random numbers" in printed
    assert names["results"].complete


def test_a_study_runs_as_shards(simstudy):
    follow("clusters.md", simstudy)
    results = open_results("big")
    assert (results.complete, results.definition.replicates) == (True, 200)


def test_the_examples_of_plug_ins_run(simstudy):
    _, names = follow("plug-ins.md", simstudy)
    assert_conforms(names["resampled_catch"])
    scored = [(row["n_used"], row["median"]) for row in open_results("results/own").rows()]
    assert scored == [(50, pytest.approx(85 / 100 - 1))] * 2  # the mean catch, against r K / 4


def test_the_examples_of_plots_run(simstudy):
    follow("plots.md", simstudy)
    assert Path("figures/errors.pdf").stat().st_size
    assert "Findings" in Path("report.html").read_text(encoding="utf-8")


def test_the_example_in_the_readme_runs(simstudy):
    _, names = follow("../README.md", simstudy)
    assert "mean_catch" in names["study"].estimators
