"""The page of a backtest."""

from operator import attrgetter

from api_schemas.backtest import BacktestResult, BacktestWindow, Realisation
from api_schemas.base import CASH
from api_schemas.job import Job
from targetrange.reports.backtest.charts import chance_chart, paths_chart, windows_chart
from targetrange.reports.backtest.subject import Read, Trial
from targetrange.reports.blocks import Table, Tile
from targetrange.reports.formats import (
    MISSING,
    Style,
    count,
    mix,
    number,
    optional,
    percent,
    rate,
    sum_of_money,
)
from targetrange.reports.page import render
from targetrange.reports.wording import METHODS, aim, fees_in_words, goal, rate_in_words
from targetrange.wording.formats import chance, listing
from targetrange.wording.risks import BREACH, LOSS
from targetrange.wording.terms import barriers


def backtest_report(job: Job, result: BacktestResult) -> str:
    trial = Trial(result)
    aiming = goal(result.setup.payoff, trial.target, trial.relative, trial.clock.length)
    return render(
        "backtest.html",
        title=f"{aiming}, tried on history",
        reference=job.id,
        lead=_lead(trial),
        tiles=_tiles(trial),
        warnings=job.warnings,
        result=result,
        in_todays_money=result.setup.inflation is not None,
        windows_chart=windows_chart(trial),
        paths_chart=paths_chart(trial),
        chance_charts=[
            chance_chart(trial, f"Share of windows {outcome}", read)
            for outcome, read in trial.shares.items()
        ],
        comparison=_comparison(trial),
        standard_error=optional(result.summary.policy.objective_standard_error, number),
        windows=_windows(trial),
        facts=_facts(trial),
    )


def _lead(trial: Trial) -> str:
    first, last = trial.runs[0][0], trial.runs[-1][0]
    dates = f" between {first.start_date} and {last.end_date}" if first.start_date else ""
    policy, windows = trial.result.summary.policy, len(trial.runs)
    real = " Amounts are in the money of each window's opening."
    real *= trial.result.setup.inflation is not None
    tallies = []
    for outcome, read in trial.shares.items():
        foreseen = read(policy.promised)
        promise = "" if foreseen is None else f", where the models had expected {chance(foreseen)}"
        if policy.expected and (doubted := read(policy.expected)) is not None:
            promise += f", or {chance(doubted)} allowing for estimation error"
        times = round((read(policy.realised) or 0) * windows)
        tallies.append(f"Windows {outcome}: {times} of {windows}{promise}.")
    return (
        f"In {count(windows, 'window')}{dates}, a policy was solved from the past alone and "
        f"followed through what came next. {' '.join(tallies)}{real}"
    )


def _tiles(trial: Trial) -> list[Tile]:
    summary, money = trial.result.summary, trial.money

    def tile(label: str, field: str | Read, style: Style, promise: str = "Promised") -> Tile:
        read = attrgetter(field) if isinstance(field, str) else field
        comparisons = [
            (promise, optional(read(summary.policy.promised), style)),
            *([("CPPI", optional(read(summary.cppi.realised), style))] if summary.cppi else []),
            ("Constant mix", optional(read(summary.constant_mix.realised), style)),
        ]
        return Tile(label, optional(read(summary.policy.realised), style), comparisons)

    danger = tile(f"Windows {trial.risk.outcome}", trial.risk.field, chance)
    success = (
        tile(f"Windows {trial.success}", trial.on_target, chance)
        if trial.target
        else tile("Certainty equivalent", "certainty_equivalent", money)
    )
    tiles = [
        *([success, danger] if trial.risk is LOSS else [danger, success]),
        tile("Average against benchmark", "mean_excess", money)
        if trial.relative
        else tile("Average outcome", "mean", money),
        tile(f"Windows {BREACH.outcome}", BREACH.of, chance)
        if summary.cppi
        else tile("Lowest final wealth", "worst_case", money, "Promised 1 in 100"),
    ]
    if summary.policy.realised.drawdown is not None:
        tiles.append(tile("Lowest wealth on the way", "lowest_wealth", money, "Promised 1 in 100"))
        tiles.append(tile("Deepest drawdown", "drawdown", percent, "Promised 1 in 100"))
    return tiles


