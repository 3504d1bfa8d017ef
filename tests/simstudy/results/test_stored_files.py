"""A stored file is set aside only when it is proven corrupt, and a stored truth never changes."""

import errno
import json
import pickle
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

from simstudy import InputError, Stock, Study, merge_shards, open_results
from simstudy.results import stored as results_module
from simstudy.support import processes
from simstudy.support import versions as versions_module
from tests.studies import TOML, assert_same, counted, small_study, statuses


@pytest.fixture
def large(monkeypatch):
    """Treat every file as too large to hold in memory."""
    monkeypatch.setattr(results_module, "_HELD_IN_MEMORY", 0)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def test_a_file_that_xarray_holds_open_still_opens_and_is_topped_up(tmp_path, caplog):
    first = small_study().run(tmp_path)
    with xr.open_dataset(tmp_path / "results.nc", engine="h5netcdf") as held:
        assert open_results(tmp_path).complete
        more = small_study(replicates=50).run(tmp_path)
        xr.testing.assert_identical(held.load(), first.dataset)
    assert_same(tmp_path, small_study(replicates=50).run())
    assert more.complete
    assert "damaged" not in caplog.text


@pytest.mark.parametrize("windows", [False, True])
def test_large_results_keep_working_in_any_order_and_after_a_top_up(
    windows, large, tmp_path, monkeypatch
):
    monkeypatch.setattr(processes, "WINDOWS", windows, raising=False)
    results = small_study().run(tmp_path)
    errors, places = results.errors().load(), results.ranking().places
    xr.open_dataset(tmp_path / "results.nc", engine="h5netcdf").close()
    assert pickle.loads(pickle.dumps(results)).ranking().places == places
    assert small_study(replicates=50).run(tmp_path).dataset.sizes["replicate"] == 50
    xr.testing.assert_identical(results.errors(), errors)
    assert results.ranking().places == places
    assert results.outcomes()["count"].sum() == 160


def test_large_results_outlive_their_temporary_folder(large):
    results = small_study().run()
    copy = pickle.loads(pickle.dumps(results))
    assert copy.table().equals(results.table())


def test_python_ends_cleanly_with_large_results_open(tmp_path):
    small_study().run(tmp_path)
    code = (
        "import simstudy.results.stored as s, simstudy as r; s._HELD_IN_MEMORY = 0; "
        "kept = r.open_results('.'); data = kept.dataset; kept.ranking()"
    )
    ended = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert (ended.returncode, ended.stderr) == (0, b"")


@pytest.mark.parametrize(
    "fault",
    [
        OSError("Unable to synchronously open file (unable to lock file)"),
        OSError("Can't read data (file read failed: errno = 116, 'Stale file handle')"),
        PermissionError(errno.EACCES, "Permission denied"),
        MemoryError(),
    ],
)
def test_a_file_that_cannot_be_read_just_now_is_left_alone(fault, tmp_path, monkeypatch):
    small_study().run(tmp_path)
    before, real = contents(tmp_path), h5py.File

    def failing(name, mode, **options):
        if mode == "r":
            raise fault
        return real(name, mode, **options)

    monkeypatch.setattr(h5py, "File", failing)
    for attempt in (small_study().run, open_results, lambda out: open_results(out / "results.nc")):
        with pytest.raises(type(fault)):
            attempt(tmp_path)
    assert contents(tmp_path) == before


def test_each_corrupt_file_is_kept_under_a_name_of_its_own(tmp_path):
    for junk in (b"first", b"second"):
        (tmp_path / "results.nc").write_bytes(junk)
        small_study().run(tmp_path)
    assert [p.read_bytes() for p in sorted(tmp_path.glob("*.damaged*"))] == [b"first", b"second"]


def test_any_flipped_bit_of_a_part_is_harmless_or_counts_as_missing(tmp_path):
    study = small_study(replicates=1, scenarios=dict(list(small_study().scenarios.items())[:1]))
    study.run_shard(tmp_path, 1, 1)
    (part,), whole = (tmp_path / "parts").iterdir(), open_results(tmp_path).dataset
    sound = part.read_bytes()
    for place in range(len(sound) - 260, len(sound), 9):  # the directory of the zip file
        part.write_bytes(sound[:place] + bytes([sound[place] ^ 0x81]) + sound[place + 1 :])
        results = open_results(tmp_path)
        assert set(statuses(results)) == {"pending"} or results.dataset.identical(whole)


def test_the_results_of_another_study_are_not_replaced(tmp_path):
    small_study().run(tmp_path / "a")
    small_study(seed=2).run(tmp_path / "b")
    (tmp_path / "b" / "results.nc").replace(tmp_path / "a" / "results.nc")
    with pytest.raises(InputError, match="seed was 2"):
        small_study().run(tmp_path / "a")
    (tmp_path / "a" / "results.nc").write_bytes(b"CDF\x01" + bytes(28))
    with pytest.raises(InputError, match="not written by simstudy"):
        small_study().run(tmp_path / "a")


