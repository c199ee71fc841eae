"""The figures of an evaluation: one label for each, and when it is shown."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from targetrange.wording.formats import remainder
from targetrange.wording.risks import (
    BREACH,
    ON_TARGET,
    RUIN,
    SHORT,
    TRAILING,
    leading_chances,
    loss,
)
from targetrange.wording.tables import Figure, Styles
from targetrange.wording.terms import Terms, Traits


class Moments(NamedTuple):
    """The figures of one final amount."""

    mean: Figure
    tail: Figure
    median: Figure
    deviation: Figure


@dataclass(frozen=True)
class _Overshoot(Figure):
    def text(self, source: object, styles: Styles) -> str:
        """Round it so that ending short, within and above add up to 100% as written."""
        if not (share := self.of(source)):
            return super().text(source, styles)
        return remainder(share, ON_TARGET.of(source) or 0, SHORT.of(source) or 0)


WEALTH = Moments(
    Figure("Average final wealth", "mean"),
    Figure("Average of worst 5%", "expected_shortfall"),
    Figure("Median final wealth", "quantiles/0.5", is_detail=True),
    Figure("Standard deviation", "standard_deviation", is_detail=True),
)
EXCESS = Moments(
    *(
        replace(
            each,
            label=f"{each.label.removesuffix(' final wealth')} against benchmark",
            field=f"excess/{each.field}",
        )
        for each in WEALTH
    )
)
ABOVE = _Overshoot("Ends above the range", "probability_above", "probability", hides_zero=True)
LOWEST = Figure("Lowest wealth, 1 path in 20", "lowest_wealth/0.05")
DRAWDOWN = Figure("Drawdown, 1 path in 20", "drawdown/0.95", "share")
CERTAINTY_EQUIVALENT = Figure("Certainty equivalent", "certainty_equivalent")
PAYOFF = Figure("Average payoff", "objective", "payoff")
UNPAID = Figure("Withdrawals left unpaid", "unpaid", hides_zero=True)
SCORES_AND_COSTS = (
    CERTAINTY_EQUIVALENT,
    PAYOFF,
    Figure("Standard error of the payoff", "objective_standard_error", "payoff"),
    Figure("Turnover", "turnover", "turnover"),
    Figure("Trading costs", "costs_paid", hides_zero=True),
    Figure("Fees", "fees_paid", hides_zero=True),
    UNPAID,
)


def bounded(traits: Traits) -> Moments:
    """Choose the figures of the amount that the target bounds."""
    return EXCESS if traits.relative else WEALTH


def chances(compared: Iterable[object], traits: Traits) -> list[Figure]:
    """List all probabilities, with those that lead first."""
    against_target = [
        SHORT,
        replace(ABOVE, label="Passes the top, for the full payoff") if traits.capped else ABOVE,
        Figure("Is below the target at some date", "probability_ever_below", "probability"),
        Figure("Locks in the top of the range", "probability_locked", "probability"),
    ]
    others = [*([] if traits.solvency else against_target), BREACH, TRAILING]
    others += [replace(RUIN, hides_zero=True), loss(traits)]
    return [*dict.fromkeys([*leading_chances(compared, traits), *others])]


def all_figures(compared: Iterable[object], traits: Traits) -> list[Figure]:
    """List the rows of a table that sets evaluations side by side."""
    return [
        *chances(compared, traits),
        *WEALTH,
        *EXCESS,
        Figure("Lowest wealth, median path", "lowest_wealth/0.5", is_detail=True),
        LOWEST,
        Figure("Lowest wealth, 1 path in 100", "lowest_wealth/0.01", is_detail=True),
        Figure("Drawdown, median path", "drawdown/0.5", "share", is_detail=True),
        DRAWDOWN,
        Figure("Drawdown, 1 path in 100", "drawdown/0.99", "share", is_detail=True),
        *SCORES_AND_COSTS,
    ]


def headline_figures(compared: Iterable[object], terms: Terms) -> list[Figure]:
    """List the six figures that a page opens with."""
    amounts = bounded(terms)
    figures: list[Figure] = [*leading_chances(compared, terms)]
    figures += [CERTAINTY_EQUIVALENT] if terms.target is None else [amounts.median] * terms.solvency
    on_the_way = [DRAWDOWN, LOWEST] if terms.max_drawdown else [LOWEST, DRAWDOWN]
    return [*figures, amounts.mean, amounts.tail, *on_the_way][:6]


def unmeasured(evaluation: object) -> str:
    """Say so if an older release stored an evaluation without lowest wealth and drawdown."""
    if getattr(evaluation, "drawdown", None) is not None:
        return ""
    return (
        "Lowest wealth and drawdown were not measured, and wealth may fall far lower on the way "
        "than it ends. Solve again to see them."
    )
