"""The job spec. Checks that span several fields are the engine's (`engine.problem`)."""

from typing import Annotated, Literal

from pydantic import AfterValidator, ConfigDict, Discriminator, Field, Tag

from api_schemas.base import LongList, Money, Name, Request, Weight, WholeNumber, not_percent
from api_schemas.labels import Labels
from api_schemas.market import MarketSpec
from api_schemas.money import CashFlows, Fees, RateOrSeries, flows_by_step

Method = Literal["two_stage", "classical", "wealth_grid", "auto"]


def _none_or_many(worlds: int) -> int:
    if 0 < worlds < 10:
        raise ValueError("So few give no range. Give 10 or more, or 0 for none")
    return worlds


Worlds = Annotated[int, Field(ge=0, le=2000), WholeNumber, AfterValidator(_none_or_many)]
CostRate = Annotated[
    float, Field(ge=0), not_percent("Costs are decimals below 0.5", lambda x: x < 0.5)
]
Turnover = Annotated[float, Field(ge=0.001), not_percent("Turnover is a decimal", lambda x: x < 5)]
Drawdown = Annotated[
    float, Field(gt=0), not_percent("A drawdown is a decimal below 1", lambda x: x < 1)
]
Limit = Annotated[float, Field(ge=-5, le=5)]


class Horizon(Request):
    """How many decisions there are, and how far apart."""

    periods: Annotated[int, Field(ge=1, le=1_000_000), WholeNumber]
    """Number of periods N. Decisions are taken at steps 0 to N-1."""
    periods_per_year: Annotated[int, Field(ge=1, le=366), WholeNumber] = 12
    """12 for monthly steps, 4 for quarterly, 1 for yearly."""


class Target(Request):
    """The range in which terminal wealth (minus the benchmark, if there is one) should land."""

    lower: Money
    """Lower edge, in currency."""
    upper: Money | None = None
    """Upper edge, in currency; null for none."""
    max_probability_below: Annotated[float, Field(ge=0, le=1)] | None = None
    """Highest acceptable chance of ending below `lower`, as a decimal."""
    floor: Annotated[Money, Field(gt=0)] | None = None
    """Wealth below this at the end of any period is a breach, and holds cash for good."""
    max_drawdown: Drawdown | None = None
    """So is a fall of more than this share from the peak, in the money of the day."""
    max_probability_of_breach: Annotated[float, Field(ge=0, le=1)] | None = None
    """Highest acceptable chance of a breach; 0.005 by default. 0: no resampled row may breach."""

    @property
    def limit_on_breach(self) -> float | None:
        """None if nothing can be breached."""
        if self.floor is None and self.max_drawdown is None:
            return None
        return 0.005 if self.max_probability_of_breach is None else self.max_probability_of_breach


class Payoff(Request):
    """The function of terminal wealth x whose expectation is maximised."""

    type: Literal["skewed", "flat", "crra"] = "skewed"
    """`skewed`: x - lower inside the range. `flat`: 1 inside it. `crra`: power utility."""
    risk_aversion: Annotated[float, Field(ge=0, le=100)] | None = None
    """For `crra`: relative risk aversion, 1 for log utility."""
    shortfall_penalty: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """Payoff lost per unit of currency below `lower` (for `flat`, per starting wealth)."""
    unpaid_penalty: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """Likewise, per unit of the withdrawals that ruin leaves unpaid."""
    above: Literal["zero", "capped"] | None = None
    """What ending above `upper` scores: nothing, or as much as `upper` does.

    By default `zero`, but `capped` with a series for cash or inflation.
    """


class Benchmark(Request):
    """A portfolio to beat. It takes the same flows, and pays no costs or fees."""

    weights: Annotated[dict[Name, Weight], Field(min_length=1)]
    """Weights of cash and of any return series of the market; what is left over is cash."""
    rebalanced: bool | None = None
    """True: back to `weights` each step. False: bought and held. Required for a mix."""
    initial_value: Annotated[Money, Field(gt=0)] | None = None
    """Where it starts, in currency; by default at `initial_wealth`."""


class TransactionCosts(Request):
    """What trading costs."""

    proportional: Annotated[
        Annotated[CostRate, Tag("number")] | Annotated[dict[Name, CostRate], Tag("by name")],
        Discriminator(lambda value: "by name" if isinstance(value, dict) else "number"),
    ] = 0.0
    """Share of the amount traded (0.001 is 0.1%): one number, or one for each asset."""


class Group(Request):
    """Limits on the total weight of several assets."""

    assets: Annotated[LongList[Name], Field(min_length=1)]
    """The members; `cash` may be one."""
    min: Limit | None = None
    """Least total weight, as a decimal."""
    max: Limit | None = None
    """Greatest total weight, as a decimal."""


