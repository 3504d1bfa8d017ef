import contextlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from estimators import ProcessError
from simstudy import InputError, Stock, Study, import_estimates, open_results, write_report
from tests.studies import TOML, hake

STUDY = 'series = ["biomass"]' + TOML.replace("hake]", '"=hake"]').replace("= 40", "= 12")


@pytest.fixture
def estimates(simstudy):
    """Run a study, and fit its exported data as a colleague would."""
    Path("s.toml").write_text(STUDY)
    assert simstudy("run", "s.toml", "--out", "out", "--no-figures").status == 0
    assert simstudy("export", "s.toml", "--out", "data.csv").status == 0
    data, rows = pd.read_csv("data.csv", converters={"catch": float, "index": float}), []
    assert list(data) == ["scenario", "replicate", "year", "catch", "index", "effort", "data_id"]
    for (scenario, replicate), own in data.groupby(["scenario", "replicate"]):
        fit = ProcessError().fit(Stock(own["year"], own["catch"], own["index"]))
        yearly = zip(own["year"], fit.series()["biomass"], strict=False)
        rows.append(
            {"scenario": scenario, "replicate": replicate, "status": fit.status, **fit.estimates}
            | {f"biomass[{year}]": value for year, value in yearly}
        )
    return pd.DataFrame(rows).sample(frac=1, random_state=1)


def bring_in(simstudy, table):
    table.to_csv("theirs.csv", index=False)
    return simstudy("import", "out", "theirs.csv", "--as", "theirs")


def test_data_fitted_outside_and_imported_in_pieces_equal_the_same_fits_inside(simstudy, estimates):
    assert pd.read_csv("data-truth.csv")["msy"].tolist() == pytest.approx([260.85] * 12)
    assert bring_in(simstudy, estimates[:5]).status == 0
    assert open_results("out").summary().query("estimator == 'theirs'")["n_pending"].iloc[0] == 7
    assert bring_in(simstudy, estimates[3:]).status == 0
    assert simstudy("run", "s.toml", "--out", "out", "--no-figures").status == 0
    data = open_results("out").dataset
    for name in ("estimate", "relative_error", "status", "series_estimate"):
        np.testing.assert_array_equal(*(data[name].sel(estimator=e) for e in data["estimator"]))


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("scenario", "cod", "Unknown scenario 'cod'"),
        ("replicate", 12, "Replicates run from 0 to 11"),
        ("replicate", 2, "It repeats line 2"),
        ("msy", "26O", "26O"),
        ("status", "fine", "Unknown status"),
    ],
)
def test_a_wrong_row_is_refused_by_line_and_changes_nothing(
    simstudy, estimates, column, value, cause
):
    before = {file: file.read_bytes() for file in Path("out").glob("*.*")}
    wrong = estimates.astype(object).reset_index(drop=True)
    wrong.loc[4, column] = value
    run = bring_in(simstudy, wrong)
    assert run.status == 2
    assert "theirs.csv, line 6" in run.err
    assert cause in run.err
    assert {file: file.read_bytes() for file in Path("out").glob("*.*")} == before


def test_an_import_never_replaces_an_estimate(simstudy, estimates):
    bring_in(simstudy, estimates)
    assert "simstudy drop" in bring_in(simstudy, estimates.assign(msy=1.0)).err
    assert simstudy("import", "out", "theirs.csv", "--as", "regression").status == 2
    assert simstudy("drop", "out", "theirs").status == 0
    assert bring_in(simstudy, estimates.assign(msy=1.0)).status == 0


@pytest.fixture
def bring(tmp_path):
    """Import some text into a small study with the years 1965 to 1988, and return the fits."""
    study = Study({"a": hake()}, ["naive"], 20, series=["biomass", "f_over_f_msy"])
    study.run(tmp_path / "out")

    def imported(text, label="far"):
        (tmp_path / "far.csv").write_text(text, encoding="utf-8")
        results = import_estimates(tmp_path / "out", tmp_path / "far.csv", label)
        return results.dataset.sel(scenario="a", estimator=label)

    imported.study, imported.out = study, tmp_path / "out"
    return imported


def given(fits, replicate=0):
    return fits["estimate"].sel(replicate=replicate).to_series().dropna().to_dict()


def test_two_files_under_one_label_add_up(bring):
    bring("scenario,replicate,depletion\na,0,0.5\na,1,0.6\n")
    fits = bring("scenario,replicate,r\na,0,0.3\na,1,NA\na,2,0.2\n")
    assert [given(fits, i) for i in range(3)] == [
        {"r": 0.3, "depletion": 0.5},
        {"depletion": 0.6},
        {"r": 0.2},
    ]
    assert fits["status"][:4].to_numpy().tolist() == [0, 0, 0, 7]
    assert np.isfinite(fits["relative_error"].sel(replicate=0)).sum() == 2


def test_a_few_imported_rows_do_not_thin_a_ranking_unannounced(bring):
    before = open_results(bring.out).ranking("depletion").places
    bring("scenario,replicate,msy\n" + "".join(f"a,{i},250\n" for i in range(5)))
    results = open_results(bring.out)
    assert results.ranking("depletion").places[0]["loss"] == before[0]["loss"]
    (own,) = (place for place in results.ranking().places if place["estimator"] == "naive")
    assert own["seconds_per_fit"] == before[0]["seconds_per_fit"]
    write_report(results, bring.out / "report.html")
    assert (bring.out / "report.html").read_text().count("5 of 20 replicates") == 1


