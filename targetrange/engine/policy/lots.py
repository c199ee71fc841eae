"""Trades in whole lots, as near to those wanted as the cash allows.

Near means a small sum of gaps: the currency by which each order misses its trade. Each order starts
at its own best, and none is raised above that, so what rounding leaves over stays in cash. Money is
in whole numbers of a tiny unit, so that "just enough" is exact.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_MOST_HELD = 4


class Line(NamedTuple):
    """One asset. Orders are in lots, and sales are negative."""

    wanted: float
    best: int
    """The order if cash were no object."""
    least: int
    """The lowest order: the largest sale."""
    smallest: int
    """No order but 0 is of fewer lots."""
    value: int
    """Of a lot."""
    fee: int
    """On a lot."""

    def spends(self, lots: int) -> int:
        return lots * self.value + abs(lots) * self.fee

    def gap(self, lots: int) -> float:
        return abs(lots - self.wanted) * self.value

    def within(self, budget: int) -> int:
        """The largest order that spends no more, whether it is allowed or not."""
        return budget // (self.value + (self.fee if budget > 0 else -self.fee))

    def down_to(self, lots: int) -> int:
        """The nearest allowed order at or below `lots`, or else the lowest."""
        if 0 < abs(lots) < self.smallest:
            lots = 0 if lots > 0 else -self.smallest
        return max(lots, 0 if -self.smallest < self.least < 0 else self.least)

    def up_to(self, lots: int) -> int:
        if 0 < abs(lots) < self.smallest:
            lots = self.smallest if lots > 0 else 0
        return self.down_to(lots)


def whole_lots(lines: Sequence[Line], cash: int, worthwhile: float) -> list[int]:
    """Orders that spend no more than `cash` or, if none do, that raise all that can be raised.

    Each is its trade rounded up or down, unless straying closes gaps of `worthwhile` in all.
    """
    best = [line.best for line in lines]
    if _left(lines, best, cash) >= 0:
        return best
    lots = _funded(lines, cash, rounds_first=True)
    if _left(lines, lots, cash) < 0:
        # As a last resort, positions too small to be worth an order are sold whole.
        lines = [line._replace(smallest=min(line.smallest, -line.least or 1)) for line in lines]
        return _funded(lines, cash, rounds_first=False)
    gaps = _gaps(lines, lots)
    if gaps - _gaps(lines, best) <= worthwhile:
        return lots
    # The coarsest orders are each held a step either way, while the others find the cash.
    coarsest = sorted(range(len(lines)), key=lambda at: -lines[at].value * lines[at].smallest)
    for at in coarsest[:_MOST_HELD]:
        line = lines[at]
        for order in {line.down_to(lots[at] - 1), lots[at], line.up_to(lots[at] + 1), line.best}:
            if order > line.best:
                continue
            held = [*lines[:at], line._replace(best=order, least=order), *lines[at + 1 :]]
            other = _funded(held, cash, rounds_first=False)
            if _left(lines, other, cash) >= 0 and _gaps(lines, other) < gaps - worthwhile:
                lots, gaps, worthwhile = other, _gaps(lines, other), 0
    return lots


def _left(lines: Sequence[Line], lots: list[int], cash: int) -> int:
    return cash - sum(map(Line.spends, lines, lots))


def _gaps(lines: Sequence[Line], lots: list[int]) -> float:
    return sum(map(Line.gap, lines, lots))


def _funded(lines: Sequence[Line], cash: int, *, rounds_first: bool) -> list[int]:
    """Cut where that widens the gaps least for the cash it raises; then give back what is over."""
    lots = [line.best for line in lines]
    left = _left(lines, lots, cash)
    while left < 0:
        cuts = (rounds_first and [*_roundings(lines, lots)]) or [*_cuts(lines, lots, -left)]
        if not cuts:
            return lots
        _, at, order = min(
            (_harm(lines[at], lots[at], order, -left), at, order) for at, order in cuts
        )
        left += lines[at].spends(lots[at]) - lines[at].spends(order)
        lots[at] = order
    cut = [at for at, line in enumerate(lines) if lots[at] < line.best]
    for at in sorted(cut, key=lambda at: -lines[at].gap(lots[at])):
        line = lines[at]
        budget = left + line.spends(lots[at])
        order = line.down_to(min(line.within(budget), line.best))
        if line.gap(order) < line.gap(lots[at]):
            lots[at], left = order, budget - line.spends(order)
    return lots


def _roundings(lines: Sequence[Line], lots: list[int]) -> Iterator[tuple[int, int]]:
    """Orders that were rounded up, and may as well be rounded down."""
    for at, line in enumerate(lines):
        lower = math.floor(line.wanted)
        if lower < lots[at] and line.down_to(lower) == lower:
            yield at, lower


def _cuts(lines: Sequence[Line], lots: list[int], lacking: int) -> Iterator[tuple[int, int]]:
    """For each line: enough, a lot short of enough, and just under the trade."""
    for at, line in enumerate(lines):
        enough = line.within(line.spends(lots[at]) - lacking)
        under = line.down_to(math.floor(line.wanted))
        for order in {line.down_to(enough), line.up_to(enough + 1), under}:
            if order < lots[at]:
                yield at, order


def _harm(line: Line, before: int, after: int, lacking: int) -> float:
    raised = line.spends(before) - line.spends(after)
    return (line.gap(after) - line.gap(before)) / min(raised, lacking)
