"""A stress test in words and tables."""

from api_schemas.stress import EvaluationResult, RealWindow
from targetrange.wording.baselines import labelled
from targetrange.wording.figures import UNPAID, all_figures
from targetrange.wording.formats import history, listing, sentences
from targetrange.wording.risks import leading_chances
from targetrange.wording.tables import Figure, Table, one_per_row, side_by_side
from targetrange.wording.terms import Terms

_CHANGES = {
    "transaction_costs": "trading costs",
    "fees": "fees",
    "risk_free_rate": "return on cash",
}
_WINDOW_FIGURES = (
    Figure("Final wealth", "wealth"),
    Figure("Against benchmark", "excess"),
    Figure("Lowest wealth", "lowest_wealth"),
    Figure("Drawdown", "drawdown", "share"),
    UNPAID,
)


class StressWords:
    """What a page and the terminal say of a stress test."""

    def __init__(self, result: EvaluationResult) -> None:
        self.result = result
        # An older release's outline of the policy lacks these.
        known = {
            "relative": result.evaluation.excess is not None,
            "in_todays_money": result.in_todays_money,
        }
        self.terms = Terms.of(result.policy.model_copy(update=known))
        self.styles = self.terms.styles(result.promised.mean)
        self.columns = {
            "Policy, here": result.evaluation,
            "In its own model": result.promised,
            **labelled(result.baselines.evaluations()),
        }

    def lead(self) -> str:
        result = self.result
        changed = [words for field, words in _CHANGES.items() if getattr(result, field) is not None]
        verdicts = [
            f"The share of {'windows' if result.worst_windows else 'paths'} {each.outcome} was "
            f"{each.text(result.evaluation, self.styles)}, where its own model said "
            f"{each.text(result.promised, self.styles)}."
            for each in leading_chances(self.columns.values(), self.terms)
        ]
        return sentences(
            f"The policy was followed, unchanged, {self._paths()}.",
            f"The test changed the {listing(changed)}, which the policy did not know."
            * bool(changed),
            *verdicts,
            self.terms.money_note,
        )

    def _paths(self) -> str:
        result = self.result
        paths, window = f"{result.evaluation.paths:,}", result.market.window
        source = history(window) if window else "the market's stated figures"
        return {
            "rows": f"along {paths} paths simulated from {source}",
            "blocks": f"along {paths} paths made of runs of {result.block_length} from {source}",
            "windows": f"through every real window, {paths} in all, of {source}",
        }[result.sampling]

    def comparison(self, *, in_full: bool) -> Table:
        figures = all_figures(self.columns.values(), self.terms)
        return side_by_side(figures, self.columns, self.styles, in_full=in_full)

    def worst_windows(self) -> Table | None:
        if not (windows := self.result.worst_windows):
            return None
        rows = [([_span(window)], window) for window in windows]
        return one_per_row(["Periods ending"], rows, _WINDOW_FIGURES, self.styles)


def _span(window: RealWindow) -> str:
    if window.first_date is None:
        return f"From period {window.start_period + 1}"
    return f"{window.first_date} to {window.last_date}"
