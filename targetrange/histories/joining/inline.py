"""From a spec's inline series to one row per period of log returns and levels."""

import numpy as np

from api_schemas.errors import InvalidRequestError
from api_schemas.market import HistoryMarket
from targetrange.arrays import Integers
from targetrange.histories.joining.join import ISO_DATE_WANTED, History, join_series, window_of
from targetrange.histories.joining.needs import Needs
from targetrange.histories.joining.selection import check_source, select_variables
from targetrange.histories.series.days import iso_span
from targetrange.histories.series.observations import Observations


def read_history(spec: HistoryMarket, needs: Needs) -> History:
    """Raises `InvalidRequestError`."""
    check_source(spec)
    if spec.series is None:
        detail = "Only the service holds datasets. Give the history as series."
        raise InvalidRequestError.at("market", "datasets", detail=detail)
    variables = select_variables(spec, needs, spec.series, "the market's series")
    if spec.dates is None:
        days = positions = np.arange(len(spec.series[variables[0]]))
        length, measure = len(days), repr(variables[0])
    else:
        days, positions = _ordered_days(spec, spec.dates)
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
    return join_series(spec, needs, given)


def _ordered_days(spec: HistoryMarket, dates: list[str]) -> tuple[Integers, Integers]:
    """The distinct days in ascending order, and the position of each among `dates`."""
    start, end = window_of(spec)
    positions: dict[int, int] = {}
    for position, text in enumerate(dates):
        try:
            day = iso_span(text)[1]
        except ValueError:
            detail = ISO_DATE_WANTED
            raise InvalidRequestError.at("market", "dates", position, detail=detail) from None
        if positions.setdefault(day, position) != position and start <= day <= end:
            detail = f"{text} is also the date of row {positions[day]}. Keep one row for each date."
            raise InvalidRequestError.at("market", "dates", position, detail=detail)
    days = sorted(positions)
    return np.array(days, np.int64), np.array([positions[day] for day in days], np.int64)
