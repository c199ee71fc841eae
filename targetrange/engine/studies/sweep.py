"""The points of a sweep, each a spec with some fields replaced.

A fault in a point is traced to the value in the request that caused it. Points share their random
numbers, because the engine's streams depend on the seed alone.
"""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product
from typing import Any, TypeVar

from pydantic import BaseModel

from api_schemas.base import Notice
from api_schemas.errors import FieldError, InvalidRequestError, parse, pointer
from api_schemas.spec import JobSpec
from api_schemas.sweep import SweepRequest
from targetrange.engine.problem.choices import leaves_method_open, with_method_chosen
from targetrange.engine.studies.sweep_cells import Cell, cells_of

_Checked = TypeVar("_Checked")
_Path = tuple[str | int, ...]


@dataclass(frozen=True)
class _Override:
    dotted: str
    value: Any
    key_at: _Path
    """Where the request names the field."""
    value_at: _Path
    """Where the request gives the value."""


class _Point:
    """A spec's body with overrides applied. It shares whatever they leave alone."""

    def __init__(self, spec: dict[str, Any], overrides: Sequence[_Override]) -> None:
        self.body = dict(spec)
        self.applied: dict[str, _Override] = {}
        """By the pointer of the field that each one sets, outermost first."""
        for override in sorted(overrides, key=lambda each: each.dotted.count(".")):
            self._apply(override)

    def _apply(self, override: _Override) -> None:
        node: Any = self.body
        path: list[str | int] = []
        words = override.dotted.split(".")
        while True:
            key, words = self._next_key(node, words, override)
            path.append(key)
            is_present = isinstance(key, int) or key in node
            if not words:
                break
            node[key] = copy(node[key]) if is_present and node[key] is not None else {}
            node = node[key]
        field = pointer(path)
        if is_present and (other := self.setter_of(field)):
            detail = f"{pointer(other[1].key_at)} sets this field too. Keep one of the two."
            raise InvalidRequestError.at(*override.key_at, detail=detail)
        node[key] = override.value
        self.applied[field] = override

    def _next_key(
        self, node: object, words: list[str], override: _Override
    ) -> tuple[str | int, list[str]]:
        word = words[0]
        if isinstance(node, dict) and word:
            assets = self.body["assets"] if isinstance(self.body["assets"], list) else []
            length = _name_length(words, [*node, *assets])
            return ".".join(words[:length]), words[length:]
        if isinstance(node, list) and word.isdecimal() and int(word) < len(node):
            return int(word), words[1:]
        if not word:
            detail = 'Join field names with single dots, as in "target.upper".'
        elif isinstance(node, list):
            detail = f"{word!r} is not a position in this list of {len(node)}. Count from 0."
        else:
            detail = f"The field before {word!r} holds a single value. Replace it as a whole."
        raise InvalidRequestError.at(*override.key_at, detail=detail)

    def setter_of(self, field: str) -> tuple[str, _Override] | None:
        """Return the innermost override that covers a field, with the pointer that it sets."""
        covering = (each for each in reversed(self.applied.items()) if _holds(each[0], field))
        return next(covering, None)


def _name_length(words: list[str], names: Collection[object]) -> int:
    """Return how many words make the next key, since a name such as BRK.B has its own dots."""
    return next((n for n in range(len(words), 1, -1) if ".".join(words[:n]) in names), 1)


def _holds(outer: str, inner: str) -> bool:
    return f"{inner}/".startswith(f"{outer}/")


