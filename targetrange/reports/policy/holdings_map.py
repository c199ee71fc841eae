"""What a policy answers across time and wealth, asked as any client would ask it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from api_schemas.allocation import Allocation, State
from api_schemas.policy import PolicySummary
from api_schemas.spec import Horizon, JobSpec
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.wording.formats import amount, sentences
from targetrange.wording.terms import Terms

BREACH_ASSUMED = (
    "A breach turns on wealth itself, so with the benchmark above or below its average the same "
    "lead has more or less room, and gets another answer."
)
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


def without_turnover_limit(policy: SolvedPolicy) -> SolvedPolicy:
    """Lift any limit on turnover, so that the policy answers where it is heading.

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
    """Choose every step or, on a long horizon, few enough to draw, at even dates of the year."""
    per_year = horizon.periods_per_year
    least = math.ceil(horizon.periods / _MOST_STEPS)
    tidy = (n for n in range(least, 2 * least) if per_year % n == 0 or n % per_year == 0)
    return list(range(0, horizon.periods, next(tidy, least)))


def holdings_at(policy: SolvedPolicy, step: int, amounts: Sequence[float]) -> list[Holding | None]:
    """Ask what the policy holds at each amount, in the state that `assumptions` describes.

    Amounts are wealth less any benchmark, in today's money. The answer is None where the money is
    gone, or where it would be an extrapolation.
    """
    profile, summary, terms = policy.profile, policy.summary, Terms.of(policy.summary.spec)
    prices = price_levels(summary)[step]  # A state is in the money of its day.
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
        price_level=prices if isinstance(summary.spec.inflation, str) else None,
    )
    wealths = [each * prices + (benchmark or 0.0) for each in amounts]
    if step == 0:  # No plan starts below its floor.
        least = (terms.floor or 0) - summary.spec.flows[0]
        wealths = [wealth * (wealth >= least * (1 - 1e-9)) for wealth in wealths]
    peak = lowest_peaks(policy)[step] if step and terms.max_drawdown else None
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


def price_levels(summary: PolicySummary) -> list[float]:
    """Give the price level at steps 0 to N, from 1. A series grows at its expected rate."""
    given, horizon = summary.spec.inflation, summary.spec.horizon
    rate = summary.market.expected_returns[given] if isinstance(given, str) else given or 0.0
    return [(1 + rate) ** (step / horizon.periods_per_year) for step in range(horizon.periods + 1)]


def lowest_peaks(policy: SolvedPolicy) -> list[float]:
    """Give the peak of a path that sets no new one, at steps 0 to N, in the money of the day.

    Each cash flow moves it in the proportion in which it moves the median path's wealth.
    """
    profile, spec = policy.profile, policy.summary.spec
    median = np.add(profile.fan["0.5"], profile.mean_benchmark or 0.0).tolist()
    before_flow = spec.initial_peak or spec.initial_wealth
    peaks = [before_flow, policy.mandate.unit / policy.mandate.initial_peak_ratio]
    for wealth, flow in zip(median[1:-1], spec.flows[1:], strict=True):
        peaks.append(peaks[-1] * max(1 + flow / wealth, 0) if wealth > 0 else 0.0)
    return peaks


def peak_assumed(spec: JobSpec) -> str:
    """Say what `holdings_at` takes for the peak, if a limit on drawdown makes that matter."""
    if not Terms.of(spec).max_drawdown:
        return ""
    moved = ", moved with the cash flows," * any(spec.flows[1:])
    start = (
        f"the earlier one of {amount(spec.initial_peak)}"
        if spec.initial_peak
        else "starting wealth"
    )
    return (
        f"The peak is taken to be {start}{moved} or wealth itself if that is higher. "
        "An account that has fallen from a higher peak has less room, and gets another answer."
    )


def assumptions(policy: SolvedPolicy) -> str:
    """Say what `holdings_at` takes for the rest of the state."""
    spec, terms = policy.summary.spec, Terms.of(policy.summary.spec)
    return sentences(
        "Wealth is before that date's cash flow and trade.",
        "It is in today's money, whereas an allocation takes the money of its day." * terms.real,
        "There has been no earlier breach." * bool(terms.breach),
        peak_assumed(spec),
        "Since trading costs money, the answer also depends on what is already held: here, the "
        "average holdings of the date before." * policy.mandate.has_costs,
        "These are the portfolios that it trades toward. The limit on turnover spreads each move "
        "over several dates, so an account may never get there."
        * bool(spec.constraints.max_turnover),
        "The predictors stay at their starting values, listed under the market."
        * bool(policy.summary.predictors),
        "The benchmark stands at its average value for each date, and tracking error is against "
        "its starting weights." * terms.relative,
        BREACH_ASSUMED * bool(terms.relative and terms.breach),
    )


def _holdings(allocations: Sequence[Allocation], summary: PolicySummary) -> list[Holding]:
    market, benchmark = summary.market, summary.spec.benchmark
    names, tracked = list(market.volatilities), benchmark.weights if benchmark else {}
    bets = [[each.weights.get(n, 0.0) - tracked.get(n, 0.0) for n in names] for each in allocations]
    risks = np.reshape(bets, (-1, len(names))) * list(market.volatilities.values())
    correlations = np.array([[market.correlations[a][b] for b in names] for a in names])
    totals = np.sqrt((risks @ correlations * risks).sum(axis=1).clip(min=0)).tolist()
    pairs = zip(allocations, totals, strict=True)
    return [Holding(each.weights, risk, each.locked, each.breached) for each, risk in pairs]
