"""The life-history model against published stocks, plain NumPy, and what must always hold.

In `reference/`, the FLife stocks are those of Fischer, De Oliveira & Kell (2020), and the runs are
those of Li et al. (2021). The simple stocks and the effort paths were worked out apart from this
package.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from operating_models import LifeHistory
from operating_models.life_history.multinomial import multinomial
from simstudy import Evaluation, InputError, Study, batched, merge_shards, vary
from simstudy.contracts.nested_settings import with_value
from simstudy.management import ConstantCatch, KnownF

FISH = {"length_infinity": 80, "growth_k": 0.2}
NAMES = {"natural_mortality": "M", "unfished_ssb": "B0"}


def reference(name):
    return pd.read_csv(Path(__file__).parent / "reference" / f"{name}.csv")


def settings_of(row):
    named = {NAMES.get(key, key): value for key, value in row.items()}
    return {key: value for key, value in named.items() if key in LifeHistory.model_fields}


def simulate(model, replicates=1, seed=1):
    return model.simulate(np.random.default_rng(seed), replicates)


def random_stock(seed):
    rng = np.random.default_rng(seed)
    return LifeHistory(
        length_infinity=rng.uniform(20, 200),
        growth_k=rng.uniform(0.1, 0.5),
        steepness=rng.uniform(0.4, 0.85),
        B0=rng.lognormal(8, 3),
        selectivity_over_maturity=rng.uniform(0.5, 0.9),
        mortality=["constant", "lorenzen", "gislason"][seed % 3],
        spawning_time=rng.uniform(0, 0.9) * (seed % 2),
        dome_sd=rng.uniform(4, 10) if seed % 4 < 2 else None,
    )


def assert_points(model, row, tolerance):
    points = model.reference_points()
    found = [points["f_msy"], points["msy"], points["b_msy"], model.schedules()["numbers"][1]]
    expected = [row[key] for key in ("f_msy", "msy", "ssb_msy", "unfished_recruits")]
    assert_allclose(found, expected, rtol=tolerance)


@pytest.mark.parametrize(
    "row", reference("simple_stocks").to_dict("records"), ids=lambda r: r["stock"]
)
def test_the_simple_stocks(row):
    assert_points(LifeHistory(**settings_of(row)), row, 1e-6)


@pytest.mark.parametrize(
    "row", reference("flife_parameters").to_dict("records"), ids=lambda row: row["stock"]
)
def test_the_flife_stocks(row):
    settings = settings_of(row)
    del (
        settings["max_age"],
        settings["maturity_length_50" if row["age_50_from"] == "given" else "maturity_age_50"],
    )
    model = LifeHistory(form="flife", f_ages=(row["f_first_age"], row["f_last_age"]), **settings)
    expected = reference("flife_reference_points").set_index("stock").loc[row["stock"]]
    assert_points(model, expected, 1e-5)
    assert model.reference_points()["f_crash"] == pytest.approx(expected["f_crash"], rel=1e-5)
    assert model.schedules().index[-1] == row["max_age"]
    at_age = reference("flife_at_age").rename(columns=NAMES).query("stock == @row['stock']")
    for name in at_age.columns[2:] if len(at_age) else ():
        assert_allclose(model.schedules()[name], at_age[name], rtol=1e-5)


@pytest.mark.parametrize("case", ["no_recruitment_error", "recruitment_sd_0.4"])
def test_the_runs_of_li_and_others(case):
    (row,) = reference("li2021_parameters").to_dict("records")
    run = reference("li2021_trajectory").query("case == @case")
    model = LifeHistory(
        **settings_of(row),
        effort=run["f"].tolist(),
        initial_f=run["f"].iloc[0],
        survey_unit="numbers",
        age_sample=1,
        survey_age_sample=1,
        exact_samples=True,
    )
    assert_points(model, row, 1e-9)
    made = simulate(model.replace(productivity=np.exp([*run["recruitment_deviate"][1:], 0])))
    assert_allclose(made.series["biomass"][0, :-1] / 2, run["female_ssb"], rtol=1e-9)
    assert_allclose(made.data.catch[0], run["catch"], rtol=1e-9)
    assert_allclose(made.data.index[0] / made.data.index.mean(), run["survey"], rtol=1e-9)
    for year, ages in reference("li2021_compositions").query("case == @case").groupby("year"):
        for kind, column in (("ages", "catch_share"), ("survey_ages", "survey_share")):
            assert_allclose(
                made.data.compositions[kind].counts[0, year - 1], ages[column], rtol=1e-8
            )


def test_open_access_effort_follows_the_reference_path():
    expected = reference("effort_path").query("case == 'medium'")
    effort = {"history": "open-access", "years": len(expected), "unit": "absolute", "start": 0.1}
    medium = settings_of(reference("simple_stocks").iloc[0])
    made = simulate(LifeHistory(**medium, effort=effort | {"equilibrium": 0.25, "response": 0.2}))
    found = [made.series["f"][0], made.series["biomass"][0, :-1] / 10_000, made.data.catch[0]]
    assert_allclose(found, expected[["f", "depletion", "catch"]].T, rtol=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_an_unfished_stock_stays_at_b0_and_f_msy_ends_at_msy(seed):
    model = random_stock(seed)
    made = simulate(model.replace(effort={"history": "series", "values": [0] * 30 + [1] * 1500}))
    assert_allclose(made.series["biomass"][0, :30], model.B0, rtol=1e-12)
    points = model.reference_points()
    assert made.data.catch[0, -1] == pytest.approx(points["msy"], rel=1e-8)
    assert made.truth["b_over_b_msy"] == pytest.approx(1, rel=1e-8)
    curve = model.equilibrium(points["f_msy"] * np.linspace(0, 3, 301))["catch"]
    assert curve.argmax() == 100


@pytest.mark.parametrize("seed", range(6))
def test_numbers_are_conserved_and_the_catch_is_taken_exactly(seed):
    model = random_stock(seed).replace(initial=0.6)
    life, state = model.schedules(), model.start(1)
    assert model.biomass(state) == pytest.approx(0.6 * model.B0)
    catch = 1.5 * model.reference_points()["msy"]
    f = simulate(model.replace(catch=[catch])).series["f"].item()
    before, after = (life["numbers"][1] * x.numbers[0] for x in (state, model.step(state, catch)))
    Z = life["M"] + f * life["selectivity"]
    dead = before * (1 - np.exp(-Z))
    assert after[1:].sum() == pytest.approx(before.sum() - dead.sum(), rel=1e-12)
    assert (dead * (1 - life["M"] / Z) * life["weight"]).sum() == pytest.approx(catch, rel=1e-11)


@pytest.mark.parametrize("k", [0.03, 0.1, 0.3, 0.6, 1.0, 1.5])
def test_growth_alone_gives_a_plausible_stock(k):
    model = LifeHistory(length_infinity=60, growth_k=k)
    points = model.reference_points()
    assert 0.15 < points["b_msy"] / model.B0 < 0.45
    assert 0.3 < points["f_msy"] / (1.5 * k) < 2.5
    assert 0 < simulate(model).truth["depletion"] < 1


def test_the_truth_follows_the_last_productivity():
    effort = {"history": "series", "values": [0.2] * 800, "unit": "absolute"}
    model = LifeHistory(**FISH, effort=effort, productivity={"shift": 0.5, "year": 3})
    truth = simulate(model).truth
    assert truth["msy"] < 0.5 * model.reference_points()["msy"]
    made = simulate(model.replace(effort=effort | {"values": [truth["f_msy"].item()] * 800}))
    assert_allclose(
        [made.data.catch[0, -1:], made.truth["b_current"]], [truth["msy"], truth["b_msy"]]
    )


def test_the_mean_of_many_samples_is_the_true_composition():
    sizes = {"length_sample": 400, "age_sample": 50, "survey_age_sample": 50}
    model = LifeHistory(
        **FISH, **sizes, effort=[0.3] * 6, sample_years=[2, 6], effective_sample=100
    )
    exact = simulate(model.replace(exact_samples=True)).data.compositions
    for (kind, sample), size in zip(
        simulate(model, 4000).data.compositions.items(), sizes.values(), strict=True
    ):
        assert np.isnan(sample.counts[0, :, 0]).tolist() == [True, False, True, True, True, False]
        assert_allclose(sample.counts[:, 5].sum(axis=1), size)
        shares, p = sample.counts[:, 5] / size, exact[kind].counts[0, 5] / size
        variance = p * (1 - p) / min(size, 100)
        assert (np.abs(shares.mean(axis=0) - p) <= 4.5 * np.sqrt(variance / 4000) + 1e-5).all()
        assert_allclose(shares.var(axis=0)[p > 0.03], variance[p > 0.03], rtol=0.12)
    ages, life = exact["ages"].counts[0, 5] / 50, model.schedules()
    below_40 = ages @ stats.norm.cdf(40, life["length"], 0.1 * life["length"])
    assert exact["lengths"].counts[0, 5, :20].sum() / 400 == pytest.approx(below_40)


@pytest.mark.parametrize(("size", "share"), [(1, 0.3), (20, 0.02), (20, 0.97), (10**6, 0.4)])
def test_a_count_is_binomial(size, share):
    shares = np.tile([0, share, 1 - share, 0], (20_000, 1))
    counts = multinomial(np.random.default_rng(1), np.full(20_000, float(size)), shares)
    assert (counts[:, 1:3].sum(axis=1) == size).all()
    law, values = stats.binom(size, share), np.unique(counts[:, 1])
    found = np.searchsorted(np.sort(counts[:, 1]), values, "right") / 20_000
    assert np.abs(found - law.cdf(values)).max() < 1.95 / 20_000**0.5  # Kolmogorov's, at 0.001


def test_facts_have_their_stated_error_and_leave_the_truth_alone():
    exact, told = (simulate(LifeHistory(**FISH, facts_sd=sd), 3000) for sd in (0, 0.2))
    assert exact.data[0].facts["M"] == pytest.approx(0.3)
    assert exact.data[0].facts["maturity_length_50"] == pytest.approx(0.66 * 80)
    for name in ("M", "length_infinity", "growth_k", "maturity_length_50"):
        errors = np.log(told.data.facts[name] / exact.data.facts[name])
        assert stats.kstest(errors, stats.norm(0, 0.2).cdf).pvalue > 0.001
    assert_array_equal(told.truth["f_over_m"], exact.truth["f_over_m"])
    by_name = simulate(LifeHistory(**FISH, facts_sd={"M": 0.2}), 5).data.facts
    assert np.ptp(by_name["growth_k"]) == 0 < np.ptp(by_name["M"])


def test_a_survey_has_its_own_selectivity_timing_and_flaws():
    survey = {"survey_age_50": 1, "survey_age_95": 2, "timing": 0.25, "q": 2, "hyperstability": 0.5}
    model = LifeHistory(**FISH, effort=[0.2] * 3, initial_f=0.2, other_indices={"s": survey})
    life = model.schedules()
    seen = life["weight"] / (1 + 19.0 ** (1 - life.index))
    Z, numbers = (
        life["M"] + 0.2 * life["selectivity"],
        life["numbers"][1] * model.start(1).numbers[0],
    )
    unfished, now = seen @ life["numbers"], seen @ (numbers * np.exp(-0.25 * Z))
    assert_allclose(simulate(model).data.indices[0, 1, :3], 2 * np.sqrt(unfished * now))


DRAWN = {
    "length_infinity": {"uniform": [60, 90]},
    "growth_k": {"median": 0.2, "log_sd": 0.6},
    "t0": {"uniform": [-1, 0]},
    "weight_b": {"mean": 3, "sd": 0.1},
    "M": {"median": 0.25, "log_sd": 0.5},
    "mortality": "lorenzen",
    "maturity_age_50": {"uniform": [2, 6]},
    "maturity_age_95": {"uniform": [4, 8]},
    "selectivity_over_maturity": {"uniform": [0.6, 1.4]},
    "steepness": {"uniform": [0.1, 0.95]},
    "spawning_time": {"uniform": [0, 0.9]},
    "B0": {"median": 1000, "log_sd": 0.3},
    "initial": {"uniform": [0.3, 1]},
    "survey_over_maturity": {"uniform": [0.4, 1]},
    "catch": [150] * 8,
    "age_sample": 1,
    "exact_samples": True,
}


def test_each_drawn_replicate_is_the_model_of_its_own_values():
    study = Study({"s": LifeHistory(**DRAWN)}, ["naive"], 24, quantities=["msy"])
    results = study.run()
    assert results.dataset["draws"].max() > 1  # some settings were impossible
    for row in results.table().to_dict("records"):
        own = DRAWN
        for name in (name for name in row if name.startswith("drawn.")):
            own = with_value(own, name.split(".")[1:], row[name])
        made, stock = simulate(LifeHistory(**own)), study.stock("s", row["replicate"])
        assert_allclose(row["truth"], made.truth["msy"])
        assert_allclose(stock.indices, made.data.indices[0])
        ages = made.data.compositions["ages"].counts[0]
        assert_allclose(stock.compositions["ages"].counts[:, : ages.shape[1]], ages)
        assert stock.facts == pytest.approx(made.data[0].facts)


@pytest.mark.parametrize("form", ["simple", "flife"])
def test_managed_years_equal_a_longer_history_and_are_scored_in_its_terms(form):
    model = LifeHistory(**FISH, form=form, catch=[40] * 10)
    whole = simulate(model.replace(catch=[40] * 10 + [30] * 5))
    rules = {
        "steady": ConstantCatch(catch=30),
        "known": KnownF(target=1),
        "all": ConstantCatch(catch=1e9),
    }
    results = Evaluation({"s": model}, rules, 5, replicates=2).run()
    paths = results.paths("s", "steady")
    assert_allclose(paths.biomass[0], whole.series["biomass"][0, 10:15])
    assert_allclose(paths.f_over_f_msy[0], whole.series["f"][0, 10:] / whole.truth["f_msy"])
    assert_allclose(results.paths("s", "known").f_over_f_msy, 1)
    assert_allclose(results.paths("s", "all").f, 5)


@batched
def by_length(data, previous, year):
    lengths = data.compositions["lengths"]
    assert data.year[-1] == year - 2
    assert lengths.counts.shape[1] == len(data.year)
    mean = (lengths.counts[:, -1] * lengths.midpoints).sum(axis=1) / 100
    return previous * mean / (0.7 * data.facts["length_infinity"])


def test_lengths_reach_a_rule_with_the_lag_and_the_same_bits_on_any_shards(tmp_path):
    model = LifeHistory(**FISH | {"M": {"uniform": [0.2, 0.4]}}, process_sd=0.4, length_sample=100)
    loop = Evaluation({"s": model}, [by_length], 6, lag=2, replicates=40)
    whole = loop.run(isolate=False)
    assert (whole.paths("s", "by_length").decision == 0).all()
    for shard in (1, 2, 3):
        loop.run_shard(tmp_path, shard, 3, isolate=False)
    assert_array_equal(merge_shards(tmp_path).dataset["advice"], whole.dataset["advice"])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"maturity_age_50": 12, "max_age": 10}, "maturity_age_50 is 12 but max_age is 10"),
        ({"maturity_age_50": 4, "maturity_age_95": 3}, "maturity_age_95 is 3"),
        ({"selectivity_age_50": 20, "max_age": 10}, "selectivity_age_50 is 20"),
        ({"maturity_length_50": 90}, "below length_infinity"),
        ({"t0": 1.5}, "t0"),
        ({"steepness": 0.2}, "steepness"),
        ({"max_age": 10**6}, "max_age"),
        ({"selectivity_over_maturity": 2.5, "steepness": 0.99}, "no MSY"),
        ({"initial_f": 50, "selectivity_over_maturity": 0.3}, "initial_f"),
        ({"length_sample": 100, "length_bin": 1e-9}, "length_bin"),
        ({"length_sample": 100, "sample_years": [99]}, "sample_years"),
        ({"M": 0.2, "mortality": "gislason"}, "takes no M"),
        ({"facts_sd": {"m": 0.1}}, "'M'"),
        ({"catch": [5000]}, "collapses in 1"),
        ({"productivity": {"shift": 0.01, "year": 5}}, "cannot replace itself"),
    ],
)
def test_impossible_biology_is_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        LifeHistory(**FISH | settings)


@pytest.mark.parametrize("drawn", [{}, {"growth_k": {"uniform": [0.15, 0.25]}}])
def test_catches_can_be_varied_on_a_stock_that_was_given_no_fishery(drawn):
    varied = vary(LifeHistory(**FISH | drawn), catch=[[10, 10], [20, 20]])
    assert [simulate(model).data.catch[0, 0] for model in varied.values()] == [10, 20]


def test_a_setting_of_none_is_as_if_it_were_left_out():
    plain, explicit = (LifeHistory(**FISH, form="flife", **x) for x in ({}, {"M": None}))
    assert plain.schedules().equals(explicit.schedules())


def test_a_negative_steady_f_is_refused():
    with pytest.raises(InputError, match="0 or more"):
        LifeHistory(**FISH).equilibrium([0.1, -0.1])
