"""Policies, and how they fare."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from targetrange.cli import display
from targetrange.cli.display import Style, figure, percent, print_table, say
from targetrange.cli.views.uncertainty import print_uncertainty
from targetrange.wording.formats import amount, beside_limit, chance, holdings, listing, remainder
from targetrange.wording.risks import (
    BREACH,
    LOSS,
    RUIN,
    TRAILING,
    is_capped,
    limits_broken,
    limits_of,
    main_risk,
)
from targetrange.wording.terms import barriers

if TYPE_CHECKING:
    from api_schemas.evaluation import Baseline, Evaluation
    from api_schemas.spec import Horizon, Payoff, Target
    from api_schemas.uncertainty import Uncertainty
    from targetrange import Alias, Policy, PolicyEntry

_PERIOD_NAMES = {1: "year", 4: "quarter", 12: "month", 52: "week"}
_MOST_ASSETS = 8
_HIDDEN_WHEN_ZERO = (
    "probability_above",
    "probability_of_ruin",
    "costs_paid",
    "fees_paid",
    "unpaid",
)
IN_TODAYS_MONEY = "Amounts are in today's money: what they would buy at the start."
RISK_LABELS = {
    RUIN.field: "Runs out of money",
    TRAILING.field: "Trails the benchmark",
    BREACH.field: "Has a breach",
    LOSS.field: "Ends with a loss",
}


def print_policy(policy: Policy) -> None:
    spec, window = policy.spec, policy.market.window
    say(f"Policy {policy.id}, solved by {spec.solver.method}")
    display.print_labels(spec.labels)
    say(goal(policy))
    if spec.inflation is not None:
        say(IN_TODAYS_MONEY)
    if window:
        dates = f", {window.first_date} to {window.last_date}" if window.first_date else ""
        say(f"The market is estimated from {window.observations:,} periods of history{dates}.")
    if policy.uncertainty:
        _print_uncertainty(policy, policy.uncertainty)
    else:
        say("Every figure assumes the spec's market model; none is a forecast.\n")
    print_outcomes({"Policy": policy})
    display.print_warnings(policy.warnings)


def _print_uncertainty(policy: Policy, found: Uncertainty) -> None:
    own = policy.evaluation
    money = display.money(max(own.mean, policy.spec.initial_wealth))
    rivals = (each.evaluation for each in policy.baselines.by_name().values())
    figures: list[tuple[str, str, Style]] = [
        *((label, field, chance) for field, label in RISK_LABELS.items()),
        ("Ends below the range", "probability_below", chance),
        ("Ends within it", "probability_within", chance),
        ("Mean payoff", "objective", payoff_style(policy.spec.payoff, money)),
        ("Mean final wealth", "mean", money),
    ]
    risk = main_risk([own, *rivals], relative=own.excess is not None)
    print_uncertainty(found, own, risk, figures, money)


def goal(policy: Policy) -> str:
    spec = policy.spec
    flows = " and cash flows" if any(spec.flows) else ""
    if spec.benchmark and spec.benchmark.initial_value:
        flows += f" against the benchmark's {amount(spec.benchmark.initial_value)}"
    return (
        f"The goal: start with {amount(spec.initial_wealth)}{flows}, and after "
        f"{span(spec.horizon)} end with {aim_of(spec.target, spec.payoff, bool(spec.benchmark))}."
        f"{breach_of(spec.target)}"
    )


def breach_of(target: Target | None) -> str:
    if target is None or target.limit_on_breach is None:
        return ""
    return f" If wealth falls {barriers(target)}, that is a breach: it then holds cash for good."


def aim_of(target: Target | None, payoff: Payoff, relative: bool | None) -> str:
    """`relative` is None where it is not known whether there is a benchmark."""
    if target is None:
        return f"the best utility at risk aversion {payoff.risk_aversion:g}"
    if (target.lower, target.upper) == (0, None) and relative is not None:
        ending = "at least as much as the benchmark" if relative else "money left"
        return ending if payoff.type == "flat" or relative else "the most on average"
    upper = "or more" if target.upper is None else f"to {amount(target.upper)}"
    beyond = ", or more" * is_capped(target, payoff)
    return f"{amount(target.lower)} {upper}{' ahead of the benchmark' * bool(relative)}{beyond}"


def span(horizon: Horizon) -> str:
    return display.count(horizon.periods, _PERIOD_NAMES.get(horizon.periods_per_year, "period"))


def payoff_style(payoff: Payoff, money: Style) -> Style:
    return money if payoff.type == "skewed" else "{:z#.4g}".format


def print_outcomes(policies: Mapping[str, Policy]) -> None:
    """Policies of one problem side by side, and then its baselines."""
    first = next(iter(policies.values()))
    mix, cppi, target = first.baselines.constant_mix, first.baselines.cppi, first.spec.target
    columns: dict[str, Policy | Baseline | None] = {
        **policies,
        "CPPI": cppi,
        "Constant mix": mix,
        "Cash": first.baselines.cash,
    }
    outcomes = {name: each.evaluation for name, each in columns.items() if each}
    evaluations = list(outcomes.values())
    money = display.money(max(first.evaluation.mean, first.spec.initial_wealth))
    payoff = payoff_style(first.spec.payoff, money)
    risk = main_risk(evaluations, relative=first.evaluation.excess is not None)
    figures: list[tuple[str, str, Style]] = [
        ("Ends below the range", "probability_below", chance),
        ("  below it at some date", "probability_ever_below", chance),
        ("Ends within it", "probability_within", chance),
        ("  by locking in the top", "probability_locked", chance),
        (
            "Ends above it" + ", a success too" * is_capped(target, first.spec.payoff),
            "probability_above",
            chance,
        ),
        ("Mean payoff", "objective", payoff),
        ("  its standard error", "objective_standard_error", payoff),
        ("Certainty equivalent", "certainty_equivalent", money),
        ("Mean final wealth", "mean", money),
        ("Mean of the worst 5%", "expected_shortfall", money),
        ("Mean costs paid", "costs_paid", money),
        ("Mean fees paid", "fees_paid", money),
        ("Mean withdrawals unpaid", "unpaid", money),
    ]
    risks: list[tuple[str, str, Style]] = [(label, f, chance) for f, label in RISK_LABELS.items()]
    leading = [each for each in risks if each[1] == risk.field]
    others = [each for each in risks if each not in leading]
    rows = [
        [label, *(_cell(each, field, style) for each in evaluations)]
        for label, field, style in (*leading, *figures[:5], *others, *figures[5:])
        if any(getattr(each, field) for each in evaluations) or field not in _HIDDEN_WHEN_ZERO
        if getattr(first.evaluation, field) is not None
    ]
    if excesses := [each.excess for each in evaluations if each.excess]:
        rows.append(["Mean lead on the benchmark", *(money(each.mean) for each in excesses)])
        rows.append(["  in the worst 5%", *(money(each.expected_shortfall) for each in excesses)])
    if first.evaluation.drawdown:
        rows.append(
            ["Lowest wealth, 1 path in 20", *(figure(lowest(e), money) for e in evaluations)]
        )
        rows.append(
            ["Drawdown, 1 path in 20", *(figure(drawdown(e), percent) for e in evaluations)]
        )
    subject = f"On {first.evaluation.paths:,} fresh paths"
    print_table([subject, *outcomes], rows)
    say(f"\nThe best constant mix is {holdings(mix.weights, _MOST_ASSETS)}.")
    if cppi:
        say(
            f"The best CPPI moves {cppi.multiplier:.3g} times its room above a breach toward "
            f"{holdings(cppi.weights, _MOST_ASSETS)}."
        )
    for limited, limit in limits_of(target).items():
        over = [
            f"{name} ({beside_limit(limited.of(each) or 0, limit)})"
            for name, each in outcomes.items()
            if limited in limits_broken(target, each)
        ]
        verdict = f"Over it: {listing(over)}" if over else "All keep to it"
        say(f"The limit on the chance of {limited.event} is {100 * limit:g}%. {verdict}.")
    if any(each.probability_of_ruin for each in evaluations):
        say("A loss counts withdrawals as returned, so money can run out without one.")
    if not first.evaluation.drawdown:
        say("Lowest wealth and drawdown were not measured; solve it again to see them.")


def _cell(outcome: Evaluation, field: str, style: Style) -> str:
    value = getattr(outcome, field)
    if field == "probability_above" and value:
        return remainder(value, outcome.probability_within or 0, outcome.probability_below or 0)
    return figure(value, style)


def lowest(outcome: Evaluation) -> float | None:
    return (outcome.lowest_wealth or {}).get("0.05")


def drawdown(outcome: Evaluation) -> float | None:
    return (outcome.drawdown or {}).get("0.95")


def print_policies(entries: Sequence[PolicyEntry]) -> None:
    rows = [
        [
            entry.id,
            f"{entry.created_at:%Y-%m-%d}",
            entry.method,
            f"{listing(entry.assets, _MOST_ASSETS // 2)}: "
            f"{aim_of(entry.target, entry.payoff, entry.relative)} in {span(entry.horizon)}",
        ]
        for entry in entries
    ]
    labels = [entry.labels for entry in entries]
    display.print_records(["Policy", "Created", "Method", "Problem"], rows, labels)


def print_aliases(aliases: Sequence[Alias]) -> None:
    rows = [[each.name, each.policy_id, f"{each.updated_at:%Y-%m-%d %H:%M}"] for each in aliases]
    print_table(["Alias", "Policy", "Since (UTC)"], rows, labels=3)
