"""Reads the rows above a table: each column's label and, among quotes, its field and ticker."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, takewhile

from api_schemas.errors import InvalidRequestError
from targetrange.histories.files.block import Block
from targetrange.tables.dates import parse_date
from targetrange.tables.numbers import is_number
from targetrange.tables.reading import Reading, Row, lines_of, listed, quoted
from targetrange.tables.words import (
    DATE_WORDS,
    NAME_WORDS,
    TICKER_WORDS,
    UNIT_WORDS,
    Field,
    field_of,
    folded,
)

_JOINT = re.compile(r"[ ._:|/,-]+")
_CORNER_WORDS = NAME_WORDS | DATE_WORDS | {""}
"""The words that may stand above the dates in a row that names columns."""
_PUNCTUATION = " ()'\""
_MAX_NAME_LENGTH = 100
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u200b\u202a-\u202e\u2066-\u2069\ufeff]")


@dataclass(frozen=True)
class Heading:
    column: int
    label: str
    """The column's name, which is empty if the file gives none."""
    field: Field | None = None
    ticker: str = ""


def label_of(heading: Heading) -> str:
    return heading.label or f"column {heading.column + 1}"


def which_column(fact: str, headings: Sequence[Heading]) -> InvalidRequestError:
    labels = [label_of(heading) for heading in headings]
    if len(set(labels)) == 1:
        labels = [str(heading.column + 1) for heading in headings]
    detail = f"{fact}. Say which to read with column=, one of {listed(dict.fromkeys(labels), 20)}."
    return InvalidRequestError.at("column", detail=detail)


def clean_name(text: str) -> str:
    """Reduce text to one printable line that is short enough for a job to name."""
    printable = _UNPRINTABLE.sub(" ", unicodedata.normalize("NFC", text[: 10 * _MAX_NAME_LENGTH]))
    return " ".join(printable.split())[:_MAX_NAME_LENGTH].strip()


def read_header(
    block: Block, date_columns: list[int], reading: Reading
) -> tuple[list[Heading], int]:
    """Return the headings of all columns but those of dates, and the table's number of columns."""
    widest = max(len(row.cells) for row in block.rows)
    rows = [_aligned(row, block, reading) for row in _header_rows(block, date_columns, reading)]
    width = max((len(row.cells) for row in rows), default=widest)
    columns = [column for column in range(width) if column not in date_columns]
    if not rows:
        reading.note("There are no headings, so columns are named by number", "header_row")
        return [Heading(column, "") for column in columns], width
    finder = _HeaderRows(rows, columns, date_columns[0])
    used, headings = finder.quote_headings() or finder.plain_headings()
    reading.note(f"Headings are on {lines_of(sorted(row.line for row in used))}", "header_row")
    if used == rows[-1:] and (wholes := finder.stacked()):
        longer = [one for one in headings if wholes[one.column] != one.label][:20]
        meanings = (f"{quoted(one.label)} is {quoted(wholes[one.column])}" for one in longer)
        reading.note(f"Headings run down several lines: {', '.join(meanings) or 'see the names'}")
    width = max(len(row.cells) for row in used)
    return [heading for heading in headings if heading.column < width], width


def _header_rows(block: Block, date_columns: list[int], reading: Reading) -> list[Row]:
    wanted = reading.options.header_row
    if wanted is None:
        return [
            row
            for row in block.above
            if any(cell and column not in date_columns for column, cell in enumerate(row.cells))
            or (len(date_columns) > 1 and sum(map(bool, row.cells)) > 1)
        ]
    rows = [row for row in block.above if row.line == wanted]
    if wanted and not rows:
        detail = (
            f"Line {wanted} is not just above the table, which starts on line "
            f"{block.rows[0].line}. Give the line of its headings, or choose a table with block."
        )
        raise InvalidRequestError.at("header_row", detail=detail)
    return rows


def _aligned(row: Row, block: Block, reading: Reading) -> Row:
    """Add the heading over the dates that R, and tables set with spaces, leave out."""
    sample = block.rows[:50]
    one_short = all(len(other.cells) == len(row.cells) + 1 for other in sample)
    if row is not block.above[-1] or not one_short or folded(row.cells[0]) in DATE_WORDS | {""}:
        return row
    if not any("." in other.cells[-1] and is_number(other.cells[-1]) for other in sample):
        return row
    reading.note("The headings are one short, so the first column is taken to have none")
    return Row(row.line, ["", *row.cells])


