import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.random import default_rng

from estimators.assessment import assess
from operating_models import Index, Schaefer
from simstudy import InputError, Stock, read_stock
from tests.browser import assert_reads_well
from tests.studies import needs

CATCH = [40, 60, 80, 100, 120, 140, 150, 150, 140, 120, 100, 80, 60, 50, 40, 40, 40, 50, 60, 70]
S = Schaefer(r=0.4, K=1000, q=0.01, catch=CATCH, first_year=2001, observation_sd=0.03)


def quickly(stock, out=None, **how):
    return assess(stock, out, replicates=1, **how)


def warned(found, phrase):
    return any(phrase in warning for warning in found.warnings)


def simulated(**changes):
    return S.replace(**changes).simulate(default_rng(1), 1).data[0]


def test_hake_is_well_determined_and_its_files_agree_with_the_findings(tmp_path):
    hake = read_stock("hake")
    name = "<script>alert(1)</script> $x_$ {n}"
    stock = Stock(hake.year, hake.catch, {name: hake.index}, name=name, units=name)
    found = assess(stock, tmp_path, replicates=12, answer="ensemble")
    assert (found.determined, found.recommended) == ("well", "ensemble")
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page + found._repr_html_()
    text = html.unescape(page)
    assert text.index(found.findings[0]) < text.index("<img")
    assert all(warning in text for warning in found.warnings)
    assert "one-way trip" not in text
    assert "261 (243 to 278)" in text
    assert not re.search("at_bound|e_msy|b_over", re.sub("base64,.*", "", text))

    draws = found.fits["ensemble"].quantities
    assert f"{np.mean(draws['b_over_b_msy'] < 1):.0%}." in found.findings[0]
    assert f"{np.mean(draws['f_over_f_msy'] > 1):.0%}." in found.findings[1]
    assert "limits {:.0f} to {:.0f}".format(*found.intervals["msy"]) in found.findings[2]
    assert (
        text.index("<img") < text.index("Catch options for 1989") < text.index("Other methods</h2")
    )
    assert f"{found.estimates['msy']:.0f} (MSY)" in text  # a projected catch
    limits = pd.read_csv(tmp_path / "limits.csv").query("quantity == 'msy'")
    held = limits.groupby("estimator")["coverage"].mean()
    assert held["ensemble"] > 0.9 > held["observation-error"]
    assert f"observation-error {held['observation-error']:.0%}" in found.findings[-2]

    with xr.open_dataset(tmp_path / "results.nc") as stored:
        wanted = {"observation error", "process error", "both errors", "effort creep", "Fox shape"}
        assert wanted <= set(stored["scenario"].values)
        of_msy = stored.sel(quantity="msy", estimator="effort-averaging")
        losses = np.minimum(abs(of_msy["relative_error"]), 1).where(of_msy["status"] <= 1, 1)
    assert f"effort-averaging {float(losses.mean()):.0%}" in found.findings[-1]
    assert (
        len(pd.read_csv(tmp_path / "summary.csv").query("quantity == 'msy'")) == losses.shape[0] * 6
    )
    fits = pd.read_csv(tmp_path / "fits.csv").set_index(["estimator", "quantity"])
    assert fits["estimate"]["process-error", "msy"] == pytest.approx(267.16, rel=1e-4)


def test_lobster_is_poorly_determined_but_still_gets_closed_limits():
    found = quickly("lobster")
    assert (found.determined, found.recommended) == ("poorly", "learned")
    assert any("no lower 95% limit" in finding for finding in found.findings)
    assert np.isfinite(found.intervals["msy"]).all()
    assert found.probabilities["overfished"] > 0.9
    assert not warned(found, "different sides")


def test_a_flat_index_gets_an_answer_that_is_said_to_be_the_priors():
    found = quickly(Stock(range(2001, 2021), [50] * 20, [2.0] * 20))
    assert found.determined == "poorly"
    assert warned(found, "rests mostly on the priors")
    assert warned(found, "the error of the index below what its prior allows")


def test_the_creep_scenario_looks_like_the_real_data_but_hides_a_worse_stock():
    stock = read_stock("hake")
    found = quickly(stock)
    creep, plain = (found._truths[label].model for label in ("effort creep", "observation error"))
    index = creep.replace(observation_sd=0).simulate(default_rng(1), 1).data.index[0]
    assert abs(np.log(index / stock.index).mean()) < 1e-6
    depletions = [m.simulate(default_rng(1), 1).truth["depletion"] for m in (creep, plain)]
    assert depletions[0] < 0.9 * depletions[1]


@pytest.mark.slow
def test_a_depleted_start_is_noticed_unless_the_user_sets_it():
    stock = simulated(initial=0.4, catch=[0.7 * catch for catch in CATCH])
    found = quickly(stock)
    estimates = found.fits["observation-error"].estimates
    assert estimates["msy"] == pytest.approx(100, rel=0.1)
    assert warned(found, "not taken as unfished in 2001")
    fits = quickly(stock, initial=0.5).fits
    assert fits["state-space"].estimator.initial == fits["ensemble"].estimates["initial"] == 0.5


