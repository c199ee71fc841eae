"""Resamples each series from its own dates to one value for each period of a job.

Prices and levels take the period's last value, and returns are compounded. Nothing is filled in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from targetrange.arrays import Floats, Integers
from targetrange.histories.joining.exclusions import Exclusions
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
    own_calendar,
    spacing_of,
    weekdays_between,
)
from targetrange.histories.series.observations import Observations

_CALENDARS: dict[int, Months | Weeks] = {
    **{12 // length: Months(length) for length in (1, 2, 3, 4, 6, 12)},
    **{52 // length: Weeks(length) for length in (1, 2, 4)},
}
_RATE_TOLERANCE = 1.2


class Frequency(NamedTuple):
    """How often a series is expected to have a value."""

    ticks: Calendar
    """The series' own calendar: its months or weeks, or else days."""
    longest_step: int
    """The most ticks from one row to the next that do not mean a missing value."""


EVERY_ROW = Frequency(Days(), 1)


@dataclass(frozen=True)
class Resampled:
    """A series over the periods `first` to `last` of a calendar."""

    series: Observations
    """The series as given, without its missing values."""
    row_periods: Integers
    """The period that each of its rows falls in."""
    first: int
    values: Floats
    """A price, level or log return for each period; NaN where it is missing or flawed."""
    flawed_rows: Integers
    """For each period, the row of a value that cannot be used, or -1."""
    unfinished: int | None
    """The last period, if it was dropped because the data stop before it ends."""
    partial: int | None
    """The first period, if it was dropped because the returns begin after it does."""

    @property
    def last(self) -> int:
        return self.first + len(self.values) - 1

    @property
    def lead(self) -> int:
        """The number of periods before the first return: 1 for prices, and otherwise 0."""
        return int(self.series.kind == "prices")


def expected_frequency(
    series: Observations, calendar: Months | Weeks, periods_per_year: int
) -> Frequency:
    """Find how often a series has values. Raises `InvalidRequestError` if that is too seldom."""
    own, spacing = own_calendar(series.days), spacing_of(series.days)
    if own is not None and type(own) is type(calendar):
        if calendar.length % own.length == 0:
            return Frequency(own, 1)
    elif spacing <= 4:
        return Frequency(Days(), LONGEST_CLOSURE)
    elif 2 * spacing <= 366 / periods_per_year:
        return Frequency(Days(), spacing + 3)
    frequency = frequency_of(series.days).replace("_", "-")
    relation = "coarser than" if spacing > 366 / periods_per_year else "out of step with"
    detail = (
        f"{series.name!r} is {frequency} (a value about every {spacing} days), which is {relation} "
        f"the job's {periods_per_year} periods a year. Give finer data, or set "
        f"horizon.periods_per_year to {max(1, round(365.25 / spacing))}."
    )
    raise InvalidRequestError.at("horizon", "periods_per_year", detail=detail)


def resample(series: Observations, calendar: Calendar, frequency: Frequency) -> Resampled:
    """Give a series one value for each period. It must have a row, and no NaN."""
    row_periods = calendar.period_of(series.days)
    periods = np.arange(row_periods[0], row_periods[-1] + 1)
    slots = row_periods - periods[0]
    ticks = frequency.ticks.period_of(series.days)
    opens, closes = (frequency.ticks.period_of(calendar.end_of(periods - back)) for back in (1, 0))
    closing = np.flatnonzero(np.diff(slots, append=slots[-1] + 1))
    covered = np.zeros(len(periods), dtype=np.bool_)
    covered[slots[closing]] = closes[slots[closing]] - ticks[closing] < frequency.longest_step

    usable = series.is_usable
    values = np.zeros(len(periods))
    if series.is_return:
        steps = ticks - np.maximum(np.append(opens[0], ticks[:-1]), opens[slots])
        covered[slots[steps > frequency.longest_step]] = False
        usable &= steps > 0  # Two returns for one month may or may not overlap.
        np.add.at(values, slots[usable], series.log_steps()[usable])
        flawed = np.flatnonzero(~usable)
    else:
        values[slots[closing]] = series.values[closing]
        flawed = closing[~usable[closing]]
    flawed_rows = np.full(len(periods), -1)
    flawed_rows[slots[flawed]] = flawed
    values[~covered | (flawed_rows >= 0)] = np.nan

    opening, ending = calendar.end_of(np.array([periods[0] - 1, periods[-1]]))
    partial = series.is_return and _opens_late(
        series, frequency, int(opening), int(ticks[0] - opens[0])
    )
    unfinished = _ends_early(series, calendar, frequency, int(ending), int(closes[-1] - ticks[-1]))
    kept = slice(int(partial), len(periods) - int(unfinished))
    return Resampled(
        series=series,
        row_periods=row_periods,
        first=int(periods[0]) + kept.start,
        values=values[kept],
        flawed_rows=flawed_rows[kept],
        unfinished=int(periods[-1]) if unfinished else None,
        partial=int(periods[0]) if partial else None,
    )


