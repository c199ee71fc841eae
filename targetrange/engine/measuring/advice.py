"""Warnings that only an evaluation can give. Each names a remedy that helps the case in hand."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from api_schemas.base import Notice
from api_schemas.evaluation import Baselines, Evaluation
from targetrange.engine.measuring import remedies
from targetrange.engine.measuring.baselines import ConstantMix, restore_baselines
from targetrange.engine.measuring.simulation import Outcomes
from targetrange.engine.problem.building import Problem
from targetrange.wording.formats import amount, capitalised, chance, figure
from targetrange.wording.risks import (
    BREACH,
    is_alternative,
    limits_broken,
    limits_of,
    main_risk,
    on_target,
)
from targetrange.wording.terms import Terms, barriers

_OUT_OF_REACH = 0.05
_LIKELY_RUIN = 0.1
_OFTEN_BELOW = 0.05
_HALF_THE_TAIL = 0.025
_MUCH_WORSE = 0.03
_FAR_BELOW_CASH = 0.2
"""Gaps between two worst 5% that deserve a warning, as shares of the better one's wealth."""


class _Compared(NamedTuple):
    """A baseline, as the warnings compare the policy with it."""

    rule: ConstantMix
    phrase: str
    figures: Evaluation
    is_allowed: bool


def advise(problem: Problem, policy: Evaluation, baselines: Baselines) -> list[Notice]:
    """Return the warnings that a policy's evaluation earns, beside those of its baselines."""
    mandate, figures = problem.mandate, baselines.evaluations()
    compared = [
        _Compared(rule, rule.phrase(problem), figures[name], rule.is_allowed(mandate))
        for name, rule in restore_baselines(mandate, baselines).items()
    ]
    case = _Case(problem, policy, compared)
    found = {
        "ruin_likely": case.ruin_likely(),
        "baseline_scored_higher": case.baseline_scored_higher(),
        "target_out_of_reach": case.out_of_reach(),
        "limit_not_met": case.limit_not_met(),
        "below_target_on_the_way": case.below_on_the_way(),
        "heavy_left_tail": case.heavy_left_tail(),
    }
    if not (found["ruin_likely"] or found["heavy_left_tail"]):
        found["risk_ignored"] = case.risk_ignored()
    return [Notice(code=code, message=message) for code, message in found.items() if message]


def turnover_limit_passed(problem: Problem, outcomes: Outcomes) -> list[Notice]:
    """Warn if stop-profit or a breach sells more in one step than `max_turnover` allows."""
    if not (passed := outcomes.forced_sale > 0).any():
        return []
    locks, breaches = (passed & outcomes.locked).any(), (passed & ~outcomes.locked).any()
    causes = " or ".join(["stop-profit"] * bool(locks) + ["a breach"] * bool(breaches))
    message = (
        f"{capitalised(causes)} sells everything at once, whatever constraints.max_turnover. That "
        f"passes your limit of {100 * problem.mandate.portfolios.max_turnover:g}% on "
        f"{chance(passed.mean())} of paths, in a trade of "
        f"{outcomes.forced_sale[passed].mean():.0%} of wealth on average."
    )
    if locks:
        message += (
            ' To do without stop-profit, set stop_profit to false and payoff.above to "capped".'
        )
    if breaches:
        message += " To make breaches rarer, lower target.max_probability_of_breach."
    return [Notice(code="turnover_limit_passed", message=message)]


