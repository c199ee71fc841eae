"""Array types, and the annotation that states an array's shape."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


class Shape:
    """Names the axes of a stored array. Loading checks that equal names have equal lengths."""

    def __init__(self, *axes: str) -> None:
        self.axes = axes