def _comparison(trial: Trial) -> Table:
    figures: list[tuple[str, str, Style]] = [
        ("Ends in the range" if trial.capped else "Ends on target", "probability_within", chance),
        ("Ends short of it", "probability_below", chance),
        ("Has a breach", "probability_of_breach", chance),
        ("Trails the benchmark", "probability_of_trailing", chance),
        ("Runs out of money", "probability_of_ruin", chance),
        ("Ends with a loss", "probability_of_loss", chance),
        ("Average final wealth", "mean", trial.money),
        ("Average against benchmark", "mean_excess", trial.money),
        ("Worst case", "worst_case", trial.money),
        ("Lowest wealth on the way", "lowest_wealth", trial.money),
        ("Deepest drawdown", "drawdown", percent),
        ("Certainty equivalent", "certainty_equivalent", trial.money),
        ("Average payoff", "objective", number),
        ("Turnover", "turnover", lambda share: percent(share, 0)),
        ("Trading costs", "costs_paid", trial.money),
    ]
    for label, field in (("Fees", "fees_paid"), ("Withdrawals left unpaid", "unpaid")):
        sides = (s for each in trial.contenders.values() for s in (each.promised, each.realised))
        if any(getattr(side, field) for side in sides):
            figures.append((label, field, trial.money))
    columns = {
        f"{label}, {side}": getattr(score, side)
        for label, score in trial.contenders.items()
        for side in ("promised", "realised")
    }
    rows = [
        [label, *(optional(getattr(column, field), style) for column in columns.values())]
        for label, field, style in figures
    ]
    headings, doubted = ["", *columns], trial.result.summary.policy.uncertainty
    kept = [(row, figure) for row, figure in zip(rows, figures, strict=True) if row[2] != MISSING]
    if doubted:
        headings.insert(3, "Policy, promised with uncertainty")
        for row, (_, field, style) in kept:
            interval = getattr(doubted, field, None)
            row.insert(3, style(interval.expected) if interval else MISSING)
    return Table(headings, [row for row, _ in kept if not _is_moot(row)])


def _is_moot(row: list[str]) -> bool:
    return row[0] == "Runs out of money" and set(row[1:]) <= {chance(0), MISSING}


def _windows(trial: Trial) -> Table:
    def row(window: BacktestWindow) -> list[str]:
        name = [str(window.index), trial.opening(window)]
        if (run := window.run) is None:
            reason = window.error.message if window.error else ""
            return [*name, window.status.capitalize(), reason, *[MISSING] * 3]
        amounts = (
            trial.promised(run.policy),
            trial.realised(run.policy),
            trial.realised(run.constant_mix),
        )
        first = mix(run.decisions[0].weights)
        ending = _ending(run.policy.realised) + ", with a breach" * bool(
            run.policy.realised.breached
        )
        return [*name, ending, first, *map(trial.money, amounts)]

    headings = ["Window", "Opened", "Ended", "First move", "Promised", "Realised", "Constant mix"]
    return Table(headings, [row(window) for window in trial.result.windows], text_columns=4)


def _ending(end: Realisation) -> str:
    if end.wealth <= 0:
        return "Ran out"
    if end.within is None:
        return "With a loss" if end.loss else "Without loss"
    if end.within:
        return "Locked in" if end.locked else "On target"
    return "Short" if end.below else "Above"


def _facts(trial: Trial) -> list[tuple[str, str]]:
    setup, clock = trial.result.setup, trial.clock
    past = f"The latest {clock.span(setup.training_periods)}" if setup.training_periods else "All"
    target, cash, prices = trial.target, setup.risk_free_rate, setup.inflation
    guard = ""
    if target and (limit := target.limit_on_breach) is not None:
        guard = f"Wealth falls {barriers(target)}. Its chance was to be at most {rate(limit)}"
    facts = [
        ("Assets", listing([*setup.assets, CASH])),
        ("The aim", aim(setup.payoff, trial.target, trial.relative)),
        (
            "Windows",
            f"Each starts with {sum_of_money(setup.initial_wealth)} and lasts {clock.length}",
        ),
        ("A breach", guard),
        ("Cash rate", "" if cash is None else rate_in_words(cash)),
        ("Inflation", "" if prices is None else rate_in_words(prices)),
        ("Fees", fees_in_words(setup.fees)),
        ("Spacing", f"They open {clock.span(setup.stride)} apart"),
        ("Fitted to", f"{past} of the history before each window"),
        ("Solver", METHODS[setup.method]),
    ]
    return [(label, words) for label, words in facts if words]
