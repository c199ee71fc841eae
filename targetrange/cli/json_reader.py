"""JSON as a person writes it: a fault is named by its line, and a repeated key is one."""

import json
from typing import Any

from targetrange.cli.failures import DocumentError


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_int=_integer)
    except json.JSONDecodeError as error:
        raise DocumentError(
            f"Line {error.lineno}, column {error.colno} is not JSON: {error.msg}. JSON has "
            "straight double quotes, no comments, and no comma before a closing bracket."
        ) from None


def _integer(digits: str) -> float:
    # Python refuses to read thousands of digits; as infinity, the field's own check names it.
    return int(digits) if len(digits) < 100 else float(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise DocumentError(f"{name!r} is given twice in one object. Keep one.")
        fields[name] = value
    return fields
