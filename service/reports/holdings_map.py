"""What a policy answers across time and wealth, asked as any client would ask it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from api_schemas.allocation import Allocation, State
from api_schemas.base import CASH
from api_schemas.policy import FittedMarket
from engine.policy import SolvedPolicy

_MOST_STEPS = 48
_LEVELS = 60


@dataclass(frozen=True)
class Holding:
    weights: dict[str, float]
    volatility: float
    """Annual, to first order in the assets' log returns."""
    locked: bool


@dataclass(frozen=True)
class HoldingsMap:
    steps: list[int]
    levels: list[float]
    """Evenly spaced amounts: wealth, less the benchmark if there is one."""
    columns: list[list[Holding | None]]
    """[step][level]; None where `holdings_at` has no answer."""


def map_holdings(policy: SolvedPolicy, low: float, high: float) -> HoldingsMap:
    steps = spread(policy.summary.spec.horizon.periods, _MOST_STEPS)
    levels = (low + (np.arange(_LEVELS) + 0.5) * (high - low) / _LEVELS).tolist()
    return HoldingsMap(steps, levels, [holdings_at(policy, step, levels) for step in steps])


def spread(size: int, most: int) -> list[int]:
    """At most `most` evenly spread indices, with the first and the last."""
    return [round(at) for at in np.linspace(0, size - 1, min(size, most)).tolist()]


def opening_holding(policy: SolvedPolicy) -> Holding:
    state = State(step=0, wealth=policy.summary.spec.initial_wealth)
    return _holding(policy.allocate(state, ""), policy.summary.market)


def holdings_at(policy: SolvedPolicy, step: int, amounts: Sequence[float]) -> list[Holding | None]:
    """None where the money is gone, or where the answer would be an extrapolation."""
    profile, summary = policy.profile, policy.summary
    benchmark = profile.mean_benchmark[step] if profile.mean_benchmark else None
    # `State` bounds what a client may send, which a simulated amount can exceed.
    typical = State.model_construct(
        step=step,
        wealth=0.0,
        predictors={name: summary.market.initial_state[name] for name in summary.predictors},
        holdings={name: profile.mean_weights[name][step - 1] for name in summary.assets}
        if step
        else None,
        benchmark_value=benchmark,
    )
    wealths = [amount + (benchmark or 0.0) for amount in amounts]
    states = [typical.model_copy(update={"wealth": wealth}) for wealth in wealths if wealth > 0]
    answers = iter(policy.allocate_batch(states, ""))
    found = [next(answers) if wealth > 0 else None for wealth in wealths]
    return [
        _holding(each, summary.market) if each and not each.warnings else None for each in found
    ]


def assumptions(policy: SolvedPolicy) -> str:
    """What `holdings_at` takes for the rest of the state."""
    parts = ["Wealth is before that date's cash flow and trade."]
    if policy.mandate.has_costs:
        parts.append(
            "Since trading costs money, the answer also depends on what is already held: here, "
            "the average holdings of the date before."
        )
    if policy.summary.predictors:
        parts.append("The predictors stay at their starting values, listed under the market.")
    if policy.mandate.is_relative:
        parts.append("The benchmark stands at its average value for each date.")
    return " ".join(parts)


def _holding(allocation: Allocation, market: FittedMarket) -> Holding:
    risks = {
        name: weight * market.volatilities[name]
        for name, weight in allocation.weights.items()
        if weight and name != CASH
    }
    variance = sum(
        own * other * market.correlations[name][partner]
        for name, own in risks.items()
        for partner, other in risks.items()
    )
    return Holding(allocation.weights, max(variance, 0.0) ** 0.5, allocation.locked)
