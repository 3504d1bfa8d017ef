"""A long table is read alike however it was saved, and a line at a time."""

import math
import tracemalloc

import openpyxl
import pytest

from simstudy import InputError
from simstudy.reading.records import Records, read_numbers

CLEAN = "scenario,replicate,msy\nlow r,0,1512.25\nlow r,1,NA\nhigh,0,0.5\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FROM_R = '"scenario" "replicate" "msy"\n"1" "low r" 0 1512.25\n"2" "low r" 1 NA\n"7" "high" 0 0.5\n'
SAME = {
    "clean": CLEAN,
    "capitals": CLEAN.replace("scenario,replicate", "Scenario, REPLICATE"),
    "titles": "Estimates, by scenario\n\n" + CLEAN + ",,\nSource: us\n",
    "sep": "sep=;\r\n" + SEMICOLONS.replace("\n", "\r\n"),
    "thousands": CLEAN.replace("1512.25", '"1,512.25"').replace("NA", "#N/A"),
    "thousands points": SEMICOLONS.replace("1512", "1.512"),
    "write.table": FROM_R,
    "write.table by tabs": FROM_R.replace("low r", "low_r").replace(" ", "\t").replace("_", " "),
    "pandas": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "joined files": CLEAN.replace("high", "scenario,replicate,msy\nhigh"),
    "utf-16": CLEAN.encode("utf-16"),
    "cp1252": ("Année\n" + CLEAN).encode("cp1252"),
}


def rows_of(path):
    table = Records(path, ["scenario", "replicate"])
    assert [table.place(name) for name in ("scenario", "replicate", "msy")] == [0, 1, 2]
    return [[name, *map(table.number, numbers)] for _, (name, *numbers) in table]


EXPECTED = [["low r", 0, 1512.25], ["low r", 1, math.nan], ["high", 0, 0.5]]


@pytest.mark.parametrize("form", SAME)
def test_ordinary_forms_read_alike(save, form):
    assert rows_of(save(SAME[form])) == EXPECTED


def test_a_workbook_keeps_every_digit(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Title"], ["scenario", "replicate", "msy"], ["a", 0, 1.234], ["a", 1, 1 / 3]]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert rows_of(tmp_path / "t.xlsx") == [["a", 0, 1.234], ["a", 1, 1 / 3]]


@pytest.mark.parametrize(
    ("text", "value", "warns"),
    [
        ("r,K\n1,1.250", 1.25, False),
        ("r;K\n0,5;1,250", 1.25, False),
        ("r;K\n0,5;1.250", 1250, True),
    ],
)
def test_other_cells_settle_a_number_that_reads_two_ways(save, caplog, text, value, warns):
    assert read_numbers(save(text), "K") == [value]
    assert ("is read as" in caplog.text) == warns


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("r,Kk\n1,2", "Did you mean 'Kk'"),
        ("r,K\n1,2\n1,2,500", "line 3: It has 3 cells"),
        ("r,K\n1,2\n1", "line 3: It has 1 cells"),
        ("r,K\n1,two", "line 2, column K: 'two' is not a number"),
        ("K,K\n1,2", "two columns named 'K'"),
        ("K" + ",a" * 40_000, "10,000 columns"),
        ("K\n" + "1" * 10**6, "1,000,000 characters"),
    ],
    ids=range(7),
)
def test_faults_are_named(save, text, phrase):
    with pytest.raises(InputError, match=phrase):
        read_numbers(save(text), "K")


def test_memory_does_not_grow_with_the_file(save):
    path = save("a,b\n" + f"{'x' * 1000},2\n" * 17_000)
    tracemalloc.start()
    rows = sum(1 for _ in Records(path, ["a"]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (rows, peak < 4e6) == (17_000, True)
