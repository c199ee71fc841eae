"""Finds signs of a broken history: bad ticks, changes of unit, splits and stale values.

A step is a log return from one row to the next. It is judged against the series' own steps, both
overall and nearby, so that a crash or a cryptocurrency is not held to the standard of a bond. A
flaw is only ever reported: a true history can look broken, and only its owner knows.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from api_schemas.base import Notice
from targetrange.arrays import Flags, Floats
from targetrange.histories.series.days import LONGEST_CLOSURE, rows_a_year
from targetrange.histories.series.observations import Observations

_MIN_STEPS = 6
_NEARBY = 12
_MAX_MESSAGES = 8
_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])
_UNITS = np.array([1e2, 1e3, 1e4, 1e6])
# Annual volatilities.
_CASH, _SPECULATIVE = 0.015, 0.4


def find_flaws(
    series: Observations,
    label: Callable[[int], str],
    rate: float | None = None,
    counted: Flags | None = None,
) -> list[Notice]:
    """List the flaws of a series that has no NaN, in the steps that end in a `counted` row.

    `label` writes a day for a message. `rate` is the rows in a year, for a series without dates.
    """
    steps = _Steps(series, label, rate, counted)
    if len(steps.sizes) < _MIN_STEPS:
        return []
    if series.kind == "levels":  # Rates do stand still, and near 0 they multiply.
        return list(steps.jumps(least=np.log(50))) if (series.values > 0).all() else []
    return list(steps.rescaling()) or [*steps.jumps(least=0.14), *steps.stale_runs()]


def notices_of(flaws: Iterable[Notice]) -> list[Notice]:
    """Gather flaws into one warning for each code."""
    by_code: dict[str, list[str]] = {}
    for flaw in flaws:
        by_code.setdefault(flaw.code, []).append(flaw.message)
    notices = []
    for code, messages in by_code.items():
        if (rest := len(messages) - _MAX_MESSAGES) > 0:
            messages[_MAX_MESSAGES:] = [f"There are {rest} more like these."]
        notices.append(Notice(code=code, message=" ".join(messages)))
    return notices


def _scale(steps: Floats) -> float:
    """Estimate the standard deviation of normal steps from the 75% quantile of their deviations."""
    return float(np.quantile(np.abs(steps - np.median(steps)), 0.75, method="lower")) / 1.15


def _times(step: float) -> str:
    factor = np.exp(min(abs(step), 50))
    rounded = f"{float(f'{factor:.2g}'):,g}"
    return f"about {rounded} times" if step > 0 else f"about 1/{rounded} of"


class _Steps:
    def __init__(
        self,
        series: Observations,
        label: Callable[[int], str],
        rate: float | None,
        counted: Flags | None,
    ) -> None:
        self._series, self._label, self._is_dated = series, label, rate is None
        self._rate = rate or rows_a_year(series.days)
        sizes = series.log_steps()
        self._rows = np.flatnonzero(np.isfinite(sizes) & (True if counted is None else counted))
        self.sizes = sizes[self._rows]

    def _date(self, step: int) -> str:
        return self._label(int(self._series.days[self._rows[step]]))

    def _flaw(self, code: str, fact: str, mend: str, first: int, last: int) -> Notice:
        if self._is_dated:
            span = "/".join(dict.fromkeys([self._date(first), self._date(last)]))
            mend += f', or leave it out with market.exclude: ["{span}"]'
        return Notice(code=code, message=f"{self._series.name!r} {fact}. {mend}.")

    def jumps(self, least: float) -> Iterator[Notice]:
        """Yield spikes, splits and changes of unit, among the steps larger than `least`."""
        sizes, overall = self.sizes, max(_scale(self.sizes), 1e-4)
        threshold = max(least, min(5 * overall, np.log(30)))
        explained = -1
        for at in np.flatnonzero(np.abs(sizes) > threshold).tolist():
            if at <= explained:
                continue
            scale = max(overall, _scale(sizes[max(at - _NEARBY, 0) : at + _NEARBY + 1]))
            if self._series.kind == "levels" and scale > 0.2:
                continue
            if back := self._reversal(at, scale):
                explained = back
                fact = (
                    f"is {_times(sizes[at])} its neighbours on {self._date(at)}, and back on "
                    f"{self._date(back)}: a spike, most likely a bad tick or a slip of unit"
                )
                last = back if self._series.is_return else back - 1
                yield self._flaw("suspect_jump", fact, "Correct it", at, last)
            elif cause := self._cause(at, scale):
                move = "rises" if sizes[at] > 0 else "falls"
                fact = f"{move} to {_times(sizes[at])} its level on {self._date(at)}, like {cause}"
                yield self._flaw("suspect_jump", fact, "Unless that is true, correct it", at, at)

    def _reversal(self, at: int, scale: float) -> int | None:
        """Find the step that undoes this one within three rows, if any does."""
        size = self.sizes[at]
        if abs(size) < min(8 * scale, np.log(30)):
            return None
        for back in range(at + 1, min(at + 4, len(self.sizes))):
            if abs(size + self.sizes[back]) < min(abs(size) / 4, 4 * scale + 0.01):
                return back
        return None

    def _cause(self, at: int, scale: float) -> str | None:
        """Name the likely cause of a lasting jump, or return None if it may be a true move."""
        size = self.sizes[at]
        factor, scales = np.exp(min(abs(size), 50)), abs(size) / scale
        slack = min(3 * scale + 0.01, 0.4)
        if np.abs(np.log(_UNITS) - abs(size)).min() < slack + 0.1:
            return "a change of unit, as between pence and pounds"
        split = _SPLITS[np.abs(np.log(_SPLITS) - abs(size)).argmin()]
        is_split = abs(np.log(split) - abs(size)) < slack
        is_calm = scale * np.sqrt(self._rate) < _SPECULATIVE
        if size > 0:  # Coins and small stocks do multiply.
            is_suspect = (factor > 8 and scales > 6) or (is_calm and factor > 1.8 and scales > 12)
        elif split == 1.5:  # Crashes are as deep, so only a day's fall of just a third counts.
            is_suspect = self._rate > 200 and scales > 12 and abs(np.log(1.5) + size) < 0.025
        else:
            # Coins do halve, and published returns have mostly been adjusted already.
            bar = 6 if factor > 3.5 or (is_calm and not self._series.is_return) else 12
            is_suspect = scales > bar and (factor > 2.5 or (is_split and factor > 1.8))
        # A crash comes amid other large moves, or in a series that can also leap the other way.
        runner_up = np.sort(np.abs(self.sizes[max(at - 3, 0) : at + 4]))[-2]
        is_turbulent = runner_up > max(abs(size) / 2.5, 3 * scale)
        if factor < 3.5 and (is_turbulent or (self.sizes / -size).max() > 2 / 3):
            return None
        if not (is_suspect or factor > 30):
            return None
        if not is_split:
            return "a bad value, or a change of unit or base"
        kind = f"{split:g}-for-1 split" if size < 0 else f"1-for-{split:g} reverse split"
        if self._series.is_return:
            return f"an unadjusted {kind} or a bad value"
        return f"an unadjusted {kind}" + " or a change of unit" * int(split == 10)

    def rescaling(self) -> Iterator[Notice]:
        """Yield a flaw if returns are decimals in one part and percents in the other."""
        moving = np.flatnonzero(self.sizes)
        if not self._series.is_return or len(moving) < 3 * _MIN_STEPS:
            return
        logs = np.log(np.abs(self.sizes[moving]))
        cut = int(np.abs(np.cumsum(logs - logs.mean())).argmax()) + 1
        parts = np.split(self.sizes[moving], [cut])
        # The returns of cash do change a hundredfold, but are seldom negative.
        if any(len(part) < _MIN_STEPS or (part < 0).mean() < 0.15 for part in parts):
            return
        if abs(change := np.median(logs[cut:]) - np.median(logs[:cut])) > np.log(30):
            at = int(moving[cut])
            fact = (
                f"has returns of {_times(change)} their earlier size from {self._date(at)}, like "
                "a change of unit between decimals and percents"
            )
            span = (at, -1) if change < 0 else (0, at - 1)
            yield self._flaw("suspect_jump", fact, "Write both parts in one unit", *span)

    def stale_runs(self) -> Iterator[Notice]:
        """Yield the runs of unchanged values that are too long to be chance or a holiday."""
        sizes, series = self.sizes, self._series
        is_still = sizes == 0
        if series.is_return:
            is_still[1:] |= sizes[1:] == sizes[:-1]
        moves = np.abs(sizes[~is_still])
        if len(moves) < _MIN_STEPS or _scale(sizes[~is_still]) * np.sqrt(self._rate) < _CASH:
            return
        edges = np.flatnonzero(np.diff(is_still, prepend=False, append=False)).reshape(-1, 2)
        is_found = False
        for first, stop in edges[edges[:, 1] - edges[:, 0] >= 3].tolist():
            length = stop - first
            # Rounded values stand still by chance, about as often as they do around this run.
            reach = max(2 * length, 4 * _NEARBY)
            around = np.append(is_still[max(first - reach, 0) : first], is_still[stop:][:reach])
            chance = (around.sum() + 1) / (len(around) + 2)
            days = series.days[self._rows[stop - 1]] - series.days[self._rows[first]]
            is_holiday = self._rate > 200 and days <= LONGEST_CLOSURE
            if len(sizes) * chance**length < 1e-3 and not is_holiday:
                is_found = True
                yield self._stale_run(first, stop - 1)
        if not is_found and is_still.mean() > 0.6 and np.median(moves) > 4 * moves.min():
            fact = (
                f"moves in only {len(moves)} of {len(sizes)} rows, and stands still first on "
                f"{self._date(int(is_still.argmax()))}, as if coarser data were filled forward"
            )
            mend = "Give only the rows that were observed, and a period that suits them"
            yield Notice(code="stale_values", message=f"{series.name!r} {fact}. {mend}.")

    def _stale_run(self, first: int, last: int) -> Notice:
        series = self._series
        value = series.values[self._rows[last]]
        state = f"is exactly {value:g}" if series.is_return else f"stands at {value:.10g}"
        # A price or a repeated return was first written a row before it stood still.
        since = self._label(int(series.days[self._rows[first] - bool(value)]))
        cause = "not yet launched" if first == 0 else "frozen or filled forward"
        fact = (
            f"{state} from {since} until {self._date(last)}, as if {cause}, which understates "
            f"its risk ({last - first + 1} rows)"
        )
        return self._flaw("stale_values", fact, "Give the true values", first, last)
