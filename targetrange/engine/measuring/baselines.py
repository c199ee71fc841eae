"""Baselines: simple rules that a user could follow in place of a policy.

`BASELINES` lists them by their fields in the answer. Each class says when it applies, how the best
of its kind is chosen, how it is stored and how it is rebuilt, so nothing else names a baseline.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from api_schemas import evaluation as answers
from targetrange.arrays import Floats, Integers
from targetrange.engine.measuring.racing import Candidates, Scores, cushion, race
from targetrange.engine.measuring.simulation import Investor
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.decision import Decision, States
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.stages import never
from targetrange.engine.rules.trading import PartialTrade
from targetrange.engine.threads import ThreadPool
from targetrange.wording.formats import holdings

_CPPI_MIXES = 12
_MULTIPLIERS = np.geomspace(0.5, 32, 13)
_REFINEMENTS = np.append(np.geomspace(2**-0.5, 2**0.5, 16), 1)


@dataclass(frozen=True)
class Selection:
    """The training paths of a problem, on which its baselines are chosen."""

    problem: Problem
    pool: ThreadPool

    @cached_property
    def menu_race(self) -> tuple[int, Floats]:
        """The index of the best portfolio to hold throughout, and a rough merit of every one."""
        menu = self.problem.mandate.portfolios.weights
        return race(self.problem, Candidates(menu, menu[0], None), _by_merit, self.pool)


@dataclass(frozen=True)
class ConstantMix:
    """Returns to the same risky weights [asset] at each step. Other baselines derive from it."""

    weights: Floats
    is_constant: ClassVar[bool] = True
    """Whether it aims at the same weights in every state."""
    is_riskless: ClassVar[bool] = False

    @staticmethod
    def applies(mandate: Mandate) -> bool:
        """Return whether a policy with this mandate is compared with such a baseline."""
        return True

    @classmethod
    def choose(cls, selection: Selection) -> Self:
        """Return the best of its kind on the training paths."""
        return cls(selection.problem.mandate.portfolios.weights[selection.menu_race[0]])

    @classmethod
    def restore(cls, mandate: Mandate, stored: answers.Baseline) -> Self:
        """Rebuild the baseline from its `record`."""
        return cls(_risky_weights(mandate, stored))

    def record(self, problem: Problem, evaluation: answers.Evaluation) -> answers.Baseline:
        """Return its entry in a policy's `baselines`."""
        return answers.Baseline(weights=problem.by_name(self.weights), evaluation=evaluation)

    def phrase(self, problem: Problem) -> str:
        """Return its name within a sentence."""
        return f"a constant mix ({holdings(problem.by_name(self.weights))})"

    def is_allowed(self, mandate: Mandate) -> bool:
        """Return whether a policy could have done the same within the mandate's constraints."""
        return True

    def turnover_limit(self, mandate: Mandate, step: int) -> float:
        """Return the most that it may trade at a step."""
        return mandate.portfolios.turnover_limit(step)

    def targets(self, mandate: Mandate, states: States) -> Floats:
        """Return the weights [asset, path] that it would hold if turnover were unlimited."""
        return np.repeat(self.weights[:, None], len(states.wealth), axis=1)

    def investor(self, mandate: Mandate) -> Investor:
        """Return the baseline ready to be followed.

        Stop-profit binds it as it does a policy. Holding cash because that is sure of the best
        payoff is a policy's own decision, so a baseline never does.
        """
        sells_slowly = self.turnover_limit(mandate, 0) < math.inf
        return Investor(
            _Rebalancer(self, mandate),
            mandate.stages._replace(safe_floor=never(mandate.steps)),
            holds_only_cash=self.is_constant and not (self.weights.any() or sells_slowly),
        )


class AllCash(ConstantMix):
    """Sells everything at step 0, whatever the constraints and the limit on turnover allow."""

    is_riskless = True

    @classmethod
    def choose(cls, selection: Selection) -> Self:
        return cls(np.zeros(len(selection.problem.mandate.assets)))

    def phrase(self, problem: Problem) -> str:
        return "all cash"

    def is_allowed(self, mandate: Mandate) -> bool:
        sale = np.abs(mandate.initial_holdings).sum() * mandate.initial_wealth
        return mandate.portfolios.allow_all_cash and sale <= mandate.portfolios.turnover_limit(0)

    def turnover_limit(self, mandate: Mandate, step: int) -> float:
        return math.inf


