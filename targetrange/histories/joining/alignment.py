"""Puts the series of a job on one calendar: that of its periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from targetrange.arrays import Integers
from targetrange.histories.joining.exclusions import Exclusions
from targetrange.histories.joining.resampling import (
    EVERY_ROW,
    Pace,
    Track,
    pace_of,
    resample,
)
from targetrange.histories.series.days import (
    DAYS_A_YEAR,
    LONGEST_CLOSURE,
    Calendar,
    Days,
    Months,
    Weeks,
    frequency_of,
    is_dated_the_first,
    iso,
    spacing_of,
    weekdays_between,
)
from targetrange.histories.series.observations import Observations

_CALENDARS: dict[int, Months | Weeks] = {
    **{12 // length: Months(length) for length in (1, 2, 3, 4, 6, 12)},
    **{52 // length: Weeks(length) for length in (1, 2, 4)},
}
_RATE_TOLERANCE = 1.2


@dataclass(frozen=True)
class Alignment:
    calendar: Calendar
    tracks: list[Track]
    notices: list[Notice]


@dataclass(frozen=True)
class _SharedDays:
    """Each period ends on a day on which every series has a value, as trading days do."""

    ends: Integers

    def period_of(self, days: Integers) -> Integers:
        return np.searchsorted(self.ends, days)

    def end_of(self, periods: Integers) -> Integers:
        eve_and_ends: Integers = np.append(self.ends[0] - 1, self.ends)
        return eve_and_ends[periods + 1]


def align_rows(series: Sequence[Observations]) -> Alignment:
    """For a history without dates, whose rows are the periods."""
    return Alignment(Days(), [resample(one, Days(), EVERY_ROW) for one in series], [])


def align_dates(
    series: Sequence[Observations], periods_per_year: int, excluded: Exclusions
) -> Alignment:
    calendar = _CALENDARS.get(periods_per_year)
    if calendar is None:
        return _align_shared_days(series, periods_per_year, excluded)
    paces = [pace_of(one, calendar, periods_per_year) for one in series]
    tracks = [resample(one, calendar, pace) for one, pace in zip(series, paces, strict=True)]
    return Alignment(calendar, tracks, _timing_notices(tracks, paces, calendar))


def _timing_notices(tracks: list[Track], paces: list[Pace], calendar: Calendar) -> list[Notice]:
    """Where the values that stand for a period's end were not all taken then."""
    lags, firsts = {}, []
    for track, pace in zip(tracks, paces, strict=True):
        series = track.series
        if is_dated_the_first(series.days):
            firsts.append(repr(series.name))
            ends = pace.ticks.end_of(pace.ticks.period_of(series.days))
        else:
            ends = series.days
        closing = np.diff(track.row_periods, append=track.row_periods[-1] + 1) > 0
        lags[series.name] = weekdays_between(ends, calendar.end_of(track.row_periods))[closing]
    notices = []
    if firsts:
        message = (
            f"The rows of {', '.join(firsts)} are dated the 1st. Each is taken as the close of the "
            "period that begins on that day. If the newest was still running when the data was "
            "downloaded, leave it out with market.end."
        )
        notices.append(Notice(code="dated_the_first", message=message))
    early, late = (pick(lags, key=lambda name: lags[name].mean()) for pick in (max, min))
    if (lead := lags[early].mean() - lags[late].mean()) > 1:
        message = (
            f"The periods of {early!r} close about {lead:.0f} weekdays before those of {late!r}. "
            "That understates their correlation and can feign predictability. "
            "Give daily data, or series with the same dates."
        )
        notices.append(Notice(code="dates_out_of_step", message=message))
    return notices


def _align_shared_days(
    series: Sequence[Observations], periods_per_year: int, excluded: Exclusions
) -> Alignment:
    for one in series:
        if DAYS_A_YEAR / max(spacing_of(one.days), 1) * _RATE_TOLERANCE < periods_per_year:
            frequency = frequency_of(one.days)
            raise _wrong_period(f"{one.name!r} is {frequency}, coarser than", periods_per_year)
    ends = reduce(np.intersect1d, [one.days for one in series])
    if len(ends) < 2:
        raise series[0].fault("The series have no two dates in common. Give series that overlap.")
    if 240 <= periods_per_year <= 262 and _rate(ends) > 330:
        ends = ends[weekdays_between(ends - 1, ends) > 0]
    longest = max(LONGEST_CLOSURE, 3 * spacing_of(ends) // 2)
    is_gap = np.diff(ends) > longest
    if len(gaps := np.flatnonzero(is_gap & ~excluded.touch(ends[:-1], ends[1:]))):
        after, before = ends[gaps[0] : gaps[0] + 2]
        sparsest = min(series, key=lambda one: ((one.days > after) & (one.days < before)).sum())
        raise sparsest.fault(
            f"{sparsest.name!r} is missing values between {iso(after)} and {iso(before)}, and gaps "
            "are never filled. Add them, or leave the gap out with market.start, end or exclude."
        )
    rate = DAYS_A_YEAR / np.diff(ends)[~is_gap].mean()
    if not 1 / _RATE_TOLERANCE <= rate / periods_per_year <= _RATE_TOLERANCE:
        fact = f"The series share {rate:.0f} dates a year, which does not match"
        raise _wrong_period(fact, periods_per_year)
    calendar = _SharedDays(ends)
    inside = [one.where((one.days >= ends[0]) & (one.days <= ends[-1])) for one in series]
    tracks = [resample(one, calendar, Pace(Days(), longest)) for one in inside]
    return Alignment(calendar, tracks, _unshared_days(series, ends))


def _unshared_days(series: Sequence[Observations], ends: Integers) -> list[Notice]:
    every_day = reduce(np.union1d, [one.days for one in series])
    if len(every_day) == len(ends):
        return []
    inner = every_day[(every_day > ends[0]) & (every_day < ends[-1])]
    lacking = "".join(
        f" {one.name!r} lacks {len(absent)} of the days between, first {iso(absent[0])}."
        for one in series
        if len(absent := np.setdiff1d(inner, one.days))
    )
    message = (
        f"Periods end only on the {len(ends)} days, {iso(ends[0])} to {iso(ends[-1])}, that all "
        f"series share, out of {len(every_day)}; returns are compounded over the others.{lacking}"
    )
    return [Notice(code="unshared_days", message=message)]


def _rate(days: Integers) -> float:
    """Rows a year."""
    return (len(days) - 1) * DAYS_A_YEAR / int(days[-1] - days[0])


def _wrong_period(fact: str, periods_per_year: int) -> InvalidRequestError:
    choices = ", ".join(map(str, sorted(_CALENDARS)))
    detail = (
        f"{fact} the job's {periods_per_year} periods a year. Set the data's own number (252 for "
        f"trading days), or a lower one that it can be resampled to: {choices}."
    )
    return InvalidRequestError.at("horizon", "periods_per_year", detail=detail)
