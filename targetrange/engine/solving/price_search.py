"""The least price on an event at which a policy's chance of it respects a limit.

The price is the limit's Lagrange multiplier. With c(p) the chance at price p, the fall
log(c(0) / c(p)) is nearly a power of p, so the secant method in logarithms finds it in a few steps.
Policies are compared on paths of their own, so the evaluation that confirms the winner is still on
fresh ones.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Flags, Floats
from targetrange.engine.measuring.simulation import Investor, Outcomes, simulate
from targetrange.engine.problem.building import Problem
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.solvers.interface import Solution, Solver
from targetrange.engine.threads import ThreadPool

MOST_TRIALS = 9
SELECTION_MULTIPLE = 2
"""Selection paths for each evaluation path."""
_MARGIN_ERRORS = 2.5
_CLEAR_ERRORS = 3.0
"""A policy this far from the aim, on a quarter of the paths, is not followed along the rest."""
_WORTH_ANOTHER_TRIAL = 0.001
"""Of the payoff: what the unused part of the limit could still earn."""
_USUAL_POWER = 0.8
_LEAST_RISES = (1.02, 1.05, 1.5, 8.0, math.inf)
"""Of the price, for as long as none is enough: the last leaves trials for what follows."""


class Trial(NamedTuple):
    price: float
    payoff: float
    chance: float
    is_whole: bool = True
    """Whether all the paths were followed."""


class Candidate(NamedTuple):
    mandate: Mandate
    solution: Solution
    trial: Trial


class PriceSearch:
    best: Candidate
    """Of those that meet the limit or, if none does, the one that comes nearest."""

    def __init__(
        self,
        problem: Problem,
        solver: Solver,
        limit: float,
        event: Callable[[Outcomes], Flags],
        pool: ThreadPool,
        most_trials: int,
    ) -> None:
        self._payoff, self._solver, self._event = problem.mandate.payoff, solver, event
        self._pools = [
            pool.part(n / most_trials, (n + 1) / most_trials) for n in range(most_trials)
        ]
        evaluated = problem.spec.solver.evaluation_paths
        self._paths = SELECTION_MULTIPLE * evaluated
        # Inside the limit by the error of both samples, so that the evaluation confirms it.
        variance = limit * (1 - limit) * (1 / self._paths + 1 / evaluated)
        self._aim = max(limit - _MARGIN_ERRORS * math.sqrt(variance), 0.0)
        self.trials: list[Trial] = []

    @property
    def scale(self) -> float:
        return payoff_scale(self._payoff, self.trials[0].payoff) + self._payoff.miss_penalty

    def meets_limit(self, priced: Problem, price: float) -> bool:
        pool, mandate = self._pools[len(self.trials)], priced.mandate
        solution = self._solver.solve(priced, pool.part(0, 0.6))
        investor = Investor(solution.function.strategy(mandate), mandate.stages)

        def follow(stream: Stream, paths: int, share: ThreadPool) -> Floats:
            (ends,) = simulate(priced, [investor], stream, paths, share)
            return np.array([ends.scores(self._payoff).sum(), self._event(ends).sum()])

        few = self._paths // 4
        sums = follow(Stream.SELECTION, few, pool.part(0.6, 0.7))
        is_close = abs(sums[1] - self._aim * few) <= _CLEAR_ERRORS * math.sqrt(self._aim * few + 1)
        if is_close:
            sums += follow(Stream.FINAL_SELECTION, self._paths - few, pool.part(0.7, 1))
        payoff, chance = (sums / (self._paths if is_close else few)).tolist()
        trial = Trial(price, payoff, chance, bool(is_close))
        if not self.trials or self._rank(trial) <= self._rank(self.best.trial):
            self.best = Candidate(mandate, solution, trial)
        self.trials.append(trial)
        return trial.chance <= self._aim

    def _rank(self, trial: Trial) -> tuple[float, float]:
        """Payoffs are compared only on all the paths. Else the later trial is the less cautious."""
        return max(trial.chance, self._aim), -trial.payoff if trial.is_whole else math.inf

    def find_price(
        self, priced: Callable[[float], Problem], highest: float, guess: float = 0.0
    ) -> bool:
        """After a trial at no price. `highest` is in units of `scale`. Whether any is enough."""
        limits = self._aim, self._paths, self.scale, highest * self.scale
        while len(self.trials) < MOST_TRIALS and (price := next_price(self.trials, *limits)):
            price = guess if guess and len(self.trials) == 1 else price
            self.meets_limit(priced(price), price)
        return self.best.trial.chance <= self._aim


def payoff_scale(payoff: Payoff, earned: float) -> float:
    """The unit of prices: the best payoff or, if there is no best, about what is earned."""
    return payoff.at_upper if payoff.at_upper < math.inf else max(abs(earned), 0.05)


def next_price(
    trials: Sequence[Trial], aim: float, paths: int, scale: float, highest: float
) -> float | None:
    """None once another trial would gain too little. The first of `trials` is at no price."""
    free, *priced = trials
    enough = min((t for t in trials if t.chance <= aim), key=lambda t: t.price, default=None)
    if enough is free:
        return None
    short = max(t.price for t in trials if t.chance > aim)
    latest = enough or trials[-1]
    # By duality, no policy within the limit earns over price x (aim - chance) more than one that
    # is. Nor do these paths tell chances apart that differ by about a standard error.
    worthwhile = _WORTH_ANOTHER_TRIAL * max(abs(latest.payoff), scale / 10)
    room = max(worthwhile / (latest.price or math.inf), 1.2 * math.sqrt(aim / paths))
    if enough and (aim - enough.chance <= room or enough.price <= 1.02 * short):
        return None

    def fall(chance: float) -> float:
        return math.log(max(math.log(free.chance / max(chance, 0.25 / paths)), 1e-3))

    wanted = fall(aim - min(room, aim / 2) / 2)
    if not priced:
        return scale * min(2 * math.exp(wanted), 2.5)
    near, *others = sorted(priced, key=lambda t: (abs(fall(t.chance) - wanted), -t.price))
    power = _USUAL_POWER
    if others:
        power = (fall(others[0].chance) - fall(near.chance)) / math.log(
            others[0].price / near.price
        )
    price = near.price * math.exp(min((wanted - fall(near.chance)) / max(power, 0.01), 3.4))
    if enough is None:
        rise = _LEAST_RISES[min(len(priced), len(_LEAST_RISES)) - 1]
        return min(max(price, short * rise), highest) if short < highest else None
    # Resampled rows make the chance fall in steps, where only halving finds the edge.
    low = short or enough.price / 100
    is_inside = low * 1.005 < price < enough.price / 1.005
    return price if is_inside and enough.chance else math.sqrt(low * enough.price)
