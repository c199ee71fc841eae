"""Where a policy's paths end."""

from bisect import bisect_left, bisect_right
from itertools import accumulate, pairwise

from api_schemas.evaluation import Evaluation
from targetrange.reports.blocks import Chart, Json, Key
from targetrange.reports.plotting import BLUE, RED, axis, hover, layout, line, share_axis, trace
from targetrange.reports.policy.subject import Subject
from targetrange.wording.baselines import POLICY, labelled, strategy
from targetrange.wording.formats import chance, listing, sentences
from targetrange.wording.policy import is_certain


def histogram(subject: Subject) -> Chart:
    target, money = subject.terms.target, subject.money
    # The end bins take the tails, however far, so they have no place on the axis.
    bins = list(pairwise(subject.profile.bin_edges[1:-1]))
    shares = {name: row[1:-1] for name, row in _survivors(subject).items()}
    middles = [(low + high) / 2 for low, high in bins]
    spans = [f"{money(low)} to {money(high)}" for low, high in bins]
    tips = [hover(span, *_by_strategy(shares, at)) for at, span in enumerate(spans)]
    colours = [RED if target and middle < target.lower else BLUE for middle in middles]
    bars = trace("bar", middles, shares[POLICY], tips, marker={"color": colours})
    top, traces = max([0.01, *shares[POLICY]]), [bars]
    if ruin := _ruin(subject, subject.summary.evaluation):
        width = subject.profile.bin_edges[1] - subject.profile.bin_edges[0]
        tip = hover("Runs out", f"Policy: {chance(ruin)}")
        traces.append(
            trace("bar", [-width / 2], [ruin], [tip], marker={"color": RED}, width=0.9 * width)
        )
        top = max(top, ruin)
    if is_certain(own := subject.summary.evaluation):
        # Its one bar can be thinner than a pixel.
        traces.append(_upright(own, RED if own.probability_below else BLUE, width=7))
    for name, key in _baseline_keys(subject).items():
        outcome = subject.evaluations[name]
        # A sure amount is marked where it lies: its bar would dwarf all others.
        if is_certain(outcome):
            traces.append(_upright(outcome, key.colour, dash="dash", width=1.5))
        else:
            traces.append(line(middles, shares[name], key.colour, width=1.5, shape="hvh"))
            top = max([top, *shares[name]])
    keys = [Key("Policy", BLUE)]
    # Spread over many bins, a likely miss looks slight: so its total is spelled out.
    if short := subject.summary.evaluation.probability_below:
        label = "Runs out" if subject.terms.solvency else "Short"
        keys.append(Key(f"{label}: {chance(short)} in all", RED))
    return Chart(
        "Share of paths that end at each amount",
        traces,
        _over_amounts(subject, share_axis(range=[0, 1.05 * top]))
        | {"bargap": 0.1, "barmode": "overlay"},
        [*keys, *_baseline_keys(subject).values(), *subject.guides.keys()],
        _left_out(subject),
    )


def _baseline_keys(subject: Subject) -> dict[str, Key]:
    return {
        name: Key(
            strategy(name).label, strategy(name).colour, "dash" if is_certain(each) else "line"
        )
        for name, each in subject.evaluations.items()
        if name != POLICY
    }


def _ruin(subject: Subject, outcome: Evaluation) -> float:
    """Give the share of paths known to end at an amount of 0. Against a benchmark, none is."""
    return 0.0 if subject.terms.relative else outcome.probability_of_ruin


def _survivors(subject: Subject) -> dict[str, list[float]]:
    """Take ruin out of the histogram, where it would pass for a small fortune in the bin of 0."""
    at = bisect_right(subject.profile.bin_edges[1:-1], 1e-9 * subject.scale)
    outcomes = subject.evaluations
    shares = {name: list(row) for name, row in subject.profile.shares.items()}
    for name, row in shares.items():
        row[at] = max(round(row[at] - _ruin(subject, outcomes[name]), 12), 0.0)
    return shares


