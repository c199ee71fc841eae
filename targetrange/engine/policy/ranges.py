"""Warns of a state that the plan could not have reached, or that the solver did not see.

A wrong unit looks like a great gain or loss, and stop-profit would act on it for good. So every
state is compared with what the market could have made of the plan, whatever the policy does there.
"""

import math
from functools import cache

import numpy as np

from api_schemas.base import Notice
from api_schemas.policy import PolicySummary
from targetrange.arrays import Floats
from targetrange.engine.policy.account import Account
from targetrange.engine.policy.growth import LogReturns, log_returns
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE
from targetrange.engine.solvers.interface import Coverage
from targetrange.wording.formats import figure

_MARGIN = 0.15
"""A state is far outside what the solver saw once it is beyond it by this share of its width."""
_SLACK = 4 / 3
"""Widens what can be reached, for fat tails and for accounts that depart a little from the plan."""

_Range = tuple[float, float]
_ANY = (-math.inf, math.inf)


class RangeChecks:
    """Gives the warning `state_out_of_range` for the states of one policy."""

    def __init__(
        self,
        mandate: Mandate,
        coverage: Coverage,
        summary: PolicySummary,
        benchmark_returns: LogReturns,
    ) -> None:
        self._mandate = mandate
        self._seen_amounts = [_widened(*ends) for ends in coverage.amount.tolist()]
        self._seen_benchmarks = [_widened(*ends) for ends in coverage.benchmark.tolist()]
        self._seen_predictors = [_widened(*ends) for ends in coverage.predictors.tolist()]
        self._predictor_ends = tuple(np.reshape(self._seen_predictors, (-1, 2)).T.copy())
        self._flows: list[float] = mandate.stages.flows.tolist()
        held, cash = mandate.initial_holdings, mandate.stages.cash_growth
        menu = np.vstack([mandate.portfolios.weights, held, np.zeros_like(held)])
        self._returns = log_returns(summary, mandate.assets, menu, cash, mandate.drag)
        self._benchmark_returns = benchmark_returns
        self._reachable_at = cache(self._reachable)

    def rows_with_unseen_predictors(self, predictors: Floats) -> set[int]:
        """Return the rows of `predictors` [account, predictor] that are far from any seen."""
        if not self._seen_predictors:
            return set()
        low, high = self._predictor_ends
        return set(((predictors < low) | (predictors > high)).nonzero()[0].tolist())

    def unreachable(self, account: Account) -> list[Notice]:
        """Warn if the plan could not have led to this account, whether it still invests or not."""
        step, extra = account.step, account.flow - self._flows[account.step]
        wealths, benchmarks = self._reachable_at(step)
        # A flow in the wrong unit would lock an account as surely as its wealth would.
        wealth, benchmark = account.wealth + extra, account.benchmark + extra
        if wealths[0] <= wealth <= wealths[1] and benchmarks[0] <= benchmark <= benchmarks[1]:
            return []
        unplanned = " with the unplanned part of the flow" if abs(extra) > EDGE else ""
        faults = _outside(f"wealth{unplanned}", wealth, wealths, account.unit)
        faults += _outside(f"the benchmark{unplanned}", benchmark, benchmarks, account.unit)
        return _notice(f"This state is far from any that the plan can reach by step {step}", faults)

    def unseen(
        self, account: Account, wealth: float, benchmark: float, has_unseen_predictors: bool
    ) -> list[Notice]:
        """Warn if the solver extrapolates for this account. The amounts are after the flow."""
        mandate, step = self._mandate, account.step
        (least, most), benchmarks = self._seen_amounts[step], self._seen_benchmarks[step]
        if (
            least <= wealth - benchmark <= most
            and benchmarks[0] <= benchmark <= benchmarks[1]
            and not has_unseen_predictors
        ):
            return []
        faults = [
            f"predictor {name} is {value:.4g}, outside {low:.4g} to {high:.4g}"
            for name, value, (low, high) in zip(
                mandate.predictors, account.predictors, self._seen_predictors, strict=True
            )
            if not low <= value <= high
        ]
        after = " after this step's flow" if account.flow else ""
        label = "wealth minus benchmark" if mandate.has_benchmark else f"wealth{after}"
        faults += _outside(label, wealth - benchmark, (least, most), account.unit)
        faults += _outside(f"the benchmark{after}", benchmark, benchmarks, account.unit)
        opening = f"This state is far from any that the solver saw at step {step}"
        return _notice(f"{opening}, so the answer is an extrapolation", faults)

    def _reachable(self, step: int) -> tuple[_Range, _Range]:
        """Return the ranges of wealth and of the benchmark, before the step's flow."""
        mandate = self._mandate
        if mandate.is_scale_free:  # The weights are right in any unit.
            return _ANY, _ANY
        low, high = self._grown(self._returns, step, 1.0)
        if step and not mandate.portfolios.long_only:
            low = 0.0
        wealths = low, min(high, self._highest_in_cash(step))
        if not mandate.has_benchmark:
            return wealths, _ANY
        start = mandate.benchmark_start + self._flows[0]
        return wealths, self._grown(self._benchmark_returns, step, start)

    def _grown(self, returns: LogReturns, step: int, start: float) -> _Range:
        """Grow `start` and each later deposit at their worst and best, and deduct withdrawals."""
        flows = self._mandate.stages.flows[: step + 1]
        paid = flows.copy()
        paid[0] = start
        deposits, taken = paid.clip(min=0), -paid.clip(max=0).sum()
        ages = np.arange(step, -1.0, -1)
        low, high = deposits @ returns.worst(ages) / _SLACK, deposits @ returns.best(ages) * _SLACK
        return max(float(low - taken - flows[step]), 0.0), max(float(high - taken - flows[step]), 0)

    def _highest_in_cash(self, step: int) -> float:
        """Return the most wealth that an account can have if it holds cash above a threshold.

        It passes that threshold by at most one period's gain, and then grows only as cash does.
        """
        stages = self._mandate.stages
        safe_from = np.where(np.isinf(stages.safe_ceiling), stages.safe_floor, np.inf)
        thresholds = np.minimum(stages.lock_floor, safe_from)[:step].tolist()
        gain = _SLACK * float(self._returns.best(np.ones(1))[0])
        high = _SLACK - self._flows[0]
        for flow, threshold in zip(self._flows[:step], thresholds, strict=True):
            high = max((high + flow) * stages.cash_growth, threshold * gain)
        return high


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
