"""The yearly driver: a user's model on it, its policies, and the limits of a managed catch."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from operating_models import AgeStructured, Fox, Ricker, Schaefer, YearlyModel
from simstudy import Evaluation, InputError, Study
from simstudy.management import ConstantCatch, KnownF

REFERENCE = Path(__file__).parent / "reference"
AGES = {"M": 0.2, "growth_k": 0.3, "t0": -0.5, "weight_b": 3, "steepness": 0.75, "age_recruit": 3}
TRIP = {"history": "one-way-trip", "years": 20}


class Logistic(YearlyModel):
    r: float
    K: float = 1000.0

    def start(self, replicates):
        return np.full(replicates, self.K)

    def step(self, B, catch, noise):
        return (B + self.r * B * (1 - B / self.K) - catch) * np.exp(self.process_sd * noise)

    def reference_points(self):
        return {"msy": self.r * self.K / 4, "b_msy": self.K / 2, "f_msy": self.r / 2}


def simulate(model, replicates=1):
    return model.simulate(np.random.default_rng(1), replicates)


def paths(model, procedure, years=15, replicates=2):
    results = Evaluation({"s": model}, {"p": procedure}, years, replicates=replicates).run()
    return results.paths("s", "p")


@pytest.mark.parametrize("drawn", [{}, {"r": {"uniform": [0.3, 0.5]}, "K": {"choice": [900, 1e3]}}])
def test_a_users_model_runs_in_a_study_and_a_loop_as_the_built_in_one_does(drawn):
    settings = {"r": 0.4, "K": 1000, "effort": TRIP, "process_sd": 0.05, "observation_sd": 0.2}
    models = Logistic(**settings | drawn), Schaefer(**settings | drawn)
    mine, theirs = (Study({"s": m}, ["naive"], 20, streams=2).run().table() for m in models)
    both = mine.merge(theirs, on=["replicate", "quantity"])
    assert len(both) >= 40
    assert_allclose(both[["truth_x", "estimate_x"]], both[["truth_y", "estimate_y"]])
    mine, theirs = (Evaluation({"s": m}, ["rb"], 9, replicates=20, streams=2).run() for m in models)
    assert_allclose(mine.dataset["biomass"], theirs.dataset["biomass"])


def test_open_access_effort_follows_the_reference_path():
    expected = pd.read_csv(REFERENCE / "effort_path.csv").query("case == 'schaefer'")
    effort = {"history": "open-access", "years": len(expected), "start": 0.25, "equilibrium": 0.4}
    made = simulate(Schaefer(r=0.4, K=1000, effort=effort | {"response": 0.2, "sd": 0}))
    assert_allclose(made.series["biomass"][0, :-1] / 1000, expected["depletion"], rtol=1e-8)
    assert_allclose(made.data.catch[0], expected["catch"], rtol=1e-8)


def test_open_access_noise_has_a_mean_of_one_and_a_manager_reaches_the_target():
    noisy = {"history": "open-access", "years": 2, "equilibrium": 1, "sd": 0.5}
    effort = simulate(Schaefer(r=0.4, K=1000, effort=noisy), 20_000).data.effort
    assert (effort[:, 1] / effort[:, 0]).mean() == pytest.approx(1, abs=4 * 0.53 / 20_000**0.5)
    managed = {"history": "open-access", "years": 200, "managed_from": 0.2, "target": 0.6}
    ricker = Ricker(alpha=0.8, beta=0.001, effort=managed | {"equilibrium": 0.2})
    assert simulate(ricker).data.effort[0, -1] == pytest.approx(
        0.6 * ricker.reference_points()["e_msy"]
    )
    with pytest.raises(InputError, match="follows the stock"):
        AgeStructured(**AGES, B0=1000, effort=managed)


@pytest.mark.parametrize("productivity", [{"shift": 0.6, "year": 4}, [1, 1, 1, 0.6, 0.6, 0.6]])
def test_productivity_multiplies_r_and_the_truth_is_that_of_the_last_year(productivity):
    model = Schaefer(r=0.5, K=1000, catch=[80] * 6, productivity=productivity)
    B = [1000.0]
    for r in [0.5] * 3 + [0.3] * 7:
        B.append(B[-1] + r * B[-1] * (1 - B[-1] / 1000) - 80)
    made = simulate(model)
    assert_allclose(made.series["biomass"][0], B[:7])
    assert_allclose([made.truth["msy"], made.truth["f_msy"]], [[75], [0.15]])
    assert_allclose(paths(model, ConstantCatch(catch=80), 5).biomass[0], B[6:])


def test_a_drift_has_its_spread_and_correlation_through_the_history_and_beyond():
    model = Schaefer(r=0.2, K=1, initial=0.5, catch=[1e-9], productivity={"sd": 0.3, "rho": 0.8})
    history, state = model.begin(np.random.default_rng(1), 5000, 1)
    B = np.column_stack([history.series["biomass"], model.advance(state, np.zeros(5000)).biomass])
    logs = np.log(np.diff(B) / (0.2 * B * (1 - B))[:, :-1])
    assert_allclose(logs.std(axis=0), 0.3, rtol=0.05)
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(0.8, abs=0.03)


def test_the_truth_of_a_drift_may_be_that_of_its_mean():
    drift = {"sd": 0.3, "truth": "mean"}
    made = simulate(Schaefer(r=0.1, K=1, initial=0.2, catch=[1e-12] * 9, productivity=drift), 5)
    B = made.series["biomass"]
    assert_allclose(made.truth["r"], (np.diff(B) / (B * (1 - B))[:, :-1]).mean(axis=1))


def test_mean_one_errors_have_a_mean_of_one():
    noise = {"process_sd": 0.3, "observation_sd": 0.4, "catch_sd": 0.5, "implementation_sd": 0.3}
    model = Schaefer(r=0.4, K=1000, catch=[10], errors="mean-one", **noise)
    made, managed = simulate(model, 40_000), paths(model, ConstantCatch(catch=5), 1, 1000)
    for values, mean in [
        (made.series["biomass"][:, 1], 990),
        (made.data.index, 1000),
        (made.data.catch, 10),
        (managed.catch, 5),
    ]:
        assert values.mean() == pytest.approx(mean, abs=4 * values.std() / len(values) ** 0.5)


def test_unrecorded_years_and_a_late_index_leave_the_stock_as_it_is():
    whole = Schaefer(r=0.4, K=1000, effort=TRIP)
    made, expected = simulate(whole.replace(unrecorded_years=8, index_share=0.5)), simulate(whole)
    assert made.data.year.tolist() == list(range(9, 21))
    assert_allclose(made.series["biomass"], expected.series["biomass"][:, 8:])
    assert_allclose(made.data.index[0], [np.nan] * 6 + list(expected.data.index[0, 14:]))
    early = simulate(whole.replace(index_share=0.25, index_ends_early=2)).data.index[0]
    assert np.flatnonzero(~np.isnan(early)).tolist() == [13, 14, 15, 16, 17]
    assert made.truth["b_initial"] == expected.series["biomass"][0, 8]


@pytest.mark.parametrize(
    "change",
    [
        {"catchability": "multiplicative", "q_increment": 1.05},
        {"catchability": "additive", "q_increment": 0.001},
        {"breaks": {4: 0.02, 9: 0.03, 15: 0.04}},
    ],
)
def test_the_true_q_is_that_of_the_first_recorded_year(change):
    made = simulate(Schaefer(r=0.4, K=1000, catch=[50] * 20, q=0.01, unrecorded_years=8, **change))
    assert_allclose(made.truth["q"], made.data.index[0, 0] / made.series["biomass"][0, 0])
    breaks = [name for name in made.truth if name.startswith("q[")]
    assert breaks == ["q[index 15]"] * ("breaks" in change)


@pytest.mark.parametrize(
    "model",
    [
        Fox(r=0.5, K=1000, catch=[100] * 5),
        Ricker(alpha=2.5, beta=0.002, catch=[100] * 5),
        AgeStructured(**AGES | {"steepness": 0.95, "age_mature": 2}, B0=1000, catch=[50] * 5),
    ],
    ids=lambda model: model.name,
)
def test_an_absurd_catch_takes_all_that_the_stock_can_give(model):
    absurd = paths(model, ConstantCatch(catch=1e9))
    assert absurd.catch[0, 0] > 0.97 * absurd.biomass[0, 0]
    if not isinstance(model, AgeStructured):  # which spawns before it is fished
        assert absurd.b_over_b_msy[0, -1] < 1e-4


def test_the_unreported_share_goes_on_under_management():
    catch = [60, 80, 100, 110, 115, 115, 115, 115, 115, 115, 110, 110]
    for kind, own in ((Schaefer, {"r": 0.4, "K": 1000}), (AgeStructured, AGES | {"B0": 3000})):
        for rule in (ConstantCatch(), KnownF()):
            whole, part = (
                paths(kind(**own, catch=catch, reported_share=x), rule) for x in (1, 0.6)
            )
            assert_allclose(part.catch, whole.catch)


def test_a_survey_that_missed_its_last_year_goes_on_and_one_long_ended_does_not():
    others = {"late": {"index_years": range(1, 9)}, "old": {"index_years": [1, 2, 3]}}
    model = Schaefer(r=0.4, K=1000, catch=[80] * 10, index_years=range(1, 10), other_indices=others)
    _, state = model.begin(np.random.default_rng(1), 1, 3)
    assert np.isnan(model.advance(state, np.ones(1)).indices).tolist() == [[False, False, True]]


@pytest.mark.parametrize(("first_year", "year"), [(1965, 20), (1, 1985)])
def test_a_shift_on_another_calendar_is_refused(first_year, year):
    shift = {"shift": 0.6, "year": year}
    with pytest.raises(InputError, match=f"in the year {year}, but the fishery runs from"):
        Schaefer(r=0.4, K=1000, effort=TRIP, first_year=first_year, productivity=shift)


def test_pydantics_copy_with_another_setting_has_that_settings_history():
    model = Schaefer(r=0.4, K=1000, catch=[100] * 3)
    copy = model.model_copy(update={"K": 2000.0})
    assert_allclose(simulate(copy).series["biomass"][0, :3], [2000, 1900, 1838])
