"""The look that all charts share, as plotly.js reads it."""

import html
import textwrap
from collections.abc import Sequence

from api_schemas.spec import Target
from targetrange.reports.blocks import Json, Key
from targetrange.reports.formats import Clock

INK = "#1b2733"
POLICY = "#1f5f99"
MIX = "#d9822b"
CPPI = "#8a63b0"
CASH_LINE = "#5b6875"
SHORT = "#c2453d"
TARGET_FILL = "#e2f2e7"
TARGET_EDGE = "#4b9a6a"
SERIES = ("#1f5f99", "#3fa7a0", "#e9b949", "#d1603d", "#8a63b0", "#7fb3e0", "#6f9a3c", "#d98cb3")

_RULE = "#c5ccd3"
_GRID = "rgba(27,39,51,0.08)"
_HOVER_WIDTH = 40


def plain(text: str) -> str:
    """Plotly reads tags and entities in any text that it draws."""
    return html.escape(text, quote=False)


def hover(*lines: str) -> str:
    """A tooltip whose first line is its heading, narrow enough for a phone."""
    heading, *rest = ("<br>".join(map(plain, textwrap.wrap(line, _HOVER_WIDTH))) for line in lines)
    return "<br>".join([f"<b>{heading}</b>", *rest])


def trace(
    kind: str,
    x: Sequence[object],
    y: Sequence[object],
    tips: Sequence[object] = (),
    **style: object,
) -> Json:
    # Finished tooltips, not templates, in which plotly would expand a name such as `%{x}`.
    tooltips = {"hovertext": tips, "hoverinfo": "text"} if tips else {"hoverinfo": "skip"}
    return {"type": kind, "x": x, "y": y, **tooltips, **style}


def line(
    x: Sequence[object],
    y: Sequence[object],
    colour: str,
    tips: Sequence[str] = (),
    /,
    **pen: object,
) -> Json:
    return trace("scatter", x, y, tips, mode="lines", line={"color": colour, "width": 2, **pen})


def dots(
    x: Sequence[object], y: Sequence[object], colour: object, tips: Sequence[str], **marker: object
) -> Json:
    return trace(
        "scatter", x, y, tips, mode="markers", marker={"color": colour, "size": 8} | marker
    )


def axis(title: str = "", **options: object) -> Json:
    return {
        "title": {"text": plain(title), "standoff": 8},
        "gridcolor": _GRID,
        "linecolor": _RULE,
        "zeroline": False,
        "fixedrange": True,  # A finger on a chart must scroll the page.
        "automargin": True,
        "separatethousands": True,
        "exponentformat": "B",
        **options,
    }


def share_axis(title: str = "", **options: object) -> Json:
    return axis(title, tickformat=".1~%", **options)


def time_axis(clock: Clock) -> Json:
    end = clock.position(clock.horizon.periods)
    whole_ticks = {"dtick": 1} if end <= 6 else {}
    return axis(clock.axis_title, range=[0, end], **whole_ticks)


def layout(x: Json, y: Json, **options: object) -> Json:
    return {
        "xaxis": {"showgrid": False, "showline": True, "ticks": "outside", "tickcolor": _RULE} | x,
        "yaxis": {"ticklabelstandoff": 6} | y,
        "margin": {"l": 8, "r": 14, "t": 10, "b": 8},
        "hoverlabel": {
            "bgcolor": "white",
            "bordercolor": _RULE,
            "font": {"color": INK},
            "align": "left",
        },
        "showlegend": False,
        "dragmode": False,
        **options,
    }


def target_shapes(target: Target | None, along: str, ends: tuple[float, float]) -> list[Json]:
    """The target as a band on the axis `along`, cut to the `ends` of what that axis shows."""
    if target is None:
        return []
    across = "y" if along == "x" else "x"

    def spanning(low: float, high: float) -> Json:
        return {
            f"{along}0": low,
            f"{along}1": high,
            f"{across}ref": "paper",
            f"{across}0": 0,
            f"{across}1": 1,
            "layer": "below",
        }

    low = max(target.lower, ends[0])
    high = ends[1] if target.upper is None else min(target.upper, ends[1])
    band = {"type": "rect", "fillcolor": TARGET_FILL, "line": {"width": 0}} | spanning(low, high)
    edges = [
        {"type": "line", "line": {"color": TARGET_EDGE, "width": 1}} | spanning(edge, edge)
        for edge in (target.lower, target.upper)
        if edge is not None and ends[0] <= edge <= ends[1]
    ]
    return [band, *edges] if low <= high else []


def floor_lines(target: Target | None, clock: Clock) -> list[Json]:
    if not (target and target.floor):
        return []
    times = [0, clock.position(clock.horizon.periods)]
    return [line(times, [target.floor] * 2, SHORT, dash="dash", width=1.5)]


def floor_keys(target: Target | None) -> list[Key]:
    return [Key("Floor", SHORT, "dash")] if target and target.floor else []


def target_keys(target: Target | None, label: str = "Target") -> list[Key]:
    return [Key(label, "#bfe0ca")] if target else []


def extent(values: Sequence[float], target: Target | None, scale: float) -> tuple[float, float]:
    """A range that shows the values, and the target's edges unless they would dwarf them."""
    low, high = min(values), max(values)
    reach = max(3 * (high - low), 0.25 * scale)
    edges = [target.lower, target.upper, target.floor] if target else []
    near = [edge for edge in edges if edge is not None and low - reach <= edge <= high + reach]
    low, high = min([low, *near]), max([high, *near])
    margin = max(0.08 * (high - low), 0.005 * scale)
    return low - margin, high + margin
