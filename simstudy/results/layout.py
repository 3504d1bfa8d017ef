"""The variables of `results.nc`."""

from typing import NamedTuple

import numpy as np

from simstudy.contracts.status import Status

FORMAT_VERSION = 3  # a study is written in the earliest format that can hold it
CHUNK = 1 << 16  # replicates
_VALUES_AT_A_TIME = 1 << 21
CHECKSUM = "checks/data"
DIGEST = "checks/digest"
NO_DECISION = -1


class Variable(NamedTuple):
    """Each variable has `scenario` as its first dimension and `replicate` as its last."""

    between: tuple[str, ...]
    dtype: type
    blank: float
    meaning: str
    optional: bool = False


_BOTH = ("estimator", "quantity")
_PATH = ("estimator", "year")
OF_FITS_ALONE = ("estimate", "relative_error", "nll")
VARIABLES = {
    "estimate": Variable(_BOTH, np.float64, np.nan, "estimate"),
    "relative_error": Variable(_BOTH, np.float64, np.nan, "(estimate - truth) / truth"),
    "lower": Variable(_BOTH, np.float64, np.nan, "lower limit", optional=True),
    "upper": Variable(_BOTH, np.float64, np.nan, "upper limit", optional=True),
    "standard_error": Variable(_BOTH, np.float64, np.nan, "standard error", optional=True),
    "truth": Variable(("quantity",), np.float64, np.nan, "true value"),
    "status": Variable(("estimator",), np.int8, Status.PENDING.code, "how the fit ended"),
    "message": Variable(("estimator",), np.int32, 0, "place of the fit's message in messages"),
    "nll": Variable(("estimator",), np.float64, np.nan, "negative log-likelihood"),
    "draws": Variable((), np.int32, 0, "paths drawn to get this replicate"),
    CHECKSUM: Variable((), np.float64, np.nan, "a product of the data's sums"),
    DIGEST: Variable((), np.float64, np.nan, "a number that changes if the data do", optional=True),
    "drawn": Variable(("parameter",), np.float64, np.nan, "drawn setting", optional=True),
    "series_truth": Variable(("series", "year"), np.float64, np.nan, "true value", optional=True),
    "series_estimate": Variable(
        ("estimator", "series", "year"), np.float64, np.nan, "estimate", optional=True
    ),
    "biomass": Variable(_PATH, np.float64, np.nan, "biomass at the year's start", optional=True),
    "catch": Variable(_PATH, np.float64, np.nan, "catch taken", optional=True),
    "f": Variable(_PATH, np.float64, np.nan, "F, if it is not catch over biomass", optional=True),
    "advice": Variable(_PATH, np.float64, np.nan, "catch advised", optional=True),
    "decision": Variable(_PATH, np.int8, NO_DECISION, "status of any decision", optional=True),
}


def replicates_at_a_time(columns: int) -> int:
    """Return how many replicates of so many columns to hold in memory."""
    return max(min(CHUNK, _VALUES_AT_A_TIME // columns), 1)


def bytes_per_replicate(scenarios: int, estimators: int, quantities: int, yearly: int = 0) -> int:
    """Return the size of one replicate in the file, with `yearly` values for each estimator."""
    lengths = {"estimator": estimators, "quantity": quantities}
    return scenarios * (estimators + 1) * yearly * 8 + scenarios * sum(
        np.dtype(v.dtype).itemsize * int(np.prod([lengths[name] for name in v.between]))
        for v in VARIABLES.values()
        if not v.optional
    )
