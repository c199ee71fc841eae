"""What a reader with one minute should learn of a policy."""

import math
from collections.abc import Callable

from api_schemas.base import CASH
from api_schemas.evaluation import Evaluation
from api_schemas.prose import chance, listing
from api_schemas.risks import LOSS, RUIN
from targetrange.reports.blocks import Tile
from targetrange.reports.formats import Style, mix, optional, percent, rate, sum_of_money
from targetrange.reports.policy import conduct
from targetrange.reports.policy.subject import Subject
from targetrange.reports.wording import aim


def lead(subject: Subject) -> str:
    outcome, money = subject.summary.evaluation, subject.money
    quantiles = (outcome.excess or outcome).quantiles
    low, median, high = (money(quantiles[at]) for at in ("0.05", "0.5", "0.95"))
    if subject.is_sure(outcome):
        spread = f"On every path, {subject.amount} ends at {median}."
    elif low == high:
        spread = f"At least nine times in ten, {subject.amount} ends at {median}."
    else:
        spread = (
            f"Nine times in ten, {subject.amount} ends between {low} and {high}, with a median of "
            f"{median}."
        )
    start = f"The portfolio starts with {sum_of_money(subject.spec.initial_wealth)}"
    return f"{start}{_flows(subject)}. Following this policy, {_chances(subject)}. {spread}"


def _chances(subject: Subject) -> str:
    outcome, risk = subject.summary.evaluation, subject.main_risk
    events = {f"of {risk.event}": risk.of(outcome)}
    if outcome.probability_of_ruin:
        events[f"of {RUIN.event}"] = outcome.probability_of_ruin
    if not subject.solvency:
        events["of ending on target"] = outcome.probability_within
    clauses = [
        f"{event} is {chance(share)}" for event, share in events.items() if share is not None
    ]
    return f"the chance {', and that '.join(clauses)}"


def tiles(subject: Subject) -> list[Tile]:
    def tile(label: str, read: Callable[[Evaluation], float | None], style: Style) -> Tile:
        own, *rivals = [(n, optional(read(each), style)) for n, each in subject.contenders.items()]
        return Tile(label, own[1], rivals)

    money, risk = subject.money, subject.main_risk
    versus = " against benchmark" if subject.relative else ""
    danger = tile(f"Chance of {risk.event}", risk.of, chance)
    if subject.target is None:
        success = tile("Certainty equivalent", lambda e: e.certainty_equivalent, money)
    elif subject.solvency:
        success = tile("Median outcome", lambda e: e.quantiles["0.5"], money)
    else:
        success = tile("Chance of ending on target", lambda e: e.probability_within, chance)
    found = [
        *([success, danger] if risk is LOSS else [danger, success]),
        tile(f"Average outcome{versus}", lambda e: (e.excess or e).mean, money),
        tile(f"Average of worst 5%{versus}", lambda e: (e.excess or e).expected_shortfall, money),
    ]
    if subject.summary.evaluation.drawdown:
        found += [
            tile(
                "Lowest wealth on the way, 1 path in 20",
                lambda e: (e.lowest_wealth or {}).get("0.05"),
                money,
            ),
            tile("Drawdown, 1 path in 20", lambda e: (e.drawdown or {}).get("0.95"), percent),
        ]
    return found


def points(subject: Subject) -> list[tuple[str, str]]:
    """Short answers to what an adviser asks next, by heading."""
    found = {
        "Its aim": aim(subject.spec.payoff, subject.target, subject.relative),
        "First move": _first_move(subject),
        "When behind": conduct.when_behind(subject),
        "Running out": _running_out(subject),
        "On the way": _on_the_way(subject),
        "Locking in": _locking(subject),
        "The limit": _limit(subject),
        "Compared with": _rivals(subject),
    }
    return [(heading, words) for heading, words in found.items() if words]


def _flows(subject: Subject) -> str:
    flows = subject.spec.flows
    totals = {
        "to be paid in": sum(flow for flow in flows if flow > 0),
        "to pay out": -sum(flow for flow in flows if flow < 0),
    }
    parts = [f"{sum_of_money(total)} {verb}" for verb, total in totals.items() if total]
    return f" and has {listing(parts)} along the way" if parts else ""


