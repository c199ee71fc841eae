"""A stress test: a stored policy, unchanged, in another market or on real history."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from api_schemas.base import Answer, Request, WholeNumber
from api_schemas.evaluation import Baselines, Evaluation
from api_schemas.labels import Labels
from api_schemas.market import MarketSpec
from api_schemas.money import Fees, RateOrSeries
from api_schemas.policy import FittedMarket, PolicyOutline
from api_schemas.spec import TransactionCosts

Sampling = Literal["rows", "blocks", "windows"]


class EvaluationRequest(Request):
    """What differs from the policy's own spec. The policy is not told of any of it."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"fees": {"annual": 0.01}}]})

    market: MarketSpec | None = None
    """Where to run it. It must have the policy's assets, benchmark, rates and predictors."""
    sampling: Sampling = "rows"
    """For a history: its fitted model, runs of consecutive rows, or every real stretch."""
    block_length: Annotated[int, Field(ge=1, le=10**6), WholeNumber] | None = None
    """For `blocks`: the rows in a run. By default a year's, and at least 3."""
    paths: Annotated[int, Field(ge=100, le=10**9), WholeNumber] | None = None
    """How many to simulate; by default the policy's `evaluation_paths`. Not for `windows`."""
    seed: Annotated[int, Field(ge=0, lt=2**63), WholeNumber] | None = None
    """By default the policy's own. Not for `windows`."""
    transaction_costs: TransactionCosts | None = None
    """What trading really costs."""
    fees: Fees | None = None
    """What holding really costs."""
    risk_free_rate: RateOrSeries | None = None
    """What cash really earns: an annual decimal, or the name of a series of the market."""
    labels: Labels | None = None
    """Texts of your own for the job, by key; by default the policy's."""


class RealWindow(Answer):
    """How the policy fared over one real stretch of history. Amounts are in currency."""

    start_period: int
    """How many of the history's periods came before it."""
    first_date: str | None
    """The end of its first period, ISO; null without dates."""
    last_date: str | None
    """The end of its last."""
    objective: float
    """The payoff."""
    wealth: float
    """Terminal wealth."""
    excess: float | None
    """That less the benchmark, for a relative target."""
    lowest_wealth: float
    """The least of starting wealth and wealth at each period's end."""
    drawdown: float
    """The deepest fall from a peak, as a share of it."""
    unpaid: float
    """Withdrawals that ruin left unpaid."""


class EvaluationResult(Answer):
    """The figures of a stress test."""

    kind: Literal["evaluation"] = "evaluation"
    """Tells the kinds of result apart."""
    policy_id: str
    """The policy that was tested."""
    policy: PolicyOutline
    """What it aims at."""
    in_todays_money: bool
    """Whether amounts are in the money of step 0, as they are if the policy has `inflation`."""
    promised: Evaluation
    """How it fared in its own model."""
    sampling: Sampling
    """How paths were made."""
    block_length: int | None
    """The rows in a run, for `blocks`."""
    market: FittedMarket
    """The market of this test, in annual terms."""
    transaction_costs: TransactionCosts | None
    """The request's; null where the policy's own applied."""
    fees: Fees | None
    """Likewise."""
    risk_free_rate: float | str | None
    """Likewise."""
    evaluation: Evaluation
    """How the policy fared here. A lock counts only if cash did then reach the upper target."""
    baselines: Baselines
    """How the policy's own baselines, unchanged too, fared on the same paths."""
    independent_windows: int | None
    """For `windows`: the most that share no period. Standard errors rest on this many."""
    worst_windows: list[RealWindow] | None
    """For `windows`: the ten that ended lowest, the worst first. They may overlap."""
