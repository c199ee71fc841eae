"""The stored regressions, and the decisions made from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np

from api_schemas.coefficients.regression import (
    RegressionFunction,
    RegressionStep,
    Standardisation,
    StepCorrection,
)
from targetrange.arrays import Floats, Shape
from targetrange.engine.compiled.lanes import LANES, aligned, padded
from targetrange.engine.rules.decision import Decision, States
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import Numbers
from targetrange.engine.solvers.interface import step_rules
from targetrange.engine.solvers.regression.basis import Basis
from targetrange.engine.solvers.regression.choice import choose_best

_BLOCK_NUMBERS = 1 << 16


@dataclass(frozen=True)
class Correction:
    """CV_j = weight(x) closed form_j + offset_j(x), both linear in the amount x between knots."""

    knots: Annotated[Floats, Shape("steps", "knots")]
    weight: Annotated[Floats, Shape("steps", "knots")]
    offset: Annotated[Floats, Shape("steps", "knots", "portfolios")]

    @classmethod
    def blank(cls, steps: int, knots: int, portfolios: int) -> "Correction":
        shape = (steps, knots)
        return cls(np.zeros(shape), np.zeros(shape), np.zeros((*shape, portfolios)))

    def describe(self, step: int, overshoot: float) -> StepCorrection:
        return StepCorrection(
            overshoot=overshoot,
            knots=self.knots[step].tolist(),
            weight=self.weight[step].tolist(),
            offset=self.offset[step].T.tolist(),
        )


@dataclass(frozen=True)
class Regressions:
    """The variables are the informative predictors, any benchmark, and last wealth."""

    two_stage: bool
    state_dependent: bool
    degree: int
    additive: bool
    predictors: list[str]
    centre: Annotated[Floats, Shape("steps", "variables")]
    scale: Annotated[Floats, Shape("steps", "variables")]
    mean: Annotated[Floats, Shape("steps", "terms", "portfolios")]
    log_deviation: Annotated[Floats, Shape("steps", "deviation_terms", "portfolios")]
    """The constant, then each variable's slope."""
    utility: Annotated[Floats, Shape("steps", "portfolios")]
    correction: Correction | None = None
    """Of the lock-aware second stage, and of no other."""

    def overshoot(self, mandate: Mandate) -> Floats:
        """[step]: the score above the upper target. After the last step it is too late to lock."""
        paid = np.append(np.isfinite(mandate.stages.lock_floor[1:]), False)
        return np.where(
            paid & (self.correction is not None), mandate.payoff.at_upper, mandate.payoff.above
        )

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.centre.shape[1] - 1, self.degree, self.additive)

    def standardised(self, step: int, exogenous: Floats) -> Floats:
        return (exogenous - self.centre[step, :-1]) / self.scale[step, :-1]

    def strategy(self, mandate: Mandate) -> "RegressionStrategy":
        variables = len(self.predictors) + mandate.has_benchmark + 1
        sizes = (self.centre.shape[1], self.log_deviation.shape[1] - 1)
        if sizes != (variables, variables) or not 1 <= self.degree <= 5:
            raise ValueError("the regressions do not match their variables")
        if self.mean.shape[1] != len(self.basis):
            raise ValueError("the regressions do not match their basis")
        if self.correction:
            if not self.two_stage or mandate.payoff.is_utility:
                raise ValueError("only two-stage regressions of a range payoff have a correction")
            knots = self.correction.knots
            if not knots.size or knots.shape[1] % LANES or (np.diff(knots) < 0).any():
                raise ValueError("the correction's knots are not a rising row of whole vectors")
        return RegressionStrategy(self, mandate)

    def describe(self, mandate: Mandate, steps: Sequence[int]) -> RegressionFunction:
        logs = self.two_stage and mandate.payoff.is_utility
        regressand: Literal["amount", "log_amount", "payoff"] = (
            "log_amount" if logs else "amount" if self.two_stage else "payoff"
        )
        own = ["benchmark", "wealth - benchmark"] if mandate.has_benchmark else ["wealth"]
        has_utility = mandate.payoff.is_utility and not self.two_stage
        correction, overshoot = self.correction, self.overshoot(mandate)
        return RegressionFunction(
            regressand=regressand,
            second_stage="lock_aware" if correction else "gaussian" if self.two_stage else None,
            predictors=self.predictors,
            variables=self.predictors + (["log wealth"] if logs else own),
            terms=self.basis.powers().tolist(),
            steps=[
                RegressionStep(
                    **step_rules(mandate, step),
                    variables=[
                        Standardisation(centre=centre, scale=scale)
                        for centre, scale in zip(self.centre[step], self.scale[step], strict=True)
                    ],
                    mean=self.mean[step].T.tolist(),
                    log_deviation=self.log_deviation[step].T.tolist() if self.two_stage else None,
                    utility=self.utility[step].tolist() if has_utility else None,
                    correction=correction.describe(step, overshoot[step]) if correction else None,
                )
                for step in steps
            ],
        )


