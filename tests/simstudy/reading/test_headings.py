"""A column is judged by its whole heading, in every layout."""

import io

import openpyxl
import pytest

from simstudy import InputError, read_stock
from simstudy.reading.headings import judge
from simstudy.reading.stocks import read_stocks

YEARS, CATCH, INDEX = [2001, 2002, 2003, 2004], [40, 60, 80, 100], [12, 7.5, 9.5, 8]
OTHER = [5, 3, 9, 2]

ROLES = {
    "catch": "Catch biomass|biomass_retained|biomass_dead|Landed biomass|Catch (t/yr)"
    "|Catch per year|Catch (incl. discards)|Target species catch|TotalCatch_2 (t)",
    "discards": "Discard biomass|dead discards|ByCatch",
    "index": "Biomass|Catch (kg/h)|Survey catch rate|CPUE kg/min|yield per trip|High seas CPUE"
    "|Survey mean weight per tow|Biomass excl. recruits",
    "limit": "Total allowable catch|Catch target|Advised catch|Catch (TAC)|Target CPUE",
    "part": "Recruitment index|Index (recruits)|Vuln Index 1|Catch at age 1|CAL_bins",
    "other": "Yield/SSB|log CPUE|Survey mean length|Landings price|assessed_biomass",
    None: "retained|Tonnes|CalCOFI",
}


@pytest.mark.parametrize("role", ROLES)
def test_all_the_words_decide(role):
    headings = ROLES[role].split("|")
    assert {name: judge(name).role for name in headings} == dict.fromkeys(headings, role)


def down(columns, mark=","):
    rows = [["year", *columns], *zip(YEARS, *columns.values(), strict=True)]
    return "\n".join(mark.join(map(str, row)) for row in rows)


def across(columns):
    return "\n".join(",".join(map(str, [k, *x])) for k, x in ({"Year": YEARS} | columns).items())


def long(columns, key="what"):
    rows = (f"{y},{k},{x}" for k, own in columns.items() for y, x in zip(YEARS, own, strict=True))
    return "\n".join([f"year,{key},value", *rows])


@pytest.mark.parametrize("layout", [down, across, long])
@pytest.mark.parametrize("name", ["Recruitment index", "Allowable catch", "Predicted CPUE"])
def test_every_layout_leaves_out_the_same(read, save, caplog, layout, name):
    stock = read(layout({"Catch": CATCH, name: OTHER, "CPUE": INDEX}))
    assert (stock.catch.tolist(), stock.index_names) == (CATCH, ("CPUE",))
    assert f"Not used: {name!r}" in caplog.text
    apart = save(down({name: OTHER, "CPUE": INDEX}), "indices.csv")
    assert read(down({"Catch": CATCH}), index_file=apart).index_names == ("CPUE",)


@pytest.mark.parametrize(
    ("catch", "index", "doubted"),
    [
        ("Total commercial landings (1000 t)", "Standardised longline CPUE (kg/100 hooks)", None),
        ("Sanctioned catch", "CPUE", '--catch "Sanctioned catch"'),
        ("Catch (ceiling)", "CPUE", "'ceiling'"),
        ("Catch", "Juvenile survey", "'juvenile'"),
        ("ICES landings", "Survey (age 0)", "'age'"),
        ("Catch", "Discard index", "'discard'"),
    ],
)
def test_a_heading_that_is_partly_understood_draws_a_warning(read, caplog, catch, index, doubted):
    text = down({catch: CATCH, index: INDEX})
    assert read(text, catch=catch, index=index).catch.tolist() == CATCH
    assert not caplog.text
    assert read(text).index.tolist() == INDEX
    assert doubted in caplog.text if doubted else not caplog.text


def test_the_name_of_the_stock_is_understood(save, caplog):
    read_stock(save(down({"cod_catch": CATCH, "cod_cpue": INDEX}), "North Sea cod.csv"))
    assert not caplog.text


@pytest.mark.parametrize("name", ["Sanctioned catch", "Trawl catch"])
def test_a_qualified_catch_does_not_outrank_a_bare_amount(read, refusal, name):
    assert "More than one column may be" in refusal(down({"Tonnes": CATCH, name: OTHER}))
    assert read(down({"Tonnes": OTHER, "Catch": CATCH})).catch.tolist() == CATCH


@pytest.mark.parametrize("names", [("cod_catch", "haddock_catch"), ("cod", "haddock")])
def test_indices_go_with_the_catches_that_are_chosen(read, names):
    text = down(dict.fromkeys(names, CATCH) | {"cod_cpue": INDEX, "haddock_cpue": OTHER})
    assert read(text, catch=names[0]).index_names == ("cod_cpue",)
    assert read(text, catch=names).index_names == ("cod_cpue", "haddock_cpue")


def test_another_catchs_index_is_not_taken_for_want_of_one(refusal):
    text = down({"cod_catch": CATCH, "haddock_catch": OTHER, "haddock_cpue": INDEX})
    assert "--index" in refusal(text, catch="cod_catch")


