"""Settings that make no sense together, each refused with the reason."""

from collections.abc import Iterator

from api_schemas.base import CASH
from api_schemas.errors import FieldError, InvalidRequestError
from api_schemas.spec import JobSpec

_Faults = Iterator[tuple[str, str]]
_WIDEST_RATIO = 1e6


def check_combinations(spec: JobSpec) -> None:
    payoff_faults = _utility_faults if spec.payoff.type == "crra" else _range_faults
    faults = [*_general_faults(spec), *payoff_faults(spec)]
    if faults:
        raise InvalidRequestError([FieldError(pointer=at, detail=why) for at, why in faults])


def _general_faults(spec: JobSpec) -> _Faults:
    for position, name in enumerate(spec.assets):
        if name == CASH:
            yield f"/assets/{position}", "Cash is always there. List only the risky assets."
    flows = spec.cash_flows
    if flows is not None and len(flows) != spec.horizon.periods:
        yield (
            "/cash_flows",
            f"Give {spec.horizon.periods} amounts, one for each step from 0, not {len(flows)}.",
        )
    start = spec.initial_wealth + (flows[0] if flows else 0)
    if start < 1e-12:
        yield (
            "/cash_flows/0" if flows and flows[0] < 0 else "/initial_wealth",
            f"initial_wealth plus the flow at step 0 is {start:g}. It must be positive.",
        )
    else:
        amounts = {f"/cash_flows/{step}": flow for step, flow in enumerate(flows or [])}
        if spec.target:
            amounts |= {"/target/lower": spec.target.lower, "/target/upper": spec.target.upper or 0}
        if where := next((at for at, x in amounts.items() if abs(x) > _WIDEST_RATIO * start), None):
            yield (
                where,
                f"This is over a million times the starting wealth of {start:g}. "
                "Give initial_wealth, targets and flows in one currency unit.",
            )
    if spec.solver.residual_deviation != "constant" and spec.solver.method != "two_stage":
        yield (
            "/solver/residual_deviation",
            f"Only two_stage models a residual deviation, and {spec.solver.method} does not. "
            "Remove this setting, or change the method.",
        )
    if spec.solver.second_stage != "gaussian" and spec.solver.method != "two_stage":
        yield (
            "/solver/second_stage",
            f"Only two_stage has a second stage, and solver.method is {spec.solver.method}. "
            "Remove this setting, or change the method.",
        )
    if spec.constraints.max_turnover and spec.solver.method != "wealth_grid":
        yield (
            "/constraints/max_turnover",
            f"solver.method {spec.solver.method} cannot foresee a limit on turnover. "
            'Set solver.method to "auto", or remove constraints.max_turnover.',
        )


def _range_faults(spec: JobSpec) -> _Faults:
    if spec.payoff.risk_aversion is not None:
        yield (
            "/payoff/risk_aversion",
            f"A {spec.payoff.type} payoff has no risk aversion: its target sets the risk. "
            'Remove this, or set type to "crra".',
        )
    if spec.target is None:
        yield "/target", f'A {spec.payoff.type} payoff needs a target, such as {{"lower": 1.0}}.'
        return
    if spec.target.upper is not None and spec.target.upper <= spec.target.lower:
        yield (
            "/target/upper",
            f"upper ({spec.target.upper:g}) must be above lower ({spec.target.lower:g}). "
            "Raise it, or use null for no upper target.",
        )
    elif spec.target.upper is not None and spec.target.upper <= 0 and not spec.benchmark:
        yield "/target/upper", "Wealth is positive, so upper must be. Give amounts, not returns."
    if spec.stop_profit and spec.benchmark:
        yield (
            "/stop_profit",
            "Cash cannot secure a lead over a benchmark, so stop-profit does not apply. Remove it.",
        )
    elif spec.stop_profit and spec.target.upper is None:
        yield "/stop_profit", "Stop-profit needs target.upper. Give one, or remove this."


def _utility_faults(spec: JobSpec) -> _Faults:
    if spec.payoff.risk_aversion is None:
        yield "/payoff/risk_aversion", "A crra payoff needs a risk aversion, such as 5 (1 is log)."
    unused = {
        "/target": spec.target,
        "/payoff/shortfall_penalty": spec.payoff.shortfall_penalty,
        "/stop_profit": spec.stop_profit,
        "/solver/second_stage": spec.solver.second_stage != "gaussian",
    }
    for where, value in unused.items():
        if value:
            yield where, "A crra payoff has no target range. Remove this, or use skewed or flat."
    if spec.benchmark:
        yield (
            "/benchmark",
            "Wealth minus a benchmark can be negative, where crra utility is undefined. "
            "Remove the benchmark, or use skewed or flat.",
        )
    no_utility = "can lead to ruin, which has no finite crra utility. Use skewed or flat."
    withdrawals = [step for step, flow in enumerate(spec.cash_flows or []) if flow < 0]
    if withdrawals:
        yield f"/cash_flows/{withdrawals[0]}", f"A withdrawal {no_utility}"
    if any(low < 0 for low, _ in spec.constraints.bounds.values()):
        yield "/constraints/bounds", f"Borrowing or a short position {no_utility}"
