"""Rounds trades to whole lots, as near to those wanted as the cash allows.

An order's *gap* is the currency by which it misses its trade, and a greedy search keeps the sum of
the gaps small. Each order starts at its own best and is never raised above that, so what rounding
leaves over stays in cash. Money is in integers of a tiny unit, so that "just enough" is exact.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_MOST_FIXED = 4


class OrderLine(NamedTuple):
    """The orders that one asset allows. Orders are in lots, and sales are negative."""

    wanted: float
    """The policy's trade, before rounding."""
    best: int
    """The order if cash were no object."""
    least: int
    """The lowest order, which is the largest sale."""
    smallest: int
    """The fewest lots that are worth an order."""
    value: int
    """The price of one lot."""
    fee: int
    """The cost of trading one lot."""

    def spends(self, lots: int) -> int:
        return lots * self.value + abs(lots) * self.fee

    def gap(self, lots: int) -> float:
        return abs(lots - self.wanted) * self.value

    def within(self, budget: int) -> int:
        """Return the largest order that spends at most `budget`, whether allowed or not."""
        return budget // (self.value + (self.fee if budget > 0 else -self.fee))

    def down_to(self, lots: int) -> int:
        """Return the nearest allowed order at or below `lots`, or else the lowest."""
        if 0 < abs(lots) < self.smallest:
            lots = 0 if lots > 0 else -self.smallest
        return max(lots, 0 if -self.smallest < self.least < 0 else self.least)

    def up_to(self, lots: int) -> int:
        """Return the nearest allowed order at or above `lots`."""
        if 0 < abs(lots) < self.smallest:
            lots = self.smallest if lots > 0 else 0
        return self.down_to(lots)


def whole_lots(lines: Sequence[OrderLine], cash: int, worthwhile: float) -> list[int]:
    """Return orders that spend at most `cash` or, if none do, that raise all that can be raised.

    Each is its trade rounded up or down, unless other orders cut the total gap by `worthwhile`.
    """
    best = [line.best for line in lines]
    if _cash_left(lines, best, cash) >= 0:
        return best
    lots = _funded(lines, cash, rounds_first=True)
    if _cash_left(lines, lots, cash) < 0:
        # As a last resort, positions too small to be worth an order are sold whole.
        lines = [line._replace(smallest=min(line.smallest, -line.least or 1)) for line in lines]
        return _funded(lines, cash, rounds_first=False)
    gaps = _total_gap(lines, lots)
    if gaps - _total_gap(lines, best) <= worthwhile:
        return lots
    # The coarsest orders are each fixed a step either way, while the others find the cash.
    coarsest = sorted(range(len(lines)), key=lambda at: -lines[at].value * lines[at].smallest)
    for at in coarsest[:_MOST_FIXED]:
        line = lines[at]
        for order in {line.down_to(lots[at] - 1), lots[at], line.up_to(lots[at] + 1), line.best}:
            if order > line.best:
                continue
            fixed = [*lines[:at], line._replace(best=order, least=order), *lines[at + 1 :]]
            other = _funded(fixed, cash, rounds_first=False)
            if _cash_left(lines, other, cash) >= 0 and _total_gap(lines, other) < gaps - worthwhile:
                lots, gaps, worthwhile = other, _total_gap(lines, other), 0
    return lots


def _cash_left(lines: Sequence[OrderLine], lots: list[int], cash: int) -> int:
    return cash - sum(map(OrderLine.spends, lines, lots))


def _total_gap(lines: Sequence[OrderLine], lots: list[int]) -> float:
    return sum(map(OrderLine.gap, lines, lots))


def _funded(lines: Sequence[OrderLine], cash: int, *, rounds_first: bool) -> list[int]:
    """Lower orders until the cash is enough, least harmful first, then restore what it allows."""
    lots = [line.best for line in lines]
    left = _cash_left(lines, lots, cash)
    while left < 0:
        cuts = (rounds_first and [*_roundings(lines, lots)]) or [*_cuts(lines, lots, -left)]
        if not cuts:
            return lots
        _, at, order = min(
            (_gap_per_cash_raised(lines[at], lots[at], order, -left), at, order)
            for at, order in cuts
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


def _roundings(lines: Sequence[OrderLine], lots: list[int]) -> Iterator[tuple[int, int]]:
    """Yield the index and the lower order of each line that was rounded up and need not be."""
    for at, line in enumerate(lines):
        lower = math.floor(line.wanted)
        if lower < lots[at] and line.down_to(lower) == lower:
            yield at, lower


def _cuts(lines: Sequence[OrderLine], lots: list[int], lacking: int) -> Iterator[tuple[int, int]]:
    """Yield indices with lower orders: to raise `lacking`, a lot less, or to round down."""
    for at, line in enumerate(lines):
        enough = line.within(line.spends(lots[at]) - lacking)
        under = line.down_to(math.floor(line.wanted))
        for order in {line.down_to(enough), line.up_to(enough + 1), under}:
            if order < lots[at]:
                yield at, order


def _gap_per_cash_raised(line: OrderLine, before: int, after: int, lacking: int) -> float:
    raised = line.spends(before) - line.spends(after)
    return (line.gap(after) - line.gap(before)) / min(raised, lacking)
