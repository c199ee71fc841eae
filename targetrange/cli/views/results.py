"""The figures of policies and studies, laid out for a terminal.

This loads the models, so commands import it late and `--help` does not wait for it.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from api_schemas.backtest import BacktestResult, BacktestWindow
from api_schemas.evaluation import Evaluation
from api_schemas.job import JobResult
from api_schemas.policy import PolicySummary
from api_schemas.search import SearchResult
from api_schemas.stress import EvaluationResult
from api_schemas.sweep import SweepPoint, SweepResult
from targetrange.cli.display import print_figures, print_table, say
from targetrange.reports.sweep.settings import value_text
from targetrange.wording import search
from targetrange.wording.backtest import BacktestWords
from targetrange.wording.figures import unmeasured
from targetrange.wording.formats import count, sentences
from targetrange.wording.policy import PolicyWords
from targetrange.wording.risks import limits_of
from targetrange.wording.stress import StressWords
from targetrange.wording.sweep import SweepWords
from targetrange.wording.terms import Terms

_NO_FORECAST = "Every figure assumes the spec's market model; none is a forecast."


def print_outcome(policy: PolicySummary) -> None:
    words = PolicyWords(policy)
    _print_opening(words)
    if found := policy.uncertainty:
        print_figures(words.uncertain_table(found))
        ranges = "Nine in ten of those markets lie in each range."
        say(f"\n{sentences(ranges, words.market_source(), found.prior.description)}")
        say("The figures below take the fitted model for the truth; none is a forecast.\n")
    else:
        say(f"{sentences(words.market_source(), _NO_FORECAST)}\n")
    print_comparison(words, words.columns)


def _print_opening(words: PolicyWords | StressWords) -> None:
    say(sentences(f"{words.terms.goal}.", words.terms.breach))
    say(f"\n{words.lead()}\n")


def print_comparison(words: PolicyWords, columns: Mapping[str, Evaluation]) -> None:
    """Print evaluations of one problem side by side, and what to know of its baselines."""
    print_figures(words.comparison(columns, in_full=False))
    verdicts = map(words.verdict, limits_of(words.terms.target))
    notes = (words.baselines(), *verdicts, unmeasured(words.summary.evaluation))
    say("\n".join(["", *filter(None, notes)]))


def print_result(result: JobResult) -> None:
    match result:
        case SweepResult():
            _print_sweep(result)
        case BacktestResult():
            _print_backtest(result)
        case SearchResult():
            _print_search(result)
        case EvaluationResult():
            _print_stress_test(result)


def _print_sweep(result: SweepResult) -> None:
    def settings(point: SweepPoint) -> list[str]:
        values = (point.overrides.get(path, "") for path in result.varied)
        return [v if isinstance(v, str) else "null" if v is None else value_text(v) for v in values]

    words = SweepWords(result.points)
    say(f"{words.caveat()}\n")
    print_figures(words.table(result.varied, settings))
    say()
    rows = [
        [str(each.index), each.policy_id or each.status, ", ".join(w.code for w in each.warnings)]
        for each in result.points
    ]
    print_table(["Point", "Policy", "Warnings"], rows, labels=3)
    say("\n`targetrange show POLICY` has a point's baselines, and its warnings in words.")
    _print_failures("point", result.points)


def _print_backtest(result: BacktestResult) -> None:
    words = BacktestWords(result)
    say(sentences(f"{words.terms.goal}, by {result.setup.method}.", words.terms.breach))
    say(f"\n{words.lead()}\n{words.caveat()}\n")
    print_figures(words.comparison(in_full=False))
    say(f"\n{words.note()}\n\nFinal {words.terms.bounded} in each window:\n")
    print_figures(words.windows(in_full=False))
    _print_failures("window", result.windows)


def _print_search(result: SearchResult) -> None:
    if result.spec:  # The goal says whether the amounts are against a benchmark.
        say(f"{Terms.of(result.spec).goal}.")
    say(f"\n{search.lead(result)}\n")
    print_figures(search.trials(result))
    say(f"\n{search.scope(result)} {search.ABOUT_TRIALS} {_NO_FORECAST}")
    if result.policy_id:
        say(f"`targetrange show {result.policy_id}` has the policy at this factor.")


def _print_stress_test(result: EvaluationResult) -> None:
    words = StressWords(result)
    _print_opening(words)
    print_figures(words.comparison(in_full=False))
    if worst := words.worst_windows():
        say("\nThe worst windows:\n")
        print_figures(worst)


def _print_failures(noun: str, parts: Sequence[SweepPoint | BacktestWindow]) -> None:
    indices_by_cause = defaultdict(list)
    for part in parts:
        if part.error:
            indices_by_cause[part.error.message].append(str(part.index))
    for cause, indices in indices_by_cause.items():
        say(f"{count(len(indices), noun)} failed ({', '.join(indices)}): {cause}")
