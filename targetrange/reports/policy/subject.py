"""The policy that a report is about, with what its sections share."""

from collections.abc import Mapping
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from api_schemas.allocation import Allocation, State
from api_schemas.base import CASH
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.reports.plotting import SERIES, Guides
from targetrange.reports.policy.holdings_map import without_turnover_limit
from targetrange.wording.policy import PolicyWords

_CASH_FILL = "#d3d9df"
_OTHERS_FILL = "#8c97a3"


class Sleeve(NamedTuple):
    """A part of the portfolio with its own colour: an asset, cash, or the least used assets."""

    label: str
    colour: str
    members: list[str]

    def share(self, weights: Mapping[str, float]) -> float:
        return sum(weights[name] for name in self.members)


class Subject(PolicyWords):
    """A policy's words, together with the policy itself, which a report asks for allocations."""

    def __init__(self, policy: SolvedPolicy) -> None:
        super().__init__(policy.summary)
        self.policy = policy
        self.profile = policy.profile
        self.clock = self.terms.clock
        self.scale = policy.mandate.unit
        self.guides = Guides.on_bounded_amount(self.terms)
        self.unlimited = without_turnover_limit(policy)
        self.holds = "holds" if self.unlimited is policy else "trades toward"
        self.risk_measure = "tracking error" if self.terms.relative else "volatility"
        self.in_money = ", in today's money" * self.terms.real

    @cached_property
    def first_move(self) -> Allocation:
        return self.policy.allocate(State(step=0, wealth=self.spec.initial_wealth), "")

    @cached_property
    def sleeves(self) -> list[Sleeve]:
        """The colours of the holdings, with the calmest asset first and cash last."""
        weights, market = self.profile.mean_weights, self.summary.market
        by_use = sorted(self.summary.assets, key=lambda name: -fmean(map(abs, weights[name])))
        used = [name for name in by_use[: len(SERIES)] if any(weights[name])]
        named = sorted(used, key=market.volatilities.__getitem__)
        sleeves = [Sleeve(name, fill, [name]) for name, fill in zip(named, SERIES, strict=False)]
        if others := by_use[len(used) :]:
            label = others[0] if len(others) == 1 else f"{len(others)} other assets"
            sleeves.append(Sleeve(label, _OTHERS_FILL, others))
        return [*sleeves, Sleeve(CASH, _CASH_FILL, [CASH])]
