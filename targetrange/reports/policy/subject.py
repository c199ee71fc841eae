"""A policy together with the terms in which its report speaks of it."""

from collections.abc import Mapping
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from api_schemas.allocation import Allocation, State
from api_schemas.base import CASH
from api_schemas.evaluation import Evaluation
from api_schemas.risks import main_risk
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.reports.formats import Clock, money_style
from targetrange.reports.plotting import SERIES
from targetrange.reports.policy.holdings_map import unhurried
from targetrange.reports.wording import amount_name, is_solvency

_CASH_FILL = "#d3d9df"
_OTHERS_FILL = "#8c97a3"


class Sleeve(NamedTuple):
    """What gets one colour: an asset, cash, or all the assets that are too many to tell apart."""

    label: str
    colour: str
    members: list[str]

    def share(self, weights: Mapping[str, float]) -> float:
        return sum(weights[name] for name in self.members)


class Subject:
    def __init__(self, policy: SolvedPolicy) -> None:
        self.policy = policy
        self.unhurried = unhurried(policy)
        self.holds = "holds" if self.unhurried is policy else "trades toward"
        self.summary = policy.summary
        self.profile = policy.profile
        self.spec = policy.summary.spec
        self.target = None if self.spec.payoff.type == "crra" else self.spec.target
        self.relative = policy.mandate.is_relative
        self.amount = amount_name(self.relative)
        self.solvency = is_solvency(self.target, self.relative)
        self.main_risk = main_risk(self.contenders.values(), relative=self.relative)
        self.risk = "tracking error" if self.relative else "volatility"
        self.clock = Clock(self.spec.horizon)
        self.scale = policy.mandate.unit
        self.money = money_style(max(self.scale, self.summary.evaluation.quantiles["0.5"]))

    @property
    def contenders(self) -> dict[str, Evaluation]:
        baselines = self.summary.baselines
        return {
            "This policy": self.summary.evaluation,
            "Constant mix": baselines.constant_mix.evaluation,
            "All cash": baselines.cash.evaluation,
        }

    @cached_property
    def opening(self) -> Allocation:
        return self.policy.allocate(State(step=0, wealth=self.spec.initial_wealth), "")

    def is_sure(self, outcome: Evaluation) -> bool:
        """Whether every path ends at the same amount."""
        return (outcome.excess or outcome).standard_deviation < 1e-9 * self.scale

    @cached_property
    def sleeves(self) -> list[Sleeve]:
        """The calmest asset first, and cash last."""
        weights, market = self.profile.mean_weights, self.summary.market
        by_use = sorted(self.summary.assets, key=lambda name: -fmean(map(abs, weights[name])))
        used = [name for name in by_use[: len(SERIES)] if any(weights[name])]
        named = sorted(used, key=market.volatilities.__getitem__)
        sleeves = [Sleeve(name, fill, [name]) for name, fill in zip(named, SERIES, strict=False)]
        if others := by_use[len(used) :]:
            label = others[0] if len(others) == 1 else f"{len(others)} other assets"
            sleeves.append(Sleeve(label, _OTHERS_FILL, others))
        return [*sleeves, Sleeve(CASH, _CASH_FILL, [CASH])]
