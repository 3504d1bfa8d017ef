"""The kernel that turns normal scores into draws of the filter's parameters."""

import math
from typing import NamedTuple

from estimators.ensemble import model as m
from operating_models.surplus import log_depletion_at_msy
from simstudy.kernels.compiling import inline, kernel
from simstudy.kernels.elementary import exp, log
from simstudy.kernels.lanes import WIDTH, Lanes, add, lanes, load, maximum, store, where
from simstudy.support.arrays import Floats, Integers

USUAL_F_MSY, LOG_SD_OF_MSY = 0.15, 1.5
# The priors, in order. The first two may be those of r and K. Each index then has its own sd.
RATE, SIZE, SHAPE, INITIAL, F_LEVEL, F_SD, PROCESS_SD, PROCESS_RHO, AVAILABILITY_SD = range(9)
# How a prior's log follows from its score.
BROKEN_LINE, UNIFORM, GIVEN = range(3)


class Table(NamedTuple):
    """The priors as the kernel reads them."""

    kind: Integers
    place: Integers  # of each one's score, or -1 if it is fixed
    line: Floats  # the intercept and the slope, or a uniform's two ends
    bends: Floats  # (prior, bend): the score at which the slope changes, and the change
    p_offset: float  # the prior is on p plus this
    log_unit: float  # of the prior on MSY or K, in largest catches
    on_r: bool
    on_K: bool
    scales_process: bool  # whether the process error grows with F_MSY


@kernel
def from_scores(
    table: Table, scores: Floats, shear: bool, logs: Floats, draws: Floats, squares: Floats
) -> None:
    """Fill in (block, row) `draws`, and the sums of squares of (parameter, block) scores.

    `logs` has those that are `GIVEN`, by (prior, block). For `shear`, see `Priors.sheared`.
    """
    for block in range(len(draws)):
        store(squares, block, 0.0)
        for i in range(len(table.kind)):
            z = load(scores, (table.place[i], block)) if table.place[i] >= 0 else lanes(0.0)
            add(squares, block, z * z)
            if table.kind[i] != GIVEN:
                store(logs, (i, block), _log_at(table, i, z, logs[i], block))
        if shear:
            level, z = load(logs, (F_LEVEL, block)), load(scores, (table.place[SIZE], block))
            add(logs, (SIZE, block), -level)
            add(squares, block, level / LOG_SD_OF_MSY * (level / LOG_SD_OF_MSY - 2.0 * z))
        _set_draw(table, logs, block, draws[block])


@inline
def _log_at(table: Table, i: int, z: Lanes, spare: Floats, block: int) -> Lanes:
    first, second = table.line[i, 0], table.line[i, 1]
    if table.kind[i] == UNIFORM:
        store(spare, block, -math.sqrt(0.5) * z)
        for lane in range(WIDTH):
            spare[block, lane] = 0.5 * math.erfc(spare[block, lane])
        value = first + (second - first) * load(spare, block)
        return log(maximum(value, 1e-300))
    total = first + second * z
    for bend in range(table.bends.shape[1]):
        total += table.bends[i, bend, 1] * maximum(z - table.bends[i, bend, 0], 0.0)
    return total


@inline
def _set_draw(table: Table, logs: Floats, block: int, draw: Floats) -> None:
    p = exp(load(logs, (SHAPE, block))) - table.p_offset
    log_f_msy, log_K = load(logs, (RATE, block)), load(logs, (SIZE, block)) - table.log_unit
    if table.on_r:
        log_f_msy -= log(1.0 + p)
    if not table.on_K:
        log_K -= log_f_msy + log_depletion_at_msy(p)
    if table.scales_process:  # a stock that turns over faster varies more
        add(logs, (PROCESS_SD, block), 0.5 * (log_f_msy - math.log(USUAL_F_MSY)))
    store(draw, m.R, exp(log_f_msy) * (1.0 + p))
    store(draw, m.LOG_K, log_K)
    store(draw, m.SHAPE, p)
    store(draw, m.LOG_INITIAL, load(logs, (INITIAL, block)))
    store(draw, m.LOG_F_LEVEL, load(logs, (F_LEVEL, block)) + log_f_msy)
    for row in range(F_SD, len(logs)):  # from here on, the two orders agree
        given = load(logs, (row, block))
        store(draw, row, where(given > -math.inf, exp(given), 0.0))
