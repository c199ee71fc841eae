"""Trading part of the way to a portfolio, within the limits on weights and on turnover.

A trade from the holdings toward an admissible target has two legs. The first *repairs* whatever
limits the holdings break. The second goes straight on to the target, and may stop anywhere. No
weight ever moves away from the target, so the turnovers of the legs add up. *Dust* is a weight that
is not 0 but is under `SMALLEST_WEIGHT`. All weights here are risky weights.
"""

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.rules.decision import States, Status, Statuses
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
        self._budget = np.empty(len(targets))
        self._scratch = np.empty((2, len(mandate.portfolios.limits.risky.low)))
        self.targets = targets
        self.start = np.empty_like(targets)
        """The weights at which the first leg ends and the second starts."""
        self.furthest = np.zeros(len(targets))
        """The share of the second leg that the limit on turnover allows."""
        flows = states.flows
        if flows is None:
            flows = np.full(len(targets), mandate.stages.flows[states.step])
        _first_leg(
            self._limits,
            self._status,
            self._held,
            targets,
            states.wealth,
            flows,
            mandate.portfolios.turnover_limit(states.step),
            self._scratch,
            self.start,
            self.furthest,
            self._budget,
        )

    def weights(self, shares: Floats) -> Floats:
        """Return the weights [asset, path] after going these `shares` [path] of the second leg."""
        ends = np.zeros_like(self.targets)
        _second_leg(
            self._limits,
            self._status,
            self._held,
            self.targets,
            self.start,
            self._budget,
            shares,
            self._scratch,
            ends,
        )
        return np.ascontiguousarray(ends.T)


@kernel
def _first_leg(
    limit_fields: Fields,
    status: Statuses,
    holdings: Floats,
    targets: Floats,
    wealth: Floats,
    flows: Floats,
    max_turnover: float,
    scratch: Floats,
    starts: Floats,
    furthest: Floats,
    budget: Floats,
) -> None:
    """Fill in `starts`, `furthest`, and the `budget` of turnover that each active path has.

    A repair that would exceed the budget is cut short, after the sales that fund a withdrawal.
    """
    limits = RiskyLimits(*limit_fields)
    for path in range(len(wealth)):
        if status[path] != Status.ACTIVE.value:
            continue
        held, start, target = holdings[path], starts[path], targets[path]
        invested = 0.0
        for asset in range(len(held)):
            start[asset] = held[asset]
            invested += held[asset]
        _repair(limits, start, target, scratch)
        # Sales are exempt as far as cash cannot pay the withdrawal.
        exempt = min(max(invested - limits.high[-1], 0.0), max(-flows[path], 0.0) / wealth[path])
        budget[path] = max_turnover + exempt
        spent, ahead = _turnover(held, start), _turnover(start, target)
        if spent <= budget[path]:
            furthest[path] = min((budget[path] - spent) / ahead, 1.0) if ahead > 0 else 1.0
            continue
        sold = 0.0
        for asset in range(len(held)):
            sold += max(held[asset] - start[asset], 0.0)
        for asset in range(len(held)):
            change = start[asset] - held[asset]
            funding = change * exempt / sold if change < 0 else 0.0
            rest = (change - funding) * max_turnover / (spent - exempt)
            start[asset] = held[asset] + funding + rest


@kernel
def _second_leg(
    limit_fields: Fields,
    status: Statuses,
    holdings: Floats,
    targets: Floats,
    starts: Floats,
    budget: Floats,
    shares: Floats,
    scratch: Floats,
    ends: Floats,
) -> None:
    """Fill in `ends`, without dust. A path stops sooner if selling that would exceed its budget."""
    limits = RiskyLimits(*limit_fields)
    for path in range(len(shares)):
        if status[path] != Status.ACTIVE.value:
            continue
        start, target, end, share = starts[path], targets[path], ends[path], shares[path]
        for attempt in range(_MOST_ROUNDS + 1):
            for asset in range(len(end)):
                moved = start[asset] + share * (target[asset] - start[asset])
                end[asset] = target[asset] if share == 1 else moved
            if share == 1 or attempt == _MOST_ROUNDS or not _has_dust(end):
                break
            for sweep in range(_MOST_ROUNDS):
                for asset in range(len(end)):
                    if 0 < abs(end[asset]) < SMALLEST_WEIGHT:
                        # Dust that a repair brings back is needed, and is made large enough.
                        end[asset] = np.sign(target[asset]) * SMALLEST_WEIGHT * (sweep > 0) + 0.0
                _repair(limits, end, target, scratch)
                if not _has_dust(end):
                    break
            excess = _turnover(holdings[path], end) - budget[path]
            if excess <= _SLACK:
                break
            share = max(share - 2 * excess / _turnover(start, target), 0.0)


@inlined
def _has_dust(weights: Floats) -> bool:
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
def _repair(limits: RiskyLimits, weights: Floats, target: Floats, scratch: Floats) -> None:
    """Move toward `target` until every limit holds: by the least turnover, if groups are nested.

    A broken group is repaired by moving its members in proportion to their distance from the
    target: first those that are held, and none whose move would break a smaller group. Only groups
    that overlap can leave no such member. Then all move, and the next round repairs the rest.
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
                _close_gap(limits, row, gap, weights, target, scratch)
        if not moved:
            return
    for asset in range(len(weights)):
        weights[asset] = target[asset]


@inlined
def _close_gap(
    limits: RiskyLimits, row: int, gap: float, weights: Floats, target: Floats, scratch: Floats
) -> None:
    """Change the total of group `row` by `gap`, or until a smaller group reaches its limit."""
    side, slack, moves = np.sign(gap), scratch[0], scratch[1]
    for inner in range(row):
        total = _sum(limits.members[inner], weights)
        slack[inner] = limits.high[inner] - total if side > 0 else total - limits.low[inner]
    for tier in range(3):
        # First the assets that are held, then any, and last regardless of the smaller groups.
        only_held, guarded, available = tier == 0, row if tier < 2 else 0, 0.0
        for inner in range(row):
            moves[inner] = 0.0
        for asset in range(len(weights)):
            distance = _movable(
                limits, row, asset, side, weights, target, only_held, guarded, slack
            )
            available += distance
            for inner in range(guarded):
                moves[inner] += distance * limits.members[inner, asset]
        if available > _SLACK:
            break
    share = min(abs(gap) / available, 1.0) if available > 0 else 0.0
    for inner in range(row):
        if moves[inner] > 0:
            share = min(share, slack[inner] / moves[inner])
    for asset in range(len(weights)):
        distance = _movable(limits, row, asset, side, weights, target, only_held, guarded, slack)
        weights[asset] += side * share * distance


@inlined
def _movable(
    limits: RiskyLimits,
    row: int,
    asset: int,
    side: float,
    weights: Floats,
    target: Floats,
    only_held: bool,
    guarded: int,
    slack: Floats,
) -> float:
    """Return how far a member of group `row` can move toward its target, up (`side` 1) or down.

    It cannot move if it is in one of the first `guarded` groups and that has no `slack` left.
    """
    if only_held and weights[asset] == 0:
        return 0.0
    distance = limits.members[row, asset] * max(side * (target[asset] - weights[asset]), 0.0)
    for inner in range(guarded):
        if limits.members[inner, asset] and slack[inner] <= _SLACK:
            distance = 0.0
    return distance  # type: ignore[no-any-return]


@inlined
def _sum(members: Floats, weights: Floats) -> float:
    total = 0.0
    for asset in range(len(weights)):
        total += members[asset] * weights[asset]
    return total
