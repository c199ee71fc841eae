"""Packs a series as bytes. The layout is part of a stored dataset's format."""

import numpy as np

from targetrange.arrays import Floats, Integers

_ROW = np.dtype([("day", "<i4"), ("value", "<f8")])


def pack(days: Integers, values: Floats) -> bytes:
    rows = np.empty(len(days), _ROW)
    rows["day"], rows["value"] = days, values
    return rows.tobytes()


def unpack(packed: bytes) -> tuple[Integers, Floats]:
    rows = np.frombuffer(packed, _ROW)
    return rows["day"].astype(np.int64), rows["value"].astype(np.float64)
