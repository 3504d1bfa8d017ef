"""One sample of lengths, kept in each of the ways that assessors keep them, is read alike."""

import math
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from simstudy import InputError, read_stock

COUNTS = {2021: {20: 3, 22: 1, 26: 2}, 2023: {22: 4, 24: 2, 26: 1}}
ROWS = [(year, size, n) for year, own in COUNTS.items() for size, n in own.items()]
FISH = [(year, size) for year, size, n in ROWS for _ in range(n)]
EXPECTED = [[3, 1, 0, 2], [math.nan] * 4, [0, 4, 2, 1]]


def table(header, form, rows=ROWS):
    lines = (form.format(*row, n=n) for n, row in enumerate(rows, 1))
    return "\n".join([header, *lines]) + "\n"


LONG = table("year,length,numbers", "{},{},{}")
WIDE = "length,2021,2023\n20,3,\n22,1,4\n24,0,2\n26,2,1\n"
SAME = {
    "long": LONG,
    "long, in a title and a total": "Plaice\n\n" + LONG.replace(",", ";") + "Total;;13\n",
    "long, reordered": table("Freq,Length (cm),Yr", "{2},{1},{0}", ROWS[::-1]),
    "long, by category": table(
        "year,catch_category,length,numbers", "{0},landings,{1},0.5\n{0},discards,{1},0.5", FISH
    ),
    "long, with a plus group": LONG.replace(",26,", ",26+,"),
    "wide": WIDE,
    "wide, with totals": "Plaice\n"
    + WIDE.replace("2023", "2023,All").replace("1,4", "1,4,5")
    + "Total,6,7,13\n",
    "wide, from write.csv": WIDE.replace("length", '""').replace("202", "X202"),
    "wide, from write.table": WIDE.replace("length,", "")
    .replace("3,\n", "3,NA\n")
    .replace(",", " "),
    "wide, with the lengths last": "2023,2021,length\n0,3,20\n4,1,22\n2,0,24\n1,2,26\n",
    "fish, with the month's name": table("date,length", "{n} Aug {},{}", FISH),
    "a column for each length": "year,20,22,24,26\n2021,3,1,0,2\n2022,,,,\n2023,0,4,2,1\n",
    "fish": table("year,length", "{},{}", FISH),
    "fish, numbered and dated": table("No,Date,TL_cm", "{n},{}-05-{n:02},{}", FISH),
}


@pytest.mark.parametrize("form", SAME)
def test_ordinary_layouts_read_alike(save, form):
    stock = read_stock(lengths=save(SAME[form]))
    edges, counts = stock.compositions["lengths"]
    assert (stock.year.tolist(), edges.tolist()) == ([2021, 2022, 2023], [19, 21, 23, 25, 27])
    assert_array_equal(counts, EXPECTED)
    assert np.isnan(stock.catch).all()
    assert read_stock(save(SAME[form])).equals(stock)


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        (LONG.replace("length", "length_lower"), [20, 22, 24, 26, 28]),
        ("year,length,n\n1,10-14,1\n1,15-19,2", [10, 15, 20]),
        ("year,length,n\n1,0,1\n1,5,2", [0, 5, 10]),
        ("year;length;n\n1;0,5;1\n1;1,5;2", [0, 1, 2]),
    ],
)
def test_a_length_is_the_middle_of_its_class_unless_the_file_shows_otherwise(save, text, edges):
    assert read_stock(lengths=save(text)).compositions["lengths"].edges.tolist() == edges


@pytest.mark.parametrize(("given", "width"), [(None, 1), (2.5, 2.5)])
def test_fine_measurements_are_merged_without_moving_their_mean(caplog, given, width):
    sizes = np.random.default_rng(1).normal(40, 7, 3000).round(1)
    frame = pd.DataFrame({"year": 2020, "length": sizes})
    lengths = read_stock(lengths=frame, length_bin=given).compositions["lengths"]
    assert np.diff(lengths.edges) == pytest.approx(width)
    assert_array_equal(lengths.counts[0], np.histogram(sizes, lengths.edges)[0])
    # Rounding to classes adds a standard error of width / sqrt(12 n) to the mean.
    mean = np.average(lengths.midpoints, weights=lengths.counts[0])
    assert mean == pytest.approx(sizes.mean(), abs=3 * width / math.sqrt(12 * 3000))
    assert ("merged into classes of 1." in caplog.text) == (given is None)


