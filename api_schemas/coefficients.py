"""A policy's value function, complete enough to recompute its allocations elsewhere.

Every amount here is a multiple of `starting_wealth`. docs/coefficients.md gives the recipes.
"""

from typing import Annotated, Literal

from pydantic import Field

from api_schemas.base import Answer


class PayoffTerms(Answer):
    """f(x) = level + slope (x - lower) in the range, minus the penalties below it, 0 above."""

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


class WeightLimit(Answer):
    """A bound or a group, which holdings must obey to be left alone."""

    members: list[float]
    """1 or 0 for each asset, and last for cash."""
    min: float
    """Least total weight of the members."""
    max: float
    """Greatest total weight of the members."""


class StepRules(Answer):
    """What happens at one step before the value function is asked."""

    step: int
    """The step, from 0."""
    cash_flow: float
    """Added to wealth first, over starting wealth."""
    lock_floor: float | None
    """Stop-profit happens if selling everything raises this many starting wealths."""
    safe_floor: float | None
    """The policy holds cash if selling raises from this many starting wealths to the ceiling."""
    safe_ceiling: float | None
    """Over starting wealth; null for no limit."""


class Standardisation(Answer):
    """A variable enters as (value - centre) / scale."""

    centre: float
    """In the variable's own unit."""
    scale: float
    """In the variable's own unit."""


class RegressionStep(StepRules):
    """One step's regressions, one for each portfolio."""

    variables: list[Standardisation]
    """For each of the value function's `variables`."""
    mean: list[list[float]]
    """[portfolio][term]: the coefficients of the regression."""
    log_deviation: list[list[float]] | None
    """`two_stage`, [portfolio][1, then each variable]: the log of the residual's deviation."""
    utility: list[float] | None
    """`classical` with `crra`, [portfolio]: the coefficient of the utility of wealth."""


class RegressionFunction(Answer):
    """The value function of `two_stage` and `classical`."""

    form: Literal["regression"] = "regression"
    """Tells the two forms apart."""
    regressand: Literal["amount", "log_amount", "payoff"]
    """What was regressed: terminal wealth less any benchmark, its log, or the payoff itself."""
    predictors: list[str]
    """The predictors that carry information about returns."""
    variables: list[str]
    """Labels, in order: `predictors`, the benchmark if any, and last wealth after the trade."""
    terms: list[list[int]]
    """[term][variable]: the powers whose product is each term of the basis."""
    steps: list[RegressionStep]
    """The steps asked for."""


class GridStep(StepRules):
    """One step's table of continuation values."""

    nodes: list[float]
    """Rising wealth after the trade, over starting wealth."""
    values: list[list[list[float]]]
    """[portfolio][node][term]: the coefficients of the factors' terms."""
    typical_forecast: list[float]
    """Expected log return of each of `series` for which the table was made."""
    factor_centre: list[float]
    """Subtracted from each factor."""
    benchmark_weights: list[float]
    """Weight in the benchmark of each of `series`; zeros for an absolute target."""
    typical_benchmark: float
    """The benchmark's value for which the table was made; 0 for an absolute target."""


class GridFunction(Answer):
    """The value function of `wealth_grid`."""

    form: Literal["grid"] = "grid"
    """Tells the two forms apart."""
    predictors: list[str]
    """The columns of `forecast_slopes` and `factor_loadings`."""
    series: list[str]
    """The assets, then the benchmark's other series."""
    forecast_intercept: list[float]
    """With `forecast_slopes`, gives the expected log return of each of `series`."""
    forecast_slopes: list[list[float]]
    """[series][predictor]"""
    noise_growth: list[float]
    """E exp(noise) for each of `series`."""
    factor_loadings: list[list[float]]
    """[factor][predictor]: the few mixes of predictors on which later returns depend."""
    factor_limit: float
    """Factors are clipped to plus or minus this."""
    terms: list[list[int]]
    """[term][factor]: the powers whose product is each term."""
    extrapolates: bool
    """Whether values continue in a line above the last node, rather than level."""
    mesh: float | None
    """The step between weights, by which not trading is valued; null for a menu."""
    steps: list[GridStep]
    """The steps asked for."""


class Coefficients(Answer):
    """All that an allocation is computed from."""

    method: str
    """The solver."""
    starting_wealth: float
    """Initial wealth plus the flow at step 0, in currency."""
    cash_growth: float
    """The gross return of cash over one period."""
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