@dataclass(frozen=True)
class Cppi(ConstantMix):
    """Constant proportion portfolio insurance, for a floor or a limit on drawdown.

    It moves `multiplier` times its cushion from the least risky portfolio toward the mix, and never
    goes beyond the mix.
    """

    multiplier: float = 1.0
    is_constant = False

    @staticmethod
    def applies(mandate: Mandate) -> bool:
        return mandate.stages.can_breach

    @classmethod
    def choose(cls, selection: Selection) -> Self:
        menu, (_, merits) = selection.problem.mandate.portfolios.weights, selection.menu_race
        # The best of each stretch of the menu, which runs from the least risk to the most.
        stretches = np.array_split(np.arange(len(menu)), min(_CPPI_MIXES, len(menu)))
        mixes = menu[[*(stretch[merits[stretch].argmax()] for stretch in stretches), -1]]
        rough = cls._best(selection, mixes, _MULTIPLIERS)
        return cls._best(selection, rough.weights[None], _REFINEMENTS * rough.multiplier)

    @classmethod
    def _best(cls, selection: Selection, mixes: Floats, multipliers: Floats) -> Self:
        """Race every mix at every multiplier. If none meets the limits, the nearest wins."""
        problem, safest = selection.problem, selection.problem.mandate.portfolios.weights[0]
        mixes, multipliers = np.repeat(mixes, len(multipliers), 0), np.tile(multipliers, len(mixes))
        candidates = Candidates(mixes, safest, _gearing(mixes, safest, multipliers))
        best, _ = race(problem, candidates, lambda s: _by_limits(problem, s), selection.pool)
        return cls(mixes[best], float(multipliers[best]))

    @classmethod
    def restore(cls, mandate: Mandate, stored: answers.Baseline) -> Self:
        assert isinstance(stored, answers.Cppi)
        return cls(_risky_weights(mandate, stored), stored.multiplier)

    def record(self, problem: Problem, evaluation: answers.Evaluation) -> answers.Baseline:
        return answers.Cppi(**dict(super().record(problem, evaluation)), multiplier=self.multiplier)

    def phrase(self, problem: Problem) -> str:
        return f"CPPI with a multiplier of {self.multiplier:.3g}"

    def targets(self, mandate: Mandate, states: States) -> Floats:
        safest = mandate.portfolios.weights[0]
        gearing = _gearing(self.weights[None], safest, self.multiplier)
        stake = (gearing * cushion(mandate.stages, states.wealth, states.peak_ratio)).clip(0, 1)
        return np.asarray(safest[:, None] + (self.weights - safest)[:, None] * stake)


BASELINES: dict[str, type[ConstantMix]] = {
    "cash": AllCash,
    "constant_mix": ConstantMix,
    "cppi": Cppi,
}
"""The kinds of baseline by their fields in `Baselines`, the simplest first."""


def choose_baselines(problem: Problem, pool: ThreadPool) -> dict[str, ConstantMix]:
    """Return the best of each kind of baseline that applies to the problem, by name."""
    selection, mandate = Selection(problem, pool), problem.mandate
    return {
        name: kind.choose(selection) for name, kind in BASELINES.items() if kind.applies(mandate)
    }


def restore_baselines(mandate: Mandate, stored: answers.Baselines) -> dict[str, ConstantMix]:
    """Rebuild the baselines that a policy was stored with, by name."""
    return {name: BASELINES[name].restore(mandate, each) for name, each in stored.by_name().items()}


@dataclass(frozen=True)
class _Rebalancer:
    """A baseline as a `Strategy`: it trades toward its targets, as far as turnover allows."""

    baseline: ConstantMix
    mandate: Mandate

    def decide(self, states: States) -> Decision:
        weights = self.baseline.targets(self.mandate, states)
        if self.baseline.turnover_limit(self.mandate, states.step) < math.inf:
            trade = PartialTrade(self.mandate, states, np.ascontiguousarray(weights.T))
            weights = trade.weights(trade.furthest)
        return Decision(weights, np.zeros(len(states.wealth)))


def _risky_weights(mandate: Mandate, stored: answers.Baseline) -> Floats:
    return np.array([stored.weights[asset] for asset in mandate.assets])


def _by_merit(scores: Scores) -> Integers:
    return np.argsort(-scores.merit.round(12), kind="stable")


def _by_limits(problem: Problem, scores: Scores) -> Integers:
    """Rank candidates by how far they exceed the limits on chances, and then by merit."""
    excess = np.zeros(len(scores.merit))
    chances = (problem.limit_on_breach, scores.breach), (problem.limit_below, scores.below)
    for limit, chance in chances:
        if limit is not None:
            # Two standard errors inside the limit, so that fresh paths meet it too.
            margin = 2 * math.sqrt(limit * (1 - limit) / problem.spec.solver.paths)
            excess += np.maximum(chance - max(limit - margin, 0.0), 0.0)
    return np.lexsort((-scores.merit.round(12), excess))


def _gearing(mixes: Floats, safest: Floats, multipliers: Floats | float) -> Floats:
    """Return the share of the way from `safest` to each mix that CPPI goes, per unit of cushion."""
    return np.asarray(multipliers / np.maximum(np.abs(mixes - safest).sum(axis=1), 1e-9))
