"""Turns a spec's inline series into one row of log returns and levels for each period."""

from dataclasses import replace

import numpy as np

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.market import HistoryMarket
from targetrange.arrays import Integers
from targetrange.histories.joining.join import ISO_DATE_WANTED, History, join_series, window_of
from targetrange.histories.joining.needs import Needs
from targetrange.histories.joining.selection import check_source, select_variables
from targetrange.histories.series.clock import early_rows, time_of
from targetrange.histories.series.days import iso, iso_span
from targetrange.histories.series.observations import Observations


def read_history(spec: HistoryMarket, needs: Needs) -> History:
    """Join the inline series that a job needs. Raises `InvalidRequestError`."""
    check_source(spec)
    if spec.series is None:
        detail = "Only the service holds datasets. Give the history as series."
        raise InvalidRequestError.at("market", "datasets", detail=detail)
    variables = select_variables(spec, needs, spec.series, "the market's series")
    notices: list[Notice] = []
    if spec.dates is None:
        days = positions = np.arange(len(spec.series[variables[0]]))
        length, measure = len(days), repr(variables[0])
    else:
        written, notices = _read_dates(spec.dates)
        days, positions = _ordered_days(spec, written)
        length, measure = len(spec.dates), "dates"
    given = []
    for name in variables:
        values, path = spec.series[name], ("market", "series", name)
        if len(values) != length:
            detail = (
                f"{name!r} has {len(values)} values, and {measure} has {length}. "
                "Give them one length, with null where a value is missing."
            )
            raise InvalidRequestError.at(*path, detail=detail)
        if (kind := spec.kinds.get(name, spec.kind)) is None:
            detail = "Say what the series hold: prices, returns, percent_returns or log_returns."
            raise InvalidRequestError.at("market", "kind", detail=detail)
        ordered = np.array(values, dtype=np.float64)[positions]
        given.append(Observations(name, kind, days, ordered, path, positions))
    history = join_series(spec, needs, given)
    return replace(history, notices=[*notices, *history.notices])


def _read_dates(dates: list[str]) -> tuple[Integers, list[Notice]]:
    days = np.empty(len(dates), np.int64)
    for position, text in enumerate(dates):
        try:
            days[position] = iso_span(text)[1]
        except ValueError:
            detail = ISO_DATE_WANTED
            raise InvalidRequestError.at("market", "dates", position, detail=detail) from None
    if not (early := early_rows(days, list(map(time_of, dates)))).any():
        return days, []
    first = int(early.argmax())
    message = (
        f"The times in dates look like local midnights saved in UTC, so {dates[first]} is read as "
        f"{iso(days[first] + 1)}. If that is wrong, give the days without times."
    )
    return days + early, [Notice(code="times_moved", message=message)]


def _ordered_days(spec: HistoryMarket, written: Integers) -> tuple[Integers, Integers]:
    """Return the distinct days in ascending order, and where each stands among those written."""
    start, end = window_of(spec)
    positions: dict[int, int] = {}
    for position, day in enumerate(written.tolist()):
        if positions.setdefault(day, position) != position and start <= day <= end:
            detail = f"{iso(day)} is also the date of row {positions[day]}. Keep one row for each."
            raise InvalidRequestError.at("market", "dates", position, detail=detail)
    days = sorted(positions)
    return np.array(days, np.int64), np.array([positions[day] for day in days], np.int64)
