"""Refit one estimator, drop one, and add replicates until they are enough."""

import logging
from pathlib import Path

import pytest
import xarray as xr

from simstudy import InputError, drop_estimator, open_results
from simstudy.results.folder import Folder
from tests.studies import TOML, assert_same, hake, small_study

RUN = ("run", "s.toml", "--out", "out", "--no-figures", "--workers", 1)


def of(label):
    return open_results("out").dataset[["estimate", "status"]].sel(estimator=label)


def test_redo_refits_one_estimator_and_an_interruption_loses_nothing(simstudy, monkeypatch):
    Path("s.toml").write_text(TOML + '[estimators.mine]\nmethod = "mine.py"')
    Path("mine.py").write_text("def estimate(stock):\n    return {'msy': 1.0}")
    simstudy(*RUN)
    other, stored = of("regression"), Path("out/results.nc").read_bytes()
    Path("mine.py").write_text("def estimate(stock):\n    return {'msy': 2.0}")
    assert "--redo" in simstudy(*RUN).err
    assert "Did you mean 'mine'" in simstudy(*RUN, "--redo", "mime").err

    def full_disk(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patched:
        patched.setattr(Folder, "commit", full_disk)
        assert simstudy(*RUN, "--redo", "mine").status == 1
    assert Path("out/results.nc").read_bytes() == stored
    assert list(Path("out/parts").glob("*.npz"))
    assert simstudy(*RUN, "--redo", "mine").status == 0
    assert (of("mine")["estimate"].sel(quantity="msy") == 2).all()
    xr.testing.assert_equal(of("regression"), other)
    assert simstudy(*RUN).status == 0


def test_dropping_leaves_the_study_that_never_had_it(tmp_path):
    study = small_study()
    study.run(tmp_path)
    left = drop_estimator(tmp_path, "effort-averaging")
    assert left.table().equals(study.replace(estimators=["process-error"]).run().table())


def test_precision_adds_replicates_until_every_median_is_known(tmp_path):
    results = small_study().run(tmp_path, precision=0.01)
    count = results.definition.replicates
    assert small_study().run().summary()["median_mcse"].max() > 0.01
    assert results.summary()["median_mcse"].max() < 0.01
    assert_same(tmp_path, small_study(replicates=count).run())


def test_precision_stops_at_its_cap_and_names_the_cells(caplog):
    with caplog.at_level(logging.WARNING):
        results = small_study().run(precision=1e-4, max_replicates=100)
    assert results.definition.replicates == 100
    assert "msy by process-error in noisy" in caplog.text


@pytest.mark.parametrize(
    "flags", [("--precision", 0), ("--precision", 0.1, "--shard", "1/2"), ("--max-replicates", 9)]
)
def test_a_precision_that_cannot_be_met_is_refused(simstudy, flags):
    Path("s.toml").write_text(TOML)
    run = simstudy(*RUN, *flags)
    assert (run.status, "precision" in run.err) == (2, True)


def test_a_fitted_scenario_whose_last_digits_have_moved_still_takes_more_replicates(tmp_path):
    first = small_study(scenarios={"s": hake()}).run(tmp_path)
    more = small_study(scenarios={"s": hake(r=0.37 + 1e-15)}, replicates=50).run(tmp_path)
    xr.testing.assert_equal(more.errors()[..., :40], first.errors())
    with pytest.raises(InputError, match="r of scenario 's'"):
        small_study(scenarios={"s": hake(r=0.3700001)}, replicates=50).run(tmp_path)


def test_data_that_a_correction_has_changed_are_not_made_again(simstudy, monkeypatch):
    small_study().run("out")
    monkeypatch.setattr(type(hake()), "_corrections", lambda self: ["growth is now right"])
    Path("far.csv").write_text("scenario,replicate,msy\nquiet,0,1\n")
    for run in (simstudy("replay", "out"), simstudy("import", "out", "far.csv", "--as", "far")):
        assert (run.status, "before a correction: growth is now right" in run.err) == (2, True)
