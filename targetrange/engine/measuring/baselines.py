"""Constant mixes: what a user could have without a policy."""

from dataclasses import dataclass, replace

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.compiled.jit import kernel
from targetrange.engine.compiled.lanes import lane_count, load, repeat, store, where
from targetrange.engine.measuring.simulation import Entrant
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import fresh_periods
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.decision import Decision, Situation
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import Rules, grow, locks, never, pay_flow, sale_proceeds
from targetrange.engine.rules.trading import Route
from targetrange.engine.threads import Crew, chunks

_CHUNK_PATHS = 500


@dataclass(frozen=True)
class ConstantMix:
    weights: Floats
    bound_by: Mandate | None = None
    """Whose limit on turnover it obeys."""

    def decide(self, situation: Situation) -> Decision:
        paths, mandate = len(situation.wealth), self.bound_by
        if mandate is None or mandate.portfolios.turnover_limit(situation.step) == np.inf:
            return Decision(np.repeat(self.weights[:, None], paths, axis=1), np.zeros(paths))
        route = Route(mandate, situation, np.tile(self.weights, (paths, 1)))
        return Decision(route.weights(route.furthest), np.zeros(paths))

    def entrant(self, mandate: Mandate) -> Entrant:
        """Stop-profit binds a baseline too, but sheltering in cash is a policy's own idea."""
        is_admissible = not mandate.portfolios.limits.broken_by(self.weights[None]).any()
        bound = replace(self, bound_by=mandate) if is_admissible else self
        return Entrant(bound, mandate.rules._replace(safe_floor=never(mandate.steps)))


def all_cash(mandate: Mandate) -> ConstantMix:
    return ConstantMix(np.zeros(len(mandate.assets)))


def best_constant_mix(problem: Problem, crew: Crew) -> ConstantMix:
    """The admissible portfolio with the best payoff on training paths from today's state."""
    mandate = problem.mandate
    payoff, portfolios = mandate.payoff, mandate.portfolios

    def merit(part: slice) -> Floats:
        periods = list(fresh_periods(problem, Stream.TRAINING, part))
        returns = np.stack([period.gross_returns for period in periods], axis=1)
        ends = np.empty((len(returns), portfolios.columns.shape[1]))
        start = (mandate.initial_wealth, mandate.initial_holdings)
        held = np.empty_like(portfolios.columns)
        _hold_each(mandate.rules, *start, portfolios.columns, returns, held, ends)
        locked = np.isinf(ends)
        ends[locked] = 1.0
        if payoff.is_utility:
            return payoff.log_certainty_equivalent(np.log(np.maximum(ends, 1e-300)))
        rival = periods[-1].benchmark_after
        amounts = ends if rival is None else ends - rival[:, None]
        return np.asarray(payoff.score(amounts, locked, ends <= 0).mean(axis=0))

    whole_chunks = -(-problem.spec.solver.paths // _CHUNK_PATHS)
    merits = np.array(crew.map(merit, chunks(whole_chunks * _CHUNK_PATHS, _CHUNK_PATHS)))
    overall = payoff.log_certainty_equivalent(merits) if payoff.is_utility else merits.mean(axis=0)
    return ConstantMix(portfolios.weights[overall[: len(portfolios)].round(12).argmax()])


@kernel
def _hold_each(
    rules: Rules,
    initial_wealth: float,
    initial_holdings: Floats,
    columns: Floats,
    returns: Floats,
    held: Floats,
    ends: Floats,
) -> None:
    """ends[path, portfolio]: terminal wealth, infinite if locked, from returns[path, step]."""
    for path in range(len(returns)):
        for at in range(0, columns.shape[1], lane_count(columns)):
            like = load(columns, (0, at))
            store(ends, (path, at), repeat(initial_wealth, like))
            for asset in range(len(held)):
                store(held, (asset, at), repeat(initial_holdings[asset], like))
        for step in range(returns.shape[1]):
            for at in range(0, columns.shape[1], lane_count(columns)):
                opening = load(ends, (path, at))
                wealth = pay_flow(rules, step, opening, held, at)
                stopped = (opening >= np.inf) | locks(
                    rules, step, sale_proceeds(rules, wealth, held, at)
                )
                cost = repeat(0.0, wealth)
                for asset in range(len(held)):
                    weight = load(columns, (asset, at))
                    cost += rules.cost_rates[asset] * abs(weight - load(held, (asset, at)))
                    store(held, (asset, at), weight)
                wealth = grow(rules, wealth * (1.0 - cost), held, at, returns[path, step])
                store(ends, (path, at), where(stopped, np.inf, wealth))
