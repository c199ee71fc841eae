"""Jobs, and the tables of sweeps and backtests."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING

from targetrange.cli import display
from targetrange.cli.display import count, figure, percent, print_table, say
from targetrange.cli.views.policies import (
    RISK_LABELS,
    aim_of,
    breach_of,
    drawdown,
    lowest,
    payoff_style,
    span,
)
from targetrange.cli.views.searches import print_search
from targetrange.cli.views.stress import print_stress_test
from targetrange.wording.formats import chance
from targetrange.wording.risks import BREACH, LOSS, is_capped, risk_of_backtest, risk_of_sweep

if TYPE_CHECKING:
    from api_schemas.backtest import BacktestResult, BacktestWindow
    from api_schemas.evaluation import Evaluation
    from api_schemas.sweep import SweepPoint, SweepResult
    from targetrange import Job


def print_jobs(jobs: Sequence[Job]) -> None:
    rows = [[job.id, job.kind, _status(job), f"{job.created_at:%Y-%m-%d %H:%M}"] for job in jobs]
    display.print_records(
        ["Job", "Kind", "Status", "Created (UTC)"], rows, [job.labels for job in jobs]
    )


def print_job(job: Job) -> None:
    say(f"Job {job.id} ({job.kind}): {_status(job)}")
    display.print_labels(job.labels)
    if job.error:
        say(f"{job.error.code}: {job.error.message}")
    if job.policy_id:
        say(f"Its policy is {job.policy_id}.")
    if result := job.result:
        if result.kind == "sweep":
            _print_sweep(result)
        elif result.kind == "search":
            print_search(result)
        elif result.kind == "evaluation":
            print_stress_test(result)
        else:
            _print_backtest(result)
    display.print_warnings(job.warnings)


def _status(job: Job) -> str:
    if job.queue_position:
        return f"queued behind {job.queue_position:,}"
    return f"running, {job.progress.fraction:.0%}" if job.status == "running" else job.status


def _print_sweep(result: SweepResult) -> None:
    means = [point.evaluation.mean for point in result.points if point.evaluation]
    money = display.money(max(means, default=1))
    risk = risk_of_sweep(result.points)
    relative = all(point.evaluation.excess for point in result.points if point.evaluation)
    figures: dict[str, tuple[Callable[[Evaluation], float | None], display.Style]] = {
        risk.heading: (risk.of, chance),
        BREACH.heading: (BREACH.of, chance),
        "Within": (lambda e: e.probability_within, chance),
        "Above": (lambda e: e.probability_above, chance),
        "Payoff": (lambda e: e.objective, _any_payoff),
        "Mean": (lambda e: ((relative and e.excess) or e).mean, money),
        "Worst 5%": (lambda e: ((relative and e.excess) or e).expected_shortfall, money),
        "Lowest": (lowest, money),
        "Drawdown": (drawdown, percent),
    }
    evaluations = [point.evaluation for point in result.points if point.evaluation]
    if all(BREACH.of(each) is None for each in evaluations):
        del figures[BREACH.heading]
    if not any(each.probability_above for each in evaluations):
        del figures["Above"]
    rows = [
        [
            str(point.index),
            *(_setting(point, path) for path in result.varied),
            *(
                figure(read(e), style) if (e := point.evaluation) else ""
                for read, style in figures.values()
            ),
        ]
        for point in result.points
    ]
    say("Every figure assumes the spec's market model; none is a forecast.\n")
    print_table(["#", *result.varied, *figures], rows, labels=1 + len(result.varied))
    versus = " Mean and worst 5% are of the lead on the benchmark." * relative
    say(f"\nLowest wealth and drawdown are those of 1 path in 20, where measured.{versus}\n")
    rows = [[str(p.index), p.policy_id or p.status, _codes(p)] for p in result.points]
    print_table(["#", "Policy", "Warnings"], rows, labels=3)
    say("\n`targetrange show POLICY` has a point's baselines, and its warnings in words.")
    _print_failures("point", result.points)


def _any_payoff(value: float) -> str:
    """For a column whose points may have payoffs of different units."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:z#.4g}"


