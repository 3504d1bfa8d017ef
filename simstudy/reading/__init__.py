"""Users' data files, from their bytes to a `Stock`. `stocks.py` has `read_stock`.

1. `sources.py` opens each file as *grids* of cells (`grids.py`, `r_objects.py`, `aspic.py`).
2. `tables.py` finds the *tables* in them, with the years down or across. A table's *header* is a
   row of *headings*, and `headings.py` judges what each one holds.
3. A table becomes *columns* (`columns.py`), which take their times (`time_columns.py`) and are
   split by the *labels* of their rows (`long_tables.py`).
4. `choosing.py` gives the columns their *roles*, as the user names them or as `guessing.py` finds.
5. `assembly.py` makes *series* by year of them (`by_year.py`), and `series.py` cuts those to the
   years of the catch.

`lengths.py` shares the first three steps. `records.py` shares only the splitting of text, and
streams long tables such as imported estimates.
"""
