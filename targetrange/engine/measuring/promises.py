"""Warnings that a figure promises more than can be expected: the solver's, or the model's."""

import math
from collections.abc import Mapping

from api_schemas.base import Notice
from api_schemas.evaluation import Evaluation
from api_schemas.market import HistoryMarket
from api_schemas.uncertainty import Interval, Uncertainty
from targetrange.engine.problem.building import Problem
from targetrange.wording.formats import chance, chance_in_words, figure
from targetrange.wording.risks import loss
from targetrange.wording.terms import Terms

_EVENTS = {
    "probability_of_ruin": "running out",
    "probability_of_breach": "a breach",
    "probability_below": "ending below the target",
}
_FAR_OFF = 0.05
"""A share of the payoff by which the solver's estimate may miss without a warning."""
_MANY_POINTS = 0.05
_SOME_POINTS = 0.02
"""A rise in a chance that matters by itself, and one that matters if it is half the chance."""


def value_unreliable(
    problem: Problem, estimate: float, own: Evaluation, prices: Mapping[str, float | None]
) -> list[Notice]:
    """Warn if the solver's `estimate` of the payoff is far from what its policy earns.

    The estimate is net of `prices`, which are keyed by the chance in `own` that each is paid on.
    """
    earned, error = own.objective, own.objective_standard_error
    # A payoff that gains and loses may average about 0, so its spread gives the scale too.
    scale = max(abs(earned), error * math.sqrt(own.paths) / 2, 1e-3 * problem.mandate.payoff_unit)
    for chance_of, price in prices.items():
        if price:
            earned -= price * getattr(own, chance_of)
            error += price * own.standard_errors[chance_of]
    if abs(estimate - earned) <= max(4 * error, _FAR_OFF * scale):
        return []
    cause = "This method's values are rough."
    if problem.spec.solver.method == "wealth_grid":
        cause = (
            "The solver does not foresee the cost of trading back what prices and flows move."
            if problem.mandate.has_costs and estimate > earned
            else "The solver's grid is coarse for this problem."
        )
    message = (
        f"The solver expects a payoff of {figure(estimate)}, but on fresh paths the policy earns "
        f"{figure(earned)}{', net of the prices on its limits' * any(prices.values())}. {cause} "
        "Rely on the evaluation, and do not trust the value that each allocation gives."
    )
    return [Notice(code="value_unreliable", message=message)]


def promise_uncertain(problem: Problem, own: Evaluation, found: Uncertainty | None) -> list[Notice]:
    """Warn if the figures `found` over plausible markets are much worse than the model's `own`."""
    if found is None or not (finding := _finding(problem, own, found)):
        return []
    message = f"Allowing for errors in the estimated market, {finding}. {_remedy(problem)}"
    return [Notice(code="promise_uncertain", message=message)]


def _finding(problem: Problem, own: Evaluation, found: Uncertainty) -> str:
    """Describe the gravest figure that is much worse over worlds, or return "" if none is."""
    limits = {
        "probability_below": problem.limit_below,
        "probability_of_breach": problem.limit_on_breach,
    }
    losing = loss(Terms.of(problem.spec))
    for field, event in (_EVENTS | {losing.field: losing.event}).items():
        interval: Interval | None = getattr(found, field)
        if interval is None:
            continue
        promised, limit = getattr(own, field), limits.get(field)
        rise = interval.expected - promised
        is_over = limit is not None and promised <= limit < interval.expected / 1.25
        if rise > 3 * own.standard_errors[field] and (
            is_over or rise > min(_MANY_POINTS, max(_SOME_POINTS, promised / 2))
        ):
            beyond = " That is over your limit, which binds the model alone." * is_over
            return (
                f"the chance of {event} is {chance_in_words(interval)}, where the model says "
                f"{chance(promised)}.{beyond}"
            ).removesuffix(".")
    payoff = found.objective
    noise = 3 * own.objective_standard_error + 1e-6 * abs(own.objective)
    if own.objective - noise > payoff.high:
        return (
            f"the payoff is {figure(payoff.expected)} (between {figure(payoff.low)} and "
            f"{figure(payoff.high)}), where the model says {figure(own.objective)}"
        )
    return ""


def _remedy(problem: Problem) -> str:
    market, advice = problem.spec.market, "Plan on the figures in uncertainty."
    if not isinstance(market, HistoryMarket):
        return f"{advice} To be safer, solve for lower expected returns or a tighter limit."
    changes = []
    if market.dynamics == "var" and market.shrinkage not in ("auto", 1):
        changes.append('market.shrinkage to "auto"')
    if market.means == "sample" and not market.expected_returns.keys() >= {*problem.spec.assets}:
        changes.append('market.means to "shrunk"')
    if changes:
        return f"{advice} For a policy that leans less on luck, set {' and '.join(changes)}."
    return f"{advice} Only more evidence narrows the gap; to be safer, set a tighter limit."