def _left_out(subject: Subject) -> str:
    """Say which paths the histogram does not show."""
    edges, (low, high) = subject.profile.bin_edges, _shown_amounts(subject)
    first = min(max(bisect_left(edges, low), 1), len(edges) - 2)
    last = max(min(bisect_right(edges, high) - 1, len(edges) - 2), first)
    shares, notes = _survivors(subject), []
    for name in subject.evaluations:
        sides = {
            f"below {subject.money(edges[first])}": sum(shares[name][:first]),
            f"above {subject.money(edges[last])}": sum(shares[name][last:]),
        }
        if far := [
            f"{chance(round(share, 9))} {side}" for side, share in sides.items() if share >= 0.001
        ]:
            notes.append(f"for {strategy(name).phrase}, {listing(far)}")
    ruins = {name: _ruin(subject, subject.evaluations[name]) for name in _baseline_keys(subject)}
    return sentences(
        f"Paths that end off the axis: {'; '.join(notes)}." if notes else "",
        *(
            f"The line of {strategy(name).phrase} leaves out the {chance(ruin)} that run out."
            for name, ruin in ruins.items()
            if ruin
        ),
    )


def cumulative(subject: Subject) -> Chart:
    # The end bins take the tails, so only the inner edges have a known share below them.
    edges = subject.profile.bin_edges[1:-1]
    below = {
        name: [round(total, 9) for total in accumulate(shares[:-1])]
        for name, shares in subject.profile.shares.items()
    }
    labels = [f"Below {subject.money(edge)}" for edge in edges]
    if 0 in edges and not subject.terms.relative:
        # Nothing ends below 0, but a curve that starts there from 0% would hide ruin.
        labels[edges.index(0)] = "Runs out"
        for name, outcome in subject.evaluations.items():
            below[name][edges.index(0)] = outcome.probability_of_ruin
    tips = [hover(label, *_by_strategy(below, at)) for at, label in enumerate(labels)]
    keys = _baseline_keys(subject)
    return Chart(
        "Chance of ending below each amount",
        [
            *(
                line(edges, below[name], key.colour, dash="dash" if key.mark == "dash" else "solid")
                for name, key in reversed(keys.items())
            ),
            line(edges, below[POLICY], BLUE, tips, width=2.5),
        ],
        _over_amounts(subject, share_axis(range=[-0.01, 1.02])),
        [Key("Policy", BLUE, "line"), *keys.values(), *subject.guides.keys()],
    )


def _upright(sure: Evaluation, colour: str, **pen: object) -> Json:
    return line([(sure.excess or sure).mean] * 2, [0, 1], colour, **pen)


def _by_strategy(shares: dict[str, list[float]], at: int) -> list[str]:
    return [f"{label}: {chance(each[at])}" for label, each in labelled(shares).items()]


def _shown_amounts(subject: Subject) -> tuple[float, float]:
    own, *others = [(each.excess or each).quantiles for each in subject.evaluations.values()]
    # A baseline's long upper tail would squeeze the policy into a corner.
    shown = [own["0.01"], own["0.99"], *(each[at] for each in others for at in ("0.05", "0.75"))]
    low, high = subject.guides.extent(shown, subject.scale)
    edges = subject.profile.bin_edges
    width = edges[1] - edges[0]
    # Nothing is known of the shape beyond the bins, so the axis goes no further for a baseline.
    least, most = subject.guides.extent([edges[1], edges[-2]], subject.scale)
    if _ruin(subject, subject.summary.evaluation):
        low = least = 0.0
    return max(low, least) - 1.5 * width, min(high, most) + width


def _over_amounts(subject: Subject, y: Json) -> Json:
    ends = _shown_amounts(subject)
    return layout(
        axis(f"Final {subject.terms.bounded}{subject.in_money}", range=ends),
        y,
        shapes=subject.guides.shapes("x", ends),
        hovermode="x",
    )
