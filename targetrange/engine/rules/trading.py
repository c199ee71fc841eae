"""Trading part of the way to a portfolio, within the limits on weights and on turnover.

A trade from the holdings h toward an admissible target has two legs. The first mends whatever
limits h breaks; the second goes straight on, and may stop anywhere. No weight ever moves away from
the target, so the turnovers of the legs add up. Vectors are risky weights.
"""

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Floats
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.rules.decision import States, Status
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.portfolios import SMALLEST_WEIGHT, RiskyLimits

_SLACK = 1e-13
_MOST_ROUNDS = 6


class PartialTrade:
    """Many paths at one step, each trading toward its own target. Arrays are [path, asset]."""

    def __init__(self, mandate: Mandate, states: States, targets: Floats) -> None:
        self._limits = tuple(mandate.portfolios.limits.risky)
        self._status = states.status
        self._held = np.ascontiguousarray(states.held.T)
        self._allowed = np.empty(len(targets))
        self._room = np.empty((2, len(self._limits[-1])))
        self.targets = targets
        self.start = np.empty_like(targets)
        """Where the first leg ends."""
        self.furthest = np.zeros(len(targets))
        """The share of the second leg that the limit on turnover allows."""
        flows = states.flows
        if flows is None:
            flows = np.full(len(targets), mandate.stages.flows[states.step])
        _first_leg(
            self._limits,
            (self._held, states.wealth, self._status, targets),
            mandate.portfolios.turnover_limit(states.step),
            flows,
            self._room,
            (self.start, self.furthest, self._allowed),
        )

    def weights(self, shares: Floats) -> Floats:
        """[asset, path] after these shares of the second leg."""
        ends = np.zeros_like(self.targets)
        route = (self._held, self.start, self.targets, self._allowed, self._status)
        _second_leg(self._limits, route, shares, self._room, ends)
        return np.ascontiguousarray(ends.T)


@kernel
def _first_leg(
    fields: Fields,
    state: tuple[Floats, Floats, NDArray[np.int8], Floats],
    limit: float,
    flows: Floats,
    room: Floats,
    results: tuple[Floats, Floats, Floats],
) -> None:
    limits = RiskyLimits(*fields)
    holdings, wealth, status, targets = state
    starts, furthest, allowed = results
    for path in range(len(wealth)):
        if status[path] != Status.ACTIVE.value:
            continue
        held, start, target = holdings[path], starts[path], targets[path]
        invested = 0.0
        for asset in range(len(held)):
            start[asset] = held[asset]
            invested += held[asset]
        _mend(limits, start, target, room)
        # Sales are exempt as far as cash cannot pay the withdrawal.
        exempt = min(max(invested - limits.high[-1], 0.0), max(-flows[path], 0.0) / wealth[path])
        allowed[path] = limit + exempt
        spent, ahead = _turnover(held, start), _turnover(start, target)
        if spent <= allowed[path]:
            furthest[path] = min((allowed[path] - spent) / ahead, 1.0) if ahead > 0 else 1.0
            continue
        sold = 0.0
        for asset in range(len(held)):
            sold += max(held[asset] - start[asset], 0.0)
        for asset in range(len(held)):
            change = start[asset] - held[asset]
            funding = change * exempt / sold if change < 0 else 0.0
            start[asset] = held[asset] + funding + (change - funding) * limit / (spent - exempt)


@kernel
def _second_leg(
    fields: Fields,
    route: tuple[Floats, Floats, Floats, Floats, NDArray[np.int8]],
    shares: Floats,
    room: Floats,
    ends: Floats,
) -> None:
    """Crumbs are dropped, if need be by stopping a little sooner to leave turnover for that."""
    limits = RiskyLimits(*fields)
    holdings, starts, targets, allowed, status = route
    for path in range(len(shares)):
        if status[path] != Status.ACTIVE.value:
            continue
        start, target, end, share = starts[path], targets[path], ends[path], shares[path]
        for attempt in range(_MOST_ROUNDS + 1):
            for asset in range(len(end)):
                moved = start[asset] + share * (target[asset] - start[asset])
                end[asset] = target[asset] if share == 1 else moved
            if share == 1 or attempt == _MOST_ROUNDS or not _has_crumbs(end):
                break
            for sweep in range(_MOST_ROUNDS):
                for asset in range(len(end)):
                    if 0 < abs(end[asset]) < SMALLEST_WEIGHT:
                        # One that a limit brings back is needed, and is made large enough.
                        end[asset] = np.sign(target[asset]) * SMALLEST_WEIGHT * (sweep > 0) + 0.0
                _mend(limits, end, target, room)
                if not _has_crumbs(end):
                    break
            excess = _turnover(holdings[path], end) - allowed[path]
            if excess <= _SLACK:
                break
            share = max(share - 2 * excess / _turnover(start, target), 0.0)


