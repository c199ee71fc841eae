"""A solved strategy measured on fresh paths, beside the baselines that are chosen for it."""

from typing import NamedTuple

from api_schemas.base import Notice
from api_schemas.evaluation import Baselines, Evaluation, Profile
from targetrange.engine.measuring.advice import advise, turnover_limit_passed
from targetrange.engine.measuring.baselines import choose_baselines
from targetrange.engine.measuring.evaluation import evaluate, profile
from targetrange.engine.measuring.simulation import Investor, simulate
from targetrange.engine.problem.building import Problem
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.decision import Strategy
from targetrange.engine.threads import ThreadPool


class Measurement(NamedTuple):
    """All that fresh paths show of a strategy, in the user's currency."""

    evaluation: Evaluation
    baselines: Baselines
    profile: Profile
    warnings: list[Notice]


def measure(problem: Problem, strategy: Strategy, pool: ThreadPool) -> Measurement:
    """Choose the baselines on the training paths, and follow all along the evaluation paths."""
    mandate, paths = problem.mandate, problem.spec.solver.evaluation_paths
    chosen = choose_baselines(problem, pool.part(0, 0.2))
    investors = [Investor(strategy, mandate.stages)]
    investors += [baseline.investor(mandate) for baseline in chosen.values()]
    own, *others = simulate(problem, investors, Stream.EVALUATION, paths, pool.part(0.2, 1))
    outcomes = dict(zip(chosen, others, strict=True))
    charts = pool.executor.submit(profile, mandate, {"policy": own} | outcomes)
    baselines = Baselines.model_validate(
        {name: chosen[name].record(problem, evaluate(mandate, outcomes[name])) for name in chosen}
    )
    evaluation = evaluate(mandate, own)
    warnings = [*advise(problem, evaluation, baselines), *turnover_limit_passed(problem, own)]
    return Measurement(evaluation, baselines, charts.result(), warnings)
