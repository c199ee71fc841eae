"""Array types, and the annotation that states an array's shape."""

from typing import Any, TypeAlias

import numpy as np

# Stored policies are checked against these at run time. So they spell out `np.ndarray`, since
# what `numpy.typing.NDArray` is made of differs between versions of NumPy.
Floats: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Singles: TypeAlias = np.ndarray[Any, np.dtype[np.float32]]
Integers: TypeAlias = np.ndarray[Any, np.dtype[np.int64]]
Flags: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]


class Shape:
    """Names the axes of a stored array. Loading checks that equal names have equal lengths."""

    def __init__(self, *axes: str) -> None:
        self.axes = axes
