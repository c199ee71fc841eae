"""Promised against realised over the windows of a backtest, and how much that can tell."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any

import numpy as np
from pydantic import BaseModel

from api_schemas.backtest import (
    BacktestResult,
    BacktestSetup,
    BacktestWindow,
    Performance,
    Realisation,
    Score,
    Scores,
    WindowScore,
)
from targetrange.engine.measuring.evaluation import standard_error
from targetrange.engine.rules.payoffs import EDGE, Payoff


def summarise(setup: BacktestSetup, windows: list[BacktestWindow]) -> BacktestResult:
    """Pool the windows that succeeded, of which there must be one, for each strategy."""
    runs = [window.run.by_name() for window in windows if window.run]
    starts = [window.start_period for window in windows if window.run]
    independent = count_independent(starts, setup.horizon.periods)
    scores = {
        name: _score([run[name] for run in runs], independent, setup.payoff.risk_aversion)
        for name in runs[0]
    }
    return BacktestResult(
        setup=setup,
        summary=Scores(**scores),
        scored_windows=len(runs),
        independent_windows=independent,
        windows=windows,
    )


def count_independent(starts: Iterable[int], horizon: int) -> int:
    """Return the most windows that share no period. Taking the earliest each time finds them."""
    count, free_from = 0, 0
    for start in sorted(starts):
        if start >= free_from:
            count, free_from = count + 1, start + horizon
    return count


def _score(windows: Sequence[WindowScore], independent: int, risk_aversion: float | None) -> Score:
    realised = [_as_performance(window.realised) for window in windows]
    objectives = np.array([each.objective for each in realised])
    error = standard_error(objectives) * math.sqrt(len(windows) / independent)
    worst = {
        field: None if None in (values := [getattr(e, field) for e in realised]) else pick(values)
        for field, pick in (("worst_case", min), ("lowest_wealth", min), ("drawdown", max))
    }
    return Score(
        promised=_pooled([window.promised for window in windows], risk_aversion),
        realised=_pooled(realised, risk_aversion).model_copy(update=worst),
        objective_standard_error=error if independent > 1 else None,
        uncertainty=_mean([window.uncertainty for window in windows]),
    )


def _mean(values: Sequence[Any]) -> Any:
    """Average numbers, or models field by field. It is None if any of them is."""
    if None in values:
        return None
    if not isinstance(first := values[0], BaseModel):
        return fmean(values)
    return {name: _mean([getattr(each, name) for each in values]) for name, _ in first}


def _as_performance(end: Realisation) -> Performance:
    """Return a window's end as a distribution with one outcome."""
    return Performance(
        objective=end.objective,
        mean=end.wealth,
        mean_excess=end.excess,
        probability_within=end.within,
        probability_below=end.below,
        probability_of_loss=end.loss,
        worst_case=end.wealth,
        turnover=end.turnover,
        costs_paid=end.costs_paid,
        certainty_equivalent=end.wealth,
        probability_of_ruin=end.wealth <= 0,
        probability_of_trailing=None if end.excess is None else _trails(end.wealth, end.excess),
        lowest_wealth=end.lowest_wealth,
        drawdown=end.drawdown,
        probability_of_breach=end.breached,
        fees_paid=end.fees_paid,
        unpaid=end.unpaid,
    )


def _trails(wealth: float, excess: float) -> bool:
    return wealth <= 0 or excess < -EDGE * wealth


def _pooled(windows: Sequence[Performance], risk_aversion: float | None) -> Performance:
    """Return the figures of a window that is drawn at random."""
    pooled = _mean(windows) | {"certainty_equivalent": None}
    if risk_aversion is not None:
        # It is utilities that average, not their equivalents.
        logs = np.log(np.maximum(np.array([each.certainty_equivalent for each in windows]), 1e-300))
        utility = Payoff(is_utility=True, risk_aversion=risk_aversion)
        pooled["certainty_equivalent"] = math.exp(utility.log_certainty_equivalent(logs))
    return Performance.model_validate(pooled)
