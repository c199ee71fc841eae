"""Limits on the chance of an event, met by Lagrangian relaxation.

Dynamic programming cannot maximise E[f] subject to P(event) <= limit, but it can maximise

    E[f] - p P(event)

for any *price* p, the limit's Lagrange multiplier. The chance c(p) of the resulting policy falls
as p rises, and the least price with c(p) <= limit gives the best policy within the limit. The fall
log(c(0) / c(p)) is nearly a power of p, so the secant method in logarithms finds it in a few steps.

Several limits nest: each trial of the outer search is a whole inner search. Trials are compared on
paths of their own, so the evaluation that confirms the winner is still on fresh ones.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from api_schemas.evaluation import Evaluation
from targetrange.arrays import Flags, Floats
from targetrange.engine.measuring.simulation import Investor, Outcomes, simulate
from targetrange.engine.problem.building import Problem
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.solvers import SOLVERS
from targetrange.engine.solvers.interface import Solution
from targetrange.engine.threads import ThreadPool

MOST_PRICES = 9
SELECTION_MULTIPLE = 2
"""The paths on which a trial is judged, for each evaluation path."""
_MARGIN_ERRORS = 2.5
"""A search aims this many standard errors inside its limit, for the evaluation to confirm it."""
_CLEAR_ERRORS = 3.0
"""A policy this far from the aim, on a quarter of the paths, is not followed along the rest."""
_WORTH_ANOTHER_TRIAL = 0.001
"""A search ends once the unused part of the limit could earn less than this share of the payoff."""
_USUAL_POWER = 0.8
_LEAST_RISES = (1.02, 1.05, 1.5, 8.0, math.inf)
"""While no price is enough, each is at least this multiple of the one before."""

_Solved = tuple[Mandate, Solution]
"""A solution, with the mandate that it solves: the user's, with prices in its payoff."""
_Solve = Callable[[Problem, ThreadPool], _Solved]


# The constraints


class ChanceConstraint(NamedTuple):
    """One kind of limit on a chance."""

    limit: Callable[[Problem], float | None]
    """The highest chance that a problem accepts, or None if it has no such limit."""
    event: Callable[[Payoff, Outcomes], Flags]
    """Which of the simulated paths met the event."""
    measured: Callable[[Evaluation], float | None]
    """The event's chance in an evaluation."""
    priced: Callable[[Problem, float], Problem]
    """The problem in which the event has a price."""
    highest_price: float
    """A price that is prohibitive, as a multiple of the best payoff."""
    responds_to_price: Callable[[Payoff], bool] = lambda _: True
    """Whether a price can change the best policy under this payoff."""
    can_be_ruled_out: bool = False
    """Whether the highest price rules the event out, so that a limit of 0 needs no search."""
    restricts_menu: bool = False
    """Whether to withdraw the riskiest portfolios if no price is enough."""

    @property
    def most_trials(self) -> int:
        return MOST_PRICES + 2 * self.restricts_menu


def _with_miss_penalty(problem: Problem, price: float) -> Problem:
    payoff = problem.mandate.payoff._replace(miss_penalty=price)
    return replace(problem, mandate=replace(problem.mandate, payoff=payoff))


def _rewards_more_than_not_missing(payoff: Payoff) -> bool:
    penalises_overshoot = payoff.upper < math.inf and not payoff.capped
    return penalises_overshoot or any(
        [payoff.slope, payoff.shortfall_penalty, payoff.unpaid_penalty]
    )


_CONSTRAINTS = (
    ChanceConstraint(
        limit=lambda problem: problem.limit_below,
        event=lambda payoff, ends: payoff.is_below(ends.amount, ends.ruined) & ~ends.locked,
        measured=lambda evaluation: evaluation.probability_below,
        priced=_with_miss_penalty,
        highest_price=500.0,
        responds_to_price=_rewards_more_than_not_missing,
        # A regression misjudges this chance, and can stay above the limit at any price.
        restricts_menu=True,
    ),
    ChanceConstraint(
        limit=lambda problem: problem.limit_on_breach,
        event=lambda _, ends: ends.breached,
        measured=lambda evaluation: evaluation.probability_of_breach,
        priced=lambda problem, price: replace(problem, breach_penalty=price),
        highest_price=1e4,
        can_be_ruled_out=True,
    ),
)
"""From the outermost search to the innermost."""


