"""Where a policy's paths end, and how they get there."""

from itertools import accumulate, pairwise

from api_schemas.evaluation import Evaluation
from targetrange.reports.blocks import Chart, Json, Key
from targetrange.reports.formats import chance
from targetrange.reports.plotting import (
    CASH_LINE,
    MIX,
    POLICY,
    SHORT,
    axis,
    extent,
    hover,
    layout,
    line,
    share_axis,
    target_keys,
    target_shapes,
    time_axis,
    trace,
)
from targetrange.reports.policy.subject import Subject

_MIX_KEY = Key("Constant mix", MIX, "line")
_CASH_KEY = Key("All cash", CASH_LINE, "dash")
_BANDS = (
    ("0.05", "0.95", "rgba(31,95,153,0.16)", "9 paths in 10"),
    ("0.25", "0.75", "rgba(31,95,153,0.34)", "Half of all paths"),
)


def histogram(subject: Subject) -> Chart:
    shares, target, money = subject.profile.shares, subject.target, subject.money
    edges = subject.profile.bin_edges
    bins = list(pairwise(edges))
    middles = [(low + high) / 2 for low, high in bins]
    spans = [f"{money(low)} to {money(high)}" for low, high in bins]
    spans[0], spans[-1] = f"Below {money(edges[1])}", f"From {money(edges[-2])}"
    tips = [hover(span, *_by_contender(shares, at)) for at, span in enumerate(spans)]
    colours = [SHORT if target and middle < target.lower else POLICY for middle in middles]
    bars = trace("bar", middles, shares["policy"], tips, marker={"color": colours})
    top, traces = max(shares["policy"]), [bars]
    if subject.is_sure(own := subject.summary.evaluation):
        # Its one bar can be thinner than a pixel.
        traces.append(_upright(own, SHORT if own.probability_below else POLICY, width=7))
    for name, key in (("constant_mix", _MIX_KEY), ("cash", _CASH_KEY)):
        dash = "dash" if key.mark == "dash" else "solid"
        outcome = getattr(subject.summary.baselines, name).evaluation
        # A sure amount is marked where it lies: its bar would dwarf all others.
        if subject.is_sure(outcome):
            traces.append(_upright(outcome, key.colour, dash=dash, width=1.5))
        else:
            traces.append(
                line(middles, shares[name], key.colour, dash=dash, width=1.5, shape="hvh")
            )
            top = max(top, *shares[name])
    keys = [Key("Policy", POLICY)]
    # Spread over many bins, a likely miss looks slight: so its total is spelled out.
    if short := subject.summary.evaluation.probability_below:
        keys.append(Key(f"Short: {chance(short)} in all", SHORT))
    return Chart(
        "Share of paths that end at each amount",
        traces,
        _over_amounts(subject, share_axis(range=[0, 1.05 * top])) | {"bargap": 0.1},
        [*keys, _MIX_KEY, _CASH_KEY, *target_keys(target)],
    )


def cumulative(subject: Subject) -> Chart:
    # The end bins take the tails, so only the inner edges have a known share below them.
    edges = subject.profile.bin_edges[1:-1]
    below = {
        name: [round(total, 9) for total in accumulate(shares[:-1])]
        for name, shares in subject.profile.shares.items()
    }
    tips = [
        hover(f"Below {subject.money(edge)}", *_by_contender(below, at))
        for at, edge in enumerate(edges)
    ]
    return Chart(
        "Chance of ending below each amount",
        [
            line(edges, below["cash"], CASH_LINE, dash="dash", width=1.5),
            line(edges, below["constant_mix"], MIX),
            line(edges, below["policy"], POLICY, tips, width=2.5),
        ],
        _over_amounts(subject, share_axis(range=[-0.01, 1.02])),
        [Key("Policy", POLICY, "line"), _MIX_KEY, _CASH_KEY, *target_keys(subject.target)],
    )


def fan(subject: Subject) -> Chart:
    quantiles, clock, money = subject.profile.fan, subject.clock, subject.money
    steps = range(len(quantiles["0.5"]))
    times = [clock.position(step) for step in steps]
    traces = [
        line([*times, *times[::-1]], [*quantiles[low], *quantiles[high][::-1]], fill, width=0)
        | {"fill": "toself", "fillcolor": fill}
        for low, high, fill, _ in _BANDS
    ]
    tips = [
        hover(
            clock.moment(step),
            f"1 in 20 above {money(quantiles['0.95'][step])}",
            f"Median {money(quantiles['0.5'][step])}",
            f"1 in 20 below {money(quantiles['0.05'][step])}",
        )
        for step in steps
    ]
    ends = usual_amounts(subject)
    return Chart(
        f"{subject.amount.capitalize()} through time",
        [*traces, line(times, quantiles["0.5"], POLICY, tips, width=2.5)],
        layout(
            time_axis(clock),
            axis(range=ends),
            shapes=target_shapes(subject.target, "y", ends),
            hovermode="x",
        ),
        [
            Key("Median", POLICY, "line"),
            *(Key(label, fill) for *_, fill, label in reversed(_BANDS)),
            *target_keys(subject.target, "Final target"),
        ],
    )


def usual_amounts(subject: Subject) -> tuple[float, float]:
    """A range that holds nine paths in ten at every step."""
    quantiles = subject.profile.fan
    low, high = extent([*quantiles["0.05"], *quantiles["0.95"]], subject.target, subject.scale)
    return (low if subject.relative else max(low, 0.0)), high


def _upright(sure: Evaluation, colour: str, **pen: object) -> Json:
    return line([(sure.excess or sure).mean] * 2, [0, 1], colour, **pen)


def _by_contender(shares: dict[str, list[float]], at: int) -> list[str]:
    labels = {"policy": "This policy", "constant_mix": _MIX_KEY.label, "cash": _CASH_KEY.label}
    return [f"{label}: {chance(shares[name][at])}" for name, label in labels.items()]


def _over_amounts(subject: Subject, y: Json) -> Json:
    own, *rivals = [(each.excess or each).quantiles for each in subject.contenders.values()]
    # A baseline's long upper tail would squeeze the policy into a corner.
    shown = [own["0.01"], own["0.99"], *(each[at] for each in rivals for at in ("0.05", "0.75"))]
    low, high = extent(shown, subject.target, subject.scale)
    edges = subject.profile.bin_edges
    ends = (low - (edges[1] - edges[0]), high + (edges[1] - edges[0]))
    return layout(
        axis(f"Final {subject.amount}", range=ends),
        y,
        shapes=target_shapes(subject.target, "x", ends),
        hovermode="x",
    )
