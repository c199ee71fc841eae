"""Joins series into one row per period, over the window that they all cover."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.market import HistoryMarket
from targetrange.arrays import Floats
from targetrange.histories.joining.alignment import Alignment, align_dates, align_rows
from targetrange.histories.joining.needs import Needs
from targetrange.histories.joining.resampling import Track
from targetrange.histories.joining.selection import require_enough
from targetrange.histories.series.days import iso, iso_span, rows_a_year, spacing_of
from targetrange.histories.series.observations import FLOORS, UNREADABLE, Observations
from targetrange.histories.series.plausibility import doubt_kind

ISO_DATE_WANTED = "Give an ISO date, such as 2016-03-31 or 2016-03."


@dataclass(frozen=True)
class History:
    variables: list[str]
    """In the order of `Market.variables`."""
    rows: Floats
    """[period, variable]: log returns, or levels."""
    dates: list[str]
    """The last day of each period, ISO. Empty for a history without dates."""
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
    series = [_within_window(spec, needs, one) for one in given]
    alignment = align_dates(series, needs.periods_per_year) if is_dated else align_rows(series)
    window = _CommonWindow(alignment, is_dated)
    notices = []
    for track in alignment.tracks:
        rate = rows_a_year(track.series.days) if is_dated else needs.periods_per_year
        notices += window.check_kind(track, rate)
    columns = [window.column(track) for track in alignment.tracks]
    require_enough(spec, needs, len(window.periods), window.limits())
    notices += [*window.costs(), *alignment.notices]
    if is_dated:
        notices += window.blank_returns(given)
    return History(
        variables=[one.name for one in series],
        rows=np.column_stack(columns),
        dates=[iso(day) for day in alignment.calendar.end_of(window.periods)] if is_dated else [],
        is_level=[one.kind == "levels" for one in series],
        notices=notices,
    )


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


class _CommonWindow:
    def __init__(self, alignment: Alignment, is_dated: bool) -> None:
        self._calendar, self._tracks = alignment.calendar, alignment.tracks
        self._is_dated = is_dated
        self._latest = max(self._tracks, key=lambda track: track.first + track.lead)
        self._earliest = min(self._tracks, key=lambda track: track.last)
        self._first, self._last = self._latest.first + self._latest.lead, self._earliest.last
        self.periods = np.arange(self._first, self._last + 1)

    def _label(self, period: int) -> str:
        return self._day_label(self._calendar.end_of(np.array([period]))[0])

    def _day_label(self, day: int) -> str:
        return iso(day) if self._is_dated else f"row {day}"

    def check_kind(self, track: Track, rate: float) -> list[Notice]:
        series = track.series
        used = (track.row_periods >= self._first - track.lead) & (track.row_periods <= self._last)
        if not (doubt := doubt_kind(series.values[used], series.kind, rate)):
            return []
        message = f"{series.name!r} {doubt.reason}. Set its kind in market.kinds: {doubt.likely}."
        if doubt.is_certain:
            raise series.fault(message)
        return [Notice(code="doubtful_kind", message=message)]

    def column(self, track: Track) -> Floats:
        if not len(self.periods):
            return np.empty(0)
        offset = self._first - track.lead - track.first
        values = track.values[offset : self._last - track.first + 1]
        if len(holes := np.flatnonzero(np.isnan(values))):
            raise self._hole(track, offset + int(holes[0]), len(holes) - 1)
        return np.diff(np.log(values)) if track.lead else values

    def _hole(self, track: Track, slot: int, more: int) -> InvalidRequestError:
        series, period = track.series, track.first + slot
        others = f" ({more} later periods are missing or flawed too)" if more else ""
        escape = ", or move market.start or market.end past it" if self._is_dated else ""
        if (row := int(track.flawed_rows[slot])) < 0:
            where = "the period ending " if self._is_dated else ""
            extent = "is missing values in" if period in track.row_periods else "has no value for"
            return series.fault(
                f"{series.name!r} {extent} {where}{self._label(period)}{others}, and gaps are "
                f"never filled. Add the data{escape}."
            )
        value, floor = series.values[row], FLOORS[series.kind]
        if value == UNREADABLE:
            flaw = "has no one readable number (see the dataset's notes)"
        elif value <= floor:
            flaw = f"is {value:g}, but {series.kind} must be above {floor:g},"
        elif series.is_usable[row]:
            flaw = "has a second return for the same period"
        else:
            flaw = f"is {value:g}, too large to compute with,"
        day = self._day_label(series.days[row])
        return series.fault(f"{series.name!r} {flaw} on {day}{others}. Correct it{escape}.", row)

    def limits(self) -> str:
        """Which series bound the window, if they differ."""
        latest, earliest = self._latest, self._earliest
        limits = []
        # Levels have a row more than the returns of the prices beside them, which is no loss.
        if any(track.first + track.lead < latest.first for track in self._tracks):
            limits.append(f"{latest.series.name!r} starts at {self._label(latest.first)}")
        if any(track.last > earliest.last for track in self._tracks):
            limits.append(f"{earliest.series.name!r} ends at {self._label(earliest.last)}")
        return " and ".join(limits)

    def costs(self) -> list[Notice]:
        found = {}
        if limits := self.limits():
            lost = ", ".join(
                f"{track.series.name!r} loses {count}"
                for track in self._tracks
                if (count := len(track.values) - track.lead - len(self.periods))
            )
            found["common_window"] = (
                f"Only the {len(self.periods)} periods that all series cover are used, "
                f"{self._label(self._first)} to {self._label(self._last)}, since {limits}. "
                f"Of their own periods, {lost}."
            )
        for track in self._tracks:
            name, days = track.series.name, track.series.days
            if track.unfinished == self._last + 1:
                found["unfinished_period"] = (
                    f"The last period, ending {self._label(track.unfinished)}, is unfinished and "
                    f"was dropped: {name!r} stops on {iso(days[-1])}."
                )
            if track.partial == self._first - 1:
                found["partial_first_period"] = (
                    f"The first period, ending {self._label(track.partial)}, is incomplete and "
                    f"was dropped: the returns of {name!r} begin on {iso(days[0])}."
                )
        return [Notice(code=code, message=message) for code, message in found.items()]

    def blank_returns(self, given: Sequence[Observations]) -> list[Notice]:
        """Among daily returns, a blank may be a holiday or a return that was lost."""
        eve, end = self._calendar.end_of(np.array([self._first - 1, self._last]))
        facts = []
        for series in given:
            blanks = series.days[np.isnan(series.values)]
            blanks = blanks[(blanks > eve) & (blanks <= end)]
            if series.is_return and len(blanks) and spacing_of(series.observed().days) <= 4:
                facts.append(f"{series.name!r} on {len(blanks)}, first {iso(blanks[0])}")
        message = (
            f"Daily returns are blank on some days: {'; '.join(facts)}. These are taken as days "
            "without trading. If the market was open, add the returns, or give prices."
        )
        return [Notice(code="blank_returns", message=message)] if facts else []