class _HeaderRows:
    """Picks, among the rows above a table, those that name its columns."""

    def __init__(self, rows: list[Row], columns: list[int], date_column: int) -> None:
        self._rows, self._columns, self._date_column = rows, columns, date_column

    def _corner(self, row: Row) -> str:
        return folded(row.at(self._date_column))

    def _labels(self, row: Row) -> list[str]:
        return [clean_name(row.at(column)) for column in self._columns]

    def _filled_right(self, row: Row) -> list[str]:
        """List a row's labels, repeating each to its right, as merged cells are written once."""
        labels, current = [], ""
        for column in range(self._columns[-1] + 1):
            cell = row.at(column)
            if cell and (column != self._date_column or folded(cell) not in _CORNER_WORDS):
                current = clean_name(cell)
            labels.append(current)
        return [labels[column] for column in self._columns]

    def _is_units(self, row: Row) -> bool:
        words = {folded(label.removeprefix("in ")) for label in self._labels(row)} - {""}
        return self._corner(row) in UNIT_WORDS or words <= UNIT_WORDS

    def quote_headings(self) -> tuple[list[Row], list[Heading]] | None:
        """Return the rows used and the headings if this is a quote table, or else None."""
        for row in reversed(self._rows):
            labels = self._labels(row) if row is self._rows[-1] else self._filled_right(row)
            fields = [field_of(label) for label in labels]
            if not _is_quote_table(labels, fields):
                continue
            if row is not self._rows[-1] and self._is_part_of_stack(row):
                continue
            tickers_row = self._tickers_row(row, labels, fields)
            if tickers_row is None and row is not self._rows[-1]:
                labels = self._labels(row)
                fields = [field_of(label) for label in labels]
                if not any(field == Field.OTHER for field in fields):
                    continue  # A title such as "Data type, Price".
            tickers = self._filled_right(tickers_row) if tickers_row else [""] * len(labels)
            headings = list(map(Heading, self._columns, labels, fields, tickers))
            return [row, *filter(None, [tickers_row])], headings
        return self._compound_headings()

    def _is_part_of_stack(self, row: Row) -> bool:
        """Tell whether a row holds only the upper words of headings that take several lines."""
        lowest = self._labels(self._rows[-1])
        above = [word for own, word in zip(lowest, self._filled_right(row), strict=True) if own]
        return bool(above) and (not all(above) or field_of(above[0]) is None)

    def stacked(self) -> dict[int, str]:
        """Join the words of headings that run down several lines, by column. Else return none."""
        lowest = self._rows[-1]
        bare = {row.line: row for row in self._rows[:-1] if not self._corner(row)}
        stack = [bare[line] for line in takewhile(bare.__contains__, count(lowest.line - 1, -1))]
        filled = [sum(map(bool, self._labels(row))) for row in stack]
        # Headings of different heights thin out upward, and are not merged across columns.
        if len(stack) < 2 or filled[0] < 0.6 * len(self._columns) or filled[-1] >= filled[0]:
            return {}
        words = {
            at: takewhile(bool, [row.at(at) for row in [lowest, *stack]]) for at in self._columns
        }
        return {at: clean_name(" ".join(reversed([*own]))) for at, own in words.items()}

    def _tickers_row(
        self, fields_row: Row, labels: list[str], fields: list[Field | None]
    ) -> Row | None:
        """Find the row that says whose closing price each column is."""
        closes = [at for at, field in enumerate(fields) if field]
        is_single = len({labels[at] for at in closes}) == len(closes)
        fitting = []
        for row in self._rows:
            spread = self._filled_right(row)
            tickers = {at: spread[at] for at in closes}
            if row is fields_row or not all(tickers.values()):
                continue
            if is_single:  # The closes differ already, so the row must look like one of tickers.
                fits = (
                    self._corner(row) in _CORNER_WORDS
                    and not {self._corner(row), self._corner(fields_row)} <= DATE_WORDS
                    and not self._is_units(row)
                    and not any(map(field_of, tickers.values()))
                    and (len(set(tickers.values())) <= 1 or Field.OTHER not in fields)
                )
            else:
                fits = len({(labels[at], tickers[at]) for at in closes}) == len(closes)
            if fits:
                fitting.append(row)
        return max(reversed(fitting), key=self._rank, default=None)

    def _compound_headings(self) -> tuple[list[Row], list[Heading]] | None:
        """Read headings that hold both a ticker and a field, such as `SPY.Close`."""
        row = self._rows[-1]
        headings = list(map(_split_heading, self._columns, self._labels(row)))
        fields = [heading.field for heading in headings]
        tickers = {heading.ticker for heading in headings if heading.field}
        each_has_several = sum(one.ticker in tickers for one in headings) >= 2 * len(tickers)
        if not (tickers and each_has_several and len(set(fields) - {None}) > 1):
            return None
        labels = [heading.label for heading in headings]
        return ([row], headings) if _is_quote_table(labels, fields) else None

    def _rank(self, row: Row) -> tuple[bool, ...]:
        """Score how much a row looks like the one that names the series. Higher is likelier."""
        corner = self._corner(row)
        is_dates = any(
            parse_date(label) and not is_number(label) for label in self._labels(row)[:3]
        )
        is_dated = corner in DATE_WORDS and (row is self._rows[-1] or not is_dates)
        return corner in TICKER_WORDS, is_dated, not (self._is_units(row) or is_dates)

    def plain_headings(self) -> tuple[list[Row], list[Heading]]:
        """Return the rows used and the headings, for a table that is not of quotes."""
        filled = {row.line: sum(map(bool, self._labels(row))) for row in self._rows}
        most = max(filled.values())
        full = [row for row in self._rows if filled[row.line] == most or self._rank(row)[1]]
        distinct = [row for row in full if _are_distinct(self._labels(row))]
        best = max(reversed(full), key=self._rank)
        is_dated = self._rank(best)[1]
        alternatives = [
            row for row in distinct if not is_dated or self._corner(row) in NAME_WORDS | {""}
        ]
        if best not in distinct and alternatives:
            best = max(reversed(alternatives), key=self._rank)
        used, labels = [best], self._labels(best)
        position = self._rows.index(best)
        if best is self._rows[-1] and (wholes := self.stacked()):
            repeated = {label for label, times in Counter(labels).items() if times > 1}
            pairs = zip(wholes.values(), labels, strict=True)
            labels = [whole if label in repeated else label for whole, label in pairs]
        elif not _are_distinct(labels) and position:
            upper = self._rows[position - 1]
            pairs = zip(self._filled_right(upper), labels, strict=True)
            joined = [clean_name(f"{a} / {b}") if a and b else b for a, b in pairs]
            if _are_distinct(joined):
                used, labels = [upper, best], joined
        return used, list(map(Heading, self._columns, labels))


