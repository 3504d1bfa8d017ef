"""Logarithms and exponentials: NumPy's or C's for numbers and arrays, polynomials for lanes.

A call to the C library would take the lanes apart. The polynomials err by under 1e-15,
apart from that of `rough_log`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import overload

from simstudy.kernels.compiling import INLINE_OPTIONS, inline
from simstudy.kernels.lanes import Lanes, maximum, minimum, singles, where
from simstudy.kernels.sources import track_source
from simstudy.kernels.vector_type import DOUBLES, FLOATS, FUSED, LANES, WIDTH, define, llvm_function
from simstudy.support.arrays import Numeric

track_source(__name__)

# ln 2 in two parts, of which the first times any exponent is exact.
_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)
_LN2_LOW = -4.2009150726810846e-11
_ROUNDER = 1.5 * 2.0**52  # adding this leaves no bits for a fraction
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(9, -1, -1))
_EXPREL_SERIES = tuple(1 / math.factorial(k) for k in range(13, 0, -1))
# A cubic that meets ln(1 + f) / ln 2 - f at f = 0 and 1, so that `rough_log` has no jumps.
_ROUGH = (0.42286, -0.15922)


def log(x: Numeric) -> Numeric:
    """Take the natural logarithm. Lanes that are not positive give NaN."""
    return np.log(x)


def exp(x: Numeric) -> Numeric:
    """Take the exponential. Lanes saturate at exp(-700) and exp(700)."""
    return np.exp(x)


def exprel(x: Numeric) -> Numeric:
    """Compute (exp(x) - 1) / x, accurately near zero, where it is 1."""
    nonzero = np.where(x == 0, 1e-300, x)
    return np.expm1(nonzero) / nonzero


@inline
def rough_log(x: Lanes) -> Lanes:
    """Take the logarithm to within 0.001, in singles. It is finite whatever `x` is."""
    chord = _bits_as_log2(singles(x))
    f = chord - _floor(chord)
    return math.log(2) * (chord + f * (1.0 - f) * (_ROUGH[0] + _ROUGH[1] * f))


def _log(x: Lanes) -> Lanes:
    k = _nearest_exponent(x)
    m = _mantissa(x)
    s = (m - 1.0) / (m + 1.0)
    s2 = s * s
    log_m = s * (_atanh_even(s2 * s2) + s2 * _atanh_odd(s2 * s2))
    return where(x > 0.0, k * _LN2_HIGH + (k * _LN2_LOW + log_m), np.nan)


def _exp(x: Lanes) -> Lanes:
    k, rest = _split_ln2(x)
    return _two_to(k) * (1.0 + rest * _exprel_series(rest))


def _exprel(x: Lanes) -> Lanes:
    k, rest = _split_ln2(x)
    series, scale = _exprel_series(rest), _two_to(k)
    return where(k == 0.0, series, (scale * rest * series + (scale - 1.0)) * (1.0 / x))


@inline
def _exprel_series(x: Lanes) -> Lanes:
    return _exprel_even(x * x) + x * _exprel_odd(x * x)


@inline
def _split_ln2(x: Lanes) -> tuple[Lanes, Lanes]:
    """Write x as k ln 2 + rest, with k whole."""
    within = minimum(700.0, maximum(-700.0, x))  # in this order, NaN passes through
    k = (within * (1 / math.log(2)) + _ROUNDER) - _ROUNDER
    return k, (within - k * _LN2_HIGH) - k * _LN2_LOW


def _polynomial(coefficients: tuple[float, ...]) -> Callable[[Lanes], Lanes]:
    """Return a polynomial, highest power first, that compiles to straight code."""

    def evaluate(x: Lanes) -> Lanes:
        return np.polyval(coefficients, x)

    def emit(builder: Any, x: Any) -> Any:
        total, *others = (x.type([coefficient] * WIDTH) for coefficient in coefficients)
        for coefficient in others:
            total = builder.fadd(builder.fmul(total, x, flags=FUSED), coefficient, flags=FUSED)
        return total

    define(evaluate, 1, LANES, emit)
    return evaluate


# Even and odd terms apart, so that neither waits for the other.
_atanh_odd, _atanh_even = _polynomial(_ATANH_SERIES[0::2]), _polynomial(_ATANH_SERIES[1::2])
_exprel_even, _exprel_odd = _polynomial(_EXPREL_SERIES[0::2]), _polynomial(_EXPREL_SERIES[1::2])


def _nearest_exponent(x: Lanes) -> Lanes:
    return np.round(np.log2(x))


def _mantissa(x: Lanes) -> Lanes:
    """Divide by two to the `_nearest_exponent`."""
    return x * np.exp2(-_nearest_exponent(x))


def _bits_as_log2(x: Lanes) -> Lanes:
    """Read a single's bits as a number, which is log2(x) at powers of two and straight between."""
    return singles(x.view(np.int32) - _ONE_BITS) * 2.0**-23


