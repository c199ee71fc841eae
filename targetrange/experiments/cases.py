"""The problems that the paper solves, each as a change to one base spec."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from api_schemas.evaluation import Evaluation, Profile
from api_schemas.sweep import SweepPoint

Method = Literal["classical", "two_stage", "state_dependent", "lock_aware"]
METHOD_NAMES: dict[Method, str] = {
    "classical": "Classical",
    "two_stage": "Two-stage",
    "state_dependent": "Two-stage, state-dependent deviation",
    "lock_aware": "Two-stage, lock-aware",
}
_SETTINGS = {"state_dependent": "solver.residual_deviation", "lock_aware": "solver.second_stage"}
"""The variants of the default method, by the setting that asks for each."""


@dataclass(frozen=True, kw_only=True)
class Case:
    """One problem. Equal ones are solved once, however many experiments use them."""

    payoff: Literal["skewed", "flat", "crra"] = "skewed"
    lower: float | None = 1.0
    upper: float | None = None
    risk_aversion: float | None = None
    relative: bool = False
    """Whether there is a benchmark: equal weights in the assets, bought and held."""
    stop_profit: bool = False
    months: int = 12
    method: Method = "two_stage"

    def overrides(self, assets: Sequence[str]) -> dict[str, Any]:
        """Write the case as a point of a sweep."""
        point: dict[str, Any] = {"horizon.periods": self.months, "payoff.type": self.payoff}
        point[_SETTINGS.get(self.method, "solver.method")] = self.method
        if self.payoff == "crra":
            return point | {"payoff.risk_aversion": self.risk_aversion}
        point |= {"target.lower": self.lower, "target.upper": self.upper}
        if self.relative:
            weights = dict.fromkeys(assets, 1 / len(assets))
            point["benchmark"] = {"weights": weights, "rebalanced": False}
        return point | {"stop_profit": self.stop_profit}

    @property
    def label(self) -> str:
        if self.payoff == "crra":
            return f"CRRA, risk aversion {self.risk_aversion:g}"
        upper = "∞)" if self.upper is None else f"{self.upper:g}]"
        return f"{self.payoff.capitalize()} [{self.lower:g}, {upper}"


def ranged(lower: float, upper: float | None, **settings: Any) -> Case:
    """Make a case with a target range and, as in the paper, stop-profit if it has a top."""
    return Case(lower=lower, upper=upper, stop_profit=upper is not None, **settings)


def crra(risk_aversion: float, **settings: Any) -> Case:
    return Case(payoff="crra", lower=None, risk_aversion=risk_aversion, **settings)


def sweep_of(
    cases: Sequence[Case],
    assets: Sequence[str],
    market: Mapping[str, Any],
    solver: Mapping[str, Any],
) -> dict[str, Any]:
    """Write cases as a sweep of the paper's spec, which has a least-squares autoregression."""
    spec = {
        "assets": list(assets),
        "market": {"model": "history", "dynamics": "var", "shrinkage": 0, **market},
        "risk_free_rate": 0.02,
        "horizon": {"periods": 12, "periods_per_year": 12},
        "transaction_costs": {"proportional": 0.001},
        "solver": {"mesh": 0.2, "basis_degree": 2, **solver},
    }
    return {"spec": spec, "points": [case.overrides(assets) for case in cases]}


class Solved(NamedTuple):
    """The result of one case."""

    point: SweepPoint
    evaluation: Evaluation
    profile: Profile


Results = Mapping[Case, Solved]
"""The results by case. One that failed is left out."""
