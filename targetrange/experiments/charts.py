"""The three kinds of figure that the experiments need."""

from collections.abc import Mapping, Sequence
from itertools import cycle, pairwise
from typing import NamedTuple

from plotly.graph_objects import Bar, Figure, Scatter

from targetrange.experiments.cases import Case, Results, Solved

# Told apart with any kind of colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#555555")
_BANDS = (("0.01", "0.99", "98%"), ("0.05", "0.95", "90%"), ("0.25", "0.75", "50%"))


class Chart(NamedTuple):
    title: str
    figure: Figure


class Axis(NamedTuple):
    title: str
    field: str
    """Of the case, or else of its evaluation."""
    tick_format: str = ""

    def read(self, case: Case, solved: Solved) -> float | None:
        source = case if hasattr(case, self.field) else solved.evaluation
        value: float | None = getattr(source, self.field)
        return value


def histogram(case: Case, solved: Solved) -> Chart:
    edges, shares = solved.profile.bin_edges, solved.profile.shares["policy"]
    centres = [(left + right) / 2 for left, right in pairwise(edges)]
    amount = "Terminal wealth minus benchmark" if case.relative else "Terminal wealth"
    figure = _figure(Axis(amount, ""), Axis("Share of paths", "", ".0%"))
    figure.add_trace(Bar(x=centres, y=shares, marker_color=_COLOURS[0], name=""))
    figure.update_layout(bargap=0, showlegend=False)
    # The bins span the baselines too, which would leave most of the plot empty.
    used = [at for at, share in enumerate(shares) if share]
    shown = [edges[used[0]], edges[used[-1] + 1], *_edges_of(case)]
    margin = 0.04 * (max(shown) - min(shown))
    figure.update_xaxes(range=[min(shown) - margin, max(shown) + margin])
    for edge in _edges_of(case):
        figure.add_vline(edge, line={"dash": "dash", "width": 1, "color": _COLOURS[1]})
    return Chart(case.label, figure)


def fan(case: Case, solved: Solved) -> Chart:
    quantiles = solved.profile.fan
    figure = _figure(Axis("Month", ""), Axis("Wealth", ""))
    for depth, (low, high, name) in enumerate(_BANDS, start=1):
        edge = {"mode": "lines", "line_width": 0, "name": f"{name} of paths"}
        shade = f"rgba(0, 114, 178, {0.13 * depth:.2f})"
        figure.add_trace(Scatter(y=quantiles[low], showlegend=False, **edge))
        figure.add_trace(Scatter(y=quantiles[high], fill="tonexty", fillcolor=shade, **edge))
    figure.add_trace(Scatter(y=quantiles["0.5"], mode="lines", line_color="#003a5c", name="Median"))
    for level in filter(None, _edges_of(case)):
        figure.add_hline(level, line={"dash": "dash", "width": 1, "color": _COLOURS[1]})
    return Chart(case.label, figure)


def curves(x: Axis, y: Axis, series: Mapping[str, Sequence[Case]], results: Results) -> Chart:
    figure = _figure(x, y)
    for (name, cases), colour in zip(series.items(), cycle(_COLOURS)):
        solved = [case for case in cases if case in results]
        figure.add_trace(
            Scatter(
                x=[x.read(case, results[case]) for case in solved],
                y=[y.read(case, results[case]) for case in solved],
                text=[case.label for case in solved],
                name=name,
                mode="lines+markers",
                line_color=colour,
            )
        )
    figure.update_layout(showlegend=len(series) > 1)
    return Chart(f"{y.title} against {x.title.lower()}", figure)


def _edges_of(case: Case) -> list[float]:
    return [edge for edge in (case.lower, case.upper) if edge is not None]


def _figure(x: Axis, y: Axis) -> Figure:
    axes = {
        name: {
            "title": {"text": axis.title, "standoff": 8},
            "tickformat": axis.tick_format,
            "automargin": True,
            "zeroline": False,
        }
        for name, axis in (("xaxis", x), ("yaxis", y))
    }
    return Figure(
        layout={
            "template": "none",
            "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
            "legend": {"orientation": "h", "yanchor": "bottom", "y": 1.02, "font_size": 11},
            **axes,
        }
    )