@pytest.mark.parametrize(
    ("total", "values"), [("Total", [50, 70, 99, 120]), ("SA", [46, 63, 90, 104])]
)
def test_a_total_is_offered_alone_though_its_parts_fall_short(read, refusal, caplog, total, values):
    text = down({"trawl": CATCH, "line": OTHER, total: values})
    assert refusal(text).endswith(f"seems to be the total: --catch {total}.")
    read(text, catch=["trawl", "line"])
    assert "twice" not in caplog.text
    read(text, catch=["trawl", "line", total])
    assert "would count them twice" in caplog.text


def test_two_accounts_of_one_catch_are_not_offered_as_a_sum(refusal):
    assert "sum" not in refusal(down({"biomass_retained": OTHER, "biomass_dead": CATCH}))
    assert "sum" in refusal(down({"Catch (north)": OTHER, "Catch (south)": CATCH}))


def test_total_landings_do_not_hold_the_discards(read, caplog):
    names = ["Total landings", "Discards"]
    read(down(dict(zip(names, [CATCH, OTHER], strict=True))), catch=names)
    assert not caplog.text


def test_fleets_in_different_units_are_not_summed_unasked(refusal):
    rows = (f"{y},{fleet},catch,{fleet},5" for y in YEARS for fleet in (1, 2))
    assert "More than one" in refusal(
        "\n".join(["year,fleet,metric,units,value", "2001,1,cpue,3,1", *rows])
    )


@pytest.mark.parametrize("mark", [",", ";", "\t", "workbook"])
@pytest.mark.parametrize("order", [("catch", "cpue", ""), ("catch", "", "cpue")])
def test_a_column_with_no_heading_is_left_out(read, caplog, mark, order):
    known = {"catch": CATCH, "cpue": [12.5, 7.5, 9.5, 8.5], "": [0.5, 1.5, 2.5, 3.5]}
    content = down({name: known[name] for name in order}, mark)
    if mark == "workbook":
        book, file = openpyxl.Workbook(), io.BytesIO()
        for row in [["year", *order], *zip(YEARS, *map(known.get, order), strict=True)]:
            book.active.append(row)
        book.save(file)
        content = file.getvalue()
    assert read(content).indices[:, :-1].tolist() == [known["cpue"]]
    assert "A column needs a heading" in caplog.text


HALVES = ["93,510", "212,944", "195,132", "382,712", "320,130", "402,467", "365,957", "606,284"]


@pytest.mark.parametrize(
    ("header", "tail", "catches"),
    [
        ("year,catch,cpue,", ",1.5", HALVES[:3]),
        ("year,catch,cpue,notes", ",1.5", HALVES),
        ("year,catch,cpue", "", HALVES),
        ("year,catch,cpue", "", ["93,510", "195,032", "7,"]),
    ],
)
def test_thousands_that_commas_split_are_refused(refusal, header, tail, catches):
    rows = (f"{year},{catch}{tail}" for year, catch in enumerate(catches, 2001))
    assert "without commas" in refusal("\n".join([header, *rows]))


def test_two_columns_of_whole_numbers_are_still_two(read):
    rows = (f"{2001 + t},{90 + t},{700 - 40 * t}" for t in range(9))
    assert read("\n".join(["year,catch,cpue", *rows])).index[0] == 700
    assert read("year,catch,cpue\n2001,5,032", decimal=".").index[0] == 32


@pytest.mark.parametrize(
    ("times", "timing"),
    [
        ("2001-01-11 2001-12-20 2003-01-11 2003-12-20", 0),
        ("2000.97 2001.97 2003.03 2004.03", 0),
        ("2000-12-20 2001-12-20 2003-01-11 2004-01-11", 0),
        ("2001.85 2002.85 2004.01 2004.89", 0.9),
    ],
)
def test_a_survey_around_the_new_year_is_one_index(read, save, times, timing):
    rows = (
        f"{time},{x},0.{n}" for n, (time, x) in enumerate(zip(times.split(), INDEX, strict=True), 1)
    )
    survey = save("\n".join(["date,survey,se", *rows]), "survey.csv")
    stock = read(down({"catch": CATCH}), index_file=survey, se="se")
    assert (stock.index.tolist(), stock.timing) == (INDEX, pytest.approx({"survey": timing}))
    assert stock.weights[0, :4] ** -0.5 == pytest.approx([0.1, 0.2, 0.3, 0.4])


def test_many_stocks_are_read_at_once_and_each_fails_alone(save, caplog):
    text = "Title\nyear;area;catch;cpue\n1;N;5;2,5\n1;S;7;3\n2;N;6;1\n2;S;8;oops\nTotal;;26;\n"
    stocks = read_stocks(save(text), "Area", units="t")
    assert list(stocks) == ["N", "S"]
    assert (stocks["N"].name, stocks["N"].index.tolist(), stocks["N"].units) == ("N", [2.5, 1], "t")
    assert "Row 6, column 'cpue'" in str(stocks["S"])
    assert not caplog.text
    with pytest.raises(InputError, match="Did you mean 'area'"):
        read_stocks(save(text), "aera")
