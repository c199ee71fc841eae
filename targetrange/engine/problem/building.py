"""A job spec, checked and turned into numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.names import require_distinct, require_known, risky_weights
from api_schemas.spec import JobSpec
from targetrange.arrays import Floats
from targetrange.engine.markets import build_market
from targetrange.engine.markets.description import check_market
from targetrange.engine.markets.model import Market
from targetrange.engine.problem.choices import (
    CONTINUOUS_INSTEAD,
    admissible_portfolios,
    leaves_weights_open,
    with_method_chosen,
    with_solver,
)
from targetrange.engine.problem.constraints import Conditions, MeshTooLargeError
from targetrange.engine.problem.contradictions import check_combinations
from targetrange.engine.problem.menu.prospects import Prospects, return_moments
from targetrange.engine.problem.notices import spec_notices
from targetrange.engine.rules.benchmark import Benchmark, after_flow
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE, RANGE_SHAPES, Payoff
from targetrange.engine.rules.period import Rules, cash_equivalent, cash_needed, never
from targetrange.engine.rules.portfolios import Portfolios
from targetrange.engine.threads import serial_algebra
from targetrange.histories.joining.needs import Needs

_LONGEST_YEARS = 150


@dataclass(frozen=True)
class Problem:
    spec: JobSpec
    """With defaults filled in."""
    mandate: Mandate
    market: Market
    needs: Needs
    benchmark: Benchmark | None
    notices: list[Notice]
    """Warnings that are known before solving."""

    @property
    def limit_below(self) -> float | None:
        return self.spec.target.max_probability_below if self.spec.target else None


def build_problem(spec: JobSpec) -> Problem:
    """Raises `InvalidRequestError` for whatever can be known to be wrong before solving."""
    try:
        with serial_algebra():
            return _build(with_method_chosen(spec))
    except MeshTooLargeError:
        if not leaves_weights_open(spec):
            raise
    return with_continuous_weights(spec)


def with_continuous_weights(spec: JobSpec) -> Problem:
    problem = build_problem(with_solver(spec, mesh="continuous"))
    return replace(problem, notices=[CONTINUOUS_INSTEAD, *problem.notices])


def as_admitted(
    spec: JobSpec, problem: Problem, notices: Sequence[Notice] = ()
) -> tuple[JobSpec, list[Notice]]:
    """What to solve, and with which warnings, to get that problem's kind of weights again."""
    if CONTINUOUS_INSTEAD not in problem.notices:
        return spec, [*notices]
    return with_solver(spec, mesh="continuous"), [*notices, CONTINUOUS_INSTEAD]


def _build(spec: JobSpec) -> Problem:
    require_distinct(spec.assets, "assets")
    check_combinations(spec)
    _check_horizon(spec)
    assets, steps, needs = sorted(spec.assets), spec.horizon.periods, Needs.of(spec)
    market = build_market(spec.market, needs)
    market_notices = check_market(market, needs, steps)
    conditions = Conditions(spec.constraints, assets)
    unit = spec.initial_wealth + (spec.cash_flows[0] if spec.cash_flows else 0.0)
    payoff, benchmark = _payoff(spec, unit), _benchmark(spec, needs)
    long_only = conditions.limits.long_only
    held = risky_weights(spec.initial_holdings, assets, "initial_holdings", long_only=long_only)

    def prospects() -> Prospects:
        means, covariance, hedges = return_moments(market, len(assets), benchmark, steps)
        is_unlocked = spec.stop_profit is False or benchmark is not None
        return Prospects(
            means - _cash_growth(spec),
            covariance,
            hedges,
            _cost_rates(spec),
            spec.constraints.max_turnover or math.inf,
            steps,
            np.array(held) * _in_units(spec.initial_wealth, unit),
            limits_first_trade=bool(spec.initial_holdings),
            gambles=not payoff.is_utility,
            steers_down=payoff.upper < math.inf and is_unlocked,
        )

    covariance = market.noise.covariance[: len(assets), : len(assets)]
    portfolios = admissible_portfolios(spec, conditions, covariance, prospects)
    spec = spec.model_copy(update={"stop_profit": _stops_at_profit(spec, portfolios)})
    mandate = Mandate(
        assets=assets,
        predictors=market.predictors,
        benchmark_series=sorted(needs.benchmark_series) if benchmark else None,
        unit=unit,
        initial_wealth=_in_units(spec.initial_wealth, unit),
        initial_holdings=np.array(held),
        initial_predictors=market.initial_state[market.predictor_columns],
        rules=_rules(spec, unit, payoff, portfolios, benchmark),
        payoff=payoff,
        portfolios=portfolios,
    )
    notices = [*market.provenance.notices, *market_notices, *spec_notices(spec, mandate)]
    return Problem(spec, mandate, market, needs, benchmark, notices)


