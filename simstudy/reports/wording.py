"""Put a ranking into sentences and a table, for the terminal and the page alike."""

import itertools
import math

from simstudy.results.averages import Row
from simstudy.results.order_statistics import Z_95
from simstudy.results.ranking import Ranking
from simstudy.support.errors import listed

LOSS = (
    "Loss is the mean absolute relative error, with each fit's capped at 100%. A fit that failed "
    "or was skipped counts as 100%, so no estimator gains by failing."
)
LIMITS = (
    "Coverage is the share of an estimator's limits that hold the truth, and an open limit holds "
    "it. Width is the median distance between closed limits, as a share of the truth."
)
_FAIR_COVERAGE = 0.9


def share(value: float, mcse: float = math.nan, sign: str = "") -> str:
    """Write a share as a percentage, with any Monte-Carlo error."""
    if math.isnan(value):
        return ""
    text = f"{100 * value:{sign},.1f}" if abs(value) < 1e4 else f"{100 * value:{sign}.2g}"
    return f"{text}%" if math.isnan(mcse) else f"{text} \N{PLUS-MINUS SIGN} {100 * mcse:,.1f}%"


def duration(seconds: float) -> str:
    """Write a time in a unit that suits it."""
    unit, size = next(
        (u for u in (("s", 1), ("ms", 1e-3)) if seconds >= u[1]), ("\N{MICRO SIGN}s", 1e-6)
    )
    return f"{seconds / size:.{0 if seconds >= 10 * size else 1}f} {unit}"


def ranking_table(ranking: Ranking) -> list[Row]:
    """Give each estimator's loss, and how far it is behind the one above."""
    table: list[Row] = []
    above: str | None = None
    has_limits = any(not math.isnan(place["coverage"]) for place in ranking.places)
    for place in ranking.places:
        limits = {
            "coverage": share(place["coverage"], place["coverage_mcse"]),
            "open": share(place["open"]),
            "width": share(place["width"]),
        }
        pair = ranking.pair(above, place["estimator"]) if above else None
        gap = share(pair["difference"], pair["difference_mcse"]) if pair else ""
        table.append(
            {
                "rank": _rank(ranking, place["estimator"]),
                "estimator": place["estimator"],
                "loss": share(place["loss"], place["loss_mcse"]),
                "behind the one above": gap + (" (tie)" if pair and not pair["distinct"] else ""),
                **(limits if has_limits else {}),
                "worst scenario": share(place["worst_loss"]),
                "unusable": share(place["unusable"]),
                "time a fit": duration(time)
                if (time := place["seconds_per_fit"])
                else "",  # an import
            }
        )
        above = place["estimator"]
    return table


def _contest(ranking: Ranking) -> list[str]:
    return [row["estimator"] for row in ranking.places if row["estimator"] != ranking.yardstick]


def _tied(ranking: Ranking, estimator: str) -> list[str]:
    return [name for name in ranking.ties(estimator) if name != ranking.yardstick]


def _place(ranking: Ranking, estimator: str) -> int:
    """Return a place, which is shared down the ranking by those that tie with its first holder."""
    names, first = _contest(ranking), 0
    for place, name in enumerate(names[: names.index(estimator) + 1]):
        first = first if name in ranking.ties(names[first]) else place
    return first + 1


def _rank(ranking: Ranking, estimator: str) -> str:
    if estimator == ranking.yardstick:
        return ""
    places = [_place(ranking, name) for name in _contest(ranking)]
    own = _place(ranking, estimator)
    return f"{own}=" if places.count(own) > 1 else str(own)


