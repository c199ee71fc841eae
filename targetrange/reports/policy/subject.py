"""A policy together with the terms in which its report speaks of it."""

from collections.abc import Mapping
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from api_schemas.allocation import Allocation, State
from api_schemas.base import CASH
from api_schemas.evaluation import Evaluation
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.reports.formats import Clock, money_style
from targetrange.reports.plotting import SERIES
from targetrange.reports.policy.holdings_map import unhurried
from targetrange.reports.wording import amount_name, is_solvency, success_name
from targetrange.wording.risks import is_capped, main_risk, on_target

LABELS = {
    "policy": "This policy",
    "cppi": "CPPI",
    "constant_mix": "Constant mix",
    "cash": "All cash",
}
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
        self.relative = policy.mandate.has_benchmark
        self.amount = amount_name(self.relative)
        self.solvency = is_solvency(self.target, self.relative)
        self.capped = is_capped(self.target, self.spec.payoff)
        self.success = success_name(self.capped)
        self.in_todays_money = self.spec.inflation is not None
        self.in_money = ", in today's money" * self.in_todays_money
        self.main_risk = main_risk(self.contenders.values(), relative=self.relative)
        self.risk = "tracking error" if self.relative else "volatility"
        self.clock = Clock(self.spec.horizon)
        self.scale = policy.mandate.unit
        self.money = money_style(max(self.scale, self.summary.evaluation.quantiles["0.5"]))

    @property
    def outcomes(self) -> dict[str, Evaluation]:
        """By the names that the profile gives them, in the order of `LABELS`."""
        rivals = {name: each.evaluation for name, each in self.summary.baselines.by_name().items()}
        found = {"policy": self.summary.evaluation, **rivals}
        return {name: found[name] for name in LABELS if name in found}

    @property
    def contenders(self) -> dict[str, Evaluation]:
        return {LABELS[name]: outcome for name, outcome in self.outcomes.items()}

    def on_target(self, outcome: Evaluation) -> float | None:
        return on_target(outcome, capped=self.capped)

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