@dataclass(frozen=True)
class _Case:
    """A policy's figures. Each public method returns a warning's message, or "" if not due."""

    problem: Problem
    policy: Evaluation
    baselines: list[_Compared]
    """The simplest first."""

    def ruin_likely(self) -> str:
        if (ruin := self.policy.probability_of_ruin) <= _LIKELY_RUIN:
            return ""
        safest = min(self.baselines, key=lambda baseline: baseline.figures.probability_of_ruin)
        least = safest.figures.probability_of_ruin
        contrast = f", against {chance(least)} for {safest.phrase}" if least < ruin - 0.01 else ""
        return (
            f"The money runs out on {chance(ruin)} of paths{contrast}. "
            f"{remedies.for_ruin(self.problem)}"
        )

    def baseline_scored_higher(self) -> str:
        problem, policy = self.problem, self.policy
        ahead = [baseline for baseline in self.baselines if self._beats_policy(baseline.figures)]
        if not ahead:
            return ""
        rule, phrase, baseline, allowed = max(
            ahead, key=lambda each: (each.is_allowed, _merit(each.figures))
        )
        measure = "payoff" if policy.certainty_equivalent is None else "certainty equivalent"
        compared = (policy, *(each.figures for each in self.baselines))
        risk = main_risk(compared, Terms.of(problem.spec))
        remedy = f"The constraints forbid {phrase}."
        if not rule.is_constant and not problem.mandate.portfolios.continuous:
            remedy = (
                "It may hold weights between the portfolios that the policy must choose from. To "
                'give the policy that freedom, use solver.mesh "continuous".'
            )
        elif allowed:
            remedy = (
                remedies.better_solver(problem) or "Holding that instead is simpler, and no worse."
            )
        return (
            f"{capitalised(phrase)} scored higher than this policy: a {measure} of "
            f"{figure(_merit(baseline))} against {figure(_merit(policy))}, with a chance of "
            f"{risk.event} of {chance(risk.of(baseline) or 0)} against "
            f"{chance(risk.of(policy) or 0)}. {remedy}"
        )

    def _beats_policy(self, baseline: Evaluation) -> bool:
        """Return whether a baseline within the limits leads by more than sampling error."""
        policy = self.policy
        if not is_alternative(self.problem.spec.target, baseline, policy):
            return False
        if policy.certainty_equivalent is not None and _merit(baseline) > 1.02 * _merit(policy):
            return True  # A few dire paths swell the error of a utility as much as its mean.
        # A lead that a change of seed could reverse is no news.
        noise = max(policy.objective_standard_error, baseline.objective_standard_error)
        return baseline.objective - policy.objective > noise + 1e-9 * abs(baseline.objective)

    def out_of_reach(self) -> str:
        policy, capped = self.policy, self.problem.mandate.payoff.capped
        within = on_target(policy, capped=capped)
        allowed = [baseline.figures for baseline in self.baselines if baseline.is_allowed]
        best = max(on_target(each, capped=capped) or 0 for each in (policy, *allowed))
        if within is None or best >= _OUT_OF_REACH:
            return ""
        median = (policy.excess or policy).quantiles["0.5"]
        idle = "With nothing to gain, the policy does not trade. " * (
            not within and not policy.turnover
        )
        return (
            f"The target is out of reach: {chance(within)} of paths end in the range"
            f"{' or above it' * capped}, and on the "
            f"median path {self._amount} ends at {figure(median)}. {idle}"
            f"{remedies.for_reach(self.problem, policy)}"
        )

    def limit_not_met(self) -> str:
        target = self.problem.spec.target
        if target is None or not (broken := limits_broken(target, self.policy)):
            return ""
        asked = " and ".join(
            f"{f'falls {barriers(target)}' if risk is BREACH else 'ends below the target'} "
            f"on at most {100 * limit:g}% of paths"
            for risk, limit in limits_of(target).items()
        )
        reached = " and ".join(
            f"{100 * (risk.of(self.policy) or 0):.4g}%" for risk in limits_of(target)
        )
        within_limits = [
            f"Holding {baseline.phrase} meets {'both' if len(limits_of(target)) > 1 else 'it'}."
            for baseline in reversed(self.baselines)
            if baseline.is_allowed and not limits_broken(target, baseline.figures)
        ]
        remedy = within_limits[0] if within_limits else remedies.for_limits(self.problem, broken)
        return (
            f"No policy was found that {asked}. This one came nearest, with {reached}. "
            f"{remedy} {remedies.better_solver(self.problem)}"
        ).rstrip()

    def below_on_the_way(self) -> str:
        """Warn of paths below the target on the way, as a limit is easily taken for a floor."""
        policy, mandate = self.policy, self.problem.mandate
        ever, below = policy.probability_ever_below or 0, policy.probability_below or 0
        if self.problem.limit_below is None or mandate.stages.floor or ever - below < _OFTEN_BELOW:
            return ""
        depth = ""
        if policy.lowest_wealth and not mandate.has_benchmark:
            depth = f", and on 1 in 100 to {figure(policy.lowest_wealth['0.01'])} or less"
        return (
            f"The limit holds for the end only, where {chance(below)} of paths are short. On the "
            f"way, {self._amount} falls below {amount(self._lower)} on {chance(ever)} of "
            f"paths{depth}. Do not offer it as a floor to anyone who may leave early."
            f"{remedies.for_the_way(self.problem)}"
        )

    def heavy_left_tail(self) -> str:
        """Warn if the worst paths miss the target by much more than a baseline's do."""
        if (self.policy.probability_below or 0) < _HALF_THE_TAIL:
            return ""
        own, has_penalty = _worst(self.policy), self.problem.mandate.payoff.shortfall_penalty
        for baseline in reversed(self.baselines):
            # The best mix may be a gamble too. Whoever has set no penalty may not know of either.
            if not baseline.rule.is_constant or (baseline.rule.is_riskless and has_penalty):
                continue
            gap = _FAR_BELOW_CASH if baseline.rule.is_riskless else _MUCH_WORSE
            if min(_worst(baseline.figures), self._lower) - own > gap * self._scale(baseline):
                outscored = baseline.is_allowed and self._beats_policy(baseline.figures)
                return (
                    f"On the worst 5% of paths, {self._amount} ends at {figure(own)} on average, "
                    f"against {figure(_worst(baseline.figures))} for {baseline.phrase} and a "
                    f"target of {amount(self._lower)}. "
                    f"{remedies.for_tail(self.problem, outscored=outscored)}"
                )
        return ""

    def risk_ignored(self) -> str:
        """Warn if the payoff is in effect the mean, with no upper target and no price on risk."""
        payoff, policy = self.problem.mandate.payoff, self.policy
        is_mean = payoff.slope and payoff.upper == math.inf and self.problem.limit_below is None
        binds = payoff.shortfall_penalty and (self._lower > 0 or policy.excess)
        binds = binds or self.problem.mandate.stages.can_breach
        binds = binds or (payoff.unpaid_penalty and remedies.withdraws(self.problem))
        riskless = next(each for each in self.baselines if each.rule.is_riskless)
        own, safe = _worst(policy), _worst(riskless.figures)
        if not is_mean or binds or safe - own <= _FAR_BELOW_CASH * self._scale(riskless):
            return ""
        return (
            "This payoff rewards the average outcome and charges nothing for risk. On the worst "
            f"5% of paths, {self._amount} ends at {figure(own)} on average, against {figure(safe)} "
            f"for {riskless.phrase}. To weigh risk, set target.lower to what must be kept, with "
            "payoff.shortfall_penalty above 0."
        )

    @property
    def _amount(self) -> str:
        return "wealth minus benchmark" if self.policy.excess else "wealth"

    @property
    def _lower(self) -> float:
        return self.problem.mandate.payoff.lower * self.problem.mandate.unit

    def _scale(self, baseline: _Compared) -> float:
        return max(baseline.figures.expected_shortfall, self.problem.mandate.unit)


def _merit(evaluation: Evaluation) -> float:
    certain = evaluation.certainty_equivalent
    return evaluation.objective if certain is None else certain


def _worst(evaluation: Evaluation) -> float:
    return (evaluation.excess or evaluation).expected_shortfall
