"""Joins series into one row per period, over the window that they all cover."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.market import HistoryMarket
from targetrange.arrays import Flags, Floats
from targetrange.histories.joining.alignment import align_dates, align_rows
from targetrange.histories.joining.exclusions import Exclusions, spans_of
from targetrange.histories.joining.needs import Needs
from targetrange.histories.joining.selection import require_enough
from targetrange.histories.joining.shifts import shift_notices
from targetrange.histories.joining.window import CommonWindow
from targetrange.histories.series.days import iso, iso_span
from targetrange.histories.series.flaws import notices_of
from targetrange.histories.series.observations import Observations

ISO_DATE_WANTED = "Give an ISO date, such as 2016-03-31 or 2016-03."


@dataclass(frozen=True)
class History:
    variables: list[str]
    """In the order of `Market.variables`."""
    rows: Floats
    """[period, variable]: log returns, or levels."""
    dates: list[str]
    """The last day of each period, ISO. Empty for a history without dates."""
    left_out: list[str]
    """The same of the periods that `market.exclude` took away, which have no row."""
    follows: Flags
    """For each row after the first, whether its period comes straight after the last row's."""
    is_level: list[bool]
    notices: list[Notice]


def window_of(spec: HistoryMarket) -> tuple[float, float]:
    """The first and last day that the spec allows."""
    edges = [-np.inf, np.inf]
    for side, field in enumerate(("start", "end")):
        if (text := getattr(spec, field)) is not None:
            try:
                edges[side] = iso_span(text)[side]
            except ValueError:
                raise InvalidRequestError.at("market", field, detail=ISO_DATE_WANTED) from None
    if edges[0] > edges[1]:
        detail = f"This is after the end, {spec.end}. Swap them."
        raise InvalidRequestError.at("market", "start", detail=detail)
    return edges[0], edges[1]


def join_series(spec: HistoryMarket, needs: Needs, given: Sequence[Observations]) -> History:
    """`given` are the job's variables, in order. Raises `InvalidRequestError`."""
    is_dated = spec.datasets is not None or spec.dates is not None
    excluded = Exclusions(spec)
    given = [excluded.blot(one) for one in given]
    series = [_within_window(spec, needs, one) for one in given]
    per_year = needs.periods_per_year
    alignment = align_dates(series, per_year, excluded) if is_dated else align_rows(series)
    window = CommonWindow(alignment, excluded, None if is_dated else per_year)
    doubts = [doubt for track in alignment.tracks for doubt in window.check_kind(track)]
    rows = np.column_stack([window.column(track) for track in alignment.tracks])
    is_kept = ~np.isnan(rows.sum(axis=1))
    follows = np.diff(window.periods[is_kept]) == 1
    usable = is_kept.sum() - (~follows).sum() * (spec.dynamics == "var")
    require_enough(spec, needs, int(usable), window.limits())
    flaws = [flaw for track in alignment.tracks for flaw in window.flaws(track, is_kept)]
    notices = [
        *notices_of(doubts + flaws),
        *shift_notices(series, rows[is_kept], len(needs.returns), per_year > 52),
        *window.costs(),
        *alignment.notices,
    ]
    dates = [iso(day) for day in alignment.calendar.end_of(window.periods)] if is_dated else []
    if is_dated:
        notices += [*window.blank_returns(given), *_left_out(dates, ~is_kept)]
    return History(
        variables=[one.name for one in series],
        rows=rows[is_kept],
        dates=list(compress(dates, is_kept)),
        left_out=list(compress(dates, ~is_kept)),
        follows=follows,
        is_level=[one.kind == "levels" for one in series],
        notices=notices,
    )


def _left_out(dates: list[str], is_left_out: Flags) -> list[Notice]:
    spans = spans_of(dates, is_left_out)
    message = (
        f"market.exclude leaves out {is_left_out.sum()} of {len(dates)} periods, for all series: "
        f"those ending {', '.join(spans[:8])}{' and more' * (len(spans) > 8)}. Neither the fit "
        "nor a backtest sees them, so a true loss among them is missing from every figure."
    )
    return [Notice(code="periods_left_out", message=message)] if spans else []


def _within_window(spec: HistoryMarket, needs: Needs, given: Observations) -> Observations:
    if given.kind == "levels" and given.name in needs.returns:
        detail = (
            f"{given.name!r} is of kind levels, which have no return to invest in or to track. "
            "Declare it as prices or returns in market.kinds, or use it only as a predictor."
        )
        if given.name in needs.assets:
            raise InvalidRequestError.at("assets", needs.assets.index(given.name), detail=detail)
        raise InvalidRequestError.at("benchmark", "weights", given.name, detail=detail)
    series = given.observed()
    if not len(series.days):
        raise series.fault(f"{series.name!r} has no values. Give some, or leave it out of the job.")
    start, end = window_of(spec)
    inside = series.where((series.days >= start) & (series.days <= end))
    if not len(inside.days):
        detail = (
            f"{series.name!r} runs from {iso(series.days[0])} to {iso(series.days[-1])}, and has "
            "no values from start to end. Widen the window."
        )
        raise InvalidRequestError.at(
            "market", "start" if series.days[-1] < start else "end", detail=detail
        )
    return inside
