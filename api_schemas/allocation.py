"""The question that a portfolio system asks at each step, and its answer."""

from typing import Annotated

from pydantic import ConfigDict, Field, StringConstraints

from api_schemas.base import Answer, LongList, Name, Notice, Request, Weight, WholeNumber


class State(Request):
    """Where a portfolio stands at one step, before that step's cash flow and trade."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"step": 0, "wealth": 1.0}]})

    step: Annotated[int, Field(ge=0), WholeNumber]
    """Periods since the start, from 0 to N-1."""
    wealth: Annotated[float, Field(ge=0, le=1e24)]
    """The portfolio's value, in the spec's currency."""
    predictors: dict[Name, Annotated[float, Field(ge=-1e18, le=1e18)]] | None = None
    """Each predictor's log return over the period just ended, or its level. Optional at step 0."""
    holdings: dict[Name, Weight] | None = None
    """Today's weights, the rest in cash. Required after step 0 with costs or a turnover limit."""
    benchmark_value: Annotated[float, Field(ge=0, le=1e24)] | None = None
    """The benchmark's value, in currency. Required after step 0 for a relative target."""
    benchmark_holdings: dict[Name, Weight] | None = None
    """Today's weights of a benchmark that is bought and held."""
    locked: bool = False
    """True once stop-profit has happened; it keeps the policy in cash."""
    breached: bool = False
    """True once the floor or the limit on drawdown has been breached; it does likewise."""
    peak_wealth: Annotated[float, Field(gt=0, le=1e24)] | None = None
    """The highest wealth so far, or the last answer's. Required after step 0 for `max_drawdown`."""
    price_level: Annotated[float, Field(ge=1e-6, le=1e12)] | None = None
    """Today's prices over those of step 0. Required after step 0 if `inflation` is a series."""
    reference: Annotated[str, StringConstraints(max_length=1000)] | None = None
    """Any text of yours, echoed back."""


class StateBatch(Request):
    """Many states of one policy."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"states": [{"step": 0, "wealth": 1.0}, {"step": 0, "wealth": 0.97}]}]
        }
    )

    states: LongList[State]
    """The states, in any order of steps."""


class Allocation(Answer):
    """What to hold for the coming period."""

    policy_id: str
    """The policy that answered."""
    step: int
    """The state's step."""
    reference: str | None
    """The state's reference."""
    weights: dict[str, float]
    """Weights to hold after trading, cash included; they sum to 1."""
    trades: dict[str, float] | None
    """New position minus old for each risky asset, in currency; null if holdings are unknown."""
    cost: float
    """What the trades cost, in currency."""
    value: float
    """The expected payoff from here, net of any limit's penalty: the solver's own estimate or, in
    cash for good, what that cash will score."""
    locked: bool
    """True if stop-profit has happened; send it back with later states."""
    breached: bool = False
    """True if the floor or the limit on drawdown has been breached; send it back likewise."""
    peak_wealth: float | None = None
    """With `max_drawdown`: the peak after this step's flow, to send back with the next state."""
    surplus: float
    """When locked: wealth beyond what securing the upper target needs today, in currency."""
    warnings: list[Notice]
    """Reasons for care, such as a wealth that is out of range or a lock that is not secure."""


class AllocationBatch(Answer):
    """The answers to a batch of states."""

    allocations: list[Allocation]
    """One for each state, in order."""
