"""Finds the day that a time stands for.

Programs date a daily, weekly or monthly row by its market's midnight, and often save that in UTC.
East of Greenwich it then falls on the evening before: a day, or a whole month, too early.
"""

import re
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Flags, Integers
from targetrange.histories.series.days import is_dated_the_first, spacing_of, weekdays_between
from targetrange.tables.dates import TIME, UNIX_TIME

_UNIX = re.compile(UNIX_TIME, re.ASCII)
_FURTHEST_EAST = 11 * 60
"""The earliest local midnight, New Zealand's in summer, in minutes of the UTC day."""
_MIDNIGHTS = [{1380, 0}, {1320, 1380}, {1110}, {900}, {780, 840}]
"""The midnights of London, Europe, India, Japan and Sydney through the year, in minutes of the UTC
day. Others are left out, as they fall when some market closes: China's is 16:00."""


class Time(NamedTuple):
    minute: int
    """The minute of the day, as written."""
    offset: int | None
    """The minutes ahead of UTC, or None if no zone is given."""


def time_of(text: str) -> Time | None:
    if unix := _UNIX.fullmatch(text):
        return Time(int(unix[1]) % 86_400 // 60, 0)
    if ":" not in text or not (found := TIME.search(text)):
        return None
    hour, offset = int(found["hour"]), None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    if found["sign"]:
        offset = int(f"{found['sign']}1") * (60 * int(found["hours"]) + int(found["minutes"] or 0))
    elif found["zone"] in ("Z", "UTC", "GMT"):
        offset = 0
    return Time(60 * hour + int(found["minute"]), offset)


def early_rows(days: Integers, times: list[Time | None]) -> Flags:
    """Mark the rows that are local midnights saved further west, and so belong to the next day."""
    # A time that says it is ahead of UTC is the market's own.
    known = [time if time and (time.offset or 0) <= 0 else Time(-1, 0) for time in times]
    minutes = np.array([time.minute - (time.offset or 0) for time in known])
    early: Flags = (minutes >= _FURTHEST_EAST) & (minutes <= 24 * 60) & (minutes % 15 == 0)
    none = np.zeros(len(days), dtype=np.bool_)
    # The newest row may be a live quote.
    if not early.any() or (~early & (minutes != 0)).sum() > max(1, len(days) // 50):
        return none
    hours = set((minutes[early | (minutes == 0)] % (24 * 60)).tolist())
    if len(hours) > 3:
        return none
    # Without a zone, only a clock that changes with the seasons shows that it is not the market's.
    has_zone = any(time and time.offset is not None for time in times)
    if not has_zone and len(hours) == 1:
        return none
    moved = days + early
    before, after = ((weekdays_between(each - 1, each) == 0).mean() for each in (days, moved))
    if after < 0.02 and before > 0.1:
        return early
    is_daily = spacing_of(np.unique(days)) == 1
    fits = (is_daily and min(before, after) > 0.25) or is_dated_the_first(np.unique(moved))
    return early if fits and any(hours <= midnights for midnights in _MIDNIGHTS) else none
