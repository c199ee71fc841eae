"""The question that a portfolio system asks at each step, and its answer."""

import datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, Field, StringConstraints

from api_schemas.base import (
    NULL_LEFT_OUT,
    Answer,
    LongList,
    Money,
    Notice,
    Request,
    Weight,
    WholeNumber,
)
from api_schemas.errors import FieldError
from api_schemas.outlook import Outlook

OnError = Literal["refuse", "report"]


def _day(value: object) -> object:
    if type(value) is datetime.date:
        return value
    if not isinstance(value, str) or len(value) != 10 or value[4] + value[7] != "--":
        raise ValueError("Give a date as year-month-day, such as 2026-01-31, with no time")
    try:
        return datetime.date.fromisoformat(value)
    except ValueError:
        raise ValueError(f"The calendar has no day {value}. Give year-month-day") from None


_Day = Annotated[datetime.date, BeforeValidator(_day)]
_Name = Annotated[str, StringConstraints(max_length=100)]
"""It must be one of the policy's, so needs no slower check here."""
_Positive = Annotated[float, Field(ge=1e-12, le=1e18)]


class State(Request):
    """Where a portfolio stands at one step, before that step's cash flow and trade."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"step": 0, "wealth": 1.0}]})

    step: Annotated[int, Field(ge=0), WholeNumber] | None = None
    """Periods since the start, from 0 to N-1. Give this, or `start_date` and `date`."""
    start_date: _Day | None = None
    """The day of the account's step 0."""
    date: _Day | None = None
    """Today. The step is the nearest whole number of periods since `start_date`."""
    wealth: Annotated[float, Field(ge=0, le=1e24)] | None = None
    """The portfolio's value, in currency. Give this or `positions`."""
    positions: dict[_Name, Money] | None = None
    """Currency by name, `cash` included, in place of `wealth` and `holdings`."""
    starting_wealth: _Positive | None = None
    """This account's own: its first value plus its flow at step 0. The policy's targets and flows
    are scaled to it."""
    cash_flow: Money | None = None
    """What really comes in (positive) or goes out now, in place of the plan's flow at this step."""
    predictors: dict[_Name, Annotated[float, Field(ge=-1e18, le=1e18)]] | None = None
    """Each predictor's log return over the period just ended, or its level. Optional at step 0."""
    holdings: dict[_Name, Weight] | None = None
    """Today's weights, the rest in cash. Required after step 0 with costs or a turnover limit."""
    benchmark_value: Annotated[float, Field(ge=0, le=1e24)] | None = None
    """The benchmark's value, in currency. Required after step 0 for a relative target."""
    benchmark_holdings: dict[_Name, Weight] | None = None
    """Today's weights of a benchmark that is bought and held."""
    locked: bool = False
    """True once stop-profit has happened; it keeps the policy in cash."""
    breached: bool = False
    """True once the floor or the limit on drawdown has been breached; it does likewise."""
    peak_wealth: Annotated[float, Field(gt=0, le=1e24)] | None = None
    """The highest wealth so far, or the last answer's. Required after step 0 for `max_drawdown`."""
    price_level: Annotated[float, Field(ge=1e-6, le=1e12)] | None = None
    """Today's prices over those of step 0. Required after step 0 if `inflation` is a series."""
    prices: dict[_Name, _Positive] | None = None
    """The price of one unit of every asset of the policy. The answer then has `orders`."""
    lot_sizes: dict[_Name, _Positive] | None = None
    """Units in a lot, by name. The default is 1; 0.001 allows thousandths of a unit."""
    min_trade: Annotated[float, Field(ge=0, le=1e18)] | None = None
    """The smallest order that is worth placing, in currency."""
    outlook: bool = False
    """True to have the answer say how the account will end from here."""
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
    on_error: OnError = "refuse"
    """`refuse` the whole batch for a bad state, or `report` it in `errors` and answer the rest."""


class Orders(Answer):
    """The trades in whole lots, within what the cash allows and the positions hold."""

    units: dict[str, float]
    """Units to buy (positive) or sell, for each risky asset. Place the sales first."""
    weights: dict[str, float]
    """The weights that result, cash included."""
    cost: float
    """What these orders cost, in currency."""
    cash: float
    """The cash that is left after the flow, the orders and their cost."""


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
    cash_flow: float = 0.0
    """The deposit (positive) or withdrawal that the trades allow for: the state's or the plan's."""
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
    orders: Orders | None = NULL_LEFT_OUT
    """Present if the state gave `prices`."""
    outlook: Outlook | None = NULL_LEFT_OUT
    """Present if the state asked for it. It follows `weights`, not the rounded orders."""


class StateError(Answer):
    """Why one state of a batch has no answer."""

    index: int
    """Its place in `states`, from 0."""
    reference: str | None
    """Its reference."""
    errors: list[FieldError]
    """Its faults. Pointers start from the state, as in `/positions/gold`."""


class AllocationBatch(Answer):
    """The answers to a batch of states."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=False)

    allocations: list[Allocation | None]
    """One for each state, in order. With `on_error: report`, a bad state's is null."""
    errors: list[StateError] = Field(default_factory=list)
    """One for each null above. Sent only with `on_error: report`."""