class StepSurface:
    """One step's regressions in one float type, ready to be collapsed along any paths."""

    def __init__(self, fitted: Regressions, step: int, dtype: type[Any], unit: float = 1.0) -> None:
        """Classical values are divided by `unit`, which changes no decision."""
        self._basis = fitted.basis
        self._varying = fitted.state_dependent
        self._mean: Numbers = padded(fitted.mean[step] / unit).astype(dtype)
        self._log_deviation: Numbers = padded(fitted.log_deviation[step]).astype(dtype)
        self.centre = fitted.centre[step, -1:].astype(dtype)
        self.inverse_scale = (1 / fitted.scale[step, -1:]).astype(dtype)
        self.leading = self._mean[-1:]
        utility = padded(fitted.utility[step : step + 1] / unit).astype(dtype)
        self.extra = self._log_deviation[-1:] if fitted.two_stage else utility
        self._constant_deviation: Numbers = np.exp(self._log_deviation[:1])
        correction = fitted.correction or Correction.blank(step + 1, 0, fitted.mean.shape[2])
        self.knots = correction.knots[step : step + 1].astype(dtype)
        self.weight = correction.weight[step : step + 1].astype(dtype)
        self.offset = padded(correction.offset[step : step + 1]).astype(dtype)

    def collapse(self, exogenous: Floats, polynomial: Numbers) -> Numbers:
        """Fill polynomial[path, power, portfolio] at standardised z, and return the deviation."""
        products = self._basis.monomials.of(exogenous).astype(self._mean.dtype, copy=False)
        for power, block in enumerate(self._basis.blocks[:-1]):
            terms = products[:, : block.stop - block.start]
            np.matmul(terms, self._mean[block], out=polynomial[:, power])
        if not self._varying:
            return self._constant_deviation
        return np.asarray(products[:, : len(self._log_deviation) - 1] @ self._log_deviation[:-1])


class RegressionStrategy:
    def __init__(self, fitted: Regressions, mandate: Mandate) -> None:
        self._fitted = fitted
        self._mandate = mandate
        self._columns = np.array([mandate.predictors.index(p) for p in fitted.predictors], np.intp)
        self._steps = [StepSurface(fitted, step, np.float64) for step in range(mandate.steps)]
        self._overshoot = fitted.overshoot(mandate)[:, None]
        self._shape = (len(fitted.basis.blocks) - 1, mandate.portfolios.columns.shape[1])
        # Paths are taken in blocks whose polynomials stay in the processor's cache.
        self._block = max(16, _BLOCK_NUMBERS // (self._shape[0] * self._shape[1]))

    def decide(self, states: States) -> Decision:
        fitted, mandate, step = self._fitted, self._mandate, self._steps[states.step]
        paths = len(states.wealth)
        exogenous = states.predictors.take(self._columns, axis=1)
        if mandate.has_benchmark:
            exogenous = np.column_stack([exogenous, states.benchmark])
        exogenous = fitted.standardised(states.step, exogenous)
        weights, value = np.zeros(states.held.shape), np.zeros(paths)
        workspace = aligned((4, self._shape[1]), np.float64)
        varies = exogenous.shape[1] > 0
        block = self._block if varies else paths
        second_stage = (self._overshoot[states.step], step.knots, step.weight, step.offset)
        for start in range(0, paths, block):
            rows = exogenous[start : start + (block if varies else 1)]
            polynomial = np.empty((1, len(rows), *self._shape))
            deviation = step.collapse(rows, polynomial[0])[None]
            surface = (fitted.two_stage, fitted.state_dependent, step.centre, step.inverse_scale)
            choose_best(
                (*surface, polynomial, step.leading, deviation, step.extra, *second_stage),
                tuple(mandate.payoff),
                mandate.stages.cost_rates,
                mandate.portfolios.columns,
                (states.wealth, states.held, states.benchmark, states.status),
                (start, min(start + block, paths)),
                workspace,
                weights,
                value,
            )
        if fitted.two_stage and mandate.payoff.is_utility:
            value = mandate.payoff.utility(value)
        if fitted.correction:
            value = value.clip(mandate.payoff.least, mandate.payoff.at_upper)
        return Decision(weights, value)
