"""Measures a JSON text without decoding it, which can take twenty times its size in memory."""

from typing import NamedTuple

import numpy as np

_PUNCTUATION = b'"[]{},'
_ALL_ELSE = bytes(byte for byte in range(256) if byte not in _PUNCTUATION)
_BRACES_AS_BRACKETS = bytes.maketrans(b"{}", b"[]")
_MARKS_AT_ONCE = 2**20


class Shape(NamedTuple):
    """The size of a JSON text."""

    values: int
    """Numbers, texts, lists and objects. An empty list or object counts twice."""
    depth: int


def shape_of(text: bytes) -> Shape:
    """Count a text's values and its depth of nesting, from its punctuation alone."""
    # Once escaped backslashes and quotes are gone, every quote opens or closes a string.
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    all_marks = np.frombuffer(unescaped.translate(_BRACES_AS_BRACKETS, _ALL_ELSE), np.uint8)
    values, deepest, level, in_string = 1, 0, 0, False
    for start in range(0, len(all_marks), _MARKS_AT_ONCE):
        marks = all_marks[start : start + _MARKS_AT_ONCE]
        quoted = np.logical_xor.accumulate(marks == ord('"')) ^ in_string
        marks = np.where(quoted, 0, marks)
        opens, closes = marks == ord("["), marks == ord("]")
        levels = level + np.cumsum(opens.view(np.int8) - closes.view(np.int8))
        values += int(np.count_nonzero(opens | (marks == ord(","))))
        deepest, level, in_string = max(deepest, int(levels.max())), levels[-1], quoted[-1]
    return Shape(values, deepest)
