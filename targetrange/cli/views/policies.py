"""Policies and their allocations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from targetrange.cli import display
from targetrange.cli.display import Style, figure, percent, print_table, say

if TYPE_CHECKING:
    from api_schemas.spec import Horizon, Payoff, Target
    from targetrange import Allocation, Policy, PolicyEntry

_PERIOD_NAMES = {1: "year", 4: "quarter", 12: "month", 52: "week"}
_MOST_BATCH_WARNINGS = 10
_HIDDEN_WHEN_ZERO = ("probability_above", "probability_of_ruin", "costs_paid")


def print_policy(policy: Policy) -> None:
    spec, window = policy.spec, policy.market.window
    say(f"Policy {policy.id}, solved by {spec.solver.method}")
    say(goal(policy))
    if window:
        dates = f", {window.first_date} to {window.last_date}" if window.first_date else ""
        say(f"The market is estimated from {window.observations:,} periods of history{dates}.")
    say("Every figure assumes the spec's market model; none is a forecast.\n")
    print_outcomes({"Policy": policy})
    display.print_warnings(policy.warnings)


def goal(policy: Policy) -> str:
    spec = policy.spec
    flows = " and cash flows" if any(spec.cash_flows or ()) else ""
    lead = " ahead of the benchmark" if spec.benchmark and spec.target else ""
    return (
        f"The goal: start with {spec.initial_wealth:,.12g}{flows}, and after {span(spec.horizon)} "
        f"end with {aim_of(spec.target, spec.payoff)}{lead}."
    )


def aim_of(target: Target | None, payoff: Payoff) -> str:
    if target is None:
        return f"the best utility at risk aversion {payoff.risk_aversion:g}"
    upper = "or more" if target.upper is None else f"to {target.upper:,.12g}"
    return f"{target.lower:,.12g} {upper}"


def span(horizon: Horizon) -> str:
    return display.count(horizon.periods, _PERIOD_NAMES.get(horizon.periods_per_year, "period"))


def payoff_style(payoff: Payoff, money: Style) -> Style:
    return money if payoff.type == "skewed" else "{:z#.4g}".format


def print_outcomes(policies: Mapping[str, Policy]) -> None:
    """Policies of one problem side by side, and then its baselines."""
    first = next(iter(policies.values()))
    mix, cash = first.baselines.constant_mix, first.baselines.cash
    evaluations = [
        *(each.evaluation for each in policies.values()),
        mix.evaluation,
        cash.evaluation,
    ]
    money = display.money(max(first.evaluation.mean, first.spec.initial_wealth))
    payoff = payoff_style(first.spec.payoff, money)
    rows = [
        [label, *(figure(getattr(each, field), style) for each in evaluations)]
        for label, field, style in (
            ("Mean payoff", "objective", payoff),
            ("  its standard error", "objective_standard_error", payoff),
            ("Certainty equivalent", "certainty_equivalent", money),
            ("Ends below the range", "probability_below", percent),
            ("Ends within it", "probability_within", percent),
            ("  by locking in the top", "probability_locked", percent),
            ("Ends above it", "probability_above", percent),
            ("Ends with a loss", "probability_of_loss", percent),
            ("Runs out of money", "probability_of_ruin", percent),
            ("Mean final wealth", "mean", money),
            ("Mean of the worst 5%", "expected_shortfall", money),
            ("Mean costs paid", "costs_paid", money),
        )
        if any(getattr(each, field) for each in evaluations) or field not in _HIDDEN_WHEN_ZERO
        if getattr(first.evaluation, field) is not None
    ]
    if excesses := [each.excess for each in evaluations if each.excess]:
        rows.append(["Mean lead on the benchmark", *(money(each.mean) for each in excesses)])
        rows.append(["  in the worst 5%", *(money(each.expected_shortfall) for each in excesses)])
    subject = f"On {first.evaluation.paths:,} fresh paths"
    print_table([subject, *policies, "Constant mix", "Cash"], rows)
    say(f"\nThe best constant mix is {display.mix(mix.weights)}.")


def print_allocation(allocation: Allocation, wealth: float) -> None:
    trades = allocation.trades
    money = display.money(max([wealth, *map(abs, (trades or {}).values())]))
    rows = [
        [name, percent(weight), *([] if trades is None else [figure(trades.get(name), money)])]
        for name, weight in allocation.weights.items()
    ]
    headings = [f"Allocation at step {allocation.step}", "Weight"]
    print_table(headings if trades is None else [*headings, "Trade"], rows)
    say()
    if trades is None:
        say("Give today's weights with --holding to see the trades.")
    elif any(trades.values()):
        say(f"The trades cost {money(allocation.cost)}.")
    else:
        say("There is nothing to trade.")
    if allocation.locked:
        say(
            f"The upper target is locked in, with a surplus of {money(allocation.surplus)}. "
            "Stay in cash, and pass --locked from now on."
        )
    display.print_warnings(allocation.warnings)


def print_allocations(allocations: Sequence[Allocation]) -> None:
    if not allocations:
        say("There are no states.")
        return
    labels = [each.reference or str(index) for index, each in enumerate(allocations)]
    rows = [
        [label, str(each.step), *map(percent, each.weights.values()), "yes" * each.locked]
        for label, each in zip(labels, allocations, strict=True)
    ]
    print_table(["State", "Step", *allocations[0].weights, "Locked"], rows)
    warned = [
        (label, each) for label, each in zip(labels, allocations, strict=True) if each.warnings
    ]
    for label, each in warned[:_MOST_BATCH_WARNINGS]:
        display.print_warnings(each.warnings, f"state {label}")
    untold = Counter(w.code for _, each in warned[_MOST_BATCH_WARNINGS:] for w in each.warnings)
    for code, number in untold.items():
        say(f"And {number:,} more of {code}; --json has them all.")


def print_policies(entries: Sequence[PolicyEntry]) -> None:
    rows = [
        [
            entry.id,
            f"{entry.created_at:%Y-%m-%d}",
            entry.method,
            f"{', '.join(entry.assets)}: {aim_of(entry.target, entry.payoff)} "
            f"in {span(entry.horizon)}",
        ]
        for entry in entries
    ]
    print_table(["Policy", "Created", "Method", "Problem"], rows, labels=4)
