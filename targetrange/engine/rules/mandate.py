"""All that a decision depends on, apart from a solver's coefficients."""

import math
from dataclasses import dataclass, field
from typing import Annotated

from targetrange.arrays import Floats, Shape
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.portfolios import Portfolios
from targetrange.engine.rules.stages import Stages


@dataclass(frozen=True)
class Mandate:
    """The data of a decision problem, apart from its market.

    It is stored with a policy, so that its answers never depend on fitting the market again.
    """

    assets: Annotated[list[str], Shape("assets")]
    """The risky assets, sorted. This is the order of every array's asset axis."""
    predictors: Annotated[list[str], Shape("predictors")]
    benchmark_series: list[str] | None
    """What the benchmark holds beside cash; None for an absolute target."""
    unit: float
    """Starting wealth in currency. Every other amount in the engine is a multiple of it."""
    initial_wealth: float
    initial_holdings: Annotated[Floats, Shape("assets")]
    initial_predictors: Annotated[Floats, Shape("predictors")]
    stages: Stages
    payoff: Payoff
    portfolios: Portfolios
    initial_benchmark: float | None = None
    """Where the benchmark starts, if not with wealth."""
    inflation: float | None = 1.0
    """What prices grow by in a period; None if a state must say how far they have come."""
    rate_series: list[str] = field(default_factory=list)
    """The names of the market's series that stand for cash and for inflation, if any."""
    drag: float = 1.0
    """What the account's fee and the usual inflation leave of a period's growth."""
    initial_peak_ratio: float = 1.0
    """Initial wealth over the highest value that it has had."""

    @property
    def has_sure_cash(self) -> bool:
        return not self.rate_series

    @property
    def benchmark_start(self) -> float:
        """The benchmark's value at step 0, before the flow; 0 without a benchmark."""
        start = self.initial_wealth if self.initial_benchmark is None else self.initial_benchmark
        return start * self.has_benchmark

    @property
    def steps(self) -> int:
        return len(self.stages.flows)

    @property
    def has_benchmark(self) -> bool:
        return self.benchmark_series is not None

    @property
    def has_nominal_barrier(self) -> bool:
        """Whether inflation moves a barrier, since a drawdown is in the money of the day."""
        return self.stages.limits_drawdown and self.inflation != 1

    @property
    def has_costs(self) -> bool:
        return bool(self.stages.cost_rates.any())

    @property
    def holdings_matter(self) -> bool:
        """Whether the weights held are part of the state."""
        return self.has_costs or self.portfolios.max_turnover < math.inf

    @property
    def trades_partly(self) -> bool:
        """Whether stopping short of a portfolio is allowed, and can be the best thing to do."""
        return self.portfolios.continuous and self.holdings_matter

    @property
    def is_scale_free(self) -> bool:
        """Whether the best weights are the same at every level of wealth."""
        return self.payoff.is_utility and not self.stages.flows[1:].any()

    @property
    def payoff_unit(self) -> float:
        """The factor that turns the engine's payoffs into those that a user reads."""
        return self.unit if self.payoff.in_currency else 1.0