def _limits_of(problem: Problem) -> list[tuple[ChanceConstraint, float]]:
    return [(each, limit) for each in _CONSTRAINTS if (limit := each.limit(problem)) is not None]


def limits_met(problem: Problem, evaluation: Evaluation) -> bool | None:
    """Return whether an evaluation is within all of the problem's limits; None if it has none."""
    met = [(each.measured(evaluation) or 0.0) <= limit for each, limit in _limits_of(problem)]
    return all(met) if met else None


def most_trials(problem: Problem) -> list[int]:
    """Return the most trials of each search that the problem needs, the outermost first."""
    limits = _limits_of(problem)
    return [each.most_trials for each, limit in limits if limit or not each.can_be_ruled_out]


# The relaxation


def optimise(problem: Problem, pool: ThreadPool) -> _Solved:
    """Return the best policy found within the problem's limits or, failing that, the nearest."""
    solver = SOLVERS[problem.spec.solver.method]

    def unconstrained(problem: Problem, pool: ThreadPool) -> _Solved:
        return problem.mandate, solver.solve(problem, pool)

    solve: _Solve = unconstrained
    for constraint, limit in reversed(_limits_of(problem)):
        solve = _constrained(solve, constraint, limit)
    return solve(problem, pool)


def _constrained(solve: _Solve, constraint: ChanceConstraint, limit: float) -> _Solve:
    """Return a function like `solve` whose policies also respect one more limit."""
    last_price = 0.0  # An inner search runs many times, and starts from its last result.

    def solve_within_limit(problem: Problem, pool: ThreadPool) -> _Solved:
        nonlocal last_price
        payoff = problem.mandate.payoff
        if constraint.can_be_ruled_out and not limit:
            scale = _payoff_scale(payoff, 1.0) + payoff.shortfall_penalty + payoff.miss_penalty
            return solve(constraint.priced(problem, constraint.highest_price * scale), pool)
        search = _Search(problem, solve, constraint, limit, pool)
        if not search.try_price(0.0):
            responds = constraint.responds_to_price(payoff)
            if responds:
                search.find_price(first=last_price)
            if constraint.restricts_menu and not search.has_met_limit:
                search.restrict_menu(price=search.scale * responds)
        last_price = search.best_trial.price
        return search.best

    return solve_within_limit


class Trial(NamedTuple):
    """The mean payoff, before this price, and the event's chance of the policy for one price."""

    price: float
    payoff: float
    chance: float
    used_all_paths: bool = True


