"""A job spec, checked and turned into numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from api_schemas.base import CASH, Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.names import cash_weight, require_distinct, risky_weights
from api_schemas.spec import JobSpec
from targetrange.arrays import Floats
from targetrange.engine.markets import build_market
from targetrange.engine.markets.autoregression import Autoregression
from targetrange.engine.markets.description import check_market
from targetrange.engine.markets.sources import PathSource
from targetrange.engine.problem.amounts import (
    cost_rates,
    in_units,
    net_returns_of,
    payoff_of,
    stages_of,
    with_safe_band,
)
from targetrange.engine.problem.choices import (
    CONTINUOUS_INSTEAD,
    admissible_portfolios,
    leaves_method_open,
    leaves_weights_open,
    with_method_chosen,
    with_solver,
)
from targetrange.engine.problem.constraints import Conditions, MeshEmptyError, MeshTooLargeError
from targetrange.engine.problem.contradictions import check_combinations
from targetrange.engine.problem.menu.inputs import MenuInputs, replica_of, return_moments
from targetrange.engine.problem.notices import spec_notices
from targetrange.engine.rules.benchmark import Benchmark
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.net_returns import NetReturns
from targetrange.engine.rules.portfolios import Portfolios
from targetrange.engine.threads import serial_algebra
from targetrange.histories.joining.needs import Needs

_LONGEST_YEARS = 150


@dataclass(frozen=True)
class Problem:
    """A mandate and the market that it is to be solved in."""

    spec: JobSpec
    """With defaults filled in."""
    mandate: Mandate
    market: Autoregression
    needs: Needs
    benchmark: Benchmark | None
    net_returns: NetReturns
    notices: list[Notice]
    """Warnings that are known before solving."""
    breach_penalty: float = 0.0
    """The price of a breach, at which a limit on its chance is met."""
    other_source: PathSource | None = None
    """Where paths come from, if not from `market`. It has the same variables."""

    @property
    def source(self) -> PathSource:
        """The source of the paths along which strategies are chosen and measured."""
        return self.other_source or self.market

    def along(self, source: PathSource) -> "Problem":
        """Return the same problem, with its paths taken from another source."""
        return replace(self, other_source=source)

    def by_name(self, weights: Floats) -> dict[str, float]:
        """Return risky weights [asset] by name in the spec's order, with the weight of cash."""
        shares = dict(zip(self.mandate.assets, weights.tolist(), strict=True))
        named = {name: shares[name] for name in self.spec.assets}
        return named | {CASH: cash_weight(shares.values())}

    @property
    def limit_on_breach(self) -> float | None:
        return self.spec.target.limit_on_breach if self.spec.target else None

    @property
    def limit_below(self) -> float | None:
        return self.spec.target.max_probability_below if self.spec.target else None


def build_problem(spec: JobSpec) -> Problem:
    """Return the spec's problem, or raise `InvalidRequestError` for any fault known by now."""
    try:
        with serial_algebra():
            return _build(with_method_chosen(spec))
    except MeshTooLargeError:
        if not leaves_weights_open(spec):
            raise
        return with_continuous_weights(spec)
    except MeshEmptyError:
        if not (leaves_weights_open(spec) and leaves_method_open(spec)):
            raise
        return build_problem(with_solver(spec, method="auto"))


def with_continuous_weights(spec: JobSpec) -> Problem:
    """Build the problem with continuous weights in place of the default mesh, and say so."""
    problem = build_problem(with_solver(spec, mesh="continuous"))
    return replace(problem, notices=[CONTINUOUS_INSTEAD, *problem.notices])


def as_admitted(
    spec: JobSpec, problem: Problem, notices: Sequence[Notice] = ()
) -> tuple[JobSpec, list[Notice]]:
    """Return the spec and the warnings to hand on, with the choices made in building `problem`."""
    if leaves_method_open(spec) and problem.spec.solver.method != spec.solver.method:
        return with_solver(spec, method="auto"), [*notices]
    if CONTINUOUS_INSTEAD not in problem.notices:
        return spec, [*notices]
    return with_solver(spec, mesh="continuous"), [*notices, CONTINUOUS_INSTEAD]


