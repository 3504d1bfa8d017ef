"""Models that users write: on `YearlyModel`, or on a built-in model as release 2e1a226 had it."""

import math
import warnings
from functools import cached_property
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from operating_models import Deriso, LifeHistory, Ricker, Schaefer, YearlyModel
from simstudy import Evaluation, InputError, Simulation
from simstudy.management import ConstantCatch

# So heavy that some paths collapse, and the survivors' states must be picked out.
HEAVY = {"r": 0.4, "catch": [115] * 15, "process_sd": 0.15, "process_rho": 0.5}
TRIP = {"history": "one-way-trip", "years": 15}


class Logistic(YearlyModel):
    r: float

    def start(self, replicates):
        return np.full(replicates, 1000.0)

    def step(self, B, catch, noise):
        return (B + self.r * B * (1 - B / 1000) - catch) * np.exp(self.process_sd * noise)

    def reference_points(self):
        return {"msy": 250 * self.r, "b_msy": 500, "f_msy": self.r / 2}


def managed(model, catch=60):
    """Return the paths under the second of two like procedures."""
    procedures = dict.fromkeys("ab", ConstantCatch(catch=catch))
    return Evaluation({"s": model}, procedures, 4, replicates=20).run().paths("s", "b")


def test_a_step_may_work_in_place():
    class InPlace(Logistic):
        def step(self, B, catch, noise):
            B += self.r * B * (1 - B / 1000) - catch
            noise *= self.process_sd
            B *= np.exp(noise)
            return B

    assert_allclose(managed(InPlace(**HEAVY)).biomass, managed(Logistic(**HEAVY)).biomass)


def kept_as(pack, unpack):
    class Packed(Logistic):
        def start(self, replicates):
            return pack(super().start(replicates))

        def step(self, state, catch, noise):
            return pack(super().step(unpack(state), catch, noise))

        def biomass(self, state):
            return unpack(state)

    return Packed(**HEAVY)


@pytest.mark.parametrize("pack", [lambda B: (B, np.outer(B, [1, 2, 3]), 7), lambda B: {0: B}])
def test_a_state_may_be_a_tuple_or_a_dict(pack):
    model = kept_as(pack, lambda state: state[0])
    assert_array_equal(managed(model).biomass, managed(Logistic(**HEAVY)).biomass)


@pytest.mark.parametrize(
    ("pack", "unpack"),
    [
        (lambda B: [B], lambda state: state[0]),
        (lambda B: SimpleNamespace(B=B), lambda state: state.B),
        (lambda B: np.outer([1, 2, 3], B), lambda state: state[0]),
        (np.mean, lambda state: state),
    ],
)
def test_a_state_without_a_row_for_each_replicate_is_refused(pack, unpack):
    with pytest.raises(InputError, match="a row for every replicate"):
        managed(kept_as(pack, unpack))


@pytest.mark.parametrize(
    ("method", "returned", "cause"),
    [
        ("step", None, "step must return .* It gave None"),
        ("start", (np.ones(1), np.ones(1)), r"give it biomass\(self, state\)"),
        ("reference_points", None, "must return a dict with msy, b_msy and f_msy"),
        ("reference_points", {"msy": 1}, "must return a dict with msy, b_msy and f_msy"),
    ],
)
def test_a_wrong_return_value_is_named(monkeypatch, method, returned, cause):
    monkeypatch.setattr(Logistic, method, lambda *_: returned)
    with pytest.raises(InputError, match=cause):
        Logistic(r=0.4, effort=TRIP)


def test_a_cached_array_is_no_drawn_setting():
    class Weighed(Logistic):
        @cached_property
        def weights(self):
            return np.ones(7)

        def reference_points(self):
            return super().reference_points() | {"weight": self.weights.sum()}

    assert_array_equal(managed(Weighed(**HEAVY)).biomass, managed(Logistic(**HEAVY)).biomass)


