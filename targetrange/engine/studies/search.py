"""A search for the most generous factor on a spec's amounts that keeps a chance within a limit.

Generous means larger withdrawals or targets, and smaller deposits or initial wealth.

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
from targetrange.engine.studies.search_amounts import Amounts, Bound, rounded
from targetrange.engine.studies.search_steps import MOST_TRIALS, Probe, next_position
from targetrange.engine.threads import Progress, ThreadPool, thread_pool
from targetrange.wording.formats import amount, chance
from targetrange.wording.search import AMOUNT_NAMES, EVENTS

MOST_SOLVES = MOST_TRIALS + 1

_TRIALS_SHARE = 0.8
_FEW_PATHS = 20
_SPREAD_OF_A_YEAR = 0.06
"""A first guess at the deviation of a policy's log wealth."""


@dataclass(frozen=True)
class Finding:
    """What a search found, with the policy that was solved at that factor."""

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
    result.message = _verdict(result, boldest if best else strictest)
    own = _advise_on(result, spec, is_settled=is_settled)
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
        part = pool.part(1 - 0.75**done, 1 - 0.75 ** (done + 1), f"trial {done + 1}: {factor:g}x")
        evaluation = _worse_evaluation(amounts.spec_at(factor), until, part)
        share = _chance(evaluation, until)
        trial = SearchTrial(
            factor=factor,
            amount=float(f"{amounts.first * factor:.12g}"),
            probability=share,
            standard_error=evaluation.standard_errors[until.chance],
            met=until.slack(share) >= 0,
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
    share = _chance(evaluation, until)
    fails = until.slack(share) < 0
    above, below = evaluation.probability_above or 0, evaluation.probability_below or 0
    if fails and until.is_least and above > below:
        # It misses the range mostly by ending above, so the remedy is to be more generous.
        return Probe(position, too_generous=False, margin=None)
    if not (0 < share < 1 and 0 < until.limit < 1):
        return Probe(position, fails, None)
    probit = NormalDist().inv_cdf
    return Probe(position, fails, abs(probit(share) - probit(until.limit)) * (-1 if fails else 1))


def _verdict(result: SearchResult, bound: Bound) -> str:
    """State the answer in words. `bound` is the end toward which the search went."""
    until, name = result.until, AMOUNT_NAMES[result.vary]
    wanted = f"a chance of {until.in_words} of {EVENTS[until.chance]}"
    beyond = f" Beyond that the spec makes no sense: {bound.refusal}" if bound.refusal else ""
    if result.amount is None or result.probability is None:
        nearest = max(reversed(result.trials), key=lambda trial: until.slack(trial.probability))
        return (
            f"No factor on {result.vary} was found to give {wanted}. The nearest was "
            f"{chance(nearest.probability)}, with the {name} at {amount(nearest.amount)} "
            f"(factor {nearest.factor:g}).{beyond if nearest.factor == bound.tried else ''} "
            "Ask for less, or change another part of the spec."
        )
    answer = f"{amount(result.amount)} (factor {result.factor:g})"
    measured = f"On fresh paths of the market model, the chance is {chance(result.probability)}."
    if result.outcome == "all_meet":
        return (
            f"Even with the {name} at {answer}, which is as far as the search can go, there is "
            f"{wanted}. {measured}{beyond}"
        )
    extreme = "as high as" if result.vary in ("withdrawals", "target") else "as low as"
    return f"For {wanted}, the {name} can be {extreme} {answer}. {measured}"


def _advise_on(result: SearchResult, spec: JobSpec, *, is_settled: bool) -> list[Notice]:
    """Return a search's warnings. It `is_settled` unless it ran out of trials."""
    until, paths = result.until, spec.solver.evaluation_paths
    misses = paths * until.slack(1.0 if until.is_least else 0.0)
    is_answered = result.outcome == "found"
    checks = {
        "no_factor_meets": (
            result.outcome == "none_meets",
            "The search found no answer, so it stored no policy.",
        ),
        "every_factor_meets": (
            result.outcome == "all_meet",
            "The factor is where the search had to stop, not where the chance runs short. "
            "Check that this chance is the one that matters.",
        ),
        "search_cut_short": (
            not is_settled,
            f"The search stopped after {len(result.trials)} trials, so a more generous factor "
            "may do too. Search again from the amounts that came nearest.",
        ),
        "limit_finer_than_paths": (
            is_answered and misses < _FEW_PATHS,
            f"The limit lets {round(misses, 6) // 1:.0f} of {paths:,} simulated paths miss, "
            "so a few paths decide the answer, and the true chance may be worse. No simulation "
            "shows that a miss is impossible. Raise solver.evaluation_paths, or loosen the limit.",
        ),
        "chance_not_sought": (
            result.outcome != "all_meet" and not _seeks_the_chance(spec, result),
            "Each policy seeks the spec's payoff, not this chance, so one that sought the chance "
            "might allow a more generous factor. For that, use "
            + (
                'payoff.type "flat" with target.lower 0.'
                if until.chance == "probability_of_ruin"
                else "the flat payoff, without penalties."
            ),
        ),
    }
    return [Notice(code=code, message=words) for code, (holds, words) in checks.items() if holds]


def _seeks_the_chance(spec: JobSpec, result: SearchResult) -> bool:
    payoff, target = spec.payoff, spec.target
    if target is None or payoff.type != "flat" or payoff.shortfall_penalty or payoff.unpaid_penalty:
        return False
    return result.until.chance != "probability_of_ruin" or (
        target.lower <= 0 and not spec.benchmark
    )
