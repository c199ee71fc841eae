"""The look that all charts share, as plotly.js reads it."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from api_schemas.spec import Target
from targetrange.reports.blocks import Json, Key
from targetrange.wording.baselines import POLICY, strategy
from targetrange.wording.formats import Clock
from targetrange.wording.tables import Figure
from targetrange.wording.terms import Terms

INK = "#1b2733"
BLUE = strategy(POLICY).colour
ORANGE = "#d9822b"
RED = "#c2453d"
TARGET_EDGE = "#4b9a6a"
SERIES = ("#1f5f99", "#3fa7a0", "#e9b949", "#d1603d", "#8a63b0", "#7fb3e0", "#6f9a3c", "#d98cb3")

_TARGET_FILL = "#e2f2e7"
_RULE = "#c5ccd3"
_GRID = "rgba(27,39,51,0.08)"
_HOVER_WIDTH = 40
_BANDS = (
    ("0.25", "0.75", "rgba(31,95,153,0.34)", "Half of all paths"),
    ("0.05", "0.95", "rgba(31,95,153,0.16)", "9 paths in 10"),
    ("0.01", "0.99", "rgba(31,95,153,0.08)", "98 in 100"),
)


def plain(text: str) -> str:
    """Escape text, since plotly reads tags and entities in whatever it draws."""
    return html.escape(text, quote=False)


def hover(*lines: str) -> str:
    """Make a tooltip whose first line is its heading, narrow enough for a phone."""
    heading, *rest = ("<br>".join(map(plain, textwrap.wrap(line, _HOVER_WIDTH))) for line in lines)
    return "<br>".join([f"<b>{heading}</b>", *rest])


def trace(
    kind: str,
    x: Sequence[object],
    y: Sequence[object],
    tips: Sequence[object] = (),
    **style: object,
) -> Json:
    # Not `hovertemplate`, in which plotly would expand an asset's name such as `%{x}`.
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


def curve(
    x: Sequence[object], y: Sequence[object], colour: str, tips: Sequence[str], joined: bool = True
) -> Json:
    return dots(x, y, colour, tips) | {
        "mode": "lines+markers" if joined else "markers",
        "line": {"color": colour, "width": 1.5},
        "cliponaxis": False,
    }


def bands(
    times: Sequence[float], fan: Mapping[str, Sequence[float]], *, tails: bool = False
) -> tuple[list[Json], list[Key]]:
    """Shade the ranges between quantiles through time, out to 1% and 99% with `tails`."""
    shown = _BANDS if tails else _BANDS[:-1]
    traces = [
        line([*times, *times[::-1]], [*fan[low], *fan[high][::-1]], fill, width=0)
        | {"fill": "toself", "fillcolor": fill}
        for low, high, fill, _ in shown
    ]
    return traces, [Key(label, fill) for *_, fill, label in shown]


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


def fitted_share_axis(shares: Sequence[float], title: str = "") -> Json:
    """Make an axis around the shares. Plotly's own would run from -100% to 100% if all are 0."""
    low, high = min(shares, default=0.0), max(shares, default=1.0)
    margin = max(0.1 * (high - low), 0.005)
    return share_axis(title, range=[max(low - margin, 0), min(high + margin, 1)])


def figure_axis(figure: Figure, values: Sequence[float | None], title: str = "") -> Json:
    if figure.unit not in ("probability", "share"):
        return axis(title)
    return fitted_share_axis([value for value in values if value is not None], title)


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


class Guides(NamedTuple):
    """The target and the floor, as far as they belong on one axis.

    With a benchmark they bound different amounts, so no axis has both.
    """

    target: Target | None
    floor: float | None = None
    capped: bool = False
    """Whether the band goes on above the upper target, as ending there is a success."""

    @classmethod
    def on_bounded_amount(cls, terms: Terms) -> Self:
        """Choose those for an axis of wealth, less the benchmark if there is one."""
        return cls(terms.target, None if terms.relative else terms.floor, terms.capped)

    @classmethod
    def on_wealth(cls, terms: Terms) -> Self:
        """Choose those for an axis of wealth itself."""
        return cls(None if terms.relative else terms.target, terms.floor, terms.capped)

    def extent(self, values: Sequence[float], scale: float) -> tuple[float, float]:
        """Find a range that shows the values, and the guides unless they would dwarf them."""
        low, high = min(values), max(values)
        reach = max(3 * (high - low), 0.25 * scale)
        edges = [self.floor, *([self.target.lower, self.target.upper] if self.target else [])]
        near = [edge for edge in edges if edge is not None and low - reach <= edge <= high + reach]
        low, high = min([low, *near]), max([high, *near])
        margin = max(0.08 * (high - low), 0.005 * scale)
        return low - margin, high + margin

    def shapes(self, along: str, ends: tuple[float, float]) -> list[Json]:
        """Draw the target as a band and the floor as a line, within `ends` of the axis `along`."""
        across = "y" if along == "x" else "x"

        def shape(kind: str, low: float, high: float, **pen: object) -> Json:
            span = {f"{along}0": low, f"{along}1": high, f"{across}0": 0, f"{across}1": 1}
            return {"type": kind, f"{across}ref": "paper", "layer": "below", "line": pen} | span

        def rule(at: float | None, **pen: object) -> list[Json]:
            return (
                [shape("line", at, at, **pen)]
                if at is not None and ends[0] <= at <= ends[1]
                else []
            )

        shapes = []
        if target := self.target:
            low = max(target.lower, ends[0])
            high = ends[1] if target.upper is None or self.capped else min(target.upper, ends[1])
            if low <= high:
                shapes.append(shape("rect", low, high, width=0) | {"fillcolor": _TARGET_FILL})
            for edge in (target.lower, target.upper):
                shapes += rule(edge, color=TARGET_EDGE, width=1)
        return shapes + rule(self.floor, color=RED, width=1.5, dash="dash")

    def keys(self, target_label: str = "Target") -> list[Key]:
        target, floor = Key(target_label, "#bfe0ca"), Key("Floor", RED, "dash")
        return [target] * bool(self.target) + [floor] * bool(self.floor)
