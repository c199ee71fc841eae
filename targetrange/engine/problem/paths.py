"""A problem's market along many paths, a period at a time, with its benchmark."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.compiled.elementary import exp_of_sum
from targetrange.engine.problem.building import Problem
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.benchmark import BenchmarkPaths

_NO_INFLATION = np.ones(1)


class Period(NamedTuple):
    """The market during one period, along many paths."""

    predictors: Floats
    """[path, predictor], as known when the period opens."""
    gross_returns: Floats
    """[path, asset] as the account earns them and, unless it is sure, last that of cash."""
    benchmark_before: Floats | None
    """Before the step's flow."""
    benchmark_after: Floats | None
    benchmark_weights: Floats | None
    """[path, series] when the period opens, of a benchmark that is bought and held."""
    inflation: Floats = _NO_INFLATION
    """[path], or [1] for all: the growth of prices, as far as a drawdown counts it.

    A limit on drawdown is in the money of the day. Without one, drawdowns are measured in the money
    of step 0 like everything else, and this is 1.
    """


def market_periods(
    problem: Problem,
    start: Floats,
    states: Iterable[Floats],
    benchmark_start: Floats | None = None,
    first_step: int = 0,
) -> Iterator[Period]:
    """The periods between the market's `start` and each of its `states`, all [path, variable]."""
    mandate, net_returns, benchmark = problem.mandate, problem.net_returns, problem.benchmark
    rival = None
    if benchmark:
        value = np.full(len(start), mandate.benchmark_start)
        rival = BenchmarkPaths(benchmark, value if benchmark_start is None else benchmark_start)
    columns = [*range(len(mandate.assets)), *([] if net_returns.has_sure_cash else [-1])]
    is_nominal = mandate.stages.limits_drawdown and mandate.inflation != 1
    opening, offsets = start, net_returns.logs(np.zeros_like(start))
    for step, closing in enumerate(states, first_step):
        gross = exp_of_sum(net_returns.changes(closing), offsets)
        before, weights = (rival.value, rival.weights) if rival else (None, None)
        if rival:
            rival.advance(step, mandate.stages.flows[step], net_returns.before_fees(gross))
        yield Period(
            opening.take(problem.market.predictor_columns, axis=1),
            gross if len(columns) == gross.shape[1] else gross.take(columns, axis=1),
            before,
            rival.value if rival else None,
            None if benchmark and benchmark.rebalanced else weights,
            net_returns.price_growth(closing) if is_nominal else _NO_INFLATION,
        )
        opening = closing


def fresh_periods(problem: Problem, stream: Stream, part: slice) -> Iterator[Period]:
    """Simulated periods from today's state, for one chunk of a stream's paths."""
    start = problem.market.today(part.stop - part.start)
    random = generator(problem.spec.solver.seed, stream, part.start)
    return market_periods(
        problem, start, problem.market.paths(start, problem.mandate.steps, random)
    )
