"""Whether a state is one that a policy could be in, and one that its solver saw.

A wrong unit looks like a great gain or loss, and stop-profit would act on it for good. So every
state is held against what the market could have made of the plan, whatever the policy does there.
All of it comes from what any stored policy has.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from api_schemas.base import Notice
from api_schemas.policy import PolicySummary
from targetrange.arrays import Floats
from targetrange.engine.policy.states import Reading
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE
from targetrange.engine.solvers.interface import Coverage
from targetrange.wording.formats import figure

_MARGIN = 0.15
"""A state is far outside what the solver saw once it is beyond it by this share of its width."""
_DEVIATIONS = 4.0
_SLACK = 4 / 3
"""On top of the deviations: for fat tails, and for accounts that stray a little from the plan."""
_LARGEST_EXPONENT = 200.0

_Range = tuple[float, float]
_ANY = (-math.inf, math.inf)


class _Pace(NamedTuple):
    """The extremes, among some portfolios, of one period's log return."""

    least_drift: float
    most_drift: float
    deviation: float

    def best(self, periods: Floats) -> Floats:
        logs = self.most_drift * periods + _DEVIATIONS * self.deviation * np.sqrt(periods)
        return np.exp(np.minimum(logs, _LARGEST_EXPONENT))

    def worst(self, periods: Floats) -> Floats:
        logs = min(self.least_drift, 0) * periods - _DEVIATIONS * self.deviation * np.sqrt(periods)
        return np.exp(logs)


class Ranges:
    def __init__(self, mandate: Mandate, coverage: Coverage, summary: PolicySummary) -> None:
        self._mandate = mandate
        self._seen_amounts = [_widened(*ends) for ends in coverage.amount.tolist()]
        self._seen_benchmarks = [_widened(*ends) for ends in coverage.benchmark.tolist()]
        self._seen_predictors = [_widened(*ends) for ends in coverage.predictors.tolist()]
        self._predictor_ends = tuple(np.reshape(self._seen_predictors, (-1, 2)).T.copy())
        self._flows: list[float] = mandate.stages.flows.tolist()
        held = mandate.initial_holdings
        menu = np.vstack([mandate.portfolios.weights, held, np.zeros_like(held)])
        self._pace = _pace(summary, mandate, mandate.assets, menu)
        tracked = summary.spec.benchmark.weights if summary.spec.benchmark else {}
        names = mandate.benchmark_series or []
        self._rival = _pace(summary, mandate, names, np.array([[tracked[n] for n in names]]))
        self._reach = cache(self._reachable)

    @property
    def benchmark_growth(self) -> float:
        """Its expected gross return over a period."""
        return math.exp(self._rival.most_drift + self._rival.deviation**2 / 2)

    def with_odd_predictors(self, predictors: Floats) -> set[int]:
        """The rows of `predictors` [state, predictor] that the solver saw nothing like."""
        if not self._seen_predictors:
            return set()
        low, high = self._predictor_ends
        return set(((predictors < low) | (predictors > high)).nonzero()[0].tolist())

    def unreachable(self, reading: Reading) -> list[Notice]:
        """For any state."""
        step, extra = reading.step, reading.flow - self._flows[reading.step]
        wealths, benchmarks = self._reach(step)
        # A flow in the wrong unit would lock an account as surely as its wealth would.
        wealth, benchmark = reading.wealth + extra, reading.benchmark + extra
        if wealths[0] <= wealth <= wealths[1] and benchmarks[0] <= benchmark <= benchmarks[1]:
            return []
        unplanned = " with the unplanned part of the flow" if abs(extra) > EDGE else ""
        faults = _outside(f"wealth{unplanned}", wealth, wealths, reading.unit)
        faults += _outside(f"the benchmark{unplanned}", benchmark, benchmarks, reading.unit)
        return _notice(f"This state is far from any that the plan can reach by step {step}", faults)

    def unfamiliar(
        self, reading: Reading, wealth: float, benchmark: float, is_odd: bool
    ) -> list[Notice]:
        """For a state in which the solver decides. The amounts are after the step's flow."""
        mandate, step = self._mandate, reading.step
        (least, most), benchmarks = self._seen_amounts[step], self._seen_benchmarks[step]
        if (
            least <= wealth - benchmark <= most
            and benchmarks[0] <= benchmark <= benchmarks[1]
            and not is_odd
        ):
            return []
        faults = [
            f"predictor {name} is {value:.4g}, outside {low:.4g} to {high:.4g}"
            for name, value, (low, high) in zip(
                mandate.predictors, reading.predictors, self._seen_predictors, strict=True
            )
            if not low <= value <= high
        ]
        after = " after this step's flow" if reading.flow else ""
        label = "wealth minus benchmark" if mandate.has_benchmark else f"wealth{after}"
        faults += _outside(label, wealth - benchmark, (least, most), reading.unit)
        faults += _outside(f"the benchmark{after}", benchmark, benchmarks, reading.unit)
        opening = f"This state is far from any that the solver saw at step {step}"
        return _notice(f"{opening}, so the answer is an extrapolation", faults)

    def _reachable(self, step: int) -> tuple[_Range, _Range]:
        """Of wealth and of the benchmark, before the step's flow."""
        mandate = self._mandate
        if mandate.is_scale_free:  # The weights are right in any unit.
            return _ANY, _ANY
        low, high = self._grown(self._pace, step, 1.0)
        if step and not mandate.portfolios.long_only:
            low = 0.0
        rival = self._grown(self._rival, step, mandate.benchmark_start + mandate.stages.flows[0])
        return (
            low,
            min(high, self._highest_in_cash(step)),
        ), rival if mandate.has_benchmark else _ANY

    def _grown(self, pace: _Pace, step: int, start: float) -> _Range:
        """Each deposit at its worst and its best since it came in, less all that was taken out."""
        flows = self._mandate.stages.flows[: step + 1]
        paid = flows.copy()
        paid[0] = start
        deposits, taken = paid.clip(min=0), -paid.clip(max=0).sum()
        ages = np.arange(step, -1.0, -1)
        low, high = deposits @ pace.worst(ages) / _SLACK, deposits @ pace.best(ages) * _SLACK
        return max(float(low - taken - flows[step]), 0.0), max(float(high - taken - flows[step]), 0)

    def _highest_in_cash(self, step: int) -> float:
        """Above a floor the policy holds cash, so wealth passes it by one period's gain at most."""
        stages = self._mandate.stages
        sheltered = np.where(np.isinf(stages.safe_ceiling), stages.safe_floor, np.inf)
        floors = np.minimum(stages.lock_floor, sheltered)[:step].tolist()
        gain = _SLACK * float(self._pace.best(np.ones(1))[0])
        high = _SLACK - stages.flows[0]
        for flow, floor in zip(stages.flows[:step].tolist(), floors, strict=True):
            high = max((high + flow) * stages.cash_growth, floor * gain)
        return float(high)


