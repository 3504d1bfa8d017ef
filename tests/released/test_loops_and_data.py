"""A release's closed loop can be built on, and its scenarios give the same data and truth."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from simstudy import InputError, merge_shards, open_results, read_study

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/loop.toml"))
# Stock reduction finds F_MSY by comparing yields, which settles only half of its digits. The
# release itself gives data that differ by 6e-8 between two kinds of processor.
AT_A_FLAT_PEAK = {"ages": 1e-6}
PATHS = ("biomass", "catch", "advice", "decision", "status", "truth")


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "release"))


@pytest.fixture
def stored(release):
    return open_results(release / "loop").dataset.load()


def test_a_loop_opens_with_its_paths_and_its_metrics(release):
    results = open_results(release / "loop")
    assert results.complete
    file = xr.load_dataset(release / "loop" / "results.nc", engine="h5netcdf")
    for name in PATHS:
        np.testing.assert_array_equal(results.dataset[name], file[name])
    metrics = pd.read_csv(release / "loop" / "metrics.csv")
    found = metrics[["scenario", "procedure", "metric"]].merge(results.metrics())
    pd.testing.assert_frame_equal(found[metrics.columns], metrics, rtol=1e-12)


def test_the_commands_read_a_loop(release, simstudy):
    assert "two-over-three" in simstudy("summary", release / "loop").out
    assert "Complete: 72 of 72" in simstudy("status", release / "loop").out
    assert simstudy("report", release / "loop").status == 0
    assert "two-over-three" in (release / "loop" / "report.html").read_text(encoding="utf-8")


def test_a_loop_takes_more_replicates_and_another_procedure_in_shards(release, stored):
    loop = read_study(release / "loop.toml")
    # One procedure met a limit on the catch that has since been corrected.
    with pytest.raises(InputError, match="'two-over-three' met an earlier release's limit"):
        loop.replace(replicates=14).run(release / "loop")
    xr.testing.assert_equal(open_results(release / "loop").dataset.load(), stored)
    loop.run(release / "loop", redo=["two-over-three"])
    stored = stored.sel(procedure=["rb", "fitted"])
    loop = loop.replace(replicates=14, procedures=loop.procedures | {"new": "islope"})
    for shard in (1, 2):
        loop.run_shard(release / "loop", shard, 2)
    results = merge_shards(release / "loop")
    assert results.complete
    assert results.dataset.sizes["replicate"] == 14
    held = results.dataset.sel(procedure=stored["procedure"], replicate=stored["replicate"])
    for name in PATHS:
        xr.testing.assert_equal(held[name], stored[name])


def test_its_file_gives_the_same_loop_until_a_path_meets_the_old_limit(release, stored):
    before = (stored["catch"] > 0.8999 * stored["biomass"]).cumsum("year") == 0
    assert 0.9 < before.mean() < 1
    again, stored = (
        x.where(before) for x in (read_study(release / "loop.toml").run().dataset, stored)
    )
    for procedure, tolerance in {"two-over-three": 1e-9, "rb": 1e-9, "fitted": 1e-4}.items():
        ours, theirs = (paths.sel(procedure=procedure) for paths in (again, stored))
        for name in PATHS:
            xr.testing.assert_allclose(ours[name], theirs[name], rtol=tolerance, atol=0)


def test_its_scenarios_give_the_same_data_and_truth(release, tmp_path):
    study = read_study(release / "study.toml")
    count = pd.read_csv(release / "data.csv")["replicate"].max() + 1
    for file in study.replace(replicates=count).export(tmp_path / "again" / "data.csv"):
        theirs = pd.read_csv(release / file.name)
        ours = pd.read_csv(file)[theirs.columns]
        assert len(ours) == len(theirs)
        for label, rows in theirs.groupby("scenario").groups.items():
            tolerance = AT_A_FLAT_PEAK.get(label, 1e-12)
            pd.testing.assert_frame_equal(ours.loc[rows], theirs.loc[rows], rtol=tolerance, atol=0)
