"""Answers to clients' states: one step of a cohort, told in names and currency."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from api_schemas.base import CASH, Notice
from api_schemas.evaluation import QUANTILES
from api_schemas.names import cash_weight
from api_schemas.spec import JobSpec
from targetrange.engine.policy.cautions import cautions
from targetrange.engine.policy.endings import Endings
from targetrange.engine.policy.orders import OrderWriter
from targetrange.engine.policy.outlook import Outlooks
from targetrange.engine.policy.ranges import Ranges
from targetrange.engine.policy.rebalanced import Rebalanced, Rebalancer
from targetrange.engine.policy.states import Reading
from targetrange.engine.policy.strays import outside_constraints
from targetrange.engine.rules.decision import Status, Strategy
from targetrange.engine.rules.mandate import Mandate

Told = dict[str, Any]
"""The fields of an `Allocation`. To build that model would take longer than to decide."""

_ACTIVE, _LOCKED = Status.ACTIVE.value, Status.LOCKED.value
_QUANTILES = [*map(str, QUANTILES)]
_NO_TRADE = 1e-13
"""Of wealth. Not trading must read as exactly 0, whatever the rounding of a flow left over."""


class Allocator:
    def __init__(
        self,
        mandate: Mandate,
        strategy: Strategy,
        ranges: Ranges,
        outlooks: Outlooks,
        spec: JobSpec,
    ) -> None:
        self._mandate, self._ranges, self._outlooks = mandate, ranges, outlooks
        self._assets = [(name, mandate.assets.index(name)) for name in spec.assets]
        self._rebalancer = Rebalancer(mandate, strategy, spec)
        self._endings = Endings(mandate, ranges.benchmark_growth)
        self._orders = OrderWriter(mandate, spec.assets)

    def answer(self, readings: Sequence[Reading], policy_id: str) -> list[Told]:
        if len(readings) == 1 and not readings[0].state.outlook:
            return self._told(self._rebalancer.rebalance(readings), policy_id)
        by_step = defaultdict(list)
        for reading in readings:
            by_step[reading.step].append(reading)
        answers, groups = {}, []
        for step, group in by_step.items():
            taken = self._rebalancer.rebalance(group)
            groups.append((taken, told := self._told(taken, policy_id)))
            answers[step] = iter(told)
        if any(reading.state.outlook for reading in readings):
            self._add_outlooks(groups)
        return [next(answers[reading.step]) for reading in readings]

    def _add_outlooks(self, groups: list[tuple[Rebalanced, list[Told]]]) -> None:
        accounts = [
            pair for taken, told in groups for pair in zip(taken.readings, told, strict=True)
        ]
        rows = [row for row, (reading, _) in enumerate(accounts) if reading.state.outlook]
        departures = self._rebalancer.departures([taken for taken, _ in groups])
        *chances, quantiles = self._outlooks.of(departures.among(np.array(rows)))
        columns = [[None] * len(rows) if each is None else each.tolist() for each in chances]
        amounts = quantiles * np.array([accounts[row][0].size for row in rows])[:, None]
        for row, below, within, ruin, ends in zip(rows, *columns, amounts.tolist(), strict=True):
            accounts[row][1]["outlook"] = {
                "probability_below": below,
                "probability_within": within,
                "probability_of_ruin": ruin,
                "quantiles": dict(zip(_QUANTILES, ends, strict=True)),
                "caution": self._outlooks.caution,
            }

    def _told(self, taken: Rebalanced, policy_id: str) -> list[Told]:
        (readings, cohort, done), mandate, ranges = taken, self._mandate, self._ranges
        before, step, assets = done.before, done.before.step, self._assets
        lock_floor, has_peak = mandate.stages.lock_floor.item(step), mandate.stages.limits_drawdown
        in_currency, odd = mandate.payoff.in_currency, ranges.with_odd_predictors(before.predictors)
        strays = outside_constraints(mandate, done.weights.T)
        opened = (cohort.status, cohort.breached, before.wealth, before.benchmark)
        columns = map(np.ndarray.tolist, (*opened, done.cost, done.value, done.weights.T))
        answers = []
        for row, reading, status, breached, wealth, benchmark, cost, value, weights in zip(
            count(), readings, *columns
        ):
            state, held, unit, invested = reading.state, reading.held, reading.unit, wealth - cost
            warnings = ranges.unreachable(reading)
            if status == _ACTIVE:
                warnings = warnings or ranges.unfamiliar(reading, wealth, benchmark, row in odd)
                if row in strays:
                    warnings.append(strays[row])
            else:
                value, warnings = self._in_cash(reading, status, invested, benchmark, warnings)
            if state.step is None or state.cash_flow is not None or step == 0:
                warnings += cautions(mandate, reading, status)
            shares, trades = {}, {}
            opening, least = reading.wealth, _NO_TRADE * wealth
            for name, at in assets:
                shares[name] = weight = weights[at]
                if held:
                    trade = weight * invested - held[at] * opening
                    trades[name] = 0.0 if -least <= trade <= least else trade * unit
            shares[CASH] = cash_weight(weights)
            locked = status == _LOCKED
            answer = {
                "policy_id": policy_id,
                "step": step,
                "reference": state.reference,
                "weights": shares,
                "trades": trades or None,
                "cost": cost * unit,
                "cash_flow": reading.cash_flow,
                "value": value * reading.size if in_currency else value,
                "locked": locked,
                "breached": breached,
                "peak_wealth": _peak(reading, wealth) if has_peak else None,
                "surplus": max(invested - lock_floor, 0.0) * unit if locked else 0.0,
                "warnings": warnings,
            }
            if held and state.prices:
                self._orders.write(state, held, answer, is_active=status == _ACTIVE)
            answers.append(answer)
        return answers

    def _in_cash(
        self, reading: Reading, status: int, cash: float, benchmark: float, warnings: list[Notice]
    ) -> tuple[float, list[Notice]]:
        if status == Status.SAFE:
            return self._mandate.payoff.at_upper, warnings
        if status == Status.RUINED:
            value, notices = self._endings.ruined(reading, benchmark)
            return value, notices + warnings
        ending = self._endings.locked if status == _LOCKED else self._endings.breached
        value, notices = ending(reading, cash)
        return value, warnings + notices


def _peak(reading: Reading, wealth: float) -> float | None:
    """In currency, for wealth after the flow. A ruined account keeps the peak that it had."""
    return (
        wealth / reading.peak_ratio * reading.unit
        if wealth * reading.peak_ratio > 0
        else reading.state.peak_wealth
    )
