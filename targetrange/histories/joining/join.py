"""Joins series into one row per period, over the window that they all cover."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.market import HistoryMarket
from targetrange.arrays import Flags, Floats
from targetrange.histories.joining.exclusions import Exclusions, spans_of
from targetrange.histories.joining.needs import Needs
from targetrange.histories.joining.resampling import Alignment, Resampled, align_dates, align_rows
from targetrange.histories.joining.selection import require_enough
from targetrange.histories.joining.shifts import shift_notices
from targetrange.histories.series.days import iso, iso_span, rows_a_year, spacing_of
from targetrange.histories.series.flaws import find_flaws, notices_of
from targetrange.histories.series.observations import FLOORS, Observations
from targetrange.histories.series.plausibility import doubt_kind, why_impossible
from targetrange.tables.numbers import UNREADABLE

ISO_DATE_WANTED = "Give an ISO date, such as 2016-03-31 or 2016-03."


@dataclass(frozen=True)
class History:
    variables: list[str]
    """The names of the series, in the order of `Market.variables`."""
    rows: Floats
    """Log returns or levels, shaped [period, variable]."""
    dates: list[str]
    """The last day of each period, as ISO text. A history without dates has none."""
    left_out: list[str]
    """The last days of the periods that `market.exclude` took away, which have no row."""
    follows: Flags
    """For each row after the first, whether its period comes straight after the last row's."""
    is_level: list[bool]
    notices: list[Notice]


def window_of(spec: HistoryMarket) -> tuple[float, float]:
    """Return the first and last day that the spec allows, which are infinite by default."""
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
    """Join the job's variables, `given` in order. Raises `InvalidRequestError`."""
    is_dated = spec.datasets is not None or spec.dates is not None
    excluded = Exclusions(spec)
    given = [excluded.masked(one) for one in given]
    series = [_within_window(spec, needs, one) for one in given]
    per_year = needs.periods_per_year
    alignment = align_dates(series, per_year, excluded) if is_dated else align_rows(series)
    window = CommonWindow(alignment, excluded, None if is_dated else per_year)
    doubts = [doubt for track in alignment.tracks for doubt in window.check_kind(track)]
    rows = np.column_stack([window.column(track) for track in alignment.tracks])
    is_kept = ~np.isnan(rows.sum(axis=1))
    follows = np.diff(window.periods[is_kept]) == 1
    usable = is_kept.sum() - (~follows).sum() * (spec.dynamics == "var")
    require_enough(spec, needs, int(usable), window.limiting_series())
    flaws = [flaw for track in alignment.tracks for flaw in window.flaws(track, is_kept)]
    notices = [
        *notices_of(doubts + flaws),
        *shift_notices(series, rows[is_kept], len(needs.returns), per_year > 52),
        *window.dropped_periods(),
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


class CommonWindow:
    """The periods that all of a job's series cover, and what each series holds in them."""

    def __init__(self, alignment: Alignment, excluded: Exclusions, rate: int | None) -> None:
        """Find the window. `rate` is the rows in a year if there are no dates, and else None."""
        self._calendar, self._tracks = alignment.calendar, alignment.tracks
        self._excluded, self._rate, self._is_dated = excluded, rate, rate is None
        self._latest = max(self._tracks, key=lambda track: track.first + track.lead)
        self._earliest = min(self._tracks, key=lambda track: track.last)
        self._first, self._last = self._latest.first + self._latest.lead, self._earliest.last
        self.periods = np.arange(self._first, self._last + 1)

    def _label(self, period: int) -> str:
        return self._day_label(self._calendar.end_of(np.array([period]))[0])

    def _day_label(self, day: int) -> str:
        return iso(day) if self._is_dated else f"row {day}"

    def _used(self, track: Resampled) -> Flags:
        return (track.row_periods >= self._first - track.lead) & (track.row_periods <= self._last)

    def check_kind(self, track: Resampled) -> list[Notice]:
        series, rate = track.series, self._rate or rows_a_year(track.series.days)
        if not (doubt := doubt_kind(series.where(self._used(track)), rate)):
            return []
        message = f"{series.name!r} {doubt.reason}. Set its kind in market.kinds: {doubt.likely}."
        if doubt.is_certain:
            raise series.fault(message)
        return [Notice(code="doubtful_kind", message=message)]

    def flaws(self, track: Resampled, is_kept: Flags) -> list[Notice]:
        """Find a series' flaws in the periods that are fitted, which `is_kept` marks."""
        used = self._used(track)
        counted = np.isin(track.row_periods[used], self.periods[is_kept])
        return find_flaws(track.series.where(used), self._day_label, self._rate, counted)

    def column(self, track: Resampled) -> Floats:
        """Return a log return or level for each period, or raise if one is missing.

        It is NaN for the periods that are excluded, or that begin at an excluded price.
        """
        if not len(self.periods):
            return np.empty(0)
        offset = self._first - track.lead - track.first
        values = track.values[offset : self._last - track.first + 1]
        ends = self._calendar.end_of(np.arange(self._first - track.lead - 1, self._last + 1))
        is_excluded = self._excluded.touch(ends[:-1], ends[1:])
        if len(holes := np.flatnonzero(np.isnan(values) & ~is_excluded)):
            raise self._gap_error(track, offset + int(holes[0]), len(holes) - 1)
        column = np.diff(np.log(values)) if track.lead else values
        return np.where(is_excluded[track.lead :], np.nan, column)

    def _gap_error(self, track: Resampled, slot: int, more: int) -> InvalidRequestError:
        series, period = track.series, track.first + slot
        others = f" ({more} later periods are missing or flawed too)" if more else ""
        escape = ", or leave it out with market.start, end or exclude" if self._is_dated else ""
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
        cause = why_impossible(series, row, self._day_label)
        detail = f"{series.name!r} {flaw} on {day}{others}. {cause}Correct it{escape}."
        return series.fault(detail, row)

    def limiting_series(self) -> str:
        """Say in words which series start late or end early, if any do."""
        latest, earliest = self._latest, self._earliest
        limits = []
        # Levels have a row more than the returns of the prices beside them, which is no loss.
        if any(track.first + track.lead < latest.first for track in self._tracks):
            limits.append(f"{latest.series.name!r} starts at {self._label(latest.first)}")
        if any(track.last > earliest.last for track in self._tracks):
            limits.append(f"{earliest.series.name!r} ends at {self._label(earliest.last)}")
        return " and ".join(limits)

    def dropped_periods(self) -> list[Notice]:
        """Warn of the periods that were dropped to make the window."""
        found = {}
        if limits := self.limiting_series():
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
        """Warn of blanks among daily returns, which may be holidays or lost returns."""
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
