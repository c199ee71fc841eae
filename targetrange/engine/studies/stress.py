"""A stress test: a policy and its baselines, all unchanged, along the paths of another market."""

import math
from dataclasses import replace

import numpy as np

from api_schemas.base import Notice
from api_schemas.evaluation import Baselines, Evaluation
from api_schemas.policy import PolicyOutline
from api_schemas.stress import EvaluationRequest, EvaluationResult, RealWindow
from targetrange.arrays import Integers
from targetrange.engine.markets.description import describe_market
from targetrange.engine.markets.sources import Blocks, Windows
from targetrange.engine.measuring.baselines import restore_baselines
from targetrange.engine.measuring.evaluation import evaluate
from targetrange.engine.measuring.simulation import Investor, Outcomes, simulate
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.studies.backtest_summary import count_independent
from targetrange.engine.studies.stress_setting import CHANGES, Setting, set_up, stressed_spec
from targetrange.engine.threads import Progress, thread_pool
from targetrange.wording.formats import chance
from targetrange.wording.terms import earlier_peak

_WORST = 10
_FEW_WINDOWS = 30
_SHORT_OF_LOCK = 1e-6


def stress_test(
    policy: SolvedPolicy,
    policy_id: str,
    request: EvaluationRequest,
    *,
    progress: Progress | None = None,
    threads: int | None = None,
) -> tuple[EvaluationResult, list[Notice]]:
    """Return the result and its warnings, whatever the `threads`. Raises `InvalidRequestError`."""
    summary = policy.summary
    setting = set_up(policy, request, stressed_spec(summary.spec, request))
    problem, mandate = setting.problem, setting.problem.mandate
    source, stored = problem.source, summary.baselines.by_name()
    baselines = restore_baselines(mandate, summary.baselines)
    investors = [Investor(setting.strategy, mandate.stages)]
    investors += [baseline.investor(mandate) for baseline in baselines.values()]
    paths, starts, independent = problem.spec.solver.evaluation_paths, None, None
    if isinstance(source, Windows):
        paths, starts = len(source.starts), source.starts
        independent = count_independent(starts.tolist(), mandate.steps)
    with thread_pool(threads, progress) as pool:
        share = pool.part(0, 1, "evaluating")
        followed = simulate(problem, investors, Stream.EVALUATION, paths, share, tracked_paths=0)
        market = describe_market(
            problem.market, problem.spec.market.model, problem.needs, mandate.steps
        )
    outcomes = [_without_failed_locks(mandate, each) for each in followed]
    own, *others = (_evaluated(mandate, each, independent) for each in outcomes)
    records = {
        name: stored[name].model_copy(update={"evaluation": figures})
        for name, figures in zip(baselines, others, strict=True)
    }
    result = EvaluationResult(
        policy_id=policy_id,
        policy=PolicyOutline.of(summary),
        in_todays_money=summary.spec.inflation is not None,
        promised=summary.evaluation,
        sampling=request.sampling,
        block_length=source.length if isinstance(source, Blocks) else None,
        market=market,
        **{field: getattr(request, field) for field in CHANGES},
        evaluation=own,
        baselines=Baselines.model_validate(records),
        independent_windows=independent,
        worst_windows=None if starts is None else _worst(setting, starts, outcomes[0]),
    )
    failed_locks = float((followed[0].locked & ~outcomes[0].locked).mean())
    return result, [*_advise(policy, setting, result, failed_locks), *problem.notices]


def _without_failed_locks(mandate: Mandate, outcomes: Outcomes) -> Outcomes:
    """Score as unlocked the paths on which cash earned less than stop-profit counted on."""
    reached = outcomes.amount >= mandate.payoff.upper - _SHORT_OF_LOCK
    return replace(outcomes, locked=outcomes.locked & reached)


def _evaluated(mandate: Mandate, outcomes: Outcomes, independent: int | None) -> Evaluation:
    """Evaluate, with standard errors widened to those of the `independent` windows, if given."""
    figures = evaluate(mandate, outcomes)
    overlap = math.sqrt(figures.paths / (independent or figures.paths))
    errors = {name: error * overlap for name, error in figures.standard_errors.items()}
    objective = figures.objective_standard_error * overlap
    return figures.model_copy(
        update={"standard_errors": errors, "objective_standard_error": objective}
    )


def _worst(setting: Setting, starts: Integers, outcomes: Outcomes) -> list[RealWindow]:
    """Return the windows that ended lowest, counting what went unpaid."""
    mandate, dates = setting.problem.mandate, setting.dates
    scores, unit = outcomes.scores(mandate.payoff) * mandate.payoff_unit, mandate.unit
    return [
        RealWindow(
            start_period=starts[at],
            first_date=dates[starts[at]] if dates else None,
            last_date=dates[starts[at] + mandate.steps - 1] if dates else None,
            objective=scores[at],
            wealth=outcomes.wealth[at] * unit,
            excess=outcomes.amount[at] * unit if mandate.has_benchmark else None,
            lowest_wealth=outcomes.lowest_wealth[at] * unit,
            drawdown=outcomes.drawdown[at],
            unpaid=outcomes.unpaid[at] * unit,
        )
        for at in np.argsort(outcomes.amount - outcomes.unpaid, kind="stable")[:_WORST]
    ]


def _advise(
    policy: SolvedPolicy, setting: Setting, result: EvaluationResult, failed_locks: float
) -> list[Notice]:
    found, spec, is_replayed = {}, setting.problem.spec, result.sampling != "rows"
    if message := earlier_peak(spec):
        found["starts_below_peak"] = message
    if failed_locks:
        found["lock_not_secure"] = (
            f"On {chance(failed_locks)} of paths the policy locked, and then cash, after fees, "
            "fell short of the upper target. They are scored as they ended."
        )
    if (count := result.independent_windows) and count < _FEW_WINDOWS:
        found["few_windows"] = (
            f"Of the {result.evaluation.paths} windows, at most {count} share no period. "
            "Read them as what has happened, and not as the chance that it will."
        )
    if is_replayed and _overlap(policy, result):
        found["tested_on_own_history"] = (
            "The policy was fitted to some or all of these periods, which flatters it. This tests "
            "the order in which returns came; a backtest tests it on returns that it has not seen."
        )
    if is_replayed and isinstance(spec.inflation, float) and spec.inflation:
        found["inflation_assumed"] = (
            f"Prices rise by the policy's own {spec.inflation:.1%} a year, whatever they did then. "
            "To meet real inflation, solve with the name of a series as inflation."
        )
    return [Notice(code=code, message=message) for code, message in found.items()]


def _overlap(policy: SolvedPolicy, result: EvaluationResult) -> bool:
    """Return whether the test replays periods of the fit. Undated rows must be the very same."""
    own, here = policy.summary.market.window, result.market.window
    if own and here and own.first_date and own.last_date and here.first_date and here.last_date:
        return own.first_date <= here.last_date and here.first_date <= own.last_date
    return policy.summary.market.data_hash == result.market.data_hash
