"""Finds a file's columns of dates, and reads them as day numbers.

The column as a whole settles what one cell cannot, such as whether the day or the month comes
first.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple, get_args
from unicodedata import normalize
from zoneinfo import ZoneInfo

import numpy as np

from api_schemas.dataset import DateOrder
from api_schemas.errors import InvalidRequestError
from targetrange.arrays import Integers
from targetrange.histories.series.clock import early_rows, time_of
from targetrange.histories.series.days import day_number, iso, spacing_of
from targetrange.tables.dates import (
    NUMERIC_FORMS,
    TAIWANESE_EPOCH,
    DateParts,
    Form,
    days_of,
    only_order,
    parse_date,
)
from targetrange.tables.numbers import is_number
from targetrange.tables.reading import (
    EXCEL_EPOCH,
    HEAD_ROWS,
    Reading,
    Row,
    lines_of,
    listed,
    quoted,
)
from targetrange.tables.words import DATE_WORDS, folded

_MAX_CELLS = 40_000
_MIN_ROWS = 12
_CALENDARS = {
    r"25\d\d(?![.,]\d+$)": "Thai, of the Buddhist era (subtract 543)",
    r"1[34]\d\d(?=[-/])|(?<=[-/])1[34]\d\d": "Persian or Islamic",
    r"^(?:[89]\d|1[01]\d)(?=[01]\d[0-3]\d$|[/年])": "Taiwanese (add 1911)",
}
NO_DAY = np.iinfo(np.int64).min

_FORM_NOTES: dict[Form, str] = {
    "digits": "a year, month and day run together, as far as given",
    "decimal_month": "a year and month",
    "taiwanese": f"Taiwanese, whose years count from {TAIWANESE_EPOCH}",
    "serial": "spreadsheet day numbers",
    "unix": "seconds or milliseconds since 1970, in UTC",
}


class NoTableError(InvalidRequestError):
    """No dated numbers were found."""


@dataclass
class _Candidate:
    """What the first rows show of a column that may hold dates."""

    column: int
    dates: list[DateParts] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    numbers: int = 0
    """The count of its cells that are numbers and no dates."""

    @property
    def is_headed(self) -> bool:
        return any(folded(heading) in DATE_WORDS for heading in self.headings)

    @property
    def is_unmistakable(self) -> bool:
        return 2 * sum(date.form not in NUMERIC_FORMS for date in self.dates) > len(self.dates)

    @property
    def is_credible(self) -> bool:
        """Whether it holds dates. Numbers such as 43831 need a heading or an order to count."""
        if len(self.dates) < 2:
            return False
        if self.is_unmistakable:  # Unless they are only dates of release, above a series.
            return self.numbers <= len(self.dates)
        if 4 * self.numbers > len(self.dates):
            return False
        first = self.dates[0]
        if self.is_headed or (first.form == "digits" and first.month is not None):
            return True
        keys = [date[1:] for date in self.dates if date.precision == first.precision]
        in_order = keys in (sorted(keys), sorted(keys, reverse=True)) and keys[0] != keys[-1]
        no_year_skipped = all(abs(a.year - b.year) <= 1 for a, b in pairwise(self.dates))
        is_enough = first.month is None or len(keys) >= _MIN_ROWS
        return self.column <= 1 and in_order and no_year_skipped and is_enough

    @property
    def label(self) -> str:
        return self.headings[-1] if self.headings else str(self.column + 1)


def find_date_columns(rows: Sequence[Row], reading: Reading) -> list[int]:
    """Find the column of dates, or one for each table if several stand side by side."""
    candidates = _survey(rows[:HEAD_ROWS], reading)
    if wanted := reading.options.date_column:
        return [_named(wanted, candidates)]
    credible = [one for one in candidates if one.is_credible]
    if not credible:
        detail = (
            f"No table of dated numbers was found. {_why_undated(rows[:HEAD_ROWS], candidates)}"
        )
        raise NoTableError.at(detail=detail)
    most = max(len(one.dates) for one in credible)
    credible = [one for one in credible if 4 * len(one.dates) > most or one.is_headed]
    unmistakable = [one for one in credible if one.is_unmistakable]
    headed = [one for one in unmistakable or credible if one.is_headed]
    chosen = headed or unmistakable or credible[:1]
    if len(chosen) > 1 and not _each_has_values(chosen, candidates):
        if any(one.dates != chosen[0].dates for one in chosen):
            labels = listed(one.label for one in chosen)
            detail = f"Several columns hold dates: {labels}. Name one in date_column."
            raise InvalidRequestError.at("date_column", detail=detail)
        del chosen[1:]
    numbers = ", ".join(str(one.column + 1) for one in chosen[:8])
    if len(chosen) > 1:
        reading.note(f"Columns {numbers} each date the values to their right", "date_column")
    else:
        reading.note(f"Dates are in column {numbers}", "date_column")
    return [one.column for one in chosen]


def _why_undated(rows: Sequence[Row], candidates: list[_Candidate]) -> str:
    need = "A table needs a column of dates and two rows or more"
    numeric = [row for row in rows if any(map(is_number, row.cells[:_MIN_ROWS]))]
    if len(numeric) < 2:
        row = rows[len(rows) // 2]
        seen = f"line {row.line} has {listed(row.cells, 3)}"
        return f"{need} of numbers, and {seen}. If that is several cells, give separator."
    row = numeric[len(numeric) // 2]
    column = next((one.column for one in candidates if one.is_headed), 0)
    cell = row.at(column)
    fact = f"{need}, and {quoted(cell)} on line {row.line} is not known as a date"
    for years, calendar in _CALENDARS.items():
        if re.search(rf"(?<![\d.])(?:{years})", cell):
            return f"{fact}. Its year may be {calendar}: write the dates in the Western calendar."
    return (
        f"{fact}. Give date_column or date_format. Values without dates go in a job's "
        "market.series."
    )


def _survey(rows: Sequence[Row], reading: Reading) -> list[_Candidate]:
    candidates = [_Candidate(column) for column in range(max(len(row.cells) for row in rows))]
    cells = 0
    for count, row in enumerate(rows):
        if cells > _MAX_CELLS and count > _MIN_ROWS:
            break
        for candidate, cell in zip(candidates, row.cells, strict=False):
            if not cell:
                continue
            cells += 1
            if spelling := parse_date(cell, reading.options.date_format):
                candidate.dates.append(spelling)
            elif is_number(cell):
                candidate.numbers += 1
            elif len(candidate.dates) < 2:
                candidate.headings.append(cell)
    return candidates


def _named(wanted: str, candidates: list[_Candidate]) -> int:
    found = [one for one in candidates if wanted.casefold() in map(str.casefold, one.headings)]
    found = found or [one for one in candidates if wanted == str(one.column + 1)]
    if found and found[0].dates:
        return found[0].column
    dated = listed(one.label for one in candidates if one.is_credible)
    fact = "This column holds no dates" if found else "There is no such column"
    mend = f"Give one of {dated}" if dated else "Give date_format if their spelling is unusual"
    raise InvalidRequestError.at("date_column", detail=f"{fact}. {mend}.")


def _each_has_values(chosen: list[_Candidate], candidates: list[_Candidate]) -> bool:
    edges = [*(one.column for one in chosen), len(candidates)]
    return all(
        any(one.numbers or (one.dates and not one.is_unmistakable) for one in candidates[a + 1 : b])
        for a, b in pairwise(edges)
    )


class Dates(NamedTuple):
    days: Integers
    """For each row, the last day of the period that its date names, or `NO_DAY`."""
    precision: int
    """The length of ISO text that the dates need: 4 for years, 7 for months, 10 for days."""


def read_dates(
    rows: Sequence[Row], column: int, spellings: dict[str, DateParts | None], reading: Reading
) -> Dates:
    """Read one column of dates. `spellings` has the parts of each of its cells."""
    cells = [row.at(column) for row in rows]
    spelled = {cell: spelling for cell in cells if (spelling := spellings[cell])}
    if any(spelling.form == "taiwanese" for spelling in spelled.values()):
        spelled = {cell: _as_taiwanese(spelling) for cell, spelling in spelled.items()}
    order = reading.options.date_order or _guess_order(spelled, reading)
    meanings = dict(
        zip(spelled, _day_numbers(days_of(spelled, order, reading).values()), strict=True)
    )
    if dated := [cell for cell, day in meanings.items() if day != NO_DAY]:
        meanings |= _local_days(dated, np.array([meanings[cell] for cell in dated]), reading)
    days = np.array([meanings.get(cell, NO_DAY) for cell in cells], dtype=np.int64)

    failed = [row for row, day in zip(rows, days == NO_DAY, strict=True) if day and row.at(column)]
    if failed:
        fact = f"{quoted(failed[0].at(column))} on line {failed[0].line} is not a date"
        if len(failed) > _tolerance(len(rows)) or not (days != NO_DAY).any():
            is_order = any(spelling.form == "unordered" for spelling in spelled.values())
            detail = (
                f"{fact}{f' read {_worded(order)}' if is_order else ''}, nor are {len(failed) - 1} "
                "others. Write all dates one way, or give date_order or date_format."
            )
            raise InvalidRequestError.at("date_order" if is_order else "date_format", detail=detail)
        skipped = lines_of([row.line for row in failed])
        reading.note(f"Skipped {skipped}: {fact}", "date_format")

    cell, first = next(item for item in spelled.items() if meanings[item[0]] != NO_DAY)
    example = f"{quoted(cell)} is {iso(meanings[cell])[: first.precision]}"
    if first.form in _FORM_NOTES:
        is_moved = first.form == "serial" and reading.epoch != EXCEL_EPOCH
        form = _FORM_NOTES[first.form] + f" from {reading.epoch}, the workbook's epoch" * is_moved
        reading.note(f"Dates are read as {form}: {example}", "date_format")
    elif first.year >= 100 and str(first.year) not in normalize("NFKC", cell):
        era = "the Thai Buddhist era, less 543" if str(first.year + 543) in cell else "an era"
        reading.note(f"Years are read as those of {era}: {example}", "date_format")
    if first.year < 100:
        reading.note(f"Two-digit years end by {reading.latest_year}: {example}", "latest_year")
    return Dates(days, max(spelling.precision for spelling in spelled.values()))


def _as_taiwanese(spelling: DateParts) -> DateParts:
    """Reread a date such as 99/12/31 in Taiwan's era, whose years had two digits until 2010."""
    form, day, month, year = spelling
    if form == "unordered" and year is not None and day < 100:
        return DateParts("taiwanese", year + TAIWANESE_EPOCH, month, day)
    return spelling


