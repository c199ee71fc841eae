"""The most generous factor at which a spec's policy meets a chance.

Each trial is solved afresh and followed on two sets of paths, of which the worse counts. One set
is that of a policy's evaluation, so the answer's evaluation meets the limit. The other keeps lucky
paths from deciding alone. All trials meet the same paths, so the chance moves smoothly.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.evaluation import Evaluation
from api_schemas.search import SearchResult, SearchTrial, Until, Varied
from api_schemas.spec import JobSpec
from targetrange.engine.measuring.evaluation import evaluate
from targetrange.engine.measuring.simulation import Investor, simulate
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.problem.building import Problem, build_problem
from targetrange.engine.randomness import Stream
from targetrange.engine.solving.chance_constraints import optimise
from targetrange.engine.solving.solve import solve
from targetrange.engine.studies.search_advice import advise_on, verdict
from targetrange.engine.studies.search_amounts import Amounts, rounded
from targetrange.engine.studies.search_steps import MOST_TRIALS, Probe, next_position
from targetrange.engine.threads import Progress, ThreadPool, thread_pool

MOST_SOLVES = MOST_TRIALS + 1

_TRIALS_SHARE = 0.8
_SPREAD_OF_A_YEAR = 0.06
"""A first guess at the deviation of a policy's log wealth."""


@dataclass(frozen=True)
class Finding:
    result: SearchResult
    """Its `policy_id` is left for whoever stores the policy."""
    policy: SolvedPolicy | None
    warnings: list[Notice]
    """The search's own warnings, and then its policy's."""


def check_search(problem: Problem, vary: Varied, until: Until) -> None:
    """Raise `InvalidRequestError` for a question that the problem cannot answer."""
    spec, where = problem.spec, ("until", until.chance)
    Amounts(spec, vary)
    if spec.target is None and until.chance != "probability_of_ruin":
        detail = (
            "A crra payoff has no target to end in or below. Use skewed or flat, with a target."
        )
        raise InvalidRequestError.at(*where, detail=detail)
    if until.slack(0.0 if until.is_least else 1.0) >= 0:
        side = "above 0" if until.is_least else "below 1"
        detail = f"Every policy meets this, whatever the {vary}. Give a chance {side}."
        raise InvalidRequestError.at(*where, detail=detail)
    if until.is_least and problem.mandate.payoff.above and not spec.stop_profit:
        detail = (
            'With payoff.above "capped", ending above target.upper is a success, but this chance '
            f'counts it as a miss. Use {{"probability_below": {1 - until.limit:.6g}}} instead.'
        )
        raise InvalidRequestError.at(*where, detail=detail)


def search(
    spec: JobSpec,
    vary: Varied,
    until: Until,
    *,
    progress: Progress | None = None,
    threads: int | None = None,
    notices: Sequence[Notice] = (),
) -> Finding:
    """Find the most generous factor on the amounts `vary` that meets `until`, and solve for it.

    The result does not depend on `threads`. `notices` join the warnings of its policy.
    """
    amounts = Amounts(spec, vary)
    with thread_pool(threads, progress) as pool:
        trials, is_settled = _try_factors(spec, amounts, until, pool.part(0, _TRIALS_SHARE))
    pick = max if amounts.more_is_generous else min
    best = pick((each for each in trials if each.met), key=lambda t: t.factor, default=None)
    strictest, boldest = amounts.bounds()
    result = SearchResult(vary=vary, until=until, outcome="none_meets", message="", trials=trials)
    policy = None
    if best:

        def report(stage: str, fraction: float) -> None:
            if progress:
                progress(f"{stage} the answer", _TRIALS_SHARE + fraction * (1 - _TRIALS_SHARE))

        result.spec = amounts.spec_at(best.factor)
        policy = solve(result.spec, progress=report, threads=threads, notices=notices)
        result.outcome = "all_meet" if best.factor == boldest.tried else "found"
        result.factor, result.amount = best.factor, best.amount
        result.probability = _chance(policy.summary.evaluation, until)
    result.message = verdict(result, boldest if best else strictest)
    own = advise_on(result, spec, is_settled=is_settled)
    return Finding(result, policy, [*own, *(policy.summary.warnings if policy else notices)])


def _try_factors(
    spec: JobSpec, amounts: Amounts, until: Until, pool: ThreadPool
) -> tuple[list[SearchTrial], bool]:
    """Return the trials that were made, and whether they were enough to settle the answer."""
    sign = 1 if amounts.more_is_generous else -1
    bounds = {sign * math.log(bound.factor): bound.tried for bound in amounts.bounds()}
    ends = min(bounds), max(bounds)
    spread = _SPREAD_OF_A_YEAR * math.sqrt(spec.horizon.periods / spec.horizon.periods_per_year)
    position: float | None = min(max(sign * math.log(amounts.first_guess()), ends[0]), ends[1])
    trials: list[SearchTrial] = []
    probes: list[Probe] = []
    while position is not None and (done := len(trials)) < MOST_TRIALS:
        factor = bounds.get(position, rounded(math.exp(sign * position)))
        # How many trials it takes is not known, so each fills a part of what is left.
        share = pool.part(1 - 0.75**done, 1 - 0.75 ** (done + 1), f"trial {done + 1}: {factor:g}x")
        evaluation = _worse_evaluation(amounts.spec_at(factor), until, share)
        chance = _chance(evaluation, until)
        trial = SearchTrial(
            factor=factor,
            amount=float(f"{amounts.first * factor:.12g}"),
            probability=chance,
            standard_error=evaluation.standard_errors[until.chance],
            met=until.slack(chance) >= 0,
        )
        trials.append(trial)
        probes.append(_probe(position, evaluation, until))
        position = next_position(probes, ends, spread)
    return trials, position is None


def _worse_evaluation(spec: JobSpec, until: Until, pool: ThreadPool) -> Evaluation:
    """Solve a spec, and return the worse of its evaluations on two sets of paths."""
    pool.report(0)
    problem = build_problem(spec)
    mandate, solution = optimise(problem, pool.part(0, 0.6))
    investor = Investor(solution.function.strategy(mandate), mandate.stages)

    def measured(stream: Stream, share: ThreadPool) -> Evaluation:
        (outcomes,) = simulate(problem, [investor], stream, spec.solver.evaluation_paths, share)
        return evaluate(problem.mandate, outcomes)

    return min(
        measured(Stream.SELECTION, pool.part(0.6, 0.8)),
        measured(Stream.EVALUATION, pool.part(0.8, 1)),
        key=lambda evaluation: until.slack(_chance(evaluation, until)),
    )


def _chance(evaluation: Evaluation, until: Until) -> float:
    return float(getattr(evaluation, until.chance))


def _probe(position: float, evaluation: Evaluation, until: Until) -> Probe:
    chance = _chance(evaluation, until)
    fails = until.slack(chance) < 0
    above, below = evaluation.probability_above or 0, evaluation.probability_below or 0
    if fails and until.is_least and above > below:
        # It misses the range mostly by ending above, so the remedy is to be more generous.
        return Probe(position, too_generous=False, margin=None)
    if not (0 < chance < 1 and 0 < until.limit < 1):
        return Probe(position, fails, None)
    probit = NormalDist().inv_cdf
    return Probe(position, fails, abs(probit(chance) - probit(until.limit)) * (-1 if fails else 1))