def _cash_growth(spec: JobSpec) -> float:
    return float((1 + spec.risk_free_rate) ** (1 / spec.horizon.periods_per_year))


def _in_units(amount: float, unit: float) -> float:
    # Rounded, so that restating every amount in another currency unit changes no bit.
    return float(f"{amount / unit:.13g}")


def _check_horizon(spec: JobSpec) -> None:
    years = spec.horizon.periods / spec.horizon.periods_per_year
    if years > _LONGEST_YEARS:
        detail = f"This is {years:,.0f} years; the most is {_LONGEST_YEARS}. Use fewer periods."
        raise InvalidRequestError.at("horizon", "periods", detail=detail)
    if abs(years * math.log1p(spec.risk_free_rate)) > 20:
        detail = f"This rate is too large to compound over {years:g} years. Give a decimal."
        raise InvalidRequestError.at("risk_free_rate", detail=detail)


def _stops_at_profit(spec: JobSpec, portfolios: Portfolios) -> bool:
    if spec.stop_profit is not None:
        return spec.stop_profit
    applies = spec.target is not None and spec.target.upper is not None and not spec.benchmark
    if applies and not portfolios.allow_all_cash:
        detail = (
            "Stop-profit moves everything to cash, which the constraints forbid. "
            "Say true to let it override them, or false to go without it."
        )
        raise InvalidRequestError.at("stop_profit", detail=detail)
    return applies


def _payoff(spec: JobSpec, unit: float) -> Payoff:
    if spec.target is None:
        return Payoff(is_utility=True, risk_aversion=float(spec.payoff.risk_aversion or 0))
    level, slope = RANGE_SHAPES[spec.payoff.type]
    return Payoff(
        lower=_in_units(spec.target.lower, unit),
        upper=math.inf if spec.target.upper is None else _in_units(spec.target.upper, unit),
        level=level,
        slope=slope,
        shortfall_penalty=float(spec.payoff.shortfall_penalty),
    )


def _benchmark(spec: JobSpec, needs: Needs) -> Benchmark | None:
    if spec.benchmark is None:
        return None
    weights = np.array(risky_weights(spec.benchmark.weights, needs.returns, "benchmark", "weights"))
    is_mix = weights.any() and weights.max() < 1
    if is_mix and spec.benchmark.rebalanced is None:
        detail = "Say true for a mix that returns to its weights each step, false for buy and hold."
        raise InvalidRequestError.at("benchmark", "rebalanced", detail=detail)
    return Benchmark(weights, rebalanced=bool(spec.benchmark.rebalanced) or not is_mix)


def _cost_rates(spec: JobSpec) -> Floats:
    rates = spec.transaction_costs.proportional
    if not isinstance(rates, dict):
        return np.full(len(spec.assets), float(rates))
    path = ("transaction_costs", "proportional")
    require_known(rates, spec.assets, *path)
    for name in spec.assets:
        if name not in rates:
            detail = f"Give a cost for {name!r} too, or 0 if trading it is free."
            raise InvalidRequestError.at(*path, name, detail=detail)
    return np.array([rates[name] for name in sorted(spec.assets)], dtype=float)


def _rules(
    spec: JobSpec, unit: float, payoff: Payoff, portfolios: Portfolios, benchmark: Benchmark | None
) -> Rules:
    steps = spec.horizon.periods
    growth = _cash_growth(spec)
    flows = np.array([_in_units(flow, unit) + 0.0 for flow in spec.cash_flows or [0.0] * steps])
    safe_floor, safe_ceiling = never(steps), never(steps)
    is_flat = not payoff.is_utility and payoff.slope == 0
    may_sell_all = portfolios.allow_all_cash and portfolios.max_turnover == math.inf
    if is_flat and may_sell_all and not (benchmark and benchmark.weights.any()):
        rival = np.array(_in_units(spec.initial_wealth, unit) if benchmark else 0.0)
        for step, flow in enumerate(flows if benchmark else []):
            rival = after_flow(rival, step, flow) * growth
        safe_floor = cash_needed(payoff.lower + float(rival) - EDGE / 2, flows, growth)
        safe_ceiling = cash_equivalent(payoff.upper + float(rival) + EDGE / 2, flows, growth)
    return Rules(
        cash_growth=growth,
        cost_rates=_cost_rates(spec),
        flows=flows,
        lock_floor=cash_needed(payoff.upper, flows, growth) if spec.stop_profit else never(steps),
        safe_floor=safe_floor,
        safe_ceiling=safe_ceiling,
    )
