"""The best policy found whose chance of ending below the target respects a limit.

Ending below is given a price, the Lagrange multiplier of the limit: raised until the limit holds,
then narrowed by bisection. A regression can stay above the limit at any price, since it misjudges
that chance; then the riskiest portfolios are withdrawn instead, as few as will do. Candidates are
compared on paths of their own, so the evaluation that confirms the winner is still on fresh ones.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from targetrange.engine.measuring.simulation import Entrant, simulate
from targetrange.engine.problem.building import Problem
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.solvers.interface import Solution, Solver
from targetrange.engine.threads import Crew

_PRICES = (1.0, 5.0, 25.0, 500.0)
"""In units of the best payoff."""
_BISECTIONS = 5
MOST_SOLVES = 2 + len(_PRICES) + _BISECTIONS
SELECTION_MULTIPLE = 2
"""Selection paths for each evaluation path."""
_MARGIN_ERRORS = 2.5


class Candidate(NamedTuple):
    mandate: Mandate
    solution: Solution
    payoff: float
    chance_below: float


def solve_within_limit(problem: Problem, solver: Solver, limit: float, crew: Crew) -> Candidate:
    """The best candidate that meets the limit or, if none does, the one that comes nearest."""
    search = _Search(problem, solver, limit, crew)
    if not search.meets_limit(0.0):
        payoff = problem.mandate.payoff
        unit = payoff_scale(payoff, search.best.payoff)
        # Where the payoff is the chance of not missing, a price on missing changes nothing.
        priceless = not (
            payoff.slope
            or payoff.shortfall_penalty
            or payoff.unpaid_penalty
            or (payoff.upper < math.inf and not payoff.capped)
        )
        if priceless or not _search_prices(search, unit):
            _search_menus(search, 0.0 if priceless else unit, len(problem.mandate.portfolios))
    return search.best


def payoff_scale(payoff: Payoff, earned: float) -> float:
    """The unit of prices: the best payoff or, if there is no best, about what is earned."""
    return payoff.at_upper if payoff.at_upper < math.inf else max(abs(earned), 0.05)


def aim_within(limit: float, problem: Problem) -> float:
    """Inside the limit by the error of both samples, so that the evaluation confirms it."""
    paths = problem.spec.solver.evaluation_paths
    variance = limit * (1 - limit) * (1 / (SELECTION_MULTIPLE * paths) + 1 / paths)
    return max(limit - _MARGIN_ERRORS * math.sqrt(variance), 0.0)


def _search_prices(search: "_Search", unit: float) -> bool:
    too_low = _PRICES[0] / 25
    for enough in _PRICES:
        if search.meets_limit(enough * unit):
            _bisect(lambda price: search.meets_limit(price * unit), enough, too_low)
            return True
        too_low = enough
    return False


def _search_menus(search: "_Search", price: float, portfolios: int) -> None:
    meets_with = cache(lambda count: search.meets_limit(price, count))
    if portfolios > 1 and meets_with(1):
        _bisect(lambda count: meets_with(round(count)), 1, portfolios)


def _bisect(meets: Callable[[float], bool], good: float, bad: float) -> None:
    for _ in range(_BISECTIONS):
        middle = math.sqrt(good * bad)
        good, bad = (middle, bad) if meets(middle) else (good, middle)


class _Search:
    best: Candidate

    def __init__(self, problem: Problem, solver: Solver, limit: float, crew: Crew) -> None:
        self._problem, self._solver, self._crew = problem, solver, crew
        self._paths = SELECTION_MULTIPLE * problem.spec.solver.evaluation_paths
        self._aim = aim_within(limit, problem)
        self._solves = 0

    def meets_limit(self, price: float, least_risky: int | None = None) -> bool:
        """Solve at this price of missing, with all portfolios or only so many."""
        crew = self._crew.part(self._solves / MOST_SOLVES, (self._solves + 1) / MOST_SOLVES)
        payoff, menu = self._problem.mandate.payoff, self._problem.mandate.portfolios
        mandate = replace(
            self._problem.mandate,
            payoff=payoff._replace(miss_penalty=price),
            portfolios=replace(menu, weights=menu.weights[:least_risky]),
        )
        priced = replace(self._problem, mandate=mandate)
        solution = self._solver.solve(priced, crew.part(0, 0.7))
        entrant = Entrant(solution.function.strategy(mandate), mandate.rules)
        (ends,) = simulate(priced, [entrant], Stream.SELECTION, self._paths, crew.part(0.7, 1))
        candidate = Candidate(
            mandate,
            solution,
            float(ends.scores(payoff).mean()),
            float((payoff.is_below(ends.amount, ends.ruined) & ~ends.locked).mean()),
        )
        self.best = min(self.best, candidate, key=self._rank) if self._solves else candidate
        self._solves += 1
        return candidate.chance_below <= self._aim

    def _rank(self, candidate: Candidate) -> tuple[float, float]:
        return max(candidate.chance_below, self._aim), -candidate.payoff
