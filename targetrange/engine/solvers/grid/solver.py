"""Setting up a wealth grid for a problem: its size, what it will take, and the solve itself."""

import math

import numpy as np

from targetrange.engine.compiled.lanes import LANES
from targetrange.engine.markets.noise import ResampledNoise
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.grid.bellman import GridModel
from targetrange.engine.solvers.grid.breach_risk import measure_breach_risk
from targetrange.engine.solvers.grid.forecast import find_factors
from targetrange.engine.solvers.grid.maximisation import cost_count
from targetrange.engine.solvers.grid.q_function import QFunction, in_half_precision
from targetrange.engine.solvers.grid.scenarios import SAMPLE_STATES, SCENARIOS, DiscreteMarket
from targetrange.engine.solvers.grid.state_variables import StateGrid, node_counts
from targetrange.engine.solvers.grid.warp import find_warps
from targetrange.engine.solvers.grid.wealth_nodes import wealth_nodes
from targetrange.engine.solvers.interface import Coverage, Solution, Workload
from targetrange.engine.threads import ThreadPool

_COMFORTABLE_ENTRIES = 8e6
_COMFORTABLE_WITH_FACTORS = 2.4e6
_DEVIATIONS_SEEN = 4.0


def solve_on_grid(problem: Problem, pool: ThreadPool) -> Solution:
    """Return the Q-function of the best policy, at the problem's price of a breach."""
    mandate, market = problem.mandate, DiscreteMarket(problem)
    states, terms = StateGrid.of(problem, market), len(market.factors.terms)
    count = _node_count(mandate, terms, len(states))
    growth = market.scenarios(mandate.steps - 1, mandate.portfolios.weights, few=False).growth
    warps = find_warps(mandate, market.typical_benchmark[:-1], states.hurdles)
    nodes = wealth_nodes(mandate, count, growth, market.typical_benchmark, states.hurdles, warps)
    risk = None
    if problem.breach_penalty:
        risk = measure_breach_risk(problem, market.mean_path[1:].mean(axis=0), market.noise)

    q = np.empty((mandate.steps, len(states), len(mandate.portfolios), count, terms), np.float32)
    model = GridModel(mandate, market, states, nodes, warps, risk, problem.limit_on_breach == 0)
    for step, _, at_step in model.solve(pool):
        q[step] = at_step

    values, halves = q.reshape(mandate.steps, -1, count, terms), None
    if terms > 1:
        values, halves = in_half_precision(q, pool.part(1, 1))
    state_nodes = {each.name: own for each, own in states.nodes.items() if own.shape[1] > 1}
    function = QFunction(nodes, values, market.forecast, state_nodes, risk, halves, warps)
    return Solution(function, _coverage(problem, market, states, function), problem.breach_penalty)


def _node_count(mandate: Mandate, terms: int, layers: int) -> int:
    """Return how many nodes of wealth each step gets, which is a whole number of vectors.

    Utility is nearly linear in wealth, so it needs few. Forecasts smooth the value, so with factors
    fewer do as well, over a short horizon whose nodes end where profit is stopped.
    """
    if mandate.payoff.is_utility:
        return LANES if mandate.is_scale_free else 3 * LANES
    comfortable, least = _COMFORTABLE_ENTRIES, 8
    stops_at_profit = mandate.stages.lock_floor[0] < math.inf
    if terms > 1 and layers == 1 and mandate.steps <= 12 and stops_at_profit:
        comfortable, least = _COMFORTABLE_WITH_FACTORS, 6
    entries_per_vector = LANES * mandate.steps * len(mandate.portfolios) * terms * layers
    affordable = int(comfortable // entries_per_vector)
    return LANES * min(max(affordable, least), 24 if terms * layers == 1 else 16)


def _coverage(
    problem: Problem, market: DiscreteMarket, states: StateGrid, function: QFunction
) -> Coverage:
    """Return the ranges of the states for which the tables were made."""
    mandate, typical = problem.mandate, market.typical_benchmark[:-1, None]
    amount = function.nodes[:, [1, -1]] - typical
    if function.warps is not None:
        amount[:, 0], amount[:, 1] = (
            -states.hurdles.max(axis=1),
            function.nodes[:, -1] - function.warps[:, 0],
        )
    if mandate.is_scale_free:
        amount[:] = 0, np.inf
    elif (mandate.stages.flows[1:] < 0).any():
        amount[:, 0] = np.minimum(amount[:, 0], -typical[:, 0])
    benchmark = typical * np.exp([-0.1, 0.1])
    if np.ptp(states.hurdles, axis=1).any():
        benchmark = states.hurdles[:, [0, -1]].clip(min=0)
    spread = np.maximum(
        _DEVIATIONS_SEEN * np.linalg.norm(market.factors.state_root, axis=0),
        np.abs(market.noise).max(axis=0),
    )
    ends = [market.mean_path.min(axis=0) - spread, market.mean_path.max(axis=0) + spread]
    return Coverage(amount, benchmark, np.column_stack(ends)[problem.market.predictor_columns])


def grid_workload(problem: Problem) -> Workload:
    """Count the operations and bytes of one backward pass, and of each decision."""
    mandate, factors = problem.mandate, find_factors(problem)
    steps, portfolios, terms = mandate.steps, len(mandate.portfolios), len(factors.terms)
    counts = node_counts(problem, has_factors=terms > 1).values()
    layers, corners = math.prod(counts), math.prod(min(count, 2) for count in counts)
    cells = layers * portfolios * _node_count(mandate, terms, layers)
    noise = problem.market.noise
    scenarios = min(len(noise.rows), SCENARIOS) if isinstance(noise, ResampledNoise) else SCENARIOS
    if layers > 1 and terms == 1:
        scenarios = min(scenarios, SCENARIOS // 4)
    reached = steps * scenarios * (portfolios if mandate.is_scale_free else cells)
    states = SAMPLE_STATES if len(factors) else 1
    held = portfolios if mandate.holdings_matter else 1
    costs = cost_count(2 * float(mandate.stages.cost_rates.max()))
    by_calls = terms == 1 and not (counts or mandate.payoff.is_utility)
    averaging = 0.1 if by_calls else 1 if terms == 1 else 3
    trials = 4 * terms if terms > 1 else 1
    stored = (2 if terms > 1 else 4) * steps * cells * terms
    reads = (3 if terms > 1 else 1) * corners + 2 * mandate.stages.can_breach
    return Workload(
        operations={
            "look-up": reached * averaging + steps * states * cells * costs,
            "multiply-add": steps * states * cells * held / 8,
            "likelihood": reached * trials * mandate.payoff.is_utility / 20,
            "table": steps * layers * portfolios * (6 if terms > 1 else 1),
        },
        operations_per_decision={
            "look-up": portfolios * reads + 150 * mandate.trades_partly,
            "asset move": 3 * (portfolios + 60) * len(mandate.assets) * mandate.trades_partly,
        },
        # Deciding keeps a second copy of the tables, in float32 and padded to a vector of terms.
        memory_bytes=stored
        + 4 * steps * cells * (LANES if terms > 1 else 1)
        + 8 * held * portfolios
        + 4 * cells * (6 * terms + 4 * min(states, 16))
        + 24 * portfolios * SCENARIOS,
        stored_bytes=stored,
        strain={"/horizon/periods": steps / 480},
    )
