"""A backtest together with the terms in which its report speaks of it."""

from api_schemas.backtest import BacktestResult, BacktestWindow, WindowRun, WindowScore
from api_schemas.risks import risk_of_backtest
from targetrange.reports.formats import Clock, money_style
from targetrange.reports.wording import amount_name, is_solvency

CONTENDERS = {"policy": "Policy", "constant_mix": "Constant mix", "cash": "All cash"}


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
