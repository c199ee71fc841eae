"""A policy's figures once it is admitted that the market was only estimated."""

from api_schemas.base import Answer


class Interval(Answer):
    """A figure over the plausible markets."""

    expected: float
    """Its mean over them: the figure to plan on."""
    low: float
    """Their 5% point."""
    high: float
    """Their 95% point."""


class StatedPrior(Answer):
    """What was believed before the evidence, and what the two make of each series."""

    description: str
    """In words."""
    sharpe_ratio: float | None
    """The level that annual Sharpe ratios were taken to share; null if none was assumed."""
    deviation: float | None
    """The standard deviation of that level."""
    scatter: list[float] | None
    """The least and the greatest standard deviation of single series about the level."""
    series: list[str]
    """The series whose means a prior was applied to."""
    years_of_evidence: float
    """The length of the history, or else what the market's figures were said to be worth."""
    expected_returns: dict[str, Interval]
    """Annual simple returns over the plausible markets, at usual values of any predictors."""


class Intervals(Answer):
    """Figures over the plausible markets, named as in an `Evaluation` and null where those are."""

    objective: Interval
    """The mean payoff."""
    mean: Interval
    """Mean terminal wealth, in currency."""
    expected_shortfall: Interval
    """The mean of its worst 5% within a market, in currency."""
    probability_of_loss: Interval
    """Chance of ending, with withdrawals added back, below all that was paid in."""
    probability_of_ruin: Interval
    """Chance that the money runs out."""
    probability_below: Interval | None = None
    """Chance of ending below the target."""
    probability_within: Interval | None = None
    """Chance of ending in the target range."""
    probability_above: Interval | None = None
    """Chance of ending above it without having locked."""
    probability_locked: Interval | None = None
    """Chance that stop-profit happens."""
    probability_of_trailing: Interval | None = None
    """Chance of ending below the benchmark."""
    probability_ever_below: Interval | None = None
    """Chance of being below `target.lower` at any period's end."""
    probability_of_breach: Interval | None = None
    """Chance of breaching `target.floor` or `target.max_drawdown`."""


class Uncertainty(Intervals):
    """The policy measured in many markets that the evidence cannot tell apart."""

    worlds: int
    """How many plausible markets."""
    paths: int
    """How many paths were simulated in each."""
    overall_expected_shortfall: float
    """Mean terminal wealth on the worst 5% of all markets' paths together: the tail to plan on.

    It is lower than `expected_shortfall.expected`, as bad markets hold most of the bad paths.
    """
    prior: StatedPrior
    """What makes a market plausible."""
