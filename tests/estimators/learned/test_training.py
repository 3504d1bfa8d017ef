"""Training on a user's own model, whose posterior is known in closed form."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimators import Learned
from estimators.learned import training
from estimators.learned.training_stocks import draw_examples
from simstudy import (
    Batch,
    InputError,
    OperatingModel,
    Simulation,
    Stock,
    Study,
    read_stock,
    read_study,
)

pytest.importorskip("sklearn")


class Normal(OperatingModel):
    """ln(MSY / largest catch) is N(0, 1), and the last catch shows it with an error of sd 0.5."""

    def simulate(self, rng, replicates):
        z, unit = rng.standard_normal(replicates), rng.lognormal(0, 3, replicates)
        catch = np.ones((replicates, 12))
        catch[:, -1] = 0.5 + 0.08 * (z + rng.normal(0, 0.5, replicates)).clip(-6, 6)
        data = Batch(range(12), unit[:, None] * catch, np.ones((replicates, 12)))
        return Simulation(data, {"msy": unit * np.exp(z)})


STUDY = Study({"s": Normal()}, ["naive"], quantities=["msy"])
FILE = """
[scenarios.schaefer]
r = { uniform = [0.1, 0.6] }
K = 1000
observation_sd = 0.1
effort = { history = "one-way-trip", years = 20, end = { uniform = [0.3, 2.5] } }
[estimators]
naive = {}
"""


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    file = tmp_path_factory.mktemp("trained") / "weights.npz"
    return file, Learned.train(STUDY, file, replicates=15_000, epochs=12, workers=1)


def test_it_learns_the_exact_posterior_and_reports_its_calibration(trained):
    file, (row,) = trained
    for shown in (-1.0, 0.5):
        fit = Learned(weights=file, level=0.8).fit(
            Stock(range(12), [7] * 11 + [7 * (0.5 + 0.08 * shown)], [1] * 12)
        )
        low, high = np.log(np.array(fit.intervals["msy"]) / 7)
        exact = 0.8 * shown + 1.2816 * 0.2**0.5 * np.array([-1, 1])
        assert_allclose([low, high], exact, atol=0.12)
    for level in (50, 80, 95):
        assert abs(row[f"within_{level}"] - level / 100) < 4 * row[f"within_{level}_mcse"]
    assert [path.name for path in file.parent.iterdir()] == ["weights.npz"]


def test_own_weights_fall_back_too_and_refuse_priors_that_could_not_act(trained):
    fit = Learned(weights=trained[0]).fit(read_stock("hake"))
    assert "so this is the ensemble's answer" in fit.message
    with pytest.raises(InputError, match="trained on msy, b_over_b_msy"):
        Learned(weights=trained[0], priors={"r": 0.3})


def test_the_file_holds_numbers_and_text_and_is_known_by_its_content(trained, tmp_path):
    with np.load(trained[0], allow_pickle=False) as file:
        assert json.loads(file["about"].item())["stocks"] == 13_500
        arrays = dict(file)
    (tmp_path / "copy.npz").write_bytes(trained[0].read_bytes())
    np.savez(tmp_path / "other.npz", **arrays | {"biases0": arrays["biases0"] + 1})

    def study(weights):
        return STUDY.replace(estimators=[Learned(weights=weights)], replicates=3)

    study(trained[0]).run(tmp_path / "out")
    assert study(tmp_path / "copy.npz").replace(replicates=5).run(tmp_path / "out").complete
    with pytest.raises(InputError, match="weights"):
        study(tmp_path / "other.npz").run(tmp_path / "out")


@pytest.mark.parametrize("kind", ["absent", "pickle", "cut short", "objects", "a layer lost"])
def test_a_file_that_is_no_weights_is_refused(kind, trained, tmp_path):
    file, arrays = tmp_path / "w.npz", dict(np.load(trained[0]))
    if kind in ("pickle", "cut short"):
        file.write_bytes(
            pickle.dumps(arrays) if kind == "pickle" else trained[0].read_bytes()[:9000]
        )
    elif kind != "absent":
        del arrays["weights1"]
        np.savez(file, **arrays | ({"weights1": np.array([print])} if kind == "objects" else {}))
    with pytest.raises(InputError, match=r"w\.npz"):
        Learned(weights=file)


def test_no_study_scores_on_the_stocks_of_training(tmp_path):
    taught = draw_examples(STUDY, 200, tmp_path, {"workers": 1}).truth[:, 0]
    (scored,) = STUDY._scenarios()["s"].parts(range(200))
    assert not np.isclose(
        taught[:, None], scored.truth["msy"] / scored.data.catch[:, 0], 1e-9
    ).any()


def test_an_interrupted_training_goes_on_to_the_same_weights(tmp_path, monkeypatch, caplog):
    def train(name):
        return Learned.train(STUDY, tmp_path / name, replicates=1000, epochs=3, workers=1)

    def stop(text, epoch, *_):
        if epoch == 2:
            raise KeyboardInterrupt

    train("whole.npz")
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patched.setattr(training, "log", type("Log", (), {"info": staticmethod(stop)}))
        train("resumed.npz")
    caplog.set_level("INFO")
    caplog.clear()
    train("resumed.npz")
    assert [text[:7] for text in caplog.messages if "Epoch" in text] == ["Epoch 3"]
    assert (tmp_path / "whole.npz").read_bytes() == (tmp_path / "resumed.npz").read_bytes()
    with pytest.raises(InputError, match="exists already"):
        train("whole.npz")


def test_the_command_gives_a_study_a_yardstick_that_beats_the_naive_one(simstudy):
    Path("own.toml").write_text(FILE)
    assert "--out" in simstudy("train", "own.toml").err
    run = simstudy(
        "train", "own.toml", "--out", "w.npz", "--replicates", 3000, "--trees", "--epochs", 8
    )
    assert run.status == 0
    assert "boosted trees" in run.out
    Path("own.toml").write_text(FILE + 'trained = { method = "learned", weights = "w.npz" }')
    places = read_study("own.toml").replace(replicates=200).run().ranking("f_over_f_msy").places
    loss = {place["estimator"]: place["loss"] for place in places}
    assert loss["trained"] < 0.7 * loss["naive"]