class Sweep:
    """The points of a sweep's request, by index."""

    def __init__(self, request: SweepRequest) -> None:
        if not request.vary and request.points is None:
            detail = 'Say what changes, such as {"target.upper": [1.05, 1.1]}, or give points.'
            raise InvalidRequestError.at("vary", detail=detail)
        self._request = request
        # Only what the client wrote: the engine tells a default from a choice.
        self._spec = request.spec.model_dump(exclude_unset=True)
        self.size = len(request.points or [{}]) * math.prod(map(len, request.vary.values()))
        """Known before any point is built, so that a vast product is refused at once."""
        self.size_field = "vary" if request.vary else "points"

    def overrides(self) -> list[dict[str, Any]]:
        """Return what each point changes, by dotted path."""
        return [*map(_by_path, self._overrides)]

    def cells(self) -> list[Cell]:
        """Return the points in groups that differ only in numbers."""
        return [*cells_of([[*map(_by_path, axis)] for axis in self._axes])]

    def body(self, index: int) -> dict[str, Any]:
        """Return a point's spec, unchecked. Points share the objects that they leave alone."""
        return _Point(self._spec, self._overrides[index]).body

    def checked(self, index: int, check: Callable[[JobSpec], _Checked]) -> _Checked:
        """Call `check` on a point's spec, and raise its faults at the request's own values."""
        point = _Point(self._spec, self._overrides[index])
        try:
            return check(self._parsed(point))
        except InvalidRequestError as error:
            cause = self._sole_cause(point, check)
            faults = [_traced(fault, point, index, cause) for fault in error.errors]
            raise InvalidRequestError(faults) from None

    def notices(self) -> list[Notice]:
        """Return the warnings on the sweep as a whole. Its points must have been checked."""
        return [*self._settings_dropped(), *self._methods_differ()]

    def _methods_differ(self) -> list[Notice]:
        specs = (self.checked(at, lambda s: s) for cell in self.cells() for at in cell.corners)
        if len({with_method_chosen(s).solver.method for s in specs if leaves_method_open(s)}) < 2:
            return []
        message = (
            'The default solver cannot solve some points, so "auto" does, and part of their gap to '
            'the others is due to that. To compare like with like, set solver.method to "auto".'
        )
        return [Notice(code="methods_differ", message=message)]

    def _settings_dropped(self) -> list[Notice]:
        """Warn that an object replaces a whole field, as its author may expect a merge."""
        dropped: dict[str, None] = {}
        for index, overrides in enumerate(self._overrides):
            for field in (each.dotted for each in overrides if isinstance(each.value, dict)):
                if isinstance(getattr(self._request.spec, field, None), BaseModel):
                    body = self.body(index)
                    lost = (key for key in self._spec.get(field, {}) if key not in body[field])
                    dropped |= dict.fromkeys(f"{field}.{key}" for key in lost)
        if not dropped:
            return []
        message = (
            f"An object replaces the whole field, so some points go without the spec's "
            f"{', '.join(dropped)}. To keep the rest of a field, set its parts by dotted path."
        )
        return [Notice(code="settings_dropped", message=message)]

    @cached_property
    def _axes(self) -> list[list[list[_Override]]]:
        """The listed points, and then the values of each path that varies."""
        listed = [
            [_Override(key, value, *[("points", at, key)] * 2) for key, value in point.items()]
            for at, point in enumerate(self._request.points or [{}])
        ]
        return [listed] + [
            [[_Override(key, each, ("vary", key), ("vary", key, at))] for at, each in enumerate(of)]
            for key, of in self._request.vary.items()
        ]

    @cached_property
    def _overrides(self) -> list[list[_Override]]:
        return [[*chain(*point)] for point in product(*self._axes)]

    def _parsed(self, point: _Point) -> JobSpec:
        """Parse a point's spec, without validating again the models that it leaves alone."""
        models = {
            field: model
            for field, value in self._spec.items()
            if point.body[field] is value
            and isinstance(model := getattr(self._request.spec, field), BaseModel)
        }
        return parse(JobSpec, point.body | models)

    def _sole_cause(self, point: _Point, check: Callable[[JobSpec], object]) -> _Override | None:
        """Return the override without which a faulty point would be sound, if there is one."""
        overrides = point.applied.values()
        for suspect in overrides:
            with suppress(InvalidRequestError):
                others = [each for each in overrides if each is not suspect]
                check(self._parsed(_Point(self._spec, others)))
                return suspect
        return None


def _by_path(overrides: list[_Override]) -> dict[str, Any]:
    return {each.dotted: each.value for each in overrides}


def _traced(fault: FieldError, point: _Point, index: int, cause: _Override | None) -> FieldError:
    """Move a fault of a point's spec to the place in the request that it comes from."""
    if fault.detail.startswith("Unknown field"):
        for field, override in point.applied.items():
            if _holds(fault.pointer, field):
                return FieldError(pointer=pointer(override.key_at), detail=fault.detail)
    if setter := point.setter_of(fault.pointer):
        field, override = setter
        within = fault.pointer.removeprefix(field)
        return FieldError(pointer=pointer(override.value_at) + within, detail=fault.detail)
    if cause:
        dotted = fault.pointer[1:].replace("/", ".")
        detail = f"With this value, {dotted} is at fault: {fault.detail}"
        return FieldError(pointer=pointer(cause.value_at), detail=detail)
    # Earlier points were sound, so the spec is not at fault by itself.
    detail = f"At point {index}: {fault.detail}" if index else fault.detail
    return FieldError(pointer=f"/spec{fault.pointer}", detail=detail)
