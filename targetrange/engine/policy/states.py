"""A client's state, checked against its policy and put into the engine's units."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from operator import itemgetter

from api_schemas.allocation import State
from api_schemas.errors import InvalidRequestError
from api_schemas.names import require_known, risky_weights
from api_schemas.spec import Horizon
from targetrange.engine.policy.dates import step_on
from targetrange.engine.policy.orders import check_terms
from targetrange.engine.policy.positions import wealth_and_weights
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE
from targetrange.wording.formats import amount

_A_TRACE = 1e-30


@dataclass(slots=True)
class Reading:
    """Amounts are over `unit`, unless they are said to be in currency."""

    state: State
    step: int
    periods: float
    """Since the start: the step, before it was rounded."""
    size: float
    """The account's starting wealth, in currency."""
    unit: float
    """The same in the money of the state's day."""
    wealth: float
    flow: float
    cash_flow: float
    """The flow in currency."""
    held: list[float] | None
    predictors: Sequence[float]
    benchmark: float = 0.0
    benchmark_weights: list[float] | None = None
    peak_ratio: float = 1.0


class Reader:
    def __init__(self, mandate: Mandate, horizon: Horizon, *, refills: bool) -> None:
        """With `refills`, an empty account takes a deposit unless the plan could have ruined it."""
        self._mandate, self._horizon, self._refills = mandate, horizon, refills
        self._in_order = itemgetter(*mandate.predictors) if len(mandate.predictors) > 1 else None
        self._has_peak, self._has_benchmark = mandate.stages.limits_drawdown, mandate.has_benchmark
        self._flows: list[float] = mandate.stages.flows.tolist()

    def read(self, state: State) -> Reading:
        """A batch spends most of its time here, so what seldom applies is kept out of the way."""
        mandate, step = self._mandate, state.step
        if step is None or state.date or state.start_date:
            step, periods = _dated(state, self._horizon)
        elif (periods := step) >= len(self._flows):
            detail = f"This policy decides at steps 0 to {mandate.steps - 1}. Give one of those."
            raise InvalidRequestError.at("step", detail=detail)
        if state.locked or state.breached:
            _check_stops(state, step, mandate)
        money, held = wealth_and_weights(state, step, mandate)
        size = state.starting_wealth or mandate.unit
        if mandate.inflation is None or state.price_level:
            unit = size * _price_level(state, step, mandate)
        else:
            unit = size * mandate.inflation**step
        if (cash_flow := state.cash_flow) is None:
            flow = self._flows[step]
            cash_flow = flow and float(f"{flow * unit:.12g}")  # Flows are stored to 13 digits.
        else:
            flow = cash_flow / unit
        predictors = self._predictors(state.predictors or {}, step)
        reading = Reading(
            state, step, periods, size, unit, money / unit, flow, cash_flow, held, predictors
        )
        if step == 0 or money == 0 or flow < 0:
            self._check_funds(reading)
        if state.peak_wealth or self._has_peak:
            reading.peak_ratio = _peak_ratio(state, step, money, mandate)
        if (
            self._has_benchmark
            or state.benchmark_value is not None
            or state.benchmark_holdings is not None
        ):
            _read_benchmark(reading, mandate)
        if state.prices is not None or state.lot_sizes is not None or state.min_trade is not None:
            check_terms(state, mandate.assets, held_is_known=held is not None)
        return reading

    def _predictors(self, given: dict[str, float], step: int) -> Sequence[float]:
        names = self._mandate.predictors
        if len(given) == len(names):
            try:
                return self._in_order(given) if self._in_order else [given[n] for n in names]
            except KeyError:
                pass
        if not given and step == 0:
            return self._mandate.initial_predictors.tolist()  # type: ignore[no-any-return]
        require_known(given, names, "predictors")
        missing = [name for name in names if name not in given]
        detail = (
            f"Give every predictor of the policy; missing: {', '.join(missing)}. Each is the log "
            "return of the period just ended or, for a series of levels, its value."
        )
        raise InvalidRequestError.at("predictors", *(missing[:1] if given else []), detail=detail)

    def _check_funds(self, reading: Reading) -> None:
        mandate, state, step, flow = self._mandate, reading.state, reading.step, reading.flow
        # The rules take a wealth of 0 for ruin, which needs a withdrawal or a debt to come about.
        may_refill = flow > 0 and self._refills and mandate.portfolios.long_only
        if reading.wealth == 0 and may_refill and min(self._flows[1:step], default=0) >= 0:
            reading.wealth = _A_TRACE
        field = "wealth" if state.positions is None else "positions"
        field = "cash_flow" if (state.cash_flow or 0) < 0 else field
        after = reading.wealth + flow if reading.wealth or step == 0 else 0.0
        if mandate.payoff.is_utility and after <= 0:
            detail = "Ruin has no finite crra utility. Give a wealth above 0, after any flow."
            raise InvalidRequestError.at(field, detail=detail)
        if step == 0 and 0 < after < mandate.stages.floor - EDGE:
            detail = (
                f"This starts below the floor of {amount(mandate.stages.floor * reading.unit)}, so "
                "the policy cannot protect it. Check the units and starting_wealth, or solve again "
                "with a lower target.floor."
            )
            raise InvalidRequestError.at(field, detail=detail)