def _floor(x: Lanes) -> Lanes:
    return np.floor(x)


def _two_to(k: Lanes) -> Lanes:
    return np.exp2(k)


_LONGS, _INTS = (ir.VectorType(ir.IntType(bits), WIDTH) for bits in (64, 32))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ONE_BITS = int(np.float32(1).view(np.int32))


def _emit_rebased(builder: Any, x: Any) -> Any:
    """Shift x's bits so that its exponent field steps up at root 2 and not at 2."""
    shift = int(np.float64(1).view(np.int64)) - _ROOT_HALF_BITS
    return builder.add(builder.bitcast(x, _LONGS), _LONGS([shift] * WIDTH))


def _emit_nearest_exponent(builder: Any, x: Any) -> Any:
    # Most processors cannot convert a vector of longs, so the field is put in a double's last bits.
    field = builder.lshr(_emit_rebased(builder, x), _LONGS([52] * WIDTH))
    rounder = builder.bitcast(DOUBLES([_ROUNDER] * WIDTH), _LONGS)
    biased = builder.bitcast(builder.or_(field, rounder), DOUBLES)
    return builder.fsub(biased, DOUBLES([_ROUNDER + 1023] * WIDTH))


def _emit_mantissa(builder: Any, x: Any) -> Any:
    fraction = builder.and_(_emit_rebased(builder, x), _LONGS([2**52 - 1] * WIDTH))
    return builder.bitcast(builder.add(fraction, _LONGS([_ROOT_HALF_BITS] * WIDTH)), DOUBLES)


def _emit_bits_as_log2(builder: Any, x: Any) -> Any:
    above_one = builder.sub(builder.bitcast(x, _INTS), _INTS([_ONE_BITS] * WIDTH))
    return builder.fmul(builder.sitofp(above_one, FLOATS), FLOATS([2.0**-23] * WIDTH))


def _emit_two_to(builder: Any, k: Any) -> Any:
    biased = builder.bitcast(builder.fadd(k, DOUBLES([_ROUNDER + 1023] * WIDTH)), _LONGS)
    return builder.bitcast(builder.shl(biased, _LONGS([52] * WIDTH)), DOUBLES)


def _compile_as(function: Callable[..., Any], for_lanes: Any, for_a_number: Any) -> None:
    def choose(x):  # type: ignore[no-untyped-def]
        return for_lanes if x == LANES else for_a_number if isinstance(x, types.Number) else None

    overload(function, jit_options=INLINE_OPTIONS, strict=False)(choose)


define(_nearest_exponent, 1, LANES, _emit_nearest_exponent)
define(_mantissa, 1, LANES, _emit_mantissa)
define(_bits_as_log2, 1, LANES, _emit_bits_as_log2)
define(_floor, 1, LANES, llvm_function("floor"))
define(_two_to, 1, LANES, _emit_two_to)
_compile_as(log, _log, lambda x: math.log(x))
_compile_as(exp, _exp, lambda x: math.exp(x))
_compile_as(exprel, _exprel, lambda x: math.expm1(x) / x if x != 0 else 1.0)
