"""The wealth grid's backward pass: average over scenarios, choose, regress, step back.

A relative target is solved in effective wealth, which is wealth minus the benchmark plus the
benchmark's typical value. The target's edges are then fixed, and only the size of a bet against
the benchmark is approximated.
"""

import numpy as np

from targetrange.arrays import Singles
from targetrange.engine.problem.building import Problem
from targetrange.engine.solvers.grid.expectation import Expectation
from targetrange.engine.solvers.grid.function import Tables, extrapolates
from targetrange.engine.solvers.grid.improvement import fit_value, switching_costs
from targetrange.engine.solvers.grid.lookup import Grid, make_grid
from targetrange.engine.solvers.grid.nodes import NodePlan
from targetrange.engine.solvers.grid.outlook import mix_growth
from targetrange.engine.solvers.grid.scenarios import MarketView
from targetrange.engine.solvers.grid.workload import node_count
from targetrange.engine.solvers.interface import Coverage, Solution
from targetrange.engine.threads import Crew, chunks

_PORTFOLIOS_AT_ONCE = 8
_DEVIATIONS_SEEN = 4.0


def solve_on_grid(problem: Problem, crew: Crew) -> Solution:
    mandate, view = problem.mandate, MarketView(problem)
    steps, count = mandate.steps, node_count(mandate, len(view.factors.terms))
    logs = np.log(view.moves(steps - 1).growth.clip(min=0.05))
    drift = float(logs.mean(axis=1).max())
    plan = NodePlan(mandate, count, float(logs.std(axis=1).max()), drift, view.final_benchmark)
    expectation, switching = Expectation(mandate, view), switching_costs(mandate)
    tables = Tables(
        nodes=np.array([plan.at(step) for step in range(steps)]),
        values=np.zeros((steps, len(mandate.portfolios), count, expectation.terms), np.float32),
        outlook=view.outlook,
    )
    following: tuple[Singles, Grid] | None = None
    for done, step in enumerate(reversed(range(steps))):
        share = crew.part(done / steps, (done + 1) / steps)
        _fill_table(problem, view, expectation, tables, step, following, share.part(0, 0.6))
        if step > 0:
            grid = make_grid(tables.nodes[step], extrapolates(mandate))
            table, states = tables.values[step], view.states(step)
            value = fit_value(mandate, switching, step, table, grid, states, share.part(0.6, 1))
            following = np.zeros((*value.shape[:2], expectation.width), np.float32), grid
            following[0][:, :, : expectation.terms] = value
    return Solution(tables, _coverage(problem, view, tables))


def _fill_table(
    problem: Problem,
    view: MarketView,
    expectation: Expectation,
    tables: Tables,
    step: int,
    following: tuple[Singles, Grid] | None,
    crew: Crew,
) -> None:
    nodes, table, moves = tables.nodes[step], tables.values[step], view.moves(step)

    if following is not None:
        # A benchmark takes the same flow, so its typical value already includes it.
        rival = view.outlook.typical_benchmark[step + 1]
        flow = problem.mandate.rules.flows[step + 1]
        added = (rival if rival > 0 else flow) - moves.benchmark_end

    def fill(part: slice) -> None:
        for portfolio in range(part.start, part.stop):
            growth = moves.growth[portfolio]
            if following is None:
                table[portfolio, :, 0] = expectation.of_payoff(nodes, growth, moves.benchmark_end)
                continue
            value, grid = following
            held = value[min(portfolio, len(value) - 1)]
            table[portfolio] = expectation.of_value(held, grid, nodes, growth, added)

    crew.map(fill, chunks(len(table), _PORTFOLIOS_AT_ONCE))


def _coverage(problem: Problem, view: MarketView, tables: Tables) -> Coverage:
    mandate, outlook = problem.mandate, view.outlook
    typical = outlook.typical_benchmark[:, None]
    amount = tables.nodes[:, [1, -1]] - typical
    if mandate.is_scale_free:
        amount[:] = 0, np.inf
    elif (mandate.rules.flows[1:] < 0).any():
        amount[:, 0] = -typical[:, 0]
    gross = np.exp(view.noise[:, : len(outlook.intercept)])
    wobble = np.log(mix_growth(outlook.benchmark_weights[0], gross, 1.0)).std()
    reach = 0.1 + _DEVIATIONS_SEEN * wobble * np.sqrt(np.arange(1, mandate.steps + 1))
    spread = np.maximum(
        _DEVIATIONS_SEEN * np.linalg.norm(view.factors.state_root, axis=0),
        np.abs(view.noise).max(axis=0),
    )
    ends = [view.mean_path.min(axis=0) - spread, view.mean_path.max(axis=0) + spread]
    predictors = np.column_stack(ends)[problem.market.predictor_columns]
    return Coverage(amount, typical * np.exp(reach[:, None] * [-1, 1]), predictors)