def ranking_sentences(ranking: Ranking) -> list[str]:
    """Name the best estimators, the ties, and any that the yardstick or their own limits expose."""
    if not (names := _contest(ranking)):
        who = "Only the yardstick" if ranking.yardstick else "No estimator"
        return [ranking.caveat or f"{who} gave a usable estimate of {ranking.quantity}."]
    best = next(place for place in ranking.places if place["estimator"] == names[0])
    has = "has the lowest loss," if len(names) > 1 else "has a loss of"
    if tied := _tied(ranking, names[0]):
        has = f"ties with {listed(tied)} for the lowest loss,"
    sentences = [
        f"For {ranking.quantity}, {names[0]} {has} {share(best['loss'], best['loss_mcse'])}."
    ]
    for better, worse in itertools.pairwise(names):
        pair = ranking.pair(better, worse)
        if pair["distinct"] and better == names[0]:
            lead = share(pair["difference"], pair["difference_mcse"])
            sentences.append(f"It leads {worse} by {lead} on the same data sets.")
        elif not pair["distinct"] and better == names[0]:
            sentences.append(f"It cannot be told apart from {worse}{_how_to_settle(pair)}.")
        elif not pair["distinct"]:
            sentences.append(f"{better} and {worse} cannot be told apart{_how_to_settle(pair)}.")
    sentences += [*_against_yardstick(ranking), *_about_limits(ranking)]
    if ranking.unranked:
        sentences.append(f"There is no estimate from {', '.join(ranking.unranked)}.")
    return [*sentences, ranking.caveat] if ranking.caveat else sentences


def _how_to_settle(pair: Row) -> str:
    if pair["difference_mcse"] == 0:
        return ": their losses are the same on every data set"
    if needed := pair["replicates_needed"]:
        return f": about {float(f'{needed:.2g}'):,.0f} replicates would settle it"
    return ""


def _beating_yardstick(ranking: Ranking) -> list[str]:
    ahead = (p for p in ranking.pairs if p["worse"] == ranking.yardstick and p["distinct"])
    return [pair["better"] for pair in ahead]


def _against_yardstick(ranking: Ranking) -> list[str]:
    if ranking.yardstick is None:
        return []
    own = next(place for place in ranking.places if place["estimator"] == ranking.yardstick)
    better = _beating_yardstick(ranking)
    who = "every estimator" if better == _contest(ranking) else f"only {listed(better)}"
    return [
        f"The yardstick, which fits nothing, loses {share(own['loss'], own['loss_mcse'])}, and is "
        f"beaten by {who if better else 'no estimator'}."
    ]


def _about_limits(ranking: Ranking) -> list[str]:
    return [_coverage(place) for place in ranking.places if not math.isnan(place["coverage"])]


def _coverage(place: Row) -> str:
    cover, mcse = place["coverage"], place["coverage_mcse"]
    only = "only " if cover + Z_95 * mcse < _FAIR_COVERAGE else ""
    name = place["estimator"]
    wide = f"{share(place['open'])} are" if place["open"] else "none is"
    held = f"{only}{share(cover, mcse)} of the time"
    return f"The limits of {name} hold the truth {held}, and {wide} open."


def standing(ranking: Ranking, estimator: str) -> str:
    """Say where one estimator came, how far it is from the best, and how its limits did."""
    names, quantity = _contest(ranking), ranking.quantity
    if estimator == ranking.yardstick:
        return f"{estimator} is the yardstick for {quantity}."
    if estimator not in names:
        return f"{estimator} gives no usable estimate of {quantity}."
    tied, place = _tied(ranking, estimator), f"{_place(ranking, estimator)} of {len(names)}"
    text = f"{estimator} ranks {place} for {quantity}"
    if tied:
        text = f"{estimator} ties with {listed(tied)} for {quantity}, in place {place}"
    if names[0] not in (estimator, *tied):
        pair = ranking.pair(names[0], estimator)
        text += f", {share(pair['difference'], pair['difference_mcse'])} behind {names[0]}"
    sentences = [f"{text}."]
    if ranking.yardstick and estimator not in _beating_yardstick(ranking):
        sentences.append("It does no better than the yardstick.")
    own = next(row for row in ranking.places if row["estimator"] == estimator)
    return " ".join(sentences + ([] if math.isnan(own["coverage"]) else [_coverage(own)]))


def terms(rankings: list[Ranking]) -> str:
    """Define the columns of these rankings."""
    has_limits = any(_about_limits(ranking) for ranking in rankings)
    return f"{LOSS} {LIMITS}" if has_limits else LOSS
