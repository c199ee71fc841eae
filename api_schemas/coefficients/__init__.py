"""A policy's value function, complete enough to recompute its allocations elsewhere.

Every amount here is a multiple of `starting_wealth`. docs/coefficients.md gives the recipes.
"""

from typing import Annotated

from pydantic import Field

from api_schemas.base import Answer
from api_schemas.coefficients.grid import GridFunction
from api_schemas.coefficients.regression import RegressionFunction


class PayoffTerms(Answer):
    """f(x) = level + slope (x - lower) in the range, less the penalties below it."""

    risk_aversion: float | None
    """For `crra`, where the other fields do not apply; else null."""
    lower: float
    """Lower edge, over starting wealth."""
    upper: float | None
    """Upper edge, over starting wealth; null for none."""
    level: float
    """1 for `flat`, else 0."""
    slope: float
    """1 for `skewed`, else 0."""
    shortfall_penalty: float
    """Payoff lost per unit below `lower`."""
    miss_penalty: float
    """Payoff lost by ending below `lower` at all; found to meet `max_probability_below`."""
    above: float = 0.0
    """What ending above `upper` scores."""
    unpaid_penalty: float = 0.0
    """Payoff lost per unit of the withdrawals that ruin leaves unpaid."""


class WeightLimit(Answer):
    """A bound or a group, which holdings must obey to be left alone."""

    members: list[float]
    """1 or 0 for each asset, and last for cash."""
    min: float
    """Least total weight of the members."""
    max: float
    """Greatest total weight of the members."""


class Coefficients(Answer):
    """All that an allocation is computed from."""

    method: str
    """The solver."""
    starting_wealth: float
    """Initial wealth plus the flow at step 0, in currency."""
    cash_growth: float
    """The gross return of cash over one period, after fees and inflation; its mean if it varies."""
    inflation: float | None = 1.0
    """What prices grow by in one period; null for a series, whose level a state gives."""
    floor: float = 0.0
    """Wealth below this before a step's flow is a breach, over starting wealth."""
    max_drawdown: float = 1.0
    """So is wealth more than this share below its peak."""
    assets: list[str]
    """The order of `cost_rates` and of each portfolio's weights."""
    cost_rates: list[float]
    """Proportional cost of trading each asset, as a decimal."""
    portfolios: list[list[float]]
    """[portfolio][asset]: risky weights, from the least risky portfolio to the most."""
    limits: list[WeightLimit]
    """The constraints."""
    payoff: PayoffTerms
    """The payoff, over starting wealth."""
    next_step: int | None
    """The first step after those given, null if none. A large policy comes a `step` at a time."""
    value_function: Annotated[RegressionFunction | GridFunction, Field(discriminator="form")]
    """The solver's coefficients."""
