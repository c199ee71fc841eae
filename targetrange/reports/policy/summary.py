"""What a reader with one minute should learn of a policy."""

import math
from collections.abc import Callable

from api_schemas.base import CASH
from api_schemas.evaluation import Evaluation
from targetrange.reports.blocks import Table, Tile
from targetrange.reports.formats import Style, chance, exact, listing, mix, optional, percent, rate
from targetrange.reports.policy.holdings_map import Holding, holdings_at, opening_holding
from targetrange.reports.policy.subject import Subject
from targetrange.reports.wording import aim

_STANDINGS = {"Ahead": "0.95", "Typical": "0.5", "Behind": "0.05"}
_LIKE_RISK = 0.15


def lead(subject: Subject) -> str:
    outcome, money = subject.summary.evaluation, subject.money
    quantiles = (outcome.excess or outcome).quantiles
    low, high = money(quantiles["0.05"]), money(quantiles["0.95"])
    sentences = [
        f"The portfolio starts with {exact(subject.spec.initial_wealth)}{_flows(subject)}."
    ]
    if outcome.probability_within is not None:
        share = chance(outcome.probability_within)
        sentences.append(f"Following this policy, it ends on target in {share} of simulated paths.")
    ending = f"at {low}" if low == high else f"between {low} and {high}"
    if subject.is_sure(outcome):
        sentences.append(f"On every path, {subject.amount} ends {ending}.")
    else:
        sentences.append(f"Nine times in ten, {subject.amount} ends {ending}.")
    if outcome.probability_of_ruin:
        ruin, loss = chance(outcome.probability_of_ruin), chance(outcome.probability_of_loss)
        sentences.append(
            f"The money runs out in {ruin} of paths, and {loss} return less than was paid in."
        )
    return " ".join(sentences)


def tiles(subject: Subject) -> list[Tile]:
    def tile(label: str, read: Callable[[Evaluation], float | None], style: Style) -> Tile:
        own, *rivals = [(n, optional(read(each), style)) for n, each in subject.contenders.items()]
        return Tile(label, own[1], rivals)

    money = subject.money
    if subject.target:
        first = tile("Chance of ending on target", lambda e: e.probability_within, chance)
    else:
        first = tile("Certainty equivalent", lambda e: e.certainty_equivalent, money)
    second = tile("Chance of a loss", lambda e: e.probability_of_loss, chance)
    # With withdrawals added back, a portfolio can run dry and yet show no loss.
    if any(e.probability_of_ruin > e.probability_of_loss for e in subject.contenders.values()):
        second = tile("Chance of running out", lambda e: e.probability_of_ruin, chance)
    versus = " against benchmark" if subject.relative else ""
    return [
        first,
        second,
        tile(f"Average outcome{versus}", lambda e: (e.excess or e).mean, money),
        tile(f"Average of worst 5%{versus}", lambda e: (e.excess or e).expected_shortfall, money),
    ]


def points(subject: Subject) -> list[tuple[str, str]]:
    """Short answers to what an adviser asks next, by heading."""
    found = {
        "Its aim": aim(subject.spec.payoff, subject.target),
        "First move": _first_move(subject),
        "When behind": _when_behind(subject),
        "Locking in": _locking(subject),
        "The limit": _limit(subject),
        "Compared with": (
            "All cash, and the constant mix that best serves the same aim: "
            f"{mix(subject.summary.baselines.constant_mix.weights)}."
        ),
    }
    return [(heading, words) for heading, words in found.items() if words]


def midway(subject: Subject) -> Table | None:
    """What it holds halfway on a good, a typical and a bad path."""
    rows = [
        [
            f"{name}, at {subject.money(amount)}",
            "Cash, locked in" if held.locked else mix(held.weights),
            percent(held.risk),
        ]
        for name, (amount, held) in _standings(subject).items()
    ]
    headings = [subject.clock.moment(_halfway(subject)), "It holds", subject.risk.capitalize()]
    return Table(headings, rows, text_columns=2) if rows else None


def _halfway(subject: Subject) -> int:
    return subject.spec.horizon.periods // 2


def _standings(subject: Subject) -> dict[str, tuple[float, Holding]]:
    """Empty where all paths still stand together."""
    step = _halfway(subject)
    amounts = [subject.profile.fan[quantile][step] for quantile in _STANDINGS.values()]
    if subject.money(amounts[0]) == subject.money(amounts[-1]):
        return {}
    found = zip(_STANDINGS, amounts, holdings_at(subject.policy, step, amounts), strict=True)
    return {name: (amount, held) for name, amount, held in found if held}


def _when_behind(subject: Subject) -> str:
    standings = _standings(subject)
    if not {"Typical", "Behind"} <= standings.keys():
        return ""
    (_, typical), (amount, behind) = standings["Typical"], standings["Behind"]
    if math.isclose(behind.risk, typical.risk, rel_tol=_LIKE_RISK):
        verdict = "It takes much the same risk"
    else:
        verdict = f"It takes {'more' if behind.risk > typical.risk else 'less'} risk"
    return (
        f"{verdict}. {subject.clock.moment(_halfway(subject))}, with {subject.amount} at "
        f"{subject.money(amount)}, it holds {mix(behind.weights)}: a {subject.risk} of "
        f"{percent(behind.risk)} a year, against {percent(typical.risk)} on a typical "
        "path."
    )


def _flows(subject: Subject) -> str:
    flows = subject.spec.cash_flows or []
    totals = {
        "paid in": sum(flow for flow in flows if flow > 0),
        "to pay out": -sum(flow for flow in flows if flow < 0),
    }
    parts = [f"{exact(total)} {verb}" for verb, total in totals.items() if total]
    return f" and has {listing(parts)} along the way" if parts else ""


def _first_move(subject: Subject) -> str:
    opening, mean = opening_holding(subject.policy), subject.profile.mean_weights
    if opening.locked:
        return "Hold cash for good: that alone secures the top of the range."
    if not any(any(mean[name]) for name in mean if name != CASH):
        return "Hold cash. It stays there on every path."
    if subject.spec.horizon.periods == 1:
        return f"Hold {mix(opening.weights)} until the end."
    return f"Hold {mix(opening.weights)}, then ask the policy again each {subject.clock.period}."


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
    if limit is None:
        return ""
    verdict = "Met" if subject.summary.limit_met else "Not met"
    below = optional(subject.summary.evaluation.probability_below, chance)
    return f"{verdict}. It falls short in {below} of paths, where at most {rate(limit)} was asked."
