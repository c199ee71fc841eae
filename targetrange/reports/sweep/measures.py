"""The figures by which a sweep's points are compared."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from api_schemas.evaluation import Evaluation
from targetrange.reports.formats import Style, chance, money_style, number, optional


class Measure(NamedTuple):
    label: str
    read: Callable[[Evaluation], float | None]
    style: Style

    @property
    def is_chance(self) -> bool:
        return self.style is chance

    def of(self, evaluation: Evaluation | None) -> float | None:
        return self.read(evaluation) if evaluation else None

    def text(self, evaluation: Evaluation | None) -> str:
        return optional(self.of(evaluation), self.style)


class Measures(NamedTuple):
    on_target: Measure
    loss: Measure
    mean: Measure
    worst: Measure
    deviation: Measure
    merit: Measure


def measures_for(evaluations: Sequence[Evaluation]) -> Measures:
    """Amounts are against the benchmark if every point has one, and of wealth otherwise."""
    money = money_style(min((each.mean for each in evaluations), default=1.0))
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
    return Measures(
        on_target=Measure("Chance of ending on target", lambda e: e.probability_within, chance),
        loss=Measure("Chance of a loss", lambda each: each.probability_of_loss, chance),
        mean=amount("Average outcome", "mean"),
        worst=amount("Average of worst 5%", "expected_shortfall"),
        deviation=amount("Standard deviation", "standard_deviation"),
        merit=merit,
    )


def _payoff(evaluation: Evaluation) -> float | None:
    """A utility is on no scale that a target's payoff could share."""
    return evaluation.objective if evaluation.certainty_equivalent is None else None
