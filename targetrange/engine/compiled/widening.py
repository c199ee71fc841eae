"""Reading float32 tables for arithmetic in float64."""

from typing import Any

from llvmlite import ir
from numba import types

from targetrange.engine.compiled.lanes import _address, primitive
from targetrange.engine.compiled.vector_type import VectorType


@primitive
def load_widened(_: Any, array: Any, index: Any) -> Any:
    """The vector of float64 that starts at array[index], of an array of float32."""
    wide = VectorType(types.float64)

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        first = _address(context, builder, call, values, array.dtype)
        pointer = builder.bitcast(first, ir.VectorType(ir.FloatType(), wide.count).as_pointer())
        return builder.fpext(builder.load(pointer, align=4), context.get_value_type(wide))

    fits = array.layout == "C" and array.dtype == types.float32
    return (wide(array, index), generate) if fits else None
