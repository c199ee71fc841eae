"""Decides which columns hold which series, in a wide table, a long one or one of quotes.

A wide table has a column for each series. A long table has a column of names and one of values. A
quote table has an open, a close, a volume and so on for each ticker, of which one is taken.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np

from api_schemas.errors import InvalidRequestError
from targetrange.arrays import Floats, Integers
from targetrange.histories.files.headings import Heading, clean_name, label_of, which_column
from targetrange.tables.numbers import (
    decimal_evidence,
    is_blank,
    is_empty,
    is_number,
    is_text,
    read_numbers,
)
from targetrange.tables.reading import Reading, Row, TooLargeError, listed, quoted
from targetrange.tables.words import (
    NAME_WORDS,
    RETURN_WORDS,
    TICKER_WORDS,
    VALUE_WORDS,
    Field,
    field_of,
    folded,
    is_total_return,
)

_MAX_SERIES = 5_000
_SAMPLE_ROWS = 100
_MAX_FIELDS = 30


@dataclass(frozen=True)
class Source:
    """Where one series stands in the table."""

    name: str
    column: int
    rows: Integers | None = None
    """The series' own rows in a long table, or None if it has them all."""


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
        if len(groups) * len(chosen) > _MAX_SERIES:
            raise TooLargeError(f"The table holds more than {_MAX_SERIES:,} series. Split it.")
        tickers = Counter(heading.ticker for heading in chosen)
        sources = []
        for key, rows in groups.items():
            for heading in chosen:
                owner = key or heading.ticker
                is_only = len(chosen) == 1 if key else tickers[heading.ticker] == 1
                parts = [owner] if owner and is_only else [owner, label_of(heading)]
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
        labels = listed(dict.fromkeys(map(label_of, self._headings)), 30)
        detail = f"There is no column {quoted(wanted)} beside the dates. Give one of {labels}."
        raise InvalidRequestError.at(parameter, detail=detail)

    def _key_columns(self) -> list[Heading]:
        """Find the columns that say which series a row belongs to. A wide table has none."""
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
                labels = listed(map(label_of, keys))
                self._reading.note(f"Series are named by the column {labels}", "name_column")
                return keys
        return []

    def _groups(self, keys: list[Heading]) -> dict[str, Integers | None]:
        if not keys:
            return {"": None}
        rows = defaultdict(list)
        for row, parts in enumerate(zip(*(self.cells(key.column) for key in keys), strict=True)):
            rows[normalize("NFC", " / ".join(filter(None, parts)))].append(row)
        if nameless := rows.pop("", None):
            line = self._rows[nameless[0]].line
            detail = f"Line {line} does not say which series it belongs to. Fill in its name."
            if 50 * len(nameless) > len(self._rows):
                raise InvalidRequestError.at("name_column", detail=detail)
            self._reading.note(f"Skipped {len(nameless)} rows without a name, from line {line}")
        spellings = Counter(map(folded, rows))
        if alike := [name for name in rows if spellings[folded(name)] > 1]:
            self._reading.note(
                f"Spelled almost alike, but read as different series: {listed(alike)}"
            )
        return {name: np.array(own, dtype=np.int64) for name, own in rows.items()}

    def _is_text(self, heading: Heading) -> bool:
        return is_text(self.cells(heading.column))

    def _example(self, heading: Heading) -> str:
        cells = zip(self._rows, self.cells(heading.column), strict=True)
        row, cell = next((r, c) for r, c in cells if not is_blank(c) and not is_number(c))
        return f"{quoted(label_of(heading))} has {quoted(cell)} on line {row.line}"

    def _value_columns(self, headings: list[Heading], keys: list[Heading]) -> list[Heading]:
        if self._options.column:
            found = [one for wanted in self._options.column for one in self._wanted(wanted)]
            if text := next(filter(self._is_text, found), None):
                detail = f"{self._example(text)}, which is text. Name a column of numbers."
                raise InvalidRequestError.at("column", detail=detail)
            return list(dict.fromkeys(found))
        if any(one.field is not None for one in headings):
            return self._best_quotes(headings)
        if close := self._unnamed_close(headings):
            return [close]
        headings = [one for one in headings if one.label or not self._is_filler(one)]
        numeric = [one for one in headings if not self._is_text(one)]
        kept = set(numeric)
        if texts := [label_of(one) for one in headings if one not in kept]:
            self._reading.note(f"Left out, since they hold no numbers: {listed(texts)}")
        if not numeric:
            example = f": {self._example(headings[-1])}" if headings else ""
            detail = (
                f"No column beside the dates holds numbers{example}. Write them plainly, as in "
                "-1234.5, or check separator and header_row."
            )
            raise InvalidRequestError.at("column", detail=detail)
        if keys and len(numeric) > 1:
            values = [one for one in numeric if folded(one.label) in VALUE_WORDS]
            if len(values) != 1:
                raise which_column("The rows of this long table have several numbers", numeric)
            self._reading.note(f"Values are in the column {quoted(values[0].label)}", "column")
            return values
        if len(numeric) > 1:
            self._reading.note("Each column of numbers is a series of its own", "column")
        return numeric

    def _wanted(self, wanted: str) -> list[Heading]:
        quotes = [one for one in self._headings if one.ticker == wanted]
        return self._best_quotes(quotes) if quotes else self._find(wanted, "column")

    def _is_filler(self, heading: Heading) -> bool:
        """Tell whether a column is empty, or has the row numbers that pandas and R write."""
        cells = self.cells(heading.column)
        is_index = heading.column < self._date_column and all(map(str.isdecimal, cells))
        return is_index or is_empty(cells)

    def _best_quotes(self, headings: list[Heading]) -> list[Heading]:
        """Pick one column for each ticker: its returns, or else its best closing price."""
        returns = [one for one in headings if folded(one.label) in RETURN_WORDS]
        labels = listed(dict.fromkeys(one.label for one in returns))
        if self._options.kind != "prices":
            is_one_each = len({one.ticker for one in returns}) == len(returns) > 0
            if is_one_each and self._options.kind != "levels":
                self._reading.note(f"A quote table: took the returns in {labels}", "column")
                return returns
            if any(folded(one.label) in VALUE_WORDS for one in headings):
                raise which_column("This table has quotes beside other values", headings)
        by_ticker = defaultdict(list)
        for heading in headings:
            by_ticker[heading.ticker].append(heading)
        chosen = [self._price(own) for own in by_ticker.values() if any(one.field for one in own)]
        if not chosen:
            raise which_column("This quote table has no closing price", headings)
        caveat = ""
        if any(one.field in (Field.CLOSE, Field.LAST) for one in chosen):
            caveat = ", which may leave out dividends: there is no adjusted close"
            if returns:
                caveat += f". {labels} may hold them, and splits too: kind=returns reads that"
        taken = listed(dict.fromkeys(one.label for one in chosen))
        self._reading.note(f"A quote table: took {taken}{caveat}", "column")
        return chosen

    def _price(self, headings: list[Heading]) -> Heading:
        closes = [one for one in headings if one.field]
        closes = [one for one in closes if not is_empty(self.cells(one.column))] or closes
        rank = max(one.field or 0 for one in closes)
        if rank < Field.ADJUSTED and (index := next(filter(self._is_index, headings), None)):
            return index
        best = [one for one in closes if one.field == rank]
        if len(best) > 1:
            raise which_column("This quote table has several closing prices", best)
        return best[0]

    def _is_index(self, heading: Heading) -> bool:
        """Tell whether a column is a total return index. Its heading may suit returns too."""
        if not is_total_return(heading.label):
            return False
        values = self._sample(heading)
        values = values[np.isfinite(values)]
        if len(values) < 2 or values.min() <= 0 or "%" in self.cells(heading.column)[-1]:
            return False
        return bool(np.median(np.abs(np.diff(np.log(values)))) < 0.25)

    def _unnamed_close(self, headings: list[Heading]) -> Heading | None:
        """Find the one unknown column that stays between a known high and low, if any."""
        known = [one for one in headings[:_MAX_FIELDS] if field_of(one.label) == Field.OTHER]
        if len(known) < 3 or len(headings) > _MAX_FIELDS:
            return None
        samples = np.array([self._sample(one) for one in known])
        inside = []
        for heading in (one for one in headings if one not in known):
            values = self._sample(heading)
            if not (seen := np.isfinite(values)).any():
                continue
            near = np.abs(samples[:, seen] - values[seen]) < values[seen] / 3
            above, below = (
                (near & side(samples[:, seen], values[seen])).mean(axis=1).max()
                for side in (np.greater_equal, np.less_equal)
            )
            if min(above, below) > 0.9:
                inside.append(heading)
        if len(inside) != 1:
            return None
        finding = f"A quote table: took {quoted(label_of(inside[0]))}, between its high and low"
        self._reading.note(f"{finding}. It may leave out dividends", "column")
        return inside[0]

    def _sample(self, heading: Heading) -> Floats:
        cells = self.cells(heading.column)[-_SAMPLE_ROWS:]
        mark = self._options.decimal or decimal_evidence(cells)[0] or "point"
        return read_numbers(cells, mark, None).values
