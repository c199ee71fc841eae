"""Paths through a history's real rows: in blocks, or in whole windows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from targetrange.arrays import Flags, Floats, Integers
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import Period, market_periods


@dataclass(frozen=True)
class RealRows:
    rows: Floats
    """[period, variable]"""
    follows: Flags
    """For each row after the first, whether its period comes straight after the last row's."""
    has_predictors: bool
    """If so, a period can be lived through only if the row before it is known."""

    @property
    def usable(self) -> Integers:
        return np.flatnonzero(np.append(False, self.follows) | (not self.has_predictors))

    def window_starts(self, steps: int) -> Integers:
        """The first row of each stretch that has no gap."""
        starts = self.usable[self.usable + steps <= len(self.rows)]
        gaps = np.append(0, (~self.follows).cumsum())
        return np.asarray(starts[gaps[starts + steps - 1] == gaps[starts]])

    def blocks(self, paths: int, steps: int, length: int, random: np.random.Generator) -> Integers:
        """Rows [step, path]. Runs wrap around the end, so that each row is as likely as any."""
        usable, step = self.usable, np.arange(steps)
        firsts = random.integers(len(usable), size=(-(-steps // length), paths))
        return np.asarray(usable[(firsts[step // length] + step[:, None] % length) % len(usable)])

    def periods(self, problem: Problem, picks: Integers) -> Iterator[Period]:
        """Along rows [step, path]. Each period opens with the predictors that it really had."""
        known = self.rows[:, problem.market.predictor_columns]
        periods = market_periods(problem, self.rows[picks[0]], (self.rows[at] for at in picks))
        for at, period in zip(picks, periods, strict=True):
            yield period._replace(predictors=known[at - 1])
