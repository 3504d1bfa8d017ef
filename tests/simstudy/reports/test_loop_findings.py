import csv

import numpy as np
import pytest

from operating_models import Schaefer
from simstudy import Evaluation, vary
from simstudy.engine.planning import Planner
from simstudy.management import ConstantCatch, TwoOverThree
from simstudy.reports.loop_findings import findings, overview, warnings


def run(procedures, catch=(50,) * 6, years=8, replicates=100, out=None, **more):
    stock = Schaefer(r=0.4, K=1000, catch=catch, **more)
    return Evaluation({"s": stock}, procedures, years, replicates=replicates).run(out)


def test_a_rule_whose_decisions_all_fail_is_never_called_safe():
    results = run({"broken": lambda stock: -1, "half": ConstantCatch(multiplier=0.5)})
    assert "broken" not in " ".join(findings(results))
    assert {row["procedure"]: row["safe"] for row in overview(results)} == {
        "broken": "untested",
        "half": "yes",
    }
    assert "not been tested" in " ".join(warnings(results))


@pytest.mark.parametrize(("replicates", "safe"), [(12, "unsure"), (59, "unsure"), (61, "yes")])
def test_safety_is_claimed_only_when_the_replicates_can_show_it(replicates, safe):
    results = run(["constant-catch"], replicates=replicates)
    assert overview(results)[0]["safe"] == safe
    assert ("is met by" in findings(results)[0]) == (safe == "yes")


def test_a_closure_that_never_ends_is_warned_of_by_name():
    rules = ["two-over-three", "rb", "average-catch", ConstantCatch(catch=0)]
    said = warnings(run(rules, catch=[120] * 9 + [0]))
    assert sorted(text.split()[3] for text in said if "at zero" in text) == ["rb", "two-over-three"]
    assert warnings(run(rules)) == []


@pytest.mark.parametrize(
    ("interval", "advice"),
    [(1, [40, 40, 40, 32, 32, 32, 25.6]), (2, [40, 40, 40, 40, 32, 32, 32])],
)
def test_ices_s_buffer_comes_at_most_once_in_three_years(interval, advice):
    results = run({"p": TwoOverThree(buffer=True, cap=[1, 1], interval=interval)}, years=7)
    assert results.paths("s", "p").advice[0] == pytest.approx(advice)


def test_a_history_too_short_for_a_rule_is_warned_of(caplog):
    run(["itarget"], replicates=1)
    assert "has an index for only 6" in caplog.text


def test_a_carriage_return_in_a_name_starts_no_row(tmp_path):
    run({"a\r=1+1": "constant-catch"}, replicates=2, out=tmp_path)
    with (tmp_path / "metrics.csv").open(newline="") as file:
        assert {row["procedure"] for row in csv.DictReader(file)} == {"a\r=1+1"}


def test_many_procedures_are_shared_among_tasks_and_do_not_shrink_them(monkeypatch):
    sizes, learn = [], Planner.learn

    def spy(planner, outcome):
        sizes.append(len(outcome.part.header.keys))
        return learn(planner, outcome)

    monkeypatch.setattr(Planner, "learn", spy)
    results = run(vary(ConstantCatch(), catch=list(range(12))), replicates=20)
    assert max(sizes) == 5
    yields = results.metrics().query("metric == 'yield'")["value"]
    assert yields.tolist() == pytest.approx(np.arange(12) / 100)
