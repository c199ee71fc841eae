"""What a solver provides. Storage, evaluation and the routes know nothing else of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Protocol

import numpy as np

from api_schemas.coefficients.grid import GridFunction
from api_schemas.coefficients.regression import RegressionFunction
from targetrange.arrays import Floats, Shape
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.decision import Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.threads import ThreadPool


class ValueFunction(Protocol):
    """A dataclass of plain values and arrays, which `policy.fields` stores as it is."""

    def strategy(self, mandate: Mandate) -> Strategy:
        """Raises ValueError if the arrays do not fit together."""

    def describe(
        self, mandate: Mandate, steps: Sequence[int]
    ) -> RegressionFunction | GridFunction: ...


@dataclass(frozen=True)
class Coverage:
    """The states that a solver saw, as [low, high]. Amounts are after the step's flow."""

    amount: Annotated[Floats, Shape("steps", "ends")]
    """Wealth less any benchmark."""
    benchmark: Annotated[Floats, Shape("steps", "ends")]
    predictors: Annotated[Floats, Shape("predictors", "ends")]


class Solution(NamedTuple):
    """What a backward pass gives, with the price of a breach that it was run at."""

    function: ValueFunction
    coverage: Coverage
    breach_penalty: float = 0.0


class Workload(NamedTuple):
    """What one backward pass is expected to take. `resource_estimate` prices it."""

    operations: dict[str, float]
    operations_per_decision: dict[str, float]
    memory_bytes: float
    stored_bytes: float
    strain: dict[str, float]
    """For each setting, by pointer: how many times the work of its usual value it brings."""


class Solver(NamedTuple):
    """A method of solving: the type of `ValueFunction` it stores, its backward pass, its cost."""

    function_type: type[Any]
    solve: Callable[[Problem, ThreadPool], Solution]
    workload: Callable[[Problem], Workload]
    """Raises `InvalidRequestError` for a problem that this solver cannot take."""


def step_rules(mandate: Mandate, step: int) -> dict[str, Any]:
    """Return the fields of `StepRules`, as the coefficients route gives them for every solver."""
    stages = mandate.stages
    return {
        "step": step,
        "cash_flow": float(stages.flows[step]),
        "lock_floor": finite(stages.lock_floor[step]),
        "safe_floor": finite(stages.safe_floor[step]),
        "safe_ceiling": finite(stages.safe_ceiling[step]),
    }


def finite(limit: float) -> float | None:
    """Return the limit, or None if it is infinite, which JSON cannot say."""
    return float(limit) if np.isfinite(limit) else None
