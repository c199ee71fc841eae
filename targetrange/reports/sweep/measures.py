"""The figures by which a sweep's points are compared."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from api_schemas.evaluation import Evaluation
from api_schemas.sweep import SweepPoint
from targetrange.reports.formats import Style, money_style, number, optional, percent
from targetrange.wording.formats import chance
from targetrange.wording.risks import BREACH, on_target, risk_of_sweep


class Measure(NamedTuple):
    label: str
    read: Callable[[Evaluation], float | None]
    style: Style

    @property
    def is_share(self) -> bool:
        return self.style in (chance, percent)

    def of(self, evaluation: Evaluation | None) -> float | None:
        return self.read(evaluation) if evaluation else None

    def text(self, evaluation: Evaluation | None) -> str:
        return optional(self.of(evaluation), self.style)


class Measures(NamedTuple):
    risk: Measure
    breach: Measure
    on_target: Measure
    reached: Measure
    mean: Measure
    worst: Measure
    lowest: Measure
    drawdown: Measure
    deviation: Measure
    merit: Measure


def measures_for(points: Sequence[SweepPoint]) -> Measures:
    """Amounts are against the benchmark if every point has one, and of wealth otherwise."""
    evaluations = [point.evaluation for point in points if point.evaluation]
    risk = risk_of_sweep(points)
    money = money_style(min((each.mean for each in evaluations if each.mean), default=1.0))
    relative = all(each.excess for each in evaluations)

    def amount(label: str, field: str) -> Measure:
        return Measure(
            f"{label} against benchmark" if relative and evaluations else label,
            lambda each: getattr(each.excess if relative else each, field),
            money,
        )

    merit = Measure("Average payoff", _payoff, number)
    if evaluations and all(each.certainty_equivalent is not None for each in evaluations):
        merit = Measure("Certainty equivalent", lambda each: each.certainty_equivalent, money)
    # A point does not say whether ending above its range is a success, so both shares are told.
    overshoots = any(each.probability_above for each in evaluations)
    return Measures(
        on_target=Measure(
            f"Chance of ending {'in the range' if overshoots else 'on target'}",
            lambda e: e.probability_within,
            chance,
        ),
        reached=Measure(
            "Chance of ending in the range or above",
            lambda e: on_target(e, capped=True) if overshoots else None,
            chance,
        ),
        breach=Measure(f"Chance of {BREACH.event}", BREACH.of, chance),
        risk=Measure(f"Chance of {risk.event}", risk.of, chance),
        lowest=Measure(
            "Lowest wealth, 1 in 20", lambda e: (e.lowest_wealth or {}).get("0.05"), money
        ),
        drawdown=Measure("Drawdown, 1 in 20", lambda e: (e.drawdown or {}).get("0.95"), percent),
        mean=amount("Average outcome", "mean"),
        worst=amount("Average of worst 5%", "expected_shortfall"),
        deviation=amount("Standard deviation", "standard_deviation"),
        merit=merit,
    )


def _payoff(evaluation: Evaluation) -> float | None:
    """A utility is on no scale that a target's payoff could share."""
    return evaluation.objective if evaluation.certainty_equivalent is None else None
