"""Answers to clients' states: one step of a cohort, told in names and currency."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from api_schemas.allocation import Allocation
from api_schemas.base import CASH
from api_schemas.names import cash_weight
from api_schemas.spec import JobSpec
from targetrange.arrays import Floats
from targetrange.engine.policy.endings import Endings
from targetrange.engine.policy.ranges import Ranges
from targetrange.engine.policy.states import Reading
from targetrange.engine.policy.strays import outside_constraints
from targetrange.engine.rules.cohort import Cohort
from targetrange.engine.rules.decision import Status, Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.histories.joining.needs import Needs


class Allocator:
    def __init__(self, mandate: Mandate, strategy: Strategy, ranges: Ranges, spec: JobSpec) -> None:
        self._mandate, self._strategy, self._ranges = mandate, strategy, ranges
        self._assets = [(name, mandate.assets.index(name)) for name in spec.assets]
        self._series = Needs.of(spec).returns
        drifts = spec.benchmark and spec.benchmark.rebalanced is False
        self._drifting = [
            self._series.index(name) for name in mandate.benchmark_series or [] if drifts
        ]
        self._endings = Endings(mandate, ranges.benchmark_growth)

    def answer(self, readings: Sequence[Reading], policy_id: str) -> list[Allocation]:
        by_step = defaultdict(list)
        for reading in readings:
            by_step[reading.step].append(reading)
        answers = {step: self._at_one_step(group, policy_id) for step, group in by_step.items()}
        return [next(answers[reading.step]) for reading in readings]

    def _at_one_step(self, readings: Sequence[Reading], policy_id: str) -> Iterator[Allocation]:
        states, steps, wealths, helds, _, predictors, benchmarks, _, peaks, _ = zip(
            *readings, strict=True
        )
        mandate, step = self._mandate, steps[0]
        status = np.array([Status.LOCKED.value * state.locked for state in states], np.int8)
        breached = np.array([state.breached for state in states])
        held = np.array(helds).T.copy()
        cohort = Cohort(mandate.rules, np.array(wealths), held, status, np.array(peaks), breached)
        rival = np.array(benchmarks) if mandate.is_relative else None
        done = cohort.rebalance(
            step, self._strategy, np.array(predictors), rival, self._benchmark_weights(readings)
        )
        columns = (done.before.wealth, done.before.benchmark, done.weights.T, done.cost, done.value)
        rows = zip(readings, status.tolist(), *(c.tolist() for c in columns), strict=True)
        lock_floor, has_peak = float(mandate.rules.lock_floor[step]), mandate.rules.max_drawdown < 1
        strays = outside_constraints(mandate, done.weights.T)
        for row, (reading, code, wealth, benchmark, weights, cost, value) in enumerate(rows):
            invested, unit = wealth - cost, reading.unit
            shares = {name: weights[index] for name, index in self._assets}
            shares[CASH] = cash_weight(weights)
            trades = {
                name: _tidy(weights[i] * invested - reading.held[i] * reading.wealth, wealth) * unit
                for name, i in self._assets
            }
            warnings = self._ranges.unreachable(reading)
            if code == Status.ACTIVE:
                warnings = warnings or self._ranges.unfamiliar(reading, wealth, benchmark)
                warnings += [strays[row]] if row in strays else []
            elif code == Status.SAFE:
                value = mandate.payoff.at_upper
            elif code == Status.LOCKED:
                value, notices = self._endings.locked(reading, invested)
                warnings += notices
            elif code == Status.BREACHED:
                value, notices = self._endings.breached(reading, invested)
                warnings += notices
            else:
                value, notices = self._endings.ruined(reading, benchmark)
                warnings = notices + warnings
            locked = code == Status.LOCKED
            yield Allocation(
                policy_id=policy_id,
                step=step,
                reference=reading.state.reference,
                weights=shares,
                trades=trades if reading.held_is_known else None,
                cost=cost * unit,
                value=value * mandate.payoff_unit,
                locked=locked,
                breached=bool(breached[row]),
                peak_wealth=_peak(reading, wealth) if has_peak else None,
                surplus=max(invested - lock_floor, 0.0) * unit if locked else 0.0,
                warnings=warnings,
            )

    def _benchmark_weights(self, readings: Sequence[Reading]) -> Floats | None:
        """On the market's series. Only a benchmark that is bought and held has any but its own."""
        if not self._drifting or not any(reading.benchmark_weights for reading in readings):
            return None
        unknown = [np.nan] * len(self._drifting)
        weights = np.zeros((len(readings), len(self._series)))
        weights[:, self._drifting] = [reading.benchmark_weights or unknown for reading in readings]
        return weights


def _peak(reading: Reading, wealth: float) -> float | None:
    """In currency, for wealth after the flow. A ruined account keeps the peak that it had."""
    return (
        wealth / reading.of_peak * reading.unit
        if wealth * reading.of_peak > 0
        else reading.state.peak_wealth
    )


def _tidy(trade: float, wealth: float) -> float:
    """Not trading must read as exactly 0, whatever the rounding of a flow left over."""
    return trade if abs(trade) > 1e-13 * wealth else 0.0
