"""Cuts one table out of a file's rows, leaving titles, notes and further tables aside."""

import re
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import zip_longest
from statistics import median_high
from typing import Literal

from api_schemas.errors import InvalidRequestError
from targetrange.histories.files.date_columns import NoTableError, find_date_columns
from targetrange.tables.dates import NUMERIC_FORMS, DateParts, parse_date
from targetrange.tables.numbers import is_blank, is_number
from targetrange.tables.reading import Reading, Row, lines_of, listed, quoted
from targetrange.tables.words import DATE_WORDS, NAME_WORDS, folded, is_event

_MAX_HEADER_ROWS = 20
_SAMPLE_CELLS = 60

_Role = Literal["dated", "misdated", "undated", "headings", "remark"]
_Between = deque[tuple[Row, _Role]]
"""The rows since the last dated one, each with its role."""
_EVENT_CELLS = 8
_WORD = re.compile(r"[^\W\d_]{2}")
_SPANS = {3: "quarterly", 12: "yearly"}


@dataclass
class Block:
    """One table of a file: a run of dated rows."""

    above: list[Row]
    """The rows just before the table, among which are its headings."""
    rows: list[Row] = field(default_factory=list)
    """The dated rows, and those among them whose date is unreadable."""
    skipped: list[int] = field(default_factory=list)
    """The line numbers of other rows in the table's midst."""
    precision: int = 0
    dates: set[str] = field(default_factory=set)


class Blocks:
    """Finds the tables of a file, from the top, and the columns that date them."""

    def __init__(self, rows: list[Row], reading: Reading) -> None:
        self._reading = reading
        self._last_line = rows[-1].line
        self.date_columns = find_date_columns(rows, reading)
        cells = {row.at(column) for column in self.date_columns for row in rows}
        self.spellings = {cell: parse_date(cell, reading.options.date_format) for cell in cells}
        blocks = self._cut(rows)
        self._blocks = [block for block in blocks if self._has_values(block)]
        row = max((block.rows for block in blocks), key=len, default=rows)[0]
        self._example = f": line {row.line} has {listed(self._beside_date(row), 3) or 'nothing'}"

    def chosen(self) -> Block:
        """Return the table that the option `block` asks for, without its stray rows."""
        number, count = self._reading.options.block, len(self._blocks)
        if not count:
            detail = f"The file has dates, but no two rows of numbers by them{self._example}."
            raise NoTableError.at(detail=f"{detail} Write numbers plainly, as in -1234.5.")
        if number > count:
            detail = f"The file has {count} table{'s' * (count > 1)}. Give a number up to that."
            raise InvalidRequestError.at("block", detail=detail)
        block = self._blocks[number - 1]
        first, last = block.rows[0].line, block.rows[-1].line
        if count > 1:
            others = ", ".join(map(self._described, range(1, min(count, 10))))
            finding = (
                f"Read the first of {count} tables, lines {first} to {last}; then come {others}"
            )
            self._reading.note(finding, "block")
        elif last < self._last_line:
            self._reading.note(f"The table ends on line {last}; what follows is left out")
        if block.skipped:
            self._reading.note(f"Skipped {lines_of(block.skipped)}, where there is no date")
        block.rows = _without_events(block.rows, self._beside_date, self._reading)
        if len(self.date_columns) == 1:
            spellings = [self._date_of(row)[1] for row in block.rows]
            block.rows = _finest(block.rows, spellings, self._reading)
        return block

    def _described(self, index: int) -> str:
        block = self._blocks[index]
        titles = [row.cells[0] for row in block.above if row.cells[0] and not any(row.cells[1:])]
        title = f" {quoted(titles[-1])}" if titles else ""
        return f"{index + 1}{title} at line {block.rows[0].line}"

    def _date_of(self, row: Row) -> tuple[str, DateParts | None]:
        for column in self.date_columns:
            if spelling := self.spellings[cell := row.at(column)]:
                return cell, spelling
        return row.at(self.date_columns[0]), None

    def _beside_date(self, row: Row) -> list[str]:
        cells = enumerate(row.cells[:_SAMPLE_CELLS])
        return [cell for column, cell in cells if cell and column not in self.date_columns]

    def _role(self, row: Row) -> _Role:
        cell, spelling = self._date_of(row)
        if row.line == self._reading.options.header_row:
            return "headings"
        if spelling:
            return "dated"
        filled = [other for other in self._beside_date(row) if not is_blank(other)]
        if not filled:
            return "remark"
        if folded(cell) in DATE_WORDS or not any(map(is_number, filled)):
            return "headings"
        return "misdated" if any(map(str.isdecimal, cell[:_SAMPLE_CELLS])) else "undated"

    def _cut(self, rows: list[Row]) -> list[Block]:
        blocks: list[Block] = []
        between: _Between = deque()
        for row, following in zip_longest(rows, rows[1:]):
            if (role := self._role(row)) != "dated":
                between.append((row, role))
                continue
            cell, spelling = self._date_of(row)
            assert spelling is not None
            if blocks and (
                self._continues(blocks[-1], between, cell, spelling)
                or (not between and self._resumes(blocks[-1], following))
            ):
                blocks[-1].rows += [other for other, role in between if role == "misdated"]
                blocks[-1].skipped += [other.line for other, role in between if role != "misdated"]
            else:
                blocks.append(self._open(blocks, between, spelling))
            blocks[-1].rows.append(row)
            blocks[-1].precision = max(blocks[-1].precision, min(spelling.precision, 7))
            blocks[-1].dates.add(cell)
            between.clear()
        if blocks:
            self._close(blocks[-1], between)
        return blocks

    def _continues(self, block: Block, between: _Between, cell: str, spelling: DateParts) -> bool:
        """Tell whether a dated row belongs to `block`, given the rows `between` the two."""
        same_precision = spelling.precision == block.precision
        if not between:
            return same_precision or spelling.form not in NUMERIC_FORMS or spelling.precision > 4
        if len(block.rows) == 1 and not any(map(is_number, self._beside_date(block.rows[0]))):
            return False  # A date in the title.
        headings = [row.cells for row, role in between if role == "headings"]
        if not headings:
            return same_precision
        # Pages and pasted downloads repeat the headings, where a new table has a title or
        # starts over at the same dates.
        own = [row.cells for row in block.above]
        is_titled = any(role == "remark" for _, role in between)
        is_keyed = any(folded(heading) in NAME_WORDS for heading in headings[-1][:_SAMPLE_CELLS])
        goes_on = cell not in block.dates or (is_keyed and not is_titled)
        if all(cells in own for cells in headings):
            return same_precision and goes_on
        # A lone line of prose that happens to hold a separator.
        is_prose = len(between) == 1 and sum(map(bool, headings[0])) < len(block.rows[-1].cells) - 1
        return same_precision and goes_on and is_prose

    def _resumes(self, block: Block, following: Row | None) -> bool:
        """Tell whether the table goes on after a row that sums up a whole year."""
        spelling = self._date_of(following)[1] if following else None
        return spelling is not None and spelling.precision == block.precision

    def _open(self, blocks: list[Block], between: _Between, spelling: DateParts) -> Block:
        if blocks:
            self._close(blocks[-1], between)
        misdated: list[Row] = []
        # The topmost row is never taken for a mistyped date, as it may hold numeric headings.
        while len(between) > 1 and between[-1][1] == "misdated":
            misdated.append(between.pop()[0])
        above = [row for row, _ in between][-_MAX_HEADER_ROWS:]
        return Block(above, misdated[::-1], precision=spelling.precision)

    def _close(self, block: Block, below: _Between) -> None:
        """Finish a table. Keep rows that go on with unreadable dates, and drop a date stamp."""
        while below and below[0][1] == "misdated" and self._follows_on(block, below[0][0]):
            block.rows.append(below.popleft()[0])
        if len(block.rows) > 2 and self._is_stamp(*block.rows[-3:]):
            block.rows.pop()

    def _follows_on(self, block: Block, row: Row) -> bool:
        letters = sum(map(str.isalpha, row.at(self.date_columns[0])[:_SAMPLE_CELLS]))
        return row.line == block.rows[-1].line + 1 and letters <= 3

    def _is_stamp(self, before: Row, last: Row, row: Row) -> bool:
        """Tell whether `row` is only the date of the download, set off below the table."""
        is_set_off = row.line - last.line > last.line - before.line
        return not self._beside_date(row) and (is_set_off or len(row.cells) < len(last.cells))

    def _has_values(self, block: Block) -> bool:
        dated = set(self.date_columns)
        cells = (c for row in block.rows for at, c in enumerate(row.cells) if c and at not in dated)
        return len(block.rows) > 1 and any(map(is_number, cells))


