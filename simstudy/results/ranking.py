"""Rank estimators by paired differences of a loss that failing cannot lower.

A fit's loss is its absolute relative error, capped at 1. A fit with no usable estimate, whether it
failed or was skipped, loses the whole 1. Scenarios count equally. The yardstick is the estimator
that fits nothing.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simstudy.contracts.status import Status
from simstudy.results.averages import Average, Row
from simstudy.results.cells import Cell, cells_of
from simstudy.results.intervals import limits
from simstudy.results.order_statistics import Z_95, quantiles
from simstudy.results.part import Column
from simstudy.results.reading import ResultsFile
from simstudy.results.typesetting import rounded
from simstudy.support.arrays import Floats
from simstudy.support.errors import listed
from simstudy.support.tables import as_html

YARDSTICK = "naive"
_Scores = dict[tuple[str, ...], Floats]
_Tally = dict[tuple[str, ...], Average]

_Z_80 = 0.8416212335729143  # enough replicates give an 80% chance of telling two apart
_ROUNDING = 1e-8  # one method, written twice, may differ this little and yet consistently
_OPEN = 1e100  # stands for an infinite width, between which nothing can be interpolated


@dataclass(frozen=True, repr=False)
class Ranking:
    """The estimators of one quantity, best first, and every pair of them.

    Attributes
    ----------
    places
        For each estimator: `loss` and `loss_mcse`, `worst_loss` and its `worst_scenario`, the
        share of fits `unusable`, and `seconds_per_fit`. If it gives limits, also their `coverage`
        and `coverage_mcse`, and their `width`, the median of the upper limit over the lower.
    pairs
        For each `better` and `worse`: the `difference` in loss and its `difference_mcse`,
        whether they are `distinct` at 95%, and if not, the `replicates_needed`.
    unranked
        The estimators that never gave a usable estimate.
    yardstick
        The label of the estimator that fits nothing, if it has a place.
    caveat
        A sentence that says how few replicates the ranking rests on, if not on all of them.
    """

    quantity: str
    places: list[Row]
    pairs: list[Row]
    unranked: list[str]
    yardstick: str | None = None
    caveat: str = ""

    def __repr__(self) -> str:
        lines = (f"{row['estimator']}: {row['loss, %']}" for row in self._shown())
        return "\n  ".join(
            [f"Ranking for {self.quantity}, by loss in percent", *lines, self.caveat]
        ).rstrip()

    def _repr_html_(self) -> str:
        return as_html(
            self._shown(),
            f"Ranking for {self.quantity}, with Monte-Carlo errors. {self.caveat}".strip(),
        )

    def _shown(self) -> list[Row]:
        return [
            {"estimator": row["estimator"]}
            | {
                f"{k}, %": rounded(100 * row[k], 100 * row[f"{k}_mcse"])
                for k in ("loss", "coverage")
            }
            | {"ties with": ", ".join(self.ties(row["estimator"]))}
            for row in self.places
        ]

    def pair(self, better: str, worse: str) -> Row:
        """Return the comparison of two estimators."""
        return next(row for row in self.pairs if (row["better"], row["worse"]) == (better, worse))

    def ties(self, estimator: str) -> list[str]:
        """Name the estimators that cannot be told apart from one, best first."""
        tied = [{row["better"], row["worse"]} for row in self.pairs if not row["distinct"]]
        names = (place["estimator"] for place in self.places)
        return [name for name in names if {name, estimator} in tied]


def rank(file: ResultsFile, quantity: str) -> Ranking:
    """Rank the estimators that give a quantity, on the replicates that all have been run on."""
    ranked = [name for name in file.estimators if _gives(file, name, quantity)]
    tallies, paired = _tallies(file, ranked, quantity)

    def overall(*key: str) -> tuple[float, float]:
        parts = [tally[key] for tally in tallies.values() if tally[key].n]
        if not parts:
            return math.nan, math.nan
        mcse = math.hypot(*(part.mcse for part in parts)) / len(parts)
        return float(np.mean([p.mean for p in parts])), float(paired[key].mcse if paired else mcse)

    caveat = _caveat(file, ranked)
    ranked = sorted(ranked if tallies else [], key=lambda name: overall("loss", name)[0])
    places, seconds = [], file.seconds[[file.scenarios.index(name) for name in tallies]]
    for place, name in enumerate(ranked, start=1):
        worst = max(tallies, key=lambda scenario: float(tallies[scenario]["loss", name].mean))
        fits = sum(tally["loss", name].n for tally in tallies.values())
        places.append(
            {"rank": place, "estimator": name}
            | dict(zip(("loss", "loss_mcse"), overall("loss", name), strict=True))
            | {
                "worst_loss": float(tallies[worst]["loss", name].mean),
                "worst_scenario": worst,
                "unusable": overall("unusable", name)[0],
                "seconds_per_fit": float(seconds[:, file.estimators.index(name)].sum() / fits),
            }
            | dict(zip(("coverage", "coverage_mcse"), overall("covers", name), strict=True))
            | {"width": _width(file, name, quantity)}
        )
    replicates = min((tally["loss", ranked[0]].n for tally in tallies.values()), default=0)
    pairs = [
        _pair(*names, *overall("gap", *sorted(names)), replicates)
        for names in itertools.combinations(ranked, 2)
    ]
    records = file.definition.estimators
    yardstick = next((name for name in ranked if records[name]["name"] == YARDSTICK), None)
    unranked = [name for name in file.estimators if name not in ranked]
    return Ranking(quantity, places, pairs, unranked, yardstick, caveat)


def _gives(file: ResultsFile, estimator: str, quantity: str) -> bool:
    cells = (c for name in file.scenarios for c in cells_of(file, name, estimator, quantity)())
    return any(not np.isnan(_usable_error(cell)).all() for cell in cells)


def _caveat(file: ResultsFile, estimators: list[str]) -> str:
    shared, lacking = 0, set[str]()
    for scenario, rows in itertools.product(file.scenarios, file.chunks()):
        status = (file.read(scenario, Column("status", name), rows) for name in estimators)
        done = [codes != Status.PENDING.code for codes in status]
        lacking.update(name for name, own in zip(estimators, done, strict=True) if not own.all())
        shared += int(np.all(done, axis=0).sum())
    total = len(file.scenarios) * file.definition.replicates
    return bool(lacking) * (
        f"This ranking rests on {shared:,} of {total:,} replicates, because the others have no fit "
        f"by {listed(sorted(lacking))}."
    )


def _pair(better: str, worse: str, gap: float, mcse: float, replicates: int) -> Row:
    if max(abs(gap), mcse) < _ROUNDING:
        gap = mcse = 0.0
    distinct = bool(abs(gap) > Z_95 * mcse)
    needed = replicates * ((Z_95 + _Z_80) * mcse / gap) ** 2 if gap and not distinct else math.nan
    return {
        "better": better,
        "worse": worse,
        "difference": abs(gap),
        "difference_mcse": mcse,
        "distinct": distinct,
        "replicates_needed": math.ceil(needed) if math.isfinite(needed) else None,
    }


def _tallies(
    file: ResultsFile, estimators: list[str], quantity: str
) -> tuple[dict[str, _Tally], _Tally]:
    """Average the scores in each scenario.

    Common random numbers correlate the scenarios, so each replicate's mean over them is then
    averaged too, for the sake of its Monte-Carlo error.
    """
    tallies: dict[str, _Tally] = defaultdict(lambda: defaultdict(Average))
    paired: _Tally = defaultdict(Average)
    for rows in file.chunks():
        sums: dict[tuple[str, ...], Floats] = {}
        for scenario in file.scenarios:
            cells = [Cell(file, scenario, name, quantity, rows) for name in estimators]
            for key, scores in _scores(cells).items() if cells else ():
                given = ~np.isnan(scores)
                tallies[scenario][key].add(scores[given])
                if file.definition.common_random_numbers:
                    sums[key] = sums.get(key, 0) + np.array([np.nan_to_num(scores), given])
        for key, (total, count) in sums.items():
            paired[key].add(total[count > 0] / count[count > 0])
    return {name: tallies[name] for name in file.scenarios if name in tallies}, paired


def _scores(cells: list[Cell]) -> _Scores:
    """Score each replicate. One that has no truth, or that an estimator has yet to fit, is NaN."""
    done = np.all([cell.status != Status.PENDING.code for cell in cells], axis=0)
    scored = done & np.isfinite(cells[0].truth) & (cells[0].truth != 0)
    if not scored.any():
        return {}
    scores: _Scores = {}
    for cell in cells:
        error, (lower, upper) = _usable_error(cell), limits(cell)
        covers = (lower <= cell.truth) & (cell.truth <= upper)
        scores["loss", cell.estimator] = np.fmin(np.abs(error), 1.0)
        scores["unusable", cell.estimator] = np.isnan(error).astype(np.float64)
        scores["covers", cell.estimator] = np.where(np.isnan(lower), np.nan, covers)
    for a, b in itertools.combinations(sorted(cell.estimator for cell in cells), 2):
        scores["gap", a, b] = scores["loss", a] - scores["loss", b]
    return {key: np.where(scored, values, np.nan) for key, values in scores.items()}


def _width(file: ResultsFile, estimator: str, quantity: str) -> float:
    """Return the median of the upper limit over the lower. One that reaches zero is open."""

    def ratios() -> Iterator[Floats]:
        for scenario in file.scenarios:
            for lower, upper in map(limits, cells_of(file, scenario, estimator, quantity)()):
                with np.errstate(all="ignore"):
                    yield np.fmin(np.where(lower > 0, upper / lower, _OPEN), _OPEN)[
                        ~np.isnan(lower)
                    ]

    if "lower" not in file and "standard_error" not in file:
        return math.nan
    ((median, _),) = quantiles(ratios, sum(map(len, ratios())), [0.5])
    return math.inf if median >= _OPEN / 2 else median


def _usable_error(cell: Cell) -> Floats:
    return np.where(cell.usable, cell.relative_error, np.nan)