class Constraints(Request):
    """Which portfolios may be held. By default: long only, no borrowing."""

    bounds: dict[Name, Annotated[list[Limit], Field(min_length=2, max_length=2)]] = {}
    """[min, max] weight by name, cash included; otherwise [0, 1]. A negative min allows shorts."""
    groups: LongList[Group] = []
    """Limits on sums of weights."""
    portfolios: Annotated[LongList[dict[Name, Weight]], Field(min_length=1)] | None = None
    """A menu of model portfolios that replaces the mesh; what is left over in each is cash."""
    max_turnover: Turnover | None = None
    """Most that the sum of |new weight - old| over risky assets may be in one step."""


class Solver(Request):
    """How the problem is solved and measured."""

    method: Method = "two_stage"
    """Least squares Monte Carlo, a wealth grid, or `auto`: the best there is for the problem."""
    paths: Annotated[int, Field(ge=100, le=10**9), WholeNumber] = 10_000
    """Simulated paths to train on, and to choose the best constant mix on."""
    mesh: Annotated[
        Annotated[float, Field(ge=0.001, le=1), Tag("number")]
        | Annotated[Literal["continuous"], Tag("word")],
        Discriminator(lambda value: "word" if isinstance(value, str) else "number"),
    ] = 0.2
    """Step between candidate weights, as a decimal that divides 1; or `continuous` for any."""
    basis_degree: Annotated[int, Field(ge=1, le=5), WholeNumber] = 2
    """Total degree of the regression's polynomial (`two_stage` and `classical`)."""
    residual_deviation: Literal["constant", "state_dependent"] = "constant"
    """For `two_stage`: one deviation per portfolio, or its log linear in the state."""
    second_stage: Literal["gaussian", "lock_aware"] = "gaussian"
    """For `two_stage`: the paper's formula, or one that knows stop-profit pays an overshoot."""
    evaluation_paths: Annotated[int, Field(ge=100, le=10**9), WholeNumber] = 20_000
    """Fresh paths on which the policy is measured."""
    uncertainty_worlds: Worlds | None = Field(default=None, exclude_if=lambda count: count is None)
    """Plausible markets to measure it in; 0 for none. 100 with a history or years of evidence."""
    seed: Annotated[int, Field(ge=0, lt=2**63), WholeNumber] = 0
    """The same spec and seed give the same policy, on one kind of processor."""


class JobSpec(Request):
    """A multiperiod portfolio problem. Rates and weights are decimals; money is in one currency."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "assets": ["bonds", "stocks"],
                    "market": {
                        "model": "lognormal",
                        "expected_returns": {"bonds": 0.04, "stocks": 0.09},
                        "volatilities": {"bonds": 0.04, "stocks": 0.15},
                    },
                    "horizon": {"periods": 12},
                    "target": {"lower": 1.0, "upper": 1.1},
                    "transaction_costs": {"proportional": 0.001},
                }
            ]
        }
    )

    assets: Annotated[LongList[Name], Field(min_length=1)]
    """The risky assets. Cash is always there, named `cash`."""
    market: MarketSpec
    """How returns are drawn."""
    risk_free_rate: RateOrSeries = 0.02
    """What cash earns: an annual, effective decimal, or the name of a series of returns."""
    inflation: RateOrSeries | None = None
    """Likewise. The target, the flows and the evaluation are then in the money of step 0."""
    horizon: Horizon
    """The number and length of periods."""
    initial_wealth: Annotated[float, Field(ge=0, le=1e18)] = 1.0
    """Wealth at step 0, before that step's cash flow, in currency."""
    initial_holdings: dict[Name, Weight] = {}
    """Weights held at step 0; what is left over is cash."""
    initial_peak: Annotated[float, Field(gt=0, le=1e18)] | None = Field(
        default=None, exclude_if=lambda peak: peak is None
    )
    """For `max_drawdown`: the highest wealth so far, in currency; by default `initial_wealth`."""
    target: Target | None = None
    """Required for the `skewed` and `flat` payoffs."""
    payoff: Payoff = Payoff()
    """What is maximised."""
    benchmark: Benchmark | None = None
    """Makes the target relative: it then bounds wealth minus this portfolio."""
    stop_profit: bool | None = None
    """Move to cash for good once that secures `upper`. By default on wherever it applies."""
    transaction_costs: TransactionCosts = TransactionCosts()
    """What trading costs."""
    fees: Fees = Fees()
    """What holding costs."""
    cash_flows: CashFlows | None = None
    """One amount for each step 0 to N-1, or schedules that add up; positive is paid in."""
    constraints: Constraints = Constraints()
    """Which portfolios may be held."""
    solver: Solver = Solver()
    """How the problem is solved and measured."""
    labels: Labels = Field(default={}, exclude_if=lambda labels: not labels)
    """Up to 32 texts of your own, by key, for the job and its policies. Lists filter by them."""

    @property
    def flows(self) -> list[float]:
        """The cash flow of each step."""
        return flows_by_step(self.cash_flows, self.horizon.periods, self.horizon.periods_per_year)

    @property
    def has_sure_cash(self) -> bool:
        """Whether it is known what cash will be worth."""
        return not isinstance(self.risk_free_rate, str) and not isinstance(self.inflation, str)
