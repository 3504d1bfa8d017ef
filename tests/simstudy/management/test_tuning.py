from pathlib import Path

import pytest

from operating_models import Schaefer
from simstudy import Evaluation, InputError
from simstudy.management import KnownF
from tests.loops import stock
from tests.studies import TOML


def test_without_noise_it_finds_the_rate_of_a_closed_form():
    """Fished at h F_MSY, a Schaefer stock settles at (2 - h) B_MSY."""
    quiet = Evaluation({"s": stock(process_sd=0)}, ["known-f"], 150, replicates=2)
    tuning = quiet.tune("known-f", "target", (0, 1.5), metric="final_b", target=1.3)
    assert tuning.value == pytest.approx(0.7, abs=2e-4)
    assert tuning.procedure.target == tuning.value


def test_the_answer_is_confirmed_on_other_random_numbers():
    tuning = Evaluation({"s": stock()}, ["known-f"], replicates=1000).tune(
        "known-f", "target", (0.3, 0.99)
    )
    tuned = next(trial for trial in tuning.trials if trial.value == tuning.value)
    assert abs(tuned.metric - 0.6) <= tuned.mcse
    assert 0 < abs(tuning.confirmed.metric - tuned.metric) < 6 * tuned.mcse


def test_a_target_out_of_reach_or_jumped_over_is_said_to_be_so():
    evaluation = Evaluation({"s": stock()}, ["known-f"], replicates=100)
    beyond = evaluation.tune("known-f", "target", (0.3, 0.9), metric="yield", target=2)
    jump = evaluation.tune("known-f", "target", (0.5, 1.4), metric="pnof", target=0.5)
    for tuning, why in ((beyond, "No target tried"), (jump, "jumps")):
        assert (tuning.reached, tuning.value) == (False, None)
        assert why in tuning.message
    with pytest.raises(InputError, match="Did you mean 'target'"):
        evaluation.tune("known-f", "targt", (0, 1))


def test_the_command_says_by_its_status_whether_it_reached_the_target(simstudy):
    Path("s.toml").write_text(
        TOML.partition("quantities")[0]
        + TOML[TOML.index("[sc") : TOML.index("[est")]
        + "[procedures.known-f]"
    )
    command = (
        "tune",
        "s.toml",
        "known-f",
        "--setting",
        "target",
        "--between",
        0.1,
        0.9,
        "--metric",
        "yield",
    )
    assert "On fresh random numbers" in simstudy(*command, "--target", 0.7).out
    assert simstudy(*command, "--target", 3).status == 1


def quiet(procedure, years=50):
    model = Schaefer(r=0.4, K=1000, initial=0.5, catch=[100] * 5)
    return Evaluation(
        {"s": model}, {"p": procedure}, years, replicates=2, windows={"end": [years] * 2}
    )


@pytest.mark.slow
@pytest.mark.parametrize(("target", "high"), [(0.99, 1.7), (0.999, 3), (0.75, 1.5), (0.5, 4)])
def test_a_range_that_passes_the_peak_gives_the_lower_of_two_answers(target, high):
    """Fished at h F_MSY, a Schaefer stock settles at a yield of h (2 - h) MSY."""
    aim = {"metric": "yield", "target": target, "window": "end"}
    tuning = quiet("known-f", 150).tune("p", "target", (0.1, high), **aim)
    assert tuning.value == pytest.approx(1 - (1 - target) ** 0.5, abs=3e-3)


def test_a_whole_number_is_tuned_among_whole_numbers():
    def yields(interval):
        results = quiet(KnownF(interval=interval)).run()
        return results.metrics().query("metric == 'yield'")["value"].iloc[0]

    evaluation, at_seven = quiet("known-f"), yields(7)
    for target in (at_seven, 0.6 * at_seven + 0.4 * yields(8)):
        tuning = evaluation.tune("p", "interval", (1, 30), metric="yield", target=target)
        assert (tuning.value, tuning.procedure.interval) == (7, 7)


def test_a_target_that_is_met_by_failing_is_not_reached():
    tuning = quiet(lambda stock, gain=1: -gain, 2).tune(
        "p", "gain", (1, 2), metric="yield", target=1, isolate=False
    )
    assert not tuning.reached
    assert "100% of the decisions fail" in tuning.message
