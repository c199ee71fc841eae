"""Handles the spans of dates that a spec leaves out of its history."""

from dataclasses import replace

import numpy as np

from api_schemas.errors import InvalidRequestError
from api_schemas.market import HistoryMarket
from targetrange.arrays import Flags, Integers
from targetrange.histories.series.days import iso_span
from targetrange.histories.series.observations import Observations
from targetrange.tables.numbers import UNREADABLE


class Exclusions:
    def __init__(self, spec: HistoryMarket) -> None:
        spans = np.array([_span(text, at) for at, text in enumerate(spec.exclude)], dtype=np.int64)
        self._firsts, self._lasts = np.sort(spans.reshape(-1, 2), axis=0).T

    def touch(self, after: Integers, until: Integers) -> Flags:
        """Tell, for each stretch of days (after, until], whether any of them is excluded."""
        begun = np.searchsorted(self._firsts, until, side="right")
        return np.asarray(begun > np.searchsorted(self._lasts, after, side="right"))

    def masked(self, series: Observations) -> Observations:
        """Mark excluded values as unusable. Their dates stay, so the calendar does not change."""
        is_excluded = self.touch(series.days - 1, series.days)
        return replace(series, values=np.where(is_excluded, UNREADABLE, series.values))


def _span(text: str, position: int) -> tuple[int, int]:
    first, slash, last = (part.strip() for part in text.partition("/"))
    try:
        span = iso_span(first)[0], iso_span(last if slash else first)[1]
    except ValueError:
        detail = "Give an ISO day, month or year, or two as a span: 2020-03-16, 2020-02/2020-04."
        raise InvalidRequestError.at("market", "exclude", position, detail=detail) from None
    if span[0] > span[1]:
        detail = "This span ends before it begins. Swap its dates."
        raise InvalidRequestError.at("market", "exclude", position, detail=detail)
    return span


def spans_of(dates: list[str], is_left_out: Flags) -> list[str]:
    """Write the runs of periods that are left out as `market.exclude` takes them."""
    edges = np.flatnonzero(np.diff(is_left_out, prepend=False, append=False)).reshape(-1, 2)
    return ["/".join(dict.fromkeys([dates[first], dates[stop - 1]])) for first, stop in edges]
