"""Read the facts of many stocks from a table with a row for each."""

import logging
import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from simstudy.data.compositions import FACTS
from simstudy.data.stock import Stock
from simstudy.reading.records import Records
from simstudy.support.errors import InputError, listed

log = logging.getLogger("simstudy")

_USUAL_HEADINGS = {
    "naturalmortality": "M",
    "linf": "length_infinity",
    "agematurity": "maturity_age_50",
    "lengthmaturity": "maturity_length_50",
}
Stocks = Mapping[str, Stock | InputError]


def with_facts_from(
    path: Path, by: str, stocks: Stocks, needs: Collection[str]
) -> dict[str, Stock | InputError]:
    """Give each stock the facts in its row. A wrong one counts against that stock alone."""
    table = Records(path, [by])
    key, places = table.place(by), _places(table, by, needs)
    rows: dict[str, tuple[int, list[str]]] = {}
    for line, cells in table:
        if rows.setdefault(name := " ".join(cells[key].split()), (line, cells))[0] != line:
            raise InputError(f"{path.name} gives {name!r} on lines {rows[name][0]} and {line}.")
    if rows.keys().isdisjoint(stocks):
        raise InputError(f"{path.name} names none of the stocks, such as {listed(stocks, 3)}.")
    if lacking := [name for name in stocks if name not in rows]:
        log.warning("%s has no row for %s.", path.name, listed(lacking))
    known = dict(stocks)
    for name, (line, cells) in rows.items():
        if isinstance(stock := stocks.get(name), Stock):
            try:
                numbers = {fact: table.number(cells[place]) for fact, place in places.items()}
                facts = {fact: x for fact, x in numbers.items() if not math.isnan(x)}
                known[name] = stock.replace(facts={**stock.facts, **facts})._set(notes=stock.notes)
            except InputError as error:
                known[name] = InputError(f"{path.name}, line {line}: {error}")
    return known


def _places(table: Records, by: str, needs: Collection[str]) -> dict[str, int]:
    """Find the columns of facts. Any other, such as a published status, reaches no estimator."""
    meanings = _USUAL_HEADINGS | {_bare(fact): fact for fact in (*FACTS, *needs)}
    places: dict[str, int] = {}
    for place, heading in enumerate(table.names):
        if (fact := meanings.get(_bare(heading))) and places.setdefault(fact, place) != place:
            raise InputError(f"{table.path.name} has two columns for {fact}. Keep one.")
    if not places:
        raise InputError(f"{table.path.name} has no column of facts, such as {listed(FACTS)}.")
    used = {table.place(by), *places.values()}
    unused = listed(name for place, name in enumerate(table.names) if place not in used)
    log.info(
        "%s gives %s.%s", table.path.name, ", ".join(places), unused and f" Not used: {unused}."
    )
    return places


def _bare(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading).lower()
