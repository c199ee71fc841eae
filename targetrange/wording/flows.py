"""A spec's deposits and withdrawals in words."""

from collections.abc import Sequence
from itertools import groupby

from api_schemas.money import Schedule, flows_by_step
from api_schemas.spec import JobSpec
from targetrange.wording.formats import Clock, amount, listing, rate

_MOST_ITEMS = 6


def gross_flows(spec: JobSpec) -> tuple[list[float], list[float]]:
    """Give the deposits and the withdrawals of each step, both as positive amounts.

    `spec.flows` nets them, which would hide a pension that pays for part of the spending.
    """
    if not (schedules := _schedules(spec)):
        return [max(flow, 0) for flow in spec.flows], [max(-flow, 0) for flow in spec.flows]

    def total(sign: int) -> list[float]:
        chosen = [each for each in schedules if sign * each.amount > 0]
        flows = flows_by_step(chosen, spec.horizon.periods, spec.horizon.periods_per_year)
        return [abs(flow) for flow in flows]

    return total(1), total(-1)


def totals(spec: JobSpec) -> str:
    """Write all that is paid in and out, such as `500 to pay out`. It is empty without flows."""
    pairs = zip(map(sum, gross_flows(spec)), ("to be paid in", "to pay out"), strict=True)
    return listing([f"{amount(total)} {verb}" for total, verb in pairs if total])


def itemised(spec: JobSpec) -> str:
    """Describe each schedule or, with many or none, the runs of deposits and withdrawals."""
    schedules = _schedules(spec)
    if 0 < len(schedules) <= _MOST_ITEMS:
        return "; ".join(_schedule(spec, each) for each in schedules)
    return "; ".join(filter(None, map(_runs, gross_flows(spec), ("in", "out"))))


def _schedules(spec: JobSpec) -> list[Schedule]:
    return [each for each in spec.cash_flows or [] if isinstance(each, Schedule)]


def _schedule(spec: JobSpec, flow: Schedule) -> str:
    clock = Clock(spec.horizon)
    end = spec.horizon.periods if flow.last_step is None else flow.last_step + 1
    steps = range(flow.first_step, end, flow.every)
    words = f"{amount(abs(flow.amount))} {'in' if flow.amount > 0 else 'out'}"
    first, last = (clock.moment(step).lower() for step in (steps[0], steps[-1]))
    if len(steps) == 1:
        return f"{words} {first}"
    words += f" every {clock.span(flow.every).removeprefix('1 ')}, first {first} and last {last}"
    if flow.growth:
        change = "growing" if flow.growth > 0 else "shrinking"
        words += f", {change} by {rate(abs(flow.growth))} a year"
        words += " in today's money" * (spec.inflation is not None)
    return words


def _runs(sizes: Sequence[float], direction: str) -> str:
    """Describe runs of equal amounts or, if those are too many, runs of steps that have any."""
    runs = [list(run) for size, run in groupby(range(len(sizes)), sizes.__getitem__) if size]
    if len(runs) > _MOST_ITEMS:
        runs = [list(run) for due, run in groupby(range(len(sizes)), lambda n: sizes[n] > 0) if due]

    def describe(steps: list[int]) -> str:
        ends = (amount(pick(sizes[step] for step in steps)) for pick in (min, max))
        when = f"each of steps {steps[0]} to {steps[-1]}" if steps[1:] else f"step {steps[0]}"
        return f"{' to '.join(dict.fromkeys(ends))} {direction} at {when}"

    return listing([*map(describe, runs)], _MOST_ITEMS)
