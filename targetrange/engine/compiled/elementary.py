"""Exponential, logarithm and the normal distribution on vectors, without branches.

Each reduces its argument to a short interval and evaluates a Chebyshev interpolant there, made
from the reference function when the kernel is compiled. Results are good to about 1e-5 in
float32 and 1e-12 in float64: relatively, except for the logarithm.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir

from targetrange.arrays import Floats
from targetrange.engine.compiled.jit import inlined, kernel
from targetrange.engine.compiled.lanes import (
    Lanes,
    lane_count,
    load,
    maximum,
    minimum,
    padded_length,
    primitive,
    store,
    where,
)
from targetrange.engine.compiled.vector_type import FUSED

_LOG2_E = 1 / math.log(2)
_LOG_2 = math.log(2)
_LOG2_PEAK_DENSITY = -math.log2(2 * math.pi) / 2
_LONGEST_CHAIN = 11
_TAIL_SCALE = 3.0


def _constant(like: Any, value: Any) -> Any:
    return like.type([value] * like.type.count)


def _horner(builder: Any, coefficients: list[Any], x: Any) -> Any:
    """Emit a polynomial. A long one is split into even and odd powers, to halve its latency."""
    if len(coefficients) > _LONGEST_CHAIN:
        square = builder.fmul(x, x)
        coefficients = [_horner(builder, coefficients[odd::2], square) for odd in (0, 1)]
    return reduce(
        lambda higher, low: builder.fadd(builder.fmul(higher, x, flags=FUSED), low, flags=FUSED),
        reversed(coefficients),
    )


def _interpolant(
    function: Callable[[Floats], Floats], low: float, high: float, degrees: dict[int, int]
) -> Callable[..., Any]:
    """Return a primitive that approximates `function` on [low, high] by a polynomial.

    `degrees` gives the degree for floats of 32 and of 64 bits.
    """

    def typing(_: Any, vector: Any) -> Any:
        def generate(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
            degree = degrees[vector.dtype.bitwidth]
            series = np.polynomial.Chebyshev.interpolate(function, degree, domain=[low, high])
            coefficients = series.convert(kind=np.polynomial.Polynomial).coef.real
            return _horner(builder, [_constant(values[0], c) for c in coefficients], values[0])

        return vector(vector), generate

    return primitive(typing)


def _scaled_mills_ratio(y: Floats) -> Floats:
    """Return Phi(-x) / phi(x) / (1 - y) at y = (x - s) / (x + s), which is smooth on [-1, 1]."""
    from scipy.special import erfcx  # Slow to import, and needed only while compiling.

    x = _TAIL_SCALE * (1 + y) / (1 - y)
    return np.asarray(math.sqrt(math.pi / 2) * erfcx(x / math.sqrt(2)) / (1 - y))


_power_of_two_near_zero = _interpolant(np.exp2, -0.5, 0.5, {32: 5, 64: 10})
_log_near_three_halves = _interpolant(lambda x: np.log(1.5 + x), -0.5, 0.5, {32: 8, 64: 18})
_mills_interpolant = _interpolant(_scaled_mills_ratio, -1, 1, {32: 7, 64: 21})


def _layout(vector: Any) -> tuple[Any, int, int]:
    """Return the integer vector type of equal size, the fraction's bits and the exponent bias."""
    details = np.finfo(str(vector.dtype))
    return ir.VectorType(ir.IntType(details.bits), vector.count), details.nmant, details.maxexp - 1


@primitive
def _rounder(_: Any, vector: Any) -> Any:
    """Return a constant whose sum with a small number has that, rounded, in its lowest bits."""
    size = 1.5 * 2.0 ** _layout(vector)[1]
    return vector(vector), lambda _c, _b, _s, values: _constant(values[0], size)


@primitive
def _ldexp(_: Any, vector: Any, _rounded: Any) -> Any:
    """Return `vector` times 2^n, given the sum of the integer n and `_rounder`."""

    def generate(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
        integers, fraction_bits, _ = _layout(vector)
        raw, power = (builder.bitcast(value, integers) for value in values)
        raised = builder.add(raw, builder.shl(power, _constant(power, fraction_bits)))
        return builder.bitcast(raised, values[0].type)

    return vector(vector, vector), generate


@primitive
def _binary_exponent(_: Any, vector: Any) -> Any:
    def generate(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
        integers, fraction_bits, bias = _layout(vector)
        raw = builder.bitcast(values[0], integers)
        biased = builder.lshr(raw, _constant(raw, fraction_bits))
        return builder.sitofp(builder.sub(biased, _constant(raw, bias)), values[0].type)

    return vector(vector), generate


@primitive
def _exponent_limit(_: Any, vector: Any) -> Any:
    """Return the largest binary exponent used, low enough that products are not subnormal."""
    limit = _layout(vector)[2] - 24.0
    return vector(vector), lambda _c, _b, _s, values: _constant(values[0], limit)


@inlined
def _power_of_two(x: Lanes) -> Lanes:
    rounded = x + _rounder(x)
    return _ldexp(_power_of_two_near_zero(x - (rounded - _rounder(x))), rounded)


@inlined
def exp(x: Lanes) -> Lanes:
    """Return e^x, clipped so that it neither overflows nor underflows."""
    limit = _exponent_limit(x)
    return _power_of_two(maximum(minimum(x * _LOG2_E, limit), -limit))


def exp_of_sum(left: Floats, right: Floats) -> Floats:
    """Return exp(left + right) for arrays of one shape. NumPy's is slow without AVX-512."""
    room = np.empty(padded_length(left.size))
    room[left.size :] = 0
    result = np.add(left, right, out=room[: left.size].reshape(left.shape))
    _exponentiate(room)
    return np.asarray(result)


@kernel
def _exponentiate(numbers: Floats) -> None:
    for at in range(0, len(numbers), lane_count(numbers)):
        store(numbers, at, exp(load(numbers, at)))


@inlined
def log(x: Lanes) -> Lanes:
    """Return the natural logarithm of x, which is taken to be at least 1e-30."""
    x = maximum(x, 1e-30)
    exponent = _binary_exponent(x)
    return exponent * _LOG_2 + _log_near_three_halves(_ldexp(x, _rounder(x) - exponent) - 1.5)


@inlined
def normal_tail(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return the standard normal tail Phi(-|x|) and density phi(x).

    Both are exactly 0 beyond |x| = 11.9 in float32, and 37.2 in float64.
    """
    exponent = x * (-0.5 * _LOG2_E) * x + _LOG2_PEAK_DENSITY
    is_normal = exponent > _LOG2_PEAK_DENSITY - _exponent_limit(x)
    density = where(is_normal, _power_of_two(exponent), 0.0)
    complement = (2 * _TAIL_SCALE) / (abs(x) + _TAIL_SCALE)
    return density * complement * _mills_interpolant(1.0 - complement), density
