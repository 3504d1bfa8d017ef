"""The shipped network, pooled with the ensemble."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimators import Ensemble, Learned
from estimators.learned.combined_index import CombinedIndex
from estimators.learned.network import SHIPPED
from operating_models import LifeHistory
from simstudy import Stock, advise, read_stock

STATUS = ("msy", "b_over_b_msy", "f_over_f_msy")
HAKE = read_stock("hake")


def with_ages(replicates=1, **changes):
    survey = {"observation_sd": 0.3, "index_share": 0.5, "survey_over_maturity": 0.6}
    model = LifeHistory(
        length_infinity=70,
        growth_k=0.2,
        process_sd=0.4,
        observation_sd=0.2,
        other_indices={"young": survey, "late": survey | {"index_share": 0.3}},
        length_sample=500,
        effort={"history": "rise-and-fall", "years": 40, "sd": 0.2} | changes,
    )
    return model.simulate(np.random.default_rng(1), replicates).data.with_keys(
        np.arange(replicates)
    )


def test_the_weights_are_small():
    assert SHIPPED.stat().st_size < 5e6


def test_units_and_the_order_of_the_indices_change_nothing():
    stock = with_ages()[0]
    (edges, counts), indices = (
        stock.compositions["lengths"],
        dict(zip(stock.index_names, stock.indices, strict=True)),
    )
    lengths = {k: 10 * x for k, x in stock.facts.items() if "length_" in k and k != "length_cv"}
    other = stock.replace(
        catch=1000 * stock.catch,
        index={
            "late": indices["late"] * 1e-6,
            "index": indices["index"],
            "young": 7 * indices["young"],
        },
        compositions={"lengths": (10 * edges, 1e4 * counts)},
        facts=stock.facts | lengths,
    )
    one, two = Learned().fit(stock), Learned().fit(other)
    assert one.status == "ok"
    for name, unit in zip(STATUS, (1000, 1, 1), strict=True):
        assert_allclose(two.interval(name), unit * np.array(one.interval(name)), rtol=1e-5)
    assert two.estimates["q"] == pytest.approx(1e-9 * one.estimates["q[late]"], rel=1e-5)


def test_a_fit_is_the_same_alone_and_in_a_batch():
    data = with_ages(5)
    assert Learned().fit_batch(data).estimates["msy"][3] == Learned().fit(data[3]).estimates["msy"]


def test_a_study_scores_the_series_that_a_fit_shows():
    stock = HAKE.replace(catch=HAKE.catch * np.append(np.ones(23), 0.05), effort=None)
    shown, scored = Learned().fit(stock).series(), Learned().fit_batch(stock.as_batch()).series
    for name in ("biomass", "b_over_b_msy", "f_over_f_msy"):
        assert_allclose(scored[name][0], shown[name], rtol=1e-4)


def test_the_draws_are_joint_and_are_what_a_projection_starts_from():
    fit = Learned().fit(HAKE)
    (msy, b, f), draws = (fit.quantities[name] for name in STATUS), fit.draws()
    b_msy = draws.K * (1 + draws.p) ** (-1 / draws.p)
    assert_allclose(draws.biomass[:, -2] / b_msy, b)
    assert_allclose(b_msy * draws.r / (1 + draws.p), msy)
    assert_allclose(fit.paths["f_over_f_msy"][:, -2], f)
    gap = np.log(msy * b * f / HAKE.catch[-1])  # which is nothing in a production model
    assert abs(np.median(gap)) < 0.1
    assert gap.std() < 0.25 * np.log(f).std()
    assert fit.probabilities["overfished"] == (b < 1).mean()
    assert 0.3 < advise(HAKE, "fractile", estimator="learned").advice / fit.estimates["msy"] < 2


def test_its_share_runs_from_the_network_to_the_ensemble():
    limits = [Learned(ensemble_share=x).fit(HAKE).interval("b_over_b_msy") for x in (0, 1)]
    assert_allclose(limits[1], Ensemble().fit(HAKE).interval("b_over_b_msy"))
    assert not np.allclose(*limits, rtol=0.02)


def test_priors_act_on_it():
    usual, high, low = (Learned(initial=x).fit(HAKE) for x in ("estimate", 1, 0.3))
    assert low.estimates["b_over_b_msy"] < 0.8 * usual.estimates["b_over_b_msy"]
    assert usual.estimates["b_over_b_msy"] < high.estimates["b_over_b_msy"]
    assert_allclose(low.quantities["initial"], 0.3)
    for name, value in {"msy": 200, "K": 5000, "r": 0.2, "q": 0.0003}.items():
        assert_allclose(Learned(priors={name: value}).fit(HAKE).quantities[name], value, rtol=1e-9)


@pytest.mark.parametrize(
    ("stock", "cause"),
    [
        (HAKE.until(1970), "number of years"),
        (Stock(HAKE.year, HAKE.catch, np.geomspace(1e9, 1, 24)), "index"),
    ],
)
def test_an_unfamiliar_stock_is_flagged_and_gets_the_ensembles_answer(stock, cause):
    fit, ensemble = Learned().fit(stock), Ensemble().fit(stock)
    assert fit.status == "at_bound"
    assert "outside what the network was trained on" in fit.message
    assert cause in fit.message
    assert fit.estimates == pytest.approx(ensemble.estimates)


def test_lengths_and_facts_are_used_unless_they_are_unfamiliar_or_unwanted():
    light, heavy = (with_ages(centre=centre)[0] for centre in (0.3, 2))
    swapped = light.replace(compositions=heavy.compositions)
    f = [Learned().fit(stock).estimates["f_over_f_msy"] for stock in (light, swapped)]
    assert f[1] > f[0]
    bare = Learned().fit(light.replace(compositions={}, facts={}))
    assert Learned(uses=[]).fit(light).estimates == bare.estimates
    strange = Learned().fit(light.replace(compositions={}, facts={"M": 500}))
    assert (strange.status, strange.estimates) == ("ok", bare.estimates)
    assert "M lay outside" in strange.message


def test_a_closure_has_no_fishing():
    fit = Learned().fit(HAKE.replace(catch=[*HAKE.catch[:-1], 0]))
    assert fit.interval("f_over_f_msy") == (0, 0)
    assert fit.probabilities["overfishing"] == 0


def test_the_combined_index_is_that_of_plain_least_squares():
    rng, seen = np.random.default_rng(1), np.ones((2, 13), bool)
    seen[0, 8:] = seen[1, :5] = False
    logs = np.where(seen, rng.normal(0, 0.3, (2, 13)) + np.array([[0], [9]]), np.nan)
    rows, values = [np.pad(x, (0, 2)) for x in np.diff(np.eye(13), axis=0) / 0.15], [0.0] * 12
    for i, own in enumerate(logs):
        changes = np.diff(own[seen[i]])
        sd = np.sqrt(((changes**2).sum() / 2 + 2 * 0.3**2) / (len(changes) + 2))
        rows += [(np.eye(15)[t] + np.eye(15)[13 + i]) / sd for t in np.flatnonzero(seen[i])]
        values += list(own[seen[i]] / sd)
    level = np.linalg.lstsq(rows, values)[0][:12]
    assert_allclose(CombinedIndex.of(np.exp(logs)[None]).level[0], level - level[-1], atol=1e-10)
