"""The stocks of the papers, which ship with the package."""

import re
from collections.abc import Mapping
from importlib import resources
from types import MappingProxyType

import numpy as np

from simstudy.data.stock import Stock
from simstudy.reading.notes import Notes
from simstudy.support.arrays import read_only

_POLACHECK = "Polacheck, Hilborn & Punt 1993, Table 1"

BUNDLED: Mapping[str, str] = MappingProxyType(
    {
        "albacore": f"South Atlantic albacore, catch in 1000 t ({_POLACHECK})",
        "lobster": f"New Zealand rock lobster, catch in t ({_POLACHECK})",
        "hake": f"Northern Namibian hake, catch in 1000 t ({_POLACHECK})",
        "yellowfin": "Eastern Pacific yellowfin tuna, catch in 1000 lb (Haddon 2011, Table 11.1)",
        "tiger-prawn": "Northern Australian tiger prawn, catch in t (Haddon 2011, Table 11.2)",
        "anchovy": "Peruvian anchovy, for the equilibrium method only (Haddon 2011, Box 11.2)",
        "francis-example": "A made-up stock with four mid-season trawl surveys (Francis 1990)",
    }
)


def read_bundled(name: str) -> Stock:
    """Return a bundled stock. Unlike a user's, it may have years of unknown catch."""
    table = resources.files("simstudy.reading") / "data" / f"{name}.csv"
    header, *rows = table.read_text(encoding="ascii").splitlines()
    series = dict(zip(header.split(","), np.loadtxt(rows, delimiter=",").T, strict=True))
    catch, units = series.pop("catch"), re.findall(r"catch in (.+?) \(", BUNDLED[name])
    stock = Stock(catch=np.nan_to_num(catch), units="".join(units), name=name, **series)
    stock._set(catch=read_only(catch))
    return Notes([f"{BUNDLED[name]}."]).attach(stock, None)
