"""Turns other arrangements into the usual one: a column of dates, running down."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from api_schemas.errors import InvalidRequestError
from targetrange.tables.dates import NUMERIC_FORMS, YEAR, parse_date
from targetrange.tables.numbers import is_text
from targetrange.tables.reading import HEAD_ROWS, Reading, Row, quoted
from targetrange.tables.words import (
    DAY_WORDS,
    MONTH_WORDS,
    MONTHS,
    QUARTER_WORDS,
    YEAR_WORDS,
    folded,
)

_HEADER_ROWS = 30
_SAMPLE_CELLS = 40
_YEAR = re.compile(rf"{YEAR}(?:\.0|\*|年)?")
_MONTH_SPELLINGS = ("{}", "{:02}", "m{}", "m{:02}", "{}月", "{}월")
_SUBPERIODS = [
    ({word: f"{month:02}" for word, month in MONTHS.items()}, 9),
    *(({folded(form.format(m)): f"{m:02}" for m in range(1, 13)}, 12) for form in _MONTH_SPELLINGS),
    ({form.format(q): f"Q{q}" for q in range(1, 5) for form in ("q{}", "{}q", "qtr{}")}, 4),
]


def reshape(rows: list[Row], reading: Reading) -> list[Row]:
    """Rearrange a grid of years by months, dates in several columns, or dates across the top."""
    if reading.options.date_column:
        return rows
    for position, row in enumerate(rows[:_HEADER_ROWS]):
        words = [folded(cell) for cell in row.cells[:_SAMPLE_CELLS]]
        below = rows[position + 1 : position + HEAD_ROWS]
        if grid := _grid(rows[position:], reading):
            return grid
        if parts := _date_parts(words, below):
            headings = ", ".join(repr(row.cells[column]) for column in parts)
            reading.note(f"Dates are put together from the columns {headings}", "date_column")
            return _merge_parts(rows[position:], parts, words[parts[1]] in QUARTER_WORDS)
        if _dates_across(row, below, reading):
            reading.note("Dates run across, so rows and columns are swapped", "date_column")
            return _transpose(rows[position:])
    return rows


def _grid(rows: list[Row], reading: Reading) -> list[Row] | None:
    """Unfold a grid of years by months or quarters, if the first row heads one either way round."""
    if len([cell for cell in rows[0].cells[1:_SAMPLE_CELLS] if _is_year(cell)]) > 1:
        side = [row.at(0) for row in rows[:_SAMPLE_CELLS]]
        if not (seasons := _subperiods(side)) or len(seasons) < len(set(side) - {""}) / 2:
            return None
        rows = _transpose(rows[: max(seasons) + 1])
    if not (seasons := _subperiods(rows[0].cells[:_SAMPLE_CELLS])):
        return None
    labels = [at for at in range(len(rows[0].cells[:_SAMPLE_CELLS])) if at not in seasons]
    year_column = max(labels, key=lambda at: sum(_is_year(row.at(at)) for row in rows), default=0)
    if year_column in seasons or not any(_is_year(row.at(year_column)) for row in rows):
        return None
    if list(seasons.values()) not in (order := sorted(seasons.values()), order[::-1]):
        detail = (
            f"This grid's years begin in {quoted(rows[0].at(min(seasons)))}, so it does not say in "
            "which calendar year a month lies. Write a row for each month, with its date."
        )
        raise InvalidRequestError.at(detail=detail)
    reading.note("A grid of years by months or quarters is read in order of time", "date_column")
    dated = [row for row in rows if _is_year(row.at(year_column))]
    beside = [at for at in labels if (at < min(seasons)) == (year_column < min(seasons))]
    keys = [at for at in beside if at != year_column and is_text([row.at(at) for row in dated])]
    heading, year = ["Date", *["name"] * bool(keys), "value"], ""
    unfolded, name = [Row(rows[0].line, heading)], ""
    for row in rows[1:]:
        own_year, own_name = row.at(year_column), " / ".join(filter(None, map(row.at, keys)))
        # A merged cell is written once, in the first of its rows.
        year, name = own_year or (year if own_name else ""), own_name or name
        if _is_year(year):
            unfolded += [
                Row(row.line, [f"{year[:4]}-{season}", *[name] * bool(keys), row.at(column)])
                for column, season in seasons.items()
            ]
        else:
            is_heading = _subperiods(row.cells[:_SAMPLE_CELLS])
            unfolded.append(Row(row.line, heading if is_heading else [year or own_name]))
    return unfolded


def _is_year(cell: str) -> bool:
    return bool(_YEAR.fullmatch(cell))


def _subperiods(cells: Sequence[str]) -> dict[int, str]:
    """Map positions to months or quarters, if the cells name those. A few may be misspelled."""
    words = [cell if "." in cell[:-1] or "-" in cell else folded(cell) for cell in cells]
    for names, count in _SUBPERIODS:
        found = {at: names[word] for at, word in enumerate(words) if word in names}
        if len(found) == len(set(found.values())) >= count:
            return found
    return {}


def _date_parts(words: list[str], below: Sequence[Row]) -> list[int]:
    """Find the columns of year, month or quarter, and day, unless one has whole dates."""
    found = [
        next((column for column, word in enumerate(words) if word in wanted), None)
        for wanted in (YEAR_WORDS, MONTH_WORDS | QUARTER_WORDS, DAY_WORDS)
    ]
    if found[0] is None or found[1] is None or not below:
        return []
    spellings = (parse_date(cell) for cell in below[len(below) // 2].cells[:_SAMPLE_CELLS])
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
        """Say, for each date among the cells, whether it could not be a plain number."""
        found = (parse_date(cell, reading.options.date_format) for cell in cells)
        return [spelling.form not in NUMERIC_FORMS for spelling in found if spelling]

    cells = [cell for cell in row.cells[1:_SAMPLE_CELLS] if cell]
    across = spelled(cells)
    if len(across) < max(3, 0.8 * len(cells)) or not below:
        return False
    if all(across):
        # Dates of release repeat, and have the table's own dates running down below them.
        down = [any(spelled(other.cells[:_SAMPLE_CELLS])) for other in below[:_HEADER_ROWS]]
        repeats = len(set(cells)) < len(cells) and bool(spelled([below[-1].at(0)]))
        return not (down[0] or sum(down) > 1 or repeats or len(set(cells)) < 3)
    # Years or 202001 could be values too, but then some date would stand beside them.
    in_order = cells in (sorted(set(cells)), sorted(set(cells), reverse=True))
    return in_order and all(map(str.isdecimal, cells)) and not spelled([row.at(0), below[0].at(0)])


def _transpose(rows: list[Row]) -> list[Row]:
    table = [rows[0], *(row for row in rows[1:] if any(row.cells[1:]))]
    columns = zip_longest(*(row.cells for row in table), fillvalue="")
    return [Row(line, list(cells)) for line, cells in enumerate(columns, start=1) if any(cells)]