def _are_distinct(labels: Sequence[str]) -> bool:
    filled = [label for label in labels if label]
    return len(set(filled)) == len(filled)


def _is_quote_table(labels: Sequence[str], fields: Sequence[Field | None]) -> bool:
    """Tell whether enough headings name quote fields. `LOW` and `OPEN` are tickers too."""
    known = [field for field in fields if field is not None]
    words = (folded(label) for label, field in zip(labels, fields, strict=True) if field is None)
    others = [word for word in words if word not in _CORNER_WORDS and word not in UNIT_WORDS]
    if not any(known):  # No closing price among them.
        return len(known) >= 3 and not others
    most_others = 0 if len(known) == 1 else len(known) if len(known) < 4 else 4 * len(known)
    return len(others) <= most_others


def _split_heading(column: int, label: str) -> Heading:
    """Split a label into a ticker and a field, preferring the longest name of a field."""
    splits = []
    for joint in _JOINT.finditer(label):
        left, right = label[: joint.start()], label[joint.end() :]
        for words, ticker in ((left, right), (right, left)):
            if (field := field_of(words)) is not None and ticker.strip(_PUNCTUATION):
                splits.append(
                    Heading(column, words.strip(_PUNCTUATION), field, ticker.strip(_PUNCTUATION))
                )
    return max(splits, key=lambda split: len(split.label), default=Heading(column, label))
