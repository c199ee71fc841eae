"""Which columns hold which series: in a quote table, a wide table or a long one."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from api_schemas.errors import InvalidRequestError
from targetrange.arrays import Integers
from targetrange.histories.files.context import (
    MOST_SERIES,
    Reading,
    Row,
    TooLargeError,
    listed,
    quoted,
)
from targetrange.histories.files.headings import Heading, clean_name
from targetrange.histories.files.numbers import is_blank, is_text
from targetrange.histories.files.vocabulary import (
    NAME_WORDS,
    TICKER_WORDS,
    VALUE_WORDS,
    Field,
    folded,
)


@dataclass(frozen=True)
class Source:
    """Where one series stands in the table."""

    name: str
    column: int
    rows: Integers | None = None
    """In a long table, its own rows."""


class Columns:
    def __init__(
        self, rows: list[Row], headings: list[Heading], date_column: int, reading: Reading
    ) -> None:
        self._rows, self._reading, self._date_column = rows, reading, date_column
        self._options = reading.options
        self._headings = headings
        self._cells: dict[int, list[str]] = {}

    def cells(self, column: int) -> list[str]:
        if column not in self._cells:
            self._cells[column] = [row.at(column) for row in self._rows]
        return self._cells[column]

    def sources(self) -> list[Source]:
        keys = self._key_columns()
        chosen = self._value_columns([one for one in self._headings if one not in keys], keys)
        groups = self._groups(keys)
        if len(groups) * len(chosen) > MOST_SERIES:
            raise TooLargeError(f"The table holds more than {MOST_SERIES:,} series. Split it.")
        tickers = Counter(heading.ticker for heading in chosen)
        sources = []
        for key, rows in groups.items():
            for heading in chosen:
                owner = key or heading.ticker
                is_only = len(chosen) == 1 if key else tickers[heading.ticker] == 1
                parts = [owner] if owner and is_only else [owner, _label(heading)]
                name = clean_name(" / ".join(filter(None, parts)))
                sources.append(Source(name, heading.column, rows))
        return sources

    def _find(self, wanted: str, parameter: str) -> list[Heading]:
        tests: list[Callable[[Heading], bool]] = [
            lambda one: wanted in (one.label, f"{one.label} / {one.ticker}"),
            lambda one: wanted.casefold() == one.label.casefold(),
            lambda one: wanted == str(one.column + 1),
        ]
        for test in tests:
            if found := list(filter(test, self._headings)):
                return found
        labels = listed(dict.fromkeys(map(_label, self._headings)), 30)
        detail = f"There is no column {quoted(wanted)} beside the dates. Give one of {labels}."
        raise InvalidRequestError.at(parameter, detail=detail)

    def _key_columns(self) -> list[Heading]:
        """Those that say which series a row belongs to."""
        if self._options.name_column:
            return self._find(self._options.name_column, "name_column")[:1]
        dates = self.cells(self._date_column)
        named = [one for one in self._headings if folded(one.label) in NAME_WORDS]
        named.sort(key=lambda one: folded(one.label) not in TICKER_WORDS)
        if len(set(dates)) > 0.9 * len(dates):
            named = [
                one for one in named if folded(one.label) in TICKER_WORDS or self._is_text(one)
            ]
            options = [[one] for one in named]
        else:
            texts = [one for one in self._headings if one not in named and self._is_text(one)]
            varied = [one for one in named + texts if len(set(self.cells(one.column))) > 1]
            options = [*([one] for one in named + texts), *([varied] if varied else [])]
        for keys in options:
            names = list(zip(*(self.cells(key.column) for key in keys), strict=True))
            is_unique = len(set(zip(dates, names, strict=True))) > 0.9 * len(dates)
            if is_unique and 2 * len(set(names)) <= len(names) and any(map(any, names)):
                labels = listed(map(_label, keys))
                self._reading.note(f"Series are named by the column {labels}", "name_column")
                return keys
        return []

    def _groups(self, keys: list[Heading]) -> dict[str, Integers | None]:
        if not keys:
            return {"": None}
        rows = defaultdict(list)
        for row, parts in enumerate(zip(*(self.cells(key.column) for key in keys), strict=True)):
            rows[" / ".join(filter(None, parts))].append(row)
        if nameless := rows.pop("", None):
            line = self._rows[nameless[0]].line
            detail = f"Line {line} does not say which series it belongs to. Fill in its name."
            if 50 * len(nameless) > len(self._rows):
                raise InvalidRequestError.at("name_column", detail=detail)
            self._reading.note(f"Skipped {len(nameless)} rows without a name, from line {line}")
        return {name: np.array(own, dtype=np.int64) for name, own in rows.items()}

    def _is_text(self, heading: Heading) -> bool:
        return is_text(self.cells(heading.column))

    def _is_empty(self, heading: Heading) -> bool:
        return all(map(is_blank, dict.fromkeys(self.cells(heading.column))))

    def _value_columns(self, headings: list[Heading], keys: list[Heading]) -> list[Heading]:
        if self._options.column:
            found = [one for wanted in self._options.column for one in self._wanted(wanted)]
            if texts := [_label(one) for one in found if self._is_text(one)]:
                detail = f"{listed(texts)} holds text. Name a column of numbers."
                raise InvalidRequestError.at("column", detail=detail)
            return list(dict.fromkeys(found))
        if any(one.field is not None for one in headings):
            return self._closing_prices(headings)
        headings = [one for one in headings if one.label or not self._is_filler(one)]
        numeric = [one for one in headings if not self._is_text(one)]
        kept = set(numeric)
        if texts := [_label(one) for one in headings if one not in kept]:
            self._reading.note(f"Left out, since they hold no numbers: {listed(texts)}")
        if not numeric:
            detail = "No column beside the dates holds numbers. Check separator and header_row."
            raise InvalidRequestError.at("column", detail=detail)
        if keys and len(numeric) > 1:
            values = [one for one in numeric if folded(one.label) in VALUE_WORDS]
            if len(values) != 1:
                raise _which_column("The rows of this long table have several numbers", numeric)
            self._reading.note(f"Values are in the column {quoted(values[0].label)}", "column")
            return values
        if len(numeric) > 1:
            self._reading.note("Each column of numbers is a series of its own", "column")
        return numeric

    def _wanted(self, wanted: str) -> list[Heading]:
        quotes = [one for one in self._headings if one.ticker == wanted]
        return self._closing_prices(quotes) if quotes else self._find(wanted, "column")

    def _is_filler(self, heading: Heading) -> bool:
        """Empty, or the row numbers that pandas and R write before the dates."""
        cells = self.cells(heading.column)
        is_index = heading.column < self._date_column and all(map(str.isdecimal, cells))
        return is_index or self._is_empty(heading)

    def _closing_prices(self, headings: list[Heading]) -> list[Heading]:
        has_returns = any(folded(one.label) in VALUE_WORDS for one in headings)
        if has_returns and self._options.kind != "prices":
            raise _which_column("This table has quotes beside other values", headings)
        by_ticker = defaultdict(list)
        for heading in headings:
            if heading.field:
                by_ticker[heading.ticker].append(heading)
        if not by_ticker:
            raise _which_column("This quote table has no closing price", headings)
        chosen = []
        for closes in by_ticker.values():
            closes = [one for one in closes if not self._is_empty(one)] or closes
            best = [one for one in closes if one.field == max(c.field or 0 for c in closes)]
            if len(best) > 1:
                raise _which_column("This quote table has several closing prices", best)
            chosen += best
        labels = listed(dict.fromkeys(one.label for one in chosen))
        adjusted = all(one.field == Field.ADJUSTED for one in chosen)
        caveat = "" if adjusted else ", which may leave out dividends: there is no adjusted close"
        self._reading.note(f"A quote table: took {labels}{caveat}", "column")
        return chosen


def _label(heading: Heading) -> str:
    return heading.label or f"column {heading.column + 1}"


def _which_column(fact: str, headings: Sequence[Heading]) -> InvalidRequestError:
    labels = [_label(heading) for heading in headings]
    if len(set(labels)) == 1:
        labels = [str(heading.column + 1) for heading in headings]
    detail = f"{fact}. Say which to read with column=, one of {listed(dict.fromkeys(labels), 20)}."
    return InvalidRequestError.at("column", detail=detail)
