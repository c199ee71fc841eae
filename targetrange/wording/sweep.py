"""The figures by which a sweep's points are compared."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from api_schemas.evaluation import Evaluation
from api_schemas.sweep import SweepPoint
from targetrange.wording.figures import (
    ABOVE,
    CERTAINTY_EQUIVALENT,
    DRAWDOWN,
    LOWEST,
    PAYOFF,
    bounded,
    unmeasured,
)
from targetrange.wording.formats import count, listing, sentences
from targetrange.wording.risks import leading_chances, main_risk
from targetrange.wording.tables import Figure, Table, applicable, one_per_row, styles
from targetrange.wording.terms import Terms, Traits


@dataclass(frozen=True)
class _TargetPayoff(Figure):
    def of(self, source: object) -> float | None:
        """Leave out a utility, which is on no scale that a target's payoff could share."""
        return super().of(source) if CERTAINTY_EQUIVALENT.of(source) is None else None


class SweepWords:
    """What a page and the terminal say of a sweep. All its points get the same figures."""

    def __init__(self, points: Sequence[SweepPoint]) -> None:
        self.points = points
        self.evaluations = [point.evaluation for point in points if point.evaluation]
        self._terms = [Terms.of(each.mandate) for each in points if each.mandate]
        self.traits = _shared_traits(self._terms, self.evaluations)
        self.styles = styles(min((each.mean for each in self.evaluations if each.mean), default=1))
        baselines = (point.baselines.evaluations() for point in points if point.baselines)
        compared = [*self.evaluations, *(each for some in baselines for each in some.values())]
        self.risk = main_risk(compared, self.traits)
        self.leading = leading_chances(compared, self.traits)
        self.amounts = amounts = bounded(self.traits)
        figures = [
            *(*self.leading, self.risk, *[ABOVE] * (not self.traits.capped)),
            *(amounts.mean, amounts.tail, amounts.deviation, LOWEST, DRAWDOWN),
            *(CERTAINTY_EQUIVALENT, _TargetPayoff(PAYOFF.label, PAYOFF.field, PAYOFF.unit)),
        ]
        self.figures = applicable(figures, self.evaluations)

    def lead(self) -> str:
        statuses = [point.status for point in self.points]
        verbs = {"failed": "failed", "cancelled": "did not run, as the job was cancelled"}
        lost = [f"{statuses.count(key)} {verb}" for key, verb in verbs.items() if key in statuses]
        opening = f"One problem at {count(len(statuses), 'setting')}, called points below."
        if "succeeded" not in statuses:
            return f"{opening} None has a policy: {listing(lost)}."
        if lost:
            return f"{opening} Of those, {listing(lost)}; each of the rest has a policy of its own."
        return f"{opening} Each has a policy of its own, measured on paths its solver never saw."

    def caveat(self) -> str:
        real = [each for each in self._terms if each.real]
        return sentences(
            "The figures hold under each point's market model; real markets can do worse. Chances "
            "of success compare only between like targets, and payoffs only between like aims.",
            "Each point's amounts are in today's money at its own inflation." * bool(real),
            "A point that limits drawdown measures it in the money of the day; any other, after "
            "inflation." * any(each.max_drawdown for each in real),
            *map(unmeasured, self.evaluations[:1]),
        )

    def table(
        self, headings: Sequence[str], settings: Callable[[SweepPoint], Sequence[str]]
    ) -> Table:
        """Make a row for each point, in which `settings` fills the columns named by `headings`."""
        rows = []
        for point in self.points:
            name = str(point.index) if point.evaluation else f"{point.index} ({point.status})"
            rows.append(([name, *settings(point)], point.evaluation))
        figures = [each for each in self.figures if not each.is_detail]
        return one_per_row(["Point", *headings], rows, figures, self.styles)


def _shared_traits(known: Sequence[Terms], evaluations: Sequence[Evaluation]) -> Traits:
    """Choose traits under which every point's figures are truly named."""
    return Traits(
        relative=bool(evaluations) and all(each.excess for each in evaluations),
        # An older release's points do not say whether ending above the range is a success.
        capped=any(each.capped for each in known) if known else any(map(ABOVE.of, evaluations)),
        solvency=bool(known) and all(each.solvency for each in known),
        real=bool(known) and all(each.real for each in known),
        withdraws=any(each.withdraws for each in known),
    )
