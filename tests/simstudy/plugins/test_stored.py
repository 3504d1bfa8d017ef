"""The first release's `everything.pickle` names each of its modules and public things."""

import importlib
from pathlib import Path

from simstudy import Estimator, OperatingModel
from simstudy.plugins.stored import load_study

FILE = Path(__file__).parents[2] / "released" / "8889a4c" / "everything.pickle"


def test_whatever_a_users_stored_code_refers_to_is_found_where_it_is_now():
    stored = load_study(FILE, None)
    for path, found in stored["names"].items():
        module, _, name = path.rpartition(".")
        assert found == getattr(importlib.import_module(module), name)
    made = stored["made"]
    assert all(isinstance(made[kind], Estimator) for kind in ("function", "program", "r"))
    assert isinstance(made["model"], OperatingModel)
    assert made["fit"].estimator.fit(made["batch"][0]).status == made["fit"].status == "ok"
    assert importlib.import_module("simstudy.plots.risks") in stored["modules"]


def test_an_older_evaluation_of_a_real_stock_still_loads(tmp_path):
    home = b"csimstudy.assessment.continued_stock\nContinuedStock\n"
    (tmp_path / "study.pickle").write_bytes(b"\x80\x02" + home + b")\x81}Vcreep\nK\x02sb.")
    assert load_study(tmp_path / "study.pickle", None).creep == 2
