"""Reads a file of history from start to finish."""

from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice

import numpy as np

from api_schemas.dataset import DatasetSummary, UploadOptions
from api_schemas.errors import InvalidRequestError, suggestion
from api_schemas.market import SeriesKind
from targetrange.arrays import Floats, Integers
from targetrange.histories.files.block import Blocks
from targetrange.histories.files.columns import Columns
from targetrange.histories.files.date_columns import (
    NO_DAY,
    NoTableError,
    find_date_columns,
    read_dates,
)
from targetrange.histories.files.dated_series import Series, check_series, one_per_day
from targetrange.histories.files.headings import read_header
from targetrange.histories.files.reshaping import reshape
from targetrange.histories.files.values import read_values
from targetrange.histories.series.days import (
    frequency_of,
    is_dated_sunday,
    is_dated_the_first,
    iso,
    shifted,
)
from targetrange.histories.series.flaws import notices_of
from targetrange.tables.dates import parse_date
from targetrange.tables.numbers import Numbers, is_number
from targetrange.tables.reading import HEAD_ROWS, Percent, Reading, Row, listed, quoted
from targetrange.tables.sheets import Sheet, read_sheets

_SAMPLE_COLUMNS = 40


@dataclass(frozen=True)
class FileHistory:
    summary: DatasetSummary
    series: list[Series]
    """The series as jobs use them, with their dates moved if `first_of_month` says so."""


def read_table(
    content: bytes, options: UploadOptions, *, today: date, max_cells: int, max_inflated_bytes: int
) -> FileHistory:
    """Read the dated series of a file, from the first sheet that has any.

    Raises `InvalidRequestError`, which points at a query parameter, or `TooLargeError`.
    """
    reading = Reading(options, today, max_cells, max_inflated_bytes)
    tried, cause = [], ""
    for sheet in read_sheets(
        content, reading, lambda rows: _count_dated(rows, options.date_format)
    ):
        if sheet.name is None and options.sheet is not None:
            raise InvalidRequestError.at("sheet", detail="Only a workbook has sheets. Remove this.")
        rows = list(islice(sheet.rows, HEAD_ROWS))
        try:
            return _read_sheet(sheet, rows)
        except NoTableError as error:
            if sheet.name is None:
                raise
            tried.append(sheet.name)
            cause = cause or f"In {quoted(sheet.name)}: {error.errors[0].detail} " * bool(rows)
    detail = (
        f"There is no table in {listed(tried) or 'any sheet'}. {cause}"
        "Give sheet, and save formulas with their values."
    )
    raise InvalidRequestError.at("sheet", detail=detail)


def _count_dated(rows: list[Row], date_format: str | None) -> int:
    """Count the rows that have a date, and a number or another date to go with it."""
    count = 0
    for _, cells in rows:
        ends = cells[:_SAMPLE_COLUMNS] + cells[_SAMPLE_COLUMNS:][-1:]
        if dated := next((cell for cell in ends if parse_date(cell, date_format)), None):
            ends.remove(dated)
            count += any(is_number(cell) or parse_date(cell, date_format) for cell in ends)
    return count


def _read_sheet(sheet: Sheet, head: list[Row]) -> FileHistory:
    """Read the series of a sheet whose first rows, `head`, have been taken from it already."""
    _, rest, separator, reading = sheet
    if separator:
        reading.note(f"Cells are separated by a {separator}", "separator")
        if len(head) == HEAD_ROWS:  # What is no table is refused before the rest is split.
            trial = reading.without_notes()
            find_date_columns(reshape(head, trial), trial)
    rows = [*head, *rest]
    if not rows:
        raise NoTableError.at(detail="The file is empty. Send a table as the request's body.")
    reading.require_within_limits(len(rows), max(len(row.cells) for row in rows))
    blocks = Blocks(reshape(rows, reading), reading)
    block = blocks.chosen()
    date_columns = [
        column
        for column in blocks.date_columns
        if any(blocks.spellings[row.at(column)] for row in block.rows)
    ]
    dates = [read_dates(block.rows, column, blocks.spellings, reading) for column in date_columns]
    headings, width = read_header(block, date_columns, reading)
    columns = Columns(block.rows, headings, date_columns[0], reading)
    sources = columns.sources()
    names = _final_names([source.name for source in sources], reading)
    cells = {source.column: columns.cells(source.column) for source in sources}
    numbers = read_values(block.rows, cells, width, separator, reading)

    series, conflicts = [], {}
    for source, name, kind in zip(sources, names, _kinds_of(names, reading), strict=True):
        days, precision = dates[max(bisect_right(date_columns, source.column) - 1, 0)]
        own = np.arange(len(days)) if source.rows is None else source.rows
        own = own[days[own] != NO_DAY]
        if not len(own):
            continue
        values = _in_unit_of(kind, numbers[source.column], cells[source.column], own, reading)
        days, values, conflicting = _by_day(name, days[own], values, reading)
        if len(conflicting):
            conflicts[name] = conflicting[0]
        signed = bool(numbers[source.column].is_percent[own].any())
        series.append(
            Series(name, kind, days, values, (), precision=precision, has_percent_signs=signed)
        )
    return _summarised(series, conflicts, reading)


