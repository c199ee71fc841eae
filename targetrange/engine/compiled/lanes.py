"""What kernels do with vectors, beyond the operators of `vector_type`.

A *lane* is one number of a vector. `fetch`, `store`, `where` and their kin also take plain
numbers, so one formula serves one path or sixteen. Arrays must be C-contiguous, and padded
(see `padded`) so that a whole vector fits after every index used.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from targetrange.engine.compiled.jit import formula
from targetrange.engine.compiled.vector_type import (
    VECTOR_BYTES,
    VectorType,
    call_llvm,
    convert,
    widest,
)

Lanes: TypeAlias = Any
"""A vector inside a kernel or, where a function allows it, a plain number."""

LANES = VECTOR_BYTES // 4
"""The lanes in a vector of float32, which is twice those in a vector of float64."""

_Scalar = TypeVar("_Scalar", bound=np.generic)


def padded_length(length: int) -> int:
    """Round a length up to whole vectors."""
    return -(-length // LANES) * LANES


def aligned(shape: tuple[int, ...], dtype: type[_Scalar]) -> NDArray[_Scalar]:
    """Return zeros that begin on a cache line, so that no vector of theirs straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + VECTOR_BYTES, np.uint8)
    return np.ndarray(shape, dtype, room, -room.ctypes.data % VECTOR_BYTES)


def padded(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Return a copy whose last axis fills whole vectors, by repeating its last entry."""
    return np.asarray(array.take(np.arange(padded_length(array.shape[-1])), axis=-1, mode="clip"))


def primitive(typing: Callable[..., Any]) -> Callable[..., Any]:
    """Make a numba intrinsic of `typing`, which maps argument types to a signature and its code.

    Callers leave out its first parameter, which is numba's typing context.
    """
    return intrinsic(typing)  # type: ignore[no-any-return]


def _address(context: Any, builder: Any, call: Any, values: Any, element: Any) -> Any:
    """Emit a pointer to `element` at array[index], which are the call's first two arguments."""
    array_type, index_type = call.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, types.BaseTuple):
        parts = zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
        index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    else:
        index = [context.cast(builder, values[1], index_type, types.intp)]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, context.get_value_type(element).as_pointer())


def _load(context: Any, builder: Any, call: Any, values: Any) -> Any:
    pointer = _address(context, builder, call, values, call.return_type)
    return builder.load(pointer, align=call.args[0].dtype.bitwidth // 8)


@primitive
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the vector that starts at array[index]."""
    return (VectorType(array.dtype)(array, index), _load) if array.layout == "C" else None


@primitive
def fetch(_: Any, array: Any, index: Any, like: Any) -> Any:
    """Return the vector at array[index] if `like` is a vector, or else the single number."""
    result = VectorType(array.dtype) if isinstance(like, VectorType) else array.dtype
    return (result(array, index, like), _load) if array.layout == "C" else None


class _WholeStore(ir.StoreInstr):  # type: ignore[misc]
    """A volatile store, which LLVM cannot turn into a masked one.

    It would do so for `where(mask, new, old)`. Masked stores are very slow under AVX2, and stall
    the next load on any processor.
    """

    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("store", "store volatile", 1)


@primitive
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector, or a single number, at array[index]."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> None:
        pointer = _address(context, builder, call, values, value)
        written = builder.store(values[2], pointer, align=array.dtype.bitwidth // 8)
        if isinstance(value, VectorType):
            written.__class__ = _WholeStore

    fits = array.layout == "C" and getattr(value, "dtype", value) == array.dtype
    return (types.none(array, index, value), generate) if fits else None


@primitive
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start bringing the vector at array[index] into the cache. Any index is safe."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> None:
        pointer, word = _address(context, builder, call, values, types.int8), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # To be read, kept in the second-level cache, and data.
        builder.call(function, [pointer, word(0), word(2), word(1)])

    return types.none(array, index), generate


@primitive
def repeat(_: Any, number: Any, like: Any) -> Any:
    """Return `number` in every lane if `like` is a vector, or else as a float64."""

    def generate(context: Any, builder: Any, _call: Any, values: Any) -> Any:
        return convert(context, builder, values[0], number, widest(like))

    return widest(like)(number, like), generate


@primitive
def lane_count(_: Any, array: Any) -> Any:
    """Return how many of the array's numbers make a vector."""
    count = VectorType(array.dtype).count
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


@primitive
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """Return `chosen` in the lanes where `condition` holds, and `otherwise` in the rest."""
    result = widest(chosen, otherwise)

    def generate(context: Any, builder: Any, _call: Any, values: Any) -> Any:
        first = convert(context, builder, values[1], chosen, result)
        return builder.select(
            values[0], first, convert(context, builder, values[2], otherwise, result)
        )

    return result(condition, chosen, otherwise), generate


def _maximum(left: Lanes, right: Lanes) -> Lanes:
    return where(left > right, left, right)


def _minimum(left: Lanes, right: Lanes) -> Lanes:
    return where(left < right, left, right)


maximum = formula(_maximum, in_python=np.maximum)
minimum = formula(_minimum, in_python=np.minimum)


def _reduction(name: str) -> Callable[..., Any]:
    """Return a primitive that reduces a vector without NaN to one number."""

    def typing(_: Any, vector: Any) -> Any:
        def generate(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
            element = values[0].type.element
            return call_llvm(builder, f"vector.reduce.{name}", element, *values, flags=("nnan",))

        return vector.dtype(vector), generate

    return primitive(typing)


largest = _reduction("fmax")
smallest = _reduction("fmin")


@primitive
def total(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes, added in any order."""

    def generate(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
        zero = values[0].type.element(0.0)
        return call_llvm(
            builder, "vector.reduce.fadd", zero.type, zero, *values, flags=("reassoc",)
        )

    return vector.dtype(vector), generate


@primitive
def bits(_: Any, mask: Any) -> Any:
    """Return a mask as an integer whose bit k is lane k."""

    def generate(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), generate


@primitive
def lowest_bit(_: Any, word: Any) -> Any:
    """Return the position of the lowest set bit of a non-zero integer."""
    return word(word), lambda _c, builder, _s, values: builder.cttz(values[0], ir.IntType(1)(1))


@primitive
def bit_count(_: Any, word: Any) -> Any:
    """Return how many bits of an integer are set."""
    return word(word), lambda _c, builder, _s, values: builder.ctpop(values[0])