def _pace(summary: PolicySummary, mandate: Mandate, names: list[str], weights: Floats) -> _Pace:
    """Of portfolios with these weights [portfolio, name], and cash for the rest."""
    market, per_year = summary.market, summary.spec.horizon.periods_per_year
    cash = mandate.stages.cash_growth
    growth = (
        np.array([1 + market.expected_returns[name] for name in names]) ** (1 / per_year)
        * mandate.drag
    )
    risks = weights * [market.volatilities[name] for name in names]
    correlations = np.array([market.correlations[a][b] for a in names for b in names])
    variances = (risks @ correlations.reshape(len(names), len(names)) * risks).sum(axis=1)
    variances = variances.clip(min=0) / per_year
    drifts = np.log((cash + weights @ (growth - cash)).clip(min=1e-9)) - variances / 2
    return _Pace(float(drifts.min()), float(drifts.max()), math.sqrt(variances.max()))


def _outside(label: str, value: float, ends: _Range, unit: float) -> list[str]:
    if ends[0] <= value <= ends[1]:
        return []
    shown, low, high = (figure(round(x, 12) * unit) for x in (value, *ends))
    return [f"{label} is {shown}, outside {low} to {high}"]


def _widened(low: float, high: float) -> _Range:
    margin = _MARGIN * (high - low) + 1e-9 * max(abs(low), abs(high))
    # Wealth far below a wide range would otherwise pass as near it.
    return max(low - margin, 0.75 * low if low > 0 else -np.inf), high + margin


def _notice(opening: str, faults: list[str]) -> list[Notice]:
    message = (
        f"{opening}: {'; '.join(faults)}. Check the units, the step and starting_wealth before you "
        "trade on this answer or keep a lock from it. If they are right, solve again from today's "
        "state."
    )
    return [Notice(code="state_out_of_range", message=message)]
