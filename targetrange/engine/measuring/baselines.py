"""Simple rules that a user could follow without a policy: cash, a constant mix and CPPI."""

import math
from dataclasses import dataclass, replace

import numpy as np

from targetrange.arrays import Floats, Integers
from targetrange.engine.measuring.racing import Candidates, Scores, race
from targetrange.engine.measuring.simulation import Investor
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.decision import Decision, States
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import drawdown_barrier
from targetrange.engine.rules.stages import never
from targetrange.engine.rules.trading import PartialTrade
from targetrange.engine.threads import ThreadPool

_MIXES = 12
_MULTIPLIERS = np.geomspace(0.5, 32, 13)
_FINER = np.geomspace(2**-0.5, 2**0.5, 16)


@dataclass(frozen=True)
class ConstantMix:
    """With a `multiplier` it is CPPI, and holds the mix only as far as its cushion allows."""

    weights: Floats
    multiplier: float | None = None
    bound_by: Mandate | None = None
    """Whose limit on turnover it obeys."""

    def decide(self, states: States) -> Decision:
        paths, mandate = len(states.wealth), self.bound_by
        weights = np.repeat(self.weights[:, None], paths, axis=1)
        if mandate and self.multiplier:
            safest = mandate.portfolios.weights[0, :, None]
            barrier = drawdown_barrier(mandate.stages, states.wealth, states.peak_ratio)
            cushion = 1 - np.maximum(barrier, mandate.stages.floor) / np.maximum(
                states.wealth, 1e-300
            )
            pace = _paces(self.weights[None], safest.T, self.multiplier)
            weights = safest + (weights - safest) * (pace * cushion.clip(min=0)).clip(max=1)
        if mandate and mandate.portfolios.turnover_limit(states.step) < math.inf:
            route = PartialTrade(mandate, states, np.ascontiguousarray(weights.T))
            weights = route.weights(route.furthest)
        return Decision(weights, np.zeros(paths))

    def investor(self, mandate: Mandate) -> Investor:
        """Stop-profit binds a baseline too, but sheltering in cash is a policy's own idea."""
        is_admissible = not mandate.portfolios.limits.broken_by(self.weights[None]).any()
        bound = replace(self, bound_by=mandate) if is_admissible else self
        sells_slowly = is_admissible and mandate.portfolios.turnover_limit(0) < math.inf
        is_certain = mandate.has_sure_cash and not (
            self.weights.any() or self.multiplier or sells_slowly
        )
        return Investor(bound, mandate.stages._replace(safe_floor=never(mandate.steps)), is_certain)


def simple_rules(problem: Problem, pool: ThreadPool) -> dict[str, ConstantMix]:
    """By the fields of `Baselines`. Each is the best of its kind on the training paths."""
    menu = problem.mandate.portfolios.weights
    best, merits = race(problem, Candidates(menu, menu[0], None), _by_merit, pool)
    stages = {"cash": ConstantMix(np.zeros_like(menu[0])), "constant_mix": ConstantMix(menu[best])}
    if problem.mandate.stages.can_breach:
        # The best of each stretch of the menu, which runs from the least risk to the most.
        stretches = np.array_split(np.arange(len(menu)), min(_MIXES, len(menu)))
        mixes = menu[[stretch[merits[stretch].argmax()] for stretch in stretches]]
        rough = _best_cppi(problem, np.vstack([mixes, menu[-1]]), _MULTIPLIERS, pool)
        multipliers = np.append(_FINER, 1) * (rough.multiplier or 1)
        stages["cppi"] = _best_cppi(problem, rough.weights[None], multipliers, pool)
    return stages


def _best_cppi(
    problem: Problem, mixes: Floats, multipliers: Floats, pool: ThreadPool
) -> ConstantMix:
    """If none meets the limits, the one that comes nearest."""
    safest = problem.mandate.portfolios.weights[0]
    mixes, multipliers = mixes.repeat(len(multipliers), axis=0), np.tile(multipliers, len(mixes))

    def ranking(scores: Scores) -> Integers:
        excess = np.zeros(len(scores.merit))
        for limit, chance in (
            (problem.limit_on_breach, scores.breach),
            (problem.limit_below, scores.below),
        ):
            if limit is not None:
                # Inside the limit by a standard error or two, so that fresh paths meet it too.
                margin = 2 * math.sqrt(limit * (1 - limit) / problem.spec.solver.paths)
                excess += np.maximum(chance - max(limit - margin, 0.0), 0.0)
        return np.lexsort((-scores.merit.round(12), excess))

    candidates = Candidates(mixes, safest, _paces(mixes, safest, multipliers))
    best, _ = race(problem, candidates, ranking, pool)
    return ConstantMix(mixes[best], float(multipliers[best]))


def _by_merit(scores: Scores) -> Integers:
    return np.argsort(-scores.merit.round(12), kind="stable")


def _paces(mixes: Floats, safest: Floats, multipliers: Floats | float) -> Floats:
    """The share of the way from the safest portfolio to each mix, for a cushion of all wealth."""
    return np.asarray(multipliers / np.maximum(np.abs(mixes - safest).sum(axis=1), 1e-9))
