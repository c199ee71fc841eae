"""What a policy holds: on average, and by time and wealth."""

from collections.abc import Sequence

from targetrange.reports.blocks import Chart, Json, Key
from targetrange.reports.plotting import (
    INK,
    TARGET_EDGE,
    Guides,
    axis,
    hover,
    layout,
    line,
    share_axis,
    time_axis,
    trace,
)
from targetrange.reports.policy.holdings_map import Holding, HoldingsMap, sampled_steps
from targetrange.reports.policy.subject import Subject
from targetrange.wording.formats import holdings, percent

_LOCKED = "#9fd0b1"
_BREACHED = "#b9c0c8"
_RISK_COLOURS = [[0, "#f3efe2"], [0.35, "#f4cf85"], [0.7, "#e8975a"], [1, "#c2503f"]]
_PANELS = 5
_PANEL_WIDTH = 0.88


def average_allocation(subject: Subject) -> Chart:
    clock, mean = subject.clock, subject.profile.mean_weights
    steps = sampled_steps(subject.spec.horizon)
    portfolios = [{name: mean[name][step] for name in mean} for step in steps]
    tips = [
        hover(clock.moment(step), holdings(weights))
        for step, weights in zip(steps, portfolios, strict=True)
    ]
    edges = [clock.position(step) for step in (*steps, subject.spec.horizon.periods)]
    widths = [edges[at + 1] - edges[at] for at in range(len(steps))]
    traces = [
        trace("bar", edges[:-1], [sleeve.share(weights) for weights in portfolios], tips)
        | {"marker": _fill(sleeve.colour), "offset": 0, "width": widths}
        for sleeve in subject.sleeves
    ]
    return Chart(
        "Average allocation through time",
        traces,
        layout(time_axis(clock), share_axis(), barmode="relative"),
        _sleeve_keys(subject),
        "An average over paths, which no one path need resemble. Those that have locked in"
        f"{', breached' * bool(subject.terms.breach)} or run out count as cash.",
    )


def risk_map(subject: Subject, held: HoldingsMap) -> Chart:
    clock, periods = subject.clock, subject.spec.horizon.periods
    edges = [clock.position(step) for step in (*held.steps, periods)]
    rows = list(zip(*held.columns, strict=True))
    risks = [
        [round(c.risk, 4) if c and not (c.locked or c.breached) else None for c in row]
        for row in rows
    ]
    locks = [[1 if cell and cell.locked else None for cell in row] for row in rows]
    breaches = [[1 if cell and cell.breached else None for cell in row] for row in rows]
    tips = [
        [_tip(subject, step, level, cell) for step, cell in zip(held.steps, row, strict=True)]
        for level, row in zip(held.levels, rows, strict=True)
    ]
    scale = {"tickformat": ".1~%", "thickness": 10, "outlinewidth": 0, "xpad": 6}
    # The darkest colour is kept for the riskiest asset, or a calm policy would look wild.
    volatilities = subject.summary.market.volatilities.values()
    most = max(0.01, *volatilities, *(risk for row in risks for risk in row if risk))
    median = subject.profile.fan["0.5"]
    traces = [
        trace("heatmap", edges, held.levels, z=locks, showscale=False)
        | {"colorscale": [[0, _LOCKED], [1, _LOCKED]]},
        trace("heatmap", edges, held.levels, tips, z=risks, zmin=0, zmax=most)
        | {"colorscale": _RISK_COLOURS, "colorbar": scale},
        line([clock.position(step) for step in range(periods + 1)], median, INK),
    ]
    in_cash = [Key("Locked in cash", _LOCKED)] if any(map(any, locks)) else []
    if any(map(any, breaches)):
        fill = {"colorscale": [[0, _BREACHED], [1, _BREACHED]], "showscale": False}
        traces.insert(0, trace("heatmap", edges, held.levels, z=breaches) | fill)
        in_cash.append(Key("In cash after a breach", _BREACHED))
    return Chart(
        f"How much risk it takes: {subject.risk_measure} a year",
        traces,
        _over_levels(subject, held, time_axis(clock)),
        [Key("Median path", INK, "line"), *in_cash, *_edge_keys(subject)],
    )


