"""What was asked: a policy's spec, in words."""

import json

from api_schemas.spec import JobSpec
from targetrange.reports.plain_words import METHODS
from targetrange.reports.policy.subject import Subject
from targetrange.wording.formats import count, figure, grouped, listing, rate
from targetrange.wording.terms import spec_facts


def facts(subject: Subject) -> dict[str, str]:
    """Describe the spec and how it was solved, by heading. What does not apply is empty."""
    summary = subject.summary
    prices = {"missing the target": summary.miss_penalty, "a breach": summary.breach_penalty}
    charged = listing([name for name, price in prices.items() if price])
    return spec_facts(subject.spec) | {
        "Stop-profit": "On" if summary.evaluation.probability_locked is not None else "Off",
        "Constraints": _constraints(subject),
        "Solver": _solver(subject.spec),
        "Solver's estimate": (
            f"A payoff of {figure(summary.estimated_value)}"
            f"{charged and f', after its charge for {charged}'}. "
            f"Rely on the measured {figure(summary.evaluation.objective)} instead."
        ),
    }


def spec_text(spec: JobSpec) -> str:
    """Write the spec as JSON without its history, which may be large or private."""
    body = spec.model_dump(mode="json", exclude={"market": {"series", "dates"}})
    return json.dumps(body, indent=2, ensure_ascii=False)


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
    bounds = grouped(
        {name: _ends(low or None, high) for name, (low, high) in constraints.bounds.items()}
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


def _solver(spec: JobSpec) -> str:
    solver, words = spec.solver, METHODS[spec.solver.method]
    if solver.method == "two_stage" and solver.second_stage == "lock_aware":
        words += ", allowing for gains that stop-profit locks in"
    if solver.method != "wealth_grid":
        words += f"; {solver.paths:,} training paths"
    return f"{words}; seed {solver.seed}"
