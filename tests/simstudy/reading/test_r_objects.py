import gzip
import importlib.util
import shutil
import struct
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import InputError, read_stock
from simstudy.reading import spict

rdata = pytest.importorskip("rdata")
NAN = np.nan
SCRIPT = """
inp <- list(
  timeC = seq(2001, 2003.75, 0.25), obsC = rep(1:3, each = 4), priors = list(logr = c(0, 1, 1)),
  timeI = list(2001:2003 + 0.25, c(2002.8, 2003.8)), obsI = list(c(5, NA, 3), c(9, 8)),
  stdevfacI = list(c(1, 1, 2), c(1, 1))
)
frame <- data.frame(catch = c(4L, 8L, 12L), survey = c(5, NA, 3), row.names = 2001:2003,
  survey_date = as.Date(paste0(2001:2003, "-04-01")), gear = factor("net"))
helper <- function(x) x + 1
save(inp, frame, helper, file = "both.RData", compress = "xz")
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_what_r_itself_saves(tmp_path):
    subprocess.run(["Rscript", "-e", SCRIPT], cwd=tmp_path, check=True)
    stock = read_stock(tmp_path / "both.RData", sheet="inp")
    assert stock.catch.tolist() == [4, 8, 12]
    assert_array_equal(stock.indices, [[5, NAN, 3, NAN], [NAN, 9, 8, NAN]])
    assert stock.timing == {"obsI1": 0.25, "obsI2": 0.8}
    assert_allclose(stock.weights[0], [1, NAN, 0.25, NAN])
    frame = read_stock(tmp_path / "both.RData", sheet="frame")
    assert (frame.year.tolist(), frame.timing) == ([2001, 2002, 2003], {"survey": 0.25})
    assert_array_equal(frame.index, stock.index)


def test_several_objects_need_a_choice(tmp_path):
    frame = pd.DataFrame({"year": [1.0, 2.0], "catch": [5.0, 6.0]})
    rdata.write_rda(tmp_path / "two.rda", {"a": frame, "b": {"obsC": np.array([7.0, 8.0])}})
    with pytest.raises(InputError, match=r"Several objects hold a table: 'a', 'b'.*--sheet"):
        read_stock(tmp_path / "two.rda")


def test_a_list_of_jabbas_tables_is_one_stock(tmp_path):
    columns = {"catch": ("Total", 5.0), "cpue": ("LL", 2.0), "se": ("x", 0.5)}
    tables = {k: pd.DataFrame({"Yr": [2001.0, 2002.0], c: x}) for k, (c, x) in columns.items()}
    rdata.write_rds(tmp_path / "bet.rds", tables)
    stock = read_stock(tmp_path / "bet.rds")
    assert (stock.catch.tolist(), stock.index_names, stock.weights[0, 0]) == ([5, 5], ("LL",), 4)


def test_intervals_of_catch_must_fill_each_year():
    inp = {"timeC": [2001.0, 2002.0, 2002.5], "obsC": [5.0, 2.0, 4.0], "dtc": [1, 0.5, 0.5]}
    assert spict.as_rows(inp) == [["timeC", "obsC"], [2001, 5], [2002, 6]]
    inp["dtc"][2] = 0.25
    with pytest.raises(InputError, match=r"2002 cover 0\.75 of a year"):
        spict.as_rows(inp)


def test_a_list_that_claims_two_billion_members_is_refused(refusal):
    header = b"X\n" + struct.pack(">3i", 2, 0x40202, 0x20300)
    assert "saveRDS" in refusal(gzip.compress(header + struct.pack(">2i", 19, 2**31 - 1)))


def test_the_extra_is_named_if_it_is_missing(refusal, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    assert "simstudy[r]" in refusal(b"RDX3\nX\n")
