"""Answers to clients' states: one step of a cohort, told in names and currency."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from api_schemas.allocation import Allocation, State
from api_schemas.base import CASH, Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.names import cash_weight
from targetrange.engine.policy.states import Reading, read_state
from targetrange.engine.rules.cohort import Cohort
from targetrange.engine.rules.decision import Status, Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.interface import Coverage

_MARGIN = 0.15
"""A state is far outside a range once it is beyond it by this share of its width."""

_RUINED = Notice(code="ruined", message="The money has run out, so there is nothing to invest.")


class Allocator:
    def __init__(
        self, mandate: Mandate, strategy: Strategy, coverage: Coverage, asset_order: Sequence[str]
    ) -> None:
        self._mandate, self._strategy = mandate, strategy
        self._assets = [(name, mandate.assets.index(name)) for name in asset_order]
        self._amounts = [_widened(*ends) for ends in coverage.amount.tolist()]
        self._benchmarks = [_widened(*ends) for ends in coverage.benchmark.tolist()]
        self._predictors = [_widened(*ends) for ends in coverage.predictors.tolist()]

    def one(self, state: State, policy_id: str) -> Allocation:
        return next(self._at_one_step([state], [read_state(state, self._mandate)], policy_id))

    def many(self, states: Sequence[State], policy_id: str) -> list[Allocation]:
        readings, by_step = [], defaultdict(list)
        for index, state in enumerate(states):
            try:
                readings.append(read_state(state, self._mandate))
            except InvalidRequestError as error:
                raise error.under("states", index) from None
            by_step[state.step].append(index)
        answers: dict[int, Allocation] = {}
        for indices in by_step.values():
            group = [states[i] for i in indices], [readings[i] for i in indices]
            answers.update(zip(indices, self._at_one_step(*group, policy_id), strict=True))
        return [answers[index] for index in range(len(states))]

    def _at_one_step(
        self, states: Sequence[State], readings: Sequence[Reading], policy_id: str
    ) -> Iterator[Allocation]:
        mandate, step = self._mandate, states[0].step
        wealths, helds, _, predictors, benchmarks = zip(*readings, strict=True)
        status = np.array([Status.LOCKED.value * state.locked for state in states], np.int8)
        cohort = Cohort(mandate.rules, np.array(wealths), np.array(helds).T.copy(), status)
        rival = np.array(benchmarks) if mandate.is_relative else None
        done = cohort.rebalance(step, self._strategy, np.array(predictors), rival)
        columns = (done.before.wealth, done.before.benchmark, done.weights.T, done.cost, done.value)
        rows = zip(states, readings, status.tolist(), *(c.tolist() for c in columns), strict=True)
        lock_floor, unit = float(mandate.rules.lock_floor[step]), mandate.unit
        for state, reading, code, wealth, benchmark, weights, cost, value in rows:
            invested = wealth - cost
            shares = {name: weights[index] for name, index in self._assets}
            shares[CASH] = cash_weight(weights)
            trades = {
                name: _tidy(weights[i] * invested - reading.held[i] * reading.wealth, wealth) * unit
                for name, i in self._assets
            }
            warnings = []
            if code == Status.ACTIVE:
                warnings = self._unfamiliar(step, wealth, benchmark, reading.predictors)
            elif code == Status.RUINED:
                value, warnings = self._value_of_ruin(benchmark), [_RUINED]
            else:
                value = mandate.payoff.at_upper
            locked = code == Status.LOCKED
            yield Allocation(
                policy_id=policy_id,
                step=step,
                reference=state.reference,
                weights=shares,
                trades=trades if reading.held_is_known else None,
                cost=cost * unit,
                value=value * mandate.payoff_unit,
                locked=locked,
                surplus=max(invested - lock_floor, 0.0) * unit if locked else 0.0,
                warnings=warnings,
            )

    def _value_of_ruin(self, benchmark: float) -> float:
        payoff = self._mandate.payoff
        return (
            0.0 - payoff.shortfall_penalty * max(payoff.lower + benchmark, 0) - payoff.miss_penalty
        )

    def _unfamiliar(
        self, step: int, wealth: float, benchmark: float, predictors: list[float]
    ) -> list[Notice]:
        mandate, unit = self._mandate, self._mandate.unit
        faults = [
            f"predictor {name} is {value:.4g}, outside {low:.4g} to {high:.4g}"
            for name, value, (low, high) in zip(
                mandate.predictors, predictors, self._predictors, strict=True
            )
            if not low <= value <= high
        ]
        for label, value, (low, high) in (
            (
                "wealth minus benchmark" if mandate.is_relative else "wealth",
                wealth - benchmark,
                self._amounts[step],
            ),
            ("the benchmark", benchmark, self._benchmarks[step]),
        ):
            if not low <= value <= high:
                faults.append(
                    f"{label} is {value * unit:.6g}, outside {low * unit:.6g} to {high * unit:.6g}"
                )
        if not faults:
            return []
        message = (
            f"This state is far from any that the solver saw at step {step}: {'; '.join(faults)}. "
            "The answer is an extrapolation. Check the units, or solve again from today's state."
        )
        return [Notice(code="state_out_of_range", message=message)]


def _widened(low: float, high: float) -> tuple[float, float]:
    margin = _MARGIN * (high - low) + 1e-9 * max(abs(low), abs(high))
    # Wealth far below a wide range would otherwise pass as near it.
    return max(low - margin, 0.75 * low if low > 0 else -np.inf), high + margin


def _tidy(trade: float, wealth: float) -> float:
    """Not trading must read as exactly 0, whatever the rounding of a flow left over."""
    return trade if abs(trade) > 1e-13 * wealth else 0.0
