"""A second amount on which values depend: the benchmark's size, or wealth over its peak.

A step has a table for each of a few *levels* of it, and values are interpolated between them. The
layers share their nodes. With a benchmark a node is effective wealth, which is wealth less the
benchmark plus its typical value, so that the target's edges are the same in every layer.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import fresh_periods
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.benchmark import after_flow
from targetrange.engine.rules.payoffs import EDGE

_SAMPLED_PATHS = 2000
_RARELY = 0.002
_SLACK = 1.15


class Passage(NamedTuple):
    """Where one layer's scenarios lead, each [..., scenario]."""

    layers: Integers
    shares: Floats
    """Of the layer after that."""


def layer_count(problem: Problem, terms: int) -> int:
    """Fewer with predictors, whose tables are many times as large."""
    if problem.mandate.stages.limits_drawdown:
        return 12 if terms == 1 else 6
    if problem.benchmark and (problem.benchmark.weights.any() or not problem.mandate.has_sure_cash):
        return 7 if terms == 1 else 3
    return 1


def plan_levels(problem: Problem, count: int, typical: Floats) -> Floats:
    """[step, layer], rising. A benchmark's are after the flow, with the typical in the middle."""
    stages = problem.mandate.stages
    if stages.limits_drawdown:
        # Closer together near the limit, where the value bends most.
        cushions = np.linspace(0, 1, count) ** 1.5
        return np.tile(1 - stages.max_drawdown * (1 - cushions), (len(typical), 1))
    if count == 1:
        return typical[:, None]
    periods = fresh_periods(problem, Stream.STATES, slice(0, _SAMPLED_PATHS))
    sizes = [
        after_flow(np.asarray(period.benchmark_before), step, stages.flows[step])
        for step, period in enumerate(periods)
    ]
    low, high = np.quantile(sizes, [_RARELY, 1 - _RARELY], axis=1)
    ends = np.minimum(low, typical) / _SLACK, typical, np.maximum(high, typical + 0.01) * _SLACK
    low, middle, high = np.sqrt(ends)
    side = count // 2 + 1
    levels = np.vstack([np.linspace(low, middle, side), np.linspace(middle, high, side)[1:]]).T ** 2
    levels[:, side - 1] = typical
    return np.ascontiguousarray(levels + EDGE * (np.arange(count) - side + 1))


def between(levels: Floats, reached: Floats) -> Passage:
    position = np.interp(reached, levels, np.arange(len(levels)))
    layers = position.astype(np.int64)
    return Passage(layers, position - layers)


def after_growth(levels: Floats, layer: int, growth: Floats) -> Passage:
    """Of wealth over its peak. A breach leads to one more layer, beyond the others."""
    reached = levels[layer] * growth
    layers, shares = between(levels, reached)
    return Passage(np.where(reached < levels[0] - EDGE, len(levels), layers), shares)
