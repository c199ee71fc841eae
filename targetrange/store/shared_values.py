"""Stores many similar JSON values, such as the specs of a sweep, with each part kept once."""

from hashlib import sha256
from typing import Any

from pydantic_core import to_json


class SharedValues:
    """Fills or reads a list of distinct JSON values, which are referred to by position.

    An object is stored as a mapping from its keys to the positions of its values. Any other value
    is stored as it is.
    """

    def __init__(self, pieces: list[Any]) -> None:
        self._pieces = pieces
        self._values: list[Any] = []
        self._by_content: dict[bytes, int] = {}
        self._by_identity: dict[int, int] = {}

    def add(self, value: Any) -> int:
        """Add a value unless it is there, and return its position. Do not change it later."""
        if id(value) in self._by_identity:
            return self._by_identity[id(value)]
        is_object = isinstance(value, dict)
        piece = {key: self.add(each) for key, each in value.items()} if is_object else value
        position = self._by_content.setdefault(sha256(to_json(piece)).digest(), len(self._pieces))
        if position == len(self._pieces):
            kept = {key: self._values[at] for key, at in piece.items()} if is_object else value
            self._pieces.append(piece)
            self._values.append(kept)
            self._by_identity[id(kept)] = position
        return position

    def shared(self, value: Any) -> Any:
        """Add a value, and return an equal one whose parts can be added again at no cost."""
        return self._values[self.add(value)]

    def whole(self, position: int) -> Any:
        """Rebuild the value at a position."""
        piece = self._pieces[position]
        if isinstance(piece, dict):
            return {key: self.whole(each) for key, each in piece.items()}
        return piece
