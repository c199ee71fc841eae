"""Accounts at one step, taken through it together as a cohort."""

from collections.abc import Sequence
from struct import Struct
from typing import NamedTuple

import numpy as np

from api_schemas.spec import JobSpec
from targetrange.arrays import Floats
from targetrange.engine.policy.outlook import Departures
from targetrange.engine.policy.states import Reading
from targetrange.engine.rules.cohort import Cohort, Rebalancing
from targetrange.engine.rules.decision import Status, Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.histories.joining.needs import Needs

_LOCKED = Status.LOCKED.value


class Rebalanced(NamedTuple):
    readings: Sequence[Reading]
    cohort: Cohort
    done: Rebalancing


class Rebalancer:
    def __init__(self, mandate: Mandate, strategy: Strategy, spec: JobSpec) -> None:
        self._mandate, self._strategy = mandate, strategy
        self._all_cash = [0.0] * len(mandate.assets)
        self._row = Struct(f"{4 + len(mandate.assets) + len(mandate.predictors)}d")
        self._series = Needs.of(spec).returns
        drifts = spec.benchmark and spec.benchmark.rebalanced is False
        self._drifting = [
            self._series.index(name) for name in mandate.benchmark_series or [] if drifts
        ]

    def rebalance(self, readings: Sequence[Reading]) -> Rebalanced:
        mandate, all_cash, pack = self._mandate, self._all_cash, self._row.pack
        # Packed bytes become an array several times sooner than lists do.
        rows = [
            pack(r.wealth, r.flow, r.benchmark, r.peak_ratio, *(r.held or all_cash), *r.predictors)
            for r in readings
        ]
        table, end = np.frombuffer(b"".join(rows)).reshape(len(rows), -1), 4 + len(all_cash)
        columns = table[:, :end].T.copy()
        status, breached = np.zeros(len(rows), np.int8), np.zeros(len(rows), np.bool_)
        for row, reading in enumerate(readings):
            if reading.state.locked or reading.state.breached:
                status[row], breached[row] = _LOCKED * reading.state.locked, reading.state.breached
        cohort = Cohort(mandate.stages, columns[0], columns[4:], status, columns[3], breached)
        done = cohort.rebalance(
            readings[0].step,
            self._strategy,
            table[:, end:].copy(),
            columns[2] if mandate.has_benchmark else None,
            self._benchmark_weights(readings) if self._drifting else None,
            columns[1],
        )
        return Rebalanced(readings, cohort, done)

    def departures(self, groups: Sequence[Rebalanced]) -> Departures:
        """Of all their accounts, in order."""
        cohorts, steps = [group.cohort for group in groups], [group.done for group in groups]
        readings = [reading for group in groups for reading in group.readings]
        return Departures(
            step=np.array([reading.step for reading in readings]),
            wealth=np.concatenate([cohort.wealth for cohort in cohorts]),
            cost=np.concatenate([done.cost for done in steps]),
            weights=np.concatenate([done.weights for done in steps], axis=1),
            status=np.concatenate([cohort.status for cohort in cohorts]),
            peak_ratio=np.concatenate([cohort.peak_ratio for cohort in cohorts]),
            predictors=np.concatenate([done.before.predictors for done in steps]),
            benchmark=np.concatenate([done.before.benchmark for done in steps]),
            benchmark_weights=self._benchmark_weights(readings) if self._drifting else None,
        )

    def _benchmark_weights(self, readings: Sequence[Reading]) -> Floats | None:
        """On the market's series. Only a benchmark that is bought and held has any but its own."""
        if not any(reading.benchmark_weights for reading in readings):
            return None
        unknown = [np.nan] * len(self._drifting)
        weights = np.zeros((len(readings), len(self._series)))
        weights[:, self._drifting] = [reading.benchmark_weights or unknown for reading in readings]
        return weights
