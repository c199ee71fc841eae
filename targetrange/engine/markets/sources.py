"""Sources of market paths: all that measuring a strategy needs to know of a market.

A market's state z lists the log returns of the period that has just ended, and then any other
predictors. `Autoregression` and `Worlds` simulate it. The sources here replay a history.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Protocol, TypeAlias

import numpy as np

from targetrange.arrays import Flags, Floats, Integers
from targetrange.engine.randomness import Stream, generator

Transitions: TypeAlias = Iterator[tuple[Floats, Floats]]
"""For each period, the states [path, variable] in which it opens and closes.

A strategy reads its predictors from the first, and earns the returns of the second.
"""


class PathSource(Protocol):
    """Anything that can give paths of a market's state, whether simulated or replayed."""

    def sample(self, paths: slice, periods: int, seed: int, stream: Stream) -> Transitions:
        """Yield the first `periods` of these paths of a stream. Equal arguments give equal paths.

        Callers split their paths into fixed chunks, and ask for several at once on threads.
        """


def consecutive(start: Floats, states: Iterable[Floats]) -> Transitions:
    """Pair up states so that each period opens as the one before it closed."""
    return pairwise(chain([start], states))


@dataclass(frozen=True)
class RealRows:
    """A history's states, one row for each period."""

    rows: Floats
    """[period, variable]"""
    follows: Flags
    """For each row after the first, whether its period comes straight after the last row's."""
    has_predictors: bool
    """If so, a period can be replayed only if the row before it is known."""

    @property
    def usable(self) -> Integers:
        """The indexes of the rows that can be replayed."""
        return np.flatnonzero(np.append(False, self.follows) | (not self.has_predictors))

    def window_starts(self, periods: int) -> Integers:
        """Return the first row of each stretch of so many periods that has no gap."""
        starts = self.usable[self.usable + periods <= len(self.rows)]
        gaps = np.append(0, (~self.follows).cumsum())
        return np.asarray(starts[gaps[starts + periods - 1] == gaps[starts]])


@dataclass(frozen=True)
class Windows:
    """Unbroken stretches of a history's `rows` [period, variable], one path from each start."""

    rows: Floats
    starts: Integers

    def sample(self, paths: slice, periods: int, seed: int, stream: Stream) -> Transitions:
        return _replay(self.rows, self.starts[paths] + np.arange(periods)[:, None])


@dataclass(frozen=True)
class Blocks:
    """The circular block bootstrap: runs of `length` rows, which wrap around the history's end."""

    history: RealRows
    length: int

    def sample(self, paths: slice, periods: int, seed: int, stream: Stream) -> Transitions:
        usable, (block, offset) = self.history.usable, np.divmod(np.arange(periods), self.length)
        shape = (block[-1] + 1, paths.stop - paths.start)
        firsts = generator(seed, stream, paths.start).integers(len(usable), size=shape)
        return _replay(self.history.rows, usable[(firsts[block] + offset[:, None]) % len(usable)])


def _replay(rows: Floats, picks: Integers) -> Transitions:
    """Yield the rows `picks` [period, path], each with the row that really came before it."""
    return ((rows.take(at - 1, axis=0), rows.take(at, axis=0)) for at in picks)
