"""The size of a wealth grid, and what solving on it is expected to take."""

import math

from targetrange.engine.compiled.lanes import LANES
from targetrange.engine.markets.noise import ResampledNoise
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.grid.factors import find_factors
from targetrange.engine.solvers.grid.maximisation import level_count
from targetrange.engine.solvers.grid.scenarios import SCENARIOS, STATES
from targetrange.engine.solvers.grid.state_variables import layer_count
from targetrange.engine.solvers.interface import Workload

_COMFORTABLE_ENTRIES = 8e6
_COMFORTABLE_WITH_FACTORS = 2.4e6


def node_count(mandate: Mandate, terms: int, layers: int) -> int:
    """A whole number of vectors. Utility is nearly linear in wealth, so it needs few.

    Forecasts smooth the value. So with factors fewer do as well, over a short horizon whose nodes
    end where profit is stopped.
    """
    if mandate.payoff.is_utility:
        return LANES if mandate.is_scale_free else 3 * LANES
    comfortable, least = _COMFORTABLE_ENTRIES, 8
    if (
        terms > 1
        and layers == 1
        and mandate.steps <= 12
        and mandate.stages.lock_floor[0] < math.inf
    ):
        comfortable, least = _COMFORTABLE_WITH_FACTORS, 6
    entries_per_vector = LANES * mandate.steps * len(mandate.portfolios) * terms * layers
    affordable = int(comfortable // entries_per_vector)
    return LANES * min(max(affordable, least), 24 if terms * layers == 1 else 16)


def grid_workload(problem: Problem) -> Workload:
    mandate, factors = problem.mandate, find_factors(problem)
    steps, portfolios, terms = mandate.steps, len(mandate.portfolios), len(factors.terms)
    layers = layer_count(problem, terms)
    cells = layers * portfolios * node_count(mandate, terms, layers)
    noise = problem.market.noise
    scenarios = min(len(noise.rows), SCENARIOS) if isinstance(noise, ResampledNoise) else SCENARIOS
    if layers > 1 and terms == 1:
        scenarios = min(scenarios, SCENARIOS // 4)
    reached = steps * scenarios * (portfolios if mandate.is_scale_free else cells)
    states = STATES if len(factors) else 1
    held = portfolios if mandate.holdings_matter else 1
    levels = level_count(2 * float(mandate.stages.cost_rates.max()))
    is_plain = (
        terms == 1 and layers == 1 and not (mandate.payoff.is_utility or mandate.has_benchmark)
    )
    averaging = 0.1 if is_plain else 1 if terms == 1 else 3
    trials = 4 * terms if terms > 1 else 1
    stored = (2 if terms > 1 else 4) * steps * cells * terms
    return Workload(
        operations={
            "look-up": reached * averaging + steps * states * cells * levels,
            "multiply-add": steps * states * cells * held / 8,
            "likelihood": reached * trials * mandate.payoff.is_utility / 20,
            "table": steps * layers * portfolios * (6 if terms > 1 else 1),
        },
        operations_per_decision={
            "look-up": portfolios
            * ((3 if terms > 1 else 1) * (1 + (layers > 1)) + 2 * mandate.stages.can_breach)
            + 150 * mandate.trades_partly,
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
