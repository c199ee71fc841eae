"""What to change in a spec, for each warning: only what would help, and is not already so."""

import math
from collections.abc import Collection

from api_schemas.evaluation import Evaluation
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.choices import leaves_method_open
from targetrange.wording.formats import listing
from targetrange.wording.risks import BREACH, SHORT, Probability

_STEEP_PENALTY = 100
"""Beyond this a policy already gives up nearly anything to avoid a shortfall."""


def better_solver(problem: Problem) -> str:
    """Advise the best solver in words that can be followed as they are; empty if it is in use."""
    spec, solver = problem.spec, problem.spec.solver
    if solver.method == "wealth_grid":
        return ""
    advice = f"Set {_auto(problem)}, which comes closer to the best possible policy."
    if solver.method == "two_stage" and solver.second_stage == "gaussian" and spec.stop_profit:
        advice += (
            " This solver shuns gains that stop-profit would keep; to stay with it, set "
            'solver.second_stage to "lock_aware".'
        )
    return advice


def for_ruin(problem: Problem) -> str:
    """Advise how to make the money run out less often, or later."""
    mandate, payoff = problem.mandate, problem.mandate.payoff
    if not withdraws(problem):
        return "Borrowing or short sales can lose everything: allow less in constraints.bounds."
    has_ceiling = payoff.upper < math.inf and not payoff.capped
    if payoff.slope or payoff.lower > 0 or has_ceiling or mandate.has_benchmark:
        aim = "beat the benchmark" if mandate.has_benchmark else "end high"
        aim = aim if payoff.slope or mandate.has_benchmark else "end in the target range"
        besides = "not to make the money last."
        if payoff.unpaid_penalty:
            besides = "and weighs that against unpaid withdrawals: raise payoff.unpaid_penalty."
        return (
            f"The policy seeks to {aim}, {besides} For the least chance of "
            'running out, use payoff.type "flat" with target.lower 0'
            f"{' and no benchmark' * mandate.has_benchmark}"
            f"{' and no target.upper' * has_ceiling}. If that is still too high, withdraw less."
        )
    timing = f"To make it run out later when it does, set payoff.unpaid_penalty{_on_grid(problem)}."
    if payoff.unpaid_penalty:
        timing = "With payoff.unpaid_penalty it accepts running out more often, to run out later."
    words = (
        "It already seeks to make the money last.",
        better_solver(problem),
        "To lower the chance much, withdraw less or start with more.",
        timing,
    )
    return " ".join(filter(None, words))


def for_reach(problem: Problem, policy: Evaluation) -> str:
    """Advise which way to move a target that nearly all paths miss."""
    if policy.probability_of_ruin > 0.5 and withdraws(problem):
        return "The withdrawals use the money up: withdraw less, or start with more."
    units = "Targets are amounts in the currency of initial_wealth"
    if (policy.probability_below or 0) > 0.9:
        return f"{units}: lower the target{' or withdraw less' * withdraws(problem)}."
    if (policy.probability_above or 0) > 0.9:
        return (
            f"{units}: nearly all paths end above the range, so raise or remove target.upper, or "
            'use payoff.above "capped".'
        )
    return "Paths end on both sides of the range, so widen it."


def for_limits(problem: Problem, broken: Collection[Probability]) -> str:
    """Advise how to make the `broken` limits on chances attainable."""
    mandate, stages = problem.mandate, problem.mandate.stages
    short, breach = SHORT in broken, BREACH in broken
    is_cash_safe = all(notice.code != "cash_breaches" for notice in problem.notices)
    fields = {
        "target.max_probability_of_breach": breach,
        "target.max_probability_below": short,
    }
    ways = {
        f"Raise {listing([field for field, helps in fields.items() if helps])}": True,
        "lower target.floor": breach and stages.floor > 0,
        "raise target.max_drawdown": breach and stages.limits_drawdown,
        "allow more cash": breach and is_cash_safe and not mandate.portfolios.allow_all_cash,
        "aim lower": short and (mandate.payoff.lower > 0 or mandate.has_benchmark),
        # A withdrawal moves the peak with it, so it makes no drawdown.
        "withdraw less": withdraws(problem) and (short or stages.floor > 0),
    }
    return f"{', or '.join(way for way, helps in ways.items() if helps)}."


def for_the_way(problem: Problem) -> str:
    """Advise a floor, unless the target is a lead over a benchmark, which no floor guards."""
    if problem.mandate.has_benchmark:
        return ""
    return f" To guard an amount at every date, set target.floor{_on_grid(problem)}."


def for_tail(problem: Problem, *, outscored: bool) -> str:
    """Advise how to make the worst misses shallower.

    `outscored` says that the payoff already prefers the safer baseline, so the solver is at fault.
    """
    penalty = problem.mandate.payoff.shortfall_penalty
    if not penalty:
        # `flat` already misses as seldom as it can.
        can_be_rarer = bool(problem.mandate.payoff.slope) and problem.limit_below is None
        rarer = " To make them rarer, set target.max_probability_below." * can_be_rarer
        return (
            "A wide miss counts no worse than a narrow one here. To make misses shallower, set "
            f"payoff.shortfall_penalty above 0.{rarer}"
        )
    if outscored or penalty >= _STEEP_PENALTY:
        remedy = better_solver(problem) or "Lower target.lower, or hold that instead."
        return f"A higher penalty is not the cure. {remedy}"
    return f"To make misses shallower, raise payoff.shortfall_penalty from {penalty:g}."


def _on_grid(problem: Problem) -> str:
    """Return the words to follow advice that the spec's own method would refuse."""
    if problem.spec.solver.method == "wealth_grid" or leaves_method_open(problem.spec):
        return ""
    return f", and {_auto(problem)}"


def _auto(problem: Problem) -> str:
    """Return the words to follow "set" that switch to "auto", without the settings it refuses."""
    solver = problem.spec.solver
    refused = {
        "solver.second_stage": solver.second_stage != "gaussian",
        "solver.residual_deviation": solver.residual_deviation != "constant",
    }
    names = listing([name for name, is_set in refused.items() if is_set])
    return 'solver.method to "auto"' + f" and remove {names}" * bool(names)


def withdraws(problem: Problem) -> bool:
    """Return whether any money is taken out after step 0."""
    return bool((problem.mandate.stages.flows[1:] < 0).any())
