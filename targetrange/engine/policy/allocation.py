"""Answers clients' states.

The accounts at each step go through that step together, as a `Cohort`, under the same rules as the
paths of an evaluation. The result is then put in the client's names and currency.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from struct import Struct
from typing import Any, NamedTuple

import numpy as np

from api_schemas.base import CASH, Notice
from api_schemas.evaluation import QUANTILES
from api_schemas.names import cash_weight
from api_schemas.policy import PolicySummary
from targetrange.engine.policy.account import Account
from targetrange.engine.policy.benchmark import AccountBenchmark
from targetrange.engine.policy.flow_warnings import flow_warnings
from targetrange.engine.policy.in_cash import InCash
from targetrange.engine.policy.orders import OrderWriter
from targetrange.engine.policy.outlook import Outlooks, PostDecision
from targetrange.engine.policy.peak import AccountPeak
from targetrange.engine.policy.ranges import RangeChecks
from targetrange.engine.policy.reader import AccountReader
from targetrange.engine.policy.weight_limits import outside_constraints
from targetrange.engine.rules.cohort import Cohort, Rebalancing
from targetrange.engine.rules.decision import Status, Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.interface import Coverage

AllocationFields = dict[str, Any]
"""The fields of an `Allocation`. Building that model would take longer than deciding."""

_ACTIVE, _LOCKED = Status.ACTIVE.value, Status.LOCKED.value
_QUANTILES = [*map(str, QUANTILES)]
_NO_TRADE = 1e-13
"""A trade of less than this share of wealth is only rounding, and is reported as exactly 0."""


class _Group(NamedTuple):
    """Accounts at one step, their cohort after its trade, and what that trade was."""

    accounts: Sequence[Account]
    cohort: Cohort
    done: Rebalancing


class Allocator:
    """Answers the accounts that its `reader` makes of one policy's states."""

    def __init__(
        self,
        mandate: Mandate,
        strategy: Strategy,
        coverage: Coverage,
        summary: PolicySummary,
        outlooks: Outlooks,
    ) -> None:
        self._mandate, self._strategy, self._outlooks = mandate, strategy, outlooks
        self._peak, self._benchmark = AccountPeak(mandate), AccountBenchmark(mandate, summary)
        self.reader = AccountReader(mandate, summary, [self._peak, self._benchmark])
        self._ranges = RangeChecks(mandate, coverage, summary, self._benchmark.returns)
        self._in_cash = InCash(mandate, self._peak, self._benchmark)
        self._orders = OrderWriter(mandate, summary.spec.assets)
        self._assets = [(name, mandate.assets.index(name)) for name in summary.spec.assets]
        self._all_cash = [0.0] * len(mandate.assets)
        self._row = Struct(f"{4 + len(mandate.assets) + len(mandate.predictors)}d")

    def answer(self, accounts: Sequence[Account], policy_id: str) -> list[AllocationFields]:
        """Return the allocation of each account, in order. They may be at different steps."""
        if len(accounts) == 1 and not accounts[0].state.outlook:
            return self._report(self._rebalance(accounts), policy_id)
        by_step = defaultdict(list)
        for account in accounts:
            by_step[account.step].append(account)
        groups = [self._rebalance(same_step) for same_step in by_step.values()]
        reports = [self._report(group, policy_id) for group in groups]
        if any(account.state.outlook for account in accounts):
            self._add_outlooks(groups, [answer for report in reports for answer in report])
        answers = dict(zip(by_step, map(iter, reports), strict=True))
        return [next(answers[account.step]) for account in accounts]

    def _rebalance(self, accounts: Sequence[Account]) -> _Group:
        """Take accounts that are at one step through its flow and its trade."""
        all_cash, pack = self._all_cash, self._row.pack
        # Packed bytes become an array several times sooner than lists do.
        rows = [
            pack(a.wealth, a.flow, a.benchmark, a.peak_ratio, *(a.held or all_cash), *a.predictors)
            for a in accounts
        ]
        table, end = np.frombuffer(b"".join(rows)).reshape(len(rows), -1), 4 + len(all_cash)
        columns = table[:, :end].T.copy()
        wealth, flows, benchmark, peak_ratio = columns[0], columns[1], columns[2], columns[3]
        held, predictors = columns[4:], table[:, end:].copy()
        status, breached = np.zeros(len(rows), np.int8), np.zeros(len(rows), np.bool_)
        for row, account in enumerate(accounts):
            if account.breached or account.state.locked:
                status[row], breached[row] = _LOCKED * account.state.locked, account.breached
        cohort = Cohort(self._mandate.stages, wealth, held, status, peak_ratio, breached)
        is_relative = self._benchmark.is_tracked
        done = cohort.rebalance(
            accounts[0].step,
            self._strategy,
            predictors,
            benchmark if is_relative else None,
            self._benchmark.drifted_weights(accounts) if is_relative else None,
            flows,
        )
        return _Group(accounts, cohort, done)

    def _report(self, group: _Group, policy_id: str) -> list[AllocationFields]:
        """Put what a group did in names and currency, with each account's warnings and orders."""
        (accounts, cohort, done), mandate, ranges = group, self._mandate, self._ranges
        before, step, assets, peak = done.before, done.before.step, self._assets, self._peak
        lock_floor, in_currency = mandate.stages.lock_floor.item(step), mandate.payoff.in_currency
        unseen = ranges.rows_with_unseen_predictors(before.predictors)
        broken_limits = outside_constraints(mandate, done.weights.T)
        after_flow = (cohort.status, cohort.breached, before.wealth, before.benchmark)
        columns = map(np.ndarray.tolist, (*after_flow, done.cost, done.value, done.weights.T))
        answers = []
        for row, account, status, breached, wealth, benchmark, cost, value, weights in zip(
            count(), accounts, *columns
        ):
            state, held, unit, invested = account.state, account.held, account.unit, wealth - cost
            warnings = ranges.unreachable(account)
            if status == _ACTIVE:
                warnings = warnings or ranges.unseen(account, wealth, benchmark, row in unseen)
                if row in broken_limits:
                    warnings.append(broken_limits[row])
                if step == 0:
                    warnings += peak.starts_past_limit(account)
            else:
                value, warnings = self._stopped(account, status, invested, benchmark, warnings)
            if state.step is None or state.cash_flow is not None or step == 0:
                warnings += flow_warnings(mandate, account, status)
            shares, trades = {}, {}
            opening, least = account.wealth, _NO_TRADE * wealth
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
                "cash_flow": account.cash_flow,
                "value": value * account.starting_wealth if in_currency else value,
                "locked": locked,
                "breached": breached,
                "peak_wealth": peak.after_flow(account, wealth) if peak.is_tracked else None,
                "surplus": max(invested - lock_floor, 0.0) * unit if locked else 0.0,
                "warnings": warnings,
            }
            if held and state.prices:
                self._orders.write(state, held, answer, is_active=status == _ACTIVE)
            answers.append(answer)
        return answers

    def _stopped(
        self, account: Account, status: int, cash: float, benchmark: float, warnings: list[Notice]
    ) -> tuple[float, list[Notice]]:
        """Return the value of an account that holds only cash, and `warnings` with its own."""
        if status == _LOCKED:
            value, notices = self._in_cash.locked(account, cash)
        elif status == Status.SAFE:
            value, notices = self._mandate.payoff.at_upper, []
        elif status == Status.BREACHED:
            value, notices = self._in_cash.breached(account, cash, benchmark)
        else:
            value, notices = self._in_cash.ruined(account, benchmark)
            return value, notices + warnings
        return value, warnings + notices

    def _add_outlooks(self, groups: list[_Group], answers: list[AllocationFields]) -> None:
        """Add an outlook to each answer that asks for one. `answers` follow the groups' order."""
        accounts = [account for group in groups for account in group.accounts]
        parts = [PostDecision.after(group.cohort, group.done)[:-1] for group in groups]
        drifted = self._benchmark.drifted_weights(accounts)
        decided = PostDecision._make(
            [
                *map(np.concatenate, zip(*parts, strict=True)),
                np.empty((len(accounts), 0)) if drifted is None else drifted,
            ]
        )
        rows = [row for row, account in enumerate(accounts) if account.state.outlook]
        *chances, quantiles = self._outlooks.of(decided.among(np.array(rows)))
        columns = [[None] * len(rows) if each is None else each.tolist() for each in chances]
        amounts = quantiles * np.array([accounts[row].starting_wealth for row in rows])[:, None]
        for row, below, within, ruin, ends in zip(rows, *columns, amounts.tolist(), strict=True):
            answers[row]["outlook"] = {
                "probability_below": below,
                "probability_within": within,
                "probability_of_ruin": ruin,
                "quantiles": dict(zip(_QUANTILES, ends, strict=True)),
                "caution": self._outlooks.caution,
            }
