"""Many simple rules tried side by side on the training paths, a vector of rules at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers
from targetrange.engine.compiled.jit import kernel
from targetrange.engine.compiled.lanes import (
    LANES,
    lane_count,
    load,
    maximum,
    minimum,
    padded,
    repeat,
    store,
    where,
)
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import fresh_periods
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.period import (
    asset_cost,
    breaches,
    cash_return,
    drawdown_barrier,
    grow,
    locks,
    next_peak_ratio,
    pay_flow,
    sale_proceeds,
)
from targetrange.engine.rules.stages import Stages
from targetrange.engine.threads import ThreadPool, chunks

_CHUNK_PATHS = 500
_FIRST_ROUND_SHARE = 5
_FEWEST_FIRST_CHUNKS = 4
_FINALISTS = LANES // 2
"""One vector of float64."""


class Candidates(NamedTuple):
    """Each holds safest + stake (mix - safest). The stake is 1, or its pace times its cushion."""

    mixes: Floats
    safest: Floats
    paces: Floats | None


class Scores(NamedTuple):
    """Each is [candidate]."""

    merit: Floats
    """The mean payoff or, for utility, the log certainty equivalent."""
    below: Floats
    breach: Floats


def race(
    problem: Problem,
    candidates: Candidates,
    ranking: Callable[[Scores], Integers],
    pool: ThreadPool,
) -> tuple[int, Floats]:
    """The best candidate, and the merits of all in a heat. Only its best see the other paths."""
    parts = chunks(-(-problem.spec.solver.paths // _CHUNK_PATHS) * _CHUNK_PATHS, _CHUNK_PATHS)
    first_round = max(len(parts) // _FIRST_ROUND_SHARE, _FEWEST_FIRST_CHUNKS)
    first = _try_each(problem, candidates, parts[:first_round], pool)
    rough = _overall(problem, first)
    finalists = np.sort(ranking(rough)[:_FINALISTS])
    mixes, safest, paces = candidates
    best = Candidates(mixes[finalists], safest, None if paces is None else paces[finalists])
    results = [each[:, finalists] for each in first] + _try_each(
        problem, best, parts[first_round:], pool
    )
    return int(finalists[ranking(_overall(problem, results))[0]]), rough.merit


def _overall(problem: Problem, results: list[Floats]) -> Scores:
    payoff, (merit, below, breach) = problem.mandate.payoff, np.stack(results, axis=1)
    overall = payoff.log_certainty_equivalent(merit) if payoff.is_utility else merit.mean(axis=0)
    return Scores(overall, below.mean(axis=0), breach.mean(axis=0))


def _try_each(
    problem: Problem, candidates: Candidates, parts: list[slice], pool: ThreadPool
) -> list[Floats]:
    """For each part of the paths, [field of `Trial`, candidate]."""
    mandate, payoff = problem.mandate, problem.mandate.payoff
    width = -(-len(candidates.mixes) // _FINALISTS) * _FINALISTS
    columns = padded(candidates.mixes.T)[:, :width].copy()
    paces = np.zeros(0) if candidates.paces is None else padded(candidates.paces)
    start = (mandate.initial_wealth, mandate.initial_holdings, mandate.initial_peak_ratio)

    def tried(part: slice) -> Floats:
        returns = np.empty(
            (mandate.steps, _CHUNK_PATHS, len(columns) + (not mandate.has_sure_cash))
        )
        inflation = np.empty((mandate.steps, _CHUNK_PATHS))
        for step, period in enumerate(fresh_periods(problem, Stream.TRAINING, part)):
            returns[step], inflation[step] = period.gross_returns, period.inflation
        ends, unpaid, breached = results = np.empty((3, _CHUNK_PATHS, columns.shape[1]))
        stages = (columns, candidates.safest, paces)
        _follow_each(
            mandate.stages,
            *start,
            stages,
            returns,
            inflation,
            np.empty((len(columns), LANES)),
            results,
        )
        locked = np.isinf(ends)
        ends[locked] = 1.0
        if payoff.is_utility:
            logs = np.log(np.maximum(ends, 1e-300))
            return np.array([payoff.log_certainty_equivalent(logs), *np.zeros((2, len(logs.T)))])
        rival = period.benchmark_after
        amounts = ends if rival is None else ends - rival[:, None]
        below = payoff.is_below(amounts, ends <= 0) & ~locked
        scores = payoff.score(amounts, locked, ends <= 0, unpaid)
        return np.array([each.mean(axis=0) for each in (scores, below, breached)])

    return [each[:, : len(candidates.mixes)] for each in pool.map(tried, parts)]


@kernel
def _follow_each(
    stages: Stages,
    initial_wealth: float,
    initial_holdings: Floats,
    initial_peak_ratio: float,
    candidates: tuple[Floats, Floats, Floats],
    returns: Floats,
    inflation: Floats,
    held: Floats,
    results: Floats,
) -> None:
    """results[:, path, candidate]: final wealth (infinite if locked), what went unpaid, breach."""
    columns, safest, paces = candidates
    can_breach = breaches(stages, 0.0, 0.0)  # A kernel sees no property of the rules.
    for path in range(returns.shape[1]):
        for at in range(0, columns.shape[1], lane_count(columns)):
            wealth = repeat(initial_wealth, load(columns, (0, at)))
            unpaid = breached = locked = repeat(0.0, wealth)
            peak_ratio, stake = repeat(initial_peak_ratio, wealth), repeat(1.0, wealth)
            for asset in range(len(held)):
                store(held, (asset, 0), repeat(initial_holdings[asset], wealth))
            for step in range(len(returns)):
                unpaid += maximum(-stages.flows[step] - wealth, 0.0) * (1.0 - locked)
                opening = pay_flow(stages, step, wealth, held, 0)
                locked = where(
                    locks(stages, step, sale_proceeds(stages, opening, held, 0)), 1.0, locked
                )
                if len(paces):
                    barrier = maximum(drawdown_barrier(stages, opening, peak_ratio), stages.floor)
                    cushion = 1.0 - barrier / maximum(opening, 1e-300)
                    stake = minimum(load(paces, at) * maximum(cushion, 0.0), 1.0)
                cost = repeat(0.0, wealth)
                for asset in range(len(held)):
                    weight = load(columns, (asset, at))
                    if can_breach:
                        weight = (safest[asset] + stake * (weight - safest[asset])) * (
                            1.0 - breached
                        )
                    cost += asset_cost(stages.cost_rates[asset], weight - load(held, (asset, 0)))
                    store(held, (asset, 0), weight)
                own = returns[step, path]
                wealth = grow(opening * (1.0 - cost), held, 0, own, cash_return(stages, own))
                if can_breach:
                    growth = where(opening > 0.0, wealth / opening * inflation[step, path], 1.0)
                    peak_ratio = next_peak_ratio(peak_ratio, growth)
                    breached = where(
                        breaches(stages, wealth, peak_ratio),
                        maximum(breached, 1.0 - locked),
                        breached,
                    )
            store(results, (0, path, at), where(locked > 0.0, np.inf, wealth))
            store(results, (1, path, at), unpaid)
            store(results, (2, path, at), breached)
