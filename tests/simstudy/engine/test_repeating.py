"""Old and new fits never mix under one label, whatever it is that changed."""

import json
from pathlib import Path

import numpy as np
import pytest

from simstudy import Evaluation, InputError, open_results, vary
from tests.studies import TOML, counted, hake, needs, small_study, statuses

RUN = ("run", "s.toml", "--out", "out", "--no-figures", "--workers", 1, "--replicates")
LATE_IMPORT = "def estimate(stock):\n    import late_helper\n    return {'msy': late_helper.N}"
READS = "def estimate(stock):\n    return {'msy': float(open('n.txt').read())}"
READS_IN_R = "estimate <- function(stock) list(msy = scan('n.txt', quiet = TRUE))"


@pytest.mark.parametrize(
    ("name", "code", "file", "text"),
    [
        ("mine.py", LATE_IMPORT, "late_helper.py", "N = {}"),
        ("mine.py", READS, "n.txt", "{}"),
        pytest.param("mine.R", READS_IN_R, "n.txt", "{}", marks=needs("Rscript")),
    ],
    ids=["module", "file", "R"],
)
def test_a_change_in_what_an_estimator_uses_is_refused(simstudy, name, code, file, text):
    Path("s.toml").write_text(TOML + f'[estimators.mine]\nmethod = "{name}"')
    Path(name).write_text(code)
    Path(file).write_text(text.format(100))
    assert [simstudy(*RUN, count).status for count in (2, 3)] == [0, 0]
    Path(file).write_text(text.format(1250))
    refused = simstudy(*RUN, 4)
    assert (refused.status, "was 100 and is now 1250" in refused.err) == (2, True)
    assert open_results("out").definition.replicates == 3
    assert simstudy(*RUN, 4, "--redo", "mine").status == 0
    assert (
        open_results("out").dataset["estimate"].sel(estimator="mine", quantity="msy") == 1250
    ).all()


def test_an_estimator_that_never_repeats_itself_is_topped_up_with_a_warning(tmp_path, caplog):
    def careless(stock):
        return {"msy": np.random.default_rng().random()}

    counted(careless, 3, out=tmp_path)
    assert counted(careless, 5, out=tmp_path).complete
    assert "another answer each time" in caplog.text


def test_a_file_that_a_setting_names_is_recorded_by_its_content(tmp_path, monkeypatch):
    def mine(stock, table, log):
        Path(log).write_text(str(stock.index[0]))
        return {"msy": 1}

    def run(replicates):
        estimator = vary(mine, table=["table.csv"], log=["fits.log"], label="mine")
        small_study(estimators=estimator, replicates=replicates).run("out", isolate=False)

    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_text("abc")
    for replicates in (1, 2, 3):  # the log, which the run wrote, is not watched
        run(replicates)
    (files,) = json.loads(Path("out/study.json").read_text())["definition"]["files"][
        "estimator"
    ].values()
    assert files == {"table.csv": "ba7816bf8f01cfea"}  # SHA-256's published test vector
    Path("table.csv").write_text("abd")
    with pytest.raises(InputError, match=r"table\.csv, which a setting of estimator"):
        run(4)


def test_only_fits_that_worked_are_repeated(tmp_path):
    seen = tmp_path / "seen"

    def mine(stock):
        with seen.open("a") as file:
            print(int(stock.index[0]) - 1, file=file)
        return {"msy": 1 / float(stock.index[0] > 1)}

    counted(mine, 2, out=tmp_path / "out")
    counted(mine, 3, out=tmp_path / "out")
    assert seen.read_text().split() == ["0", "1", "1", "2"]


def test_a_rule_that_has_changed_is_refused_too(tmp_path):
    def rule(stock):
        return float((tmp_path / "quota").read_text())

    loop = Evaluation({"hake": hake()}, [rule], years=3, replicates=2)
    (tmp_path / "quota").write_text("100")
    for replicates in (2, 3):
        loop.replace(replicates=replicates).run(tmp_path / "out", isolate=False)
    (tmp_path / "quota").write_text("120")
    with pytest.raises(InputError, match=r"procedure 'rule' has changed.*was 100 and is now 120"):
        loop.replace(replicates=4).run(tmp_path / "out", isolate=False)


def test_on_a_cluster_the_workers_repeat_the_fits(tmp_path):
    from distributed import LocalCluster, get_worker

    def only_there(stock):
        return {"msy": len(get_worker().address)}

    with LocalCluster(n_workers=1, processes=False, dashboard_address="127.0.0.1:0") as cluster:
        for replicates in (2, 3):
            results = counted(only_there, replicates, out=tmp_path, client=cluster)
    assert statuses(results) == ["ok"] * 3
