import errno
import random
import shutil
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from estimators import EffortAveraging, ProcessError
from simstudy import InputError, merge_shards, open_results, read_study
from simstudy.engine.tasks import Recipe
from tests.studies import TOML, assert_same, hake, small_study, start, wait_until

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture(scope="module")
def whole():
    return small_study().run()


@pytest.fixture
def fitted(monkeypatch):
    """Record every fit that a run does."""
    record, perform = [], Recipe.perform

    def recording(recipe, task, *rest):
        record.extend((task.scenario, e, row) for e in task.keys for row in task.replicates)
        return perform(recipe, task, *rest)

    monkeypatch.setattr(Recipe, "perform", recording)
    return record


@pytest.mark.parametrize(
    ("first", "left"),
    [
        ({}, 0),
        ({"replicates": 25}, 60),
        ({"estimators": [ProcessError()]}, 80),
        ({"scenarios": {"quiet": hake()}}, 80),
    ],
)
def test_a_larger_study_computes_only_what_is_new(first, left, whole, fitted, tmp_path):
    small_study(**first).run(tmp_path)
    fitted.clear()
    small_study().run(tmp_path, workers=3)
    assert len(fitted) == left
    assert_same(tmp_path, whole)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"quantities": ["msy"]}, "quantities was"),
        ({"scenarios": {"quiet": hake(r=0.4)}}, "r of scenario 'quiet' was 0.37 and is now 0.4"),
        ({"scenarios": {"quiet": hake(catch=[9.0] * 24)}}, "catch of scenario 'quiet' has changed"),
        ({"estimators": [ProcessError()]}, "'effort-averaging', which this study lacks"),
        ({"estimators": [EffortAveraging(window=2), ProcessError()]}, "window of estimator"),
    ],
)
def test_a_changed_study_is_refused_unless_overwritten(changes, message, tmp_path):
    small_study().run(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.glob("[!.]*")}
    with pytest.raises(InputError, match=message):
        small_study(**changes).run(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.glob("[!.]*")} == before
    small_study(**changes).run(tmp_path, overwrite=True)
    assert_same(tmp_path, small_study(**changes).run())


def test_changed_estimator_code_is_refused(tmp_path):
    small_study(estimators={"mine": lambda stock: {"msy": 1}}).run(tmp_path, isolate=False)
    with pytest.raises(InputError, match="the code of estimator 'mine' has changed"):
        small_study(estimators={"mine": lambda stock: {"msy": 2}}).run(tmp_path)


def test_someone_elses_results_file_is_left_alone(tmp_path):
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "results.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="not written by simstudy"):
        small_study().run(tmp_path)
    assert xr.load_dataset(tmp_path / "results.nc")["x"] == 1


@pytest.mark.parametrize("damage", ["truncate", "flip"])
def test_a_damaged_part_alone_is_redone(damage, whole, fitted, tmp_path, caplog):
    small_study().run_shard(tmp_path, 1, 1, workers=1)
    part = max((tmp_path / "parts").iterdir(), key=lambda path: path.stat().st_size)
    content = bytearray(part.read_bytes())
    content[len(content) * 2 // 3] ^= 1
    part.write_bytes(content[:-100] if damage == "truncate" else content)
    pending = open_results(tmp_path).summary().query("quantity == 'msy'")["n_pending"].sum()
    assert 0 < pending < 80
    assert f"{160 - pending} of 160 fits are done" in caplog.text
    fitted.clear()
    small_study().run(tmp_path)
    assert len(fitted) == pending
    assert_same(tmp_path, whole)


@pytest.mark.parametrize("name", ["results.nc", "study.json", "summary.csv", "study.pickle"])
def test_any_truncated_file_is_mended(name, whole, fitted, tmp_path):
    small_study().run(tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:300])
    assert open_results(tmp_path).complete == (name != "results.nc")
    fitted.clear()
    small_study().run(tmp_path)
    assert len(fitted) == (160 if name == "results.nc" else 0)
    assert_same(tmp_path, whole)


def test_a_full_disk_loses_no_finished_work(whole, fitted, tmp_path, monkeypatch):
    savez, room = np.savez, iter(range(3))

    def filling(file, **arrays):
        if next(room, None) is None:
            file.write(b"PK")
            raise OSError(errno.ENOSPC, "No space left on device")
        savez(file, **arrays)

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", filling)
        with pytest.raises(OSError, match="again to resume"):
            small_study().run(tmp_path, workers=1)
    assert len(list((tmp_path / "parts").iterdir())) == 3
    fitted.clear()
    small_study().run(tmp_path)
    assert len(fitted) == 160 - 2 * (1 + 1 + 16)
    assert_same(tmp_path, whole)


