"""The stored regressions, and the decisions made from them.

In the state (z, w) holding h, the policy takes the portfolio j with the largest
CV_j(z, w (1 - cost of trading from h to j)).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from api_schemas.coefficients.regression import RegressionFunction, RegressionStep, Standardisation
from targetrange.arrays import Floats, Shape
from targetrange.engine.compiled.jit import Fields, kernel
from targetrange.engine.compiled.lanes import lane_count, load, padded, store
from targetrange.engine.rules.decision import Decision, Situation, Status, best_of
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.period import Numbers, trade
from targetrange.engine.solvers.interface import step_rules
from targetrange.engine.solvers.regression.basis import Basis
from targetrange.engine.solvers.regression.surface import Surface, continuation

_TIE = 1e-11
_BLOCK_NUMBERS = 1 << 16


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

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.centre.shape[1] - 1, self.degree, self.additive)

    def standardised(self, step: int, exogenous: Floats) -> Floats:
        return (exogenous - self.centre[step, :-1]) / self.scale[step, :-1]

    def strategy(self, mandate: Mandate) -> "RegressionStrategy":
        variables = len(self.predictors) + mandate.is_relative + 1
        sizes = (self.centre.shape[1], self.log_deviation.shape[1] - 1)
        if sizes != (variables, variables) or not 1 <= self.degree <= 5:
            raise ValueError("the regressions do not match their variables")
        if self.mean.shape[1] != len(self.basis):
            raise ValueError("the regressions do not match their basis")
        return RegressionStrategy(self, mandate)

    def describe(self, mandate: Mandate, steps: Sequence[int]) -> RegressionFunction:
        logs = self.two_stage and mandate.payoff.is_utility
        regressand: Literal["amount", "log_amount", "payoff"] = (
            "log_amount" if logs else "amount" if self.two_stage else "payoff"
        )
        own = ["benchmark", "wealth - benchmark"] if mandate.is_relative else ["wealth"]
        has_utility = mandate.payoff.is_utility and not self.two_stage
        return RegressionFunction(
            regressand=regressand,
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
        self._shape = (len(fitted.basis.blocks) - 1, mandate.portfolios.columns.shape[1])
        # Paths are taken in blocks whose polynomials stay in the processor's cache.
        self._block = max(16, _BLOCK_NUMBERS // (self._shape[0] * self._shape[1]))

    def decide(self, situation: Situation) -> Decision:
        fitted, mandate, step = self._fitted, self._mandate, self._steps[situation.step]
        paths = len(situation.wealth)
        exogenous = situation.predictors.take(self._columns, axis=1)
        if mandate.is_relative:
            exogenous = np.column_stack([exogenous, situation.benchmark])
        exogenous = fitted.standardised(situation.step, exogenous)
        weights, value = np.zeros(situation.held.shape), np.zeros(paths)
        workspace = np.empty((2, self._shape[1]))
        varies = exogenous.shape[1] > 0
        block = self._block if varies else paths
        for start in range(0, paths, block):
            rows = exogenous[start : start + (block if varies else 1)]
            polynomial = np.empty((1, len(rows), *self._shape))
            deviation = step.collapse(rows, polynomial[0])[None]
            surface = (fitted.two_stage, fitted.state_dependent, step.centre, step.inverse_scale)
            _decide(
                (*surface, polynomial, step.leading, deviation, step.extra),
                tuple(mandate.payoff),
                mandate.rules.cost_rates,
                mandate.portfolios.columns,
                (situation.wealth, situation.held, situation.benchmark, situation.status),
                (start, min(start + block, paths)),
                workspace,
                weights,
                value,
            )
        if fitted.two_stage and mandate.payoff.is_utility:
            value = mandate.payoff.utility(value)
        return Decision(weights, value)


@kernel
def _decide(
    surface_fields: Fields,
    payoff_fields: Fields,
    cost_rates: Floats,
    columns: Floats,
    state: tuple[Floats, Floats, Floats, NDArray[np.int8]],
    span: tuple[int, int],
    workspace: Floats,
    weights: Floats,
    value: Floats,
) -> None:
    surface, payoff = Surface(*surface_fields), Payoff(*payoff_fields)
    wealth, held, benchmark, status = state
    scores, turnovers = workspace[0], workspace[1]
    for path in range(span[0], span[1]):
        if status[path] != Status.ACTIVE.value:
            continue
        for at in range(0, len(scores), lane_count(scores)):
            cost, turnover = trade(cost_rates, columns, at, held, path, load(scores, at))
            amount = wealth[path] * (1.0 - cost) - benchmark[path]
            store(scores, at, continuation(surface, payoff, 0, path - span[0], at, amount, amount))
            store(turnovers, at, turnover)
        best = best_of(scores, turnovers, _TIE, 0.0)
        value[path] = scores[best]
        for asset in range(len(weights)):
            weights[asset, path] = columns[asset, best]
