"""Put a ranking into sentences and a table, for the terminal and the page alike."""

import itertools
import math

from simstudy.results.averages import Row
from simstudy.results.ranking import Ranking

LOSS = (
    "Loss is the mean absolute relative error, with each fit's capped at 100%. A fit that failed "
    "or was skipped counts as 100%, so no estimator gains by failing."
)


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
    for place in ranking.places:
        pair = ranking.pair(above, place["estimator"]) if above else None
        gap = share(pair["difference"], pair["difference_mcse"]) if pair else ""
        table.append(
            {
                "rank": place["rank"],
                "estimator": place["estimator"],
                "loss": share(place["loss"], place["loss_mcse"]),
                "behind the one above": gap + (" (tie)" if pair and not pair["distinct"] else ""),
                "worst scenario": share(place["worst_loss"]),
                "unusable": share(place["unusable"]),
                "time a fit": duration(place["seconds_per_fit"]),
            }
        )
        above = place["estimator"]
    return table


def ranking_sentences(ranking: Ranking) -> list[str]:
    """Name the best estimator, and the neighbours in rank that cannot be told apart."""
    if not ranking.places:
        return [f"No estimator gave a usable estimate of {ranking.quantity}."]
    best, names = ranking.places[0], [place["estimator"] for place in ranking.places]
    has = "has the lowest loss," if len(names) > 1 else "has a loss of"
    sentences = [
        f"For {ranking.quantity}, {names[0]} {has} {share(best['loss'], best['loss_mcse'])}."
    ]
    for better, worse in itertools.pairwise(names):
        pair = ranking.pair(better, worse)
        if pair["distinct"] and better == names[0]:
            lead = share(pair["difference"], pair["difference_mcse"])
            sentences.append(f"It leads {worse} by {lead} on the same data sets.")
        elif not pair["distinct"]:
            needed = pair["replicates_needed"]
            how = (
                f"about {float(f'{needed:.2g}'):,.0f} replicates would settle it" if needed else ""
            )
            if pair["difference_mcse"] == 0:
                how = "their losses are the same on every data set"
            sentences.append(f"{better} and {worse} cannot be told apart{how and ': '}{how}.")
    if ranking.unranked:
        sentences.append(f"There is no estimate from {', '.join(ranking.unranked)}.")
    return sentences


def standing(ranking: Ranking, estimator: str) -> str:
    """Say where one estimator came, and how far it is from the best."""
    names = [place["estimator"] for place in ranking.places]
    if estimator not in names:
        return f"{estimator} gives no usable estimate of {ranking.quantity}."
    place = f"{estimator} ranks {names.index(estimator) + 1} of {len(names)} for {ranking.quantity}"
    if estimator == names[0]:
        return f"{place}."
    pair = ranking.pair(names[0], estimator)
    if not pair["distinct"]:
        return f"{place}, but cannot be told apart from the best, {names[0]}."
    return f"{place}, {share(pair['difference'], pair['difference_mcse'])} behind {names[0]}."
