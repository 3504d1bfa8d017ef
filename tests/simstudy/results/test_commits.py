"""A command that is not asked to remove a fit never removes one, wherever it is killed."""

import contextlib
import json
import os
import random
from collections import Counter
from pathlib import Path

import h5py
import numpy as np
import pytest

from simstudy import (
    BatchFit,
    Estimator,
    EstimatorError,
    InputError,
    Study,
    drop_estimator,
    import_estimates,
    merge_shards,
    open_results,
)
from tests.studies import TOML, assert_same, small_study
from tests.studies import Counter as Counting

RUN = ("run", "s.toml", "--out", "out", "--no-figures", "--workers", 1)


class Versioned(Estimator):
    """Its estimate tells its version and the replicate. Version 0 fails."""

    thread_safe = True
    version: int

    def fit_batch(self, batch):
        estimates = {"msy": 1000 * self.version + batch.index[:, 0] - 1 + 0 / self.version}
        return BatchFit(estimates, np.zeros(len(batch), np.int8))


class Killed(BaseException):
    pass


@contextlib.contextmanager
def killed_after(steps):
    """Let so many files be renamed or deleted, and no more: not even by what cleans up."""
    left = [steps]

    def counted(real):
        def step(*arguments, **options):
            left[0] -= 1
            if left[0] < 0:
                raise Killed
            return real(*arguments, **options)

        return step

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(os, name, counted(getattr(os, name)))
        yield


def stored(out):
    """Read results.nc without simstudy, as {label: {(quantity, replicate): estimate}}."""
    with h5py.File(out / "results.nc") as file:
        labels, names = (file[key].asstr()[:].tolist() for key in ("estimator", "quantity"))
        tables = dict(zip(labels, file["estimate"][0], strict=True))
    return {
        label: {(names[q], i): x for (q, i), x in np.ndenumerate(table) if not np.isnan(x)}
        for label, table in tables.items()
    }


class Session:
    """A user who gives commands at random, and a plain dictionary of what should be there."""

    KINDS = ("grow", "redo", "failing_redo", "restore", "bring_in", "drop", "edit")

    def __init__(self, out, seed):
        self.out, self.chance = out, random.Random(seed)
        self.versions, self.replicates, self.count = {"a": 1, "b": 2}, 20, 2
        self.should, self.unfinished = {}, {}
        self.should = self.run()[1]
        self.study().run(out, workers=1)

    def study(self, **versions):
        methods = {k: Versioned(version=v) for k, v in (self.versions | versions).items()}
        return Study({"s": Counting()}, methods, self.replicates)

    def fresh(self):
        self.count += 1
        return self.count

    def run(self, redo=(), shards=0):
        def command():
            self.unfinished = dict(self.versions)
            for number in range(1, shards + 1):
                self.study().run_shard(self.out, number, shards, workers=1, redo=redo)
            merge_shards(self.out) if shards else self.study().run(self.out, workers=1, redo=redo)
            self.unfinished = {}

        fits = {
            label: {("msy", i): 1000 * version + i for i in range(self.replicates)}
            for label, version in self.versions.items()
        }
        return command, self.should | fits

    def grow(self):
        self.replicates += 2
        self.versions.setdefault(self.chance.choice("abc"), self.fresh())
        return self.run(shards=self.chance.choice([0, 2]))

    def redo(self):
        self.versions[label := self.chance.choice(list(self.versions))] = self.fresh()
        return self.run([label], self.chance.choice([0, 0, 2]))

    def failing_redo(self):
        label = self.chance.choice(list(self.versions))
        return lambda: self.study(**{label: 0}).run(self.out, workers=1, redo=label), None

    def restore(self):
        for label in self.versions.keys() & self.should.keys():
            self.versions[label] = int(min(self.should[label].values(), default=1000) // 1000)
        return self.run()

    def bring_in(self):
        label, name = self.chance.choice("xy"), self.chance.choice(["msy", "r"])
        new = {(name, i): len(name) + i for i in self.chance.sample(range(20), 3)}
        file = self.out.with_suffix(".csv")
        file.write_text(
            f"scenario,replicate,{name}\n" + "".join(f"s,{i},{x}\n" for (_, i), x in new.items())
        )
        after = self.should | {label: self.should.get(label, {}) | new}
        return lambda: import_estimates(self.out, file, label), after

    def drop(self):
        label = self.chance.choice([k for k in self.should if k != "a"] or ["z"])
        after = {k: fits for k, fits in self.should.items() if k != label}
        return lambda: drop_estimator(self.out, label), after

    def edit(self):
        manifest = json.loads((self.out / "study.json").read_text())
        manifest["definition"] |= self.chance.choice([{"seed": 9}, {"replicates": 3}])
        (self.out / "study.json").write_text(json.dumps(manifest))
        return self.chance.choice([self.drop, self.bring_in])()

    def holds(self, expected):
        """Whether just that is there, but for what an earlier run had fitted when it was killed."""
        held = stored(self.out)
        for label in held.keys() | expected.keys():
            fits, wanted = held.get(label), expected.get(label)
            if fits == wanted:
                continue
            if fits is None or label not in self.unfinished:
                return False
            version = self.unfinished[label]
            if not fits.keys() >= (wanted or {}).keys() or any(
                value != 1000 * version + i for (_, i), value in fits.items()
            ):
                return False
        return True

    def step(self):
        unfinished = self.unfinished
        command, after = getattr(self, kind := self.chance.choice(self.KINDS))()
        steps = self.chance.choice([10**6, self.chance.randrange(14), self.chance.randrange(30)])
        try:
            with killed_after(steps):
                command()
        except (Killed, InputError, EstimatorError) as error:
            ending, allowed = type(error).__name__, [self.should]
            allowed += [after] * (ending == "Killed" and after is not None)
            self.unfinished = self.unfinished if ending == "Killed" else unfinished
        else:
            ending, allowed = "done", [after]
            assert (self.out / "summary.csv").exists()
        assert any(map(self.holds, allowed)), (kind, ending)
        before, self.should = self.should, stored(self.out)
        for label in before.keys() - self.should.keys():
            self.versions.pop(label, None)
        return kind, ending


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("SIMSTUDY_SEQUENCES", 3))))
def test_random_commands_some_of_them_killed_agree_with_a_dictionary(seed, tmp_path):
    session = Session(tmp_path / "out", seed)
    endings = Counter(session.step()[1] for _ in range(25))
    assert min(endings["Killed"], endings["done"]) > 0
    command, after = session.run(list(session.versions))  # no folder is ever blocked
    command()
    assert stored(session.out) == after