def test_a_single_value_and_a_series_that_ends_early_are_each_kept_as_given(bring):
    head = "scenario,replicate,f_over_f_msy,f_over_f_msy[1986],f_over_f_msy[1988]\n"
    fits = bring(head + "a,0,1.5,0.7,0.9\na,1,,0.7,\na,2,,0.7,0.9\n")
    assert [given(fits, i) for i in range(3)] == [{"f_over_f_msy": 1.5}, {}, {"f_over_f_msy": 0.9}]
    assert (fits["status"][:3] == 0).all()
    series = fits["series_estimate"].sel(series="f_over_f_msy", year=[1986, 1987, 1988])
    np.testing.assert_array_equal(series[:, :2].T, [[0.7, np.nan, 0.9], [0.7, np.nan, np.nan]])


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("msy,msy_lower,msy_upper", "9,12,7", "order of the limits"),
        ("msy,b_msy", "9,-9999", "b_msy cannot be -9999"),
        ("msy,msy_se", "9,-0.2", "msy_se cannot be -0.2"),
        ("msy,msy_lower", "9,-99", "msy_lower cannot be -99"),
        ("msy,biomass[1970]", "9,-1", r"biomass\[1970\] cannot be -1"),
        ("msy,biomass[1900]", "9,1", "run from 1965 to 1988"),
        ("msy", "Inf", "msy is infinite"),
        ("msy,Bmsy", "9,1", "Did you mean 'b_msy'"),
        ("msy,MSY", "9,1", "are one column"),
        ("harvest", "9", "Unknown quantity 'harvest'"),
    ],
)
def test_what_cannot_be_an_estimate_is_refused(bring, columns, cells, cause):
    with pytest.raises(InputError, match=cause):
        bring(f"scenario,replicate,{columns}\na,0,{cells}\n")


def test_a_file_is_read_as_it_was_meant_however_it_was_saved(bring):
    plain = bring("scenario,replicate,msy,K,biomass[1975]\na,0,1512.25,,3.5\na,1,2.5,7,\n", "plain")
    assert given(plain) == {"msy": 1512.25}
    head = '"scenario" "replicate" "msy" "K" "biomass.1975."\n'
    by_r = head + '"1" "a" 0 1512.25 NA 3.5\n"2" "a" 1 2.5 7 NA\n'
    forms = [
        by_r,
        by_r.upper(),
        by_r.replace(" ", "\t"),
        "Run 3\n\nSCENARIO,Replicate,MSY,k,Biomass 1975,aic,notes\n"
        'a,0,"1,512.25",#N/A,3.5,1,x\n\na,1,2.5,7,n/a,,\n',
        "sep=;\nscenario;replicate;msy;K;biomass[1975]\na;1;2,5;7;\n;;;;\na;0;1\u00a0512,25;;3,5\n",
    ]
    for number, text in enumerate(forms):
        other = bring(text, f"form {number}")
        for name in ("estimate", "series_estimate", "status"):
            np.testing.assert_array_equal(other[name], plain[name])


@pytest.mark.parametrize("change", [{"seed": 2}, {"scenarios": {"a": hake(r=0.4)}}, "numbers"])
def test_estimates_from_other_data_are_refused(bring, change, tmp_path):
    def estimates(study, shift=0):
        study.replace(replicates=3).export(tmp_path / "data.csv")
        rows = pd.read_csv(tmp_path / "data.csv").drop_duplicates("data_id")
        rows = rows.assign(msy=250, replicate=rows["replicate"] + shift)
        return rows[["scenario", "replicate", "data_id", "msy"]].to_csv()

    other = (
        estimates(bring.study, 1)
        if change == "numbers"
        else estimates(bring.study.replace(**change))
    )
    with pytest.raises(InputError, match="line 2: Its data_id is not that of this replicate"):
        bring(other)
    assert given(bring(estimates(bring.study)), 2) == {"msy": 250}


def test_a_wrong_file_is_refused_without_reading_it_all(bring):
    with pytest.raises(InputError, match="later lines were not read"):
        bring("scenario,replicate,msy\n" + "b,0,1\n" * 200 + '"unclosed\n' + "1,2\n" * 9)
    with pytest.raises(InputError, match="10,000 columns"):
        bring("scenario,replicate," + ",".join(f"x{i}" for i in range(40_000)))


def test_an_export_that_would_fill_the_disk_is_refused(monkeypatch, tmp_path):
    study = Study({"a": hake()}, ["naive"], 50, series=["biomass"])
    size = sum(path.stat().st_size for path in study.export(tmp_path / "data.csv"))
    for free, outcome in (
        (1.2, contextlib.nullcontext()),
        (0.8, pytest.raises(InputError, match="disk")),
    ):
        usage = SimpleNamespace(free=free * size)
        monkeypatch.setattr("shutil.disk_usage", lambda path, usage=usage: usage)
        with outcome:
            study.export(tmp_path / "again.csv")
