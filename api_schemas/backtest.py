"""A backtest: policies fitted on the past alone, and followed through what came next."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from api_schemas.base import NULL_LEFT_OUT, Answer, Notice, Request, WholeNumber
from api_schemas.ending import JobError, PartStatus
from api_schemas.market import DateText
from api_schemas.money import Fees
from api_schemas.policy import Window
from api_schemas.spec import Horizon, JobSpec, Method, Payoff, Target
from api_schemas.uncertainty import Intervals

Periods = Annotated[int, Field(ge=1, le=1_000_000), WholeNumber]

# Made-up quarterly returns, in percent.
_EXAMPLE_RETURNS = [4, -2, 6, 1, -7, 9, 3, 2, -1, 5, -4, 8, 2, 3, -9, 7, 4, 1, -3, 6, 5, -2, 3, 2]


class BacktestRequest(Request):
    """A spec whose market is a history, and where in that history to start investing."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "spec": {
                        "assets": ["stocks"],
                        "market": {
                            "model": "history",
                            "kind": "percent_returns",
                            "series": {"stocks": [*_EXAMPLE_RETURNS]},
                        },
                        "horizon": {"periods": 4, "periods_per_year": 4},
                        "target": {"lower": 1.0, "upper": 1.1},
                    },
                    "stride": 4,
                }
            ]
        }
    )

    spec: JobSpec
    """What each window solves. `market.start` and `market.end` bound all the history used."""
    first_date: DateText | None = None
    """The first window opens at the first period end on or after this ISO date. By default it
    opens once it has `training_periods` to fit on, or else halfway through the history."""
    first_period: Periods | None = None
    """In place of `first_date`: how many periods of returns come before the first window."""
    stride: Periods | None = None
    """Periods from one window's opening to the next one's. By default the fewest that make at
    most 30 windows."""
    training_periods: Periods | None = None
    """Fit on this many of the latest periods. By default on all that are past."""


class Performance(Answer):
    """Figures of terminal wealth: a model's promise, or what the windows delivered."""

    objective: float
    """The mean payoff."""
    mean: float
    """Mean terminal wealth, in currency."""
    mean_excess: float | None
    """Mean terminal wealth minus benchmark, in currency; null without a benchmark."""
    probability_within: float | None
    """Share that ends in the target range, locked or not; null for `crra`."""
    probability_below: float | None
    """Share that ends below the target, ruin included; null for `crra`."""
    probability_of_loss: float
    """Share that ends, with withdrawals added back, below all that was paid in."""
    worst_case: float
    """Terminal wealth, in currency. Realised: the lowest of any window. Promised: the 1% quantile,
    averaged over windows."""
    turnover: float
    """Mean of the summed absolute changes in risky weights."""
    costs_paid: float
    """Mean transaction costs over the horizon, in currency."""
    certainty_equivalent: float | None
    """For `crra`: the sure terminal wealth of equal utility, in currency."""
    probability_of_ruin: float | None = None
    """Share that runs out of money. Null, like the rest below, if stored without it."""
    probability_of_trailing: float | None = None
    """Share that ends below the benchmark, ruin included; null without a benchmark."""
    lowest_wealth: float | None = None
    """Wealth at its least on the way, in currency; of the worst case, like `worst_case`."""
    drawdown: float | None = None
    """The deepest fall from a peak, as a share of it; of the worst case, like `worst_case`."""
    probability_of_breach: float | None = None
    """Share that breaches `target.floor` or `target.max_drawdown`; null without them."""
    fees_paid: float = 0.0
    """Mean `fees` over the horizon, in currency."""
    unpaid: float | None = None
    """Mean withdrawals that ruin leaves unpaid, in currency."""


class Realisation(Answer):
    """How one window really ended."""

    objective: float
    """The payoff."""
    wealth: float
    """Terminal wealth, in currency."""
    excess: float | None
    """Terminal wealth minus benchmark, in currency; null without a benchmark."""
    within: bool | None
    """Whether it ended in the target range or locked; null for `crra`."""
    below: bool | None
    """Whether it ended below the target or ruined; null for `crra`."""
    loss: bool
    """Whether it ended, with withdrawals added back, below all that was paid in."""
    locked: bool
    """Whether stop-profit happened."""
    turnover: float
    """The summed absolute changes in risky weights."""
    costs_paid: float
    """Transaction costs, in currency."""
    lowest_wealth: float | None = None
    """The least of starting wealth and wealth at each period's end; null if stored without it."""
    drawdown: float | None = None
    """The deepest fall from a peak, cash flows aside, as a share of it; null likewise."""
    breached: bool | None = None
    """Whether it breached `target.floor` or `target.max_drawdown`; null without them."""
    fees_paid: float = 0.0
    """The spec's `fees`, in currency."""
    unpaid: float | None = None
    """Withdrawals that ruin left unpaid, in currency; null if stored without it."""