class _Search:
    """The trials for one limit. `best` earns most within it or, if none is within, is nearest."""

    best: _Solved
    best_trial: Trial

    def __init__(
        self,
        problem: Problem,
        solve: _Solve,
        constraint: ChanceConstraint,
        limit: float,
        pool: ThreadPool,
    ) -> None:
        self._problem, self._solve, self._constraint, self._pool = problem, solve, constraint, pool
        self._payoff = problem.mandate.payoff
        evaluated = problem.spec.solver.evaluation_paths
        self._paths = SELECTION_MULTIPLE * evaluated
        variance = limit * (1 - limit) * (1 / self._paths + 1 / evaluated)
        self._aim = max(limit - _MARGIN_ERRORS * math.sqrt(variance), 0.0)
        self._trials: list[Trial] = []

    @property
    def scale(self) -> float:
        """The size of the payoff, which is the unit of prices."""
        return _payoff_scale(self._payoff, self._trials[0].payoff) + self._payoff.miss_penalty

    @property
    def has_met_limit(self) -> bool:
        return self.best_trial.chance <= self._aim

    def find_price(self, first: float) -> None:
        """Follow the trial at no price by the secant method, from `first` unless that is 0."""
        trials, highest = self._trials, self._constraint.highest_price * self.scale
        while len(trials) < MOST_PRICES and (
            price := next_price(trials, self._aim, self._paths, self.scale, highest)
        ):
            self.try_price(first if first and len(trials) == 1 else price)

    def restrict_menu(self, price: float) -> None:
        """Bisect for the most portfolios, from the least risky on, that still meet the limit."""
        good, bad = 1, len(self._problem.mandate.portfolios)
        if good == bad or not self.try_price(price, good):
            return
        while bad > max(good + 1, 1.15 * good) and len(self._trials) < self._constraint.most_trials:
            middle = max(round(math.sqrt(good * bad)), good + 1)
            good, bad = (middle, bad) if self.try_price(price, middle) else (good, middle)

    def try_price(self, price: float, least_risky: int | None = None) -> bool:
        """Solve at a price, with all portfolios or only so many. Return whether the aim is met."""
        problem = self._constraint.priced(self._problem, price)
        if least_risky:
            menu = problem.mandate.portfolios
            menu = replace(menu, weights=menu.weights[:least_risky])
            problem = replace(problem, mandate=replace(problem.mandate, portfolios=menu))
        done, most = len(self._trials), self._constraint.most_trials
        pool = self._pool.part(done / most, (done + 1) / most)
        mandate, solution = self._solve(problem, pool.part(0, 0.6))
        investor = Investor(solution.function.strategy(mandate), mandate.stages)

        def totals(stream: Stream, paths: int, part: ThreadPool) -> Floats:
            (ends,) = simulate(problem, [investor], stream, paths, part)
            events = self._constraint.event(self._payoff, ends)
            return np.array([ends.scores(self._payoff).sum(), events.sum()])

        few = self._paths // 4
        sums = totals(Stream.SELECTION, few, pool.part(0.6, 0.7))
        is_close = abs(sums[1] - self._aim * few) <= _CLEAR_ERRORS * math.sqrt(self._aim * few + 1)
        if is_close:
            sums += totals(Stream.FINAL_SELECTION, self._paths - few, pool.part(0.7, 1))
        payoff, chance = (sums / (self._paths if is_close else few)).tolist()
        trial = Trial(price, payoff, chance, bool(is_close))
        if not self._trials or self._rank(trial) <= self._rank(self.best_trial):
            self.best, self.best_trial = (mandate, solution), trial
        self._trials.append(trial)
        return trial.chance <= self._aim

    def _rank(self, trial: Trial) -> tuple[float, float]:
        """Return a key that is lower for the better trial.

        Payoffs from a quarter of the paths are too noisy to compare, so such trials tie, and the
        later one wins, as it is the less cautious.
        """
        return max(trial.chance, self._aim), -trial.payoff if trial.used_all_paths else math.inf


def _payoff_scale(payoff: Payoff, earned: float) -> float:
    """Return the best payoff or, if there is no best, about what is `earned`."""
    return payoff.at_upper if payoff.at_upper < math.inf else max(abs(earned), 0.05)


def next_price(
    trials: Sequence[Trial], aim: float, paths: int, scale: float, highest: float
) -> float | None:
    """Return the price to try next, or None once another trial would gain too little.

    The first of `trials` is at no price. Their chances were measured on so many `paths`, and should
    come down to `aim`. `scale` is the size of the payoff, and no price exceeds `highest`.
    """
    free, *priced = trials
    enough = min((t for t in trials if t.chance <= aim), key=lambda t: t.price, default=None)
    if enough is free:
        return None
    too_low = max(t.price for t in trials if t.chance > aim)
    latest = enough or trials[-1]
    # By duality, no policy within the limit earns over price x (aim - chance) more than one that
    # is. Nor do these paths tell chances apart that differ by about a standard error.
    worthwhile = _WORTH_ANOTHER_TRIAL * max(abs(latest.payoff), scale / 10)
    tolerance = max(worthwhile / (latest.price or math.inf), 1.2 * math.sqrt(aim / paths))
    if enough and (aim - enough.chance <= tolerance or enough.price <= 1.02 * too_low):
        return None

    def fall(chance: float) -> float:
        return math.log(max(math.log(free.chance / max(chance, 0.25 / paths)), 1e-3))

    wanted = fall(aim - min(tolerance, aim / 2) / 2)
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
        return min(max(price, too_low * rise), highest) if too_low < highest else None
    # Resampled rows make the chance fall in steps, where only halving finds the edge.
    low = too_low or enough.price / 100
    is_inside = low * 1.005 < price < enough.price / 1.005
    return price if is_inside and enough.chance else math.sqrt(low * enough.price)
