"""The best policy found whose chance of a breach respects a limit."""

from dataclasses import replace

from targetrange.engine.problem.building import Problem
from targetrange.engine.solvers.interface import Solution, Solver
from targetrange.engine.solving.price_search import MOST_TRIALS, PriceSearch, payoff_scale
from targetrange.engine.threads import ThreadPool

_PROHIBITIVE = 1e4
"""In units of the payoff."""


def within_breach_limit(solver: Solver, limit: float) -> Solver:
    """A solver whose every solution meets the limit or, if none does, comes nearest.

    Each search starts from the price that the one before it found.
    """
    found = 0.0

    def solve(problem: Problem, pool: ThreadPool) -> Solution:
        nonlocal found
        if not limit:
            payoff = problem.mandate.payoff
            scale = payoff_scale(payoff, 1.0) + payoff.shortfall_penalty + payoff.miss_penalty
            return solver.solve(replace(problem, breach_penalty=_PROHIBITIVE * scale), pool)
        search = PriceSearch(problem, solver, limit, lambda ends: ends.breached, pool, MOST_TRIALS)
        if not search.meets_limit(problem, 0.0):
            search.find_price(lambda p: replace(problem, breach_penalty=p), _PROHIBITIVE, found)
        found = search.best.trial.price
        return search.best.solution

    return solver._replace(solve=solve)
