"""A sweep's sensitivity and frontier plots."""

from collections.abc import Sequence

from api_schemas.base import CASH
from api_schemas.evaluation import Evaluation
from api_schemas.sweep import SweepPoint
from targetrange.reports.blocks import Chart, Key
from targetrange.reports.plain_words import setting_title
from targetrange.reports.plotting import (
    BLUE,
    INK,
    axis,
    curve,
    dots,
    figure_axis,
    hover,
    layout,
    plain,
)
from targetrange.reports.sweep.settings import Sensitivity, describe_point
from targetrange.wording.baselines import in_order, strategy
from targetrange.wording.risks import is_alternative
from targetrange.wording.sweep import SweepWords
from targetrange.wording.tables import Figure

# Without orange, which stands for a baseline.
_CURVES = (BLUE, "#3fa7a0", "#b8860b", "#a8352f", "#6f9a3c", "#7fb3e0", "#d98cb3", INK)
_MOST_LABELS = 24
_MOST_TICKS = 12


def curve_keys(sensitivity: Sensitivity) -> list[Key]:
    if 1 < len(sensitivity.curves) <= len(_CURVES):
        pairs = zip(sensitivity.curves, _colours(sensitivity), strict=True)
        return [Key(label, colour, "dot") for label, colour in pairs]
    return [Key("Policies", BLUE, "dot")]


def sensitivity_chart(words: SweepWords, sensitivity: Sensitivity, figure: Figure) -> Chart:
    """Plot a figure against the setting that varies."""
    traces = [
        curve(
            [sensitivity.positions[point.index] for point in points],
            [figure.of(point.evaluation) for point in points],
            colour,
            [_tip(words, point, figure) for point in points],
            joined=sensitivity.ordered,
        )
        for points, colour in zip(sensitivity.curves.values(), _colours(sensitivity), strict=True)
    ]
    title = setting_title(sensitivity.setting) if sensitivity.setting else "Point"
    x = axis(f"{title}, net in all" if sensitivity.summed else title)
    if ticks := sensitivity.ticks:
        shown = range(0, len(ticks), -(-len(ticks) // _MOST_TICKS))
        x |= {
            "tickvals": list(shown),
            "ticktext": [plain(ticks[at]) for at in shown],
            "range": [-0.5, len(ticks) - 0.5],
        }
    values = [value for each in traces for value in each["y"]]
    return Chart(figure.title, traces, layout(x, figure_axis(figure, values)))


def frontier(words: SweepWords, sensitivity: Sensitivity, risk: Figure) -> Chart:
    """Plot each point's average outcome against a risk, with its baselines as rings."""
    reward, traces, keys = words.amounts.mean, [], curve_keys(sensitivity)
    baselines: dict[str, dict[int, Evaluation]] = {}
    note = ""
    for point in words.points:
        target = point.mandate.target if point.mandate else None
        for name, each in (point.baselines.by_name() if point.baselines else {}).items():
            if not is_alternative(target, each.evaluation, point.evaluation):
                note = "Baselines that break their point's limit on risk are left out."
            elif each.weights[CASH] != 1:  # Cash lies so far off that it would squeeze the rest.
                baselines.setdefault(name, {})[point.index] = each.evaluation
    for name, by_point in in_order(baselines).items():
        label, colour = strategy(name).label, strategy(name).colour
        tips = [
            hover(f"{label} for point {index}", *_figures(words, each, risk, reward))
            for index, each in by_point.items()
        ]
        risks, rewards = ([*map(each.of, by_point.values())] for each in (risk, reward))
        traces.append(dots(risks, rewards, colour, tips, symbol="circle-open", line={"width": 1.5}))
        keys.append(Key(label, colour, "ring"))
    for points, colour in zip(sensitivity.curves.values(), _colours(sensitivity), strict=True):
        drawn = curve(
            [risk.of(point.evaluation) for point in points],
            [reward.of(point.evaluation) for point in points],
            colour,
            [_tip(words, point, risk, reward) for point in points],
            joined=sensitivity.ordered,
        )
        if len(words.points) <= _MOST_LABELS:
            drawn |= {
                "mode": f"{drawn['mode']}+text",
                "text": [str(point.index) for point in points],
                "textposition": "top left",
                "textfont": {"color": colour},
            }
        traces.append(drawn)
    x, y = ([value for each in traces for value in each[name]] for name in "xy")
    return Chart(
        f"{reward.title}, by {risk.title.lower()}",
        traces,
        layout(figure_axis(risk, x, risk.title), figure_axis(reward, y)),
        keys,
        note,
    )


def _colours(sensitivity: Sensitivity) -> Sequence[str]:
    size = len(sensitivity.curves)
    return _CURVES[:size] if size <= len(_CURVES) else [BLUE] * size


def _tip(words: SweepWords, point: SweepPoint, *figures: Figure) -> str:
    lines = _figures(words, point.evaluation, *figures)
    return hover(f"Point {point.index}", describe_point(point), *lines)


def _figures(words: SweepWords, evaluation: Evaluation | None, *figures: Figure) -> list[str]:
    return [f"{each.title}: {each.text(evaluation, words.styles)}" for each in figures]
