from types import SimpleNamespace

import pytest

from simstudy.engine.planning import Planner, missing
from simstudy.engine.progress import Progress
from simstudy.engine.tasks import Delivery, Task
from simstudy.results.part import Header, Part
from tests.studies import small_study


def test_only_what_is_lacking_is_planned():
    done = {
        ("quiet", "effort-averaging"): [range(10, 25), range(12)],
        ("quiet", "process-error"): [range(40)],
        ("noisy", "process-error"): [range(30)],
    }
    tasks = missing(small_study().definition(), done, range(40))
    assert [(task.scenario, task.replicates, list(task.keys)) for task in tasks] == [
        ("quiet", range(25, 40), ["effort-averaging"]),
        ("noisy", range(30), ["effort-averaging"]),
        ("noisy", range(30, 40), ["effort-averaging", "process-error"]),
    ]


def outcome_of(task, seconds):
    span = task.replicates.start, task.replicates.stop
    header = Header(task.scenario, *span, task.keys, {"e": seconds}, [None], [])
    return Delivery(Part(header, []), 0.0, {})


def planned(total, cost, workers=1):
    planner, taken = Planner([Task("a", range(total), {"e": ""})], {"a": 1024}), []
    while task := planner.take(workers):
        taken.append(rows := task.replicates)
        planner.learn(outcome_of(task, cost * len(rows)))
    assert [row for rows in taken for row in rows] == list(range(total))
    return [len(rows) for rows in taken]


@pytest.mark.parametrize(("cost", "largest"), [(1e-6, 65536), (0.01, 50), (60, 1)])
def test_tasks_grow_to_suit_the_measured_cost(cost, largest):
    assert max(planned(5 * largest, cost)) == pytest.approx(largest, rel=0.03)


def test_many_workers_get_long_tasks_that_shorten_towards_the_end():
    sizes = planned(300_000, 0.05, workers=400)
    assert max(sizes) == pytest.approx(200, abs=1)  # ten seconds
    assert max(sizes[-400:]) <= 10
    assert max(planned(300, 60, workers=400)) == 1


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize(
    "costs",  # of a task and of each of its replicates, in each scenario
    [
        [(0, 0.004)],
        [(0.2, 0.002)] * 6,
        [(0.01, 0.0001), (0.1, 0.02)],
        [(0.1, 0.001), (0, 0.01)] * 20,
    ],
    ids=["plain", "fixed cost", "unlike", "many"],
)
def test_every_estimate_of_the_time_left_is_within_a_factor_of_two(costs, workers, monkeypatch):
    clock, estimates, running = SimpleNamespace(now=1.0), [], []
    monkeypatch.setattr("time.monotonic", lambda: clock.now)
    tasks = [Task(str(place), range(5000), {"e": ""}) for place in range(len(costs))]
    planner = Planner(tasks, {task.scenario: 1024 for task in tasks})
    while True:
        while len(running) < workers and (task := planner.take()):
            fixed, each = costs[int(task.scenario)]
            seconds = fixed + each * len(task.replicates) + 20 * (clock.now == 1)  # to compile
            running.append((clock.now + seconds, task, seconds))
        if not running:
            break
        running.remove(first := min(running, key=lambda entry: entry[0]))
        clock.now, task, seconds = first
        planner.learn(outcome_of(task, seconds))
        estimates += [(clock.now, left)] if (left := planner.seconds_left()) else []
    (shown, _), end = estimates[0], clock.now
    assert shown - 21 < (end - 21) / 4
    assert all(0.5 < left / (end - now) < 2 for now, left in estimates if end - now > 2)


def test_progress_gives_the_time_left():
    progress = Progress(1000, lambda: 65.2)
    progress.done = 400
    assert str(progress) == "400 of 1,000 fits (40%), 0:01:06 left"
