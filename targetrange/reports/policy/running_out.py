"""When the money runs out, if it ever does."""

from targetrange.reports.blocks import Chart
from targetrange.reports.plotting import RED, hover, layout, line, share_axis, time_axis
from targetrange.reports.policy.subject import Subject
from targetrange.wording.formats import chance, listing
from targetrange.wording.tables import Table

_SHARES = {"0.5": "half of all paths", "0.1": "1 path in 10", "0.01": "1 path in 100"}
_MOST_ROWS = 10


def in_words(subject: Subject) -> str:
    dates: dict[int, str] = {}
    for quantile, share in _SHARES.items():
        if step := _first_step(subject, quantile):
            dates[step] = dates.get(step, f"within {subject.clock.span(step)} on {share}")
    words = f"The money is gone {listing([*dates.values()])}." if dates else ""
    outcome = subject.summary.evaluation
    if outcome.unpaid and outcome.probability_of_ruin:
        words += (
            f" Where it runs out, {subject.money(outcome.unpaid / outcome.probability_of_ruin)} "
            "of the withdrawals go unpaid on average."
        )
    return words.strip()


def _first_step(subject: Subject, quantile: str) -> int | None:
    """Find the step by which that share of paths has run out."""
    if chances := subject.profile.probability_of_ruin:
        gone = [share >= float(quantile) for share in chances]
    else:
        # An older policy has only its fan, which shows ruin a step late and not with a benchmark.
        gone = [not subject.terms.relative and each <= 0 for each in subject.profile.fan[quantile]]
    return next((step for step in range(1, len(gone)) if gone[step]), None)


def chart(subject: Subject) -> Chart | None:
    chances, clock = subject.profile.probability_of_ruin, subject.clock
    if not (chances and chances[-1]):
        return None
    times = [clock.position(step) for step in range(len(chances))]
    tips = [hover(clock.moment(step), chance(share)) for step, share in enumerate(chances)]
    return Chart(
        "Chance that the money has run out",
        [line(times, chances, RED, tips, width=2.5, shape="hv")],
        layout(
            time_axis(clock), share_axis(range=[0, max(1.1 * chances[-1], 0.01)]), hovermode="x"
        ),
        note="It has run out once nothing is left after that date's withdrawal. Wealth in the "
        "table is before it.",
    )


def table(subject: Subject) -> Table | None:
    chances, horizon = subject.profile.probability_of_ruin, subject.spec.horizon
    if not (chances and chances[-1]):
        return None
    # The fan is of the first paths only, and its end should not differ from the headline's.
    outcome = subject.summary.evaluation
    ends = (outcome.excess or outcome).quantiles
    fan = {at: [*amounts[:-1], ends[at]] for at, amounts in subject.profile.fan.items()}
    strides = (1, *(years * horizon.periods_per_year for years in (1, 2, 5, 10, 20)))
    stride = next(each for each in strides if horizon.periods <= each * _MOST_ROWS)
    rows = [
        [
            subject.clock.span(step),
            chance(chances[step]),
            *(subject.money(fan[quantile][step]) for quantile in ("0.5", "0.1")),
        ]
        for step in (*range(stride, horizon.periods, stride), horizon.periods)
    ]
    return Table(
        ["After", "Has run out", f"Median {subject.terms.bounded}", "1 in 10 at or below"], rows
    )
