"""The page of a search."""

from collections.abc import Sequence

from api_schemas.base import Notice
from api_schemas.job import Job
from api_schemas.search import SearchResult, SearchTrial
from targetrange.reports.blocks import Chart, Key, Tile
from targetrange.reports.page import render
from targetrange.reports.plotting import (
    BLUE,
    INK,
    RED,
    TARGET_EDGE,
    axis,
    dots,
    fitted_share_axis,
    hover,
    layout,
    line,
)
from targetrange.wording import search
from targetrange.wording.formats import amount, exact, percent
from targetrange.wording.terms import Terms, spec_facts

_TITLES = {
    "withdrawals": "How much can be spent",
    "deposits": "How much must be saved",
    "initial_wealth": "How much is needed at the start",
    "target": "How high the target can be",
}
_WIDEST_LINEAR_AXIS = 30


def search_report(job: Job, result: SearchResult) -> str:
    return search_page(result, job.warnings, job.id)


def search_page(result: SearchResult, warnings: Sequence[Notice], reference: str) -> str:
    return render(
        "search.html",
        title=_TITLES[result.vary],
        reference=reference,
        lead=search.lead(result),
        tiles=_tiles(result),
        warnings=warnings,
        real=Terms.of(result.spec).real if result.spec else None,
        facts=_facts(result),
        chart=_chart(result),
        table=search.trials(result),
        about_trials=search.ABOUT_TRIALS,
    )


def _tiles(result: SearchResult) -> list[Tile]:
    if result.factor is None or result.amount is None or result.probability is None:
        return []
    name, chance = search.headings(result)
    answer = next(trial for trial in result.trials if trial.factor == result.factor)
    some = next(trial for trial in result.trials if trial.factor)
    amounts = [
        ("As submitted", amount(some.amount / some.factor)),
        ("Factor", exact(result.factor)),
    ]
    chances = [
        ("Asked for", result.until.in_words),
        ("Sampling error", percent(answer.standard_error, 2)),
    ]
    return [
        Tile(name, amount(result.amount), amounts),
        Tile(chance, percent(result.probability, 2), chances),
    ]


def _facts(result: SearchResult) -> dict[str, str]:
    facts = {"What varies": search.scope(result)}
    if spec := result.spec:
        facts |= {"Aim": Terms.of(spec).goal, **spec_facts(spec)}
    if result.policy_id:
        facts["Policy"] = f"Stored as {result.policy_id}, with a report of its own."
    return facts


def _chart(result: SearchResult) -> Chart:
    name, chance = search.headings(result)
    trials = sorted(result.trials, key=lambda trial: trial.amount)
    amounts, chances = [t.amount for t in trials], [t.probability for t in trials]
    limit = result.until.limit

    def tip(trial: SearchTrial) -> str:
        figure = f"{chance}: {percent(trial.probability, 2)}"
        return hover(f"{name}: {amount(trial.amount)}", figure)

    traces = [dots(amounts, chances, [BLUE if t.met else RED for t in trials], [*map(tip, trials)])]
    keys = [Key("Meets the limit", BLUE, "dot"), Key("Does not", RED, "dot")]
    for answer in (trial for trial in trials if trial.factor == result.factor):
        ring = {"symbol": "circle-open", "size": 16}
        traces.append(dots([answer.amount], [answer.probability], INK, [], **ring))
        keys.append(Key("The answer", INK, "ring"))
    traces = [
        line(amounts, chances, "#c5ccd3", width=1),
        *(t | {"cliponaxis": False} for t in traces),
    ]
    is_wide = 0 < _WIDEST_LINEAR_AXIS * amounts[0] < amounts[-1]
    pen = {"color": TARGET_EDGE, "width": 1.5, "dash": "dash"}
    rule = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit}
    return Chart(
        f"{chance}, by {name.lower()}",
        traces,
        layout(
            axis(name, type="log" if is_wide else "linear"),
            fitted_share_axis([*chances, limit]),
            shapes=[rule | {"line": pen}],
        ),
        [*keys, Key(f"The limit: {result.until.in_words}", TARGET_EDGE, "dash")],
    )
