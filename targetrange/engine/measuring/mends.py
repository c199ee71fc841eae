"""What to change in a spec, for each warning: only what would help, and is not already so."""

import math

from api_schemas.evaluation import Evaluation
from targetrange.engine.problem.building import Problem

_STEEP_PENALTY = 100
"""Beyond this a policy already gives up nearly anything to avoid a shortfall."""


def better_solver(problem: Problem) -> str:
    """Empty if the best that we have is in use."""
    spec, solver = problem.spec, problem.spec.solver
    if solver.method == "two_stage" and solver.second_stage == "gaussian" and spec.stop_profit:
        return (
            "This solver shuns gains that stop-profit would keep. "
            'Use solver.second_stage "lock_aware", or solver.method "auto", which does best.'
        )
    if solver.method != "wealth_grid":
        return 'Use solver.method "auto", which comes closer to the best possible policy.'
    return ""


def for_ruin(problem: Problem) -> str:
    mandate, payoff = problem.mandate, problem.mandate.payoff
    if not _withdraws(problem):
        return "Borrowing or short sales can lose everything: allow less in constraints.bounds."
    if payoff.slope or payoff.lower > 0 or payoff.upper < math.inf or mandate.is_relative:
        aim = "beat the benchmark" if mandate.is_relative else "end high"
        aim = aim if payoff.slope or mandate.is_relative else "end in the target range"
        return (
            f"The policy seeks to {aim}, not to make the money last. For the least chance of "
            'running out, use payoff.type "flat" with target.lower 0'
            f"{' and no benchmark' * mandate.is_relative}"
            f"{' and no target.upper' * (payoff.upper < math.inf)}. If that is still too high, "
            "withdraw less."
        )
    return f"It already seeks to make the money last. {better_solver(problem)}".rstrip() + (
        " To lower the chance much, withdraw less or start with more."
    )


def for_reach(problem: Problem, policy: Evaluation) -> str:
    if policy.probability_of_ruin > 0.5 and _withdraws(problem):
        return "The withdrawals use the money up: withdraw less, or start with more."
    units = "Targets are amounts in the currency of initial_wealth"
    if (policy.probability_below or 0) > 0.9:
        return f"{units}: lower the target{' or withdraw less' * _withdraws(problem)}."
    if (policy.probability_above or 0) > 0.9:
        return f"{units}: nearly all paths end above the range, so raise or remove target.upper."
    return "Paths end on both sides of the range, so widen it."


def for_limit(problem: Problem) -> str:
    ways = ["Raise target.max_probability_below"]
    if problem.mandate.payoff.lower > 0 or problem.mandate.is_relative:
        ways.append("aim lower")
    if _withdraws(problem):
        ways.append("withdraw less")
    return f"{', or '.join(ways)}."


def for_tail(problem: Problem, *, outscored: bool) -> str:
    """`outscored`: the payoff as it stands prefers the safer rival, so the solver is at fault."""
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
        mend = better_solver(problem) or "Lower target.lower, or hold that instead."
        return f"A higher penalty is not the cure. {mend}"
    return f"To make misses shallower, raise payoff.shortfall_penalty from {penalty:g}."


def _withdraws(problem: Problem) -> bool:
    return bool((problem.mandate.rules.flows[1:] < 0).any())
