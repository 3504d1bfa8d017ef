"""Keep only the simulated paths that meet a condition, reproducibly."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy import InputError
from simstudy.support.arrays import Integers, concatenate, take

_LARGEST_ROUND = 1 << 15
_LEAST_SHARE = 1e-4
_DRAWS_TO_JUDGE = 200_000


def keep_paths(
    draw: Callable[[int], tuple[Any, Integers]],
    wanted: int,
    rule: str,
    advice: str,
    *,
    in_place: bool = False,
) -> tuple[Any, Integers]:
    """Draw until `wanted` paths are kept. Return them, and how many draws each one took.

    `draw(n)` tries n paths, and returns those it keeps, as arrays, with their places among the n.
    `rule` and `advice` word the error for a condition that is too rarely met. With `in_place`,
    a rejected path is replaced where it stood, so that the others keep the random numbers that
    they have in other scenarios.
    """
    if in_place and wanted > 1:
        return _keep_in_place(draw, wanted, rule, advice)
    paths, places = [], []
    drawn = kept = 0
    while kept < wanted:
        _require_hope(kept, drawn, rule, advice)
        expected = 1.1 * (wanted - kept) * (drawn + 1) / (kept + 1)
        size = min(int(expected) + 16, _LARGEST_ROUND) if drawn else wanted
        survivors, place = draw(size)
        paths.append(survivors)
        places.append(drawn + place)
        drawn, kept = drawn + size, kept + len(place)
    draws = np.diff(np.concatenate(places)[:wanted], prepend=-1)
    return paths[0] if drawn == wanted else take(concatenate(paths), slice(wanted)), draws


def _keep_in_place(
    draw: Callable[[int], tuple[Any, Integers]], wanted: int, rule: str, advice: str
) -> tuple[Any, Integers]:
    paths, filled, draws, kept = [], [], np.zeros(wanted, int), 0
    for attempt in itertools.count(1):
        survivors, places = draw(wanted)
        new = draws[places] == 0
        paths.append(survivors if new.all() else take(survivors, new))
        filled.append(places[new])
        draws[places[new]] = attempt
        if draws.all():
            break
        _require_hope(kept := kept + len(places), attempt * wanted, rule, advice)
    order = np.argsort(np.concatenate(filled))
    return paths[0] if attempt == 1 else take(concatenate(paths), order), draws


def _require_hope(kept: int, drawn: int, rule: str, advice: str) -> None:
    if drawn >= _DRAWS_TO_JUDGE and kept < _LEAST_SHARE * drawn:
        raise InputError(
            f"Only {kept} of {drawn:,} simulated paths {rule}, and at least "
            f"1 in {1 / _LEAST_SHARE:,.0f} must. {advice}"
        )
