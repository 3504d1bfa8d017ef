"""Lanes: `WIDTH` independent numbers that a kernel works on at once.

Compiled, they live in SIMD registers. Uncompiled, they are NumPy arrays, and the Python bodies
below say what each operation means. No operation mixes lanes, so a replicate gets the same bits
whichever lane it is in. An array that holds lanes is C-contiguous, with them on its last axis.
Lanes are doubles, unless they come from `singles` or from an array of singles.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, overload, type_callable

from simstudy.kernels.compiling import INLINE_OPTIONS, inline
from simstudy.kernels.references import mark_memory
from simstudy.kernels.sources import track_source
from simstudy.kernels.vector_type import (
    DOUBLES,
    FUSED,
    IN_LLVM,
    LANES,
    OF_ELEMENT,
    SINGLES,
    define,
    llvm_function,
    widen,
)
from simstudy.kernels.vector_type import WIDTH as WIDTH
from simstudy.support.arrays import Booleans, Floats, Numeric

track_source(__name__)

Lanes: TypeAlias = Numeric
Mask: TypeAlias = Any


class _Value(np.ndarray):
    """Compiled lanes are values, so after `a = b = lanes(0.0)`, `a += x` must leave `b` alone."""

    __iadd__, __isub__ = np.ndarray.__add__, np.ndarray.__sub__  # type: ignore[assignment]
    __imul__, __itruediv__ = np.ndarray.__mul__, np.ndarray.__truediv__  # type: ignore[assignment]


def lanes(value: float) -> Lanes:
    """Repeat a number in every lane."""
    return np.full(WIDTH, value, dtype=np.float64).view(_Value)


def singles(value: Lanes) -> Lanes:
    """Round a number or lanes to single precision, which is twice as fast."""
    return np.full(WIDTH, value, dtype=np.float32).view(_Value)


def load(array: Floats, at: int | tuple[int, ...]) -> Lanes:
    """Read `array[at]`."""
    return array[at].copy()


def load_each(array: Floats, rows: Lanes) -> Lanes:
    """Read each lane from its own row of an array of doubles. The rows must exist."""
    return array[rows.astype(int), np.arange(WIDTH)]


def store(array: Floats, at: int | tuple[int, ...], value: Lanes) -> None:
    """Write `array[at]`."""
    array[at] = value


def where(mask: Mask, if_true: Lanes, if_false: Lanes) -> Lanes:
    """Choose lane by lane."""
    return np.where(mask, if_true, if_false)


def any_lane(mask: Mask) -> bool:
    """Say whether the mask holds in any lane."""
    return bool(mask.any())


def sqrt(x: Lanes) -> Lanes:
    """Take the square root."""
    return np.sqrt(x)


def add(array: Floats, at: int | tuple[int, ...], value: Lanes) -> None:
    """Add to `array[at]`."""
    store(array, at, load(array, at) + value)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """Take the larger, or `b` if either is NaN."""
    return where(a > b, a, b)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """Take the smaller, or `b` if either is NaN."""
    return where(a < b, a, b)


def clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """Keep `x` between two limits. NaN becomes the lower."""
    return minimum(maximum(x, low), high)


@inline
def into_lane(array: Floats, lane: int, table: Floats | Booleans, row: int) -> None:
    """Copy a row of a table into one lane of an array."""
    to, of = np.uint64(lane), np.uint64(row)  # unsigned, to spare the test for a negative index
    for k in range(table.shape[1]):
        array[k, to] = table[of, k]


@inline
def from_lane(array: Floats, lane: int, table: Floats, row: int) -> None:
    """Copy one lane of an array into a row of a table."""
    of, to = np.uint64(lane), np.uint64(row)
    for k in range(table.shape[1]):
        table[to, k] = array[k, of]


def _any(builder: Any, mask: Any) -> Any:
    packed = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, packed), packed(0))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, at_type = signature.args[:2]
    if isinstance(at_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), at_type, strict=True))
    else:
        parts = [(values[1], at_type)]
    at = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    field = context.data_model_manager[array_type].get_field_position
    row = at[0]
    for axis, position in zip(range(1, array_type.ndim - 1), at[1:], strict=True):
        length = builder.extract_value(values[0], [field("shape"), axis])
        row = builder.add(builder.mul(row, length), position)
    data = builder.extract_value(values[0], field("data"))
    vector = IN_LLVM[OF_ELEMENT[array_type.dtype]]
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [row])


def _lower_lanes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return widen(context, builder, values[0], signature.args[0], signature.return_type)


def _lower_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature, values)
    return builder.load(address, align=4, typ=IN_LLVM[signature.return_type])


def _lower_load_each(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    whole = ir.VectorType(ir.IntType(32), WIDTH)
    firsts = builder.mul(builder.fptosi(values[1], whole), whole([WIDTH] * WIDTH))
    places, result = builder.add(firsts, whole(list(range(WIDTH)))), DOUBLES(ir.Undefined)
    for lane in map(ir.IntType(32), range(WIDTH)):
        address = builder.gep(data, [builder.extract_element(places, lane)])
        result = builder.insert_element(result, builder.load(address), lane)
    return result


def _lower_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = widen(context, builder, values[2], signature.args[2], _held(signature.args[0]))
    write = builder.store(value, _address(context, builder, signature, values), align=4)
    mark_memory(builder, write, "lanes")
    return context.get_dummy_value()


def _lower_add(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    held, address = _held(signature.args[0]), _address(context, builder, signature, values)
    value = widen(context, builder, values[2], signature.args[2], held)
    before = builder.load(address, align=4, typ=IN_LLVM[held])
    write = builder.store(builder.fadd(before, value, flags=FUSED), address, align=4)
    mark_memory(builder, write, "lanes")
    return context.get_dummy_value()


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _held(array: Any) -> Any:
    """Return the kind of lanes that an array holds, if any."""
    is_plain = isinstance(array, types.Array) and array.layout == "C"
    return OF_ELEMENT.get(array.dtype) if is_plain else None


@overload(where, jit_options=INLINE_OPTIONS)
def _where_for_a_number(mask, if_true, if_false):  # type: ignore[no-untyped-def]
    """Let a kernel that takes one number at a time call the equations written for lanes."""
    if isinstance(mask, types.Boolean) and all(x in types.real_domain for x in (if_true, if_false)):
        return lambda mask, if_true, if_false: if_true if mask else if_false
    return None


def _register(function: Any, typer: Callable[..., Any], lower: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: typer)
    lower_builtin(function, types.VarArg(types.Any))(lower)


_register(lanes, lambda value: LANES, _lower_lanes)
_register(singles, lambda value: SINGLES, _lower_lanes)
_register(load, lambda array, at: _held(array), _lower_load)
_register(load_each, lambda array, at: LANES if _held(array) == LANES else None, _lower_load_each)
_register(store, lambda array, at, x: types.none if _held(array) else None, _lower_store)
_register(add, lambda array, at, x: types.none if _held(array) else None, _lower_add)
define(where, 3, LANES, lambda builder, mask, a, b: builder.select(mask, a, b))
define(maximum, 2, LANES, _larger)
define(minimum, 2, LANES, _smaller)
define(
    clip, 3, LANES, lambda builder, x, low, high: _smaller(builder, _larger(builder, x, low), high)
)
define(any_lane, 1, types.boolean, _any)
define(sqrt, 1, LANES, llvm_function("sqrt"))
