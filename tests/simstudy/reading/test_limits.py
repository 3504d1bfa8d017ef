"""Files that are small, but huge once read, are refused under a cap on memory and time."""

import io
import struct
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from tests.studies import slow_if

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
from simstudy.cli import main
main()
"""


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def cell(value, repeats=1):
    kind = f'"float" office:value="{value}"' if isinstance(value, int) else '"string"'
    filled = f" office:value-type={kind}><text:p>{value}</text:p>" if value else ">"
    return f'<table:table-cell table:number-columns-repeated="{repeats}"{filled}</table:table-cell>'


def row(*cells, repeats=1):
    opening = f'<table:table-row table:number-rows-repeated="{repeats}">'
    return f"{opening}{''.join(cells)}</table:table-row>"


def ods(*rows):
    data = [("year", "catch"), (2001, 5), (2002, 6), (2003, 7)]
    table = "".join([*(row(*map(cell, values)) for values in data), *rows])
    content = (
        '<office:document-content><office:body><office:spreadsheet><table:table table:name="A">'
        f"{table}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<a/>", "content.xml": content})


def xlsx(rows):
    openpyxl.Workbook().save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    return zipped(parts | {"xl/worksheets/sheet1.xml": sheet})


def xls(*places):
    """A compound file whose one stream is a workbook with a number at each place."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def entry(name, kind, child, first, size):
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3i36xiQ", name, len(name), kind, 1, -1, -1, child, first, size)

    book = record(0x809, struct.pack("<HH12x", 0x600, 5))
    book += record(0x85, struct.pack("<IHBB1s", 37, 0, 1, 0, b"A")) + record(0xA)
    book += record(0x809, struct.pack("<HH12x", 0x600, 16))
    book += b"".join(record(0x203, struct.pack("<HHHd", *at, 0, 1)) for at in places) + record(0xA)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H6x", 62, 3, 0xFFFE, 9, 6)
    header += struct.pack("<10i", 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0)
    chains = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    entries = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    sectors = header.ljust(512, b"\xff"), chains.ljust(512, b"\xff"), entries.ljust(512, b"\0")
    return b"".join(sectors) + book.ljust(4096, b"\0")


def aspic(count, years):
    rows = "".join(f"{2000 + year} 1 2\n" for year in range(years))
    series = "".join(f'"Series {number}"\nCC\n{rows}' for number in range(count))
    return f'ASPIC-V7\n"A"\nFIT 2\nLOGISTIC YLD SSE\n{years} {count}\nDATA\n{series}'


HUGE = {
    "far.ods": lambda: ods(row(cell(""), repeats=90_000), row(cell("", 999), cell(1))),
    "repeated.ods": lambda: ods(row(cell("x" * 10_000, 900), repeats=5_000)),
    "far.xlsx": lambda: xlsx("<row><c><v>1</v></c><c t='n' r='XFD99999'><v>1</v></c></row>"),
    "far.xls": lambda: xls((0, 0), (65_535, 255)),
    "many.a7inp": lambda: aspic(20_000, 3),
    "long.a7inp": lambda: aspic(20_000, 60),
    "wide.csv": lambda: "year,catch" + ",a" * 4 * 10**6 + "\n2001,1\n",
    "ragged.csv": lambda: "year,catch" + ",a" * 997 + "\n" + "2001,1\n" * 190_000,
    "spaced.txt": lambda: "year catch\n" + ("a " * 900 + "\n") * 10_000,
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
@pytest.mark.parametrize("name", slow_if(lambda x: x not in ("far.xlsx", "wide.csv"), HUGE))
def test_a_huge_input_is_refused_within_the_cap(save, name):
    command = [sys.executable, "-c", CAPPED, "fit", save(HUGE[name](), name)]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 2, run.stderr
    assert "over the limit" in run.stderr


def test_the_blank_cells_that_fill_out_a_sheet_do_not_count(read):
    assert read(ods(row(cell("", 16_384), repeats=1_048_000))).catch.tolist() == [5, 6, 7]
