"""A search in words and tables."""

from api_schemas.search import Chance, SearchResult, Varied
from targetrange.wording.formats import amount, chance, exact, percent, sentences
from targetrange.wording.risks import REACHED
from targetrange.wording.tables import Table
from targetrange.wording.terms import Terms

AMOUNT_NAMES: dict[Varied, str] = {
    "withdrawals": "first withdrawal",
    "deposits": "first deposit",
    "initial_wealth": "initial wealth",
    "target": "target",
}
EVENTS: dict[Chance, str] = {
    "probability_within": "ending on target",
    "probability_below": "ending below the target",
    "probability_of_ruin": "running out of money",
}
ABOUT_TRIALS = (
    "Each trial has a policy solved for its own amounts. Its chance is the worse of those on two "
    "sets of simulated paths, so it can be a little worse than the policy's own figure."
)


def lead(result: SearchResult) -> str:
    """Give the answer. For a capped target, open with the chance of reaching it."""
    if result.spec is None or result.probability is None:
        return result.message
    terms = Terms.of(result.spec)
    reached = REACHED.of({result.until.chance: result.probability}) if terms.capped else None
    return sentences(
        ""
        if reached is None
        else f"The answer has a chance of {REACHED.event} of {chance(reached)}.",
        result.message,
        terms.money_note,
    )


def scope(result: SearchResult) -> str:
    """Say which amounts the factor multiplies."""
    return {
        "withdrawals": "Every withdrawal is multiplied by the factor; deposits stay as they are.",
        "deposits": "Every deposit is multiplied by the factor; withdrawals stay as they are.",
        "initial_wealth": "Only the initial wealth and any peak are multiplied by the factor.",
        "target": "The target's edges are multiplied by the factor. So is any floor, unless "
        "there is a benchmark.",
    }[result.vary]


def headings(result: SearchResult) -> tuple[str, str]:
    """Name the amount that varies and the chance that is limited."""
    return AMOUNT_NAMES[result.vary].capitalize(), f"Chance of {EVENTS[result.until.chance]}"


def trials(result: SearchResult) -> Table:
    rows = [
        [
            str(number),
            "The answer" if trial.factor == result.factor else "Yes" if trial.met else "No",
            exact(trial.factor),
            amount(trial.amount),
            percent(trial.probability, 2),
        ]
        for number, trial in enumerate(result.trials, 1)
    ]
    return Table(["Trial", "Meets", "Factor", *headings(result)], rows, 2)