def test_a_trend_in_catchability_is_noticed_and_tested():
    found = quickly(simulated(catchability="multiplicative", q_increment=1.03), initial=1)
    percent = re.search(r"changes by (\S+)% a year", " ".join(found.warnings)).group(1)
    assert float(percent) == pytest.approx(3, abs=0.5)
    assert "fitted trend in q" in found.results.definition.scenarios


def test_the_longest_index_sets_the_unit_of_effort():
    cpue = {"cpue": Index(q=2.0, observation_sd=0.1)}
    stock = simulated(index_name="survey", index_years=range(2010, 2020), other_indices=cpue)
    found = quickly(stock)
    assert found.stock.index_names == ("cpue", "survey")
    assert found.fits["observation-error"].estimates["e_msy"] == pytest.approx(0.1, rel=0.2)
    assert not {"error", "skipped"} & set(found.results.outcomes()["status"])


def test_a_users_estimator_is_fitted_and_ranked():
    def mean_catch(stock):
        return {"msy": stock.catch.mean()}

    found = quickly(simulated(), estimators={"ensemble": mean_catch}, isolate=False)
    assert found.fits["ensemble"].estimates["msy"] == np.mean(CATCH)
    assert ", ensemble " in found.findings[-1]
    assert found.fits[found.recommended].estimates == found.estimates


@pytest.mark.parametrize(
    ("stock", "how", "phrase"),
    [
        ("anchovy", {}, "catch of every year"),
        (Stock([1, 2, 3], [5, 5, 5], [3, 2, 1]), {}, "at least 4 index values"),
        ("hake", {"initial": "unfished"}, "initial should"),
        ("hake", {"priors": {"k": 3000}}, "Did you mean 'K'"),
        ("hake", {"estimators": {"ricker": "ricker"}}, "in every assessment"),
        ("hake", {"answer": "ricker"}, "takes a posterior with joint draws"),
        ("hake", {"interim": -5}, "The interim catch must be"),
        ("hake", {"quick": True, "estimators": {"mine": "naive"}}, "fits no other"),
        ("hake", {"estimators": {"mine": "rickr"}}, "Did you mean 'ricker'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, stock, how, phrase):
    with pytest.raises(InputError, match=phrase):
        quickly(stock, tmp_path / "out", **how)
    assert not (tmp_path / "out").exists()


def test_the_command_reads_a_file_and_prints_the_finding(simstudy):
    stock = simulated()
    table = pd.DataFrame({"Yr": stock.year, "Landings (t)": stock.catch, "CPUE": stock.index})
    table.to_csv("my stock.csv", sep=";", decimal=",", index=False)
    run = simstudy("assess", "my stock.csv", "--out", "found", "--replicates", 2)
    assert run.status == 0
    assert "well determined" in run.out
    assert run.out.splitlines()[0] in html.unescape(Path("found/report.html").read_text("utf-8"))
    assert {"results.nc", "summary.csv"} <= {path.name for path in Path("found").iterdir()}


@pytest.mark.usefixtures("no_page")
def test_the_command_prints_json_for_a_script(simstudy):
    run = simstudy("assess", "hake", "--json", "--replicates", 1, "--prior", "r.range=0.3,0.4")
    found = json.loads(run.out)
    assert set(found["probabilities"]) == {"overfished", "overfishing"}
    lower, upper = found["intervals"]["r"]
    assert 0.28 < lower < found["estimates"]["r"] < upper < 0.42
    assert all(warning in run.err for warning in found["warnings"])


def test_the_command_refuses_settings_for_no_estimator(simstudy):
    run = simstudy("assess", "hake", "--set", "initial=0.5")
    assert (run.status, list(Path().iterdir())) == (2, [])
    assert "use --initial" in run.err


@pytest.mark.usefixtures("no_page")
def test_the_answer_is_printed_before_any_other_method_is_fitted(simstudy, monkeypatch):
    def stop(*_):
        raise InputError("stopped")

    monkeypatch.setattr("simstudy.assessment.running.reference_fit", stop)
    assert "The chance that hake was overfished" in simstudy("assess", "hake").out
    assert simstudy("assess", "hake", "--quick").status == 0


def test_stocks_that_are_fits_at_a_bound_do_not_test_the_limits():
    found = quickly(Stock(range(2001, 2021), [50] * 20, np.linspace(1, 2, 20)))
    assert found.fits["observation-error"].status == "at_bound"
    assert "observation error" not in found._limits.definition.scenarios
    assert "fits at a bound are left out" in found.findings[-2]


@pytest.mark.slow
@needs("chromium")
def test_a_browser_shows_the_report_whole(tmp_path):
    quickly("albacore", tmp_path)
    assert "overfished" in assert_reads_well(tmp_path / "report.html", tmp_path)["text"]
