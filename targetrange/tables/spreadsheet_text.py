"""Text that stays text when a spreadsheet opens a CSV file: an apostrophe goes before it."""

import re
from functools import lru_cache

from targetrange.tables.dates import spell
from targetrange.tables.numbers import is_number

# A spreadsheet that splits by another separator begins a cell after any of them.
_FORMULA = r"""(?=[\s'"]*[-=+@\uff0b\uff0d\uff1d\uff20])"""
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
    """Neither run as a formula, nor turned into a number or date that reads differently."""
    is_changed = not _SHOWN_AS_WRITTEN.fullmatch(text) and bool(
        _CONVERTED.match(text) or is_number(text) or spell(text)
    )
    return "'" * is_changed + _BEFORE_A_FORMULA.sub("'", text)


def unguarded(cell: str) -> str:
    """Undoes that, and also the `="00123"` by which others keep their zeros."""
    if found := _AS_A_FORMULA.fullmatch(cell):
        return found[1]
    if "'" not in cell:
        return cell
    text = _MARK_BEFORE_A_FORMULA.sub("", cell)
    bare = text.removeprefix("'")
    return bare if bare.isdecimal() or guarded(bare).startswith("'") else text