@inlined
def _has_crumbs(weights: Floats) -> bool:
    found = False
    for weight in weights:
        found |= (weight != 0) & (abs(weight) < SMALLEST_WEIGHT)
    return found


@inlined
def _turnover(these: Floats, those: Floats) -> float:
    turnover = 0.0
    for asset in range(len(these)):
        turnover += abs(these[asset] - those[asset])
    return turnover


@inlined
def _mend(limits: RiskyLimits, weights: Floats, target: Floats, room: Floats) -> None:
    """Move toward `target` until every limit holds: by the least turnover, if groups are nested.

    A broken sum is mended by its members that can help, in proportion to their distance from the
    target: first those that are held, and none whose move would break a smaller sum. Only groups
    that overlap can leave no such member; then all help, and the next round mends what that broke.
    """
    for asset in range(len(weights)):
        weights[asset] = min(max(weights[asset], limits.least[asset]), limits.most[asset])
    for _ in range(_MOST_ROUNDS):
        moved = False
        for row in range(len(limits.low)):
            for _ in range(2 * row + 2):
                total = _sum(limits.members[row], weights)
                gap = min(max(total, limits.low[row]), limits.high[row]) - total
                if abs(gap) <= _SLACK:
                    break
                moved = True
                _close_gap(limits, row, gap, weights, target, room)
        if not moved:
            return
    for asset in range(len(weights)):
        weights[asset] = target[asset]


@inlined
def _close_gap(
    limits: RiskyLimits, row: int, gap: float, weights: Floats, target: Floats, room: Floats
) -> None:
    """Change one sum by `gap`, or until a smaller sum reaches its limit."""
    side, slack, moves = np.sign(gap), room[0], room[1]
    for inner in range(row):
        total = _sum(limits.members[inner], weights)
        slack[inner] = limits.high[inner] - total if side > 0 else total - limits.low[inner]
    for tier in range(3):
        spared, available = (row if tier < 2 else 0, tier == 0), 0.0
        for inner in range(row):
            moves[inner] = 0.0
        for asset in range(len(weights)):
            distance = _help(limits, row, spared, slack, asset, side, weights, target)
            available += distance
            for inner in range(spared[0]):
                moves[inner] += distance * limits.members[inner, asset]
        if available > _SLACK:
            break
    share = min(abs(gap) / available, 1.0) if available > 0 else 0.0
    for inner in range(row):
        if moves[inner] > 0:
            share = min(share, slack[inner] / moves[inner])
    for asset in range(len(weights)):
        distance = _help(limits, row, spared, slack, asset, side, weights, target)
        weights[asset] += side * share * distance


@inlined
def _help(
    limits: RiskyLimits,
    row: int,
    spared: tuple[int, bool],
    slack: Floats,
    asset: int,
    side: float,
    weights: Floats,
    target: Floats,
) -> float:
    """How far an asset can move to that side, sparing so many sums and perhaps assets not held."""
    sums, spares_empty = spared
    if spares_empty and weights[asset] == 0:
        return 0.0
    distance = limits.members[row, asset] * max(side * (target[asset] - weights[asset]), 0.0)
    for inner in range(sums):
        if limits.members[inner, asset] and slack[inner] <= _SLACK:
            distance = 0.0
    return distance  # type: ignore[no-any-return]


@inlined
def _sum(members: Floats, weights: Floats) -> float:
    total = 0.0
    for asset in range(len(weights)):
        total += members[asset] * weights[asset]
    return total
