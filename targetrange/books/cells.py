"""Reads a book's numbers, days and flags. All the file's cells settle how they are written."""

import math
import re
from collections import Counter
from collections.abc import Collection
from typing import get_args

from api_schemas.dataset import DateOrder, DecimalMark
from targetrange.tables.dates import days_of, only_order, parse_date
from targetrange.tables.numbers import ambiguous_mark, decimal_evidence, read_numbers
from targetrange.tables.reading import Number, Reading, quoted
from targetrange.tables.words import folded

_DASH = re.compile("[ $€£]*[-\u2013\u2014]+[ $€£]*")
_YES = "true yes y 1 x wahr ja j vrai oui verdadero sí vero"
_NO = "false no n 0 falsch nein faux non falso nee"
_FLAGS = {folded(word): words == _YES for words in (_YES, _NO) for word in words.split()}


class CellError(ValueError):
    """A cell cannot be read."""


def is_empty_or_dash(cell: str) -> bool:
    """Tell whether a cell is empty or an accountant's dash. `N/A` is not, as it hides a figure."""
    return not cell or bool(_DASH.fullmatch(cell))


class Cells:
    def __init__(self, numbers: Collection[str], days: Collection[str], reading: Reading) -> None:
        texts = [*dict.fromkeys(cell for cell in numbers if not isinstance(cell, Number))]
        self.decimal = reading.options.decimal or _decimal_mark(texts)
        read = read_numbers(texts, self.decimal or "point", missing=[])
        read.values[read.is_percent] = math.nan
        self._numbers = dict(zip(texts, read.values.tolist(), strict=True))
        self._foreign = self._in_rarer_currencies(numbers) if len(read.currencies) > 1 else set()
        self._days = _days(days, reading)

    def number(self, cell: str) -> float | None:
        if is_empty_or_dash(cell):
            return None
        value = float(cell) if type(cell) is Number else self._numbers.get(cell, math.nan)
        if not math.isfinite(value):
            example = "1234,5" if self.decimal == "comma" else "1234.5"
            raise CellError(f"{quoted(cell)} is no amount. Write one such as {example}.")
        if cell in self._foreign:
            raise CellError(f"{quoted(cell)} is not in the currency of the rest. Convert it.")
        return value

    def day(self, cell: str) -> str:
        if cell not in self._days:
            raise CellError(f"{quoted(cell)} is no day. Write one such as 2026-01-31.")
        return self._days[cell]

    def flag(self, cell: str) -> bool:
        if folded(cell) not in _FLAGS:
            raise CellError(f"{quoted(cell)} is neither true nor false. Write one of those.")
        return _FLAGS[folded(cell)]

    def _in_rarer_currencies(self, cells: Collection[str]) -> set[str]:
        mark = self.decimal or "point"
        signs = {cell: read_numbers([cell], mark, []).currencies for cell in set(cells)}
        usual = Counter(sign for cell in cells for sign in signs[cell]).most_common(1)[0][0]
        return {cell for cell, own in signs.items() if own - {usual}}


def _decimal_mark(cells: list[str]) -> DecimalMark | None:
    mark, ambiguous = decimal_evidence(cells, enough=1000)
    if ambiguous and not mark:
        raise ambiguous_mark(ambiguous)
    return mark


def _days(cells: Collection[str], reading: Reading) -> dict[str, str]:
    """Map each cell that is a day to its ISO text. Unlike a history's, these have no spacing."""
    spelled = {
        cell: found for cell in dict.fromkeys(cells) if (found := parse_date(cell)) and found.day
    }
    orders = [given] if (given := reading.options.date_order) else get_args(DateOrder)
    meanings = {order: days_of(spelled, order, reading) for order in orders}
    return {cell: str(day) for cell, day in meanings[only_order(meanings)].items() if day}
