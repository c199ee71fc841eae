"""How a policy's paths spread through time."""

from targetrange.reports.blocks import Chart, Key
from targetrange.reports.plotting import BLUE, RED, axis, bands, hover, layout, line, time_axis
from targetrange.reports.policy.holdings_map import lowest_peaks, price_levels
from targetrange.reports.policy.subject import Subject


def fan(subject: Subject) -> Chart:
    """Draw the quantiles of the amount that the target bounds, at each step."""
    quantiles, clock, money = subject.profile.fan, subject.clock, subject.money
    steps = range(len(quantiles["0.5"]))
    times = [clock.position(step) for step in steps]
    traces, band_keys = bands(times, quantiles)
    tips = [
        hover(
            clock.moment(step),
            f"1 in 20 above {money(quantiles['0.95'][step])}",
            f"Median {money(quantiles['0.5'][step])}",
            f"1 in 20 below {money(quantiles['0.05'][step])}",
        )
        for step in steps
    ]
    ends, keys, note = usual_amounts(subject), subject.guides.keys("Final target"), ""
    if subject.terms.relative and subject.terms.breach:
        note = "A breach turns on wealth itself, so its limit has no place on this axis."
    if limits := _drawdown_limits(subject):
        traces.append(line(times, limits, RED, width=1.5))
        keys.append(Key("Limit on drawdown, with no new peak", RED, "line"))
        note = "Each path has its own limit, which rises above this line with each new peak."
        note += (
            " A peak is in the money of its day, so expected inflation lowers the line."
            * subject.terms.real
        )
    return Chart(
        f"{subject.terms.bounded.capitalize()} through time{subject.in_money}",
        [*traces, line(times, quantiles["0.5"], BLUE, tips, width=2.5)],
        layout(
            time_axis(clock),
            axis(range=ends),
            shapes=subject.guides.shapes("y", ends),
            hovermode="x",
        ),
        [Key("Median", BLUE, "line"), *band_keys, *keys],
        note,
    )


def _drawdown_limits(subject: Subject) -> list[float]:
    """Give the wealth, in today's money, at which a path with no new peak breaches at each step."""
    limit = subject.terms.max_drawdown
    if not limit or subject.terms.relative:
        return []
    pairs = zip(lowest_peaks(subject.policy), price_levels(subject.summary), strict=True)
    return [(1 - limit) * peak / prices for peak, prices in pairs]


def usual_amounts(subject: Subject) -> tuple[float, float]:
    """Find a range that holds nine paths in ten at every step, and what they must not breach."""
    quantiles = subject.profile.fan
    shown = [*quantiles["0.05"], *quantiles["0.95"], *_drawdown_limits(subject)]
    low, high = subject.guides.extent(shown, subject.scale)
    return (low if subject.terms.relative else max(low, 0.0)), high
