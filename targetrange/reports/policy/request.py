"""What was asked: a policy's spec, in words."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby

from api_schemas.base import CASH
from api_schemas.money import Schedule
from api_schemas.spec import JobSpec
from targetrange.reports.formats import count, mix, number, rate, sum_of_money
from targetrange.reports.policy.subject import Subject
from targetrange.reports.wording import METHODS, fees_in_words, rate_in_words, target_range
from targetrange.wording.formats import listing
from targetrange.wording.terms import barriers

_MOST_RUNS_OF_FLOWS = 6


def facts(subject: Subject) -> list[tuple[str, str]]:
    spec, summary = subject.spec, subject.summary
    start = sum_of_money(spec.initial_wealth)
    prices = {"missing the target": summary.miss_penalty, "a breach": summary.breach_penalty}
    charged = listing([name for name, price in prices.items() if price])
    found = {
        "Assets": listing([*spec.assets, CASH]),
        "Horizon": f"{subject.clock.length}, with {count(spec.horizon.periods, 'decision')}",
        "Start": f"{start}, held as {_with_cash(spec.initial_holdings)}",
        "Target": _target(subject),
        "On the way": _barriers(subject),
        "Benchmark": _benchmark(spec),
        "Cash flows": _schedules(subject) or _flows(spec.flows),
        "Inflation": _inflation(spec),
        "Fees": fees_in_words(spec.fees),
        "Stop-profit": "On" if summary.evaluation.probability_locked is not None else "Off",
        "Trading costs": _costs(spec),
        "Constraints": _constraints(subject),
        "Solver": _solver(spec),
        "Solver's estimate": (
            f"A payoff of {number(summary.estimated_value)}"
            f"{charged and f', after its charge for {charged}'}. "
            f"Rely on the measured {number(summary.evaluation.objective)} instead."
        ),
    }
    return [(label, words) for label, words in found.items() if words]


def spec_text(spec: JobSpec) -> str:
    """The spec as JSON, without a history: that may be large, and not the reader's to see."""
    body = spec.model_dump(mode="json", exclude={"market": {"series", "dates"}})
    return json.dumps(body, indent=2, ensure_ascii=False)


def _target(subject: Subject) -> str:
    if subject.solvency:
        return "Any money left at the end"
    if subject.target is None:
        return ""
    lower, upper = subject.target.lower, subject.target.upper
    if subject.capped and upper is not None:
        ends = f"at least {sum_of_money(lower)}; beyond {sum_of_money(upper)} it scores no higher"
    else:
        ends = target_range(subject.target, subject.relative)
    return f"Final {subject.amount} of {ends}"


def _barriers(subject: Subject) -> str:
    if subject.target is None or (limit := subject.target.limit_on_breach) is None:
        return ""
    return f"A chance of at most {rate(limit)} that wealth falls {barriers(subject.target)}"


def _inflation(spec: JobSpec) -> str:
    if spec.inflation is None:
        return ""
    return f"{rate_in_words(spec.inflation)}. The amounts above are today's, and rise with prices"


def _with_cash(weights: dict[str, float]) -> str:
    risky = {name: weight for name, weight in weights.items() if name != CASH}
    return mix(risky | {CASH: round(1 - sum(risky.values()), 12)}, most=len(risky))


def _benchmark(spec: JobSpec) -> str:
    if spec.benchmark is None:
        return ""
    manner = {True: ", rebalanced", False: ", bought and held", None: ""}
    start = spec.benchmark.initial_value
    worth = f", worth {sum_of_money(start)} at the start" if start else ""
    return _with_cash(spec.benchmark.weights) + manner[spec.benchmark.rebalanced] + worth


def _schedules(subject: Subject) -> str:
    words = [
        _schedule(subject, s) for s in subject.spec.cash_flows or [] if isinstance(s, Schedule)
    ]
    return "; ".join(words) if len(words) <= _MOST_RUNS_OF_FLOWS else ""


