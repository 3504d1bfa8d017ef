"""Tables for a paper, with no more digits than the replicates support."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, Self

from simstudy.results.averages import Row, over_scenarios
from simstudy.results.definition import Definition
from simstudy.results.factors import factor_columns
from simstudy.support.errors import InputError, one_of
from simstudy.support.tables import as_csv

LANGUAGES = ("text", "csv", "markdown", "latex")
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_LATEX |= {character: f"{{{character}}}" for character in "[]*"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}
_Table = Sequence[dict[Any, Any]]  # a heading is a name, or a group and a name within it


class Rounded(str):
    """A value and its Monte-Carlo error as text. It remembers them."""

    value: float
    mcse: float

    @classmethod
    def of(cls, text: str, value: float, mcse: float) -> Self:
        """Attach the numbers."""
        cell = cls(text)
        cell.value, cell.mcse = value, mcse
        return cell


def rounded(value: float, mcse: float) -> Rounded:
    """Write a value and its Monte-Carlo error in brackets, to the error's first figure.

    An error that starts with 1 keeps two figures.
    """
    if not math.isfinite(value):
        text = ""
    elif not 1e-12 * max(abs(value), 1) < mcse < math.inf:
        text = f"{round(value, 9) + 0.0:.3g}" + (" (0)" if mcse < 1 else "")
    else:
        mantissa, power = f"{mcse:.1e}".split("e")
        places = -int(power) + mantissa.startswith("1")
        text = "{:.{n}f} ({:.{n}f})".format(
            *(round(x, places) + 0.0 for x in (value, mcse)), n=max(places, 0)
        )
    return Rounded.of(text, value, mcse)


def in_percent(row: Row, *measures: str) -> Row:
    """Return some measures of a row as rounded percentages."""
    return {f"{name}, %": rounded(100 * row[name], 100 * row[f"{name}_mcse"]) for name in measures}


def arranged(
    rows: list[Row],
    study: Definition,
    across: str | None = None,
    average_over: Collection[str] = (),
    drop_constant: bool = False,
) -> _Table:
    """Average a table over some factors, turn another across the page, and trim what is left."""
    labels = [k for k, cell in rows[0].items() if k != "n" and not isinstance(cell, Rounded)]
    factors = factor_columns(study, ("scenario", study.kind, "quantity", "n"))
    whole = {"scenario": ["scenario", *factors["scenario"]]}
    whole[study.kind] = [study.kind, *factors["estimator"]]

    def columns_of(factor: str) -> list[str]:
        return whole.get(one_of("factor", factor, labels), [factor])

    averaged = [average_over] if isinstance(average_over, str) else average_over
    gone = {column for factor in averaged for column in columns_of(factor)}
    if needed := gone & {across, "quantity"}:
        raise InputError(f"The table needs {needed.pop()}, so it cannot be averaged over.")
    labels = [column for column in labels if column not in gone]
    if gone:  # methods see the same data sets, so their errors are not independent
        paired = study.common_random_numbers or not gone.isdisjoint(whole[study.kind])
        rows = [_mean(own, labels, paired) for own in _grouped(rows, labels)]
    table: list[dict[Any, Any]] = rows
    if across is not None:
        turned = [column for column in columns_of(across) if column in labels]
        kept = [column for column in labels if column not in turned]
        table = [
            {column: own[0][column] for column in kept}
            | {
                (_title(row, turned, study.kind), k): row[k]
                for row in own
                for k in row
                if k not in labels
            }
            for own in _grouped(rows, kept)
        ]
    return _without_constants(table) if drop_constant else table


def _grouped(rows: list[Row], columns: list[str]) -> list[list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[column] for column in columns)].append(row)
    return list(groups.values())


def _mean(rows: list[Row], labels: list[str], paired: bool) -> Row:
    mean = {column: rows[0][column] for column in labels}
    for column, cell in rows[0].items():
        if isinstance(cell, Rounded):
            own = [dict(vars(row[column])) for row in rows]
            mean[column] = rounded(*over_scenarios(own, paired=paired))
        elif column == "n":
            mean[column] = sum(row[column] for row in rows)
    return mean


def _title(row: Row, columns: list[str], kind: str) -> str:
    named = ("scenario", kind, "quantity")
    levels = (row[k] if k in named else f"{k}={row[k]}" for k in columns if row[k] is not None)
    return ", ".join(map(str, levels)) or f"other {columns[0]}"


def _without_constants(table: _Table) -> _Table:
    """Drop the labels that never change, the counts if they are all one, and empty columns."""
    cells = {heading: [row.get(heading) for row in table] for heading in _headings(table)}
    counts = [heading for heading in cells if _name(heading) == "n"]
    same_count = len({n for heading in counts for n in cells[heading]} - {None}) == 1

    def says_nothing(heading: Any) -> bool:
        if heading in counts:
            return same_count
        if any(isinstance(cell, Rounded) for cell in cells[heading]):
            return not any(cells[heading])
        return len(set(cells[heading])) == 1

    kept = [heading for heading in cells if not says_nothing(heading)]
    return [{heading: row.get(heading) for heading in kept} for row in table]


def typeset(rows: _Table, language: str) -> str:
    """Return the rows as a table in one of `LANGUAGES`. Text stays text."""
    if one_of("kind of table", language, LANGUAGES) == "csv":
        return as_csv(map(_unrounded, rows))
    headings = _headings(rows)
    cells = [[row.get(heading) for heading in headings] for row in rows]
    right = [
        all(isinstance(x, Rounded | int | float | None) for x in xs)
        for xs in zip(*cells, strict=True)
    ]
    if language == "markdown":
        head = [_in_markdown(_joined(heading)) for heading in headings]
        rule = ["--:" if is_right else ":--" for is_right in right]
        body = [list(map(_in_markdown, line)) for line in cells]
        return "".join(f"| {' | '.join(line)} |\n" for line in (head, rule, *body))
    groups = list(map(_group, headings))
    spans = [(group, len(list(own))) for group, own in itertools.groupby(groups)] * any(groups)
    lines: list[list[Any]] = [list(map(_name, headings)), *cells]
    return (_latex_table if language == "latex" else _text_table)(spans, lines, right)


def _latex_table(spans: list[tuple[str, int]], lines: list[list[Any]], right: list[bool]) -> str:
    above = " & ".join(rf"\multicolumn{{{n}}}{{c}}{{{_in_latex(group)}}}" for group, n in spans)
    first, *rest = (" & ".join(map(_in_latex, line)) + r" \\" for line in lines)
    begin = r"\begin{tabular}{" + "".join("lr"[is_right] for is_right in right) + "}"
    head = [above + r" \\", first] if spans else [first]
    return "\n".join([begin, r"\hline", *head, r"\hline", *rest, r"\hline", r"\end{tabular}", ""])


def _text_table(spans: list[tuple[str, int]], lines: list[list[Any]], right: list[bool]) -> str:
    texts = [list(map(_plain, line)) for line in lines]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    above, start = [], 0
    for group, count in spans:
        room = sum(widths[start : start + count]) + 2 * (count - 1)
        widths[start] += max(len(title := f" {_plain(group)} ") - room, 0)
        above.append(title.center(room, "-" if group else " "))
        start += count
    head, *body = (
        [f"{x:{'<>'[r]}{w}}" for x, r, w in zip(line, right, widths, strict=True)] for line in texts
    )
    table = [above, head, ["-" * width for width in widths], *body]
    return "".join("  ".join(line).rstrip() + "\n" for line in table if line)


def _unrounded(row: dict[Any, Any]) -> Row:
    cells: Row = {}
    for heading, cell in row.items():
        name = _joined(heading)
        own = isinstance(cell, Rounded)
        cells |= {name: cell.value, f"{name} (mcse)": cell.mcse} if own else {name: cell}
    return cells


def _headings(rows: _Table) -> list[Any]:
    """List the headings, with those of a group together."""
    groups: dict[str, dict[Any, None]] = defaultdict(dict)
    for heading in (heading for row in rows for heading in row):
        groups[_group(heading)][heading] = None
    return [heading for own in groups.values() for heading in own]


def _group(heading: Any) -> str:
    return str(heading[0]) if isinstance(heading, tuple) else ""


def _name(heading: Any) -> str:
    return str(heading[-1] if isinstance(heading, tuple) else heading)


def _joined(heading: Any) -> str:
    return ": ".join(heading) if isinstance(heading, tuple) else str(heading)


def _plain(cell: object) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in str(cell)).split()) * (
        cell is not None
    )


def _in_markdown(cell: object) -> str:
    # An underscore inside a word is no emphasis, and names are full of them.
    return re.sub(r"[\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", _plain(cell))


def _in_latex(cell: object) -> str:
    if isinstance(cell, Rounded | int | float):
        return _plain(cell).replace("-", "$-$")
    return "".join(_LATEX.get(character, character) for character in _plain(cell))
