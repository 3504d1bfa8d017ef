"""Rank estimators by paired differences of a loss that failing cannot lower.

A fit's loss is its absolute relative error, capped at 1. A fit with no usable estimate, whether it
failed or was skipped, loses the whole 1. Scenarios count equally. The yardstick is the estimator
that fits nothing.
"""

import itertools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from simstudy.contracts.status import Status
from simstudy.results.averages import Average, Row, with_error
from simstudy.results.cells import Cell, cells_of
from simstudy.results.intervals import limit_ratio, limits, width
from simstudy.results.order_statistics import Z_95
from simstudy.results.part import Column
from simstudy.results.results_file import ResultsFile
from simstudy.results.typesetting import in_percent
from simstudy.support.arrays import Floats
from simstudy.support.errors import listed
from simstudy.support.tables import as_html

YARDSTICK = "naive"
_Scores = dict[tuple[str, ...], Floats]
_Tally = dict[tuple[str, ...], Average]

_Z_80 = 0.8416212335729143  # enough replicates give an 80% chance of telling two apart
_ROUNDING = 1e-8  # one method, written twice, may differ this little and yet consistently


@dataclass(frozen=True, repr=False)
class Ranking:
    """The estimators of one quantity, best first, and every pair of them.

    Attributes
    ----------
    places
        For each estimator: `loss` and `loss_mcse`, `worst_loss` and its `worst_scenario`, the
        share of fits `unusable`, and `seconds_per_fit`. If it gives limits, also their `coverage`
        and the share that are `open`, each with its `_mcse`, their `width` as in the summary, and
        `limit_ratio`, the median of the upper limit over the lower.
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
        limited = any(not math.isnan(row["coverage"]) for row in self.places)
        return [
            {"estimator": row["estimator"]}
            | in_percent(row, "loss", *["coverage", "open"] * limited)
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


def rank(file: ResultsFile, quantity: str, scenarios: list[str]) -> Ranking:
    """Rank the estimators that give a quantity, on the replicates that all have been run on."""

    def gives(estimator: str) -> bool:
        cells = cells_of(file, scenarios, estimator, quantity)()
        return any(not np.isnan(cell.usable_error).all() for cell in cells)

    ranked = list(filter(gives, file.estimators))
    tallies, paired = _tallies(file, scenarios, ranked, quantity)
    fits, caveat = _fitted(file, scenarios, ranked)

    def overall(*key: str) -> tuple[float, float]:
        parts = [tally[key] for tally in tallies.values() if tally[key].n]
        if not parts:
            return math.nan, math.nan
        mcse = math.hypot(*(part.mcse for part in parts)) / len(parts)
        return float(np.mean([p.mean for p in parts])), float(paired[key].mcse if paired else mcse)

    ranked = sorted(ranked if tallies else [], key=lambda name: overall("loss", name)[0])
    places, seconds = [], file.seconds[[file.scenarios.index(name) for name in scenarios]]
    for place, name in enumerate(ranked, start=1):
        worst = max(tallies, key=lambda scenario: float(tallies[scenario]["loss", name].mean))
        row = {"rank": place, "estimator": name} | with_error("loss", *overall("loss", name))
        row |= {"worst_loss": float(tallies[worst]["loss", name].mean), "worst_scenario": worst}
        row["unusable"] = overall("unusable", name)[0]
        row["seconds_per_fit"] = float(seconds[:, file.estimators.index(name)].sum() / fits[name])
        for key in ("coverage", "open"):
            row |= with_error(key, *overall(key, name))
        own = cells_of(file, [] if math.isnan(row["coverage"]) else scenarios, name, quantity)
        places.append(row | {"width": width(own)[0], "limit_ratio": limit_ratio(own)})
    replicates = min((tally["loss", ranked[0]].n for tally in tallies.values()), default=0)
    pairs = [
        _pair(*names, *overall("gap", *sorted(names)), replicates)
        for names in itertools.combinations(ranked, 2)
    ]
    records = file.definition.estimators
    yardstick = next((name for name in ranked if records[name]["name"] == YARDSTICK), None)
    unranked = [name for name in file.estimators if name not in ranked]
    return Ranking(quantity, places, pairs, unranked, yardstick, caveat)


def _fitted(
    file: ResultsFile, scenarios: list[str], estimators: list[str]
) -> tuple[Counter[str], str]:
    """Count each estimator's fits, and say if they have only some replicates in common."""
    fits, shared = Counter[str](), 0
    for scenario, rows in itertools.product(scenarios, file.chunks()):
        status = (file.read(scenario, Column("status", name), rows) for name in estimators)
        done = [codes != Status.PENDING.code for codes in status]
        fits.update({name: int(own.sum()) for name, own in zip(estimators, done, strict=True)})
        shared += int(np.all(done, axis=0).sum())
    total = len(scenarios) * file.definition.replicates
    lacking = listed(repr(name) for name in estimators if fits[name] < total)
    caveat = f"This ranking rests on {shared:,} of {total:,} replicates."
    return fits, lacking and f"{caveat} The rest lack a fit by {lacking}."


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
    file: ResultsFile, scenarios: list[str], estimators: list[str], quantity: str
) -> tuple[dict[str, _Tally], _Tally]:
    """Average the scores in each scenario.

    Common random numbers correlate the scenarios, so each replicate's mean over them is then
    averaged too, for the sake of its Monte-Carlo error.
    """
    tallies: dict[str, _Tally] = defaultdict(lambda: defaultdict(Average))
    paired: _Tally = defaultdict(Average)
    for rows in file.chunks():
        sums: dict[tuple[str, ...], Floats] = {}
        for scenario in scenarios:
            cells = [Cell(file, scenario, name, quantity, rows) for name in estimators]
            for key, scores in _scores(cells).items() if cells else ():
                given = ~np.isnan(scores)
                tallies[scenario][key].add(scores[given])
                if file.definition.common_random_numbers:
                    sums[key] = sums.get(key, 0) + np.array([np.nan_to_num(scores), given])
        for key, (total, count) in sums.items():
            paired[key].add(total[count > 0] / count[count > 0])
    return {name: tallies[name] for name in scenarios if name in tallies}, paired


def _scores(cells: list[Cell]) -> _Scores:
    """Score each replicate. One that has no truth, or that an estimator has yet to fit, is NaN."""
    done = np.all([cell.status != Status.PENDING.code for cell in cells], axis=0)
    scored = done & np.isfinite(cells[0].truth) & (cells[0].truth != 0)
    if not scored.any():
        return {}
    scores: _Scores = {}
    for cell in cells:
        error, (lower, upper) = cell.usable_error, limits(cell)
        covers = (lower <= cell.truth) & (cell.truth <= upper)
        scores["loss", cell.estimator] = np.fmin(np.abs(error), 1.0)
        scores["unusable", cell.estimator] = np.isnan(error).astype(np.float64)
        for key, marked in (("coverage", covers), ("open", np.isinf(lower) | np.isinf(upper))):
            scores[key, cell.estimator] = np.where(np.isnan(lower), np.nan, marked)
    for a, b in itertools.combinations(sorted(cell.estimator for cell in cells), 2):
        scores["gap", a, b] = scores["loss", a] - scores["loss", b]
    return {key: np.where(scored, values, np.nan) for key, values in scores.items()}