def _build(spec: JobSpec) -> Problem:
    require_distinct(spec.assets, "assets")
    _check_horizon(spec)
    check_combinations(spec)
    assets, steps, needs = sorted(spec.assets), spec.horizon.periods, Needs.of(spec)
    market = build_market(spec.market, needs)
    market_notices = check_market(market, needs, steps)
    spec, conditions = _with_payoff_above(spec), Conditions(spec.constraints, assets)
    unit = spec.initial_wealth + spec.flows[0]
    payoff, benchmark = payoff_of(spec, unit), benchmark_of(spec, needs)
    net_returns, wealth = net_returns_of(spec, needs), in_units(spec.initial_wealth, unit)
    long_only = conditions.limits.long_only
    held = risky_weights(spec.initial_holdings, assets, "initial_holdings", long_only=long_only)
    given = spec.benchmark and spec.benchmark.initial_value
    benchmark_start = in_units(given, unit) if given else None

    def inputs() -> MenuInputs:
        funding = 1 if benchmark_start is None else max(1 + benchmark_start - wealth, 0.0)
        never_locks = spec.stop_profit is False or benchmark or not spec.has_sure_cash
        return MenuInputs(
            *return_moments(market, net_returns, benchmark, funding, steps),
            cost_rates(spec),
            spec.constraints.max_turnover or math.inf,
            steps,
            np.array(held) * wealth,
            limits_first_trade=bool(spec.initial_holdings),
            seeks_risk=not payoff.is_utility,
            has_barrier=bool(spec.target and spec.target.limit_on_breach is not None),
            steers_down=bool(payoff.upper < math.inf and never_locks and not payoff.capped),
            replica=replica_of(benchmark, net_returns),
        )

    covariance = market.noise.covariance[: len(assets), : len(assets)]
    portfolios = admissible_portfolios(spec, conditions, covariance, inputs)
    spec = spec.model_copy(update={"stop_profit": _stops_at_profit(spec, portfolios)})
    cash_growth, drag = usual_growth(market, net_returns, steps)
    mandate = Mandate(
        assets=assets,
        predictors=market.predictors,
        benchmark_series=sorted(needs.benchmark_series) if benchmark else None,
        unit=unit,
        initial_wealth=wealth,
        initial_holdings=np.array(held),
        initial_predictors=market.initial_state[market.predictor_columns],
        stages=stages_of(spec, unit, payoff, cash_growth),
        payoff=payoff,
        portfolios=portfolios,
        initial_benchmark=benchmark_start,
        inflation=net_returns.inflation if net_returns.inflation_column is None else None,
        rate_series=[*needs.rates.values()],
        drag=drag,
        initial_peak_ratio=in_units(spec.initial_wealth, spec.initial_peak)
        if spec.initial_peak
        else 1.0,
    )
    if _cash_can_be_safe(mandate, benchmark):
        benchmark_growth = cash_growth / net_returns.account_fee if benchmark else 0.0
        stages = with_safe_band(mandate.stages, payoff, mandate.benchmark_start, benchmark_growth)
        mandate = replace(mandate, stages=stages)
    notices = [*market.provenance.notices, *market_notices, *spec_notices(spec, mandate)]
    return Problem(spec, mandate, market, needs, benchmark, net_returns, notices)


def _with_payoff_above(spec: JobSpec) -> JobSpec:
    if spec.payoff.above or spec.target is None or spec.has_sure_cash:
        return spec
    return spec.model_copy(update={"payoff": spec.payoff.model_copy(update={"above": "capped"})})


def usual_growth(
    market: Autoregression, net_returns: NetReturns, steps: int
) -> tuple[float, float]:
    """Return cash's net gross return, and the share of any growth that fee and inflation leave.

    Both are for one period, in the market's mean state over so many steps.
    """
    usual = market.mean_path(steps)[1:].mean(axis=0)
    cash = np.mean(net_returns.own(np.exp(net_returns.logs(usual))).cash)
    prices = 0.0 if net_returns.inflation_column is None else usual[net_returns.inflation_column]
    return float(cash), net_returns.account_fee / net_returns.inflation / math.exp(prices)


def _cash_can_be_safe(mandate: Mandate, benchmark: Benchmark | None) -> bool:
    """Whether cash can be sure of the best payoff, and everything may be sold to get there."""
    payoff, portfolios, stages = mandate.payoff, mandate.portfolios, mandate.stages
    is_sure = mandate.has_sure_cash and not (benchmark and benchmark.weights.any())
    keeps_its_peak = not stages.limits_drawdown or stages.cash_growth >= 1
    may_sell = portfolios.allow_all_cash and portfolios.max_turnover == math.inf
    return not payoff.is_utility and payoff.slope == 0 and is_sure and keeps_its_peak and may_sell


def _check_horizon(spec: JobSpec) -> None:
    years = spec.horizon.periods / spec.horizon.periods_per_year
    if years > _LONGEST_YEARS:
        detail = f"This is {years:,.0f} years; the most is {_LONGEST_YEARS}. Use fewer periods."
        raise InvalidRequestError.at("horizon", "periods", detail=detail)
    for field in ("risk_free_rate", "inflation"):
        rate = getattr(spec, field)
        if isinstance(rate, float | int) and abs(years * math.log1p(rate)) > 20:
            detail = f"This rate is too large to compound over {years:g} years. Give a decimal."
            raise InvalidRequestError.at(field, detail=detail)


def _stops_at_profit(spec: JobSpec, portfolios: Portfolios) -> bool:
    if spec.stop_profit is not None:
        return spec.stop_profit
    has_upper = spec.target is not None and spec.target.upper is not None
    applies = has_upper and spec.has_sure_cash and not spec.benchmark
    if applies and not portfolios.allow_all_cash:
        detail = (
            "Stop-profit moves everything to cash, which the constraints forbid. "
            "Say true to let it override them, or false to go without it."
        )
        raise InvalidRequestError.at("stop_profit", detail=detail)
    return applies


def benchmark_of(spec: JobSpec, needs: Needs) -> Benchmark | None:
    """Return the spec's benchmark, with weights on the series of `needs`; None without one."""
    if spec.benchmark is None:
        return None
    weights = np.array(risky_weights(spec.benchmark.weights, needs.returns, "benchmark", "weights"))
    is_mix = weights.any() and weights.max() < 1
    if is_mix and spec.benchmark.rebalanced is None:
        detail = "Say true for a mix that returns to its weights each step, false for buy and hold."
        raise InvalidRequestError.at("benchmark", "rebalanced", detail=detail)
    return Benchmark(weights, rebalanced=bool(spec.benchmark.rebalanced) or not is_mix)