def _final_names(names: list[str], reading: Reading) -> list[str]:
    """Give each series a name of its own: the option `name`, or a number where two are alike."""
    wanted = reading.options.name
    if len(names) == 1:
        reading.note(f"The series is called {quoted(names[0])}", "name")
        return [wanted or names[0]]
    if wanted is not None:
        detail = (
            f"name is for a single series, and this file has {len(names)}: {listed(names)}. "
            "Leave name out to keep them all, or choose one with column."
        )
        raise InvalidRequestError.at("name", detail=detail)
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        reading.note(f"Several series are called {listed(repeated)}, so each is numbered")
    taken, numbers = set(names), dict.fromkeys(repeated, 0)
    final = []
    for name in names:
        numbered = name
        while name in numbers and numbered in taken:
            numbers[name] += 1
            numbered = f"{name[:90]} ({numbers[name]})"
        taken.add(numbered)
        final.append(numbered)
    return final


def _kinds_of(names: list[str], reading: Reading) -> list[SeriesKind]:
    overrides = reading.options.kinds_by_name
    for name in overrides.keys() - set(names):
        detail = f"The file has no series {quoted(name)}. {suggestion(name, names)}"
        raise InvalidRequestError.at("kinds", detail=detail)
    return [overrides.get(name, reading.options.kind) for name in names]


def _in_unit_of(
    kind: SeriesKind, numbers: Numbers, cells: list[str], rows: Integers, reading: Reading
) -> Floats:
    """Take a series' `rows` from its column, and convert percents to the unit of its kind."""
    values, percents = numbers.values[rows], numbers.is_percent[rows]
    if percents.any() and kind in ("returns", "log_returns"):
        values[percents] /= 100
        reading.note(f"Percent signs are applied to {kind}: 1.5% is 0.015")
    elif percents.any():
        reading.note(f"Percent signs are dropped from {kind}: 1.5% is 1.5")
    if kind == "percent_returns" and Percent in map(type, cells):
        shown = [isinstance(cells[row], Percent) for row in rows]
        values[shown] = (100 * values[shown]).round(12)
        reading.note("Cells formatted as percents are read as shown: 1.5% is 1.5")
    return values


def _by_day(
    name: str, written: Integers, values: Floats, reading: Reading
) -> tuple[Integers, Floats, Integers]:
    """Return a series' distinct days in order, their values, and the days whose values conflict."""
    steps = np.diff(written)
    if (steps < 0).any():
        order = "out of order" if (steps > 0).any() else "newest first"
        reading.note(f"Rows are {order}, and were sorted by date")
    days, values, conflicts = one_per_day(written, values)
    if len(conflicts) > max(2, len(days) // 5):
        detail = (
            f"{quoted(name)} has different values for one date, on {iso(conflicts[0])} and "
            f"{len(conflicts) - 1} more. If rows belong to several series, give name_column; "
            "if to several times of day, keep each day's last."
        )
        raise InvalidRequestError.at("name_column", detail=detail)
    if not len(conflicts) and len(days) < len(written):
        reading.note("Rows that repeat a date and its value count once")
    if shift := reading.options.shift:
        days, values, _ = one_per_day(shifted(days, shift), values)
    return days, values, conflicts


def _summarised(series: list[Series], conflicts: dict[str, int], reading: Reading) -> FileHistory:
    """Check and describe the series. `conflicts` has, by name, the first day with two values."""
    warnings = notices_of(check_series(series, reading))
    if conflicts:
        reading.note(
            f"One date has different values in {listed(conflicts)}, first "
            f"{iso(min(conflicts.values()))}. A job that needs such a date is refused"
        )
    if empty := [one.name for one in series if np.isnan(one.values).all()]:
        reading.note(f"No values at all in {listed(empty)}")
    used = [_dated_as_used(one, reading) for one in series]
    summary = DatasetSummary(
        frequency=frequency_of(max((one.observed().days for one in series), key=len)),
        notes=[*(warning.message for warning in warnings), *reading.notes],
        warnings=warnings,
        series=[one.describe() for one in series],
    )
    return FileHistory(summary, used)


def _dated_as_used(series: Series, reading: Reading) -> Series:
    if is_dated_sunday(series.days) and not reading.options.shift:
        reading.note(
            "Rows are dated Sunday, and each is taken to close the week that ends then. If it "
            "is the Sunday that opens the week, as at Investing.com, give shift=1"
        )
    if not is_dated_the_first(series.days):
        return series
    reading.note(
        "Rows are dated the 1st, and each is taken as the close of the period that begins "
        "then, so the newest may be unfinished",
        "first_of_month",
    )
    is_moved = reading.options.first_of_month == "previous_period"
    return replace(series, days=series.days - 1) if is_moved else series
