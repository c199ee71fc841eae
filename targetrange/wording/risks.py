"""The risk that matters most to a mandate, which reports, tables and warnings lead with.

The chance of a loss will not do for all. It adds withdrawals back, so money can run out with no
loss; and a fund can gain, yet fall behind what it owes.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from api_schemas.backtest import Performance, Scores
    from api_schemas.evaluation import Evaluation
    from api_schemas.spec import Payoff, Target
    from api_schemas.sweep import SweepPoint


class Risk(NamedTuple):
    field: str
    """Of an `Evaluation`, and of a backtest's `Performance`."""
    event: str
    """Follows "the chance of"."""
    outcome: str
    """Follows "the share of windows"."""
    heading: str
    """Of a narrow column."""

    def of(self, figures: object) -> float | None:
        """Null for figures that were stored without it."""
        share: float | None = getattr(figures, self.field)
        return share


LOSS = Risk("probability_of_loss", "a loss", "with a loss", "Loss")
RUIN = Risk("probability_of_ruin", "running out", "that ran out", "Runs out")
TRAILING = Risk(
    "probability_of_trailing", "trailing the benchmark", "behind the benchmark", "Trails"
)
BREACH = Risk("probability_of_breach", "a breach", "with a breach", "Breach")
SHORT = Risk("probability_below", "ending short", "short of target", "Short")
_MISSING = Risk(
    "probability_below", "falling short against the benchmark", "short of target", "Short"
)


def limits_of(target: Target | None) -> dict[Risk, float]:
    """The highest acceptable chance of each risk that the target limits."""
    limits = {BREACH: target.limit_on_breach, SHORT: target.max_probability_below} if target else {}
    return {risk: limit for risk, limit in limits.items() if limit is not None}


def limits_broken(target: Target | None, figures: object) -> dict[Risk, float]:
    """The chance of each risk that is over its limit."""
    shares = ((risk, risk.of(figures) or 0, limit) for risk, limit in limits_of(target).items())
    return {risk: share for risk, share, limit in shares if share > limit}


def is_alternative(target: Target | None, rival: object, policy: object) -> bool:
    """A rival that scores by breaking a limit, and by more than the policy does, is none."""
    broken = limits_broken(target, rival)
    return all(share <= (risk.of(policy) or 0) for risk, share in broken.items())


def is_capped(target: Target | None, payoff: Payoff) -> bool:
    """Whether there is an upper target, and ending above it is a success."""
    return payoff.above == "capped" and target is not None and target.upper is not None


def on_target(figures: Evaluation | Performance, *, capped: bool) -> float | None:
    below = figures.probability_below
    return 1 - below if capped and below is not None else figures.probability_within


def main_risk(contenders: Iterable[object], *, relative: bool) -> Risk:
    """For figures that will stand side by side, such as a policy's and its baselines'."""
    figures = list(contenders)
    if relative:
        return _MISSING if any(TRAILING.of(each) is None for each in figures) else TRAILING
    # Running out is the graver, so it leads unless it is much the rarer for every contender.
    grave = any(2 * (RUIN.of(each) or 0) > (LOSS.of(each) or 0) for each in figures)
    return RUIN if grave else LOSS


def risk_of_sweep(points: Iterable[SweepPoint]) -> Risk:
    """One for all points, so that they can be compared."""
    figures = []
    for point in points:
        if point.evaluation and point.baselines:
            figures += [
                point.evaluation,
                *(each.evaluation for each in point.baselines.by_name().values()),
            ]
    return main_risk(figures, relative=all(each.excess for each in figures))


def risk_of_backtest(scores: Scores) -> Risk:
    sides = [side for _, score in scores if score for side in (score.promised, score.realised)]
    return main_risk(sides, relative=scores.policy.realised.mean_excess is not None)
