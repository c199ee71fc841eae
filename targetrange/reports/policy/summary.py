"""What a reader with one minute should learn of a policy."""

from collections.abc import Callable

from api_schemas.base import CASH
from api_schemas.evaluation import Evaluation
from targetrange.reports.blocks import Tile
from targetrange.reports.formats import Style, mix, optional, percent, rate, sum_of_money
from targetrange.reports.policy import conduct, limits, running_out, uncertainty
from targetrange.reports.policy.subject import Subject
from targetrange.reports.wording import aim, fees_in_words
from targetrange.wording.formats import chance, listing
from targetrange.wording.risks import BREACH, LOSS, RUIN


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
    if subject.spec.benchmark and (owed := subject.spec.benchmark.initial_value):
        start += f" against the benchmark's {sum_of_money(owed)}"
    real = " All amounts are in today's money." * subject.in_todays_money
    doubted = uncertainty.lead(subject)
    if doubted:
        spread = f"In that case, {spread[0].lower()}{spread[1:]}"
    turn = f"{doubted} If the model is exactly right" if doubted else "Following this policy"
    return f"{start}{_flows(subject)}. {turn}, {_chances(subject)}. {spread}{real}"


def _chances(subject: Subject) -> str:
    outcome, risk = subject.summary.evaluation, subject.main_risk
    events = {f"of {risk.event}": risk.of(outcome)}
    if outcome.probability_of_ruin:
        events[f"of {RUIN.event}"] = outcome.probability_of_ruin
    if not subject.solvency:
        events[f"of ending {subject.success}"] = subject.on_target(outcome)
    events[f"of {BREACH.event}"] = outcome.probability_of_breach
    clauses = [
        f"{event} is {chance(share)}" for event, share in events.items() if share is not None
    ]
    *others, last = clauses
    return f"the chance {', that '.join(others)}{', and that ' * bool(others)}{last}"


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
        success = tile(f"Chance of ending {subject.success}", subject.on_target, chance)
    found = [
        *([success, danger] if risk is LOSS else [danger, success]),
        tile(f"Average outcome{versus}", lambda e: (e.excess or e).mean, money),
        tile(f"Average of worst 5%{versus}", lambda e: (e.excess or e).expected_shortfall, money),
    ]
    if not subject.summary.evaluation.drawdown:
        return found
    lowest = tile(
        "Lowest wealth on the way, 1 path in 20",
        lambda e: (e.lowest_wealth or {}).get("0.05"),
        money,
    )
    deepest = tile("Drawdown, 1 path in 20", lambda e: (e.drawdown or {}).get("0.95"), percent)
    if subject.target is None or subject.target.limit_on_breach is None:
        return [*found, lowest, deepest]
    label = f"Chance of a breach, limited to {rate(subject.target.limit_on_breach)}"
    found.insert(2, tile(label, BREACH.of, chance))
    return [*found, deepest if subject.target.max_drawdown else lowest]


def points(subject: Subject) -> list[tuple[str, str]]:
    """Short answers to what an adviser asks next, by heading."""
    found = {
        "Its aim": aim(subject.spec.payoff, subject.target, subject.relative),
        "First move": _first_move(subject),
        "When behind": conduct.when_behind(subject),
        "Running out": running_out.in_words(subject),
        "On the way": _on_the_way(subject),
        "Locking in": _locking(subject),
        "A breach": limits.on_breach(subject),
        "The limit": limits.on_ending_short(subject),
        "Fees": _fees(subject),
        "Compared with": limits.rivals(subject),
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


def _fees(subject: Subject) -> str:
    if not (paid := subject.summary.evaluation.fees_paid):
        return ""
    return (
        f"{fees_in_words(subject.spec.fees)}. They come to {subject.money(paid)} on average, and "
        f"every figure is after them.{' The benchmark pays none.' * subject.relative}"
    )
