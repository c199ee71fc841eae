"""A search's answer in words, and what to know before relying on it."""

from api_schemas.base import Notice
from api_schemas.search import SearchResult
from api_schemas.spec import JobSpec
from targetrange.engine.studies.search_amounts import Bound
from targetrange.wording.formats import amount, chance
from targetrange.wording.search import AMOUNT_NAMES, EVENTS

_FEW_PATHS = 20


def verdict(result: SearchResult, bound: Bound) -> str:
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


def advise_on(result: SearchResult, spec: JobSpec, *, is_settled: bool) -> list[Notice]:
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
