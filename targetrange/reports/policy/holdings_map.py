"""What a policy answers across time and wealth, asked as any client would ask it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from api_schemas.allocation import Allocation, State
from api_schemas.policy import PolicySummary
from api_schemas.spec import Horizon
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.rules.payoffs import EDGE

_MOST_STEPS = 48
_LEVELS = 60


@dataclass(frozen=True)
class Holding:
    weights: dict[str, float]
    risk: float
    """Annual volatility, or tracking error for a relative target; first order in log returns."""
    locked: bool
    breached: bool


@dataclass(frozen=True)
class HoldingsMap:
    steps: list[int]
    levels: list[float]
    """Evenly spaced amounts: wealth, less the benchmark if there is one."""
    columns: list[list[Holding | None]]
    """[step][level]; None where `holdings_at` has no answer."""


def unhurried(policy: SolvedPolicy) -> SolvedPolicy:
    """The policy with any limit on turnover lifted, so that it answers where it is heading.

    One limited trade from the average holdings would make every state look like the average.
    """
    if policy.mandate.portfolios.max_turnover == math.inf:
        return policy
    portfolios = replace(policy.mandate.portfolios, max_turnover=math.inf)
    return replace(policy, mandate=replace(policy.mandate, portfolios=portfolios))


def map_holdings(policy: SolvedPolicy, low: float, high: float) -> HoldingsMap:
    steps = sampled_steps(policy.summary.spec.horizon)
    levels = (low + (np.arange(_LEVELS) + 0.5) * (high - low) / _LEVELS).tolist()
    return HoldingsMap(steps, levels, [holdings_at(policy, step, levels) for step in steps])


def sampled_steps(horizon: Horizon) -> list[int]:
    """Every step, or on a long horizon few enough to draw, in step with the years if it can."""
    per_year = horizon.periods_per_year
    least = math.ceil(horizon.periods / _MOST_STEPS)
    tidy = (n for n in range(least, 2 * least) if per_year % n == 0 or n % per_year == 0)
    return list(range(0, horizon.periods, next(tidy, least)))


def holdings_at(policy: SolvedPolicy, step: int, amounts: Sequence[float]) -> list[Holding | None]:
    """None where the money is gone, or where the answer would be an extrapolation."""
    profile, summary, inflation = policy.profile, policy.summary, policy.mandate.inflation
    # A state is in the money of its day. With a series only the ratio counts, so any level will do.
    prices = (inflation or 1.0) ** step
    benchmark = profile.mean_benchmark[step] * prices if profile.mean_benchmark else None
    # `State` bounds what a client may send, which a simulated amount can exceed.
    typical = State.model_construct(
        step=step,
        wealth=0.0,
        predictors={name: summary.market.initial_state[name] for name in summary.predictors},
        holdings={name: profile.mean_weights[name][step - 1] for name in summary.assets}
        if step
        else None,
        benchmark_value=benchmark,
        price_level=None if inflation else prices,
    )
    wealths = [amount * prices + (benchmark or 0.0) for amount in amounts]
    if step == 0:  # No plan starts below its floor.
        least = (policy.mandate.stages.floor - policy.mandate.stages.flows[0]) * policy.mandate.unit
        wealths = [wealth * (wealth >= least * (1 - EDGE)) for wealth in wealths]
    peak = least_peaks(policy)[step] if step and policy.mandate.stages.limits_drawdown else None
    states = [
        typical.model_copy(
            update={"wealth": wealth, "peak_wealth": None if peak is None else max(peak, wealth)}
        )
        for wealth in wealths
        if wealth > 0
    ]
    answers = iter(policy.allocate_batch(states, ""))
    found = [next(answers) if wealth > 0 else None for wealth in wealths]
    sound = [
        each if each and all(w.code == "breached" for w in each.warnings) else None
        for each in found
    ]
    held = iter(_holdings([each for each in sound if each], summary))
    return [next(held) if each else None for each in sound]


def least_peaks(policy: SolvedPolicy) -> list[float]:
    """At steps 0 to N: starting wealth, moved by the flows as they move the median path."""
    mandate, median = policy.mandate, policy.profile.fan["0.5"]
    peaks = [mandate.unit] * 2
    for wealth, flow in zip(median[1:-1], mandate.stages.flows[1:].tolist(), strict=True):
        peaks.append(peaks[-1] * max(1 + flow * mandate.unit / wealth, 0) if wealth > 0 else 0.0)
    return peaks


def peak_assumed(policy: SolvedPolicy) -> str:
    if not policy.mandate.stages.limits_drawdown:
        return ""
    moved = ", moved with the cash flows," * bool(policy.mandate.stages.flows[1:].any())
    return (
        f"The peak is taken to be starting wealth{moved} or the amount itself if that is higher. "
        "An account that has fallen from a higher peak has less room, and gets another answer."
    )


def assumptions(policy: SolvedPolicy) -> str:
    """What `holdings_at` takes for the rest of the state."""
    parts = ["Wealth is before that date's cash flow and trade."]
    if policy.summary.spec.inflation is not None:
        parts.append("It is in today's money, whereas an allocation takes the money of its day.")
    if policy.mandate.stages.can_breach:
        parts += ["There has been no earlier breach.", peak_assumed(policy)]
    if policy.mandate.has_costs:
        parts.append(
            "Since trading costs money, the answer also depends on what is already held: here, "
            "the average holdings of the date before."
        )
    if policy.mandate.portfolios.max_turnover < math.inf:
        parts.append(
            "These are the portfolios that it trades toward. The limit on turnover spreads each "
            "move over several dates, so an account may never get there."
        )
    if policy.summary.predictors:
        parts.append("The predictors stay at their starting values, listed under the market.")
    if policy.mandate.has_benchmark:
        parts.append(
            "The benchmark stands at its average value for each date, and tracking error is "
            "against its starting weights."
        )
    return " ".join(filter(None, parts))


def _holdings(allocations: Sequence[Allocation], summary: PolicySummary) -> list[Holding]:
    market, benchmark = summary.market, summary.spec.benchmark
    names, rival = list(market.volatilities), benchmark.weights if benchmark else {}
    bets = [[each.weights.get(n, 0.0) - rival.get(n, 0.0) for n in names] for each in allocations]
    risks = np.reshape(bets, (-1, len(names))) * list(market.volatilities.values())
    correlations = np.array([[market.correlations[a][b] for b in names] for a in names])
    totals = np.sqrt((risks @ correlations * risks).sum(axis=1).clip(min=0)).tolist()
    pairs = zip(allocations, totals, strict=True)
    return [Holding(each.weights, risk, each.locked, each.breached) for each, risk in pairs]
