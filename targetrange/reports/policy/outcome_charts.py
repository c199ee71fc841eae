"""Where a policy's paths end."""

from bisect import bisect_left, bisect_right
from itertools import accumulate, pairwise

from api_schemas.evaluation import Evaluation
from targetrange.reports.blocks import Chart, Json, Key
from targetrange.reports.plotting import (
    CASH_LINE,
    CPPI,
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
    trace,
)
from targetrange.reports.policy.subject import LABELS, Subject
from targetrange.wording.formats import chance, listing

_RIVALS = {
    "cppi": Key(LABELS["cppi"], CPPI, "line"),
    "constant_mix": Key(LABELS["constant_mix"], MIX, "line"),
    "cash": Key(LABELS["cash"], CASH_LINE, "dash"),
}
_IN_A_SENTENCE = {
    "policy": "the policy",
    "cppi": "CPPI",
    "constant_mix": "the constant mix",
    "cash": "all cash",
}


def histogram(subject: Subject) -> Chart:
    target, money = subject.target, subject.money
    # The end bins take the tails, however far, so they have no place on the axis.
    bins = list(pairwise(subject.profile.bin_edges[1:-1]))
    shares = {name: row[1:-1] for name, row in _survivors(subject).items()}
    middles = [(low + high) / 2 for low, high in bins]
    spans = [f"{money(low)} to {money(high)}" for low, high in bins]
    tips = [hover(span, *_by_contender(shares, at)) for at, span in enumerate(spans)]
    colours = [SHORT if target and middle < target.lower else POLICY for middle in middles]
    bars = trace("bar", middles, shares["policy"], tips, marker={"color": colours})
    top, traces = max([0.01, *shares["policy"]]), [bars]
    if ruin := _ruin(subject, subject.summary.evaluation):
        width = subject.profile.bin_edges[1] - subject.profile.bin_edges[0]
        tip = hover("Runs out", f"This policy: {chance(ruin)}")
        traces.append(
            trace("bar", [-width / 2], [ruin], [tip], marker={"color": SHORT}, width=0.9 * width)
        )
        top = max(top, ruin)
    if subject.is_sure(own := subject.summary.evaluation):
        # Its one bar can be thinner than a pixel.
        traces.append(_upright(own, SHORT if own.probability_below else POLICY, width=7))
    for name, key in _rivals(subject).items():
        dash = "dash" if key.mark == "dash" else "solid"
        outcome = subject.outcomes[name]
        # A sure amount is marked where it lies: its bar would dwarf all others.
        if subject.is_sure(outcome):
            traces.append(_upright(outcome, key.colour, dash=dash, width=1.5))
        else:
            traces.append(
                line(middles, shares[name], key.colour, dash=dash, width=1.5, shape="hvh")
            )
            top = max([top, *shares[name]])
    keys = [Key("Policy", POLICY)]
    # Spread over many bins, a likely miss looks slight: so its total is spelled out.
    if short := subject.summary.evaluation.probability_below:
        label = "Runs out" if subject.solvency else "Short"
        keys.append(Key(f"{label}: {chance(short)} in all", SHORT))
    return Chart(
        "Share of paths that end at each amount",
        traces,
        _over_amounts(subject, share_axis(range=[0, 1.05 * top]))
        | {"bargap": 0.1, "barmode": "overlay"},
        [*keys, *_rivals(subject).values(), *target_keys(target)],
        _left_out(subject),
    )


def _rivals(subject: Subject) -> dict[str, Key]:
    return {name: key for name, key in _RIVALS.items() if name in subject.outcomes}


def _ruin(subject: Subject, outcome: Evaluation) -> float:
    """The share of paths known to end at an amount of 0. Against a benchmark, none is."""
    return 0.0 if subject.relative else outcome.probability_of_ruin


def _survivors(subject: Subject) -> dict[str, list[float]]:
    """The histogram less ruin, which would pass for a small fortune in the bin that holds 0."""
    at = bisect_right(subject.profile.bin_edges[1:-1], 1e-9 * subject.scale)
    outcomes = subject.outcomes
    shares = {name: list(row) for name, row in subject.profile.shares.items()}
    for name, row in shares.items():
        row[at] = max(round(row[at] - _ruin(subject, outcomes[name]), 12), 0.0)
    return shares


