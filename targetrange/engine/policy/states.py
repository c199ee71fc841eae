"""A client's state, checked against its policy and put into the engine's units."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from api_schemas.allocation import State
from api_schemas.errors import InvalidRequestError
from api_schemas.names import require_known, risky_weights
from api_schemas.prose import amount
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE

_MOST_BAD_STATES = 100
_A_TRACE = 1e-30


class Reading(NamedTuple):
    state: State
    step: int
    wealth: float
    held: list[float]
    held_is_known: bool
    predictors: list[float]
    benchmark: float
    benchmark_weights: list[float] | None
    of_peak: float
    unit: float
    """Starting wealth in the money of the state's day."""


def read_batch(states: Iterable[object], read: Callable[[object], Reading]) -> list[Reading]:
    """Raises one error that names the bad states, whatever is wrong with each."""
    readings = []

    def faults() -> Iterator[InvalidRequestError]:
        for index, state in enumerate(states):
            try:
                readings.append(read(state))
            except InvalidRequestError as error:
                yield error.under("states", index)

    bad = list(islice(faults(), _MOST_BAD_STATES + 1))
    if not bad:
        return readings
    errors = [error for each in bad[:_MOST_BAD_STATES] for error in each.errors]
    if len(bad) > _MOST_BAD_STATES:
        errors[-1].detail += f" Later states are bad too; only {_MOST_BAD_STATES} are named."
    raise InvalidRequestError(errors)


def read_state(state: State, mandate: Mandate, *, refills: bool) -> Reading:
    """With `refills`, an empty account takes a deposit unless the plan could have ruined it."""
    if state.step is None or state.wealth is None:
        missing = "step" if state.step is None else "wealth"
        raise InvalidRequestError.at(missing, detail="This field is required. Add it.")
    if state.step >= mandate.steps:
        detail = f"This policy decides at steps 0 to {mandate.steps - 1}. Give one of those."
        raise InvalidRequestError.at("step", detail=detail)
    if state.locked and mandate.rules.lock_floor[state.step] == float("inf"):
        detail = "This policy has no stop-profit, so it never locks. Remove this field."
        raise InvalidRequestError.at("locked", detail=detail)
    if state.breached and not mandate.rules.can_breach:
        detail = "This policy has no floor or limit on drawdown to breach. Remove this field."
        raise InvalidRequestError.at("breached", detail=detail)
    unit = mandate.unit * _price_level(state, mandate)
    wealth = state.wealth / unit
    if wealth == 0 and refills and _is_merely_empty(mandate, state.step):
        wealth = _A_TRACE
    if mandate.payoff.is_utility and wealth + (state.step == 0) * mandate.rules.flows[0] <= 0:
        detail = "Ruin has no finite crra utility. Give a wealth above 0."
        raise InvalidRequestError.at("wealth", detail=detail)
    if state.step == 0 and 0 < wealth + mandate.rules.flows[0] < mandate.rules.floor - EDGE:
        detail = (
            f"This starts below the floor of {amount(mandate.rules.floor * unit)}, so the policy "
            "cannot protect it. Check the units, or solve again with a lower target.floor."
        )
        raise InvalidRequestError.at("wealth", detail=detail)
    held = _held(state, mandate)
    return Reading(
        state,
        state.step,
        wealth,
        [0.0] * len(mandate.assets) if held is None else held,
        held is not None,
        _predictors(state, mandate),
        _benchmark(state, mandate, unit),
        _benchmark_weights(state, mandate),
        _of_peak(state, mandate),
        unit,
    )


def _price_level(state: State, mandate: Mandate) -> float:
    if mandate.inflation is not None:
        if state.price_level is not None:
            detail = "Only a policy whose inflation is a series needs this. Remove it."
            raise InvalidRequestError.at("price_level", detail=detail)
        return mandate.inflation ** (state.step or 0)
    if state.price_level is None and state.step:
        detail = "Inflation is a series, so give today's prices over those of step 0, such as 1.04."
        raise InvalidRequestError.at("price_level", detail=detail)
    if state.step == 0 and state.price_level not in (None, 1):
        detail = "At step 0 this is 1: divide the price index by its value at the start."
        raise InvalidRequestError.at("price_level", detail=detail)
    return state.price_level or 1.0


def _of_peak(state: State, mandate: Mandate) -> float:
    is_needed = mandate.rules.max_drawdown < 1
    if state.peak_wealth is not None and not is_needed:
        detail = "This policy has no limit on drawdown. Remove this field."
        raise InvalidRequestError.at("peak_wealth", detail=detail)
    if state.peak_wealth is None and is_needed and state.step:
        detail = (
            "This policy limits drawdown, so give the highest wealth so far, in currency. "
            "The last answer's peak_wealth will do."
        )
        raise InvalidRequestError.at("peak_wealth", detail=detail)
    return min((state.wealth or 0) / state.peak_wealth, 1.0) if state.peak_wealth else 1.0


def _benchmark_weights(state: State, mandate: Mandate) -> list[float] | None:
    if state.benchmark_holdings is None or mandate.benchmark_series is None:
        return None
    return risky_weights(state.benchmark_holdings, mandate.benchmark_series, "benchmark_holdings")


def _is_merely_empty(mandate: Mandate, step: int) -> bool:
    """The rules take a wealth of 0 for ruin, which needs a withdrawal or a debt to come about."""
    flows = mandate.rules.flows
    return bool(flows[step] > 0 and mandate.portfolios.long_only and (flows[1:step] >= 0).all())


def _held(state: State, mandate: Mandate) -> list[float] | None:
    if state.holdings is not None:
        long_only = mandate.portfolios.long_only
        return risky_weights(state.holdings, mandate.assets, "holdings", long_only=long_only)
    if state.step == 0:
        return mandate.initial_holdings.tolist()  # type: ignore[no-any-return]
    if mandate.holdings_matter:
        reason = "weighs transaction costs" if mandate.has_costs else "limits turnover"
        detail = (
            f"This policy {reason}, so it needs today's weights after step 0. "
            "Give them by name, or {} for all cash."
        )
        raise InvalidRequestError.at("holdings", detail=detail)
    return None


def _predictors(state: State, mandate: Mandate) -> list[float]:
    given = state.predictors or {}
    if not given and state.step == 0:
        return mandate.initial_predictors.tolist()  # type: ignore[no-any-return]
    values = [given[name] for name in mandate.predictors if name in given]
    if len(values) < len(given):
        require_known(given, mandate.predictors, "predictors")
    if len(values) < len(mandate.predictors):
        missing = [name for name in mandate.predictors if name not in given]
        detail = (
            f"Give every predictor of the policy; missing: {', '.join(missing)}. Each is the log "
            "return of the period just ended or, for a series of levels, its value."
        )
        raise InvalidRequestError.at("predictors", *(missing[:1] if given else []), detail=detail)
    return values


def _benchmark(state: State, mandate: Mandate, unit: float) -> float:
    if mandate.benchmark_series is None:
        if state.benchmark_value is None and state.benchmark_holdings is None:
            return 0.0
        field = "benchmark_holdings" if state.benchmark_value is None else "benchmark_value"
        raise InvalidRequestError.at(field, detail="This policy has no benchmark. Remove this.")
    if state.benchmark_value is not None:
        return state.benchmark_value / unit
    if state.step:
        detail = "The target is relative, so give the benchmark's value today, in currency."
        raise InvalidRequestError.at("benchmark_value", detail=detail)
    return mandate.benchmark_start
