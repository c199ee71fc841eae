"""Stores many similar JSON values, such as the specs of a sweep, with each part kept once."""

from functools import cached_property
from hashlib import sha256
from typing import Any

from pydantic import RootModel
from pydantic_core import to_json


class SharedValues(RootModel[list[Any]]):
    """A list of distinct JSON values, which are referred to by position.

    An object is stored as a mapping from its keys to the positions of its values. Any other value
    is stored as it is.
    """

    root: list[Any] = []

    @cached_property
    def _by_content(self) -> dict[bytes, int]:
        return {}

    @cached_property
    def _by_identity(self) -> dict[int, int]:
        return {}

    @cached_property
    def _values(self) -> list[Any]:
        return []

    def add(self, value: Any) -> int:
        """Add a value unless it is there, and return its position. Do not change it later."""
        if id(value) in self._by_identity:
            return self._by_identity[id(value)]
        is_object = isinstance(value, dict)
        piece = {key: self.add(each) for key, each in value.items()} if is_object else value
        position = self._by_content.setdefault(sha256(to_json(piece)).digest(), len(self.root))
        if position == len(self.root):
            kept = {key: self._values[at] for key, at in piece.items()} if is_object else value
            self.root.append(piece)
            self._values.append(kept)
            self._by_identity[id(kept)] = position
        return position

    def shared(self, value: Any) -> Any:
        """Add a value, and return an equal one whose parts can be added again at no cost."""
        return self._values[self.add(value)]

    def whole(self, position: int) -> Any:
        """Rebuild the value at a position."""
        piece = self.root[position]
        if isinstance(piece, dict):
            return {key: self.whole(each) for key, each in piece.items()}
        return piece
