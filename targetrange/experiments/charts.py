"""The three kinds of chart that the experiments need."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from api_schemas.spec import Target
from targetrange.experiments.cases import Case, Results, Solved
from targetrange.reports.blocks import Chart, Key
from targetrange.reports.plotting import (
    BLUE,
    SERIES,
    Guides,
    axis,
    bands,
    curve,
    figure_axis,
    hover,
    layout,
    line,
    share_axis,
    trace,
)
from targetrange.wording.baselines import POLICY
from targetrange.wording.tables import Figure, styles


def histogram(case: Case, solved: Solved) -> Chart:
    edges, shares = solved.profile.bin_edges, solved.profile.shares[POLICY]
    centres = [(left + right) / 2 for left, right in pairwise(edges)]
    # The bins span the baselines too, which would leave most of the plot empty.
    used = [at for at, share in enumerate(shares) if share]
    guides = _guides(case)
    ends = guides.extent([edges[used[0]], edges[used[-1] + 1]], 1)
    x = axis("Final wealth minus benchmark" if case.relative else "Final wealth", range=ends)
    return Chart(
        case.label,
        [trace("bar", centres, shares, marker={"color": BLUE})],
        layout(x, share_axis("Share of paths"), bargap=0, shapes=guides.shapes("x", ends)),
        guides.keys(),
    )


def fan(case: Case, solved: Solved) -> Chart:
    quantiles, months, guides = solved.profile.fan, [*range(case.months + 1)], _guides(case)
    traces, keys = bands(months, quantiles, tails=True)
    ends = guides.extent([*quantiles["0.01"], *quantiles["0.99"]], 1)
    return Chart(
        case.label,
        [*traces, line(months, quantiles["0.5"], BLUE)],
        layout(axis("Month"), axis("Wealth", range=ends), shapes=guides.shapes("y", ends)),
        [Key("Median", BLUE, "line"), *keys, *guides.keys()],
    )


def curves(x: Figure, y: Figure, series: Mapping[str, Sequence[Case]], results: Results) -> Chart:
    """Plot one figure against another. Either may be a field of the case or of its evaluation."""
    traces, keys = [], []
    for (name, cases), colour in zip(series.items(), SERIES, strict=False):
        solved = {c.label: vars(c) | dict(results[c].evaluation) for c in cases if c in results}
        tips = [hover(label, y.text(each, styles(1))) for label, each in solved.items()]
        xs, ys = ([*map(each.of, solved.values())] for each in (x, y))
        traces.append(curve(xs, ys, colour, tips))
        keys += [Key(name, colour, "line")] * bool(name)
    across, up = ([value for each in traces for value in each[name]] for name in "xy")
    axes = figure_axis(x, across, x.title), figure_axis(y, up)
    return Chart(f"{y.title}, by {x.title.lower()}", traces, layout(*axes), keys)


def _guides(case: Case) -> Guides:
    return Guides(None if case.lower is None else Target(lower=case.lower, upper=case.upper))
