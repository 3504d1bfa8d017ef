"""Results from before a correction are not topped up with those from after it."""

import pytest

from operating_models import Fox, Schaefer
from simstudy import Evaluation, InputError, Study
from simstudy.studies.experiment import Experiment

STOCK = Schaefer(r=0.4, K=1000, effort={"history": "one-way-trip", "years": 12})


@pytest.mark.parametrize(
    ("kind", "method", "changes", "cause"),
    [
        (Study, "naive", {"hyperstability": 0.7}, "hyperstability"),
        (Study, "naive", {"hyperstability": {"choice": [1, 1, 0.7]}}, "hyperstability"),
        (Evaluation, "rb", {"reported_share": 0.6}, "unreported"),
        (Evaluation, "average-catch", {"index_years": range(1, 12)}, "missed its last year"),
    ],
)
def test_a_corrected_scenario_is_refused(kind, method, changes, cause, tmp_path, monkeypatch):
    study = kind({"s": STOCK.replace(**changes)}, [method], replicates=3)
    with monkeypatch.context() as earlier:
        for owner in (Experiment, Evaluation):
            earlier.setattr(owner, "_corrections", lambda *_: [])
        study.run(tmp_path)
    with pytest.raises(InputError, match=cause):
        study.replace(replicates=5).run(tmp_path)


def test_a_loop_that_met_the_old_limit_is_refused_until_it_is_redone(tmp_path, monkeypatch):
    from simstudy.management import ConstantCatch

    procedures = {"absurd": ConstantCatch(catch=1e9), "steady": ConstantCatch(catch=100)}
    loop = Evaluation({"s": Fox(r=0.5, K=1000, catch=[100] * 5)}, procedures, 5, replicates=2)
    with monkeypatch.context() as earlier:
        earlier.setattr(Fox, "_limits_catch", False)
        loop.run(tmp_path)
    with pytest.raises(InputError, match=r"'absurd' met .* 90%"):
        loop.replace(replicates=4).run(tmp_path)
    loop.run(tmp_path, redo=["absurd"])
    assert loop.replace(replicates=4).run(tmp_path).complete
