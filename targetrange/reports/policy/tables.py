"""A policy's figures and market, for looking things up."""

from collections.abc import Sequence
from itertools import combinations

from api_schemas.base import CASH
from api_schemas.evaluation import Distribution, Evaluation
from api_schemas.market import HistoryMarket
from targetrange.reports.blocks import Table
from targetrange.reports.formats import MISSING, Style, count, fixed, number, optional, percent
from targetrange.reports.policy.subject import Subject
from targetrange.wording.formats import chance, listing, remainder

_LARGEST_MATRIX = 6
_LONGEST_HEADING = 12


def comparison(subject: Subject) -> Table:
    money, own = subject.money, subject.summary.evaluation
    payoff = money if subject.spec.payoff.type == "skewed" else number
    evaluations = list(subject.contenders.values())

    def row(label: str, field: str, style: Style = chance) -> list[str]:
        return [label, *(optional(getattr(each, field), style) for each in evaluations)]

    rows = []
    if subject.capped:
        shares = (optional(subject.on_target(each), chance) for each in evaluations)
        rows.append(["Ends on target or above", *shares])
    if not subject.solvency:
        rows += [
            row("Ends in the range" if subject.capped else "Ends on target", "probability_within"),
            row("Ends short of it", "probability_below"),
        ]
        if subject.target and subject.target.upper is not None:
            rows.append(["Ends above it", *map(_above, evaluations)])
        rows.append(row("Is below it at some date", "probability_ever_below"))
    rows.append(row("Has a breach", "probability_of_breach"))
    rows.append(row("Locks in the top of the range", "probability_locked"))
    rows.append(row("Trails the benchmark", "probability_of_trailing"))
    if subject.solvency or any(each.probability_of_ruin for each in evaluations):
        rows.append(row("Runs out of money", "probability_of_ruin"))
    if any(each.unpaid for each in evaluations):
        rows.append(row("Withdrawals left unpaid: average", "unpaid", money))
    withdraws = min(subject.spec.flows) < 0
    loss = "Returns less than was paid in" if withdraws else "Ends with a loss"
    rows.append(row(loss + ", after inflation" * subject.in_todays_money, "probability_of_loss"))
    rows += _distribution_rows("Final wealth", evaluations, money)
    if own.excess:
        rows += _distribution_rows("Against benchmark", [e.excess or e for e in evaluations], money)
    for name, field, quantiles, style in (
        ("Lowest wealth", "lowest_wealth", ("0.5", "0.05", "0.01"), money),
        ("Drawdown", "drawdown", ("0.5", "0.95", "0.99"), percent),
    ):
        for label, at in zip(("median", "1 path in 20", "1 path in 100"), quantiles, strict=True):
            cells = [optional((getattr(e, field) or {}).get(at), style) for e in evaluations]
            rows.append([f"{name}: {label}", *cells])
    rows += [
        row("Certainty equivalent", "certainty_equivalent", money),
        row("Average payoff", "objective", payoff),
        row("Standard error of that", "objective_standard_error", payoff),
        row("Turnover", "turnover", lambda share: percent(share, 0)),
        row("Trading costs", "costs_paid", money),
    ]
    if any(each.fees_paid for each in evaluations):
        rows.append(row("Fees", "fees_paid", money))
    return Table(["", *subject.contenders], [each for each in rows if each[1] != MISSING])


def _above(outcome: Evaluation) -> str:
    shares = (outcome.probability_above, outcome.probability_within, outcome.probability_below)
    return remainder(*(share or 0.0 for share in shares))


def _distribution_rows(name: str, each: Sequence[Distribution], money: Style) -> list[list[str]]:
    figures = {
        "average": [one.mean for one in each],
        "median": [one.quantiles["0.5"] for one in each],
        "standard deviation": [one.standard_deviation for one in each],
        "average of worst 5%": [one.expected_shortfall for one in each],
    }
    return [[f"{name}: {label}", *map(money, values)] for label, values in figures.items()]


def market_story(subject: Subject) -> str:
    market = subject.summary.market
    source = "The figures below follow from the assumptions given with the mandate."
    if window := market.window:
        dates = f" from {window.first_date} to {window.last_date}" if window.first_date else ""
        source = (
            f"The model was fitted to {count(window.observations, 'period')} of history{dates}."
        )
    if isinstance(given := subject.spec.market, HistoryMarket):
        source += " Its mean returns are shrunk toward the prior." * (given.means == "shrunk")
        if own := [name for name in market.expected_returns if name in given.expected_returns]:
            source += f" The expected returns of {listing(own, 4)} were given with the mandate."
    taken = {"fees": subject.summary.evaluation.fees_paid, "inflation": subject.in_todays_money}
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


def market_table(subject: Subject) -> Table:
    """With the two portfolios in full, which the summary shortens."""
    market = subject.summary.market
    portfolios = subject.opening.weights, subject.summary.baselines.constant_mix.weights
    returns, cash = market.expected_returns, subject.spec.risk_free_rate
    returns = returns | {CASH: returns[cash] if isinstance(cash, str) else cash}
    risks = market.volatilities | {CASH: market.volatilities[cash] if isinstance(cash, str) else 0}
    rows = [
        [
            _with_role(subject, name),
            percent(returns[name]),
            percent(risks[name]),
            *(optional(weights.get(name), percent) for weights in portfolios),
        ]
        for name in [*_priced_series(subject), CASH]
    ]
    return Table(["", "Expected return a year", "Volatility", "First move", "Constant mix"], rows)


def _with_role(subject: Subject, name: str) -> str:
    spec = subject.spec
    roles = {"what cash earns": spec.risk_free_rate, "inflation": spec.inflation}
    if played := [role for role, series in roles.items() if series == name]:
        return name if played == [name] else f"{name} ({listing(played)})"
    return name if name in subject.opening.weights else f"{name} (benchmark only)"


def correlation_table(subject: Subject) -> Table | None:
    names, matrix = _priced_series(subject), subject.summary.market.correlations
    if len(names) == 1:
        return None
    if len(names) <= _LARGEST_MATRIX and max(map(len, names)) <= _LONGEST_HEADING:
        rows = [[name, *(fixed(matrix[name][other], 2) for other in names)] for name in names]
        return Table(["Correlation", *names], rows)
    # A larger matrix fits neither a phone nor a sheet of paper.
    pairs = sorted(combinations(names, 2), key=lambda pair: -abs(matrix[pair[0]][pair[1]]))
    rows = [[*pair, fixed(matrix[pair[0]][pair[1]], 2)] for pair in pairs[: len(names) + 1]]
    heading = "Pair" if len(rows) == len(pairs) else "Most correlated pairs"
    return Table([heading, "", "Correlation"], rows, text_columns=2)


def _priced_series(subject: Subject) -> list[str]:
    """The assets in the spec's order, then the series of the benchmark, cash and inflation."""
    return list(dict.fromkeys([*subject.summary.assets, *subject.summary.market.expected_returns]))


def predictor_table(subject: Subject) -> Table | None:
    market = subject.summary.market
    skill = market.out_of_sample_r2 or {}
    rows = [
        [name, number(market.initial_state[name]), optional(skill.get(name), percent)]
        for name in subject.summary.predictors
    ]
    headings = ["Predictor", "At the start", "R² of its forecast, out of sample"]
    return Table(headings, rows) if rows else None