class WindowScore(Answer):
    """One way of investing in one window."""

    promised: Performance
    """On fresh paths of the model that was fitted when the window opened."""
    realised: Realisation
    """On the returns that followed."""
    uncertainty: Intervals | None = None
    """The promise, allowing for errors in that model. For the policy only, unless turned off."""


class WindowDecision(Answer):
    """What the policy decided at one step of a window."""

    step: int
    """From 0 to N-1."""
    date: str | None
    """When, ISO; null for a history without dates."""
    wealth: float
    """Wealth before the step's cash flow and trade, in currency."""
    weights: dict[str, float]
    """The weights chosen, cash included."""


class WindowRun(Answer):
    """What was fitted, decided and earned in one window."""

    training: Window
    """The history that its model was fitted to."""
    shrinkage: float | None
    """The shrinkage of that model, from 0 to 1; null for independent periods."""
    decisions: list[WindowDecision]
    """The policy's decisions along the real returns."""
    mix_weights: dict[str, float]
    """The constant mix that was best under that model, cash included."""
    policy: WindowScore
    """How the policy fared."""
    cash: WindowScore
    """How all cash fared."""
    constant_mix: WindowScore
    """How the constant mix fared, under the same costs and stop-profit."""
    cppi: WindowScore | None = NULL_LEFT_OUT
    """With a floor or a limit on drawdown: how the best CPPI under that model fared."""

    def by_name(self) -> dict[str, WindowScore]:
        """Give the scores of the policy and of the baselines that are present."""
        return {name: score for name, score in self if isinstance(score, WindowScore)}


class WindowSpan(Answer):
    """Where a window lies in the history."""

    index: int
    """Its position among the windows, from 0."""
    start_period: int
    """How many periods of returns come before it."""
    start_date: str | None
    """The date of its first decision, ISO; null for a history without dates."""
    end_date: str | None
    """The date of its horizon."""


class BacktestWindow(WindowSpan):
    """One row of a backtest's table."""

    status: PartStatus
    """How it ended."""
    run: WindowRun | None
    """What happened in it; null unless it succeeded."""
    warnings: list[Notice]
    """Those of its policy."""
    error: JobError | None
    """Why it failed; null unless it did."""


class Score(Answer):
    """One way of investing, over all windows that succeeded."""

    promised: Performance
    """The mean of the windows' promises."""
    realised: Performance
    """What the windows delivered."""
    objective_standard_error: float | None
    """A rough sampling error of the realised `objective`: its deviation across windows over the
    root of `independent_windows`. Null with fewer than two of those."""
    uncertainty: Intervals | None = None
    """The mean of the windows' `uncertainty`, end by end. For the policy only."""

    @property
    def expected(self) -> Performance | None:
        """`promised`, with each figure that `uncertainty` has replaced by its expected value."""
        if self.uncertainty is None:
            return None
        figures = {name: each.expected for name, each in self.uncertainty if each}
        return Performance.model_validate(dict(self.promised) | figures)


class Scores(Answer):
    """Promised against realised, for the policy and for what could be had without one."""

    policy: Score
    """A policy solved afresh for each window."""
    cash: Score
    """All cash."""
    constant_mix: Score
    """The constant mix that looked best when each window opened."""
    cppi: Score | None = NULL_LEFT_OUT
    """Likewise the best CPPI; null without a floor or a limit on drawdown."""

    def by_name(self) -> dict[str, Score]:
        """Give the scores of the policy and of the baselines that are present."""
        return {name: score for name, score in self if score}


class BacktestSetup(Answer):
    """What was tested, with defaults filled in."""

    assets: list[str]
    """The risky assets."""
    horizon: Horizon
    """The length of each window."""
    initial_wealth: float
    """What each window starts with, in currency."""
    target: Target | None
    """The spec's target."""
    payoff: Payoff
    """The spec's payoff."""
    method: Method
    """How each window was solved."""
    stride: int
    """Periods from one window's opening to the next one's."""
    training_periods: int | None
    """How many periods each model was fitted to; null for all that were past."""
    risk_free_rate: float | str | None = None
    """What cash earns: an annual decimal, or a series. Null if stored without it."""
    inflation: float | str | None = None
    """Likewise, if any. Every amount is then in the money of its window's opening."""
    fees: Fees = Fees()
    """The spec's fees."""
    has_withdrawals: bool | None = None
    """Whether the spec takes money out on the way; null if stored without it."""


class BacktestResult(Answer):
    """A backtest's table and its summary."""

    kind: Literal["backtest"] = "backtest"
    """Tells this result from a sweep's."""
    setup: BacktestSetup
    """What was tested."""
    summary: Scores
    """Promised against realised."""
    scored_windows: int
    """How many windows succeeded, and so count in `summary`."""
    independent_windows: int
    """The most of those that share no period: the real size of the sample."""
    windows: list[BacktestWindow]
    """Every window, oldest first."""
