"""Read the data in an ASPIC 5 or 7 input file. Its settings are not used.

A series is a title, a type code and rows of `year value [catch]`, with negative values missing.
"""

import itertools
import math
import re
from dataclasses import dataclass, field

from simstudy.reading.cells import as_number, as_year, is_number
from simstudy.reading.grids import Grid, numbered
from simstudy.reading.headings import INDEX_MARK
from simstudy.reading.limits import MOST_COLUMNS, MOST_ROWS, TOO_LARGE
from simstudy.reading.notes import tell, warn
from simstudy.support.errors import InputError

# A remark may follow the values of any line, with or without a #.
_START = re.compile(r"""(["']?)(ASPIC-V7|FIT|BOT|IRF)\1(?P<remark>\s.*)?""", re.IGNORECASE)
_CODE = re.compile(r"""(["']?)(?P<code>C[CE]|[IB][012])\1(\s.*)?""", re.IGNORECASE)
_TITLE = re.compile(r"""(["'])(.*?)\1(\s.*)?""")


@dataclass
class _Block:
    title: str
    code: str
    values: dict[int, float] = field(default_factory=dict)
    catch: dict[int, float] = field(default_factory=dict)
    has_cvs: bool = False


def is_aspic(text: str) -> bool:
    """Whether a text starts as ASPIC's input does."""
    lines = [line for _, line in _lines(text[:50_000])]
    if not (lines and (start := _START.fullmatch(lines[0]))):
        return False
    # "Fit of the hake data" is a table's title.
    return not start["remark"] or any(map(_CODE.fullmatch, lines))


def as_grid(text: str) -> Grid:
    """Return a table of the total catch, and of the effort or the indices."""
    if text.count("\n") > MOST_ROWS:
        raise InputError(TOO_LARGE)
    lines = _lines(text)
    blocks = _blocks(lines)
    _check_counts(lines, blocks)
    fleets = [block for block in blocks if block.code in ("CC", "CE")]
    if not fleets:
        raise InputError("No series has the type CC or CE, so there is no catch. Add one.")
    catch = {year: sum(fleet.catch[year] for fleet in fleets) for year in fleets[0].catch}
    warn(
        "Only the data of this ASPIC file are read. Its settings (model, weights, starting "
        "guesses and bounds) are not used."
    )
    if any(block.has_cvs for block in blocks):
        warn("The CVs that follow the values of a series are not used.")
    if len(fleets) > 1:
        tell(f"The catch is the sum of {len(fleets)} series.")
    columns = {"Total yield": catch}
    if blocks == fleets[:1] and fleets[0].code == "CE":
        columns["Effort"] = fleets[0].values
    else:
        columns |= {INDEX_MARK + block.title: _index(block) for block in blocks}
    years = sorted({year for series in columns.values() for year in series})
    rows = ([year, *(series.get(year) for series in columns.values())] for year in years)
    return Grid(numbered([["year", *columns], *rows], 0))


def _lines(text: str) -> list[tuple[int, str]]:
    """Return the numbered lines that are left without comments."""
    bare = (re.match(r'(?:[^#"]+|"[^"]*"|")*+', line) for line in text.split("\n"))
    return [(n, match[0].strip()) for n, match in enumerate(bare, 1) if match and match[0].strip()]


def _blocks(lines: list[tuple[int, str]]) -> list[_Block]:
    codes = [(i, match["code"]) for i, (_, x) in enumerate(lines) if (match := _CODE.fullmatch(x))]
    # A title may itself read like a code, and then the real one follows it.
    places = {place for place, _ in codes}
    codes = [(place, code) for place, code in codes if place + 1 not in places]
    codes = [(place, code) for place, code in codes if _holds_data(lines, place + 1)]
    if len(codes) > MOST_COLUMNS:
        raise InputError(TOO_LARGE)
    ends = [place - 1 for place, _ in codes[1:]] + [len(lines)]
    blocks: list[_Block] = []
    for (place, code), end in zip(codes, ends, strict=False):
        title = lines[place - 1][1]
        title = (quoted[2] if (quoted := _TITLE.fullmatch(title)) else title).strip("\"' ")
        if not title or title in (block.title for block in blocks):
            title = f"{title} {len(blocks) + 1}".strip()
        blocks.append(_Block(title, code.upper()))
        for number, line in lines[place + 1 : end]:
            if end == len(lines) and not line[0].isdigit():
                break  # remarks may follow the data
            _add_row(blocks[-1], number, line)
    return blocks


