"""The page of a search."""

from collections.abc import Sequence

from api_schemas.base import Notice
from api_schemas.job import Job
from api_schemas.search import SearchResult, SearchTrial
from targetrange.reports.blocks import Chart, Key, Table, Tile
from targetrange.reports.formats import Clock, exact, percent, sum_of_money
from targetrange.reports.page import render
from targetrange.reports.plotting import (
    INK,
    POLICY,
    SHORT,
    TARGET_EDGE,
    axis,
    dots,
    hover,
    layout,
    line,
    share_axis,
)
from targetrange.reports.wording import goal
from targetrange.wording.search import AMOUNT_NAMES, EVENTS

_TITLES = {
    "withdrawals": "How much can be spent",
    "deposits": "How much must be saved",
    "initial_wealth": "How much is needed at the start",
    "target": "How high the target can be",
}
_SCOPES = {
    "withdrawals": "Every withdrawal is multiplied by the factor; deposits stay as they are.",
    "deposits": "Every deposit is multiplied by the factor; withdrawals stay as they are.",
    "initial_wealth": "Only the initial wealth is multiplied by the factor.",
    "target": "The target's edges and any floor are multiplied by the factor.",
}
_WIDEST_LINEAR_AXIS = 30


def search_report(job: Job, result: SearchResult) -> str:
    return search_page(result, job.warnings, job.id)


def search_page(result: SearchResult, warnings: Sequence[Notice], reference: str) -> str:
    return render(
        "search.html",
        title=_TITLES[result.vary],
        reference=reference,
        lead=result.message,
        tiles=_tiles(result),
        warnings=warnings,
        in_todays_money=result.spec and result.spec.inflation is not None,
        facts=_facts(result),
        chart=_chart(result),
        table=_table(result),
    )


def _headings(result: SearchResult) -> tuple[str, str]:
    return AMOUNT_NAMES[result.vary].capitalize(), f"Chance of {EVENTS[result.until.chance]}"


def _tiles(result: SearchResult) -> list[Tile]:
    if result.factor is None or result.amount is None or result.probability is None:
        return []
    name, chance = _headings(result)
    answer = next(trial for trial in result.trials if trial.factor == result.factor)
    some = next(trial for trial in result.trials if trial.factor)
    amounts = [
        ("As submitted", sum_of_money(some.amount / some.factor)),
        ("Factor", exact(result.factor)),
    ]
    chances = [
        ("Asked for", result.until.in_words),
        ("Sampling error", percent(answer.standard_error, 2)),
    ]
    return [
        Tile(name, sum_of_money(result.amount), amounts),
        Tile(chance, percent(result.probability, 2), chances),
    ]


def _facts(result: SearchResult) -> list[tuple[str, str]]:
    facts = [("What varies", _SCOPES[result.vary])]
    if spec := result.spec:
        relative = spec.benchmark is not None
        facts += [
            ("Aim", goal(spec.payoff, spec.target, relative, Clock(spec.horizon).length)),
            ("Initial wealth", sum_of_money(spec.initial_wealth)),
        ]
        if spec.target and spec.target.floor:
            facts.append(("Floor", sum_of_money(spec.target.floor)))
        if spec.inflation is not None:
            facts.append(
                ("Inflation", "Amounts are in the money of the start, and rise with prices.")
            )
    if result.policy_id:
        facts.append(("Policy", f"Stored as {result.policy_id}, with a report of its own."))
    return facts


def _chart(result: SearchResult) -> Chart:
    name, chance = _headings(result)
    trials = sorted(result.trials, key=lambda trial: trial.amount)
    amounts, chances = [t.amount for t in trials], [t.probability for t in trials]
    limit = result.until.limit

    def tip(trial: SearchTrial) -> str:
        figure = f"{chance}: {percent(trial.probability, 2)}"
        return hover(f"{name}: {sum_of_money(trial.amount)}", figure)

    traces = [
        dots(amounts, chances, [POLICY if t.met else SHORT for t in trials], [*map(tip, trials)])
    ]
    keys = [Key("Meets the limit", POLICY, "dot"), Key("Does not", SHORT, "dot")]
    for answer in (trial for trial in trials if trial.factor == result.factor):
        ring = {"symbol": "circle-open", "size": 16}
        traces.append(dots([answer.amount], [answer.probability], INK, [], **ring))
        keys.append(Key("The answer", INK, "ring"))
    traces = [
        line(amounts, chances, "#c5ccd3", width=1),
        *(t | {"cliponaxis": False} for t in traces),
    ]
    low, high = min(*chances, limit), max(*chances, limit)
    margin = max(0.1 * (high - low), 0.005)
    is_wide = 0 < _WIDEST_LINEAR_AXIS * amounts[0] < amounts[-1]
    pen = {"color": TARGET_EDGE, "width": 1.5, "dash": "dash"}
    rule = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit}
    return Chart(
        f"{chance}, by {name.lower()}",
        traces,
        layout(
            axis(name, type="log" if is_wide else "linear"),
            share_axis(range=[max(low - margin, 0), min(high + margin, 1)]),
            shapes=[rule | {"line": pen}],
        ),
        [*keys, Key(f"The limit: {result.until.in_words}", TARGET_EDGE, "dash")],
    )


def _table(result: SearchResult) -> Table:
    rows = [
        [
            str(number),
            "The answer" if trial.factor == result.factor else "Yes" if trial.met else "No",
            exact(trial.factor),
            sum_of_money(trial.amount),
            percent(trial.probability, 2),
        ]
        for number, trial in enumerate(result.trials, 1)
    ]
    return Table(["Trial", "Meets", "Factor", *_headings(result)], rows, 2)
