"""What a reader with one minute should learn of a policy."""

from api_schemas.base import CASH
from api_schemas.uncertainty import Uncertainty
from targetrange.reports.blocks import Tile, tile
from targetrange.reports.policy import conduct, running_out
from targetrange.reports.policy.subject import Subject
from targetrange.wording.figures import WEALTH, headline_figures, unmeasured
from targetrange.wording.formats import (
    MISSING,
    amount,
    chance,
    holdings,
    optional,
    percent,
    rate,
    sentences,
)
from targetrange.wording.policy import INTERVAL_HEADINGS
from targetrange.wording.risks import BREACH, SHORT, limits_of
from targetrange.wording.terms import fees_in_words


def tiles(subject: Subject) -> list[Tile]:
    limit = optional(limits_of(subject.terms.target).get(BREACH), rate)
    return [
        tile(
            each.title + f", limited to {limit}" * (each is BREACH),
            each,
            subject.columns,
            subject.styles,
        )
        for each in headline_figures(subject.columns.values(), subject.terms)
        if each.of(subject.summary.evaluation) is not None
    ]


def uncertain_tiles(subject: Subject, found: Uncertainty) -> list[Tile]:
    """Show the figures to plan on, where the market was only estimated."""
    rows, shown = subject.uncertain_rows(found), []
    chances = [each for each in rows if each.unit == "probability"]
    # A limited chance of a breach must not give way to a lesser one.
    for each in dict.fromkeys([*chances[:2], *{BREACH} & rows.keys(), WEALTH.mean, WEALTH.tail]):
        expected, *others = rows[each]
        pairs = zip(INTERVAL_HEADINGS[1:], others, strict=True)
        shown.append(Tile(each.title, expected, [pair for pair in pairs if pair[1] != MISSING]))
    return shown


def points(subject: Subject) -> dict[str, str]:
    """Answer what an adviser asks next, by heading. What does not apply is empty."""
    breach, short = subject.verdict(BREACH), subject.verdict(SHORT)
    return {
        "Its aim": subject.terms.aim,
        "First move": _first_move(subject),
        "When behind": conduct.when_behind(subject),
        "Running out": running_out.in_words(subject),
        "On the way": _on_the_way(subject),
        "Locking in": _locking(subject),
        "A breach": breach
        and f"{breach} {subject.terms.breach} This is no guarantee: by then it may be well past "
        "the mark, and nothing makes up the difference.",
        "The limit": short
        and f"{short} It binds the end alone, and says nothing of the way there.",
        "Fees": _fees(subject),
        "Compared with": sentences(
            subject.baselines(),
            "The policy itself may not hold all cash."
            * (not subject.policy.mandate.portfolios.allow_all_cash),
        ),
    }


def _first_move(subject: Subject) -> str:
    move, mean = subject.first_move, subject.profile.mean_weights
    if move.locked:
        return "Hold cash for good: that alone secures the top of the range."
    if not any(any(mean[name]) for name in mean if name != CASH):
        return "Hold cash. It stays there on every path."
    then = f", then ask the policy again each {subject.clock.period}"
    if subject.spec.horizon.periods == 1:
        then = " until the end"
    words = f"Hold {holdings(move.weights)}{then}."
    if any(notice.code == "outside_constraints" for notice in move.warnings):
        words += " That is still outside the constraints: the limit on turnover allows no more."
    return words


def _on_the_way(subject: Subject) -> str:
    outcome, target = subject.summary.evaluation, subject.terms.target
    if not (outcome.lowest_wealth and outcome.drawdown):
        return unmeasured(outcome)
    typical, worst = (percent(outcome.drawdown[at]) for at in ("0.5", "0.99"))
    words = (
        f"The deepest fall from a peak is {typical} on the median path, and {worst} or more on 1 "
        "path in 100."
    )
    if lowest := outcome.lowest_wealth["0.01"]:
        spent = ", withdrawals included" * subject.terms.withdraws
        words += f" On 1 path in 100, wealth falls to {subject.money(lowest)} or less{spent}."
    ever = outcome.probability_ever_below
    if target and ever and chance(ever) != optional(outcome.probability_below, chance):
        words += (
            f" On {chance(ever)} of paths, {subject.terms.bounded} is below "
            f"{amount(target.lower)} at some date."
        )
    return "" if outcome.drawdown["0.99"] < 1e-9 else words


def _locking(subject: Subject) -> str:
    if not (locked := subject.summary.evaluation.probability_locked):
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
        f"every figure is after them.{' The benchmark pays none.' * subject.terms.relative}"
    )
