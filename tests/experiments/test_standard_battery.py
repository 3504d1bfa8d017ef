import hashlib
import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from simstudy import read_study
from simstudy.support.experiments_folder import experiments_folder
from tests.studies import TOML

BATTERIES = experiments_folder() / "batteries"
# Published rankings cite a battery by name. Add a new one, and never change a digest here.
DIGESTS = {
    "standard-1": "8074a1eee0ad3116",
    "standard-2": "289f563518024c24",
    "standard-3": "3ba08413b6202549",
}


def test_no_battery_has_changed():
    contents = {f.stem: tomllib.loads(f.read_text("utf-8")) for f in BATTERIES.glob("*.toml")}
    texts = {name: json.dumps(table, sort_keys=True).encode() for name, table in contents.items()}
    assert {name: hashlib.sha256(text).hexdigest()[:16] for name, text in texts.items()} == DIGESTS


def test_the_standard_battery_still_generates_the_same_data():
    """A changed default of a model would change the battery as surely as an edit."""
    study = read_study(BATTERIES / "standard-1.toml")
    last = {label: study.stock(label, 0).index[-1] for label in list(study.scenarios)[::7]}
    assert len(study.scenarios) == 36
    recorded = [1.0092167, 1.5612484, 22.483878, 15.729574, 2.1238135, 680.59235]
    assert list(last.values()) == pytest.approx(recorded, rel=1e-6)


def test_the_harder_battery_still_generates_the_same_data():
    study = read_study(BATTERIES / "standard-2.toml").replace(seed=5)
    last = [study.stock(label, 0).index[-1] for label in list(study.scenarios)[::3]]
    assert last == pytest.approx([21.682443, 2.43167, 390.49546, 4.669832], rel=1e-6)


def test_the_battery_that_is_like_real_stocks_still_generates_the_same_data():
    study = read_study(BATTERIES / "standard-3.toml")
    last = [study.stock(label, 0).catch[-1] for label in list(study.scenarios)[::15]]
    assert last == pytest.approx([3128.1642, 1292.4149], rel=1e-6)


def test_compare_exposes_narrow_limits_and_ranks_every_listed_quantity(simstudy):
    listed = '["msy", "e_msy", "depletion", "b_over_b_msy"]'
    Path("own.toml").write_text(TOML.replace('["msy", "e_msy"]', listed))
    Path("sure.py").write_text(
        "def estimate(stock):\n"
        "    return {'msy': 400, 'msy_lower': 300, 'msy_upper': 600, 'b_over_b_msy': 1.0}"
    )
    run = simstudy("compare", "sure.py", "--battery", "own.toml", "--out", "out")
    assert (
        "The limits of sure hold the truth only 0.0 ± 0.0% of the time, and none is open."
        in run.out
    )
    assert "for b_over_b_msy" in run.out
    assert "It does no better than the yardstick." in run.out
    ranking = pd.read_csv("out/ranking.csv").set_index(["quantity", "estimator"])
    limits = ranking.loc[("msy", "sure"), ["limit_ratio", "width", "open"]]
    assert limits.tolist() == pytest.approx([2, 300 / 260.85, 0])
    mean_catch = read_study("own.toml").stock("hake", 0).catch.mean()
    assert ranking.loc[("msy", "naive"), "loss"] == pytest.approx(abs(mean_catch / 260.85 - 1))


def test_compare_labels_ranks_and_places_each_entrant(simstudy):
    Path("own.toml").write_text(TOML)
    Path("flat.py").write_text("def estimate(stock):\n    return {'msy': 1.5 * 0.37 * 2820 / 4}")
    run = simstudy("compare", "flat.py", "observation-error", "--battery", "own.toml")
    assert "flat ranks 3 of 3 for msy" in run.out
    assert "flat gives no usable estimate of e_msy" in run.out
    assert "observation-error ranks 1 of 2 for e_msy." in run.out
    ranking = pd.read_csv("results/compare-flat-py/ranking.csv").set_index("estimator")
    assert ranking.loc["flat", "loss"] == pytest.approx(0.5)
