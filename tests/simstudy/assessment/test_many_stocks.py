import json
from pathlib import Path

import pandas as pd
import pytest

from estimators import Ensemble
from simstudy import InputError, assess, assess_stocks, read_stock
from simstudy.assessment.facts_file import with_facts_from
from tests.browser import assert_reads_well
from tests.studies import needs

QUICK = ("--answer", "ensemble", "--set", "draws=300")
COMMAND = ("assess", "all.csv", "--by", "Unit", "--out", "out", *QUICK)


@pytest.fixture
def table(simstudy):
    def rows(label, name):
        stock = read_stock(name)
        return pd.DataFrame(
            {"Unit": label, "year": stock.year, "catch": stock.catch, "index": stock.index}
        )

    bad = rows("bad", "hake").assign(catch=-5.0)
    table = pd.concat([rows("=hake", "hake"), bad, rows("<b>$tuna", "albacore")])
    table.to_csv("all.csv", index=False)
    return table


def test_each_stock_gets_the_answer_that_it_gets_alone_and_a_bad_one_its_reason(table, simstudy):
    run = simstudy(*COMMAND, "--seed", 3, "--prior", "r=0.2,0.5", "--json")
    status = pd.read_csv("out/status.csv").set_index("stock")
    assert (run.status, list(status.index)) == (0, ["'=hake", "bad", "<b>$tuna"])
    alone = assess(
        read_stock("albacore"),
        quick=True,
        seed=3,
        answer=Ensemble(draws=300),
        priors={"r": [0.2, 0.5]},
    )
    expected = {
        name + end: value
        for name in ("msy", "b_over_b_msy", "f_over_f_msy")
        for end, value in zip(
            ("", "_lower", "_upper"), (alone.estimates[name], *alone.intervals[name]), strict=True
        )
    } | alone.probabilities
    assert list(status) == [*expected, "warnings"]
    assert status.loc["<b>$tuna", list(expected)].to_dict() == pytest.approx(expected, rel=1e-12)
    assert "catch is negative" in status.loc["bad", "warnings"]
    assert "bad was not assessed" in run.err
    assert [row["msy"] is None for row in json.loads(run.out)] == [False, True, False]


def test_a_second_run_fits_only_the_stock_that_was_mended(table, simstudy):
    simstudy(*COMMAND)
    table.assign(catch=table["catch"].abs()).to_csv("all.csv", index=False)
    assert "2 fits are done already" in simstudy(*COMMAND).err
    assert pd.read_csv("out/status.csv")["msy"].notna().all()
    table.assign(catch=2 * table["catch"].abs()).to_csv("all.csv", index=False)
    assert "--overwrite" in simstudy(*COMMAND).err


@needs("chromium", "--version")
def test_the_page_reads_well_and_names_stay_text(table, simstudy, tmp_path):
    simstudy(*COMMAND)
    seen = assert_reads_well(Path("out/report.html"), tmp_path)
    assert seen["images"] == 1
    assert all(text in seen["text"] for text in ("2 of 3", "<b>$tuna", "catch is negative"))


def test_it_gives_the_same_on_a_dask_cluster():
    from distributed import LocalCluster

    stocks, method = {"hake": read_stock("hake")}, Ensemble(draws=300)
    with LocalCluster(n_workers=1, processes=False, dashboard_address="127.0.0.1:0") as cluster:
        there = assess_stocks(stocks, answer=method, client=cluster)
    pd.testing.assert_frame_equal(there, assess_stocks(stocks, answer=method))


def test_a_file_of_facts_gives_each_stock_its_own_and_never_a_published_status(tmp_path):
    text = "Stock;Natural mortality;growth_k;b_over_b_msy;mine\na;0,2;;1,5;7\nb;-1;0,1;1;7\n"
    (tmp_path / "facts.csv").write_text(text)
    stocks = dict.fromkeys("abc", read_stock("hake"))
    a, b, c = with_facts_from(tmp_path / "facts.csv", "stock", stocks, ["mine"]).values()
    assert (a.facts, c.facts) == ({"M": 0.2, "mine": 7}, {})
    assert "line 3: The fact M must be a positive number" in str(b)


def test_what_would_fail_for_every_stock_is_refused():
    stocks = {"hake": read_stock("hake")}
    with pytest.raises(InputError, match="cannot give the answer"):
        assess_stocks(stocks, answer="naive")
    with pytest.raises(InputError, match="rr"):
        assess_stocks(stocks, priors={"rr": [0.1, 0.2]})