def careless(rng):
    level = np.random.uniform(40, 80)  # noqa: NPY002
    return Stock([1, 2], [level, level], [1, 1]), {"msy": level}


def first_catch(stock):
    return {"msy": stock.catch[0]}


def test_a_model_that_ignores_its_generator_is_refused_at_the_start(tmp_path):
    with pytest.raises(InputError, match=r"'own'.*not from np\.random"):
        Study({"own": careless}, [first_catch], 5).run(tmp_path / "out", isolate=False)
    assert not (tmp_path / "out").exists()


def from_a_file(rng, file):
    """Only some replicates, and not the first, depend on the file."""
    index, truth = json.loads(Path(file).read_text()) if rng.random() < 0.3 else (1, 1)
    return Stock([1, 2], [1, 1], [index, 1]), {"msy": truth}


@pytest.mark.parametrize("merged", [True, False])
@pytest.mark.parametrize(("edit", "what"), [("[2, 1]", "other data"), ("[1, 2]", "true msy")])
def test_a_later_estimator_never_sees_other_data(edit, what, merged, tmp_path):
    file, out = tmp_path / "stock.json", tmp_path / "out"
    file.write_text("[1, 1]")
    study = Study({"own": lambda rng: from_a_file(rng, file)}, {"a": first_catch}, 30)
    study.run(out, isolate=False) if merged else study.run_shard(out, 1, 1, isolate=False)
    before = open_results(out).dataset
    file.write_text(edit)
    with pytest.raises(InputError, match=f"{what} for replicate [1-9]"):
        study.replace(estimators={"a": first_catch, "b": first_catch}).run(out, isolate=False)
    xr.testing.assert_equal(open_results(out).dataset["truth"], before["truth"])


def test_more_replicates_of_a_model_that_has_changed_are_refused(tmp_path):
    def model(rng):
        return Stock([1, 2], [1, 1], [1, 1]), {"msy": float((tmp_path / "msy").read_text())}

    study, out = Study({"own": model}, [first_catch], 3), tmp_path / "out"
    (tmp_path / "msy").write_text("1")
    study.run(out, isolate=False)
    before = contents(out)
    (tmp_path / "msy").write_text("2")
    with pytest.raises(InputError, match="true msy for replicate 0"):
        study.replace(replicates=6).run(out, isolate=False)
    assert contents(out) == before
    (tmp_path / "msy").write_text("1.000000000001")  # as on another processor
    both = study.replace(estimators={"first_catch": first_catch, "b": first_catch})
    assert (both.run(out, isolate=False).dataset["truth"] == 1).all()


def test_every_version_that_made_a_fit_is_recorded(tmp_path, monkeypatch):
    here = versions_module.versions()["numpy"]
    with monkeypatch.context() as patch:
        patch.setitem(versions_module.versions(), "numpy", "1.0")
        small_study().run_shard(tmp_path, 1, 2)
    small_study().run_shard(tmp_path, 2, 2)
    assert merge_shards(tmp_path).versions["numpy"] == f"1.0, {here}"
    assert small_study(replicates=41).run(tmp_path).versions["numpy"] == f"1.0, {here}"


def test_code_saved_by_another_python_is_not_run(simstudy, monkeypatch):
    Path("mine.py").write_text("def fit(stock):\n    return dict(msy=1)\n")
    Path("study.toml").write_text(TOML.replace('"process-error"', '"mine.py:fit"'))
    with monkeypatch.context() as patch:
        patch.setitem(versions_module.versions(), "python", "3.99.1")
        simstudy("run", "study.toml", "--out", "out", "--no-figures", "--replicates", 2)
    both = ("Python 3.99.1", f"this is {versions_module.versions()['python']}")
    replayed = simstudy("replay", "out", "--replicate", 0)
    assert replayed.status == 2
    assert all(text in replayed.err for text in both)
    assert simstudy("replay", "out", "--replicate", 0, "--study", "study.toml").status == 0
    Path("mine.py").write_text("def fit(stock):\n    return {'msy': 1}\n")  # other bytecode
    assert all(text in simstudy("run", "study.toml", "--out", "out").err for text in both)


def test_the_failure_of_a_single_replicate_is_recorded(caplog):
    assert statuses(counted(lambda stock: 1 / 0, 1)) == ["error"]
    assert "ZeroDivisionError" in caplog.text


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_disk_without_locks_blocks_no_run(code, tmp_path, monkeypatch, caplog):
    def unsupported(*_):
        raise OSError(code, "No locks available")

    monkeypatch.setattr("fcntl.flock", unsupported)
    assert small_study().run(tmp_path).complete
    assert "without locks" in caplog.text
    (tmp_path / ".lock").write_text("1\nanother-node\n")  # as a killed run would leave it
    assert small_study(replicates=41).run(tmp_path).complete