@pytest.mark.parametrize(
    ("text", "options", "phrase"),
    [
        (LONG.replace("numbers", "Anzahl"), {}, "'Anzahl' may count the fish"),
        ("year,length,n\n2020,20-25,3\n2020,25-35,4\n", {}, "'20-25', '25-35' differ in width"),
        (LONG.replace("length", "age"), {}, "year, length and numbers"),
        (LONG.replace("20,3", "20,-9"), {}, "Row 2, column 'numbers' is negative.*--missing -9"),
        (LONG.replace("20,3", "20,3,500"), {}, "Row 2 has too many"),
        (WIDE.replace("1,4", "1,400,4"), {}, "Row 3 does not have one value for each year"),
        (WIDE.replace("22,", "2Z,"), {}, "Row 3, column 'length' holds '2Z'"),
        (WIDE.replace("22,", "#DIV/0!,"), {}, "Row 3, column 'length'"),
        ("date,length\n43569,5\n43570,6", {}, "numbers of days"),
        ("year,length\n2020,5\n2020,5", {}, "At least two classes"),
        ("year,length,n\n2020,5,0\n2020,6,0", {}, "no measured fish"),
        (LONG, {"length_bin": 3}, "must be a multiple"),
        (LONG, {"catch": "numbers"}, "does not apply to lengths alone"),
        (LONG, {"facts": {"length_infinity": 3}}, "lengths are in millimetres and length_inf"),
        (LONG, {"facts": {"length_infinity": 300}}, "lengths are in centimetres and length_inf"),
        (LONG, {"facts": {"length_infinity": 30, "maturity_length_50": 200}}, "in its units"),
        (LONG, {"source": "hake"}, "lengths are of 2021, 2023, but the catches of 1965 to 1988"),
    ],
    ids=range(17),
)
def test_what_would_be_a_wrong_sample_is_refused(save, text, options, phrase):
    with pytest.raises(InputError, match=phrase):
        read_stock(lengths=save(text), **options)


@pytest.mark.parametrize(("rows", "is_doubted"), [(ROWS, True), (FISH, False)])
def test_classes_that_have_lost_their_numbers_are_pointed_out(save, caplog, rows, is_doubted):
    read_stock(lengths=save(table("year,length", "{},{}", rows)))
    assert ("Are the numbers lost?" in caplog.text) == is_doubted


def test_lengths_take_the_years_of_the_catch(read, save, caplog):
    stock = read("year,catch\n2020,5\n2021,6\n2022,7", lengths=save(LONG, "lengths.csv"))
    assert_array_equal(stock.compositions["lengths"].counts.sum(axis=1), [math.nan, 6, math.nan])
    assert "The lengths of 2023 are unused" in caplog.text


def test_a_column_of_lengths_does_not_make_a_table_of_series_a_sample(refusal):
    assert "is a catch column" in refusal("year,tonnes,length\n2020,5,30\n2021,6,31")
    assert "negative" in refusal("Year,1,2,3,4\nCatch,5,-6,7,8\nCPUE,4,3,2,1")
    assert "zero or negative" in refusal(
        "year,catch,index\n1999,2000,\n2000,5,0\n2001,6,1\n2002,7,1"
    )


def test_one_workbook_may_hold_the_series_and_the_lengths_of_several_stocks(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "series": [["stock", "year", "catch"], ["A", 2021, 5], ["A", 2022, 6], ["A", 2023, 7]],
        "lengths": [
            ["stock", "year", "length", "n"],
            ["B", 2021, 9, 1],
            *(["A", *x] for x in ROWS),
        ],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "both.xlsx")
    stock = read_stock(path, lengths=path, stock="A")
    assert stock.catch.tolist() == [5, 6, 7]
    assert_array_equal(stock.compositions["lengths"].counts, EXPECTED)


def test_facts_reach_any_stock_and_a_slip_is_pointed_out(caplog):
    assert read_stock("hake", facts={"M": 0.3}).facts == {"M": 0.3}
    read_stock("hake", facts={"lenght_infinity": 80})
    assert "Did you mean 'length_infinity'" in caplog.text


def test_inspect_shows_lengths_and_writes_them_clean(simstudy):
    Path("wide.csv").write_text(WIDE)
    Path("cod.csv").write_text("year,landings\n2021,5\n2022,6\n2023,7")
    ran = simstudy("inspect", "cod.csv", "--lengths=wide.csv", "--fact=M=0.2", "--out=clean.csv")
    assert ["2021", "5", "6", "22.33"] in [line.split() for line in ran.out.splitlines()]
    assert "4 bins from 19 to 27, sampled in 2021, 2023.\nFacts: M = 0.2." in ran.out
    stock = read_stock("cod.csv", lengths="wide.csv", facts={"M": 0.2})
    assert read_stock("clean.csv", lengths="clean-lengths.csv").equals(stock.replace(name="clean"))
    assert simstudy("inspect", "--lengths=wide.csv").status == 0
    assert "it needs catches" in simstudy("fit", "--lengths=wide.csv").err
    assert "--fact takes KEY=VALUE" in simstudy("inspect", "cod.csv", "--fact=M").err
