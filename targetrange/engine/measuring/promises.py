"""The warning that a model's own figures are much better than can be expected."""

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
_MANY_POINTS = 0.05
_SOME_POINTS = 0.02
"""A rise in a chance that matters by itself, and one that matters if it is half the chance."""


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
