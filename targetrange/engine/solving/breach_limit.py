"""The best policy found whose chance of a breach respects a limit.

A breach is given a price, the Lagrange multiplier of the limit. The chance falls about in inverse
proportion to the price, so a few steps of the secant method in logarithms find it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from targetrange.engine.measuring.simulation import Entrant, simulate
from targetrange.engine.problem.building import Problem
from targetrange.engine.randomness import Stream
from targetrange.engine.solvers.interface import Solution, Solver
from targetrange.engine.solving.loss_limit import SELECTION_MULTIPLE, aim_within, payoff_scale
from targetrange.engine.threads import Crew

MOST_TRIALS = 9
_PROHIBITIVE = 1e4
"""In units of the payoff."""
_WORTH_ANOTHER_TRIAL = 0.002
"""Of the payoff: what the unused part of the limit could still earn."""


class _Trial(NamedTuple):
    price: float
    payoff: float
    chance: float


def within_breach_limit(solver: Solver, limit: float) -> Solver:
    """A solver whose every solution meets the limit or, if none does, comes nearest."""

    def solve(problem: Problem, crew: Crew) -> Solution:
        if limit > 0:
            return _search(problem, solver, aim_within(limit, problem), crew)
        payoff = problem.mandate.payoff
        scale = payoff_scale(payoff, 1.0) + payoff.shortfall_penalty + payoff.miss_penalty
        return solver.solve(replace(problem, breach_penalty=_PROHIBITIVE * scale), crew)

    return solver._replace(solve=solve)


def _search(problem: Problem, solver: Solver, aim: float, crew: Crew) -> Solution:
    best, first = _try(problem, solver, 0.0, crew.part(0, 1 / MOST_TRIALS))
    trials = [first]
    scale = payoff_scale(problem.mandate.payoff, trials[0].payoff)
    scale += problem.mandate.payoff.miss_penalty
    while len(trials) < MOST_TRIALS and (price := _next_price(trials, aim, scale)):
        share = crew.part(len(trials) / MOST_TRIALS, (len(trials) + 1) / MOST_TRIALS)
        solution, trial = _try(problem, solver, price, share)
        trials.append(trial)
        if trial is min(trials, key=lambda each: (max(each.chance, aim), -each.payoff)):
            best = solution
    return best


def _next_price(trials: list[_Trial], aim: float, scale: float) -> float | None:
    """None once another trial would gain too little."""
    enough = min((t for t in trials if t.chance <= aim), key=lambda t: t.price, default=None)
    short = max((t for t in trials if t.chance > aim), key=lambda t: t.price, default=None)
    least = max(aim, 1e-4) / 20  # Stands in for a chance of 0, which has no logarithm.
    wanted = max(0.95 * aim, least)
    if short is None:
        return None
    if enough is None:
        if short.price >= _PROHIBITIVE * scale:
            return None
        rise = max((short.chance / wanted) ** 0.8, 1.5 ** len(trials))
        return min(short.price * min(rise, 30) or scale, _PROHIBITIVE * scale)
    # By duality, no policy within the limit earns more than this beyond one that is.
    if enough.price * (aim - enough.chance) <= _WORTH_ANOTHER_TRIAL * max(
        abs(enough.payoff), scale / 10
    ):
        return None
    room = math.log(wanted / max(enough.chance, least))
    if not short.price:
        return enough.price * math.exp(-max(room, 0.7))
    if not enough.chance:  # Resampled rows make the chance fall in steps.
        return math.sqrt(enough.price * short.price)
    share = min(max(room / math.log(short.chance / max(enough.chance, least)), 0.2), 0.8)
    return float(enough.price ** (1 - share) * short.price**share)


def _try(problem: Problem, solver: Solver, price: float, crew: Crew) -> tuple[Solution, _Trial]:
    mandate = problem.mandate
    solution = solver.solve(replace(problem, breach_penalty=price), crew.part(0, 0.6))
    entrant = Entrant(solution.function.strategy(mandate), mandate.rules)
    paths = SELECTION_MULTIPLE * problem.spec.solver.evaluation_paths
    (ends,) = simulate(problem, [entrant], Stream.SELECTION, paths, crew.part(0.6, 1))
    payoff, chance = ends.scores(mandate.payoff).mean(), ends.breached.mean()
    return solution, _Trial(price, float(payoff), float(chance))
