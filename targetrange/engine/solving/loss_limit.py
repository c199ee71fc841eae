"""The best policy found whose chance of ending below the target respects a limit.

Ending below is given a price. A regression can stay above the limit at any price, since it
misjudges that chance; then the riskiest portfolios are withdrawn instead, as few as will do.
"""

import math
from dataclasses import replace

from targetrange.arrays import Flags
from targetrange.engine.measuring.simulation import Outcomes
from targetrange.engine.problem.building import Problem
from targetrange.engine.solvers.interface import Solver
from targetrange.engine.solving.price_search import Candidate, PriceSearch
from targetrange.engine.threads import ThreadPool

MOST_SOLVES = 11
_PROHIBITIVE = 500.0
"""In units of the best payoff."""


def solve_within_limit(
    problem: Problem, solver: Solver, limit: float, pool: ThreadPool
) -> Candidate:
    """The best candidate that meets the limit or, if none does, the one that comes nearest."""
    payoff, menu = problem.mandate.payoff, problem.mandate.portfolios

    def misses(ends: Outcomes) -> Flags:
        return payoff.is_below(ends.amount, ends.ruined) & ~ends.locked

    def priced(price: float, least_risky: int | None = None) -> Problem:
        portfolios = replace(menu, weights=menu.weights[:least_risky])
        changes = replace(
            problem.mandate, payoff=payoff._replace(miss_penalty=price), portfolios=portfolios
        )
        return replace(problem, mandate=changes)

    search = PriceSearch(problem, solver, limit, misses, pool, MOST_SOLVES)
    # Where the payoff is the chance of not missing, a price on missing changes nothing.
    has_price = bool(
        payoff.slope
        or payoff.shortfall_penalty
        or payoff.unpaid_penalty
        or (payoff.upper < math.inf and not payoff.capped)
    )
    if search.meets_limit(problem, 0.0) or (has_price and search.find_price(priced, _PROHIBITIVE)):
        return search.best
    price, good, bad = search.scale * has_price, 1, len(menu)
    if good < bad and search.meets_limit(priced(price, good), price):
        while bad > max(good + 1, 1.15 * good) and len(search.trials) < MOST_SOLVES:
            middle = max(round(math.sqrt(good * bad)), good + 1)
            meets = search.meets_limit(priced(price, middle), price)
            good, bad = (middle, bad) if meets else (good, middle)
    return search.best
