"""Counts dates as days since 1970-01-01, and groups days into the periods of a calendar."""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import date
from typing import Protocol

import numpy as np

from targetrange.arrays import Integers

DAYS_A_YEAR = 365.25
LONGEST_CLOSURE = 12
"""The days from one close to the next across the longest holidays, such as the lunar new year."""

_EPOCH = date(1970, 1, 1).toordinal()
_ISO = re.compile(r"(\d{4})(?:-(\d\d)(?:-(\d\d)(?:[T ]\d\d:[\d:.+Z-]+)?)?)?", re.ASCII)
_A_MONDAY = 4


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH


def iso(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def last_day(year: int, month: int) -> int:
    return day_number(date(year, month, monthrange(year, month)[1]))


def iso_span(text: str) -> tuple[int, int]:
    """Return the first and last day of an ISO day, month or year. Raises `ValueError`."""
    if not (match := _ISO.fullmatch(text)):
        raise ValueError(text)
    year, month, day = match.groups()
    first = day_number(date(int(year), int(month or 1), int(day or 1)))
    return first, first if day else last_day(int(year), int(month or 12))


def weekdays_between(after: Integers | int, until: Integers | int) -> Integers:
    """Count the days in (after, until] that are Monday to Friday."""
    first, stop = ((np.asarray(days) + 1).astype("datetime64[D]") for days in (after, until))
    return np.asarray(np.busday_count(first, stop), dtype=np.int64)


class Calendar(Protocol):
    """Maps days to consecutive period numbers, and each period to its last day."""

    def period_of(self, days: Integers) -> Integers: ...

    def end_of(self, periods: Integers) -> Integers: ...


@dataclass(frozen=True)
class Months:
    """Periods of so many months, counted from January."""

    length: int

    def period_of(self, days: Integers) -> Integers:
        return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) // self.length

    def end_of(self, periods: Integers) -> Integers:
        following = ((periods + 1) * self.length).astype("datetime64[M]")
        return following.astype("datetime64[D]").astype(np.int64) - 1


@dataclass(frozen=True)
class Weeks:
    """Periods of so many weeks, Monday to Sunday."""

    length: int

    def period_of(self, days: Integers) -> Integers:
        return (days - _A_MONDAY) // (7 * self.length)

    def end_of(self, periods: Integers) -> Integers:
        return (periods + 1) * 7 * self.length + _A_MONDAY - 1


class Days:
    """A calendar in which every day is a period. It also numbers the rows of an undated history."""

    def period_of(self, days: Integers) -> Integers:
        return days

    def end_of(self, periods: Integers) -> Integers:
        return periods


def spacing_of(days: Integers) -> int:
    """Return the median gap between ascending days, or 0 for a single day."""
    return int(np.quantile(np.diff(days), 0.5, method="lower")) if len(days) > 1 else 0


def rows_a_year(days: Integers) -> float:
    spacing = spacing_of(days)
    return 252.0 if spacing <= 1 else DAYS_A_YEAR / spacing


def own_calendar(days: Integers) -> Months | Weeks | None:
    """Find the calendar with one of these days in each period; None if they are daily or uneven."""
    spacing = spacing_of(days)
    months, weeks = round(spacing * 12 / DAYS_A_YEAR), round(spacing / 7)
    # The last Fridays of months are mostly four weeks apart too, but often five.
    is_four_weekly = len(days) > 3 and (np.diff(days) == 28).mean() > 0.8
    if months and abs(spacing - months * DAYS_A_YEAR / 12) <= 4 and not is_four_weekly:
        return Months(months)
    return Weeks(weeks) if weeks and abs(spacing - 7 * weeks) <= 1 else None


def frequency_of(days: Integers) -> str:
    names: dict[Months | Weeks | None, str] = {
        Weeks(1): "weekly",
        Weeks(2): "fortnightly",
        Months(1): "monthly",
        Months(3): "quarterly",
        Months(6): "half_yearly",
        Months(12): "yearly",
    }
    return "daily" if 1 <= spacing_of(days) <= 4 else names.get(own_calendar(days), "irregular")


def is_dated_the_first(days: Integers) -> bool:
    """Tell whether monthly or coarser rows carry the first of a month, as many downloads do."""
    months = Months(1)
    firsts = months.period_of(days) != months.period_of(days - 1)
    return isinstance(own_calendar(days), Months) and bool(firsts.mean() >= 0.75)


def is_dated_sunday(days: Integers) -> bool:
    """Tell whether weekly rows carry a Sunday, which closes our weeks but opens some sites'."""
    return own_calendar(days) == Weeks(1) and bool((days % 7 == _A_MONDAY - 1).mean() >= 0.75)


def shifted(days: Integers, rows: int) -> Integers:
    """Move days later by `rows` of their own periods: months, weeks, weekdays or days."""
    own = own_calendar(days)
    if isinstance(own, Months):
        months = Months(1)
        later = months.period_of(days) + rows * own.length
        ends, into = months.end_of(later), days - months.end_of(months.period_of(days) - 1)
        is_end = days == months.end_of(months.period_of(days))
        return np.where(is_end, ends, np.minimum(months.end_of(later - 1) + into, ends))
    if own is None and weekdays_between(days - 1, days).all():
        return np.busday_offset(days.astype("datetime64[D]"), rows).astype(np.int64)
    return days + rows * (7 * own.length if own else 1)
