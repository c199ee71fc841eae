"""Reads numbers from cells, through currency signs, thousands marks and either decimal mark.

Babel is not used, as it must be told the locale, and reads no currency signs or brackets.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from api_schemas.dataset import DecimalMark
from api_schemas.errors import InvalidRequestError
from targetrange.arrays import Flags, Floats
from targetrange.tables.reading import Number, quoted
from targetrange.tables.words import CURRENCIES, MISSING_WORDS, folded

UNREADABLE = np.inf
"""The value of a cell that holds something other than one number. A missing value is NaN."""
LARGEST = 1e18

_MAX_LENGTH = 64
_USUAL_SENTINELS = ["-99.99", "-999", "-999.99", "-9999", "-99999"]
_SIGN = rf"[A-Z]{{0,2}}[$¢-¥\u20a0-\u20bf\uffe5]|{CURRENCIES}|kr\.?|Fr\.|zł|Kč|円|元"
_TRIANGLES = "▲△▼▽"
_FORMATTED = re.compile(
    rf"(?P<before>[-+({_TRIANGLES}]? ?(?:(?:{_SIGN}|%) ?)?[-+(]?) ?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?(?:[eE][-+]?[0-9]{1,3})?)"
    rf"(?P<after>\)? ?(?:{_SIGN}|%)? ?[-)]?)"
)
_FULL_WIDTH = 0xFEE0
_VARIANTS = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2011", "-")
    | dict.fromkeys("\u00a0\u202f\u2009", " ")
    | {"\u2019": "'"}
    | {chr(code + _FULL_WIDTH): chr(code) for code in b"0123456789.,+-%$"}
)
_EXPONENT = r"(?:[eE][-+]?\d+)?"
# Thousands come in threes, or in India in twos before the last three.
_GRAMMARS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[,' ]\d{{2,3}})*[,' ]\d{{3}})(?:\.\d*)?{_EXPONENT}"
    ),
    "comma": re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[.' ]\d{{3}})+)(?:,\d*)?{_EXPONENT}"),
}
_TO_PLAIN: dict[DecimalMark, dict[int, int | None]] = {
    "point": str.maketrans("", "", ",' "),
    "comma": str.maketrans(",", ".", ".' "),
}
_PLAIN_CELLS = {"point": re.compile(r"[-+.0-9eE]*"), "comma": re.compile(r"[-+,0-9eE]*")}
_DIGIT = re.compile(r"\d")


@dataclass
class Numbers:
    """The numbers of one column, and what was found around them."""

    values: Floats
    """One value for each cell: NaN if missing, `UNREADABLE` if it has digits but is no number."""
    is_percent: Flags
    marks: set[str] = field(default_factory=set)
    """The texts that stood for missing values, such as `N/A`."""
    sentinels: set[str] = field(default_factory=set)
    """The numbers that stood for missing values, such as -99.99."""
    currencies: set[str] = field(default_factory=set)
    triangles: dict[str, str] = field(default_factory=dict)
    """The sign, `+` or `-`, that each kind of triangle was taken for."""


def _split_number(cell: str) -> re.Match[str] | None:
    """Split a cell into its digits and the signs before and after them, if it has that form."""
    if len(cell) > _MAX_LENGTH:
        return None
    text = cell if cell.isascii() else cell.translate(_VARIANTS)
    return _FORMATTED.fullmatch(text.lstrip("'=").strip('"'))


def _marks_that_fit(digits: str) -> list[DecimalMark]:
    return [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(digits)]


def is_number(cell: str) -> bool:
    found = _split_number(cell)
    return found is not None and bool(_marks_that_fit(found["digits"]))


def is_blank(cell: str) -> bool:
    """Tell whether a cell is empty, or has a usual mark for a missing value."""
    word = folded(cell)
    return not word or word in MISSING_WORDS or cell.startswith("#")


def is_empty(cells: Sequence[str]) -> bool:
    return all(map(is_blank, dict.fromkeys(cells)))


def is_text(cells: Sequence[str]) -> bool:
    """Tell whether a column holds something other than numbers and marks for missing ones."""
    filled = [cell for cell in dict.fromkeys(cells) if cell]
    sample = [cell for cell in filled[:: len(filled) // 30 + 1] if not is_blank(cell)]
    numbers = sum(map(is_number, sample))
    return bool(sample) and 2 * numbers < max(1, sum(bool(_DIGIT.search(c)) for c in sample))


def decimal_evidence(cells: Iterable[str], enough: int = 25) -> tuple[DecimalMark | None, str]:
    """Return the decimal mark that most cells show, and an ambiguous cell such as `1.250`.

    They are None and "" if there is no such cell. The search stops once `enough` cells show a mark.
    """
    votes: Counter[DecimalMark] = Counter()
    ambiguous = ""
    for cell in cells:
        if (
            ("." in cell or "," in cell)
            and not isinstance(cell, Number)
            and (found := _split_number(cell))
        ):
            fitting = _marks_that_fit(found["digits"])
            if len(fitting) == 2:
                ambiguous = ambiguous or cell
            elif fitting:
                votes[fitting[0]] += 1
                if votes.total() >= enough:
                    break
    return (votes.most_common(1)[0][0] if votes else None), ambiguous


def ambiguous_mark(cell: str) -> InvalidRequestError:
    """Make the error for a file whose numbers, such as `cell`, fit either decimal mark."""
    detail = (
        f"Numbers such as {quoted(cell)} are ambiguous: the mark may set off thousands or "
        "decimals. Give decimal=point (as in 1,234.5) or decimal=comma (as in 1.234,5)."
    )
    return InvalidRequestError.at("decimal", detail=detail)


def read_numbers(cells: Sequence[str], mark: DecimalMark, missing: list[str] | None) -> Numbers:
    """Read a column. `missing` lists the cells that mean no value; None means -999 and the like."""
    numbers = _read_plain(cells, mark) or _read_formatted(cells, mark)
    values = numbers.values
    values[np.abs(values) > LARGEST] = UNREADABLE
    for sentinel in _USUAL_SENTINELS if missing is None else missing:
        if missing is None:
            hits = values == float(sentinel)
        elif is_number(sentinel):
            own_mark = decimal_evidence([sentinel])[0] or mark
            hits = values == _read_formatted([sentinel], own_mark).values[0]
        else:
            hits = np.array([cell == sentinel for cell in cells])
        if hits.any():
            values[hits] = np.nan
            numbers.sentinels.add(sentinel)
    return numbers


def _read_plain(cells: Sequence[str], mark: DecimalMark) -> Numbers | None:
    """Read a column quickly if it has only bare numbers and blanks, or else return None."""
    if _PLAIN_CELLS[mark].fullmatch("".join(cells)):
        if mark == "comma":
            cells = [cell.replace(",", ".") for cell in cells]
        with suppress(ValueError):
            values = np.array([float(cell or "nan") for cell in cells])
            return Numbers(values, np.zeros(len(cells), dtype=np.bool_))
    return None


def _read_formatted(cells: Sequence[str], mark: DecimalMark) -> Numbers:
    numbers = Numbers(np.full(len(cells), np.nan), np.zeros(len(cells), dtype=np.bool_))
    grammar, to_plain = _GRAMMARS[mark], _TO_PLAIN[mark]
    numbers.triangles = _triangle_signs(cells)
    signs = str.maketrans(numbers.triangles)
    for row, cell in enumerate(cells):
        if isinstance(cell, Number):
            numbers.values[row] = float(cell)
        elif (found := _split_number(cell)) and grammar.fullmatch(found["digits"]):
            value = float(found["digits"].translate(to_plain))
            affixes = (found["before"] + found["after"]).translate(signs)
            numbers.values[row] = value * _sign(affixes) if affixes else value
            if "%" in affixes:
                numbers.is_percent[row] = True
            if currency := affixes.strip(f"-+()% {_TRIANGLES}"):
                numbers.currencies.add(currency)
        elif _DIGIT.search(cell) and not cell.startswith("#"):
            numbers.values[row] = UNREADABLE
        elif cell:
            numbers.marks.add(cell)
    return numbers


def _triangle_signs(cells: Sequence[str]) -> dict[str, str]:
    """Give each triangle a sign. If none points down, an upward one is the Japanese minus."""
    openings = {cell[:1].translate(_VARIANTS) for cell in set(cells)}
    ups, downs = sorted(openings & set("▲△")), sorted(openings & set("▼▽"))
    if downs:
        return dict.fromkeys(ups, "+") | dict.fromkeys(downs, "-")
    return dict.fromkeys(ups, "-") if len(ups) == 1 and "-" not in openings else {}


def _sign(affixes: str) -> float:
    """Turn the marks around a number into 1 or -1. Accountants bracket a negative amount."""
    signs = "".join(letter for letter in affixes if letter in f"+-(){_TRIANGLES}")
    return {"": 1.0, "+": 1.0, "-": -1.0, "()": -1.0, "(-)": -1.0}.get(signs, UNREADABLE)
