"""Turns other arrangements into the usual one: a column of dates, running down."""

from collections.abc import Sequence
from itertools import zip_longest

from targetrange.histories.files.context import HEAD_ROWS, Reading, Row
from targetrange.histories.files.date_spellings import NUMERIC_FORMS, spell
from targetrange.histories.files.vocabulary import (
    DAY_WORDS,
    MONTH_WORDS,
    MONTHS,
    QUARTER_WORDS,
    YEAR_WORDS,
    folded,
)

_HEADER_ROWS = 30
_SAMPLE_CELLS = 40
_MONTH_COLUMNS = list(range(1, 13))


def reshape(rows: list[Row], reading: Reading) -> list[Row]:
    if reading.options.date_column:
        return rows
    for position, row in enumerate(rows[:_HEADER_ROWS]):
        words = [folded(cell) for cell in row.cells[:_SAMPLE_CELLS]]
        below = rows[position + 1 : position + HEAD_ROWS]
        if [MONTHS.get(word) for word in words[1:13]] == _MONTH_COLUMNS:
            reading.note("Rows are years and columns months, read as one series", "date_column")
            return _unfold_months(rows[position:])
        if parts := _date_parts(words, below):
            headings = ", ".join(repr(row.cells[column]) for column in parts)
            reading.note(f"Dates are put together from the columns {headings}", "date_column")
            return _merge_parts(rows[position:], parts, words[parts[1]] in QUARTER_WORDS)
        if _dates_across(row, below, reading):
            reading.note("Dates run across, so rows and columns are swapped", "date_column")
            return _transpose(rows[position:])
    return rows


def _unfold_months(rows: list[Row]) -> list[Row]:
    unfolded = [Row(rows[0].line, ["Date", "value"])]
    for row in rows[1:]:
        year = row.cells[0]
        if year.isdecimal() and len(year) == 4:
            unfolded += [Row(row.line, [f"{year}-{m:02}", row.at(m)]) for m in _MONTH_COLUMNS]
        else:
            unfolded.append(row)
    return unfolded


def _date_parts(words: list[str], below: Sequence[Row]) -> list[int]:
    """The columns of year, month or quarter, and day, unless some column has whole dates."""
    found = [
        next((column for column, word in enumerate(words) if word in wanted), None)
        for wanted in (YEAR_WORDS, MONTH_WORDS | QUARTER_WORDS, DAY_WORDS)
    ]
    if found[0] is None or found[1] is None or not below:
        return []
    spellings = (spell(cell) for cell in below[len(below) // 2].cells[:_SAMPLE_CELLS])
    if any(spelling and spelling.form not in NUMERIC_FORMS for spelling in spellings):
        return []
    return [column for column in found if column is not None]


def _merge_parts(rows: list[Row], parts: list[int], is_quarter: bool) -> list[Row]:
    def merged(row: Row) -> str:
        year, month, *day = (row.at(column) for column in parts)
        month = f"Q{month[-1:]}" if is_quarter else str(MONTHS.get(folded(month), month))
        return "-".join([year, month, *day]) if year.isdecimal() else year

    return [
        Row(row.line, [merged(row), *(c for at, c in enumerate(row.cells) if at not in parts)])
        for row in rows
    ]


def _dates_across(row: Row, below: Sequence[Row], reading: Reading) -> bool:
    def spelled(cells: Sequence[str]) -> list[bool]:
        """For each date among the cells, whether it is unmistakable."""
        found = (spell(cell, reading.options.date_format) for cell in cells)
        return [spelling.form not in NUMERIC_FORMS for spelling in found if spelling]

    cells = [cell for cell in row.cells[1:_SAMPLE_CELLS] if cell]
    across = spelled(cells)
    if len(across) < max(3, 0.8 * len(cells)) or not below:
        return False
    if all(across):
        return not any(spelled(below[0].cells[:_SAMPLE_CELLS]))
    # Years or 202001 could be values too, but then some date would stand beside them.
    in_order = cells in (sorted(set(cells)), sorted(set(cells), reverse=True))
    return in_order and all(map(str.isdecimal, cells)) and not spelled([row.at(0), below[0].at(0)])


def _transpose(rows: list[Row]) -> list[Row]:
    table = [rows[0], *(row for row in rows[1:] if any(row.cells[1:]))]
    columns = zip_longest(*(row.cells for row in table), fillvalue="")
    return [Row(line, list(cells)) for line, cells in enumerate(columns, start=1) if any(cells)]
