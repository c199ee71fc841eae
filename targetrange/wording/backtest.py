"""A backtest in words and tables."""

from api_schemas.backtest import (
    BacktestResult,
    BacktestWindow,
    Performance,
    Realisation,
    WindowScore,
)
from targetrange.wording.baselines import labelled
from targetrange.wording.figures import EXCESS, SCORES_AND_COSTS, WEALTH, chances, unmeasured
from targetrange.wording.formats import MISSING, chance, count, holdings, sentences
from targetrange.wording.risks import leading_chances
from targetrange.wording.tables import Figure, Table, side_by_side
from targetrange.wording.terms import Terms

MEAN_EXCESS = Figure(EXCESS.mean.label, "mean_excess")
WORST_CASES = (
    Figure("Lowest final wealth", "worst_case"),
    Figure("Lowest wealth on the way", "lowest_wealth"),
    Figure("Deepest drawdown", "drawdown", "share"),
)


def performances(result: BacktestResult) -> list[Performance]:
    """List what the policy and each baseline promised and realised."""
    scores = result.summary.by_name().values()
    return [side for score in scores for side in (score.promised, score.realised)]


class BacktestWords:
    """What a page and the terminal say of a backtest."""

    def __init__(self, result: BacktestResult) -> None:
        self.result = result
        self.terms = Terms.of_backtest(result)
        self.policy = result.summary.policy
        self.scores = labelled(result.summary.by_name())
        self.leading = leading_chances(performances(result), self.terms)
        self.scale = max(result.setup.initial_wealth, self.policy.promised.mean)
        self.styles = self.terms.styles(self.scale)
        self.money = self.styles["money"]
        self.runs = [(window, window.run) for window in result.windows if window.run]

    def lead(self) -> str:
        first, last, windows = self.runs[0][0], self.runs[-1][0], len(self.runs)
        dates = f" between {first.start_date} and {last.end_date}" if first.start_date else ""
        tallies = []
        for each in self.leading:
            foreseen, doubted = each.of(self.policy.promised), each.of(self.policy.expected)
            tally = (
                f"Windows {each.outcome}: {round((each.of(self.policy.realised) or 0) * windows)}"
            )
            tally += f" of {windows}"
            if foreseen is not None:
                tally += f", where the models had expected {chance(foreseen)}"
            if doubted is not None:
                tally += f", or {chance(doubted)} allowing for estimation error"
            tallies.append(f"{tally}.")
        return sentences(
            f"In {count(windows, 'window')}{dates}, a policy was solved from the past alone and "
            "followed through what came next.",
            *tallies,
            "Amounts are in the money of each window's opening." * self.terms.real,
            self.terms.drawdown_note,
        )

    def caveat(self) -> str:
        return sentences(overlap(self.result.independent_windows), unmeasured(self.policy.realised))

    def comparison(self, *, in_full: bool) -> Table:
        """Set promised beside realised. The baselines' promises are shown only `in_full`."""
        columns: dict[str, object] = {}
        for label, score in self.scores.items():
            if in_full or score is self.policy:
                columns[f"{label}, promised"] = score.promised
            columns[f"{label}, realised"] = score.realised
            if score.uncertainty:
                expected = {field: each.expected for field, each in score.uncertainty if each}
                shared = expected.keys() & Performance.model_fields.keys()
                columns[f"{label}, promised with uncertainty"] = {n: expected[n] for n in shared}
        figures = chances(performances(self.result), self.terms)
        figures += [WEALTH.mean, MEAN_EXCESS, *WORST_CASES, *SCORES_AND_COSTS]
        return side_by_side(figures, columns, self.styles, "Over all windows")

    def note(self) -> str:
        """Say how to read the comparison."""
        error = self.policy.objective_standard_error
        return sentences(
            "A promise is what the model fitted at a window's opening expected, averaged over "
            "windows.",
            "With uncertainty, it allows for errors in that model." * bool(self.policy.uncertainty),
            "The lowest and deepest figures are those of 1 path in 100 as promised, and of the "
            "worst window as realised. Each baseline is the best of its kind at each opening.",
            ""
            if error is None
            else "The policy's realised payoff has a standard error of roughly "
            f"{self.styles['payoff'](error)}.",
        )

    def windows(self, *, in_full: bool) -> Table:
        """Tabulate how each window ended, in the amount that the target bounds.

        The first move, or the reason for a failure, is shown only `in_full`.
        """
        rows = []
        for window in self.result.windows:
            if run := window.run:
                ends = map(realised_amount, labelled(run.by_name()).values())
                cells = [self.ending(run.policy.realised), holdings(run.decisions[0].weights)]
                cells += map(self.money, (promised_amount(run.policy), *ends))
            else:
                cells = [window.status.capitalize(), window.error.message if window.error else ""]
                cells += [MISSING] * (1 + len(self.scores))
            rows.append([str(window.index), opening_of(window), *cells])
        headings = ["Window", "Opened", "Ended", "First move", "Promised", *self.scores]
        if not in_full:
            for row in (headings, *rows):
                del row[3]
        return Table(headings, rows, 3 + in_full)

    def ending(self, end: Realisation) -> str:
        if end.wealth <= 0:
            words = "Ran out"
        elif end.below is None:
            words = (
                f"{'With a' if end.loss else 'Without'} loss{' after inflation' * self.terms.real}"
            )
        elif end.within:
            words = "Locked in" if end.locked else "On target"
        elif end.below:
            words = "Short"
        else:
            words = "Full payoff, above the top" if self.terms.capped else "Above the range"
        return words + ", with a breach" * bool(end.breached)


def overlap(independent_windows: int) -> str:
    """Warn of how little overlapping windows can tell."""
    return (
        "Windows that overlap tell the same story twice: the real size of this sample is "
        f"{count(independent_windows, 'independent window')}. The past does not bind the future."
    )


def opening_of(window: BacktestWindow) -> str:
    return window.start_date or f"period {window.start_period}"


def realised_amount(score: WindowScore) -> float:
    """Give final wealth, less the benchmark if there is one."""
    return score.realised.wealth if score.realised.excess is None else score.realised.excess


def promised_amount(score: WindowScore) -> float:
    """Give the mean of that amount under the window's model."""
    return score.promised.mean if score.promised.mean_excess is None else score.promised.mean_excess
