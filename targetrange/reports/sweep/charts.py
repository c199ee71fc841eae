"""A sweep's sensitivity and frontier plots."""

from collections.abc import Sequence

from api_schemas.evaluation import Evaluation
from api_schemas.sweep import SweepPoint
from targetrange.reports.blocks import Chart, Json, Key
from targetrange.reports.plotting import (
    INK,
    MIX,
    POLICY,
    axis,
    dots,
    hover,
    layout,
    plain,
    share_axis,
)
from targetrange.reports.sweep.measures import Measure
from targetrange.reports.sweep.settings import Sensitivity, describe_point
from targetrange.reports.wording import capitalised, setting_name

# Without orange, which stands for the constant mix.
_CURVES = (POLICY, "#3fa7a0", "#8a63b0", "#a8352f", "#6f9a3c", "#7fb3e0", "#d98cb3", INK)
_MOST_LABELS = 24
_MOST_TICKS = 12


def curve_keys(sensitivity: Sensitivity) -> list[Key]:
    if 1 < len(sensitivity.curves) <= len(_CURVES):
        pairs = zip(sensitivity.curves, _colours(sensitivity), strict=True)
        return [Key(label, colour, "dot") for label, colour in pairs]
    return [Key("Policies", POLICY, "dot")]


def sensitivity_chart(sensitivity: Sensitivity, measure: Measure) -> Chart:
    traces = [
        _curve(
            [sensitivity.positions[point.index] for point in points],
            [measure.of(point.evaluation) for point in points],
            colour,
            [_tip(point, measure) for point in points],
            joined=sensitivity.ordered,
        )
        for points, colour in zip(sensitivity.curves.values(), _colours(sensitivity), strict=True)
    ]
    title = capitalised(setting_name(sensitivity.setting)) if sensitivity.setting else "Point"
    x = axis(f"{title}, in all" if sensitivity.summed else title)
    if ticks := sensitivity.ticks:
        shown = range(0, len(ticks), -(-len(ticks) // _MOST_TICKS))
        x |= {
            "tickvals": list(shown),
            "ticktext": [plain(ticks[at]) for at in shown],
            "range": [-0.5, len(ticks) - 0.5],
        }
    values = [value for curve in traces for value in curve["y"]]
    return Chart(measure.label, traces, layout(x, _axis_of(measure, values)))


def frontier(sensitivity: Sensitivity, risk: Measure, reward: Measure) -> Chart:
    everyone = [point for points in sensitivity.curves.values() for point in points]
    mixes = {p.index: p.baselines.constant_mix.evaluation for p in everyone if p.baselines}
    mix_tips = [
        hover(f"Constant mix for point {index}", *_figures(each, risk, reward))
        for index, each in mixes.items()
    ]
    rivals = list(map(risk.of, mixes.values())), list(map(reward.of, mixes.values()))
    traces = [dots(*rivals, MIX, mix_tips, symbol="circle-open", line={"width": 1.5})]
    for points, colour in zip(sensitivity.curves.values(), _colours(sensitivity), strict=True):
        curve = _curve(
            [risk.of(point.evaluation) for point in points],
            [reward.of(point.evaluation) for point in points],
            colour,
            [_tip(point, risk, reward) for point in points],
            joined=sensitivity.ordered,
        )
        if len(everyone) <= _MOST_LABELS:
            curve |= {
                "mode": f"{curve['mode']}+text",
                "text": [str(point.index) for point in points],
                "textposition": "top left",
                "textfont": {"color": colour},
            }
        traces.append(curve)
    x, y = ([value for each in traces for value in each[name]] for name in "xy")
    return Chart(
        f"{reward.label}, by {risk.label.lower()}",
        traces,
        layout(_axis_of(risk, x, risk.label), _axis_of(reward, y)),
        [*curve_keys(sensitivity), Key("Their constant mixes", MIX, "ring")],
    )


def _curve(
    x: Sequence[object], y: Sequence[object], colour: str, tips: list[str], *, joined: bool
) -> Json:
    return dots(x, y, colour, tips) | {
        "mode": "lines+markers" if joined else "markers",
        "line": {"color": colour, "width": 1.5},
        "cliponaxis": False,
    }


def _colours(sensitivity: Sensitivity) -> Sequence[str]:
    size = len(sensitivity.curves)
    return _CURVES[:size] if size <= len(_CURVES) else [POLICY] * size


def _axis_of(measure: Measure, values: Sequence[float | None], title: str = "") -> Json:
    if not measure.is_share:
        return axis(title)
    # Left to itself, plotly would run from -100% to 100% around chances that are all 0.
    known = [value for value in values if value is not None]
    low, high = min(known, default=0.0), max(known, default=1.0)
    margin = max(0.1 * (high - low), 0.005)
    return share_axis(title, range=[max(low - margin, 0), min(high + margin, 1)])


def _tip(point: SweepPoint, *measures: Measure) -> str:
    return hover(
        f"Point {point.index}", describe_point(point), *_figures(point.evaluation, *measures)
    )


def _figures(evaluation: Evaluation | None, *measures: Measure) -> list[str]:
    return [f"{each.label}: {each.text(evaluation)}" for each in measures]
