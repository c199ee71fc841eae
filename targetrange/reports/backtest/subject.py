"""A backtest together with the terms in which its report speaks of it."""

from collections.abc import Callable

from api_schemas.backtest import (
    BacktestResult,
    BacktestWindow,
    Performance,
    Score,
    WindowRun,
    WindowScore,
)
from targetrange.reports.formats import Clock, money_style
from targetrange.reports.wording import amount_name, is_solvency, success_name
from targetrange.wording.risks import BREACH, is_capped, on_target, risk_of_backtest

Read = Callable[[Performance], float | None]

_LABELS = {"policy": "Policy", "cppi": "CPPI", "constant_mix": "Constant mix", "cash": "All cash"}


class Trial:
    def __init__(self, result: BacktestResult) -> None:
        self.result = result
        self.target = None if result.setup.payoff.type == "crra" else result.setup.target
        self.clock = Clock(result.setup.horizon)
        self.relative = result.summary.policy.realised.mean_excess is not None
        self.solvency = is_solvency(self.target, self.relative)
        self.risk = risk_of_backtest(result.summary)
        self.amount = amount_name(self.relative)
        self.scale = max(result.setup.initial_wealth, result.summary.policy.promised.mean)
        self.money = money_style(self.scale)
        self.runs = [(window, window.run) for window in result.windows if window.run]
        scores = dict(result.summary)
        self.contenders: dict[str, Score] = {
            label: scores[name] for name, label in _LABELS.items() if scores[name]
        }
        self.capped = is_capped(self.target, result.setup.payoff)
        self.success = success_name(self.capped)

    def on_target(self, figures: Performance) -> float | None:
        return on_target(figures, capped=self.capped)

    @property
    def shares(self) -> dict[str, Read]:
        """The tallies that matter, each by what follows "windows"."""
        shares: dict[str, Read] = {self.risk.outcome: self.risk.of}
        if self.target and not self.solvency:
            shares[self.success] = self.on_target
        if self.result.summary.cppi:
            shares[BREACH.outcome] = BREACH.of
        return shares

    @staticmethod
    def opening(window: BacktestWindow) -> str:
        return window.start_date or f"period {window.start_period}"

    @staticmethod
    def realised(score: WindowScore) -> float:
        return score.realised.wealth if score.realised.excess is None else score.realised.excess

    @staticmethod
    def promised(score: WindowScore) -> float:
        promise = score.promised
        return promise.mean if promise.mean_excess is None else promise.mean_excess

    def fell_short(self, run: WindowRun) -> bool:
        end = run.policy.realised
        return bool(end.below) if self.target else end.loss
