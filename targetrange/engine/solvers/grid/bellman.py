"""Dynamic programming on a grid: the Bellman equation, and backward induction.

Notation. At step n, after its cash flow, an account has wealth w and holds portfolio i. The market
has predictors z, and s are the other `state_variables`. It trades to a portfolio j at a cost c_ij,
as a share of wealth. Over the period j grows by G_j, and then the next flow F arrives. With f the
payoff, h(s) the hurdle that it takes off wealth (a benchmark, or 0) and p the price of a breach,

    V_N(w, s)       = f(w - h(s))
    Q_n(w, s, z, j) = E[ V_n+1(w G_j + F, s', z', j) ]                               (expect)
    V_n(w, s, z, i) = max over j of (Q_n - p P(breach))(w (1 - c_ij), s, z, j)       (maximise)

except where the rules leave no choice: after ruin, stop-profit or a breach an account holds cash.

V and Q are linear between nodes of wealth, multilinear between the *layers* of a `StateGrid`, and
polynomials in a few factors of z (see `forecast`). The policy stores Q.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from targetrange.arrays import Floats, Singles
from targetrange.engine.compiled.lanes import aligned
from targetrange.engine.rules.cash import cash_outcome, value_in_cash
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE
from targetrange.engine.solvers.grid.breach_risk import BreachRisk, Tails, subtract_breach_costs
from targetrange.engine.solvers.grid.expectation import Expectation, Transitions
from targetrange.engine.solvers.grid.expectation_by_calls import ExpectationByCalls
from targetrange.engine.solvers.grid.interpolation import Grid, interpolation_weights, make_grid
from targetrange.engine.solvers.grid.maximisation import Switching, best_value, stop_at_profit
from targetrange.engine.solvers.grid.scenarios import DiscreteMarket, SampleStates, Scenarios
from targetrange.engine.solvers.grid.state_variables import StateGrid, total_hurdle
from targetrange.engine.solvers.grid.warp import Warp, warp_at, warped
from targetrange.engine.threads import ThreadPool, chunks

_PORTFOLIOS_AT_ONCE = 8
_ONLY_LAYER = np.zeros(1, np.int64), np.ones(1)
_V = TypeVar("_V")
_Q = TypeVar("_Q")


def backward_induction(
    steps: int,
    terminal: _V,
    expect: Callable[[int, _V, ThreadPool], _Q],
    decide: Callable[[int, _Q, ThreadPool], _V],
    pool: ThreadPool,
) -> Iterator[tuple[int, _V, _Q]]:
    """Yield n, V_n+1 and Q_n for each step n, from the last to the first.

    To find the best policy, `decide` maximises. To evaluate a policy, it takes that policy's
    action, as the outlooks do.
    """
    value = terminal
    for done, step in enumerate(reversed(range(steps))):
        share = pool.part(done / steps, (done + 1) / steps)
        q = expect(step, value, share.part(0, 0.6))
        yield step, value, q
        if step > 0:
            value = decide(step, q, share.part(0.6, 1))


class Value(NamedTuple):
    """V at one step."""

    table: Singles
    """[held, layer, node, term], with the terms padded. After the layers come any of a breach."""
    grid: Grid
    warp: Warp


class GridModel:
    """One mandate's Bellman equation, on given `nodes` [step, node] of wealth and their `warps`.

    `rules_out_breach` says that the limit on the chance of a breach is 0.
    """

    def __init__(
        self,
        mandate: Mandate,
        market: DiscreteMarket,
        states: StateGrid,
        nodes: Floats,
        warps: Floats | None,
        breach_risk: BreachRisk | None = None,
        rules_out_breach: bool = False,
    ) -> None:
        self._mandate, self._market, self._states, self._nodes = mandate, market, states, nodes
        self._expectation, self._switching = Expectation(mandate, market), Switching.of(mandate)
        self._tails, self._terms = Tails.of(breach_risk), len(market.factors.terms)
        self._warps, self._rules_out_breach = warps, rules_out_breach
        self._after_breach: dict[int, Value] = {}
        self._cached_scenarios = lru_cache(maxsize=2)(self._find_scenarios)
        self._cached_states = lru_cache(maxsize=1)(self._find_sample_states)
        self._by_calls = None
        if self._expectation.width == 1 and not states.nodes:
            self._by_calls = ExpectationByCalls(self._scenarios(0).growth)

    def solve(self, pool: ThreadPool) -> Iterator[tuple[int, Value, Singles]]:
        """Run `backward_induction`, for the best policy."""
        if self._mandate.stages.can_breach:
            in_cash = self._with_only_cash().solve(pool.part(0, 0))
            self._after_breach = {step + 1: value for step, value, _ in in_cash}
        steps = self._mandate.steps
        return backward_induction(steps, self.terminal_value(), self.expect, self.maximise, pool)

    def terminal_value(self) -> Value:
        """Return V_N: the payoff, which is exactly linear between a few nodes of w - h."""
        payoff = self._mandate.payoff
        if payoff.is_utility:
            # Values are certainty equivalents, and that of sure wealth is itself.
            nodes = values = np.array([0.0, 1.0])
        else:
            edges = (
                payoff.lower + EDGE * np.array([-2, -0.5]),
                payoff.upper + EDGE * np.array([0.5, 2]),
            )
            # Nodes ever nearer to the edge keep the rounding of float32 small beside it.
            depth = abs(payoff.lower) + 1 + 10 * self._states.hurdles[-1].max()
            nodes = np.unique(
                [*(payoff.lower - depth / [1, 30, 1000]), *edges[0], *edges[1][edges[1] < np.inf]]
            )
            nodes = np.append(nodes, 2 * max(nodes[-1], 1))
            values = payoff.score(nodes, locked=np.array(False), ruined=np.array(False))
        table = aligned((1, 1, len(nodes), self._expectation.width), np.float32)
        table[..., 0] = values
        return Value(table, make_grid(nodes, payoff.is_unbounded), Warp(origin=0.0))

    def expect(self, step: int, following: Value, pool: ThreadPool) -> Singles:
        """Return Q [layer, portfolio, node, term] at `step`, from V at the step after it."""
        mandate, states, scenarios = self._mandate, self._states, self._scenarios(step)
        is_last = step == mandate.steps - 1
        if is_last:  # The payoff ignores a variable that only sets a barrier.
            states = states.after_breach
        wealth, ruin = self._wealth(step, states), self._ruin(step, states.hurdles[step], scenarios)
        flow, penalty = mandate.stages.next_flow(step), mandate.payoff.unpaid_penalty
        table, grid, warp = following
        if self._by_calls and not is_last:
            means = self._by_calls.of(table[:, 0, :, 0], grid, wealth[0], flow, ruin[0], penalty)
            return means.astype(np.float32)[None, :, :, None]
        q = np.empty(
            (len(states), len(mandate.portfolios), wealth.shape[1], self._terms), np.float32
        )

        def fill(part: slice) -> None:
            some, held = scenarios.of(part), table[part] if len(table) > 1 else table
            reached = states.transition(step, some)
            shape = (len(states), *some.growth.shape)
            offsets = _filled(warp.offset(total_hurdle(states.nodes, reached)), shape)
            corners = _ONLY_LAYER if is_last else states.locate(step + 1, reached)
            layers, weights = (_filled(x, (*shape, x.shape[-1])) for x in corners)
            for layer in range(len(states)):
                transitions = Transitions(
                    growth=some.growth,
                    probabilities=some.probabilities,
                    flow=flow,
                    offsets=offsets[layer],
                    warp=warp,
                    layers=layers[layer],
                    weights=weights[layer],
                    ruin=ruin[layer],
                    unpaid_penalty=penalty,
                )
                q[layer, part] = self._expectation.of(held, grid, wealth[layer], transitions)

        pool.map(fill, chunks(len(mandate.portfolios), _PORTFOLIOS_AT_ONCE))
        if (wealth <= 0).any():
            # Under a small hurdle, low nodes stand for a negative wealth. Interpolation still reads
            # them, so each gets the value of the nearest real state at that node: no wealth at
            # all, against a larger hurdle.
            hurdles = (self._market.typical_benchmark[step] - self._nodes[step]).clip(min=0)
            impossible = (wealth <= 0)[:, None]
            np.copyto(q[..., 0], self._ruin(step, hurdles, scenarios), "same_kind", impossible)
        return q[self._states.layer_after_breach] if is_last else q

    def maximise(self, step: int, q: Singles, pool: ThreadPool) -> Value:
        """Return V at `step`, from its Q [layer, portfolio, node, term]."""
        mandate, states, switching = self._mandate, self._states, self._switching
        stages, samples = mandate.stages, self._sample_states(step)
        wealth = self._wealth(step, states)
        grid, warp = make_grid(self._nodes[step], mandate.payoff.is_unbounded), self._warp(step)
        layers = len(states) + states.has_barrier * len(states.after_breach)
        shape = (len(switching.sale_costs), layers, wealth.shape[1], self._expectation.width)
        table = aligned(shape, np.float32)
        for layer, net_q in enumerate(self._less_breach_costs(step, q, wealth)):
            offsets = warp.offset(states.hurdles[step, layer] * samples.benchmark_shifts)
            share = pool.part(layer / len(q), (layer + 1) / len(q))
            best = best_value(net_q, grid, warp, wealth[layer], offsets, switching, samples, share)
            best_payoff = mandate.payoff.at_upper
            stop_at_profit(stages, step, wealth[layer], switching.sale_costs, best_payoff, best)
            table[:, layer, :, : self._terms] = best
        if stages.can_breach:
            self._fill_breached(step, wealth, table)
        return Value(table, grid, warp)

    # Breaches and ruin

    def _less_breach_costs(self, step: int, q: Singles, wealth: Floats) -> Singles:
        """Return Q - p P(breach), for a breach in the coming period."""
        if not self._tails.price:
            return q
        scenarios, inflation = self._scenarios(step), self._market.forecast.inflation
        mean_growth, q = scenarios.growth @ scenarios.probabilities, q.copy()
        real = self._mandate.stages.floor / wealth.clip(min=1e-300)
        nominal = self._states.barriers(step) / (inflation.typical[step] if inflation else 1)
        for layer in range(len(q)):
            subtract_breach_costs(self._tails, mean_growth, real[layer], nominal[layer], q[layer])
        return q

    def _with_only_cash(self) -> "GridModel":
        """Return the model after a breach: the same equation, with cash as the only choice."""
        mandate = self._mandate
        cash = np.zeros((1, len(mandate.assets)))
        in_cash = replace(
            mandate,
            stages=mandate.stages._replace(floor=0.0, max_drawdown=1.0),
            portfolios=replace(mandate.portfolios, weights=cash, max_turnover=np.inf),
        )
        return GridModel(in_cash, self._market, self._states.after_breach, self._nodes, self._warps)

    def _fill_breached(self, step: int, wealth: Floats, table: Singles) -> None:
        """Where a state is a breach, set V to that of cash after selling everything."""
        states, stages = self._states, self._mandate.stages
        (in_cash,), grid, warp = self._after_breach[step]
        sale_costs = self._switching.sale_costs[:, None]

        def sold(layer: int, wealth: Floats, nearest: Singles) -> Singles:
            """Return V [held, node, term] after selling all, in one layer of the cash-only model.

            `nearest` is V in the nearest state that is no breach.
            """
            offset = warp.offset(states.after_breach.hurdles[step, layer])
            amounts = warped(warp, wealth * (1 - sale_costs) + offset, offset)
            lower, share = interpolation_weights(grid.nodes, amounts)
            left, right = in_cash[layer].take(lower, axis=0), in_cash[layer].take(lower + 1, axis=0)
            value = left + share[..., None].astype(np.float32) * (right - left)
            # A breach is priced on the way into it, and not here. But where even cash is about to
            # breach, V then dips in a narrow band, which interpolation could step over.
            return np.asarray(np.minimum(value, nearest) if self._rules_out_breach else value)

        if stages.floor:
            counts = (wealth < stages.floor + stages.flows[step] - EDGE).sum(axis=1)
            for layer, count in enumerate(counts):
                nearest = table[:, layer].take([count], axis=1, mode="clip")
                later = states.layer_after_breach[layer]
                table[:, layer, :count] = sold(later, wealth[layer, :count], nearest)
        if states.has_barrier:
            for layer, own in enumerate(self._wealth(step, states.after_breach)):
                nearest = table[:, (states.layer_after_breach == layer).argmax()]
                table[:, len(states) + layer] = sold(layer, own, nearest)

    def _ruin(self, step: int, hurdles: Floats, scenarios: Scenarios) -> Floats:
        """Return the value of having nothing after `step`, if each hurdle grows by its mean."""
        mandate, stages = self._mandate, self._mandate.stages
        if mandate.payoff.is_utility:
            return np.zeros_like(hurdles)
        if hurdles.any():
            growth = float((scenarios.benchmark[0] * scenarios.probabilities).sum())
            hurdles = cash_outcome(stages.flows, max(growth, 1e-3), step, hurdles).end
        value = value_in_cash(mandate, step, np.zeros(()), hurdles)
        return value - self._tails.price * (stages.floor > 0)

    # The discrete market

    def _wealth(self, step: int, states: StateGrid) -> Floats:
        """Return the wealth [layer, node] that each node stands for."""
        return self._warp(step).wealth(self._nodes[step], states.hurdles[step, :, None])

    def _warp(self, step: int) -> Warp:
        return warp_at(step, self._warps, self._market.typical_benchmark)

    def _scenarios(self, step: int) -> Scenarios:
        # Layers multiply the work, so they get few scenarios, except where the payoff jumps.
        last = self._mandate.steps - 1
        few = len(self._states) > 1 and self._terms == 1 and step < last
        return self._cached_scenarios(last if self._market.is_stationary else step, few)

    def _find_scenarios(self, step: int, few: bool) -> Scenarios:
        return self._market.scenarios(step, self._mandate.portfolios.weights, few)

    def _sample_states(self, step: int) -> SampleStates:
        return self._cached_states(step if self._terms > 1 else 0)

    def _find_sample_states(self, step: int) -> SampleStates:
        return self._market.sample_states(step, self._mandate.portfolios.weights)


def _filled(values: Any, shape: tuple[int, ...]) -> Any:
    """Return `values` broadcast to `shape`, as the contiguous array that a kernel needs."""
    return values if np.shape(values) == shape else np.full(shape, values)