@posix
def test_a_merge_that_cannot_be_written_keeps_its_parts(tmp_path, fitted):
    import resource

    study = tmp_path / "study.toml"
    study.write_text(TOML.replace("= 40", "= 30_000"))
    read_study(study).run_shard(out := tmp_path / "out", 1, 1)
    limited = start(
        "merge", out, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500_000,) * 2)
    )
    message = limited.communicate()[1]
    assert limited.returncode == 1
    assert "Traceback" not in message
    assert not (out / "results.nc").exists()
    merge_shards(out)
    assert_same(out, read_study(study).run())


@pytest.fixture
def slow_study(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import os, time\n"
        "def fit(stock):\n"
        "    time.sleep(float(os.environ.get('PAUSE', 0)))\n"
        "    return {'msy': stock.index.sum()}\n"
    )
    text = TOML.replace('"process-error"', '"slow.py:fit"').replace("= 40", "= 400")
    (tmp_path / "study.toml").write_text(text)
    return tmp_path / "study.toml"


@pytest.mark.slow
@posix
def test_runs_killed_at_random_moments_add_up_to_the_whole(slow_study, tmp_path, monkeypatch):
    expected, out, chance = read_study(slow_study).run(), tmp_path / "out", random.Random(1)
    monkeypatch.setenv("PAUSE", "0.1")
    for stop in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM):
        before = len(list(out.glob("parts/*.npz")))
        run = start("run", slow_study, "--out", out, "--workers", 2)
        wait_until(lambda before=before: len(list(out.glob("parts/*.npz"))) > before)
        time.sleep(chance.uniform(0, 0.4))
        run.send_signal(stop)
        message = run.communicate(timeout=30)[1]  # which waits for the estimator's processes too
        assert stop == signal.SIGKILL or "Run the same command again to resume" in message
    assert not open_results(out).complete
    monkeypatch.delenv("PAUSE")
    twins = [start("run", slow_study, "--out", out, "--no-figures") for _ in range(2)]
    for twin in twins:
        twin.communicate()
    assert [twin.returncode for twin in twins] == [0, 0]
    assert_same(out, expected)


def test_shards_merge_into_the_whole_and_missing_ones_are_named(simstudy):
    Path("study.toml").write_text(TOML)
    for shard in ("1/4", "3/4"):
        assert simstudy("run", "study.toml", "--out", "out", "--shard", shard).status == 0
    refused = simstudy("merge", "out")
    assert refused.status == 2
    assert "unfinished: 2/4, 4/4." in refused.err
    assert "Incomplete: 20 of 40 fits" in simstudy("status", "out").out
    assert "partial" in simstudy("summary", "out").out
    for shard in ("4/4", "2/4"):
        simstudy("run", "study.toml", "--out", "out", "--shard", shard)
    assert simstudy("merge", "out", "--no-figures").status == 0
    assert_same(Path("out"), read_study("study.toml").run())
    assert [simstudy("run", "study.toml", "--shard", s).status for s in ("0/4", "2")] == [2, 2]


def test_replay_shows_the_traceback_and_then_the_mended_fit(simstudy):
    code = "def fit(stock):\n    assert stock.index[0] < {}\n    return dict(msy=stock.index[0])\n"
    Path("mine.py").write_text(code.format(1.4))
    Path("study.toml").write_text(TOML.replace('"process-error"', '"mine.py:fit"'))
    simstudy("run", "study.toml", "--out", "out", "--no-figures")
    assert "AssertionError" in simstudy("status", "out").out
    replayed = simstudy("replay", "out")
    assert replayed.status == 1
    assert 'mine.py", line 2' in replayed.err
    stored = float(open_results("out").dataset["estimate"].sel(quantity="msy", replicate=1).item())
    assert f'"msy": {stored}' in simstudy("replay", "out", "--replicate", 1, "--json").out
    Path("mine.py").write_text(code.format(99))
    assert simstudy("replay", "out", "--study", "study.toml").status == 0


def test_a_version_1_folder_opens_whole(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "results" / "version1", tmp_path / "old")
    results = open_results(tmp_path / "old")
    assert results.complete
    assert results.dataset["estimate"].squeeze().to_numpy().tolist() == [0.9, 1.0, 1.1, 1.2, 1.3]
    assert results.dataset["lower"].squeeze()[0] == 0.7
    assert results.rows()[0]["bias"] == pytest.approx(0.1)
    assert list(results.outcomes()["message"]) == ["", "on the edge"]