def mix_panels(subject: Subject, held: HoldingsMap) -> Chart:
    """For a few dates side by side, draw the portfolio at each amount as a stacked bar."""
    mapped = len(held.steps)
    chosen = sorted({min(mapped * part // (_PANELS - 1), mapped - 1) for part in range(_PANELS)})
    places, levels, tips, stacks = [], [], [], []
    for place, at in enumerate(chosen):
        for level, cell in zip(held.levels, held.columns[at], strict=True):
            if cell:
                places.append(place)
                levels.append(level)
                tips.append(_tip(subject, held.steps[at], level, cell))
                stacks.append(_stacked([sleeve.share(cell.weights) for sleeve in subject.sleeves]))
    left = min([0.0, *(start for stack in stacks for start, _ in stack)])
    right = max([1.0, *(start + size for stack in stacks for start, size in stack)])
    unit = _PANEL_WIDTH / (right - left)
    traces = []
    for index, sleeve in enumerate(subject.sleeves):
        pieces = [stack[index] for stack in stacks]
        bases = [
            place - _PANEL_WIDTH / 2 + (start - left) * unit
            for place, (start, _) in zip(places, pieces, strict=True)
        ]
        traces.append(
            trace("bar", [size * unit for _, size in pieces], levels, tips, base=bases)
            | {"orientation": "h", "width": _level_gap(held), "marker": _fill(sleeve.colour)}
        )
    dates = axis(
        subject.clock.axis_title,
        range=[-0.5, len(chosen) - 0.5],
        tickvals=list(range(len(chosen))),
        ticktext=[f"{round(subject.clock.position(held.steps[at]), 1):g}" for at in chosen],
    )
    note = "Read across a column: its width is the whole portfolio at that date and amount."
    return Chart(
        f"What it {subject.holds}",
        traces,
        _over_levels(subject, held, dates) | {"barmode": "overlay"},
        [*_sleeve_keys(subject), *_edge_keys(subject)],
        note
        + (" What is borrowed or sold short comes first, on the left." if left < -1e-9 else ""),
    )


def _stacked(shares: Sequence[float]) -> list[tuple[float, float]]:
    """Give the start and size of each share. Long ones run right from 0, and short ones left."""
    long = short = 0.0
    pieces = []
    for share in shares:
        short += min(share, 0)
        pieces.append((long if share >= 0 else short, abs(share)))
        long += max(share, 0)
    return pieces


def _tip(subject: Subject, step: int, level: float, cell: Holding | None) -> str:
    heading = f"{subject.clock.moment(step)}, at {subject.money(level)}"
    if cell is None:
        return hover(heading, "Out of the policy's range")
    if cell.locked:
        return hover(heading, "Locked in cash")
    if cell.breached:
        return hover(heading, "In cash after a breach")
    return hover(
        heading, holdings(cell.weights), f"{subject.risk_measure.capitalize()} {percent(cell.risk)}"
    )


def _level_gap(held: HoldingsMap) -> float:
    return held.levels[1] - held.levels[0]


def _over_levels(subject: Subject, held: HoldingsMap, x: Json) -> Json:
    ends = (held.levels[0] - _level_gap(held) / 2, held.levels[-1] + _level_gap(held) / 2)
    edges = [
        shape | {"layer": "above", "line": {"color": TARGET_EDGE, "width": 2, "dash": "dot"}}
        for shape in Guides(subject.terms.target).shapes("y", ends)
        if shape["type"] == "line"
    ]
    title = subject.terms.bounded.capitalize() + subject.in_money
    return layout(x, axis(title, range=ends, showgrid=False), shapes=edges)


def _fill(colour: str) -> Json:
    return {"color": colour, "line": {"width": 0}}


def _sleeve_keys(subject: Subject) -> list[Key]:
    return [Key(sleeve.label, sleeve.colour) for sleeve in subject.sleeves]


def _edge_keys(subject: Subject) -> list[Key]:
    return [Key("Final target", TARGET_EDGE, "dash")] if subject.terms.target else []