def test_code_for_one_number_is_told_that_a_drawn_setting_is_an_array():
    class Scalar(Logistic):
        def step(self, B, catch, noise):
            return B * math.exp(self.r) - catch

    with pytest.raises(TypeError, match="A drawn setting is an array"):
        managed(Scalar(r={"uniform": [0.1, 0.2]}, catch=[10] * 5))


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (Schaefer, HEAVY | {"K": 1000}),
        (Ricker, {"alpha": 0.8, "beta": 0.001, "effort": TRIP}),
        (Logistic, HEAVY),
    ],
)
def test_a_simulate_that_copies_the_series_is_managed_as_its_parent_is(kind, settings):
    class Copying(kind):
        factor: float = 1.0

        def simulate(self, rng, replicates):
            made = super().simulate(rng, replicates)
            series = {name: self.factor * values for name, values in made.series.items()}
            return Simulation(made.data, made.truth, made.draws, series)

    assert_array_equal(managed(Copying(**settings)).biomass, managed(kind(**settings)).biomass)
    if kind is Logistic:  # its state may be anything, so biomass cannot tell it
        with pytest.raises(InputError, match="must keep its parent's biomass"):
            managed(Copying(**settings, factor=2))


CORRELATED = {"observation_sd": 0.2, "observation_rho": 0.6, "timing": 0.4}
OTHER = {"b": CORRELATED | {"observation_error": "normal-cv", "index_years": [3, 9, 14]}}
DERISO = {"lag": 3, "survival": 0.8, "m": 0.3, "rho": 0.8, "alpha": -1, "beta": 0.001}


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (Schaefer, HEAVY | CORRELATED | {"K": 1000, "other_indices": OTHER}),
        (Schaefer, HEAVY | {"K": 1000, "process_error": "additive", "process_sd": 30}),
        (Schaefer, {"r": 0.4, "K": 1000, "effort": TRIP}),
        (Deriso, DERISO | {"effort": TRIP, "process_sd": 0.4}),
    ],
)
def test_a_simulate_that_never_calls_its_parents_is_managed_from_its_biomass(kind, settings):
    made = kind(**settings).simulate(np.random.default_rng(1), 20)

    class Own(kind):
        def simulate(self, rng, replicates):
            return Simulation(made.data, made.truth, series=dict(made.series))

    def three_years(model):
        _, state = model.begin(np.random.default_rng(1), 20, 3)
        for _ in range(3):
            state, biomass, _, indices, *_ = model.advance(state, np.full(20, 10.0))
            yield np.column_stack([biomass, indices])

    assert_allclose(list(three_years(Own(**settings))), list(three_years(kind(**settings))))


def test_a_subclass_keeps_settings_whose_names_the_model_has_since_taken():
    with warnings.catch_warnings(action="ignore"):  # pydantic's, of the hidden method

        class Regime(Schaefer):
            productivity: float = 0.5
            start: int = 3

            def step(self, P, removed, noise=0.0):
                return P + self.productivity * self.r * P * (1 - P) - removed

    fishery = {"K": 1000, "catch": [40] * 10}
    mine, theirs = Regime(r=0.4, **fishery), Schaefer(r=0.2, **fishery)
    assert_allclose(managed(mine).biomass, managed(theirs).biomass)


def test_a_subclass_with_its_own_dynamics_is_not_given_its_parents_largest_catch():
    class Barren(Schaefer):
        def step(self, P, removed, noise=0.0):
            return P - removed

    paths = managed(Barren(r=0.4, K=1000, catch=[40] * 10), catch=1e6)
    assert_allclose(paths.catch[0], [540, 54, 5.4, 0.54])


def test_a_life_history_refuses_a_step_that_it_would_never_call():
    class Own(LifeHistory):
        def step(self, state, catch, noise=0.0):
            return state

    with pytest.raises(InputError, match="needs a YearlyModel"):
        Own(length_infinity=80, growth_k=0.2)
