"""The four states that move, as values that the compiler can keep in registers."""

from typing import NamedTuple

from estimators.ensemble import model as m
from simstudy.kernels.compiling import inline
from simstudy.kernels.lanes import Lanes, load, store
from simstudy.support.arrays import Floats


class Core(NamedTuple):
    """A number for each of them."""

    x: Lanes
    a: Lanes
    f: Lanes
    d: Lanes


class Step(NamedTuple):
    """A year's dynamics, made linear: the slopes of next year's x, and the autocorrelation of d."""

    by_x: Lanes
    by_f: Lanes
    rho: Lanes


@inline
def load_core(array: Floats, row: int) -> Core:
    """Read the start of a row."""
    x, a = load(array, (row, m.X)), load(array, (row, m.A))
    return Core(x, a, load(array, (row, m.F)), load(array, (row, m.D)))


@inline
def store_core(array: Floats, row: int, core: Core) -> None:
    """Write the start of a row."""
    store(array, (row, m.X), core.x)
    store(array, (row, m.A), core.a)
    store(array, (row, m.F), core.f)
    store(array, (row, m.D), core.d)


@inline
def dot(u: Core, v: Core) -> Lanes:
    """Return the sum of the products."""
    return (u.x * v.x + u.a * v.a) + (u.f * v.f + u.d * v.d)


@inline
def scaled(factor: Lanes, v: Core) -> Core:
    """Return factor v."""
    return Core(factor * v.x, factor * v.a, factor * v.f, factor * v.d)


@inline
def plus(u: Core, factor: Lanes, v: Core) -> Core:
    """Return u + factor v."""
    return Core(u.x + factor * v.x, u.a + factor * v.a, u.f + factor * v.f, u.d + factor * v.d)


@inline
def moved(step: Step, v: Core) -> Core:
    """Return what a small change in the states has become a year later."""
    x = step.by_x * v.x + step.by_f * v.f + v.d
    return Core(x, m.AVAILABILITY_RHO * v.a, v.f, step.rho * v.d)
