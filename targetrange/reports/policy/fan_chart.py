"""How a policy's paths spread through time."""

from targetrange.reports.blocks import Chart, Key
from targetrange.reports.plotting import (
    POLICY,
    SHORT,
    axis,
    extent,
    floor_keys,
    floor_lines,
    hover,
    layout,
    line,
    target_keys,
    target_shapes,
    time_axis,
)
from targetrange.reports.policy.holdings_map import least_peaks
from targetrange.reports.policy.subject import Subject

_BANDS = (
    ("0.05", "0.95", "rgba(31,95,153,0.16)", "9 paths in 10"),
    ("0.25", "0.75", "rgba(31,95,153,0.34)", "Half of all paths"),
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
    ends, keys, note = usual_amounts(subject), floor_keys(subject.target), ""
    traces += floor_lines(subject.target, clock)
    if limits := _drawdown_limits(subject):
        traces.append(line(times, limits, SHORT, width=1.5))
        keys.append(Key("Limit on drawdown, with no new peak", SHORT, "line"))
        note = "Each path has its own limit, which rises above this line with each new peak."
    return Chart(
        f"{subject.amount.capitalize()} through time{subject.in_money}",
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
            *keys,
        ],
        note,
    )


def _drawdown_limits(subject: Subject) -> list[float]:
    kept = 1 - subject.policy.mandate.stages.max_drawdown
    return [kept * peak for peak in least_peaks(subject.policy)] if kept else []


def usual_amounts(subject: Subject) -> tuple[float, float]:
    """A range that holds nine paths in ten at every step, and what they must not breach."""
    quantiles = subject.profile.fan
    shown = [*quantiles["0.05"], *quantiles["0.95"], *_drawdown_limits(subject)]
    low, high = extent(shown, subject.target, subject.scale)
    return (low if subject.relative else max(low, 0.0)), high
