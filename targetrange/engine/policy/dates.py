"""Steps from dates, counted as a person would: in months, weeks, working days or days."""

import math
from bisect import bisect_left
from calendar import isleap
from datetime import date

from api_schemas.allocation import State
from api_schemas.errors import InvalidRequestError
from api_schemas.spec import Horizon

_DAYS_A_YEAR = 365.2425
_DAYS_A_PERIOD = {13: 28, 26: 14, 52: 7, 365: 1, 366: 1}
"""A weekly run falls on one weekday for ever, though a year is longer than 52 weeks."""
_TRADING_DAYS = range(240, 263)
_MOST_COUNTED_IN_MONTHS = 24
_MONTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def step_of(state: State, horizon: Horizon) -> tuple[int, float]:
    """Apply `step_on` to a state that gives a date, or that gives no step."""
    if state.step is not None:
        detail = "start_date and date take the place of step. Remove this, or the dates."
        raise InvalidRequestError.at("step", detail=detail)
    if state.date and state.start_date:
        return step_on(state.date, state.start_date, horizon)
    if state.date or state.start_date:
        detail = "The step is counted from start_date to date. Give both."
        raise InvalidRequestError.at("start_date" if state.date else "date", detail=detail)
    detail = "This field is required. Add it, or give start_date and date."
    raise InvalidRequestError.at("step", detail=detail)


def step_on(today: date, start: date, horizon: Horizon) -> tuple[int, float]:
    """Return the nearest step, or the earlier of two as near, and the periods since the start."""
    if today < start:
        detail = f"{today} is before the start, {start}. Check both dates, or wait until then."
        raise InvalidRequestError.at("date", detail=detail)
    periods = periods_between(start, today, horizon.periods_per_year)
    step = math.ceil(periods - 0.5)
    if step < horizon.periods:
        return step, periods
    end, last = (day_of(horizon.periods - back, start, horizon) for back in (0, 1))
    fault = f"The account has matured: it started on {start}, so its horizon was {end}"
    if today < end:
        fault = f"{today} is nearer to the horizon, {end}, than to any step before it"
    detail = (
        f"{fault}. The last decision was that of {last}. Close the account, or solve again for "
        "a new horizon."
    )
    raise InvalidRequestError.at("date", detail=detail)


def day_of(step: int, start: date, horizon: Horizon) -> date:
    """Return the first day by which `step` periods have passed."""

    def periods(day: int) -> float:
        return periods_between(start, date.fromordinal(day), horizon.periods_per_year)

    days = range(start.toordinal(), date.max.toordinal())
    return date.fromordinal(days.start + bisect_left(days, step - 1e-9, key=periods))


def periods_between(start: date, today: date, per_year: int) -> float:
    """Return the periods between two days, in the calendar unit that suits their length."""
    if per_year in _DAYS_A_PERIOD:
        return (today - start).days / _DAYS_A_PERIOD[per_year]
    if per_year <= _MOST_COUNTED_IN_MONTHS:
        return _months(start, today) * per_year / 12
    if per_year in _TRADING_DAYS:
        # Holidays are not known, so those that the count implies are spread over the year.
        return (_weekdays(today) - _weekdays(start)) * (per_year / 261 if per_year < 260 else 1)
    return (today - start).days * per_year / _DAYS_A_YEAR


def _months(start: date, today: date) -> float:
    """Return the months between two days. One from 31 January ends on February's last day."""
    month = 12 * today.year + today.month - 1
    whole, length = month - (12 * start.year + start.month - 1), _length(month)
    late = today.day - min(start.day, length)
    if late < 0:
        return whole + late / (max(_length(month - 1) - start.day, 0) + min(start.day, length))
    return whole + late / (max(length - start.day, 0) + min(start.day, _length(month + 1)))


def _length(month: int) -> int:
    """Return the days in a month, which is counted from January of year 0."""
    return _MONTHS[month % 12] + (month % 12 == 1 and isleap(month // 12))


def _weekdays(day: date) -> int:
    """Return the weekdays since 1 January of year 1, which was a Monday."""
    weeks, days = divmod(day.toordinal(), 7)
    return 5 * weeks + min(days, 5)