@pytest.fixture
def folder(simstudy):
    Path("s.toml").write_text(TOML + '[estimators.naive]\n[estimators.mine]\nmethod = "mine.py"')
    Path("mine.py").write_text("def estimate(stock):\n    return {'msy': 1.0}")
    Path("theirs.csv").write_text("scenario,replicate,msy\nhake,0,9\n")
    assert simstudy(*RUN).status == 0
    return Path("out")


@pytest.mark.parametrize("mishap", ["failed redo", "edit"])
def test_drop_and_import_keep_the_other_fits_after(mishap, folder, simstudy):
    before = stored(folder)
    if mishap == "edit":
        text = (folder / "study.json").read_text()
        (folder / "study.json").write_text(text.replace('"r": 0.37', '"r": 0.38'))
    else:
        Path("mine.py").write_text("def estimate(stock):\n    return 1 / 0")
        assert simstudy(*RUN, "--redo", "mine").status == 1
    assert open_results(folder).complete
    assert simstudy("drop", "out", "naive").status == 0
    assert simstudy("import", "out", "theirs.csv", "--as", "theirs").status == 0
    del before["naive"]
    assert stored(folder) == before | {"theirs": {("msy", 0): 9}}


def test_replay_says_when_its_code_is_not_that_of_the_stored_fit(folder, simstudy):
    replay = ("replay", "out", "--estimator", "mine", "--replicate", 0)
    assert "Warning" not in simstudy(*replay).err
    Path("mine.py").write_text("def estimate(stock):\n    return {'msy': 2.0}")
    assert "The stored msy is 1, not 2" in simstudy(*replay, "--study", "s.toml").err


def test_what_a_shard_adds_to_a_dropped_estimator_can_be_dropped_too(tmp_path):
    small_study().run_shard(tmp_path, 1, 1)
    late = {path: path.read_bytes() for path in tmp_path.glob("parts/*")}
    drop_estimator(tmp_path, "process-error")
    for path, content in late.items():
        path.write_bytes(content)
    assert drop_estimator(tmp_path, "process-error").complete
    assert not list(tmp_path.glob("parts/*"))


def test_half_a_redo_is_kept_from_other_commands_and_gives_way_to_another(tmp_path):
    def study(version):
        return Study({"s": Counting()}, {"a": Versioned(version=version), "b": "naive"}, 8)

    study(1).run(tmp_path)
    study(2).run_shard(tmp_path, 1, 2, redo="a")
    files = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(InputError, match="would lose fits of 'a'"):
        drop_estimator(tmp_path, "b")
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == files
    with pytest.raises(InputError, match="version of estimator 'a' was 1 and is now 3"):
        study(3).run(tmp_path)
    study(3).run(tmp_path, redo="a")
    assert stored(tmp_path)["a"] == {("msy", i): 3000 + i for i in range(8)}


@pytest.mark.parametrize("steps", range(14))
def test_a_drop_that_is_killed_and_repeated_leaves_its_summary(steps, tmp_path):
    small_study().run(tmp_path)
    with contextlib.suppress(Killed), killed_after(steps):
        drop_estimator(tmp_path, "effort-averaging")
    with contextlib.suppress(InputError):
        drop_estimator(tmp_path, "effort-averaging")
    assert list(open_results(tmp_path).definition.estimators) == ["process-error"]
    assert (tmp_path / "summary.csv").read_text().count("process-error") == 4


def test_a_plain_run_keeps_the_replicates_that_precision_added(tmp_path):
    precise = small_study().run(tmp_path, precision=0.02)
    assert small_study().run(tmp_path).definition.replicates > 40
    assert_same(tmp_path, precise)


@pytest.mark.parametrize("variable", ["estimate", "truth", "nll", "message"])
def test_a_changed_digit_is_found_and_its_scenario_alone_is_fitted_again(
    variable, tmp_path, caplog
):
    whole, file = small_study().run(tmp_path), tmp_path / "results.nc"
    with h5py.File(file, "r+") as opened:
        values = opened[variable][1]
        values.view(np.uint8).reshape(-1)[40] ^= 1
        opened[variable][1] = values
    changed = file.read_bytes()
    with pytest.raises(InputError, match="checksum of 'noisy'"):
        open_results(file)
    pending = open_results(tmp_path).summary().groupby("scenario")["n_pending"].max()
    assert pending.to_dict() == {"noisy": 40, "quiet": 0}
    assert "checksum of 'noisy'" in caplog.text
    with pytest.raises(InputError, match="damaged"):
        drop_estimator(tmp_path, "process-error")
    small_study().run(tmp_path)
    assert_same(tmp_path, whole)
    assert (tmp_path / "results.nc.damaged").read_bytes() == changed
