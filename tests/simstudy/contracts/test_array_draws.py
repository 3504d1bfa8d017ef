"""With `streams = 2`, drawn settings are arrays. The stocks are those that one at a time gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from operating_models import LifeHistory, PellaTomlinson, Schaefer
from simstudy import Evaluation, InputError, Study, merge_shards
from simstudy.contracts.nested_settings import with_value
from simstudy.engine.scenario import Scenario
from tests.studies import assert_same

SETTINGS = {
    "r": {"uniform": [0.2, 0.6]},
    "K": {"median": 1000, "log_sd": 0.5},
    "p": {"uniform": [-0.2, 1.5]},
    "q": {"shape": 3, "rate": 300},
    "initial": {"choice": [0.5, 0.9]},
    "hyperstability": {"uniform": [0.6, 1]},
    "catchability": "multiplicative",
    "q_increment": {"mean": 1, "sd": 0.01},
    "reported_share": {"uniform": [0.7, 1]},
    "productivity": {"shift": {"uniform": [0.5, 1.5]}, "year": {"uniform": [2, 14]}},
    "other_indices": {"b": {"q": {"uniform": [1, 2]}, "index_share": {"uniform": [0.2, 1]}}},
}
HISTORIES = [
    {"history": "one-way-trip", "years": {"uniform": [8, 11]}, "end": {"uniform": [1, 2]}},
    {"history": "low-high-low", "years": [3, 3, 3], "contrast": {"uniform": [1, 4]}},
    {"history": "rise-and-fall", "years": 9, "peak_at": {"uniform": [0.3, 0.9]}},
    {"history": "open-access", "years": 9, "response": {"uniform": [0, 1]}},
]


def table(model, replicates=200, streams=2):
    study = Study({"s": model}, ["naive"], replicates, quantities=["msy"], streams=streams)
    return study.run().table()


@pytest.mark.parametrize("effort", HISTORIES, ids=lambda effort: effort["history"])
def test_each_replicate_is_the_model_of_its_own_values(effort):
    settings = SETTINGS | {"effort": effort}
    scenarios = {"s": PellaTomlinson(**settings)}
    study = Study(scenarios, ["naive"], 6, streams=2)
    managed = Evaluation(scenarios, ["average-catch"], 4, replicates=6, streams=2).run()
    rows = study.run().table().query("quantity == 'msy'")
    for row in rows.to_dict("records"):
        own = settings
        for name in (name for name in row if name.startswith("drawn.")):
            own = with_value(own, name.split(".")[1:], row[name])
        alone = PellaTomlinson(**own)
        made, stock = alone.simulate(np.random.default_rng(), 1), study.stock("s", row["replicate"])
        assert_allclose(stock.indices, made.data.indices[0])
        assert_allclose(stock.catch, made.data.catch[0])
        assert_allclose(row["truth"], made.truth["msy"])
        expected = Evaluation({"s": alone}, ["average-catch"], 4, replicates=1).run()
        assert_allclose(
            managed.paths("s", "average-catch").biomass[row["replicate"]],
            expected.paths("s", "average-catch").biomass[0],
        )


def test_a_rejected_path_keeps_its_settings_and_impossible_values_are_drawn_again():
    model = Schaefer(r={"mean": 0.3, "sd": 0.3}, K={"uniform": [500, 1200]}, catch=[75] * 12)
    results = Study({"s": model.replace(r=0.3, process_sd=0.3)}, ["naive"], 3000, streams=2).run()
    assert results.dataset["draws"].mean() > 1.2  # small stocks collapse, and are no rarer for it
    rows = results.table().query("quantity == 'msy'")
    assert stats.kstest(rows["drawn.K"], stats.uniform(500, 700).cdf).pvalue > 0.001
    positive = stats.truncnorm(-1, np.inf, 0.3, 0.3)
    assert stats.kstest(table(model.replace(K=1e6), 3000)["drawn.r"], positive.cdf).pvalue > 0.001


def test_a_stock_without_noise_takes_one_draw_however_many_there_are():
    model = LifeHistory(length_infinity=80, growth_k=0.2, B0={"uniform": [900, 999]}, catch=[1] * 3)
    assert (model.simulate(np.random.default_rng(1), 8200).draws == 1).all()


@pytest.mark.parametrize(
    "effort",
    [
        {"history": name, "years": 12, "sd": 0.2}
        for name in ("random", "rise-and-fall", "open-access")
    ],
    ids=lambda effort: effort["history"],
)
def test_a_redrawn_replicate_leaves_the_others_their_common_random_numbers(effort):
    noise = {"process_sd": 0.1, "observation_sd": 0.2, "catch_sd": 0.1, "productivity": {"sd": 0.1}}
    whole = Schaefer(r={"uniform": [0.2, 0.6]}, K=1000, effort=effort, **noise)
    # The same stocks, but for those with a negative tolerance and those that end far from 500.
    picky = whole.replace(final_index=500, final_tolerance={"mean": 0.6, "sd": 0.4})

    def first_draws(model):
        found = {}
        for history, state in Scenario("s", model, 1, common=True, streams=2).begin(0, 200, 1):
            year = model.advance(state, np.full(len(history.data), 10.0))
            past = history.series["biomass"], history.data.index, history.data.catch
            values = np.column_stack([*past, year.biomass, year.indices, year.reported])
            first = history.draws == 1
            found |= zip(history.replicates[first], values[first], strict=True)
        return found

    every, some = first_draws(whole), first_draws(picky)
    assert 50 < len(some) < 190
    assert_allclose(list(some.values()), [every[replicate] for replicate in some], rtol=1e-12)


def test_any_shards_and_workers_give_the_same_bits(tmp_path):
    model = Schaefer(r={"uniform": [0.2, 0.6]}, K=1000, effort=HISTORIES[0], process_sd=0.1)
    study = Study({"s": model}, ["process-error"], 1100, series=["biomass"], streams=2)
    for number in (3, 1, 2):
        study.run_shard(tmp_path, number, 3, workers=2)
    merge_shards(tmp_path)
    assert_same(tmp_path, study.run(workers=1))


def test_a_stored_study_keeps_its_streams_and_a_slow_one_suggests_the_other(tmp_path, caplog):
    model = Schaefer(r={"uniform": [0.2, 0.6]}, K=1000, catch=[10] * 3)
    study = Study({"s": model}, ["naive"], 5)
    study.run(tmp_path)
    assert "streams = 2" not in caplog.text
    with pytest.raises(InputError, match="streams"):
        study.replace(streams=2).run(tmp_path)
    study.replace(replicates=3000).run_shard(tmp_path / "other", 1, 3000)
    assert "streams = 2" in caplog.text


def test_one_file_under_two_spellings_keeps_its_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "post.csv").write_text("r,K\n0.2,2000\n0.4,1000\n0.5,800\n")
    model = Schaefer(r={"table": "post.csv"}, K={"table": "./post.csv"}, catch=[40, 60])
    for streams in (1, 2):
        assert_allclose(table(model, 30, streams)["truth"], 100)


def test_a_mean_and_sd_serve_as_a_prior():
    from simstudy.contracts.priors import read_prior

    drawn = np.exp(
        read_prior("r", {"mean": 0.3, "sd": 0.1}).draw(np.random.default_rng(1), (10**5,))
    )
    assert_allclose([drawn.mean(), drawn.std()], [0.3, 0.1], rtol=0.02)
