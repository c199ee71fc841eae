"""A caller's values as plain JSON data, so that arrays, dates and models can go into a request."""

from collections.abc import Mapping
from datetime import date, datetime, time
from decimal import Decimal
from numbers import Real
from typing import Any

from pydantic import BaseModel

from targetrange.errors import InvalidInputError

_DEEPEST = 64


def to_plain(value: object, *path: str | int) -> Any:
    """Raises `InvalidInputError`, which points at whatever JSON cannot hold."""
    if len(path) > _DEEPEST:
        raise InvalidInputError.at(*path[:3], detail="This is nested too deeply, or holds itself.")
    match value:
        case None | bool() | int() | str():
            return value
        case float() | Decimal():
            return float(value)
        case Mapping():
            return {_name(key, path): to_plain(item, *path, key) for key, item in value.items()}
        case list() | tuple() | range():
            return [to_plain(item, *path, index) for index, item in enumerate(value)]
        case BaseModel():
            return value.model_dump(mode="json", exclude_unset=True)
        case datetime() if value == value and value.time() == time():  # NaT differs from itself.
            return value.date().isoformat()
        case date():
            return value.isoformat()
        case _ if hasattr(value, "tolist"):  # NumPy and pandas, without importing either.
            return to_plain(value.tolist(), *path)
        case Real():
            return float(value)
    detail = f"A {type(value).__name__} cannot go here. Give a dict, list, number, text or date."
    raise InvalidInputError.at(*path, detail=detail)


def _name(key: object, path: tuple[str | int, ...]) -> str:
    if not isinstance(key, str):
        raise InvalidInputError.at(*path, detail=f"Names are text: put {key!r} in quotes.")
    return key
