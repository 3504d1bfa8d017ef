import os
import re
import threading
import time
from importlib import metadata

import numpy as np
import pytest

from simstudy import InputError
from simstudy.checks import CHECKS, assert_conforms, run_checks
from tests.studies import slow_if

LOCK = threading.Lock()


def scaling(stock):
    stock.index[:] /= stock.index[0]
    return {"msy": stock.catch.mean()}


FAULTY = {
    "known-quantities": (lambda s: {"MSY": 1.0}, "Did you mean 'msy'"),
    "repeatability": (lambda s: {"r": np.random.default_rng().random()}, "parameter named rng"),
    "unit-invariance": (
        lambda s: {"msy": min(s.catch.mean(), 1000)},
        "should be .* but it is 1000",
    ),
    "gaps": (lambda s: {"e_msy": s.effort.mean()}, "NaN for e_msy"),
    "input-left-alone": (scaling, "writes into its input"),
    "can-be-sent-to-workers": (lambda s: {"r": 1 + LOCK.locked()}, "cannot be sent"),
}


@pytest.mark.parametrize("check", CHECKS)
def test_each_check_catches_its_fault_and_explains_it(check):
    estimator, explanation = FAULTY[check]
    (verdict,) = run_checks(estimator, [check])
    assert not verdict.passed
    assert re.search(explanation, verdict.explanation)


def test_a_sound_stochastic_function_conforms_and_a_faulty_one_does_not():
    assert_conforms(lambda stock, rng: {"msy": rng.choice(stock.catch, 99).mean()})
    with pytest.raises(AssertionError, match="gaps"):
        assert_conforms(FAULTY["gaps"][0])


@pytest.mark.parametrize(
    ("estimator", "explanation"),
    [(lambda s: os._exit(3), "exit status 3"), (lambda s: time.sleep(600), "more than 0.2 s")],
)
def test_an_estimator_that_dies_or_hangs_fails_every_check(estimator, explanation):
    verdicts = run_checks(estimator, timeout=0.2)
    assert not any(verdict.passed for verdict in verdicts)
    assert explanation in verdicts[0].explanation


BUILT_IN = metadata.distribution("simstudy").entry_points.select(group="simstudy.estimators").names


@pytest.mark.parametrize("name", slow_if(lambda x: x == "bayesian", sorted(BUILT_IN)))
def test_every_built_in_passes_every_check(simstudy, name):
    run = simstudy("check", name)
    assert (run.status, run.out.splitlines()) == (0, [f"pass {check}" for check in CHECKS])


def test_the_checks_supply_what_an_estimator_needs():
    def mean_age(stock):
        ages = stock.compositions["ages"]
        return {"z": stock.facts["M"] * stock.facts["tilt"] / (ages.counts @ ages.midpoints).mean()}

    mean_age.needs = ["ages", "M", "tilt"]
    with pytest.raises(InputError, match="needs the fact tilt"):
        run_checks(mean_age)
    verdicts = run_checks(mean_age, facts={"tilt": 2})
    assert [verdict.check for verdict in verdicts if not verdict.passed] == ["gaps"]
