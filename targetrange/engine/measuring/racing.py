"""Racing: choosing the best of many simple rules without trying all of them on every path.

All candidates are followed along the first of the training paths, and the best few along the rest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers
from targetrange.engine.compiled.jit import formula, kernel
from targetrange.engine.compiled.lanes import (
    LANES,
    Lanes,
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
    """Rules that each hold safest + stake (mix - safest), with a stake from 0 to 1."""

    mixes: Floats
    """[candidate, asset]"""
    safest: Floats
    """[asset]"""
    gearings: Floats | None
    """[candidate]: the stake per unit of cushion, for CPPI. With None the stake is always 1."""


class Scores(NamedTuple):
    """How each candidate fared. Arrays are [candidate]."""

    merit: Floats
    """The mean payoff or, for utility, the log certainty equivalent."""
    below: Floats
    """The share of paths that end below the target."""
    breach: Floats
    """The share of paths with a breach."""


def race(
    problem: Problem,
    candidates: Candidates,
    ranking: Callable[[Scores], Integers],
    pool: ThreadPool,
) -> tuple[int, Floats]:
    """Return the index of the best candidate, and the merit of each in the first round.

    `ranking` lists the indexes of some candidates from the best to the worst.
    """
    parts = chunks(-(-problem.spec.solver.paths // _CHUNK_PATHS) * _CHUNK_PATHS, _CHUNK_PATHS)
    early = max(len(parts) // _FIRST_ROUND_SHARE, _FEWEST_FIRST_CHUNKS)
    first = _try_each(problem, candidates, parts[:early], pool)
    rough = _overall(problem, first)
    finalists = np.sort(ranking(rough)[:_FINALISTS])
    mixes, safest, gearings = candidates
    best = Candidates(mixes[finalists], safest, None if gearings is None else gearings[finalists])
    results = [each[:, finalists] for each in first] + _try_each(problem, best, parts[early:], pool)
    return int(finalists[ranking(_overall(problem, results))[0]]), rough.merit


@formula
def cushion(stages: Stages, wealth: Lanes, peak_ratio: Lanes) -> Lanes:
    """Return the share of wealth that can be lost without a breach; negative beyond one."""
    barrier = maximum(drawdown_barrier(stages, wealth, peak_ratio), stages.floor)
    return 1.0 - barrier / maximum(wealth, 1e-300)


def _overall(problem: Problem, results: list[Floats]) -> Scores:
    """Pool the results of `_try_each` over its chunks of paths, which are of one size."""
    payoff, (merit, below, breach) = problem.mandate.payoff, np.stack(results, axis=1)
    overall = payoff.log_certainty_equivalent(merit) if payoff.is_utility else merit.mean(axis=0)
    return Scores(overall, below.mean(axis=0), breach.mean(axis=0))


def _try_each(
    problem: Problem, candidates: Candidates, parts: list[slice], pool: ThreadPool
) -> list[Floats]:
    """Return, for each chunk of the training paths, the `Scores` [field, candidate]."""
    mandate, payoff = problem.mandate, problem.mandate.payoff
    width = -(-len(candidates.mixes) // _FINALISTS) * _FINALISTS
    mixes = padded(candidates.mixes.T)[:, :width].copy()
    gearings = np.zeros(0) if candidates.gearings is None else padded(candidates.gearings)

    def tried(part: slice) -> Floats:
        returns = np.empty((mandate.steps, _CHUNK_PATHS, len(mixes) + (not mandate.has_sure_cash)))
        inflation = np.empty((mandate.steps, _CHUNK_PATHS))
        for step, period in enumerate(fresh_periods(problem, Stream.TRAINING, part)):
            returns[step], inflation[step] = period.gross_returns, period.inflation
        ends, unpaid, breached = np.empty((3, _CHUNK_PATHS, width))
        _follow_each(
            mandate.stages,
            initial_wealth=mandate.initial_wealth,
            initial_holdings=mandate.initial_holdings,
            initial_peak_ratio=mandate.initial_peak_ratio,
            mixes=mixes,
            safest=candidates.safest,
            gearings=gearings,
            returns=returns,
            inflation=inflation,
            held=np.empty((len(mixes), LANES)),
            final_wealth=ends,
            final_unpaid=unpaid,
            final_breached=breached,
        )
        locked = np.isinf(ends)
        ends[locked] = 1.0
        if payoff.is_utility:
            logs = np.log(np.maximum(ends, 1e-300))
            return np.array([payoff.log_certainty_equivalent(logs), *np.zeros((2, len(logs.T)))])
        benchmark = period.benchmark_after
        amounts = ends if benchmark is None else ends - benchmark[:, None]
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
    mixes: Floats,
    safest: Floats,
    gearings: Floats,
    returns: Floats,
    inflation: Floats,
    held: Floats,
    final_wealth: Floats,
    final_unpaid: Floats,
    final_breached: Floats,
) -> None:
    """Follow `mixes` [asset, candidate] along `returns` [step, path, asset], a vector at a time.

    It fills the final arrays [path, candidate], where a path that locks has infinite wealth.
    `held` is scratch space. No limit on turnover is applied.
    """
    can_breach = breaches(stages, 0.0, 0.0)  # A kernel cannot read `Stages.can_breach`.
    for path in range(returns.shape[1]):
        for at in range(0, mixes.shape[1], lane_count(mixes)):
            wealth = repeat(initial_wealth, load(mixes, (0, at)))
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
                if len(gearings):
                    room = maximum(cushion(stages, opening, peak_ratio), 0.0)
                    stake = minimum(load(gearings, at) * room, 1.0)
                cost = repeat(0.0, wealth)
                for asset in range(len(held)):
                    weight = load(mixes, (asset, at))
                    if can_breach:
                        weight = safest[asset] + stake * (weight - safest[asset])
                        weight *= 1.0 - breached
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
            store(final_wealth, (path, at), where(locked > 0.0, np.inf, wealth))
            store(final_unpaid, (path, at), unpaid)
            store(final_breached, (path, at), breached)
