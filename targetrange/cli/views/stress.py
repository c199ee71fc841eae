"""A stress test's figures, and its worst windows."""

from __future__ import annotations

from typing import TYPE_CHECKING

from targetrange.cli import display
from targetrange.cli.display import Style, figure, percent, print_table, say
from targetrange.cli.views.policies import IN_TODAYS_MONEY, drawdown, payoff_style
from targetrange.wording.formats import chance
from targetrange.wording.stress import columns, risks, setting, span_of

if TYPE_CHECKING:
    from api_schemas.stress import EvaluationResult


def print_stress_test(result: EvaluationResult) -> None:
    say(f"{setting(result)}{f' {IN_TODAYS_MONEY}' * result.in_todays_money}\n")
    each, money = columns(result).values(), display.money(result.promised.mean)
    figures: list[tuple[str, str, Style]] = [
        *((f"Share {risk.outcome}", risk.field, chance) for risk in risks(result)),
        ("Share in the range", "probability_within", chance),
        ("Mean payoff", "objective", payoff_style(result.policy.payoff, money)),
        ("Certainty equivalent", "certainty_equivalent", money),
        ("Mean final wealth", "mean", money),
        ("Mean of the worst 5%", "expected_shortfall", money),
    ]
    rows = [
        [label, *(figure(getattr(one, field), style) for one in each)]
        for label, field, style in figures
        if getattr(result.evaluation, field) is not None
    ]
    rows.append(["Drawdown, 1 in 20", *(figure(drawdown(one), percent) for one in each)])
    print_table(["", *columns(result)], rows)
    if not (windows := result.worst_windows):
        return
    say()
    shown: list[tuple[str, str, Style]] = [
        ("Final wealth", "wealth", money),
        *[("Lead on benchmark", "excess", money)] * (windows[0].excess is not None),
        ("Lowest", "lowest_wealth", money),
        ("Drawdown", "drawdown", percent),
        *[("Unpaid", "unpaid", money)] * bool(windows[0].unpaid),
    ]
    rows = [
        [span_of(window), *(style(getattr(window, field)) for _, field, style in shown)]
        for window in windows
    ]
    print_table(["Worst windows: periods ending", *(label for label, _, _ in shown)], rows)
