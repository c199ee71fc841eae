"""The coefficients of `wealth_grid`."""

from typing import Literal

from api_schemas.base import Answer
from api_schemas.coefficients.step import StepRules


class Warp(Answer):
    """How wealth is placed among `nodes` under both a floor and an uncertain benchmark."""

    origin: float
    """It takes the place of `typical_benchmark`."""
    barrier: float
    """Up to this place, the benchmark does not move wealth along the nodes."""
    edge: float
    """From this place on, it does so in full."""


class GridStep(StepRules):
    """One step's table of continuation values."""

    nodes: list[float]
    """Rising wealth after the trade, over starting wealth."""
    values: list[list[list[float]]]
    """[portfolio][node][term]: the coefficients of the factors' terms."""
    warp: Warp | None = None
    """With a floor and an uncertain benchmark."""
    state_nodes: dict[str, list[float]] = {}
    """The rising nodes of each further state variable: `benchmark`, then `peak_ratio`."""
    levels: list[float] | None = None
    """The same, if there is exactly one such variable."""
    layers: list[list[list[list[float]]]] | None = None
    """The `values` at every combination of `state_nodes`, the last variable changing fastest.

    `values` itself is that of the typical benchmark, with wealth at its peak.
    """
    typical_forecast: list[float]
    """Expected log return of each of `series` for which the table was made."""
    typical_inflation: float | None = None
    """The growth of prices for which the table was made, if a drawdown counts it."""
    factor_centre: list[float]
    """Subtracted from each factor."""
    benchmark_weights: list[float]
    """Weight in the benchmark of each of `series`; zeros for an absolute target."""
    typical_benchmark: float
    """The benchmark's value for which the table was made; 0 for an absolute target."""
    max_turnover: float | None = None
    """The limit on turnover, if one holds at this step."""


class BreachRisk(Answer):
    """What the chance of a breach in the coming period takes off a value."""

    penalty: float
    """The price of a breach, over starting wealth."""
    growth: list[list[float]]
    """[portfolio][point]: rising quantiles of a period's growth, over its mean."""
    nominal_growth: list[list[float]] | None = None
    """The same for a drawdown, in the money of the day, if inflation is a series."""
    chances: list[float]
    """The chance of growing by less, at each point."""
    extremes: list[float]
    """How far each asset's return may stray from that of cash."""


class GridFunction(Answer):
    """The value function of `wealth_grid`."""

    form: Literal["grid"] = "grid"
    """Tells the two forms apart."""
    predictors: list[str]
    """The columns of `forecast_slopes` and `factor_loadings`."""
    series: list[str]
    """The assets, then the other series in use, and last `cash` if its return is not sure."""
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
    """The step between weights, by which not trading is valued; null if they are no mesh."""
    trades_partly: bool = False
    """Whether a trade may stop short of a portfolio."""
    breach: BreachRisk | None = None
    """With a floor or a limit on drawdown."""
    covariance: list[list[float]] | None = None
    """Of the gross returns of `series`, for partial trades and a benchmark's own weights."""
    inflation_intercept: float | None = None
    """With a limit on drawdown: the log of the expected growth of prices, at predictors of 0."""
    inflation_slopes: list[float] | None = None
    """What each predictor adds to that log."""
    reach: float | None = None
    """Under a limit on turnover: how much further than the nearest a portfolio may be."""
    steps: list[GridStep]
    """The steps asked for."""
