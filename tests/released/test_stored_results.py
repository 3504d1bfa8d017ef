"""What a release stored opens whole, and can be built on. Its files are never regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from simstudy import merge_shards, open_results, read_study

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/finished"))
EXACT = ("status", "draws")
# Another processor rounds differently, so its search stops at another point of a flat optimum.
TOLERANCE = {"truth": 1e-12, "nll": 1e-6, "estimate": 1e-4, "lower": 1e-4, "upper": 1e-4}


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "release"))


@pytest.fixture
def stored(release):
    return xr.load_dataset(release / "finished" / "results.nc", engine="h5netcdf")


def assert_holds(results, stored):
    """Require every stored value, bit for bit, among whatever else the results hold."""
    held = results.dataset.sel(estimator=stored["estimator"], replicate=stored["replicate"])
    for name in stored.data_vars.keys() - {"message"}:
        xr.testing.assert_equal(held[name], stored[name])
    texts = [data["messages"].to_numpy()[data["message"]] for data in (held, stored)]
    np.testing.assert_array_equal(*texts)


def test_a_finished_folder_opens_with_its_summary(release, stored):
    results = open_results(release / "finished")
    assert results.complete
    assert_holds(results, stored)
    summary = pd.read_csv(release / "finished" / "summary.csv")
    pd.testing.assert_frame_equal(results.summary()[summary.columns], summary, rtol=1e-12)


def test_shards_open_and_merge(release, stored):
    assert_holds(open_results(release / "shards"), stored)
    assert_holds(merge_shards(release / "shards"), stored)


@pytest.mark.parametrize("folder", ["finished", "shards"])
def test_the_commands_read_it(folder, release, stored, simstudy):
    folder = release / folder
    assert "Relative error in msy" in simstudy("summary", folder).out
    fits = stored["status"].size
    assert f"Complete: {fits} of {fits}" in simstudy("status", folder).out
    assert simstudy("report", folder).status == 0
    assert "observation-error" in (folder / "report.html").read_text(encoding="utf-8")
    fox = next(label for label in stored["scenario"].to_numpy() if label.startswith("fox"))
    which = {"scenario": fox, "estimator": "observation-error", "replicate": 3}
    replayed = simstudy("replay", folder, "--json", *(f"--{k}={v}" for k, v in which.items()))
    expected = stored["estimate"].sel(which).sel(quantity="msy").item()
    assert json.loads(replayed.out)["estimates"]["msy"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("folder", ["finished", "shards"])
def test_it_takes_more_replicates_and_another_estimator(folder, release, stored, caplog):
    caplog.set_level("INFO")
    study = read_study(release / "study.toml")
    study = study.replace(replicates=14, estimators=study.estimators | {"new": "process-error"})
    results = study.run(release / folder)
    assert f"{stored['status'].size} fits are done already" in caplog.text
    assert results.complete
    assert results.dataset.sizes["replicate"] == 14
    assert_holds(results, stored)


def test_its_study_file_gives_the_same_estimates(release, stored):
    again = read_study(release / "study.toml").run().dataset
    for name in EXACT:
        xr.testing.assert_equal(again[name], stored[name])
    if "ages" in stored["scenario"]:
        # Its F_MSY is at a flat peak. Yields that agree to 1e-12 place that to sqrt(2e-12).
        own = {"scenario": "ages", "quantity": ["b_over_b_msy", "f_over_f_msy"]}
        truths = again["truth"].sel(own), stored["truth"].sel(own)
        xr.testing.assert_allclose(*truths, rtol=np.sqrt(2 * TOLERANCE["truth"]), atol=0)
        again["truth"].loc[own] = stored["truth"].sel(own)
    if "state-space" in stored["estimator"]:
        assert_as_likely(again.sel(estimator="state-space"), stored.sel(estimator="state-space"))
        again, stored = (data.drop_sel(estimator="state-space") for data in (again, stored))
    for name, tolerance in TOLERANCE.items():
        xr.testing.assert_allclose(again[name], stored[name], rtol=tolerance, atol=0)


def assert_as_likely(again, stored):
    """Require what the manual promises on another processor: an equal likelihood, and what follows.

    A point z standard errors from an optimum is z^2 / 2 worse in nll. Two points that are within
    1e-6 of the best are therefore at most 2 sqrt(2e-6), or 0.003, standard errors apart.
    """
    xr.testing.assert_allclose(again["nll"], stored["nll"], rtol=0, atol=1e-6)
    errors = {side: abs(stored[side] - stored["estimate"]) / 1.96 for side in ("lower", "upper")}
    errors["estimate"] = np.fmin(*errors.values())
    for name, error in errors.items():
        is_open = ~np.isfinite(stored[name])
        xr.testing.assert_equal(again[name].where(is_open), stored[name].where(is_open))
        assert (is_open | (abs(again[name] - stored[name]) <= 2 * np.sqrt(2e-6) * error)).all()
