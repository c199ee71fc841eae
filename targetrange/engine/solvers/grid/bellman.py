"""The wealth grid's backward pass: average over scenarios, choose, regress, step back."""

from dataclasses import replace
from functools import partial

import numpy as np

from targetrange.arrays import Floats, Singles
from targetrange.engine.compiled.lanes import aligned
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.benchmark import after_flow
from targetrange.engine.rules.cash import cash_outcome, value_in_cash
from targetrange.engine.rules.payoffs import EDGE
from targetrange.engine.solvers.grid.breach_risk import measure_tails
from targetrange.engine.solvers.grid.coverage import coverage
from targetrange.engine.solvers.grid.expectation import Ahead, Expectation
from targetrange.engine.solvers.grid.expectation_by_calls import PlainMean
from targetrange.engine.solvers.grid.interpolation import Grid, make_grid
from targetrange.engine.solvers.grid.maximisation import fit_value, switching_costs
from targetrange.engine.solvers.grid.q_function import Tables
from targetrange.engine.solvers.grid.scenarios import MarketView, Moves
from targetrange.engine.solvers.grid.state_variables import (
    after_growth,
    between,
    layer_count,
    plan_levels,
)
from targetrange.engine.solvers.grid.tables import extrapolates, in_halves
from targetrange.engine.solvers.grid.wealth_nodes import NodePlan
from targetrange.engine.solvers.grid.workload import node_count
from targetrange.engine.solvers.interface import Solution
from targetrange.engine.threads import ThreadPool, chunks

_PORTFOLIOS_AT_ONCE = 8


def solve_on_grid(problem: Problem, pool: ThreadPool) -> Solution:
    backward, steps = _Backward(problem), problem.mandate.steps
    for done, step in enumerate(reversed(range(steps))):
        share = pool.part(done / steps, (done + 1) / steps)
        backward.fill_tables(step, share.part(0, 0.6))
        if step > 0:
            backward.find_value(step, share.part(0.6, 1))
    tables = backward.tables
    if len(backward.view.factors):
        values, halves = in_halves(backward.by_layer, pool.part(1, 1))
        tables = replace(tables, values=values, halves=halves)
    return Solution(tables, coverage(problem, backward.view, tables), problem.breach_penalty)


