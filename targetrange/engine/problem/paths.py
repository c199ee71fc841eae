"""A problem's market along many paths, a period at a time, with its benchmark."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.problem.building import Problem
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.benchmark import BenchmarkPaths


class Period(NamedTuple):
    """The market during one period, along many paths."""

    predictors: Floats
    """[path, predictor], as known when the period opens."""
    gross_returns: Floats
    """[path, asset]"""
    benchmark_before: Floats | None
    """Before the step's flow."""
    benchmark_after: Floats | None


def market_periods(
    problem: Problem, start: Floats, states: Iterable[Floats], benchmark_start: Floats | None = None
) -> Iterator[Period]:
    """The periods between the market's `start` and each of its `states`, all [path, variable]."""
    mandate = problem.mandate
    rival = None
    if problem.benchmark:
        value = np.full(len(start), mandate.initial_wealth)
        value = value if benchmark_start is None else benchmark_start
        rival = BenchmarkPaths(problem.benchmark, value, mandate.rules.cash_growth)
    opening = start
    for step, closing in enumerate(states):
        before = rival.value if rival else None
        if rival:
            rival.advance(step, mandate.rules.flows[step], closing)
        yield Period(
            opening.take(problem.market.predictor_columns, axis=1),
            np.exp(closing[:, : len(mandate.assets)]),
            before,
            rival.value if rival else None,
        )
        opening = closing


def fresh_periods(problem: Problem, stream: Stream, part: slice) -> Iterator[Period]:
    """Simulated periods from today's state, for one chunk of a stream's paths."""
    start = problem.market.today(part.stop - part.start)
    random = generator(problem.spec.solver.seed, stream, part.start)
    return market_periods(
        problem, start, problem.market.paths(start, problem.mandate.steps, random)
    )
