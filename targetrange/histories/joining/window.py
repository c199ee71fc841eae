"""The periods that all of a job's series cover, and what each series holds in them."""

from collections.abc import Sequence

import numpy as np

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from targetrange.arrays import Flags, Floats
from targetrange.histories.joining.alignment import Alignment
from targetrange.histories.joining.exclusions import Exclusions
from targetrange.histories.joining.resampling import Track
from targetrange.histories.series.days import iso, rows_a_year, spacing_of
from targetrange.histories.series.flaws import Flaw, find_flaws
from targetrange.histories.series.observations import FLOORS, Observations
from targetrange.histories.series.plausibility import doubt_kind, why_impossible
from targetrange.tables.numbers import UNREADABLE


class CommonWindow:
    def __init__(self, alignment: Alignment, excluded: Exclusions, rate: int | None) -> None:
        """`rate` is the rows a year of a history without dates."""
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

    def _used(self, track: Track) -> Flags:
        return (track.row_periods >= self._first - track.lead) & (track.row_periods <= self._last)

    def check_kind(self, track: Track) -> list[Flaw]:
        series, rate = track.series, self._rate or rows_a_year(track.series.days)
        if not (doubt := doubt_kind(series.where(self._used(track)), rate)):
            return []
        message = f"{series.name!r} {doubt.reason}. Set its kind in market.kinds: {doubt.likely}."
        if doubt.is_certain:
            raise series.fault(message)
        return [Flaw("doubtful_kind", message)]

    def flaws(self, track: Track, is_kept: Flags) -> list[Flaw]:
        """`is_kept` says which of the periods are fitted."""
        used = self._used(track)
        counted = np.isin(track.row_periods[used], self.periods[is_kept])
        return find_flaws(track.series.where(used), self._day_label, self._rate, counted)

    def column(self, track: Track) -> Floats:
        """NaN for the periods that are excluded, or that begin at an excluded price."""
        if not len(self.periods):
            return np.empty(0)
        offset = self._first - track.lead - track.first
        values = track.values[offset : self._last - track.first + 1]
        ends = self._calendar.end_of(np.arange(self._first - track.lead - 1, self._last + 1))
        is_excluded = self._excluded.touch(ends[:-1], ends[1:])
        if len(holes := np.flatnonzero(np.isnan(values) & ~is_excluded)):
            raise self._hole(track, offset + int(holes[0]), len(holes) - 1)
        column = np.diff(np.log(values)) if track.lead else values
        return np.where(is_excluded[track.lead :], np.nan, column)

    def _hole(self, track: Track, slot: int, more: int) -> InvalidRequestError:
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