def _local_days(cells: list[str], days: Integers, reading: Reading) -> dict[str, int]:
    """Find the cells whose time falls on another day where the market is, and that day."""
    times = list(map(time_of, cells))
    if name := reading.options.time_zone:
        zone, epoch = ZoneInfo(name), datetime.fromtimestamp(0, ZoneInfo("UTC"))
        moments = {
            cell: epoch + timedelta(day, minutes=time.minute - (time.offset or 0))
            for cell, day, time in zip(cells, days.tolist(), times, strict=True)
            if time and time != (0, None)  # Which is how a plain date is often written.
        }
        return {cell: day_number(moment.astimezone(zone)) for cell, moment in moments.items()}
    early = np.flatnonzero(early_rows(days, times)).tolist()
    if early:
        example = f"{quoted(cells[early[0]])} is {iso(days[early[0]] + 1)}"
        reading.note(f"The times look like local midnights saved in UTC: {example}", "time_zone")
    elif any(time and time.offset == 0 and time.minute for time in times):
        finding = "Times are in UTC and keep its day. Local midnights saved in UTC would be early"
        reading.note(finding, "time_zone")
    return {cells[at]: days[at] + 1 for at in early}


def _tolerance(rows: int) -> int:
    """Say how many bad dates pass as typing errors. More mean that the column is misread."""
    return max(1, rows // 50)


def _worded(order: DateOrder) -> str:
    return order.replace("_", " ")


def _day_numbers(days: Iterable[date | None]) -> Integers:
    return np.array([day_number(day) if day else NO_DAY for day in days], dtype=np.int64)


def _guess_order(spelled: dict[str, DateParts], reading: Reading) -> DateOrder:
    """Choose the order of day, month and year that fits the cells and spaces them evenly."""
    unordered = [cell for cell, spelling in spelled.items() if spelling.form == "unordered"]
    if not unordered:
        return "day_first"
    meanings = {order: days_of(spelled, order, reading) for order in get_args(DateOrder)}
    readings = {order: _day_numbers(days.values()) for order, days in meanings.items()}
    failures = {order: int((days == NO_DAY).sum()) for order, days in readings.items()}
    allowed = max(min(failures.values()), _tolerance(len(spelled)))
    left = [order for order in readings if failures[order] <= allowed]
    if "year_first" in left and len(left) > 1 and not _is_sorted(readings["year_first"]):
        left.remove("year_first")
    reason = "no other order fits them all"
    scores = {order: _regularity(readings[order]) for order in left}
    if len(left) > 1 and max(scores.values()) > 0.8 and min(scores.values()) < 0.5:
        left = [order for order in left if scores[order] >= 0.5]
        reason = "only then are they evenly spaced"
    order = only_order({order: meanings[order] for order in left})
    reading.note(
        f"Dates such as {quoted(unordered[0])} are read {_worded(order)}: {reason}", "date_order"
    )
    return order


def _is_sorted(days: Integers) -> bool:
    steps = np.diff(days[days != NO_DAY])
    return bool((steps >= 0).all() or (steps <= 0).all())


def _regularity(days: Integers) -> float:
    """Measure the share of the time spanned that passes in steps of about the usual length."""
    ascending = np.unique(days[days != NO_DAY])
    if len(ascending) < 4:
        return 0.0
    steps = np.diff(ascending)
    return float(steps[steps <= 2 * spacing_of(ascending) + 4].sum() / steps.sum())