def _first_move(subject: Subject) -> str:
    opening, mean = subject.opening, subject.profile.mean_weights
    if opening.locked:
        return "Hold cash for good: that alone secures the top of the range."
    if not any(any(mean[name]) for name in mean if name != CASH):
        return "Hold cash. It stays there on every path."
    then = f", then ask the policy again each {subject.clock.period}"
    if subject.spec.horizon.periods == 1:
        then = " until the end"
    words = f"Hold {mix(opening.weights)}{then}."
    if any(notice.code == "outside_constraints" for notice in opening.warnings):
        words += " That is still outside the constraints: the limit on turnover allows no more."
    return words


def _running_out(subject: Subject) -> str:
    """When, as far as the fan tells it: that of a relative target does not."""
    dates: dict[int, str] = {}
    for quantile, share in (
        ("0.5", "half of all paths"),
        ("0.1", "1 path in 10"),
        ("0.01", "1 path in 100"),
    ):
        amounts = subject.profile.fan[quantile]
        if not subject.relative and amounts[-1] <= 0:
            step = next(step for step in range(1, len(amounts)) if amounts[step] <= 0)
            dates[step] = dates.get(step, f"within {subject.clock.span(step)} on {share}")
    return f"The money is gone {listing([*dates.values()])}." if dates else ""


def _on_the_way(subject: Subject) -> str:
    outcome, target = subject.summary.evaluation, subject.target
    if not (outcome.lowest_wealth and outcome.drawdown):
        return (
            "Lowest wealth and drawdown were not measured when this policy was solved. It may fall "
            "far lower on the way than it ends; solve it again to see."
        )
    typical, worst = (percent(outcome.drawdown[at]) for at in ("0.5", "0.99"))
    words = (
        f"The deepest fall from a peak is {typical} on the median path, and {worst} or more on 1 "
        "path in 100."
    )
    if lowest := outcome.lowest_wealth["0.01"]:
        words += f" On 1 path in 100, wealth falls to {subject.money(lowest)} or less."
    ever = outcome.probability_ever_below
    if target and ever and chance(ever) != optional(outcome.probability_below, chance):
        words += (
            f" On {chance(ever)} of paths, {subject.amount} is below "
            f"{sum_of_money(target.lower)} at some date."
        )
    return "" if outcome.drawdown["0.99"] < 1e-9 else words


def _locking(subject: Subject) -> str:
    locked = subject.summary.evaluation.probability_locked
    if not locked:
        return ""
    return (
        "Once cash alone secures the top of the range, it sells everything for good. That happens "
        f"in {chance(locked)} of paths, which count as on target even if they end above it."
    )


def _limit(subject: Subject) -> str:
    limit = subject.target.max_probability_below if subject.target else None
    below = subject.summary.evaluation.probability_below
    if limit is None or below is None:
        return ""
    verdict = "Met" if subject.summary.limit_met else "Not met"
    # Rounded as usual, a near miss would read as the limit itself.
    share = rate(below) if abs(below - limit) < 0.001 else chance(below)
    return (
        f"{verdict}. It ends short in {share} of paths, where at most {rate(limit)} was asked. "
        "The limit is on the end alone, and says nothing of the way there."
    )


def _rivals(subject: Subject) -> str:
    best, target = subject.summary.baselines.constant_mix, subject.target
    barred = "" if subject.policy.mandate.portfolios.allow_all_cash else " (which it may not hold)"
    words = (
        f"All cash{barred}, and the constant mix that best serves the same aim: "
        f"{mix(best.weights)}."
    )
    if subject.policy.mandate.portfolios.turnover_limit(0) < math.inf:
        words += (
            " Each starts from today's holdings, and takes time to get there if turnover limits it."
        )
    limit = target.max_probability_below if target else None
    below = best.evaluation.probability_below
    if limit is not None and below and below > limit:
        words += f" That mix breaks the limit: it ends short in {chance(below)} of paths."
    return words
