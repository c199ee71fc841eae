"""The parts of a spec that add to wealth or take from it, apart from returns."""

from typing import Annotated

from pydantic import Discriminator, Field, Tag

from api_schemas.base import LongList, Money, Name, Request, WholeNumber, not_percent

Rate = Annotated[float, not_percent("Rates are decimals", lambda x: -0.5 < x < 1)]
RateOrSeries = Annotated[
    Annotated[Rate, Tag("number")] | Annotated[Name, Tag("series")],
    Discriminator(lambda value: "series" if isinstance(value, str) else "number"),
]
FeeRate = Annotated[
    float, Field(ge=0), not_percent("Fees are decimals below 0.1", lambda x: x < 0.1)
]
Step = Annotated[int, Field(ge=0, le=10**9), WholeNumber]


class Fees(Request):
    """Annual rates, as decimals. Each period takes its share after its growth."""

    annual: FeeRate = 0.0
    """On all wealth, cash included."""
    assets: dict[Name, FeeRate] = {}
    """On single assets, on top of `annual`."""


class Schedule(Request):
    """A regular cash flow."""

    amount: Money
    """At `first_step`, in currency; positive is paid in."""
    first_step: Step = 0
    """The step of the first flow."""
    last_step: Step | None = None
    """No flow comes after this step; by default N-1."""
    every: Annotated[Step, Field(ge=1)] = 1
    """Steps from one flow to the next."""
    growth: Rate = 0.0
    """Annual growth of the amount from `first_step` on, beyond any `inflation`."""


def _kind_of_flows(flows: object) -> str:
    first = flows[0] if isinstance(flows, list) and flows else None
    return "schedules" if isinstance(first, dict | Schedule) else "amounts"


CashFlows = Annotated[
    Annotated[LongList[Money], Tag("amounts")]
    | Annotated[LongList[Schedule], Field(max_length=1000), Tag("schedules")],
    Discriminator(_kind_of_flows),
]


def flows_by_step(flows: CashFlows | None, periods: int, periods_per_year: int) -> list[float]:
    """Return the net cash flow of each step from 0 to N-1, in currency. Positive is paid in."""
    if amounts := [flow for flow in flows or [] if not isinstance(flow, Schedule)]:
        return amounts
    totals = [0.0] * periods
    for each in flows or []:
        assert isinstance(each, Schedule)
        steps = range(periods)[
            each.first_step : None if each.last_step is None else each.last_step + 1
        ]
        for step in steps[:: each.every]:
            years = (step - each.first_step) / periods_per_year
            totals[step] += each.amount * (1 + each.growth) ** years
    return totals
