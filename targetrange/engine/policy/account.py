"""A client's state, once it has been checked and put into the engine's units."""

from collections.abc import Sequence
from dataclasses import dataclass

from api_schemas.allocation import State


@dataclass(slots=True)
class Account:
    """One account before its step's flow. Amounts are over `unit`, unless they are in currency."""

    state: State
    step: int
    elapsed: float
    """The periods since the start, before they were rounded to `step`."""
    starting_wealth: float
    """In currency, in the money of step 0. Targets, values and outlooks are multiples of this."""
    unit: float
    """The starting wealth in the money of the state's day, which is that of its other amounts."""
    money: float
    """Wealth in currency."""
    wealth: float
    flow: float
    cash_flow: float
    """The flow in currency."""
    held: list[float] | None
    """The risky weights, or None if they are neither given nor needed."""
    predictors: Sequence[float]
    breached: bool

    # The state variables that only some policies have fill in the rest.
    peak_ratio: float = 1.0
    benchmark: float = 0.0
    benchmark_weights: list[float] | None = None
