"""The market that a policy assumes."""

from itertools import combinations

from api_schemas.base import CASH
from api_schemas.market import HistoryMarket
from api_schemas.uncertainty import Uncertainty
from targetrange.reports.policy.subject import Subject
from targetrange.wording.baselines import labelled
from targetrange.wording.formats import figure, listing, optional, percent
from targetrange.wording.policy import INTERVAL_HEADINGS
from targetrange.wording.tables import Table

_LARGEST_MATRIX = 6
_LONGEST_HEADING = 12


def story(subject: Subject) -> str:
    """Say where the market's figures come from."""
    market = subject.summary.market
    source = subject.market_source() or "These figures follow from the mandate's assumptions."
    if isinstance(given := subject.spec.market, HistoryMarket):
        source += " Its mean returns are shrunk toward the prior." * (given.means == "shrunk")
        if own := [name for name in market.expected_returns if name in given.expected_returns]:
            source += f" The expected returns of {listing(own, 4)} were given with the mandate."
    taken = {"fees": subject.summary.evaluation.fees_paid, "inflation": subject.terms.real}
    if before := [name for name, applies in taken.items() if applies]:
        source += f" Returns here are before {listing(before)}."
    if not subject.summary.predictors:
        return f"{source} Each {subject.clock.period}'s returns are independent of the last."
    story = (
        f"{source} Expected returns move with the predictors; these are averages over the horizon."
    )
    if market.shrinkage is not None:
        story += f" Forecasts are shrunk {percent(market.shrinkage, 0)} of the way to the average."
    return story


def returns_table(subject: Subject) -> Table:
    """Tabulate each series, with the weights in full of the first move and of each baseline."""
    market = subject.summary.market
    baselines = labelled(subject.summary.baselines.by_name())
    portfolios = {"First move": subject.first_move.weights} | {
        label: each.weights for label, each in baselines.items() if each.weights[CASH] != 1
    }
    returns, cash = market.expected_returns, subject.spec.risk_free_rate
    returns = returns | {CASH: returns[cash] if isinstance(cash, str) else cash}
    risks = market.volatilities | {CASH: market.volatilities[cash] if isinstance(cash, str) else 0}
    rows = [
        [
            _with_role(subject, name),
            percent(returns[name]),
            percent(risks[name]),
            *(optional(weights.get(name), percent) for weights in portfolios.values()),
        ]
        for name in [*_priced_series(subject), CASH]
    ]
    return Table(["", "Expected return a year", "Volatility", *portfolios], rows)


def uncertain_returns(subject: Subject, found: Uncertainty) -> Table:
    """Tabulate the range of each expected return, allowing for estimation error."""
    fitted = subject.summary.market.expected_returns
    rows = [
        [name, *map(percent, (each.expected, each.low, each.high, fitted[name]))]
        for name, each in found.prior.expected_returns.items()
    ]
    return Table(["Return a year", *INTERVAL_HEADINGS], rows)


def _with_role(subject: Subject, name: str) -> str:
    spec = subject.spec
    roles = {"what cash earns": spec.risk_free_rate, "inflation": spec.inflation}
    if played := [role for role, series in roles.items() if series == name]:
        return name if played == [name] else f"{name} ({listing(played)})"
    return name if name in subject.first_move.weights else f"{name} (benchmark only)"


def correlation_table(subject: Subject) -> Table | None:
    names, matrix = _priced_series(subject), subject.summary.market.correlations
    if len(names) == 1:
        return None
    if len(names) <= _LARGEST_MATRIX and max(map(len, names)) <= _LONGEST_HEADING:
        rows = [[name, *(f"{matrix[name][other]:z.2f}" for other in names)] for name in names]
        return Table(["Correlation", *names], rows)
    # A larger matrix fits neither a phone nor a sheet of paper.
    pairs = sorted(combinations(names, 2), key=lambda pair: -abs(matrix[pair[0]][pair[1]]))
    rows = [[*pair, f"{matrix[pair[0]][pair[1]]:z.2f}"] for pair in pairs[: len(names) + 1]]
    heading = "Pair" if len(rows) == len(pairs) else "Most correlated pairs"
    return Table([heading, "", "Correlation"], rows, text_columns=2)


def _priced_series(subject: Subject) -> list[str]:
    """List the assets in the spec's order, then the series of the benchmark, cash and inflation."""
    return list(dict.fromkeys([*subject.summary.assets, *subject.summary.market.expected_returns]))


def predictor_table(subject: Subject) -> Table | None:
    market = subject.summary.market
    skill = market.out_of_sample_r2 or {}
    rows = [
        [name, figure(market.initial_state[name]), optional(skill.get(name), percent)]
        for name in subject.summary.predictors
    ]
    headings = ["Predictor", "At the start", "R² of its forecast, out of sample"]
    return Table(headings, rows) if rows else None
