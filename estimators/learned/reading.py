"""What the network makes of each stock, and whether the stock is like those that it knows."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from estimators.learned import summaries as seen
from estimators.learned.network import Network, units_of
from simstudy import Batch
from simstudy.support.arrays import Floats

_FACTS = (*seen.FACTS, "length_infinity", "maturity_length_50")


class Reading(NamedTuple):
    """One stock's distributions, as `Network.scores` gives them, and the units of each quantity."""

    network: Network
    scores: Floats
    units: dict[str, float]
    unlike: str  # how the stock is unlike those of training, if it is
    left_out: str  # any optional data that are
    used: list[str]  # the optional data that were read

    def quantiles(self, normal_scores: Floats) -> dict[str, Floats]:
        """Return each quantity at some normal scores, as (quantity, point) or as points for all."""
        wanted = np.broadcast_to(normal_scores, (len(self.scores), normal_scores.shape[-1]))
        return self.network.in_units(self.network.quantiles(self.scores, wanted), self.units)


def read(network: Network, batch: Batch, uses: Collection[str]) -> list[Reading]:
    """Read every replicate. Lengths or facts that are unlike those of training are left out."""
    found, names = seen.summaries(batch), network.names
    values: Any = np.transpose([found[name] for name in names]).astype(np.float32)
    unwanted = [*_FACTS] * ("facts" not in uses) + ["lengths"] * ("lengths" not in uses)
    values[:, network.resting_on(unwanted) | np.isnan(network.arrays["centre"])] = np.nan
    optional, notes = network.resting_on(seen.OPTIONAL), []
    for own, is_strange in zip(values, network.unfamiliar(values), strict=True):
        strange = [seen.sources(names[i]) for i in np.flatnonzero(is_strange & optional)]
        dropped = sorted({sources[0] for sources in strange})
        if dropped:
            own[network.resting_on(dropped)] = np.nan
        unlike = [_worded(names[i], own[i]) for i in np.flatnonzero(is_strange & ~optional)[:1]]
        used = {
            source
            for i in np.flatnonzero(optional & ~np.isnan(own))
            for source in seen.sources(names[i])
        }
        left_out = f"{' and '.join(dropped)} lay outside what it was trained on, and went unused"
        notes.append(
            ("".join(unlike), left_out * bool(dropped), sorted(used - {"earlier lengths"}))
        )
    units = units_of(batch, network.quantities)
    return [
        Reading(network, scores, {name: unit[row] for name, unit in units.items()}, *notes[row])
        for row, scores in enumerate(network.scores(values))
    ]


def _worded(name: str, value: float) -> str:
    source, _, trait = name.partition(": ")
    cause = f"it has no usable {source}" if np.isnan(value) else f"{source}: {trait}"
    return f"the stock lies outside what the network was trained on ({cause})"
