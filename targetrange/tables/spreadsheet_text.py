"""Keeps text as text when a spreadsheet opens a CSV file, by putting an apostrophe before it."""

import re
from functools import lru_cache

from targetrange.tables.dates import parse_date
from targetrange.tables.numbers import is_number

# Control, formatting and other characters that show nothing. Spreadsheets drop some when they open
# a file, so that what follows them comes first in the cell.
_INVISIBLE = (
    r"\x00-\x1f\x7f-\x9f\xad\u034f\u0600-\u0605\u061c\u06dd\u070f\u0890\u0891\u08e2\u115f\u1160"
    r"\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f\u2800\u3164\ufe00-\ufe0f"
    r"\ufeff\uffa0\ufff0-\ufffb\U000110bd\U000110cd\U00013430-\U0001343f\U0001bca0-\U0001bca3"
    r"\U0001d173-\U0001d17a\U000e0000-\U000e0fff"
)
_ANY_INVISIBLE = re.compile(f"[{_INVISIBLE}]")
# A spreadsheet that splits by another separator begins a cell after any of them.
_FORMULA = rf"""(?=[\s'"{_INVISIBLE}]*[-=+@\uff0b\uff0d\uff1d\uff20])"""
_BEFORE_A_FORMULA = re.compile(rf"(?<=[,;\t\r\n]){_FORMULA}")
_MARK_BEFORE_A_FORMULA = re.compile(rf"(?<=[,;\t\r\n])'{_FORMULA}")
_CONVERTED = re.compile(
    rf"{_FORMULA}|['\s]|(?:[\d\s.,:/-]+|true|false|[a-z]{{3,9}}[-/ ]?\d\d?|\d\d?[-/ ]?[a-z]{{3}})$",
    re.IGNORECASE,
)
_SHOWN_AS_WRITTEN = re.compile(
    r"[1-9][0-9]{0,10}|(?!jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]+[-/ ]?\d+",
    re.IGNORECASE,
)
_AS_A_FORMULA = re.compile(r'="([^"]*)"')


@lru_cache(maxsize=1024)
def guarded(text: str) -> str:
    """Mark text that a spreadsheet would run as a formula, or turn into a number or a date."""
    forms = {text, _ANY_INVISIBLE.sub("", text)}
    is_changed = bool(_ANY_INVISIBLE.match(text)) or any(map(_is_converted, forms))
    return "'" * is_changed + _BEFORE_A_FORMULA.sub("'", text)


def _is_converted(text: str) -> bool:
    return not _SHOWN_AS_WRITTEN.fullmatch(text) and bool(
        _CONVERTED.match(text) or is_number(text) or parse_date(text)
    )


def unguarded(cell: str) -> str:
    """Undo `guarded`, and also the `="00123"` by which other programs keep leading zeros."""
    if found := _AS_A_FORMULA.fullmatch(cell):
        return found[1]
    if "'" not in cell:
        return cell
    text = _MARK_BEFORE_A_FORMULA.sub("", cell)
    bare = text.removeprefix("'")
    return bare if bare.isdecimal() or guarded(bare).startswith("'") else text
