from pathlib import Path

import numpy as np

from simstudy.stock import Stock


def read_stock(s):
    if isinstance(s, Stock):
        return s
    return Stock(
        *np.loadtxt(Path(__file__).parent / "data" / f"{s}.csv", delimiter=",", skiprows=1).T,
        name=s,
    )
