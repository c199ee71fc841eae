"""A problem's market along many paths, a period at a time, with its benchmark."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.compiled.elementary import exp_of_sum
from targetrange.engine.markets.sources import Transitions, consecutive
from targetrange.engine.problem.building import Problem
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.benchmark import BenchmarkPaths

_NO_INFLATION = np.ones(1)


class Period(NamedTuple):
    """The market during one period, along many paths."""

    predictors: Floats
    """[path, predictor], as known when the period opens."""
    gross_returns: Floats
    """[path, asset] as the account earns them and, unless it is sure, last that of cash."""
    benchmark_before: Floats | None
    """[path]: its value before the step's flow; None without a benchmark."""
    benchmark_after: Floats | None
    """[path]: its value when the period ends."""
    benchmark_weights: Floats | None
    """[path, series] when the period opens, of a benchmark that is bought and held."""
    inflation: Floats = _NO_INFLATION
    """[path], or [1] for all: the growth of prices, as far as a drawdown counts it.

    A limit on drawdown is in the money of the day. Without one, drawdowns are measured in the money
    of step 0 like everything else, and this is 1.
    """


def fresh_periods(problem: Problem, stream: Stream, part: slice) -> Iterator[Period]:
    """Yield periods 0 to N-1 of the problem's source, for one chunk of a stream's paths."""
    mandate = problem.mandate
    transitions = problem.source.sample(part, mandate.steps, problem.spec.solver.seed, stream)
    return _periods(problem, transitions, np.full(part.stop - part.start, mandate.benchmark_start))


def market_periods(
    problem: Problem,
    start: Floats,
    states: Iterable[Floats],
    benchmark_start: Floats | None = None,
    first_step: int = 0,
) -> Iterator[Period]:
    """Yield the periods from the market's `start` through its `states`, all [path, variable].

    `benchmark_start` [path] is the benchmark's value before the flow of `first_step`.
    """
    if benchmark_start is None:
        benchmark_start = np.full(len(start), problem.mandate.benchmark_start)
    return _periods(problem, consecutive(start, states), benchmark_start, first_step)


def _periods(
    problem: Problem, transitions: Transitions, benchmark_start: Floats, first_step: int = 0
) -> Iterator[Period]:
    mandate, net_returns, benchmark = problem.mandate, problem.net_returns, problem.benchmark
    tracked = BenchmarkPaths(benchmark, benchmark_start) if benchmark else None
    predictors = problem.market.columns(mandate.predictors)
    columns = [*range(len(mandate.assets)), *([] if net_returns.has_sure_cash else [-1])]
    is_nominal = mandate.has_nominal_barrier
    offsets = net_returns.logs(np.zeros((len(benchmark_start), len(problem.market.variables))))
    for step, (opening, closing) in enumerate(transitions, first_step):
        gross = exp_of_sum(net_returns.changes(closing), offsets)
        before, weights = (tracked.value, tracked.weights) if tracked else (None, None)
        if tracked:
            tracked.advance(step, mandate.stages.flows[step], net_returns.before_fees(gross))
        yield Period(
            predictors=opening.take(predictors, axis=1),
            gross_returns=gross if len(columns) == gross.shape[1] else gross.take(columns, axis=1),
            benchmark_before=before,
            benchmark_after=tracked.value if tracked else None,
            benchmark_weights=None if benchmark and benchmark.rebalanced else weights,
            inflation=net_returns.price_growth(closing) if is_nominal else _NO_INFLATION,
        )
