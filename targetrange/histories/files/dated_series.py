"""Describes each series of a file, and checks it against the kind that it is declared to be."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from api_schemas.base import Notice
from api_schemas.dataset import DatasetSeries
from api_schemas.errors import InvalidRequestError
from targetrange.arrays import Floats, Integers
from targetrange.histories.series.days import DAYS_A_YEAR, Months, iso, own_calendar, rows_a_year
from targetrange.histories.series.flaws import find_flaws
from targetrange.histories.series.observations import FLOORS, Observations
from targetrange.histories.series.plausibility import Doubt, doubt_kind, why_impossible
from targetrange.tables.numbers import UNREADABLE
from targetrange.tables.reading import Reading, listed, quoted

_MAX_NOTED = 10


@dataclass(frozen=True, kw_only=True)
class Series(Observations):
    """A series of a file. Its values are NaN where missing, and may be `UNREADABLE`."""

    precision: int
    """The length of its dates as ISO text."""
    has_percent_signs: bool

    def describe(self) -> DatasetSeries:
        observed = np.isfinite(self.values)
        seen = self.days[observed]
        first, last = (float(self.values[at]) if observed[at] else None for at in (0, -1))
        described = DatasetSeries(
            name=self.name,
            kind=self.kind,
            observations=len(seen),
            missing=len(self.days) - len(seen),
            first_date=self.date(self.days[0]),
            last_date=self.date(self.days[-1]),
            first_value=first,
            last_value=last,
            first_observed_date=self.date(seen[0]) if len(seen) else None,
            last_observed_date=self.date(seen[-1]) if len(seen) else None,
        )
        return described.model_copy(update=self._figures())

    def _figures(self) -> dict[str, float | str]:
        """Work out the annual return, volatility and worst row, skipping unusable values."""
        usable = self.where(self.is_usable)
        if self.kind == "levels" or len(usable.days) < 3:
            return {}
        days, first = usable.days, int(not self.is_return)
        steps, span = usable.log_steps()[first:], int(days[-1] - days[0])
        rate = (len(days) - 1) * DAYS_A_YEAR / span
        if own := own_calendar(days):
            exact = (12 if isinstance(own, Months) else 52) / own.length
            rate = exact if self.is_return or abs(rate / exact - 1) < 0.01 else rate
        return {
            "annual_return": float(np.expm1(min(steps.mean() * rate, 700))),
            "volatility": float(steps.std() * np.sqrt(rate)),
            "worst_return": float(np.expm1(min(steps.min(), 700))),
            "worst_date": self.date(days[first + steps.argmin()]),
        }

    def date(self, day: int) -> str:
        return iso(day)[: self.precision]


def one_per_day(days: Integers, values: Floats) -> tuple[Integers, Floats, Integers]:
    """Return the distinct days in order, their values, and the days whose values conflict."""
    order = np.argsort(days, kind="stable")
    distinct, starts = np.unique(days[order], return_index=True)
    low, high = (pick.reduceat(values[order], starts) for pick in (np.fmin, np.fmax))
    return distinct, np.where(low < high, UNREADABLE, low), distinct[low < high]


def check_series(series: Sequence[Series], reading: Reading) -> list[Notice]:
    """List the flaws of a file's series, and refuse a file that is mostly of another kind.

    If only a few series are of another kind, it is a job that uses them that is refused.
    """
    filled = [one for one in series if np.isfinite(one.values).any()]
    if not filled:
        detail = f"There are no values in {listed(one.name for one in series)}. Choose a column."
        raise InvalidRequestError.at("column", detail=detail)
    doubts = [(one, doubt) for one in filled if (doubt := _doubt(one))]
    certain = [(one, doubt) for one, doubt in doubts if doubt.is_certain]
    if len(certain) >= 0.75 * len(filled):
        one, doubt = certain[0]
        parameter = "kinds" if one.name in reading.options.kinds_by_name else "kind"
        detail = f"{quoted(one.name)} {doubt.reason}. Set {parameter} to {doubt.likely}."
        if len(filled) > 1:
            detail += " Series that differ from the rest are declared with kinds=NAME:KIND."
        raise InvalidRequestError.at(parameter, detail=detail)
    flaws = []
    for one, doubt in doubts:
        message = (
            f"{quoted(one.name)} {doubt.reason}. Before a job uses it, declare it with "
            f"kinds=NAME:KIND or in market.kinds: {doubt.likely}."
        )
        flaws.append(Notice(code="doubtful_kind", message=message))
    doubted = {one.name for one, _ in certain}
    credible = [one.observed() for one in filled if one.name not in doubted]
    _note_impossible(credible, reading)
    return flaws + [flaw for one in credible for flaw in find_flaws(one, one.date)]


def _doubt(series: Series) -> Doubt | None:
    if series.kind == "prices" and series.has_percent_signs:
        likely = "percent_returns (or levels, for a yield)"
        return Doubt("is declared as prices, but is written with percent signs", likely)
    rate = rows_a_year(series.days[np.isfinite(series.values)])
    return doubt_kind(series, rate)


def _note_impossible(series: Sequence[Series], reading: Reading) -> None:
    flawed = [(one, rows) for one in series if len(rows := _impossible_rows(one))]
    for one, rows in flawed[:_MAX_NOTED]:
        more = f", as are {len(rows) - 1} later values" if len(rows) > 1 else ""
        reading.note(
            f"{quoted(one.name)} is {one.values[rows[0]]:g} on {one.date(one.days[rows[0]])}, "
            f"impossible for {one.kind}{more}. {why_impossible(one, rows[0], one.date)}"
            "A job that needs such a value is refused"
        )


def _impossible_rows(series: Series) -> Integers:
    return np.flatnonzero(series.values <= FLOORS[series.kind])