def _schedule(subject: Subject, flow: Schedule) -> str:
    clock, periods = subject.clock, subject.spec.horizon.periods
    steps = range(
        flow.first_step, periods if flow.last_step is None else flow.last_step + 1, flow.every
    )
    words = f"{sum_of_money(abs(flow.amount))} {'in' if flow.amount > 0 else 'out'}"
    first, last = (clock.moment(step).lower() for step in (steps[0], steps[-1]))
    if len(steps) == 1:
        return f"{words} {first}"
    words += f" every {clock.span(flow.every).removeprefix('1 ')}, first {first} and last {last}"
    if flow.growth:
        words += (
            f", {'growing' if flow.growth > 0 else 'shrinking'} by {rate(abs(flow.growth))} a year"
        )
        words += " in today's money" * subject.in_todays_money
    return words


def _flows(flows: Sequence[float]) -> str:
    """Runs of equal flows or, if those are too many, runs in one direction."""
    steps = range(len(flows))
    runs = [list(run) for flow, run in groupby(steps, flows.__getitem__) if flow]
    if len(runs) > _MOST_RUNS_OF_FLOWS:
        by_sign = groupby(steps, lambda step: (flows[step] > 0) - (flows[step] < 0))
        runs = [list(run) for sign, run in by_sign if sign]
    return listing([_run(flows, run) for run in runs], _MOST_RUNS_OF_FLOWS)


def _run(flows: Sequence[float], steps: list[int]) -> str:
    sizes = [abs(flows[step]) for step in steps]
    amounts = " to ".join(dict.fromkeys(map(sum_of_money, (min(sizes), max(sizes)))))
    when = f"each of steps {steps[0]} to {steps[-1]}" if steps[1:] else f"step {steps[0]}"
    return f"{amounts} {'in' if flows[steps[0]] > 0 else 'out'} at {when}"


def _costs(spec: JobSpec) -> str:
    costs = spec.transaction_costs.proportional
    if not isinstance(costs, dict):
        return f"{rate(costs)} of the amount traded" if costs else "None allowed for"
    alike = _grouped((name, rate(cost)) for name, cost in costs.items())
    return "; ".join(f"{cost} for {listing(names)}" for cost, names in alike.items())


def _constraints(subject: Subject) -> str:
    constraints, portfolios = subject.spec.constraints, subject.policy.mandate.portfolios
    mesh = subject.spec.solver.mesh
    if constraints.portfolios:
        parts = [f"A menu of {count(len(constraints.portfolios), 'portfolio')}"]
    else:
        parts = ["Any weights" if isinstance(mesh, str) else f"Weights in steps of {rate(mesh)}"]
    if portfolios.continuous and parts != ["Any weights"]:
        parts[0] += ", and points between"
    if constraints.max_turnover:
        first = "" if portfolios.limits_first_trade else " after the first"
        parts.append(
            f"turnover of at most {rate(constraints.max_turnover)} each {subject.clock.period}"
            f"{first}, apart from stop-profit and sales that pay a withdrawal"
        )
    bounds = _grouped(
        (name, _ends(low or None, high)) for name, (low, high) in constraints.bounds.items()
    )
    for ends, names in bounds.items():
        everyone = len(names) > 2 and set(names) == set(subject.spec.assets)
        who = "every asset" if everyone else "each of " * (len(names) > 1) + listing(names)
        parts.append(f"{who} {ends}")
    parts += [f"{' + '.join(g.assets)} {_ends(g.min, g.max)}" for g in constraints.groups]
    if portfolios.long_only:
        parts.append("no short sales or borrowing")
    return "; ".join(parts)


def _ends(low: float | None, high: float | None) -> str:
    ends = {"at least": low, "at most": high}
    return listing([f"{words} {rate(end)}" for words, end in ends.items() if end is not None])


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    names = defaultdict(list)
    for name, words in pairs:
        names[words].append(name)
    return names


def _solver(spec: JobSpec) -> str:
    solver, words = spec.solver, METHODS[spec.solver.method]
    if solver.method == "two_stage" and solver.second_stage == "lock_aware":
        words += ", allowing for gains that stop-profit locks in"
    if solver.method != "wealth_grid":
        words += f"; {solver.paths:,} training paths"
    return f"{words}; seed {solver.seed}"