class _Backward:
    def __init__(self, problem: Problem) -> None:
        mandate = self._mandate = problem.mandate
        view = self.view = MarketView(problem)
        steps, terms, portfolios = mandate.steps, len(view.factors.terms), len(mandate.portfolios)
        layers = layer_count(problem, terms)
        count = node_count(mandate, terms, layers)
        logs = np.log(view.moves(steps - 1).growth.clip(min=0.05))
        drift = float(logs.mean(axis=1).max())
        plan = NodePlan(mandate, count, float(logs.std(axis=1).max()), drift, view.final_benchmark)
        self._expectation, self._switching = Expectation(mandate, view), switching_costs(mandate)
        self._typical = view.outlook.typical_benchmark
        self._levels = plan_levels(problem, layers, self._typical)
        self._benchmarks = self._levels * mandate.has_benchmark
        self._has_peak = mandate.stages.limits_drawdown
        self._plain = None
        if self._expectation.width == 1 and layers == 1 and not mandate.has_benchmark:
            self._plain = PlainMean(view.moves(0).growth)
        usual = view.mean_path[1:].mean(axis=0)
        self.tables = Tables(
            nodes=np.array([plan.at(step) for step in range(steps)]),
            values=np.zeros((steps, layers * portfolios, count, terms), np.float32),
            outlook=view.outlook,
            levels=self._levels if layers > 1 else None,
            tails=measure_tails(problem, usual, view.noise) if problem.breach_penalty else None,
        )
        self.by_layer = self.tables.values.reshape(steps, layers, portfolios, count, terms)
        self._breach_price = problem.breach_penalty
        self._next: tuple[Singles, Grid]
        """The following step's value [held, layer, node, width], and its grid."""

    def fill_tables(self, step: int, pool: ThreadPool) -> None:
        moves, (layers, portfolios, *_) = self.view.moves(step), self.by_layer[step].shape
        is_last = step == self._mandate.steps - 1
        if self._plain and not is_last:
            value, grid = self._next
            nodes = self.tables.nodes[step].clip(min=1e-7)  # The first is alive after a fall, too.
            ruin = (self._ruin(step, 0.0), self._mandate.payoff.unpaid_penalty)
            flow = float(self._mandate.stages.flows[step + 1])
            means = self._plain.of(value[:, 0, :, 0], grid, nodes, flow, *ruin)
            self.tables.values[step, :, :, 0] = means
            return
        aheads = [None if is_last else self._ahead(step, layer, moves) for layer in range(layers)]
        pool.map(partial(self._fill, step, moves, aheads), chunks(portfolios, _PORTFOLIOS_AT_ONCE))

    def _fill(self, step: int, moves: Moves, aheads: list[Ahead | None], part: slice) -> None:
        for layer, ahead in enumerate(aheads):
            rival = self._benchmarks[step, layer]
            wealth = self.tables.nodes[step] + (rival - self._typical[step])
            tables, of_payoff = self.by_layer[step, layer, part], self._expectation.of_payoff
            if ahead is not None:
                value, grid = self._next
                held = value[part] if len(value) > 1 else value
                tables[:] = self._expectation.of_value(held, grid, wealth, ahead.of(part))
            elif self._has_peak and layer:  # The peak no longer matters.
                tables[:] = self.by_layer[step, 0, part]
            else:
                end = rival * moves.benchmark[0]
                tables[:, :, 0] = [of_payoff(wealth, growth, end) for growth in moves.growth[part]]

    def _ahead(self, step: int, layer: int, moves: Moves) -> Ahead:
        mandate, flows = self._mandate, self._mandate.stages.flows
        rival = after_flow(self._benchmarks[step, layer] * moves.benchmark, 1, flows[step + 1])
        growth = float(moves.benchmark[0] @ moves.chances) or 1.0
        ruin = self._ruin(step, cash_outcome(flows, growth, step + 1, rival[0] @ moves.chances).end)
        passage = between(self._levels[step + 1], rival)
        if self._has_peak:
            passage = after_growth(self._levels[step], layer, moves.growth)
        offsets, penalty = self._typical[step + 1] - rival, mandate.payoff.unpaid_penalty
        flow = float(flows[step + 1])
        return Ahead(moves.growth, moves.chances, flow, offsets, ruin, penalty, *passage)

    def _ruin(self, step: int, benchmark_end: Floats | float) -> float:
        mandate = self._mandate
        if mandate.payoff.is_utility:
            return 0.0
        value = float(value_in_cash(mandate, step + 1, np.zeros(()), benchmark_end))
        return value - self._breach_price * (mandate.stages.floor > 0)

    def find_value(self, step: int, pool: ThreadPool) -> None:
        mandate, stages, tables = self._mandate, self._mandate.stages, self.by_layer[step]
        grid = make_grid(self.tables.nodes[step], extrapolates(mandate))
        states, sale_costs = self.view.states(step), self._switching.sale_costs
        layers, _, nodes, terms = tables.shape
        shape = (len(sale_costs), layers + self._has_peak, nodes, self._expectation.width)
        value = aligned(shape, np.float32)
        for layer, table in enumerate(tables):
            table = self._priced(step, layer, table) if self.tables.tails else table
            rivals = (self._benchmarks[step, layer], self._typical[step])
            share = pool.part(layer / layers, (layer + 1) / layers)
            fitted = fit_value(mandate, self._switching, step, table, grid, states, rivals, share)
            value[:, layer, :, :terms] = fitted
        if stages.can_breach:
            in_cash = value_in_cash(mandate, step, grid.nodes)
            proceeds = np.outer(1 - sale_costs, grid.nodes)
            breached = np.zeros((len(sale_costs), 1, *shape[2:]), np.float32)
            breached[:, 0, :, 0] = np.interp(proceeds, grid.nodes, in_cash)
            below = grid.nodes < stages.floor + stages.flows[step] - EDGE
            value[:, :, below & (stages.floor > 0)] = breached[:, :, below & (stages.floor > 0)]
            value[:, layers:] = breached
        self._next = value, grid

    def _priced(self, step: int, layer: int, table: Singles) -> Singles:
        """Less the price of a breach in the coming period."""
        stages, tails = self._mandate.stages, self.tables.tails
        assert tails is not None
        needed: Floats = stages.floor / self.tables.nodes[step]
        if self._has_peak:
            needed = np.maximum(needed, (1 - stages.max_drawdown) / self._levels[step, layer])
        priced, moves = table.copy(), self.view.moves(step)
        for portfolio, mean in enumerate((moves.growth @ moves.chances).tolist()):
            priced[portfolio, :, 0] -= tails.price * tails.chance_below(
                portfolio, needed / mean - EDGE
            )
        return priced
