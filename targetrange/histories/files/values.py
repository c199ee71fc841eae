"""Reads the columns that hold series, and notes how their numbers were written."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from api_schemas.dataset import DecimalMark, Separator
from api_schemas.errors import InvalidRequestError
from targetrange.tables.numbers import (
    UNREADABLE,
    Numbers,
    ambiguous_mark,
    decimal_evidence,
    is_number,
    read_numbers,
)
from targetrange.tables.reading import Reading, Row, lines_of, listed, quoted

_SAMPLE_ROWS = 200


def read_values(
    rows: Sequence[Row],
    columns: Mapping[int, list[str]],
    width: int,
    separator: Separator | None,
    reading: Reading,
) -> dict[int, Numbers]:
    """Read the cells of `columns` as numbers, by column. `width` is the number of headings."""
    displaced = _displaced_rows(rows, width, separator, reading)
    marks = _decimal_marks(rows, columns, separator, reading)
    read = {
        column: read_numbers(cells, marks[column], reading.options.missing)
        for column, cells in columns.items()
    }
    unreadable = [
        (rows[row].line, columns[column][row])
        for column, numbers in read.items()
        for row in np.flatnonzero(numbers.values == UNREADABLE).tolist()
    ]
    if unreadable:
        _report_unreadable(unreadable, read, reading)
    for numbers in read.values():
        numbers.values[displaced] = UNREADABLE
    if words := sorted({mark for numbers in read.values() for mark in numbers.marks}):
        reading.note(f"Taken as missing: {listed(words)}")
    if sentinels := sorted({mark for numbers in read.values() for mark in numbers.sentinels}):
        reading.note(f"Taken as missing: {listed(sentinels)}", "missing")
    if signs := sorted({sign for numbers in read.values() for sign in numbers.currencies}):
        reading.note(f"Currency signs are dropped, and nothing is converted: {listed(signs)}")
    if triangles := sorted({pair for one in read.values() for pair in one.triangles.items()}):
        meanings = (f"{mark} as {'minus' if sign == '-' else 'plus'}" for mark, sign in triangles)
        reading.note(f"Triangles are read as signs, as in Japan: {', '.join(meanings)}")
    return read


def _report_unreadable(
    unreadable: list[tuple[int, str]], read: Mapping[int, Numbers], reading: Reading
) -> None:
    line, cell = min(unreadable)
    fact = f"{quoted(cell)} on line {line} cannot be read as a number"
    if len(unreadable) > sum(np.isfinite(numbers.values).sum() for numbers in read.values()):
        detail = f"{fact}, nor can most others. Write them plainly, or give the decimal mark."
        raise InvalidRequestError.at("decimal", detail=detail)
    more = f", nor can {len(unreadable) - 1} other cells" if len(unreadable) > 1 else ""
    reading.note(f"{fact}{more}. A job that needs such a value is refused")


def _displaced_rows(
    rows: Sequence[Row], width: int, separator: Separator | None, reading: Reading
) -> list[int]:
    """Find the rows with too many or too few cells, whose values may be in wrong columns."""
    long = [at for at, row in enumerate(rows) if any(map(is_number, row.cells[width:]))]
    short = [at for at, row in enumerate(rows) if len(row.cells) < width]
    displaced = sorted(long + short) if separator == "space" else long
    if len(displaced) > max(1, len(rows) // 10):
        row = rows[displaced[0]]
        detail = (
            f"Line {row.line} has {len(row.cells)} cells under {width} headings, and "
            f"{len(displaced) - 1} more lines are like it. Put quotes around cells that hold the "
            "separator, such as 1,234.5 or 12,5, or give separator or header_row."
        )
        raise InvalidRequestError.at("separator", detail=detail)
    if displaced:
        lines = lines_of([rows[at].line for at in displaced])
        reading.note(f"Cells do not match the headings on {lines}; a job that needs one is refused")
    if short and separator != "space":
        lines = lines_of([rows[at].line for at in short])
        reading.note(f"Fewer cells than headings on {lines}; the last are taken as missing")
    return displaced


def _decimal_marks(
    rows: Sequence[Row],
    columns: Mapping[int, list[str]],
    separator: Separator | None,
    reading: Reading,
) -> dict[int, DecimalMark]:
    """Choose each column's decimal mark by its own cells, or else by those of the others."""
    if reading.options.decimal:
        return dict.fromkeys(columns, reading.options.decimal)
    evidence = {column: decimal_evidence(cells) for column, cells in columns.items()}
    votes = Counter(mark for mark, _ in evidence.values() if mark)
    common = votes.most_common(1)[0][0] if votes else None
    ambiguous = next((cell for mark, cell in evidence.values() if cell and not mark), None)
    if ambiguous and not common:
        unread = (cell for row in rows[:_SAMPLE_ROWS] for cell in row.cells[1:])
        common = decimal_evidence(unread)[0] or _by_separator(ambiguous, separator)
    marks = {column: mark or common or "point" for column, (mark, _) in evidence.items()}
    if common:
        found = " in some columns and a ".join(sorted(set(marks.values())))
        others = " in others" if len(set(marks.values())) > 1 else ""
        example = f", also in {quoted(ambiguous)}" if ambiguous else ""
        reading.note(f"The decimal mark is a {found}{others}{example}", "decimal")
    return marks


def _by_separator(cell: str, separator: Separator | None) -> DecimalMark:
    """Choose the decimal mark of a file in which every mark has three digits behind it."""
    # Spreadsheets separate by semicolons just where the comma is the decimal mark.
    if "." in cell and separator != "semicolon":
        return "point"
    raise ambiguous_mark(cell)