def _holds_data(lines: list[tuple[int, str]], place: int) -> bool:
    """Tell the line after a type code from that after a title such as `B1 run`."""
    is_bare = len(lines[place - 1][1].split()) == 1
    return is_bare or (place < len(lines) and lines[place][1][0].isdigit())


def _add_row(block: _Block, number: int, line: str) -> None:
    columns = [block.values, block.catch] if block.code in ("CC", "CE") else [block.values]
    first, *cells = re.split(r"\s+|,\s", re.sub(r"(?<=\d)[dD](?=[+-]?\d)", "e", line), maxsplit=4)
    cells = [*cells[: len(columns)], *itertools.takewhile(is_number, cells[len(columns) :])]
    year = as_year(first)
    # ASPIC 7 may add a coefficient of variation.
    if year is None or len(cells) - len(columns) not in (0, 1):
        raise InputError(
            f"Row {number} should hold a year and {len(columns)} values of the {block.code} series "
            f"{block.title!r}. Write a negative number for a missing value."
        )
    block.has_cvs |= len(cells) > len(columns)
    if year in block.values:
        raise InputError(f"Year {year} appears twice in {block.title!r}. Delete one row.")
    for series, cell in zip(columns, cells, strict=False):
        if "," in cell:
            raise InputError(f"Row {number} holds {cell!r}. Write numbers without commas.")
        value = as_number(cell, ".", f"Row {number}")
        series[year] = math.nan if value < 0 else value


def _check_counts(lines: list[tuple[int, str]], blocks: list[_Block]) -> None:
    """Compare the data with the counts in the settings, so that a cut file is noticed."""
    words = [line.split(maxsplit=2) for _, line in lines]
    try:
        if "V7" in lines[0][1].upper():
            years, series = map(int, words[4][:2])
        else:
            first_code = next(
                i
                for i, (_, x) in enumerate(lines)
                if _CODE.fullmatch(x) and _holds_data(lines, i + 1)
            )
            years, series = int(words[first_code - 2][0]), int(words[11][0])
    except (IndexError, ValueError, StopIteration):
        raise InputError(
            "This starts as an ASPIC file, but its numbers of years and series are not in their "
            "usual lines. Check it, or save the data as CSV."
        ) from None
    if len(blocks) != series:
        raise InputError(f"It declares {series} series, but holds {len(blocks)}. Is it cut short?")
    for block in blocks:
        if len(block.values) != years or block.values.keys() != blocks[0].values.keys():
            raise InputError(
                f"Series {block.title!r} has {len(block.values)} years, but every series must "
                f"have the same {years}. Add the missing rows, or correct the count."
            )


def _index(block: _Block) -> dict[int, float]:
    if block.code.startswith("B"):
        warn(
            f"{block.title!r} is absolute biomass, but is read as an index. To treat it as "
            "absolute, fix its catchability at 1."
        )
    if block.code.endswith("1"):
        warn(f"{block.title!r} is a yearly mean, which timing=mid would match.")
    if block.code.endswith("2"):
        warn(
            f"{block.title!r} is measured at the end of each year, so it is moved to the start "
            "of the next."
        )
        return {year + 1: value for year, value in block.values.items()}
    if block.code == "CE":
        return {year: _catch_rate(block, year) for year in block.values}
    # A fleet that took nothing has no catch rate, whatever stands in for it.
    idle = [year for year, catch in block.catch.items() if catch == block.values[year] == 0]
    return block.values | dict.fromkeys(idle, math.nan)


def _catch_rate(block: _Block, year: int) -> float:
    catch, effort = block.catch[year], block.values[year]
    if effort == 0 and catch > 0:
        raise InputError(
            f"{block.title!r} has a catch but no effort in {year}. Write -1 if effort is missing."
        )
    return catch / effort if effort else math.nan
