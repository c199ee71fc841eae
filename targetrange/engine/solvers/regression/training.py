"""The states on which the regressions are fitted: market paths, and wealth under random controls.

Paths start from spread states, since a regression fitted at one point answers for no other.
"""

from dataclasses import dataclass

import numpy as np

from targetrange.arrays import Floats, Singles
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import market_periods
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.benchmark import after_flow
from targetrange.engine.threads import ThreadPool, chunks

_CHUNK_PATHS = 2500
_SHARE_KEEPING = 0.5


@dataclass(frozen=True)
class Training:
    predictors: Floats
    """[step, path, predictor]"""
    returns: Singles
    """[step, path, asset], as a `Period` has them."""
    benchmark: Floats
    """[step 0 to N, path], after each flow; zeros for an absolute target."""
    wealth: Floats
    """[step, path], after the flow and the trade."""


def simulate_training(problem: Problem, pool: ThreadPool) -> Training:
    mandate, paths = problem.mandate, problem.spec.solver.paths
    steps = mandate.steps
    training = Training(
        predictors=np.empty((steps, paths, len(mandate.predictors))),
        returns=np.empty(
            (steps, paths, len(mandate.assets) + (not mandate.has_sure_cash)), np.float32
        ),
        benchmark=np.zeros((steps + 1, paths)),
        wealth=np.empty((steps, paths)),
    )
    pool.map(lambda part: _fill(problem, training, part), chunks(paths, _CHUNK_PATHS))
    return training


def _fill(problem: Problem, training: Training, part: slice) -> None:
    mandate, market, seed = problem.mandate, problem.market, problem.spec.solver.seed
    count, stages, menu = part.stop - part.start, mandate.stages, mandate.portfolios.weights
    random = generator(seed, Stream.STATES, part.start)
    start = market.around_today(count, random)
    states = market.paths(start, mandate.steps, generator(seed, Stream.TRAINING, part.start))
    controls = generator(seed, Stream.CONTROLS, part.start)
    # The deviation of log wealth at step 0.
    spread = min(max(riskiest_deviation(problem) / 2, 0.02), 0.2)
    common = np.exp(spread * controls.standard_normal(count) * mandate.has_benchmark)
    wealth = common * np.exp(spread * controls.standard_normal(count))
    rival = common * (
        1 + (mandate.benchmark_start - mandate.initial_wealth) * mandate.has_benchmark
    )
    # Portfolios drawn afresh each step average out. Some paths keep theirs, as a policy may.
    lifelong = controls.integers(len(menu), size=count)
    keeps = controls.random(count) < _SHARE_KEEPING
    for step, period in enumerate(market_periods(problem, start, states, rival - stages.flows[0])):
        if step > 0:
            wealth = wealth + stages.flows[step]
        wealth = _revived(wealth, abs(stages.flows[step]), controls)
        training.predictors[step, part] = period.predictors
        training.returns[step, part] = period.gross_returns
        training.wealth[step, part] = wealth
        if period.benchmark_before is not None:
            flow = stages.flows[step]
            training.benchmark[step, part] = after_flow(period.benchmark_before, step, flow)
            training.benchmark[step + 1, part] = period.benchmark_after
        weights = menu[np.where(keeps, lifelong, controls.integers(len(menu), size=count))]
        gross, cash = problem.net_returns.own(period.gross_returns)
        wealth = wealth * (np.ravel(cash) + np.einsum("pa,pa->p", weights, gross - cash))


def surprises(problem: Problem, training: Training, step: int, part: slice) -> Floats:
    """[path, portfolio]: weighted log returns less their forecasts, beyond any benchmark's."""
    market, menu = problem.market, problem.mandate.portfolios.weights
    assets = menu.shape[1]
    slopes = market.coefficients[:, market.predictor_columns]
    states = market.intercept + training.predictors[step, part] @ slopes.T
    forecast = problem.net_returns.logs(states)[:, :assets]
    exposure = menu - problem.benchmark.weights[:assets] if problem.benchmark else menu
    logs = np.log(np.maximum(training.returns[step, part, :assets], 1e-30), dtype=np.float64)
    return np.asarray((logs - forecast) @ exposure.T)


def riskiest_deviation(problem: Problem) -> float:
    """Of one period's log return in the riskiest portfolio."""
    menu = problem.mandate.portfolios.weights
    covariance = problem.market.noise.covariance[: menu.shape[1], : menu.shape[1]]
    return float(np.sqrt(menu[-1] @ covariance @ menu[-1]))


def _revived(wealth: Floats, flow: float, random: np.random.Generator) -> Floats:
    """A ruined path teaches nothing, so it starts again with some of the wealth of a living one."""
    ruined = wealth <= 0
    if not ruined.any():
        return wealth
    living = np.append(wealth[~ruined], flow or 1.0)
    return np.where(
        ruined, random.choice(living, len(wealth)) * (1 - random.random(len(wealth))), wealth
    )
