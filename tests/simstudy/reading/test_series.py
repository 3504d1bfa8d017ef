"""Series are joined by year, and whatever is left out is reported."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

NAN = np.nan
HEADER = "year,catch,index\n"


@pytest.mark.parametrize(
    ("rows", "phrase"),
    [
        ("1,5,1\n2,,1\n3,NA,1\n4,5,1", "catch is missing in 2, 3"),
        ("1,5,1\n4,5,1\n6,5,1", "no row for 2 to 3, 5"),
        ("1,5,1\n2,5,1\n2,5,1", "Year 2 appears twice, in rows 3 and 4"),
        ("1,5,1\n2,5,0", "index is zero or negative in 2. If it is missing, leave it blank"),
        ("1,5,-9\n2,5,1", "index is zero or negative in 1"),
        ("1,-9,1\n2,5,1", "catch is negative in 1"),
        ("1,,1\n2,,1", "catch has no values"),
    ],
)
def test_faulty_years_are_named(refusal, rows, phrase):
    assert phrase in refusal(HEADER + rows)


def test_zero_catch_is_a_closure(read):
    assert read(HEADER + "1,0,3\n2,5,2\n3,0,\n4,0,1").catch.tolist() == [0, 5, 0, 0]


def test_empty_years_are_trimmed_with_a_notice(read, caplog):
    assert read(HEADER + "1,,\n2,,7\n3,5,2\n4,6,1").year.tolist() == [3, 4]
    assert "no catch for 1 to 2, so the series is trimmed" in caplog.text
    assert "'index' is unused in 2" in caplog.text


def test_only_one_index_value_may_follow_the_last_catch(read, caplog):
    stock = read(HEADER + "1,5,4\n2,6,3\n3,,2\n4,,1")
    assert stock.year.tolist() == [1, 2]
    assert stock.indices.tolist() == [[4, 3, 2]]
    assert "unused in 4" in caplog.text


def test_indices_keep_their_names_and_a_blank_one_is_left_out(read, caplog):
    stock = read("year,survey,catch,cpue,cpue 2\n2,8,6,3,\n1,,5,4,")
    assert stock.index_names == ("survey", "cpue")
    assert_array_equal(stock.indices, [[NAN, 8, NAN], [4, 3, NAN]])
    assert "'cpue 2' has no values" in caplog.text


def test_notes_say_what_was_read(read, caplog):
    assert read("Yr,Catch (t),CPUE\n2001,5,1\n2002,5,\n2003,5,2").notes == (
        "Catch: 3 years, 2001 to 2003.",
        "Index 'CPUE': 2 values, 2001 to 2003; missing in 2002.",
        "Columns: year from 'Yr'; catch from 'Catch (t)'; index from 'CPUE'.",
    )
    assert not caplog.records


@pytest.mark.parametrize("name", ["cpue_se", "CPUE (CV)", "logCPUE", "catch limit", "discards"])
def test_a_lookalike_column_is_reported_and_not_used(read, caplog, name):
    assert read(f"year,catch,cpue,{name}\n1,5,2,7").index_names == ("cpue",)
    assert f"Not used: {name!r}" in caplog.text


def test_columns_can_be_named(read, refusal):
    text = "When,catch,Tonnes (t),a,b,sa,sb\n1,9,5,2,3,0.5,0.1\n2,9,6,1,,0.25,0"
    stock = read(text, year="when", catch="tonnes", index=["b", "a"], se=["sb", "sa"])
    assert stock.catch.tolist() == [5, 6]
    assert stock.index_names == ("b", "a")
    assert_allclose(stock.weights[:, :2], [[100, NAN], [4, 16]])
    assert "Did you mean 'catch'" in refusal(text, year="when", catch="cacth")
    assert "two purposes" in refusal(text, year="when", catch="a", index="a")
    assert "one for each index" in refusal(text, year="when", index=["a", "b"], se="sa")


def test_effort_alone_gives_the_index(read):
    stock = read("year,catch,effort\n1,6,3\n2,0,0\n3,8,2")
    assert_array_equal(stock.index, [2, NAN, 4])
    assert stock.effort.tolist() == [3, 0, 2]


def test_a_constant_factor_is_a_difference_of_units(read, caplog):
    stock = read("year,catch,effort,cpue\n1,6,3,2001\n2,8,2,3998\n3,9,,3000")
    assert_allclose(stock.index, [2.001, 3.998, 3])
    assert_allclose(stock.effort, [3, 2, 3])
    assert "0.001 times index 'cpue'" in caplog.text


def test_effort_goes_with_the_index_that_it_explains(read):
    stock = read("year,catch,effort,survey,cpue\n1,6,3,5,2\n2,8,2,5,4")
    assert stock.index_names == ("cpue", "survey")


def test_other_disagreement_says_which_was_used(read, caplog):
    text = "year,catch,effort,cpue\n1,6,3,2\n2,8,2,2"
    assert read(text).effort.tolist() == [3, 4]
    assert "The index is used and the effort is not" in caplog.text
    assert read(text, effort="effort").index.tolist() == [2, 4]


def test_catch_alone_is_read_with_a_note_and_no_warning(read, caplog):
    stock = read("year,catch\n1,5")
    assert np.isnan(stock.index).all()
    assert "no index or effort" in " ".join(stock.notes)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
