"""Finds series that agree better when one is moved by a period or two: a fault of their dates."""

from collections.abc import Sequence

import numpy as np

from api_schemas.base import Notice
from targetrange.arrays import Floats
from targetrange.histories.series.days import is_dated_sunday
from targetrange.histories.series.flaws import notices_of
from targetrange.histories.series.observations import Observations

_FALSE_ALARMS = 1e-3
"""The highest chance of a false alarm in a job whose series are all unrelated."""
_MIN_GAIN = 0.25
_MIN_CORRELATION = 0.5
"""A lagged correlation below this is no fault: oil does lead inflation a little."""
_MIN_PREDICTOR_CORRELATION = 0.8
"""The same bar for a predictor, which is there to lead returns, but never does so this well."""


def shift_notices(
    series: Sequence[Observations], rows: Floats, invested: int, is_daily: bool
) -> list[Notice]:
    """Warn of pairs of series that correlate much better at a lag of one or two periods.

    `rows` are shaped [period, series]. The first `invested` series are assets or the benchmark's.
    """
    columns = [at for at, one in enumerate(series) if one.kind != "levels"]
    if len(columns) < 2:
        return []
    residuals, count = _residuals(rows[:, columns]), len(columns)
    together = residuals.T @ residuals
    bar = np.tanh(np.sqrt(2 * np.log(count**2 / _FALSE_ALARMS) / (len(residuals) - 6)))
    is_predictor = np.array(columns) >= invested
    is_sunday = np.array([is_dated_sunday(series[at].days) for at in columns])
    least = np.where(is_sunday[:, None] & ~is_sunday, 0, _MIN_CORRELATION)
    bars = np.where(is_predictor[:, None] | is_predictor, _MIN_PREDICTOR_CORRELATION, least).clip(
        min=bar
    )
    found = []
    for lag in (1, 2):
        apart = residuals[:-lag].T @ residuals[lag:]
        is_better = (np.abs(apart) > bars) & (np.abs(apart) - np.abs(together) > _MIN_GAIN)
        found += [(-abs(apart[a, b]), a, b, lag) for a, b in np.argwhere(is_better).tolist()]
    flaws: list[Notice] = []
    told: set[int] = set()
    for _, a, b, lag in sorted(found):
        if not {a, b} <= told:
            told |= {a, b}
            pair = [columns[a], columns[b]]
            message = _message(series[pair[0]], series[pair[1]], rows[:, pair], lag, is_daily)
            flaws.append(Notice(code="series_shifted", message=message))
    return notices_of(flaws)


def _residuals(rows: Floats) -> Floats:
    """Return each column's AR(1) residuals, scaled to a norm of 1, with outliers winsorised."""
    winsorised = rows.clip(*np.quantile(rows, [0.025, 0.975], axis=0))
    centred = winsorised - winsorised.mean(axis=0)
    slopes = (centred[1:] * centred[:-1]).sum(axis=0) / ((centred**2).sum(axis=0) + 1e-24)
    residuals = centred[1:] - slopes * centred[:-1]
    return np.asarray(residuals / (np.linalg.norm(residuals, axis=0) + 1e-12))


def _message(early: Observations, late: Observations, pair: Floats, lag: int, daily: bool) -> str:
    now = np.corrcoef(pair[:, 0], pair[:, 1])[0, 1]
    moved = np.corrcoef(pair[:-lag, 0], pair[lag:, 1])[0, 1]
    if is_dated_sunday(early.days) and not is_dated_sunday(late.days):
        cause = f"The rows of {early.name!r} seem to be dated the Sunday that opens their week"
    elif daily:
        cause = (
            f"Either {early.name!r} has local midnights saved in UTC, or its market closes hours "
            "after the other, which a weekly or monthly job would not feel"
        )
    else:
        cause = (
            "One may be dated by the day before or after its period, as are local midnights saved "
            "in UTC and closes dated the next 1st, or be valued late"
        )
    periods = "one period" if lag == 1 else f"{lag} periods"
    return (
        f"{early.name!r} seems to be dated {periods} earlier than {late.name!r}: they correlate "
        f"at {now:z.2f} as joined, and at {moved:z.3f} when shifted. The fitted market misjudges "
        f"their joint risk. {cause}. If the dates are at fault, correct them, or upload "
        f"{early.name!r} with shift={lag} or {late.name!r} with shift=-{lag}."
    )
