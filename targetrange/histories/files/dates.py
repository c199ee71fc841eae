"""From a column of dates to day numbers. The column as a whole settles what one cell cannot."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple, get_args
from unicodedata import normalize
from zoneinfo import ZoneInfo

import numpy as np

from api_schemas.dataset import DateOrder
from api_schemas.errors import InvalidRequestError
from targetrange.arrays import Integers
from targetrange.histories.series.clock import early_rows, time_of
from targetrange.histories.series.days import day_number, iso, spacing_of
from targetrange.tables.dates import TAIWANESE_EPOCH, Form, Spelling, days_of, only_order
from targetrange.tables.reading import EXCEL_EPOCH, Reading, Row, lines_of, quoted

NO_DAY = np.iinfo(np.int64).min

_FORM_NOTES: dict[Form, str] = {
    "digits": "a year, month and day run together, as far as given",
    "decimal_month": "a year and month",
    "taiwanese": f"Taiwanese, whose years count from {TAIWANESE_EPOCH}",
    "serial": "spreadsheet day numbers",
    "unix": "seconds or milliseconds since 1970, in UTC",
}


class Dates(NamedTuple):
    days: Integers
    """One for each row: the last day of what its date names, or `NO_DAY`."""
    precision: int
    """The length of the ISO text that says all that the file does."""


def read_dates(
    rows: Sequence[Row], column: int, spellings: dict[str, Spelling | None], reading: Reading
) -> Dates:
    """`spellings` holds those of the column's cells."""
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


def _as_taiwanese(spelling: Spelling) -> Spelling:
    """Its years had two digits until 2010."""
    form, day, month, year = spelling
    if form == "unordered" and year is not None and day < 100:
        return Spelling("taiwanese", year + TAIWANESE_EPOCH, month, day)
    return spelling


def _local_days(cells: list[str], days: Integers, reading: Reading) -> dict[str, int]:
    """The cells whose time falls on another day where the market is."""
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
    """So many bad dates are slips; more mean that the column is misunderstood."""
    return max(1, rows // 50)


def _worded(order: DateOrder) -> str:
    return order.replace("_", " ")


def _day_numbers(days: Iterable[date | None]) -> Integers:
    return np.array([day_number(day) if day else NO_DAY for day in days], dtype=np.int64)


def _guess_order(spelled: dict[str, Spelling], reading: Reading) -> DateOrder:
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
    """The share of the time spanned that passes in steps of about the usual length."""
    ascending = np.unique(days[days != NO_DAY])
    if len(ascending) < 4:
        return 0.0
    steps = np.diff(ascending)
    return float(steps[steps <= 2 * spacing_of(ascending) + 4].sum() / steps.sum())
