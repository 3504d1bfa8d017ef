"""Made-up files that invite a wrong reading. Each holds one of two stocks, and MSY tells which."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

FIRST, SECOND = 101.14, 120.85  # by an independent fit with SciPy


@pytest.fixture(autouse=True)
def cases(simstudy, tmp_path):
    shutil.copytree(Path(__file__).with_name("cases"), tmp_path, dirs_exist_ok=True)


def answer(simstudy, command):
    if ".rds" in command:
        pytest.importorskip("rdata")
    ran = simstudy(*shlex.split(command), "--json")
    assert ran.status == 0, ran.err
    return json.loads(ran.out) | {"err": ran.err}


@pytest.mark.parametrize(
    ("command", "msy", "said"),
    [
        ("species.csv --catch cod_catch", FIRST, "Not used: 'haddock_catch', 'haddock_cpue'"),
        ("scratch.csv", FIRST, "Not used: 'column 4'"),
        ("spict_dte.rds", FIRST, "obsE in 2020 cover 0.5 of a year"),
        ("spict_nseasons.rds", FIRST, "20 years, 0 to 19"),
        ("jabba_no_se.rds", FIRST, "index from 'cpue'."),
        ("recruits.csv", SECOND, "Not used: 'Recruitment index'"),
        ("long.csv", SECOND, "sum of those 2 columns"),
        ("long.csv --catch 1 --catch 2 --index 3", SECOND, "sum of those 2 columns"),
        ("padded.csv", SECOND, "'Current stock abundance', 'Index Reference'"),
        ("winter.rds", SECOND, "20 values, 2001 to 2020, at the start of the year"),
        ("previous_tac.csv --cv 'CV Abundance index'", SECOND, "by year: 'M'"),
    ],
)
def test_it_is_read_as_it_was_meant(simstudy, command, msy, said):
    found = answer(simstudy, f"fit {command}")
    assert (round(found["estimates"]["msy"], 2), found["status"]) == (msy, "ok")
    assert said in found["err"]


@pytest.mark.parametrize(
    ("file", "msy", "flags"),
    [
        ("total.csv", FIRST, ["--catch total"]),
        ("allowable.csv", SECOND, ["--catch Tonnes"]),
        ("numbers.csv", SECOND, ['--catch "Catch biomass"', '--catch "Catch numbers"']),
        (
            "discard_biomass.csv",
            SECOND,
            ['--catch Landings --catch "Discard biomass"', "--catch Landings"],
        ),
    ],
)
def test_a_refusal_prints_commands_of_which_the_first_is_right(simstudy, file, msy, flags):
    ran = simstudy("fit", file)
    commands = [line.strip() for line in ran.err.splitlines() if line.startswith("  simstudy")]
    assert (ran.status, commands) == (2, [f"simstudy fit {file} {own}" for own in flags])
    found = answer(simstudy, commands[0].removeprefix("simstudy"))
    assert round(found["estimates"]["msy"], 2) == msy


@pytest.mark.parametrize(
    ("file", "phrase"),
    [("synthesis.dat", "Stock Synthesis"), ("spict_zero.rds", "in 2008, which SPiCT takes as a")],
)
def test_what_cannot_be_fitted_is_refused_by_name(simstudy, file, phrase):
    pytest.importorskip("rdata")
    ran = simstudy("fit", file)
    assert (ran.status, phrase in ran.err) == (2, True)


def test_the_errors_of_spicts_effort_weight_the_catch_rate(simstudy):
    pytest.importorskip("rdata")
    header, *rows = Path("base.csv").read_text().split()
    errors = (f"{row},{3 if place < 5 else 1}" for place, row in enumerate(rows))
    Path("weighted.csv").write_text("\n".join([f"{header},se", *errors]))
    meant = answer(simstudy, "fit weighted.csv --se se")["estimates"]["msy"]
    found = answer(simstudy, "fit spict_stdevface.rds")["estimates"]["msy"]
    assert found == pytest.approx(meant, rel=1e-6)
    assert abs(meant - FIRST) > 0.1


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("recruits.csv --rule chr", 63),
        ("winter.rds --rule two-over-three", 101.6),
        ("true_zero.csv --rule two-over-three", 48),
        ("previous_tac.csv --rule islope", 40.74),
        ("previous_tac.csv --rule two-over-three", 45.17),
        ("previous_tac.csv --rule itarget", 83.74),
    ],
)
def test_rules_get_the_data_that_were_meant(simstudy, command, advice):
    assert float(f"{answer(simstudy, f'advise {command}')['advice']:.4g}") == advice


def test_dlmtools_older_names_are_known(simstudy):
    text = Path("previous_tac.csv").read_text().replace("Previous TAC,40\n", "")
    text = text.replace("Last Historical Year", "LHYear") + "MPrec,40\n"
    Path("old.csv").write_text(text)
    assert round(answer(simstudy, "advise old.csv --rule itarget")["advice"], 2) == 83.74
    assert round(answer(simstudy, "advise old.csv --rule islope")["advice"], 2) == 40.74


def test_a_zero_is_never_counted_or_skipped_in_silence(simstudy):
    command = "advise true_zero.csv --rule two-over-three"
    assert "If there was no survey, give --missing 0" in answer(simstudy, command)["err"]
    assert "raises the advice" in answer(simstudy, f"{command} --missing 0")["err"]


def test_an_index_before_the_catch_sets_the_trigger(simstudy):
    rows = [line.split(",") for line in Path("early_index.csv").read_text().split()[1:]]
    lowest = min(float(index) for _, catch, index in rows if index and not catch)
    steps = answer(simstudy, "advise early_index.csv --rule rb")["steps"]
    assert steps["i_trigger"] == pytest.approx(1.4 * lowest)


def test_rb_needs_no_catch_once_it_has_the_previous_advice(simstudy):
    Path("survey.csv").write_text("year,index\n2016,1\n2017,4\n2018,4\n2019,6\n2020,6\n")
    assert answer(simstudy, "advise survey.csv --rule rb --set previous=50")["advice"] == 50
    assert "previous" in simstudy("advise", "survey.csv", "--rule", "rb").err
    assert "is a catch column" in simstudy("fit", "survey.csv").err
