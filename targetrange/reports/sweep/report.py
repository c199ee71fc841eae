"""The page of a sweep."""

from api_schemas.job import Job
from api_schemas.sweep import SweepPoint, SweepResult
from targetrange.reports.blocks import Tile
from targetrange.reports.page import render
from targetrange.reports.plain_words import setting_name, setting_title, warning_title
from targetrange.reports.sweep.charts import curve_keys, frontier, sensitivity_chart
from targetrange.reports.sweep.settings import describe_point, sensitivities, value_text
from targetrange.wording.formats import listing
from targetrange.wording.risks import BREACH, success
from targetrange.wording.sweep import SweepWords
from targetrange.wording.tables import Figure, Table

_MOST_SETTINGS = 3
_MOST_TIES = 3
_MONEY = ("cash_flows", "initial_wealth", "benchmark.initial_value")


def sweep_report(job: Job, result: SweepResult) -> str:
    words = SweepWords(result.points)
    axes = sensitivities(result)[:_MOST_SETTINGS] if words.evaluations else []
    varied = listing([setting_name(path) for path in result.varied], _MOST_SETTINGS)
    headlines = (*words.leading, words.amounts.mean, words.amounts.tail)
    return render(
        "sweep.html",
        title=f"Varying {varied}" if varied else "The mandate as it stands",
        reference=job.id,
        real=None,
        words=words,
        tiles=[
            _best(words, each) for each in headlines if each in words.figures and each != BREACH
        ],
        warnings=job.warnings,
        money_varies=any(path.startswith(_MONEY) for path in result.varied),
        sensitivities=[
            (
                f"Sensitivity to {setting_name(axis.setting)}"
                if axis.setting
                else "Point by point",
                curve_keys(axis),
                [sensitivity_chart(words, axis, each) for each in words.figures],
            )
            for axis in axes
        ],
        frontiers=[
            frontier(words, axis, risk)
            for axis in axes[:1]
            for risk in (words.risk, words.amounts.deviation)
        ],
        table=_table(result, words),
        remarks={f"Point {point.index}": _remarks(point) for point in result.points},
    )


def _best(words: SweepWords, figure: Figure) -> Tile:
    """Show the point that does best by a figure, with its risk, which may be the worst."""
    is_risk = figure.unit == "probability" and figure != success(words.traits)
    scores = [figure.of(point.evaluation) for point in words.points]
    best = (min if is_risk else max)(score for score in scores if score is not None)
    first, *ties = [point for point, at in zip(words.points, scores, strict=True) if at == best]
    also = listing([str(point.index) for point in ties], _MOST_TIES)
    where = [
        (f"Point {first.index}", f"tied with {also}" if ties else ""),
        (describe_point(first), ""),
    ]
    if figure != words.risk:
        where.append((words.risk.label, words.risk.text(first.evaluation, words.styles)))
    if first.limit_met is False:
        where.append(("It breaks its limit on risk", ""))
    label = f"{'Lowest' if is_risk else 'Highest'} {figure.title.lower()}"
    return Tile(label, figure.text(first.evaluation, words.styles), where)


def _table(result: SweepResult, words: SweepWords) -> Table:
    """Give each setting a column if they are few and every point has all, or else one for all."""
    paths = result.varied
    if len(paths) > _MOST_SETTINGS or any(len(p.overrides) < len(paths) for p in result.points):
        return words.table(["Settings"], lambda point: [describe_point(point)])
    return words.table(
        [*map(setting_title, paths)], lambda point: [value_text(point.overrides[p]) for p in paths]
    )


def _remarks(point: SweepPoint) -> str:
    if point.error:
        return f"Failed. {point.error.message}"
    if point.policy_id is None:
        return "Cancelled."
    limit = ["Every limit on risk is met"] if point.limit_met else []
    titles = [warning_title(notice.code) for notice in point.warnings]
    return ". ".join([f"Stored as {point.policy_id}", *limit, *titles]) + "."
