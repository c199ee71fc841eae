"""A policy's figures in words and tables."""

from collections.abc import Mapping

from api_schemas.evaluation import Evaluation
from api_schemas.policy import PolicySummary
from api_schemas.uncertainty import Interval, Uncertainty
from targetrange.wording.baselines import POLICY, in_order, labelled, strategy
from targetrange.wording.figures import PAYOFF, WEALTH, all_figures, chances
from targetrange.wording.formats import (
    MISSING,
    beside_limit,
    chance_in_words,
    history,
    listing,
    rate,
    sentences,
)
from targetrange.wording.risks import (
    REACHED,
    RUIN,
    Probability,
    leading_chances,
    limits_broken,
    limits_of,
)
from targetrange.wording.tables import Figure, Table, side_by_side
from targetrange.wording.terms import Terms, opening

INTERVAL_HEADINGS = ("Expected", "From", "To", "The model's own")


class PolicyWords:
    """What a page, the terminal and a notebook say of one policy."""

    def __init__(self, summary: PolicySummary) -> None:
        self.summary = summary
        self.spec = spec = summary.spec
        self.terms = Terms.of(spec)
        self.evaluations = in_order({POLICY: summary.evaluation} | summary.baselines.evaluations())
        self.columns = labelled(self.evaluations)
        scale = max(spec.initial_wealth + spec.flows[0], summary.evaluation.quantiles["0.5"])
        self.styles = self.terms.styles(scale)
        self.money = self.styles["money"]

    @property
    def leading(self) -> list[Probability]:
        """The chances to open with. Running out is among them whenever it can happen."""
        can_run_out = bool(RUIN.of(self.summary.evaluation))
        found = leading_chances(self.evaluations.values(), self.terms)
        return [*dict.fromkeys([*found, *[RUIN] * can_run_out])]

    def lead(self) -> str:
        """Say how it starts and how it ends, allowing first for any estimation error."""
        own, doubted = self.summary.evaluation, self.uncertain_lead()
        *others, last = [
            f"of {each.event} is {each.text(own, self.styles)}" for each in self.leading
        ]
        return sentences(
            opening(self.spec),
            doubted,
            "If the model is exactly right," if doubted else "Following this policy,",
            f"the chance {', that '.join(others)}{', and that ' * bool(others)}{last}.",
            f"In that case, {self._spread().lower()}" if doubted else self._spread(),
            self.terms.money_note,
        )

    def _spread(self) -> str:
        own, name = self.summary.evaluation, self.terms.bounded
        quantiles = (own.excess or own).quantiles
        low, median, high = (self.money(quantiles[at]) for at in ("0.05", "0.5", "0.95"))
        if is_certain(own):
            return f"On every path, {name} ends at {median}."
        if low == high:
            return f"At least nine times in ten, {name} ends at {median}."
        return (
            f"Nine times in ten, {name} ends between {low} and {high}, with a median of {median}."
        )

    def comparison(self, columns: Mapping[str, Evaluation], *, in_full: bool) -> Table:
        """Tabulate evaluations under this policy's mandate, by their labels."""
        figures = all_figures(columns.values(), self.terms)
        corner = f"On {self.summary.evaluation.paths:,} fresh paths"
        return side_by_side(figures, columns, self.styles, corner, in_full=in_full)

    def baselines(self) -> str:
        """Say what each baseline holds, and how a limit on turnover treats it."""
        present = self.summary.baselines.by_name()
        return sentences(
            *(strategy(name).describe(each) for name, each in present.items()),
            "A mix starts from today's holdings, and takes time to get there if turnover limits "
            "it. All cash is not held to that limit." * bool(self.spec.constraints.max_turnover),
        )

    def verdict(self, risk: Probability) -> str:
        """Say whether the limit on a risk is met, and by which baselines it is not.

        It is empty if the target sets no such limit.
        """
        target, share = self.terms.target, risk.of(self.summary.evaluation)
        if share is None or (limit := limits_of(target).get(risk)) is None:
            return ""
        over = [
            f"{strategy(name).phrase} ({beside_limit(risk.of(each) or 0, limit)})"
            for name, each in self.summary.baselines.evaluations().items()
            if risk in limits_broken(target, each)
        ]
        return sentences(
            f"The limit of {rate(limit)} on the chance of {risk.event} is "
            f"{'met' if share <= limit else 'not met'}, at {beside_limit(share, limit)}.",
            f"Over it: {listing(over)}." * bool(over),
        )

    def uncertain_lead(self) -> str:
        """Give the chances that matter allowing for estimation error, or nothing without that."""
        if (found := self.summary.uncertainty) is None:
            return ""
        limited = [risk for risk in limits_of(self.terms.target) if not self.terms.solvency]
        told: dict[str, str] = {}
        for each in (*self.leading, *[RUIN] * bool(found.probability_of_ruin.expected), *limited):
            if interval := _interval(each, found):
                told.setdefault(each.field, f"of {each.event} is {chance_in_words(interval)}.")
        first, *others = told.values()
        opens = f"Allowing for errors in the estimated market, the chance {first}"
        return sentences(opens, *(f"That {each}" for each in others))

    def uncertain_rows(self, found: Uncertainty) -> dict[Figure, list[str]]:
        """Write the cells under `INTERVAL_HEADINGS` for each figure that has an interval."""
        own, rows = self.summary.evaluation, {}
        for each in (*chances(self.evaluations.values(), self.terms), WEALTH.mean, PAYOFF):
            interval = _interval(each, found)
            if interval and (interval.expected or not each.hides_zero):
                ends = map(self.styles[each.unit], (interval.expected, interval.low, interval.high))
                rows[each] = [*ends, each.text(own, self.styles)]
        # Bad markets hold most of the bad paths, so the tail to plan on pools all markets.
        tails = map(self.money, (found.overall_expected_shortfall, own.expected_shortfall))
        return rows | {WEALTH.tail: [next(tails), MISSING, MISSING, next(tails)]}

    def uncertain_table(self, found: Uncertainty) -> Table:
        rows = [[each.label, *cells] for each, cells in self.uncertain_rows(found).items()]
        return Table([f"In {found.worlds:,} plausible markets", *INTERVAL_HEADINGS], rows)

    def market_source(self) -> str:
        """Say which history the market was fitted to, or nothing if it was given by figures."""
        window = self.summary.market.window
        return f"The model was fitted to {history(window)}." if window else ""


def is_certain(evaluation: Evaluation) -> bool:
    """Tell whether the amount that the target bounds is the same on every path."""
    return (evaluation.excess or evaluation).standard_deviation <= 1e-9 * abs(evaluation.mean)


def _interval(figure: Figure, found: Uncertainty) -> Interval | None:
    given: Interval | None = getattr(found, figure.field)
    if given and figure == REACHED:
        return Interval(expected=1 - given.expected, low=1 - given.high, high=1 - given.low)
    return given
