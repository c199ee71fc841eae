"""The chances that are reported, and which of them matters most to a mandate."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from targetrange.wording.tables import Figure, Unit

if TYPE_CHECKING:
    from api_schemas.spec import Target
    from targetrange.wording.terms import Traits


@dataclass(frozen=True, kw_only=True)
class Probability(Figure):
    """The chance of an event, or the share of windows in which it happened."""

    unit: Unit = "probability"
    event: str
    """Follows "the chance of"."""
    outcome: str
    """Follows "the share of windows"."""
    is_complement: bool = False
    """Whether `field` holds the chance that it does not happen."""

    @property
    def title(self) -> str:
        return f"Chance of {self.event}"

    def of(self, source: object) -> float | None:
        share = super().of(source)
        return 1 - share if self.is_complement and share is not None else share


RUIN = Probability(
    "Runs out of money", "probability_of_ruin", event="running out", outcome="that ran out"
)
TRAILING = Probability(
    "Trails the benchmark",
    "probability_of_trailing",
    event="trailing the benchmark",
    outcome="behind the benchmark",
)
BREACH = Probability(
    "Has a breach", "probability_of_breach", event="a breach", outcome="with a breach"
)
SHORT = Probability(
    "Ends short of the target", "probability_below", event="ending short", outcome="short of target"
)
ON_TARGET = Probability(
    "Ends on target", "probability_within", event="ending on target", outcome="on target"
)
REACHED = Probability(
    "Reaches the target",
    "probability_below",
    is_complement=True,
    event="reaching the target",
    outcome="that reached the target",
)


def success(traits: Traits) -> Probability:
    """Choose the chance of earning the payoff, which `probability_within` misses under a cap."""
    return REACHED if traits.capped else ON_TARGET


def on_target(figures: object, *, capped: bool) -> float | None:
    """Read the chance of earning the payoff from an evaluation."""
    return (REACHED if capped else ON_TARGET).of(figures)


def loss(traits: Traits) -> Probability:
    """Name `probability_of_loss` for what it measures under the mandate.

    It adds withdrawals back and is measured after inflation. So a plan that pays every withdrawal
    and ends on target may still count, which no one would call a loss.
    """
    real = " after inflation" * traits.real
    label, event, outcome = "Ends with a loss", "a loss", "with a loss"
    if traits.withdraws:
        less = "less than was paid in"
        label, event, outcome = f"Returns {less}", f"getting back {less}", f"that returned {less}"
        real = real and f",{real}"
    return Probability(
        label + real, "probability_of_loss", event=event + real, outcome=outcome + real
    )


def main_risk(compared: Iterable[object], traits: Traits) -> Probability:
    """Choose one risk for evaluations that stand side by side, such as a policy's and baselines'.

    With a benchmark it is trailing, and with withdrawals it is running out or else ending short.
    Otherwise it is a loss, unless running out is more than half as likely for any of them.
    """
    sources = list(compared)
    if traits.relative:
        # Older releases did not measure the chance of trailing.
        return SHORT if any(TRAILING.of(each) is None for each in sources) else TRAILING
    if traits.withdraws:
        return RUIN if traits.solvency or any(map(RUIN.of, sources)) else SHORT
    losing = loss(traits)
    is_grave = any(2 * (RUIN.of(each) or 0) > (losing.of(each) or 0) for each in sources)
    return RUIN if is_grave else losing


def leading_chances(compared: Iterable[object], traits: Traits) -> list[Probability]:
    """List the chances to open with: the main risk, success and any breach, where they apply."""
    sources = list(compared)
    risk = main_risk(sources, traits)
    if risk is SHORT and not traits.relative:
        risk = RUIN  # The chance of success already tells that of ending short.
    chances = [risk] if traits.solvency else [risk, success(traits)]
    if traits.capped:
        chances.reverse()
    return [each for each in (*chances, BREACH) if any(each.of(one) is not None for one in sources)]


def limits_of(target: Target | None) -> dict[Probability, float]:
    """Give the highest acceptable chance of each risk that the target limits."""
    limits = {BREACH: target.limit_on_breach, SHORT: target.max_probability_below} if target else {}
    return {risk: limit for risk, limit in limits.items() if limit is not None}


def limits_broken(target: Target | None, figures: object) -> dict[Probability, float]:
    """Give the chance of each risk that is over its limit."""
    shares = ((risk, risk.of(figures) or 0, limit) for risk, limit in limits_of(target).items())
    return {risk: share for risk, share, limit in shares if share > limit}


def is_alternative(target: Target | None, baseline: object, policy: object) -> bool:
    """Tell whether a baseline keeps to the limits, or breaks them by no more than the policy."""
    broken = limits_broken(target, baseline)
    return all(share <= (risk.of(policy) or 0) for risk, share in broken.items())
