"""Warnings that only an evaluation can give."""

from api_schemas.base import Notice
from api_schemas.evaluation import Baselines, Evaluation
from engine.problem import Problem

_OUT_OF_REACH = 0.05
_MUCH_WORSE = 0.03
"""A gap between two worst 5% that deserves a warning, as a share of the better one's wealth."""


def advise(problem: Problem, policy: Evaluation, baselines: Baselines) -> list[Notice]:
    found = {
        "baseline_scored_higher": _baseline_scored_higher(problem, policy, baselines),
        "target_out_of_reach": _out_of_reach(policy, baselines),
        "heavy_left_tail": _heavy_left_tail(problem, policy, baselines.constant_mix.evaluation),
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
    if spec.target and spec.target.max_probability_below is not None:
        mend = "The policy gives up payoff to respect target.max_probability_below."
    elif label == "All cash" and not problem.mandate.portfolios.allow_all_cash:
        mend = "The constraints forbid all cash."
    elif spec.solver.method == "wealth_grid":
        mend = "Check the gap with a higher solver.evaluation_paths, or hold that mix."
    else:
        mend = 'solver.method "wealth_grid" comes closer to the best possible payoff.'
    return (
        f"{label} scored higher than this policy: a {measure} of {_merit(rival):.5g} against "
        f"{_merit(policy):.5g}, with a chance of loss of {rival.probability_of_loss:.1%} against "
        f"{policy.probability_of_loss:.1%}. {mend}"
    )


def _out_of_reach(policy: Evaluation, baselines: Baselines) -> str:
    chances = [policy.probability_within, baselines.constant_mix.evaluation.probability_within]
    if chances[0] is None or max(chance or 0.0 for chance in chances) >= _OUT_OF_REACH:
        return ""
    median = (policy.excess or policy).quantiles["0.5"]
    return (
        f"The target is out of reach: {chances[0]:.1%} of paths end in the range, and the median "
        f"ends at {median:.6g}. Targets are amounts in the currency of initial_wealth; move the "
        "range, or lengthen the horizon."
    )


def _heavy_left_tail(problem: Problem, policy: Evaluation, mix: Evaluation) -> str:
    own, other = ((each.excess or each).expected_shortfall for each in (policy, mix))
    size = max(mix.expected_shortfall, problem.mandate.unit)
    if problem.mandate.payoff.is_utility or other - own <= _MUCH_WORSE * size:
        return ""
    return (
        f"The worst 5% of paths end at {own:.5g} on average, against {other:.5g} for the best "
        "constant mix: the policy takes more risk when it is behind. To curb that, set or raise "
        "payoff.shortfall_penalty; target.max_probability_below limits how often it ends short."
    )
