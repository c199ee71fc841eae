"""How much risk a policy takes when it is behind the median path.

The whole range below the median is examined, because a policy may gamble when it is a little
behind and give up when it is far behind.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from targetrange.reports.policy.holdings_map import (
    BREACH_ASSUMED,
    Holding,
    holdings_at,
    peak_assumed,
    sampled_steps,
)
from targetrange.reports.policy.subject import Subject
from targetrange.wording.formats import holdings, percent, sentences
from targetrange.wording.tables import Table

_STANDINGS = {
    "0.95": "1 path in 20 is at or above",
    "0.75": "1 in 4 is at or above",
    "0.5": "The median is",
    "0.25": "1 in 4 is at or below",
    "0.1": "1 in 10 is at or below",
    "0.05": "1 in 20 is at or below",
    "0.01": "1 in 100 is at or below",
}
_BEHIND = ("0.01", "0.05", "0.1", "0.25", "0.5")
_LEVELS_BETWEEN = 8
_LIKE_RISK = 1.15
_LIKE_WEIGHTS = 0.06
"""Two portfolios count as about the same if their weights differ by less than this in all."""


class Standing(NamedTuple):
    """What is held at one step and amount."""

    step: int
    amount: float
    held: Holding


class _Stretch(NamedTuple):
    """A range of amounts over which the policy holds one portfolio, or about that."""

    step: int
    low: float
    high: float
    held: Holding
    is_exact: bool


def _behind(subject: Subject, step: int) -> list[Standing]:
    """Ask the policy from the worst path in 100 up to the median, wherever it may still invest."""
    marks = [subject.profile.fan[quantile][step] for quantile in _BEHIND]
    places = np.linspace(0, len(marks) - 1, _LEVELS_BETWEEN * (len(marks) - 1) + 1)
    amounts = np.unique(np.interp(places, range(len(marks)), marks)).tolist()
    found = zip(amounts, holdings_at(subject.unlimited, step, amounts), strict=True)
    return [Standing(step, amount, held) for amount, held in found if held and not held.breached]


def when_behind(subject: Subject) -> str:
    """Say how much risk it takes below the median, halfway and wherever it is much bolder."""
    by_step = [_behind(subject, step) for step in sampled_steps(subject.spec.horizon)]
    # Where all paths stand together, or most have run out, none is behind.
    by_step = [each for each in by_step if len(each) > 1 and _has_median(subject, each)]
    if not by_step:
        return ""
    standings = min(by_step, key=lambda each: abs(each[0].step - _halfway(subject)))
    boldest, typical = _boldest(standings), standings[-1].held
    words = _at_one_date(subject, standings, boldest)
    overall = _boldest([each for standings in by_step for each in standings])
    if overall.held.risk > _LIKE_RISK * max(boldest.held.risk, typical.risk):
        moment = subject.clock.moment(overall.step).lower()
        words += f" It is bolder {moment}, {_describe(subject, overall)}."
    if subject.summary.predictors:
        words += " That is with the predictors at their starting values; others change it."
    room = BREACH_ASSUMED * bool(subject.terms.relative and subject.terms.breach)
    return sentences(words, peak_assumed(subject.spec), room)


def _has_median(subject: Subject, standings: list[Standing]) -> bool:
    return standings[-1].amount == subject.profile.fan["0.5"][standings[-1].step]


def _at_one_date(subject: Subject, standings: list[Standing], boldest: _Stretch) -> str:
    money, typical = subject.money, standings[-1].held.risk
    least, most = min(each.held.risk for each in standings), boldest.held.risk
    step = standings[0].step
    solvent = " that can go on" * (standings[0].amount > subject.profile.fan[_BEHIND[0]][step])
    opening = (
        f"{subject.clock.moment(step)}, the paths behind the median{solvent} have "
        f"{subject.terms.bounded} from about {money(standings[0].amount)} to "
        f"{money(standings[-1].amount)}."
    )
    if percent(least) == percent(most):
        verdict = "It does not ease off." if most else "It takes no more risk."
        return (
            f"{verdict} {opening} Throughout, its {subject.risk_measure} is {percent(most)} "
            f"a year; on the median path it {subject.holds} "
            f"{holdings(standings[-1].held.weights)}."
        )
    if most > _LIKE_RISK * typical:
        verdict = "It takes more risk."
    else:
        verdict = f"It takes {'less' if _LIKE_RISK * least < typical else 'much the same'} risk."
    return (
        f"{verdict} {opening} Over that range its {subject.risk_measure} runs from "
        f"{percent(least)} to {percent(most)} a year, against {percent(typical)} at the median. "
        f"It is boldest {_describe(subject, boldest)}.{_bolder_again(subject, standings, boldest)}"
    )


def _bolder_again(subject: Subject, standings: list[Standing], boldest: _Stretch) -> str:
    """Say so if the policy eases off as it falls toward its target, and gambles once under it."""
    calmest = min(reversed(standings), key=lambda each: each.held.risk)
    lower = [each for each in standings if each.amount < calmest.amount]
    if not lower or boldest.low < calmest.amount:
        return ""
    again = _boldest(lower)
    if again.held.risk <= _LIKE_RISK * calmest.held.risk:
        return ""
    return f" Further behind it takes risk again: {_describe(subject, again)}."


def _boldest(standings: list[Standing]) -> _Stretch:
    """Find the longest run of neighbours that hold the riskiest portfolio, or about that."""
    peak = max(standings, key=lambda each: each.held.risk).held

    def is_alike(held: Holding) -> bool:
        return sum(abs(held.weights[n] - w) for n, w in peak.weights.items()) < _LIKE_WEIGHTS

    runs = groupby(standings, lambda each: (is_alike(each.held), each.step))
    run = max((list(run) for (alike, _), run in runs if alike), key=len)
    is_exact = all(each.held.weights == peak.weights for each in run)
    return _Stretch(run[0].step, run[0].amount, run[-1].amount, peak, is_exact)


def _describe(subject: Subject, stretch: _Stretch) -> str:
    low, high, held = subject.money(stretch.low), subject.money(stretch.high), stretch.held
    where = f"at {low}" if low == high else f"from {low} to {high}"
    return (
        f"{where}, where it {subject.holds} {'about ' * (not stretch.is_exact)}"
        f"{holdings(held.weights)} ({subject.risk_measure} {percent(held.risk)})"
    )


def midway(subject: Subject) -> Table | None:
    """Tabulate what it holds halfway, from the best paths to the worst, unless all are alike."""
    step = _halfway(subject)
    amounts = [subject.profile.fan[quantile][step] for quantile in _STANDINGS]
    if subject.money(amounts[0]) == subject.money(amounts[-1]):
        return None
    rows, flow = [], subject.spec.flows[step]
    for label, amount, held in zip(
        _STANDINGS.values(), amounts, holdings_at(subject.unlimited, step, amounts), strict=True
    ):
        if held:
            holding = "Cash, after a breach" if held.breached else holdings(held.weights)
            holding = "Cash, locked in" if held.locked else holding
            rows.append([f"{label} {subject.money(amount)}", holding, percent(held.risk)])
        elif not subject.terms.relative and amount <= max(-flow, 0):
            rows.append([f"{label} {subject.money(amount)}", "Nothing: the money has run out", ""])
            break
    headings = [
        subject.clock.moment(step),
        f"There it {subject.holds}",
        subject.risk_measure.capitalize(),
    ]
    return Table(headings, rows, text_columns=2) if rows else None


def _halfway(subject: Subject) -> int:
    return subject.spec.horizon.periods // 2
