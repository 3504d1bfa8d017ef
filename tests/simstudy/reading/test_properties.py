"""Seeded searches for a misread or a traceback."""

import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from simstudy import InputError
from tests.studies import slow_if

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=list(HealthCheck),
)

SAMPLES = [
    b"# hake\nyear,catch,index,effort\n2001,5.5,2,2.75\n2002,6,NA,1\n2003,8,4,2\nTotal,19.5,,\n",
    b"stock;yr;ct;bt\nA;1;1.200,5;2\nA;2;3;1\n",
    b'"year" "catch" "cpue"\n"1" 2001 5 2\n"2" 2002 6 1\n',
    b'ASPIC-V7\n"a"\nFIT\nLOGISTIC\n2 2\nDATA\n"b"\nCE\n1 2 3\n2 2 3\n"c"\nI2\n1 2\n2 3\n',
    b"PK\x03\x04" + bytes(40),
]
PIECES = [*(bytes([byte]) for byte in b',;\t \n\r"#.-0|\0\xff'), b"", b"year", b"CC", b"1e308"]


# Each workbook is opened by a process of its own.
@pytest.mark.parametrize(
    "sample", slow_if(lambda x: x.startswith(b"PK"), SAMPLES), ids=range(len(SAMPLES))
)
@seeded
@given(
    st.lists(
        st.tuples(st.integers(0, 90), st.integers(0, 6), st.sampled_from(PIECES) | st.binary()),
        max_size=5,
    ),
    st.sampled_from([{}, {}, {"stock": "A"}, {"year": "yr"}, {"se": "effort"}, {"decimal": ","}]),
)
def test_a_damaged_file_gives_a_sound_stock_or_a_message(read, sample, edits, options):
    for place, length, piece in edits:
        sample = sample[:place] + piece + sample[place + length :]
    with contextlib.suppress(InputError):
        stock = read(sample, **options)
        assert (np.diff(stock.year) == 1).all()
        assert (stock.catch >= 0).all()
        assert not (stock.indices <= 0).any()


@seeded
@given(
    st.lists(st.tuples(st.integers(1, 10**8), st.integers(1, 10**5)), min_size=1, max_size=5),
    st.integers(0, 4),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from([(".", ""), (".", ","), (".", " "), (",", ""), (",", "."), (",", "\u202f")]),
)
def test_any_locale_is_read_exactly_or_refused_as_doubtful(read, rows, places, delimiter, locale):
    decimal, separator = locale
    if (delimiter, separator) == (",", "."):
        separator = ""  # between commas, a point is taken to be decimal
    values = np.array(rows) / 10**places
    marks = str.maketrans({".": decimal, ",": separator})
    lines = [["year", "catch", "index"]] + [
        [str(2001 + i), *(f'"{x:,.{places}f}"'.translate(marks) for x in row)]
        for i, row in enumerate(values)
    ]
    text = "\n".join(map(delimiter.join, lines))
    try:
        stock = read(text)
    except InputError as error:
        stock = read(text, decimal=decimal) if "which may be" in str(error) else None
    assert_array_equal(np.c_[stock.catch, stock.index], values)
