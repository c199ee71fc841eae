"""Settings that make no sense together, each refused with the reason."""

from collections.abc import Iterator

from api_schemas.base import CASH
from api_schemas.errors import FieldError, InvalidRequestError
from api_schemas.market import HistoryMarket
from api_schemas.money import Schedule
from api_schemas.spec import JobSpec
from targetrange.engine.rules.payoffs import EDGE

_Faults = Iterator[tuple[str, str]]
_WIDEST_RATIO = 1e6


def check_combinations(spec: JobSpec) -> None:
    """Raise `InvalidRequestError` with every contradiction among the spec's fields."""
    payoff_faults = _utility_faults if spec.payoff.type == "crra" else _range_faults
    faults = [*_schedule_faults(spec), *_general_faults(spec), *payoff_faults(spec)]
    faults += [*method_faults(spec), *_breach_faults(spec), *_peak_faults(spec)]
    if faults:
        raise InvalidRequestError([FieldError(pointer=at, detail=why) for at, why in faults])


def _schedule_faults(spec: JobSpec) -> _Faults:
    last = spec.horizon.periods - 1
    for index, each in enumerate(spec.cash_flows or []):
        if not isinstance(each, Schedule):
            return
        for field, step in (("first_step", each.first_step), ("last_step", each.last_step or 0)):
            if step > last:
                yield (
                    f"/cash_flows/{index}/{field}",
                    f"Flows come at steps 0 to {last}, and this is {step}. Lower it, or raise "
                    "horizon.periods. What should be left at the end is target.lower.",
                )
        if each.last_step is not None and each.last_step < each.first_step:
            yield f"/cash_flows/{index}/last_step", "This is before first_step. Swap them."


def _flow_pointer(spec: JobSpec, step: int) -> str:
    is_listed = spec.cash_flows and not isinstance(spec.cash_flows[0], Schedule)
    return f"/cash_flows/{step}" if is_listed else "/cash_flows"


def _general_faults(spec: JobSpec) -> _Faults:
    for position, name in enumerate(spec.assets):
        if name == CASH:
            yield f"/assets/{position}", "Cash is always there. List only the risky assets."
    flows, periods = spec.flows, spec.horizon.periods
    if len(flows) != periods or spec.cash_flows == []:
        given = len(spec.cash_flows or [])
        yield "/cash_flows", f"Give {periods} amounts, one for each step from 0, not {given}."
    start = spec.initial_wealth + flows[0]
    if start < 1e-12:
        yield (
            _flow_pointer(spec, 0) if flows[0] < 0 else "/initial_wealth",
            f"initial_wealth plus the flow at step 0 is {start:g}. It must be positive.",
        )
    else:
        amounts = {
            _flow_pointer(spec, step): flow
            for step, flow in sorted(enumerate(flows), key=lambda each: abs(each[1]))
        }
        if spec.benchmark:
            amounts["/benchmark/initial_value"] = spec.benchmark.initial_value or 0
        if spec.target:
            amounts |= {"/target/lower": spec.target.lower, "/target/upper": spec.target.upper or 0}
        if where := next((at for at, x in amounts.items() if abs(x) > _WIDEST_RATIO * start), None):
            yield (
                where,
                f"This is over a million times the starting wealth of {start:g}. "
                "Give initial_wealth, targets and flows in one currency unit.",
            )


def method_faults(spec: JobSpec) -> _Faults:
    """Yield a pointer and a message for each setting that the spec's method cannot solve for."""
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
    only_on_grid = {
        "constraints.max_turnover": spec.constraints.max_turnover,
        "payoff.unpaid_penalty": spec.payoff.unpaid_penalty,
        "target.floor": spec.target and spec.target.floor,
        "target.max_drawdown": spec.target and spec.target.max_drawdown,
    }
    for field, value in only_on_grid.items():
        if value and spec.solver.method != "wealth_grid":
            yield (
                f"/{field.replace('.', '/')}",
                f"solver.method {spec.solver.method} cannot solve for this. "
                f'Set solver.method to "auto", or remove {field}.',
            )


def _breach_faults(spec: JobSpec) -> _Faults:
    target, limit = spec.target, "/target/max_probability_of_breach"
    if target is None:
        return
    if target.limit_on_breach is None:
        if target.max_probability_of_breach is not None:
            yield limit, "Nothing can be breached. Give target.floor or target.max_drawdown too."
        return
    if target.floor and target.floor > (start := spec.initial_wealth + spec.flows[0]):
        yield (
            "/target/floor",
            f"The floor of {target.floor:g} is above the starting wealth of {start:g}, so it is "
            "breached at once. Lower it; an amount to reach by the end is target.lower.",
        )
    resamples = isinstance(spec.market, HistoryMarket) and spec.market.dynamics == "iid"
    if target.limit_on_breach == 0 and not resamples:
        yield (
            limit,
            "This market has no worst return, so only cash could never breach. Give a chance above "
            '0, or a market.model "history" with independent rows.',
        )


def _peak_faults(spec: JobSpec) -> _Faults:
    peak, wealth, at = spec.initial_peak, spec.initial_wealth, "/initial_peak"
    if peak is None:
        return
    if not (limit := spec.target and spec.target.max_drawdown):
        yield at, "Only a limit on drawdown has a peak. Give target.max_drawdown, or remove this."
    elif peak < wealth:
        yield (
            at,
            f"The peak so far cannot be below initial_wealth, {wealth:g}. Raise it, or remove it.",
        )
    elif wealth / peak < 1 - limit - EDGE:
        yield (
            at,
            f"initial_wealth is {1 - wealth / peak:.2%} below this peak, so the limit is "
            "breached already. Check both amounts, or raise target.max_drawdown.",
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
    elif spec.stop_profit and not spec.has_sure_cash:
        yield (
            "/stop_profit",
            "With a series for risk_free_rate or inflation, cash cannot secure target.upper, so "
            "stop-profit does not apply. Remove it.",
        )
    elif spec.stop_profit and spec.target.upper is None:
        yield "/stop_profit", "Stop-profit needs target.upper. Give one, or remove this."


def _utility_faults(spec: JobSpec) -> _Faults:
    if spec.payoff.risk_aversion is None:
        yield "/payoff/risk_aversion", "A crra payoff needs a risk aversion, such as 5 (1 is log)."
    unused = {
        "/target": spec.target,
        "/payoff/shortfall_penalty": spec.payoff.shortfall_penalty,
        "/payoff/unpaid_penalty": spec.payoff.unpaid_penalty,
        "/payoff/above": spec.payoff.above,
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
    withdrawals = [step for step, flow in enumerate(spec.flows) if flow < 0]
    if withdrawals:
        yield _flow_pointer(spec, withdrawals[0]), f"A withdrawal {no_utility}"
    if any(low < 0 for low, _ in spec.constraints.bounds.values()):
        yield "/constraints/bounds", f"Borrowing or a short position {no_utility}"
