"""A policy's figures, market and spec, for looking things up."""

import json
from collections.abc import Sequence
from itertools import combinations, groupby

from api_schemas.base import CASH
from api_schemas.evaluation import Distribution
from api_schemas.spec import Constraints, JobSpec
from targetrange.reports.blocks import Table
from targetrange.reports.formats import (
    MISSING,
    Style,
    chance,
    count,
    exact,
    fixed,
    listing,
    mix,
    number,
    optional,
    percent,
    rate,
)
from targetrange.reports.policy.subject import Subject
from targetrange.reports.wording import METHODS, target_range

_LARGEST_MATRIX = 6
_LONGEST_HEADING = 12
_MOST_RUNS_OF_FLOWS = 6


def comparison(subject: Subject) -> Table:
    money, own = subject.money, subject.summary.evaluation
    payoff = money if subject.spec.payoff.type == "skewed" else number
    evaluations = list(subject.contenders.values())
    bounded = subject.target is not None and subject.target.upper is not None
    chances = {
        "Ends on target": "probability_within",
        "Ends short of it": "probability_below",
        **({"Ends above it": "probability_above"} if bounded else {}),
        "Locks in the top of the range": "probability_locked",
        "Ends with a loss": "probability_of_loss",
    }
    if any(each.probability_of_ruin for each in evaluations):
        chances["Runs out of money"] = "probability_of_ruin"

    def row(label: str, field: str, style: Style) -> list[str]:
        return [label, *(optional(getattr(each, field), style) for each in evaluations)]

    rows = [row(label, field, chance) for label, field in chances.items()]
    rows += _distribution_rows("Final wealth", evaluations, money)
    if own.excess:
        rows += _distribution_rows("Against benchmark", [e.excess or e for e in evaluations], money)
    rows += [
        row("Certainty equivalent", "certainty_equivalent", money),
        row("Average payoff", "objective", payoff),
        row("Standard error of that", "objective_standard_error", payoff),
        row("Turnover", "turnover", lambda share: percent(share, 0)),
        row("Trading costs", "costs_paid", money),
    ]
    return Table(["", *subject.contenders], [each for each in rows if each[1] != MISSING])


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
    source = "The figures below follow from parameters given in the spec."
    if window := market.window:
        dates = f" from {window.first_date} to {window.last_date}" if window.first_date else ""
        source = (
            f"The model was fitted to {count(window.observations, 'period')} of history{dates}."
        )
    if not subject.summary.predictors:
        return f"{source} Each {subject.clock.period}'s returns are independent of the last."
    story = f"{source} Expected returns move with the predictors; these are long-run averages."
    if market.shrinkage is not None:
        story += f" Forecasts are shrunk {percent(market.shrinkage, 0)} of the way to the average."
    return story


def market_table(subject: Subject) -> Table:
    market = subject.summary.market
    rows = [
        [name, percent(market.expected_returns[name]), percent(market.volatilities[name])]
        for name in _priced_series(subject)
    ]
    cash = [CASH, percent(subject.spec.risk_free_rate), percent(0)]
    return Table(["Per year", "Expected return", "Volatility"], [*rows, cash])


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
    """The assets in the spec's order, then whatever else the benchmark holds."""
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


def spec_facts(subject: Subject) -> list[tuple[str, str]]:
    spec, solver = subject.spec, subject.spec.solver
    costs = spec.transaction_costs.proportional
    facts = {
        "Assets": listing([*spec.assets, CASH]),
        "Horizon": f"{subject.clock.length}, with {count(spec.horizon.periods, 'decision')}",
        "Start": f"{exact(spec.initial_wealth)}, held as {_with_cash(spec.initial_holdings)}",
        "Target": f"Final {subject.amount} of {target_range(spec.target)}" if spec.target else "",
        "Benchmark": _benchmark(spec),
        "Cash flows": _flows(spec.cash_flows or []),
        "Stop-profit": "On" if subject.summary.evaluation.probability_locked is not None else "Off",
        "Trading costs": (
            listing([f"{rate(cost)} for {name}" for name, cost in costs.items()])
            if isinstance(costs, dict)
            else f"{rate(costs)} of the amount traded"
        ),
        "Constraints": _constraints(spec.constraints, solver.mesh),
        "Solver": f"{METHODS[solver.method]}; {solver.paths:,} paths, seed {solver.seed}",
        "Solver's estimate": (
            f"A payoff of {number(subject.summary.estimated_value)}. Rely on the measured "
            f"{number(subject.summary.evaluation.objective)} instead."
        ),
    }
    return [(label, words) for label, words in facts.items() if words]


def spec_text(spec: JobSpec) -> str:
    """The spec as JSON, without a history: that may be large, and not the reader's to see."""
    body = spec.model_dump(mode="json", exclude={"market": {"series", "dates"}})
    return json.dumps(body, indent=2, ensure_ascii=False)


def _with_cash(weights: dict[str, float]) -> str:
    risky = {name: weight for name, weight in weights.items() if name != CASH}
    return mix(risky | {CASH: 1 - sum(risky.values())}, most=len(risky))


def _benchmark(spec: JobSpec) -> str:
    if spec.benchmark is None:
        return ""
    manner = {True: ", rebalanced", False: ", bought and held", None: ""}
    return _with_cash(spec.benchmark.weights) + manner[spec.benchmark.rebalanced]


def _flows(flows: Sequence[float]) -> str:
    runs = []
    for amount, run in groupby(range(len(flows)), flows.__getitem__):
        first, *rest = run
        when = f"each of steps {first} to {rest[-1]}" if rest else f"step {first}"
        if amount:
            runs.append(f"{exact(abs(amount))} {'in' if amount > 0 else 'out'} at {when}")
    return listing(runs, _MOST_RUNS_OF_FLOWS)


def _constraints(constraints: Constraints, mesh: float) -> str:
    limits = [([name], low, high) for name, (low, high) in constraints.bounds.items()]
    parts = [
        f"A menu of {count(len(constraints.portfolios), 'portfolio')}"
        if constraints.portfolios
        else f"Weights in steps of {rate(mesh)}"
    ]
    for names, low, high in [*limits, *((g.assets, g.min, g.max) for g in constraints.groups)]:
        ends = {"at least": low, "at most": high}
        bounds = [f"{words} {rate(end)}" for words, end in ends.items() if end is not None]
        parts.append(f"{' + '.join(names)} {listing(bounds)}")
    if not constraints.bounds and not constraints.portfolios:
        parts.append("no short sales or borrowing")
    return "; ".join(parts)
