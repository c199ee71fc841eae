"""Dataclasses and named tuples, to and from JSON with their arrays kept apart.

Restoring checks every type and shape against the class's annotations. Kernels check no index,
so this is what makes a file from elsewhere safe to answer from.
"""

import math
from collections.abc import Mapping
from dataclasses import is_dataclass
from inspect import signature
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Shape

_Record = TypeVar("_Record")


def flatten(value: Any, path: str, arrays: dict[str, NDArray[Any]]) -> Any:
    """JSON for `value`. Each array is put into `arrays` under its path, which takes its place."""
    if isinstance(value, np.ndarray):
        arrays[path] = value
        return path
    if _is_record(type(value)):
        names = get_type_hints(type(value))
        return {name: flatten(getattr(value, name), f"{path}.{name}", arrays) for name in names}
    if isinstance(value, dict):
        return {name: flatten(item, f"{path}.{name}", arrays) for name, item in value.items()}
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    return value


class Restorer:
    """Rebuilds records that share axes. Raises ValueError for anything that does not fit."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]], axes: Mapping[str, int]) -> None:
        self._arrays = arrays
        self.axes = dict(axes)

    def restore(self, record_type: type[_Record], data: Any, path: str) -> _Record:
        hints = get_type_hints(record_type, include_extras=True)
        # A field with a default may be absent: that is how a later format reads an earlier one.
        fields = signature(record_type).parameters.values()
        required = {field.name for field in fields if field.default is field.empty}
        if not isinstance(data, dict) or not required <= data.keys() <= hints.keys():
            raise ValueError(f"{path} has the wrong fields")
        return record_type(
            **{name: self._value(hints[name], data[name], f"{path}.{name}") for name in data}
        )

    def _value(self, hint: Any, data: Any, path: str) -> Any:
        if get_origin(hint) is Annotated:
            inner, shape = get_args(hint)
            value = self._value(inner, data, path)
            self._match(shape, np.shape(value), path)
            return value
        if get_origin(hint) in (Union, UnionType):
            present = next(option for option in get_args(hint) if option is not NoneType)
            return None if data is None else self._value(present, data, path)
        if get_origin(hint) is np.ndarray:
            array = self._arrays.get(data) if isinstance(data, str) else None
            if array is None or array.dtype != get_args(get_args(hint)[1])[0]:
                raise ValueError(f"{path} is missing or of the wrong type")
            if np.isnan(array).any():
                raise ValueError(f"{path} holds NaN")
            return np.ascontiguousarray(array)
        if _is_record(hint):
            return self.restore(hint, data, path)
        if get_origin(hint) is list and isinstance(data, list):
            return [self._value(get_args(hint)[0], item, path) for item in data]
        if get_origin(hint) is dict and isinstance(data, dict):
            return {name: self._value(get_args(hint)[1], data[name], path) for name in data}
        if hint is float and data in ("inf", "-inf"):
            return float(data)
        if type(data) is not hint or data != data:
            raise ValueError(f"{path} is of the wrong type")
        return data

    def _match(self, shape: Shape, actual: tuple[int, ...], path: str) -> None:
        if len(actual) != len(shape.axes) or any(
            self.axes.setdefault(axis, length) != length
            for axis, length in zip(shape.axes, actual, strict=True)
        ):
            raise ValueError(f"{path} has the wrong shape")


def _is_record(kind: Any) -> bool:
    return is_dataclass(kind) or hasattr(kind, "_fields")
