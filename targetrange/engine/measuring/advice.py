"""Warnings that only an evaluation can give."""

from api_schemas.base import Notice
from api_schemas.evaluation import Baselines, Evaluation
from targetrange.engine.problem.building import Problem

_OUT_OF_REACH = 0.05
_MUCH_WORSE = 0.03
_FAR_BELOW_CASH = 0.2
"""Gaps between two worst 5% that deserve a warning, as shares of the better one's wealth."""


def advise(problem: Problem, policy: Evaluation, baselines: Baselines) -> list[Notice]:
    found = {
        "baseline_scored_higher": _baseline_scored_higher(problem, policy, baselines),
        "target_out_of_reach": _out_of_reach(policy, baselines),
        "limit_not_met": _limit_not_met(problem, policy),
        "heavy_left_tail": _heavy_left_tail(problem, policy, baselines),
    }
    return [Notice(code=code, message=message) for code, message in found.items() if message]


def _merit(evaluation: Evaluation) -> float:
    certain = evaluation.certainty_equivalent
    return evaluation.objective if certain is None else certain


def _baseline_scored_higher(problem: Problem, policy: Evaluation, baselines: Baselines) -> str:
    mix = baselines.constant_mix
    held = ", ".join(f"{weight:.0%} {name}" for name, weight in mix.weights.items() if weight)
    rivals = {"All cash": baselines.cash.evaluation, f"A constant mix ({held})": mix.evaluation}
    label = max(rivals, key=lambda name: _merit(rivals[name]))
    rival = rivals[label]
    # A lead that a change of seed could reverse is no news.
    noise = min(policy.objective_standard_error, rival.objective_standard_error)
    if rival.objective - policy.objective <= noise + 1e-9 * abs(rival.objective):
        return ""
    measure = "payoff" if policy.certainty_equivalent is None else "certainty equivalent"
    spec = problem.spec
    if problem.limit_below is not None:
        mend = "The policy gives up payoff to respect target.max_probability_below."
    elif label == "All cash" and not problem.mandate.portfolios.allow_all_cash:
        mend = "The constraints forbid all cash."
    elif spec.solver.method == "wealth_grid":
        mend = "Check the gap with a higher solver.evaluation_paths, or hold that mix."
    else:
        mend = 'solver.method "wealth_grid" comes closer to the best possible payoff.'
    return (
        f"{label} scored higher than this policy: a {measure} of {_figure(_merit(rival))} against "
        f"{_figure(_merit(policy))}, with a chance of loss of {rival.probability_of_loss:.1%} "
        f"against {policy.probability_of_loss:.1%}. {mend}"
    )


def _out_of_reach(policy: Evaluation, baselines: Baselines) -> str:
    chances = [policy.probability_within, baselines.constant_mix.evaluation.probability_within]
    if chances[0] is None or max(chance or 0.0 for chance in chances) >= _OUT_OF_REACH:
        return ""
    median = (policy.excess or policy).quantiles["0.5"]
    return (
        f"The target is out of reach: {chances[0]:.1%} of paths end in the range, and the median "
        f"ends at {_figure(median)}. Targets are amounts in the currency of initial_wealth; move "
        "the range, or lengthen the horizon."
    )


def _limit_not_met(problem: Problem, policy: Evaluation) -> str:
    limit, chance = problem.limit_below, policy.probability_below
    if limit is None or chance is None or chance <= limit:
        return ""
    mend = "Raise the limit, or lower target.lower."
    if problem.spec.solver.method != "wealth_grid":
        mend += ' solver.method "wealth_grid" usually reaches a lower chance.'
    return (
        f"No policy was found that meets target.max_probability_below of {limit:g}. This one has "
        f"the lowest probability of ending below the target that was reached: {chance:.4f} "
        f"({chance:.1%}). {mend}"
    )


def _heavy_left_tail(problem: Problem, policy: Evaluation, baselines: Baselines) -> str:
    payoff = problem.mandate.payoff
    if payoff.is_utility:
        return ""
    rivals = [("the best constant mix", baselines.constant_mix.evaluation, _MUCH_WORSE)]
    # The best mix may be a gamble too. Whoever has set no penalty may not know of either.
    if not payoff.shortfall_penalty:
        rivals.append(("all cash", baselines.cash.evaluation, _FAR_BELOW_CASH))
    own = (policy.excess or policy).expected_shortfall
    for label, rival, gap in rivals:
        other = (rival.excess or rival).expected_shortfall
        if other - own > gap * max(rival.expected_shortfall, problem.mandate.unit):
            amount = "wealth minus benchmark" if policy.excess else "wealth"
            return (
                f"On the worst 5% of paths, {amount} ends at {_figure(own)} on average, against "
                f"{_figure(other)} for {label}: the policy takes more risk when it is behind. "
                "To curb that, set or raise payoff.shortfall_penalty; "
                "target.max_probability_below limits how often it ends short."
            )
    return ""


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