def _opens_late(series: Observations, frequency: Frequency, eve: int, ticks_in: int) -> bool:
    if frequency.longest_step == 1:
        return ticks_in > 1
    if (spacing := spacing_of(series.days)) > 4:
        return ticks_in > spacing
    new_year = iso(eve).endswith("12-31") and weekdays_between(eve - 1, eve + 1) > 0
    return bool(weekdays_between(eve, int(series.days[0]) - 1) > new_year)


def _ends_early(
    series: Observations, calendar: Calendar, frequency: Frequency, end: int, ticks_left: int
) -> bool:
    if frequency.longest_step == 1:
        return ticks_left > 0 or (
            frequency != EVERY_ROW and _last_row_is_interim(series, frequency.ticks)
        )
    if (spacing := spacing_of(series.days)) > 4:
        return ticks_left >= spacing
    # Some market is shut on the last weekday of many a month, such as 31 December.
    return bool(weekdays_between(int(series.days[-1]), end) > isinstance(calendar, Months))


def _last_row_is_interim(series: Observations, own: Calendar) -> bool:
    """Tell whether monthly data, say, end with the quote of the day of their download."""
    days = series.days
    ticks = own.period_of(days)
    ends = own.end_of(ticks)
    left = weekdays_between(days, ends)
    if series.known_on is not None and own.period_of(np.array([series.known_on]))[0] == ticks[-1]:
        return bool(weekdays_between(series.known_on, int(ends[-1])) > 1)
    if len(days) < 3 or left[-1] <= 1:
        return False
    if is_dated_the_first(days):
        return not iso(days[-1]).endswith("-01")
    return bool(ticks[-1] == ticks[-2] or left[-1] > np.quantile(left[:-1], 0.9, method="higher"))


@dataclass(frozen=True)
class Alignment:
    calendar: Calendar
    tracks: list[Resampled]
    notices: list[Notice]


@dataclass(frozen=True)
class _SharedDays:
    """A calendar whose periods end on the days on which every series has a value."""

    ends: Integers

    def period_of(self, days: Integers) -> Integers:
        return np.searchsorted(self.ends, days)

    def end_of(self, periods: Integers) -> Integers:
        eve_and_ends: Integers = np.append(self.ends[0] - 1, self.ends)
        return eve_and_ends[periods + 1]


def align_rows(series: Sequence[Observations]) -> Alignment:
    """Line up a history without dates, whose rows are the periods."""
    return Alignment(Days(), [resample(one, Days(), EVERY_ROW) for one in series], [])


def align_dates(
    series: Sequence[Observations], periods_per_year: int, excluded: Exclusions
) -> Alignment:
    """Resample dated series to calendar months or weeks, or else to the days that they share."""
    calendar = _CALENDARS.get(periods_per_year)
    if calendar is None:
        return _align_shared_days(series, periods_per_year, excluded)
    frequencies = [expected_frequency(one, calendar, periods_per_year) for one in series]
    tracks = [
        resample(one, calendar, frequency)
        for one, frequency in zip(series, frequencies, strict=True)
    ]
    return Alignment(calendar, tracks, _timing_notices(tracks, frequencies, calendar))


def _timing_notices(
    tracks: list[Resampled], frequencies: list[Frequency], calendar: Calendar
) -> list[Notice]:
    """Warn where the values that stand for a period's end were not all taken then."""
    lags, firsts = {}, []
    for track, frequency in zip(tracks, frequencies, strict=True):
        series = track.series
        if is_dated_the_first(series.days):
            firsts.append(repr(series.name))
            ends = frequency.ticks.end_of(frequency.ticks.period_of(series.days))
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
    has_weekends = (len(ends) - 1) * DAYS_A_YEAR / int(ends[-1] - ends[0]) > 330
    if 240 <= periods_per_year <= 262 and has_weekends:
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
    tracks = [resample(one, calendar, Frequency(Days(), longest)) for one in inside]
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


def _wrong_period(fact: str, periods_per_year: int) -> InvalidRequestError:
    choices = ", ".join(map(str, sorted(_CALENDARS)))
    detail = (
        f"{fact} the job's {periods_per_year} periods a year. Set the data's own number (252 for "
        f"trading days), or a lower one that it can be resampled to: {choices}."
    )
    return InvalidRequestError.at("horizon", "periods_per_year", detail=detail)