def _dated(state: State, horizon: Horizon) -> tuple[int, float]:
    if state.step is not None:
        detail = "start_date and date take the place of step. Remove this, or the dates."
        raise InvalidRequestError.at("step", detail=detail)
    if state.date and state.start_date:
        return step_on(state.date, state.start_date, horizon)
    if state.date or state.start_date:
        detail = "The step is counted from start_date to date. Give both."
        raise InvalidRequestError.at("start_date" if state.date else "date", detail=detail)
    detail = "This field is required. Add it, or give start_date and date."
    raise InvalidRequestError.at("step", detail=detail)


def _check_stops(state: State, step: int, mandate: Mandate) -> None:
    if state.locked and mandate.stages.lock_floor[step] == inf:
        detail = "This policy has no stop-profit, so it never locks. Remove this field."
        raise InvalidRequestError.at("locked", detail=detail)
    if state.breached and not mandate.stages.can_breach:
        detail = "This policy has no floor or limit on drawdown to breach. Remove this field."
        raise InvalidRequestError.at("breached", detail=detail)


def _price_level(state: State, step: int, mandate: Mandate) -> float:
    if mandate.inflation is not None:
        detail = "Only a policy whose inflation is a series needs this. Remove it."
    elif state.price_level is None and step > 0:
        detail = "Inflation is a series, so give today's prices over those of step 0, such as 1.04."
    elif step == 0 and state.price_level not in (None, 1):
        detail = "At step 0 this is 1: divide the price index by its value at the start."
    else:
        return state.price_level or 1.0
    raise InvalidRequestError.at("price_level", detail=detail)


def _peak_ratio(state: State, step: int, money: float, mandate: Mandate) -> float:
    if not mandate.stages.limits_drawdown:
        detail = "This policy has no limit on drawdown. Remove this field."
    elif state.peak_wealth is None and step > 0:
        detail = (
            "This policy limits drawdown, so give the highest wealth so far, in currency. "
            "The last answer's peak_wealth will do."
        )
    else:
        return min(money / state.peak_wealth, 1.0) if state.peak_wealth else 1.0
    raise InvalidRequestError.at("peak_wealth", detail=detail)


def _read_benchmark(reading: Reading, mandate: Mandate) -> None:
    value, holdings = reading.state.benchmark_value, reading.state.benchmark_holdings
    if mandate.benchmark_series is None:
        field = "benchmark_holdings" if value is None else "benchmark_value"
        raise InvalidRequestError.at(field, detail="This policy has no benchmark. Remove this.")
    if value is None and reading.step > 0:
        detail = "The target is relative, so give the benchmark's value today, in currency."
        raise InvalidRequestError.at("benchmark_value", detail=detail)
    reading.benchmark = mandate.benchmark_start if value is None else value / reading.unit
    if holdings is not None:
        series = mandate.benchmark_series
        reading.benchmark_weights = risky_weights(holdings, series, "benchmark_holdings")