def _without_events(
    rows: list[Row], beside_date: Callable[[Row], list[str]], reading: Reading
) -> list[Row]:
    """Drop the dividends and splits that are listed as rows among the prices."""
    sample = [beside_date(row) for row in rows[:: len(rows) // 50 + 1]]
    usual = median_high(sum(map(is_number, cells)) for cells in sample)

    def is_listed_event(row: Row) -> bool:
        cells = [cell for cell in row.cells[:_EVENT_CELLS] if cell[3:] and is_event(cell)]
        # A word alone may be a remark on a true price.
        has_amount = any(letter.isdecimal() for cell in cells for letter in cell)
        return bool(cells) and sum(map(is_number, beside_date(row))) < (
            usual if has_amount else usual - 1
        )

    wordy = (row for row in rows if _WORD.search(" ".join(row.cells[:_EVENT_CELLS])))
    events = [row.line for row in wordy if is_listed_event(row)]
    if not events or len(rows) - len(events) < 2:
        return rows
    reading.note(
        f"Left out {len(events)} dividend or split row{'s' * (len(events) > 1)}, on "
        f"{lines_of(events)}. Prices are not adjusted for them"
    )
    left_out = set(events)
    return [row for row in rows if row.line not in left_out]


def _finest(rows: list[Row], spellings: list[DateParts | None], reading: Reading) -> list[Row]:
    """Drop the rows for years and quarters that sum up finer rows of the same table."""
    years = defaultdict(set)
    for spelling in filter(None, spellings):
        years[max(spelling.months, 1)].add(spelling.year)
    least = min(years, default=0)
    coarse = [span for span in years if span > least and years[span] & years[least]]
    kept = [
        row
        for row, spelling in zip(rows, spellings, strict=True)
        if not spelling or spelling.months not in coarse
    ]
    if not coarse or len(kept) < len(rows) / 3:
        return rows
    reading.note(
        f"Rows of different periods are mixed: left out {len(rows) - len(kept)} "
        f"{' and '.join(_SPANS[span] for span in coarse)} rows, and kept the finest"
    )
    return kept
