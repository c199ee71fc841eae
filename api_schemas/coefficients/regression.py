"""The coefficients of `two_stage` and `classical`."""

from typing import Literal

from api_schemas.base import Answer
from api_schemas.coefficients.step import StepRules


class Standardisation(Answer):
    """A variable enters as (value - centre) / scale."""

    centre: float
    """In the variable's own unit."""
    scale: float
    """In the variable's own unit."""


class StepCorrection(Answer):
    """The lock-aware value is weight times the closed form plus offset, read between the knots."""

    overshoot: float
    """What the closed form scores above the upper target: 0 where stop-profit cannot pay it."""
    knots: list[float]
    """Rising amounts of wealth after the trade, less any benchmark, over starting wealth."""
    weight: list[float]
    """[knot]: multiplies the closed form."""
    offset: list[list[float]]
    """[portfolio][knot]: is added to that."""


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
    correction: StepCorrection | None = None
    """The `lock_aware` second stage only."""


class RegressionFunction(Answer):
    """The value function of `two_stage` and `classical`."""

    form: Literal["regression"] = "regression"
    """Tells the two forms apart."""
    regressand: Literal["amount", "log_amount", "payoff"]
    """What was regressed: terminal wealth less any benchmark, its log, or the payoff itself."""
    second_stage: Literal["gaussian", "lock_aware"] | None = None
    """Which formula turns the regressions of `two_stage` into values; null for `classical`."""
    predictors: list[str]
    """The predictors that carry information about returns."""
    variables: list[str]
    """Labels, in order: `predictors`, the benchmark if any, and last wealth after the trade."""
    terms: list[list[int]]
    """[term][variable]: the powers whose product is each term of the basis."""
    steps: list[RegressionStep]
    """The steps asked for."""
