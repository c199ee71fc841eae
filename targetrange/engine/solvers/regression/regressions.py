"""What the backward pass estimates, and a policy stores. The notation is that of `method`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Annotated, Self

import numpy as np

from api_schemas.coefficients.regression import (
    RegressionFunction,
    RegressionStep,
    Standardisation,
    StepCorrection,
)
from targetrange.arrays import Floats, Integers, Shape
from targetrange.engine.compiled.lanes import LANES
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.interface import step_rules
from targetrange.engine.solvers.monomials import Monomials, monomial_count, monomials

KNOTS = 32
"""How many knots a new correction has. They fill whole vectors, and 48 earned no more."""


def _informative_predictors(problem: Problem) -> list[str]:
    """Return the names of the predictors that ever move the returns."""
    columns = problem.market.informative_predictors(len(problem.needs.returns))
    return [problem.mandate.predictors[column] for column in columns]


@dataclass(frozen=True)
class Basis:
    """The basis psi: products of up to `degree` of z's variables and u, the standardised x.

    Terms are ordered by their power of u, so that at a given z they collapse to a polynomial in u.
    """

    exogenous_count: int
    degree: int
    additive: bool
    """Whether u enters only alone and linearly, as log wealth does if scale does not matter."""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        solver, mandate = problem.spec.solver, problem.mandate
        exogenous = len(_informative_predictors(problem)) + mandate.has_benchmark
        additive = mandate.is_scale_free and solver.method == "two_stage"
        return cls(exogenous, solver.basis_degree, additive)

    @cached_property
    def monomials(self) -> Monomials:
        return monomials(self.exogenous_count, self.degree)

    @cached_property
    def blocks(self) -> list[slice]:
        """The terms of each power of u. The last block is that power alone."""
        degrees = [self.degree, 0] if self.additive else range(self.degree, -1, -1)
        ends = accumulate((monomial_count(self.exogenous_count, d) for d in degrees), initial=0)
        return [slice(start, stop) for start, stop in pairwise(ends)]

    def __len__(self) -> int:
        return int(self.blocks[-1].stop)

    def design(self, exogenous: Floats, u: Floats) -> Floats:
        """Return psi [row, term], from the standardised z [row, variable] and u [row]."""
        products = self.monomials.of(exogenous)
        design = np.empty((len(products), len(self)))
        for power, block in enumerate(self.blocks):
            terms = products[:, : block.stop - block.start]
            design[:, block] = terms * u[:, None] ** power if power else terms
        return design

    def powers(self) -> Integers:
        """Return each variable's power in each term [term, variable], with u last."""
        of_z = [self.monomials.powers[: block.stop - block.start] for block in self.blocks]
        of_u = np.repeat(np.arange(len(of_z)), [len(each) for each in of_z])
        return np.column_stack([np.vstack(of_z), of_u])


@dataclass(frozen=True)
class Correction:
    """The lock-aware CV_j = weight(x) closed form_j + offset_j(x), linear between the knots."""

    knots: Annotated[Floats, Shape("steps", "knots")]
    weight: Annotated[Floats, Shape("steps", "knots")]
    offset: Annotated[Floats, Shape("steps", "knots", "portfolios")]

    def describe(self, step: int, overshoot: float) -> StepCorrection:
        return StepCorrection(
            overshoot=overshoot,
            knots=self.knots[step].tolist(),
            weight=self.weight[step].tolist(),
            offset=self.offset[step].T.tolist(),
        )


@dataclass(frozen=True)
class Regressions:
    """The regressions of all steps. Their variables are those of z, and last x."""

    two_stage: bool
    state_dependent: bool
    degree: int
    additive: bool
    """With `degree`, this fixes the `Basis`."""
    predictors: list[str]
    """Those of the mandate's predictors that are in z."""
    centre: Annotated[Floats, Shape("steps", "variables")]
    scale: Annotated[Floats, Shape("steps", "variables")]
    """A variable enters the basis less its centre, over its scale."""
    mean: Annotated[Floats, Shape("steps", "terms", "portfolios")]
    """The coefficients beta."""
    log_deviation: Annotated[Floats, Shape("steps", "deviation_terms", "portfolios")]
    """The constant of log sigma, and then its slope in each variable."""
    utility: Annotated[Floats, Shape("steps", "portfolios")]
    """In the classical variant, the coefficient of the utility of wealth."""
    correction: Correction | None = None

    @classmethod
    def blank(cls, problem: Problem) -> Self:
        """Return regressions of the problem's shape, for the backward pass to fill in."""
        mandate, solver, basis = problem.mandate, problem.spec.solver, Basis.of(problem)
        steps, count, variables = mandate.steps, len(mandate.portfolios), basis.exogenous_count + 1
        shapes = (steps, KNOTS), (steps, KNOTS), (steps, KNOTS, count)
        is_lock_aware = solver.second_stage == "lock_aware"
        return cls(
            two_stage=solver.method == "two_stage",
            state_dependent=solver.residual_deviation == "state_dependent",
            degree=basis.degree,
            additive=basis.additive,
            predictors=_informative_predictors(problem),
            centre=np.zeros((steps, variables)),
            scale=np.ones((steps, variables)),
            mean=np.zeros((steps, len(basis), count)),
            log_deviation=np.zeros((steps, variables + 1, count)),
            utility=np.zeros((steps, count)),
            correction=Correction(*map(np.zeros, shapes)) if is_lock_aware else None,
        )

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.centre.shape[1] - 1, self.degree, self.additive)

    def in_logs(self, mandate: Mandate) -> bool:
        """Return whether x and W enter the regression as their logs."""
        return self.two_stage and mandate.payoff.is_utility

    def exogenous(self, mandate: Mandate, predictors: Floats, benchmark: Floats) -> Floats:
        """Return z [path, variable], from the mandate's predictors and the benchmark's value."""
        if self.predictors != mandate.predictors:
            predictors = predictors.take([*map(mandate.predictors.index, self.predictors)], axis=1)
        return np.column_stack([predictors, benchmark]) if mandate.has_benchmark else predictors

    def overshoot(self, mandate: Mandate) -> Floats:
        """Return what stage two scores at each step for a W above the upper target.

        The lock-aware variant pays it in full, if stop-profit can still happen at the next step.
        """
        payoff, can_lock = mandate.payoff, np.append(mandate.stages.lock_floor[1:] < np.inf, False)
        return np.where(can_lock & bool(self.correction), payoff.at_upper, payoff.above)

    def check(self, mandate: Mandate) -> None:
        """Raise ValueError unless kernels, which check no index, can read these arrays."""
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

    def describe(self, mandate: Mandate, steps: Sequence[int]) -> RegressionFunction:
        """Return some steps' coefficients as the API publishes them."""
        logs = self.in_logs(mandate)
        own = ["benchmark", "wealth - benchmark"] if mandate.has_benchmark else ["wealth"]
        has_utility = mandate.payoff.is_utility and not self.two_stage
        correction, overshoot = self.correction, self.overshoot(mandate)
        return RegressionFunction(
            regressand="log_amount" if logs else "amount" if self.two_stage else "payoff",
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
