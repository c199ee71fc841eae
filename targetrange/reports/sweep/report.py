"""The page of a sweep."""

from collections.abc import Sequence

from api_schemas.job import Job
from api_schemas.sweep import SweepPoint, SweepResult
from targetrange.reports.blocks import Table, Tile
from targetrange.reports.formats import count
from targetrange.reports.page import render
from targetrange.reports.sweep.charts import curve_keys, frontier, sensitivity_chart
from targetrange.reports.sweep.measures import Measure, Measures, measures_for
from targetrange.reports.sweep.settings import (
    Sensitivity,
    describe_point,
    sensitivities,
    value_text,
)
from targetrange.reports.wording import capitalised, setting_name, warning_title
from targetrange.wording.formats import listing
from targetrange.wording.risks import risk_of_sweep

_MOST_SETTINGS = 3
_MOST_TIES = 3
_MONEY = ("cash_flows", "initial_wealth", "benchmark.initial_value")


def sweep_report(job: Job, result: SweepResult) -> str:
    evaluations = [point.evaluation for point in result.points if point.evaluation]
    measures = measures_for(result.points)
    known = [each for each in measures if any(each.of(one) is not None for one in evaluations)]
    axes = sensitivities(result)[:_MOST_SETTINGS] if evaluations else []
    varied = listing([setting_name(path) for path in result.varied], _MOST_SETTINGS)
    return render(
        "sweep.html",
        title=f"Varying {varied}" if varied else "The mandate as it stands",
        reference=job.id,
        lead=_lead(result.points),
        tiles=_tiles(result.points, measures, known),
        warnings=job.warnings,
        money_varies=any(path.startswith(_MONEY) for path in result.varied),
        inflation_varies="inflation" in result.varied,
        measured_lows=measures.drawdown in known,
        sensitivities=[
            (_heading(axis), curve_keys(axis), [sensitivity_chart(axis, each) for each in known])
            for axis in axes
        ],
        frontiers=[
            frontier(axis, risk, measures.mean)
            for axis in axes[:1]
            for risk in (measures.risk, measures.deviation)
        ],
        table=_table(result, [each for each in known if each is not measures.deviation]),
        remarks=[(f"Point {point.index}", _remarks(point)) for point in result.points],
    )


def _heading(axis: Sensitivity) -> str:
    return f"Sensitivity to {setting_name(axis.setting)}" if axis.setting else "Point by point"


def _lead(points: Sequence[SweepPoint]) -> str:
    statuses = [point.status for point in points]
    verbs = {"failed": "failed", "cancelled": "did not run, as the job was cancelled"}
    lost = [f"{statuses.count(key)} {verb}" for key, verb in verbs.items() if key in statuses]
    opening = f"One problem at {count(len(points), 'setting')}, called points below."
    if "succeeded" not in statuses:
        return f"{opening} None has a policy: {listing(lost)}."
    if lost:
        return f"{opening} Of those, {listing(lost)}; each of the rest has a policy of its own."
    return f"{opening} Each has a policy of its own, measured on paths that its solver never saw."


def _tiles(points: Sequence[SweepPoint], measures: Measures, known: list[Measure]) -> list[Tile]:
    contests = [
        ("Lowest", measures.risk, min),
        ("Best", measures.reached if measures.reached in known else measures.on_target, max),
        ("Highest", measures.mean, max),
        ("Highest", measures.worst, max),
    ]
    tiles = []
    for superlative, measure, pick in contests:
        if measure not in known:
            continue
        scores = [measure.of(point.evaluation) for point in points]
        best = pick(score for score in scores if score is not None)
        first, *ties = [point for point, score in zip(points, scores, strict=True) if score == best]
        also = listing([str(point.index) for point in ties], _MOST_TIES)
        # The best reward may come with the worst risk.
        risk = f"{risk_of_sweep(points).heading} {measures.risk.text(first.evaluation)}"
        where = [
            (f"Point {first.index}", f"tied with {also}" if ties else ""),
            (describe_point(first), "" if measure is measures.risk else risk),
        ]
        if first.limit_met is False:
            where.append(("It breaks its limit on risk", ""))
        tiles.append(Tile(f"{superlative} {measure.label.lower()}", measure.style(best), where))
    return tiles


def _table(result: SweepResult, measures: Sequence[Measure]) -> Table:
    paths = result.varied
    by_column = len(paths) <= _MOST_SETTINGS and all(
        len(point.overrides) == len(paths) for point in result.points
    )
    rows = []
    for point in result.points:
        settings = (
            [value_text(point.overrides[path]) for path in paths]
            if by_column
            else [describe_point(point)]
        )
        name = str(point.index) if point.evaluation else f"{point.index} ({point.status})"
        rows.append([name, *settings, *(each.text(point.evaluation) for each in measures)])
    headings = [
        "Point",
        *(map(capitalised, map(setting_name, paths)) if by_column else ["Settings"]),
    ]
    return Table([*headings, *(each.label for each in measures)], rows, len(headings))


def _remarks(point: SweepPoint) -> str:
    if point.error:
        return f"Failed. {point.error.message}"
    if point.policy_id is None:
        return "Cancelled."
    limit = ["Every limit on risk is met"] if point.limit_met else []
    titles = [warning_title(notice.code) for notice in point.warnings]
    return ". ".join([f"Stored as {point.policy_id}", *limit, *titles]) + "."