def _left_out(subject: Subject) -> str:
    """The paths that the axis has no room for."""
    edges, (low, high) = subject.profile.bin_edges, _shown_amounts(subject)
    first = min(max(bisect_left(edges, low), 1), len(edges) - 2)
    last = max(min(bisect_right(edges, high) - 1, len(edges) - 2), first)
    shares, notes = _survivors(subject), []
    for name in subject.outcomes:
        sides = {
            f"below {subject.money(edges[first])}": sum(shares[name][:first]),
            f"above {subject.money(edges[last])}": sum(shares[name][last:]),
        }
        if far := [
            f"{chance(round(share, 9))} {side}" for side, share in sides.items() if share >= 0.001
        ]:
            notes.append(f"for {_IN_A_SENTENCE[name]}, {listing(far)}")
    words = f"Paths that end off the axis: {'; '.join(notes)}." if notes else ""
    if (cppi := subject.outcomes.get("cppi")) and (ruin := _ruin(subject, cppi)):
        words += f" CPPI's line leaves out the {chance(ruin)} that run out."
    if mix_ruin := _ruin(subject, subject.summary.baselines.constant_mix.evaluation):
        words += f" The constant mix's line leaves out the {chance(mix_ruin)} that run out."
    return words.strip()


def cumulative(subject: Subject) -> Chart:
    # The end bins take the tails, so only the inner edges have a known share below them.
    edges = subject.profile.bin_edges[1:-1]
    below = {
        name: [round(total, 9) for total in accumulate(shares[:-1])]
        for name, shares in subject.profile.shares.items()
    }
    labels = [f"Below {subject.money(edge)}" for edge in edges]
    if 0 in edges and not subject.relative:
        # Nothing ends below 0, but a curve that starts there from 0% would hide ruin.
        labels[edges.index(0)] = "Runs out"
        for name, outcome in subject.outcomes.items():
            below[name][edges.index(0)] = outcome.probability_of_ruin
    tips = [hover(label, *_by_contender(below, at)) for at, label in enumerate(labels)]
    return Chart(
        "Chance of ending below each amount",
        [
            line(edges, below["cash"], CASH_LINE, dash="dash", width=1.5),
            line(edges, below["constant_mix"], MIX),
            *([line(edges, below["cppi"], CPPI)] if "cppi" in below else []),
            line(edges, below["policy"], POLICY, tips, width=2.5),
        ],
        _over_amounts(subject, share_axis(range=[-0.01, 1.02])),
        [Key("Policy", POLICY, "line"), *_rivals(subject).values(), *target_keys(subject.target)],
    )


def _upright(sure: Evaluation, colour: str, **pen: object) -> Json:
    return line([(sure.excess or sure).mean] * 2, [0, 1], colour, **pen)


def _by_contender(shares: dict[str, list[float]], at: int) -> list[str]:
    return [f"{label}: {chance(shares[n][at])}" for n, label in LABELS.items() if n in shares]


def _shown_amounts(subject: Subject) -> tuple[float, float]:
    own, *rivals = [(each.excess or each).quantiles for each in subject.contenders.values()]
    # A baseline's long upper tail would squeeze the policy into a corner.
    shown = [own["0.01"], own["0.99"], *(each[at] for each in rivals for at in ("0.05", "0.75"))]
    low, high = extent(shown, subject.target, subject.scale)
    edges = subject.profile.bin_edges
    width = edges[1] - edges[0]
    # Nothing is known of the shape beyond the bins, so the axis goes no further for a baseline.
    least, most = extent([edges[1], edges[-2]], subject.target, subject.scale)
    if _ruin(subject, subject.summary.evaluation):
        low = least = 0.0
    return max(low, least) - 1.5 * width, min(high, most) + width


def _over_amounts(subject: Subject, y: Json) -> Json:
    ends = _shown_amounts(subject)
    return layout(
        axis(f"Final {subject.amount}{subject.in_money}", range=ends),
        y,
        shapes=target_shapes(subject.target, "x", ends),
        hovermode="x",
    )
