"""Rounding to lots, against trying every order."""

from itertools import product

import numpy as np

from targetrange.engine.policy.lots import OrderLine, whole_lots


def random_case(seed):
    """Three assets whose target is fully invested, or nearly, after a flow."""
    random = np.random.default_rng(seed)
    values = (random.integers(20, 200, 3) * random.choice([1, 4], 3) * 1000).tolist()
    owned = random.integers(0, 9, 3) * random.integers(0, 2, 3)
    held = int(owned @ values)
    cash = int(random.uniform(-0.6 * held, 1_000_000))
    targets = random.dirichlet(np.ones(3)) * (held + cash) * random.choice([0.99, 0.95])
    min_trade = random.choice([0, 0, 200_000])
    lines = []
    for value, target, lots in zip(values, targets.tolist(), owned.tolist(), strict=True):
        wanted, smallest = target / value - lots, max(int(-(-min_trade // value)), 1)
        best = round(wanted) if min(abs(wanted), abs(round(wanted))) >= smallest - 0.5 else 0
        lines.append(OrderLine(wanted, best, -lots, smallest, value, value // 200))
    return lines, cash, held + cash


def spent(lines, lots):
    return sum(n * line.value + abs(n) * line.fee for line, n in zip(lines, lots, strict=True))


def missed(lines, lots):
    return sum(abs(n - line.wanted) * line.value for line, n in zip(lines, lots, strict=True))


def allowed(line):
    return [n for n in range(line.least, line.best + 1) if n == 0 or abs(n) >= line.smallest]


def excess_gaps(cases):
    for lines, cash, wealth in map(random_case, range(cases)):
        lots = whole_lots(lines, cash, 0.005 * wealth)
        assert all(line.least <= n <= line.best for line, n in zip(lines, lots, strict=True))
        assert spent(lines, lots) <= cash or lots == [line.least for line in lines]
        funded = [each for each in product(*map(allowed, lines)) if spent(lines, each) <= cash]
        if spent(lines, best := [line.best for line in lines]) <= cash:
            assert lots == best
        elif funded:
            assert tuple(lots) in funded
            yield (missed(lines, lots) - min(missed(lines, each) for each in funded)) / wealth


def test_orders_are_funded_and_miss_the_trades_by_little_more_than_the_best_do():
    assert max(excess_gaps(600)) <= 0.005
