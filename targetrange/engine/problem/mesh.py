"""Counting and listing the portfolios of a mesh that obey linear limits.

Weights are whole numbers of mesh steps. Positions are filled one at a time, and partial
portfolios with equal running totals in every unfinished limit are one state. So the admissible
portfolios are counted exactly without being built, and only they are ever listed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Integers

_MOST_WORK = 5_000_000
"""In running totals updated, which is about a second."""

_State = tuple[int, ...]


class Limit(NamedTuple):
    """low <= the sum over the positions `members` <= high, in mesh steps."""

    members: frozenset[int]
    low: int
    high: int


class TooIntricateError(Exception):
    """The limits overlap in too many ways to be counted."""


class Mesh:
    """The admissible portfolios of a mesh. Their `count` is known before they are listed."""

    def __init__(self, ranges: Sequence[tuple[int, int]], limits: Sequence[Limit]) -> None:
        """`ranges` bounds each position; `limits` includes the one that all sum to a whole."""
        self._moves: list[dict[_State, list[tuple[int, _State]]]] = []
        self._start: _State = (0,) * len(limits)
        states, work = {self._start}, 0
        for position, (low, high) in enumerate(ranges):
            windows = [_window(limit, ranges, position) for limit in limits]
            layer = {}
            for state in states:
                layer[state] = _moves_from(state, low, high, windows)
                work += (1 + len(layer[state])) * (4 + len(limits))
                if work > _MOST_WORK:
                    raise TooIntricateError
            self._moves.append(layer)
            states = {after for moves in layer.values() for _, after in moves}
        completions = dict.fromkeys(states, 1)
        for layer in reversed(self._moves):
            for state, moves in layer.items():
                layer[state] = [move for move in moves if completions[move[1]]]
            completions = {
                state: sum(completions[after] for _, after in moves)
                for state, moves in layer.items()
            }
        self.count = completions[self._start]

    def portfolios(self) -> Integers:
        """Return the weights [portfolio, position] in mesh steps, in lexicographic order."""
        partial: list[tuple[_State, _State]] = [((), self._start)]
        for layer in self._moves:
            partial = [
                ((*chosen, steps), after)
                for chosen, state in partial
                for steps, after in layer[state]
            ]
        return np.array([chosen for chosen, _ in partial], dtype=np.int64)


class _Window(NamedTuple):
    """Running totals of one limit, just after a position, from which it can still be met."""

    low: int
    high: int
    finished: bool


def _window(limit: Limit, ranges: Sequence[tuple[int, int]], position: int) -> _Window | None:
    if position not in limit.members:
        return None
    later = [ranges[member] for member in limit.members if member > position]
    return _Window(
        limit.low - sum(high for _, high in later),
        limit.high - sum(low for low, _ in later),
        finished=not later,
    )


def _moves_from(
    state: _State, low: int, high: int, windows: Sequence[_Window | None]
) -> list[tuple[int, _State]]:
    """Return each feasible weight of the next position, with the running totals after it."""
    totals = list(zip(state, windows, strict=True))
    for total, window in totals:
        if window:
            low, high = max(low, window.low - total), min(high, window.high - total)
    return [
        (
            steps,
            tuple(total if not w else 0 if w.finished else total + steps for total, w in totals),
        )
        for steps in range(low, high + 1)
    ]
