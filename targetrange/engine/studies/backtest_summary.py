"""Promised against realised over the windows of a backtest, and how much that can tell."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean

import numpy as np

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
from api_schemas.base import Notice
from targetrange.engine.measuring.evaluation import standard_error
from targetrange.engine.rules.payoffs import Payoff

_ENOUGH_WINDOWS = 30


def summarise(setup: BacktestSetup, windows: list[BacktestWindow]) -> BacktestResult:
    """At least one of the windows must have succeeded."""
    runs = [window.run for window in windows if window.run]
    starts = [window.start_period for window in windows if window.run]
    independent = count_independent(starts, setup.horizon.periods)
    scores = {
        name: _score([getattr(run, name) for run in runs], independent, setup.payoff.risk_aversion)
        for name in Scores.model_fields
    }
    return BacktestResult(
        setup=setup,
        summary=Scores(**scores),
        scored_windows=len(runs),
        independent_windows=independent,
        windows=windows,
    )


def count_independent(starts: Iterable[int], horizon: int) -> int:
    """The most windows that share no period. Taking the earliest each time finds them."""
    count, free_from = 0, 0
    for start in sorted(starts):
        if start >= free_from:
            count, free_from = count + 1, start + horizon
    return count


def _score(windows: Sequence[WindowScore], independent: int, risk_aversion: float | None) -> Score:
    realised = [_as_performance(window.realised) for window in windows]
    objectives = np.array([each.objective for each in realised])
    error = standard_error(objectives) * math.sqrt(len(windows) / independent)
    worst = min(each.worst_case for each in realised)
    return Score(
        promised=_pooled([window.promised for window in windows], risk_aversion),
        realised=_pooled(realised, risk_aversion).model_copy(update={"worst_case": worst}),
        objective_standard_error=error if independent > 1 else None,
    )


def _as_performance(end: Realisation) -> Performance:
    """A window that has ended is a distribution with one outcome."""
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
    )


def _pooled(windows: Sequence[Performance], risk_aversion: float | None) -> Performance:
    """The figures of a window drawn at random."""
    columns = {name: [getattr(each, name) for each in windows] for name in Performance.model_fields}
    pooled = {name: None if None in values else fmean(values) for name, values in columns.items()}
    pooled["certainty_equivalent"] = None
    if risk_aversion is not None:
        # It is utilities that average, not their equivalents.
        logs = np.log(np.maximum(columns["certainty_equivalent"], 1e-300))
        utility = Payoff(is_utility=True, risk_aversion=risk_aversion)
        pooled["certainty_equivalent"] = math.exp(utility.log_certainty_equivalent(logs))
    return Performance.model_validate(pooled)


def advise_on(result: BacktestResult) -> list[Notice]:
    found = {
        "few_independent_windows": _few_independent(result),
        "promise_not_kept": _promise_not_kept(result.summary.policy),
        "baseline_realised_more": _baseline_realised_more(result.summary),
    }
    return [Notice(code=code, message=message) for code, message in found.items() if message]


def _few_independent(result: BacktestResult) -> str:
    count = result.independent_windows
    if count >= _ENOUGH_WINDOWS:
        return ""
    return (
        f"Counting only windows that share no period, the sample is {count} of "
        f"{result.scored_windows}. One window that ends otherwise moves a share by about "
        f"{1 / count:.0%}, so read the realised figures as rough. A smaller stride does not "
        "help; a longer history does."
    )


def _promise_not_kept(policy: Score) -> str:
    promised, realised = policy.promised, policy.realised
    error = policy.objective_standard_error
    gap = promised.objective - realised.objective
    if error is None or gap <= 2 * error + 1e-9 * abs(promised.objective):
        return ""
    return (
        f"The models promised a payoff of {promised.objective:.4g} and the windows delivered "
        f"{realised.objective:.4g}, over two standard errors less, with losses in "
        f"{realised.probability_of_loss:.1%} against a promised {promised.probability_of_loss:.1%}"
        ". Do not rely on this model's evaluation; with predictors, try more shrinkage."
    )


def _baseline_realised_more(summary: Scores) -> str:
    rivals = {"All cash": summary.cash.realised, "The constant mix": summary.constant_mix.realised}
    label = max(rivals, key=lambda name: rivals[name].objective)
    rival, own = rivals[label], summary.policy.realised
    if rival.objective - own.objective <= 1e-9 * abs(own.objective):
        return ""
    return (
        f"{label} realised a higher payoff than the policy, {rival.objective:.4g} against "
        f"{own.objective:.4g}, with losses in {rival.probability_of_loss:.1%} of windows against "
        f"{own.probability_of_loss:.1%}. Weigh the gap against objective_standard_error."
    )
