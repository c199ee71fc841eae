"""Teaches numba a 64-byte vector of floats, with the ordinary operators.

Numba's auto-vectoriser gives up on the solvers' loops, which gather, branch and reduce. With an
explicit type they are vector code by construction, and LLVM splits a vector in two or four on
processors with narrower registers. A plain number that meets a vector is repeated across it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

VECTOR_BYTES = 64
# Fusing a multiply and an add is the only liberty taken: infinities keep their meaning.
FUSED = ("contract",)


class VectorType(types.Type):  # type: ignore[misc]
    """The numba type of a vector of 16 float32 or 8 float64."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = VECTOR_BYTES * 8 // dtype.bitwidth
        super().__init__(f"Vector({dtype})")


class MaskType(types.Type):  # type: ignore[misc]
    """The numba type of a comparison of vectors, with one truth value for each lane."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Mask({count})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


@register_model(MaskType)
class _MaskModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, mask: MaskType) -> None:
        super().__init__(manager, mask, ir.VectorType(ir.IntType(1), mask.count))


def widest(*operands: Any) -> Any:
    """Return the vector type among the operands' types, or float64 if all are plain numbers."""
    return next((each for each in operands if isinstance(each, VectorType)), types.float64)


def convert(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """Emit `value` as the type `target`, repeating a plain number across the lanes."""
    if isinstance(source, VectorType) or not isinstance(target, VectorType):
        return context.cast(builder, value, source, target)
    vector = context.get_value_type(target)
    element = context.cast(builder, value, source, target.dtype)
    first = builder.insert_element(vector(ir.Undefined), element, ir.IntType(32)(0))
    zeros = ir.VectorType(ir.IntType(32), target.count)(None)
    return builder.shuffle_vector(first, vector(ir.Undefined), zeros)


def call_llvm(builder: Any, name: str, result: Any, *values: Any, flags: Any = ()) -> Any:
    """Call the LLVM intrinsic `name`, in its version for the last argument's vector type."""
    vector = values[-1].type
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    function = builder.module.globals.get(full_name) or ir.Function(
        builder.module, ir.FunctionType(result, [value.type for value in values]), full_name
    )
    return builder.call(function, values, fastmath=flags)


def _define(
    function: Any, operands: list[tuple[Any, ...]], emit: Callable[..., Any], *, compares: bool
) -> None:
    """Make `function` apply `emit(builder, *values)` to operands of the listed type classes."""

    @infer_global(function)
    class _Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, given: tuple[Any, ...], _keywords: Any) -> Any:
            for classes in operands:
                if len(given) == len(classes) and all(map(isinstance, given, classes)):
                    common = given[0] if isinstance(given[0], MaskType) else widest(*given)
                    return signature(MaskType(common.count) if compares else common, *given)
            return None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        if not isinstance(call.args[0], MaskType):
            vector = widest(*call.args)
            pairs = zip(values, call.args, strict=True)
            values = [convert(context, builder, value, kind, vector) for value, kind in pairs]
        return emit(builder, *values)

    for classes in operands:
        lower_builtin(function, *classes)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, instruction)(left, right, flags=FUSED)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


_MIXED = [(VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)]
_MASKS = [(MaskType, MaskType)]

for _function, _instruction in [
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.isub, "fsub"),
    (operator.mul, "fmul"),
    (operator.imul, "fmul"),
    (operator.truediv, "fdiv"),
]:
    _define(_function, _MIXED, _arithmetic(_instruction), compares=False)
for _function, _symbol in [
    (operator.lt, "<"),
    (operator.le, "<="),
    (operator.gt, ">"),
    (operator.ge, ">="),
]:
    _define(_function, _MIXED, _comparison(_symbol), compares=True)
_define(operator.neg, [(VectorType,)], lambda b, x: b.fneg(x), compares=False)
_define(abs, [(VectorType,)], lambda b, x: call_llvm(b, "fabs", x.type, x), compares=False)
_define(operator.and_, _MASKS, lambda b, x, y: b.and_(x, y), compares=True)
_define(operator.or_, _MASKS, lambda b, x, y: b.or_(x, y), compares=True)
