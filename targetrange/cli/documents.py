"""Reads specs and states from JSON or YAML, as people's editors save them."""

import json
import sys
from pathlib import Path
from typing import Any

from targetrange.cli.failures import DocumentError
from targetrange.cli.options import misuse

STANDARD_INPUT = Path("-")


def read_document(path: Path) -> Any:
    source = "Standard input" if path == STANDARD_INPUT else str(path)
    try:
        text = _decode(read_bytes(path))
        if not text.strip():
            raise DocumentError("There is nothing in it.")
        return _parse(text, path.suffix.lower())
    except DocumentError as error:
        raise misuse(f"{source}: {error}") from None
    except RecursionError:
        raise misuse(f"{source}: It is nested too deeply, or holds itself.") from None


def read_bytes(path: Path) -> bytes:
    return sys.stdin.buffer.read() if path == STANDARD_INPUT else path.read_bytes()


def _decode(content: bytes) -> str:
    # A code page cannot be told from a few names, and a wrong guess would rename an asset.
    encoding = json.detect_encoding(content)
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(error.encoding, "replace").count("\n") + 1
        raise DocumentError(f"Line {line} is not UTF-8 or UTF-16. Save it as UTF-8.") from None


def _parse(text: str, suffix: str) -> Any:
    looks_like_json = text.lstrip()[0] in "{[" and suffix not in (".yaml", ".yml")
    if suffix == ".json" or looks_like_json:
        return parse_json(text)
    from targetrange.cli.yaml_reader import parse_yaml

    return parse_yaml(text)


def parse_json(text: str) -> Any:
    """Parse JSON, naming a fault by its line and refusing a key that is given twice."""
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