def _setting(point: SweepPoint, path: str) -> str:
    # Imported late, since it loads the models and `--help` should not wait for that.
    from targetrange.reports.sweep.settings import value_text

    value = point.overrides.get(path, "")
    return value if isinstance(value, str) else "null" if value is None else value_text(value)


def _codes(point: SweepPoint) -> str:
    return ", ".join(warning.code for warning in point.warnings)


def _print_backtest(result: BacktestResult) -> None:
    setup, scores = result.setup, result.summary
    risk, relative = risk_of_backtest(scores), scores.policy.realised.mean_excess is not None
    say(
        f"{count(result.scored_windows, 'window')} of {span(setup.horizon)}, "
        f"{result.independent_windows} of them independent. Each was solved by {setup.method} on "
        f"its past alone, aiming to end with {aim_of(setup.target, setup.payoff, relative)}."
        f"{breach_of(setup.target)}"
    )
    say("Amounts are in the money of each window's opening.\n" * (setup.inflation is not None))
    money = display.money(max(scores.cash.realised.mean, setup.initial_wealth))
    payoff, capped = payoff_style(setup.payoff, money), is_capped(setup.target, setup.payoff)
    rivals = {"policy": "Policy", "cppi": "CPPI", "constant_mix": "Constant mix", "cash": "Cash"}
    rivals = {name: label for name, label in rivals.items() if getattr(scores, name)}
    rows = [_window_row(window, rivals, money) for window in result.windows]
    print_table(["From", "To", *rivals.values()], rows, labels=2)
    say()
    columns = {
        "Policy, promised": scores.policy.promised,
        "Policy, realised": scores.policy.realised,
        **({"CPPI, realised": scores.cppi.realised} if scores.cppi else {}),
        "Mix, promised": scores.constant_mix.promised,
        "Mix, realised": scores.constant_mix.realised,
        "Cash, realised": scores.cash.realised,
    }
    rows = [
        [label, *(figure(getattr(each, field), style) for each in columns.values())]
        for label, field, style in (
            (RISK_LABELS.get(risk.field, "Ends below the range"), risk.field, chance),
            (RISK_LABELS[BREACH.field], BREACH.field, chance),
            ("Mean payoff", "objective", payoff),
            ("Certainty equivalent", "certainty_equivalent", money),
            ("Ends within the range", "probability_within", chance),
            *([("Ends below it", "probability_below", chance)] if capped else []),
            *([(RISK_LABELS[LOSS.field], LOSS.field, chance)] if risk is not LOSS else []),
            ("Mean final wealth", "mean", money),
            ("Mean lead on the benchmark", "mean_excess", money),
            ("Worst case", "worst_case", money),
            ("  lowest wealth on the way", "lowest_wealth", money),
            ("  drawdown", "drawdown", percent),
            ("Turnover", "turnover", "{:.2f}".format),
        )
        if getattr(scores.policy.realised, field) is not None
    ]
    print_table(["Over all windows", *(name.replace(", ", "\n") for name in columns)], rows)
    say("\nThe worst case is 1 path in 100 as promised, and the worst window as realised.")
    if expected := scores.policy.expected:
        say(
            f"Allowing for estimation error, the policy promised a payoff of "
            f"{payoff(expected.objective)}, and a chance of {risk.event} of "
            f"{figure(risk.of(expected), chance)}."
        )
    if (error := scores.policy.objective_standard_error) is not None:
        say(f"The policy's realised payoff has a standard error of about {payoff(error)}.")
    _print_failures("window", result.windows)


def _window_row(window: BacktestWindow, names: Collection[str], money: display.Style) -> list[str]:
    dates = [window.start_date or f"period {window.start_period}", window.end_date or ""]
    if window.run is None:
        return [*dates, window.status, *[""] * (len(names) - 1)]
    return [*dates, *(money(getattr(window.run, name).realised.wealth) for name in names)]


def _print_failures(noun: str, parts: Sequence[SweepPoint | BacktestWindow]) -> None:
    indices_by_cause = defaultdict(list)
    for part in parts:
        if part.error:
            indices_by_cause[part.error.message].append(str(part.index))
    for cause, indices in indices_by_cause.items():
        say(f"{count(len(indices), noun)} failed ({', '.join(indices)}): {cause}")
