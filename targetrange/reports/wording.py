"""The API's terms in plain words, where several pages need them."""

from api_schemas.spec import Method, Payoff, Target
from targetrange.reports.formats import exact

METHODS: dict[Method, str] = {
    "two_stage": "Two-stage least squares Monte Carlo",
    "classical": "Classical least squares Monte Carlo",
    "wealth_grid": "Dynamic programming on a wealth grid",
}

_WARNING_TITLES = {
    "baseline_realised_more": "A simpler approach did better on history",
    "baseline_scored_higher": "A simpler approach scored higher in simulation",
    "explosive_var": "The market model is unstable",
    "few_independent_windows": "The sample is small",
    "heavy_left_tail": "When it misses, it can miss by a lot",
    "limit_not_met": "The limit on missing the target is not met",
    "locked_from_start": "There is nothing to invest for",
    "promise_not_kept": "The promise was not kept",
    "short_history": "The history is short",
    "steered_down": "Wealth above the range is steered down",
    "target_out_of_reach": "The target is out of reach",
    "weak_predictors": "The predictors forecast poorly",
}

_SETTING_NAMES = {
    "horizon.periods": "the horizon",
    "payoff.risk_aversion": "risk aversion",
    "payoff.shortfall_penalty": "the shortfall penalty",
    "payoff.type": "the payoff",
    "risk_free_rate": "the cash rate",
    "solver.method": "the solver",
    "target.lower": "the lower target",
    "target.max_probability_below": "the limit on missing",
    "target.upper": "the upper target",
    "transaction_costs.proportional": "trading costs",
}


def setting_name(path: str) -> str:
    return _SETTING_NAMES.get(path, path)


def warning_title(code: str) -> str:
    return _WARNING_TITLES.get(code, code.replace("_", " ").capitalize())


def amount_name(relative: bool) -> str:
    """What the target bounds."""
    return "wealth minus benchmark" if relative else "wealth"


def goal(target: Target | None, relative: bool, length: str) -> str:
    if target is None:
        return f"Growing wealth over {length}"
    if not relative:
        return f"Aiming for {target_range(target)} in {length}"
    if target.lower < 0:
        return f"Aiming for {target_range(target)} against the benchmark in {length}"
    margin = "" if (target.lower, target.upper) == (0, None) else f" by {target_range(target)}"
    return f"Aiming to beat the benchmark{margin} in {length}"


def target_range(target: Target) -> str:
    if target.upper is None:
        return f"at least {exact(target.lower)}"
    return f"{exact(target.lower)} to {exact(target.upper)}"


def aim(payoff: Payoff, target: Target | None) -> str:
    """What the payoff rewards, and what it overlooks."""
    if target is None or payoff.type == "crra":
        return (
            "It weighs growth against risk by power utility, with a risk aversion of "
            f"{exact(payoff.risk_aversion or 0)}. The certainty equivalent is the sure final "
            "wealth that would be worth as much."
        )
    if payoff.type == "flat":
        reward = "It seeks the best chance of ending on target, and gains nothing by ending higher."
    elif target.upper is None:
        reward = "It seeks to end as far above the target as it can."
    else:
        reward = "It seeks to end as high in the range as it can."
    if payoff.shortfall_penalty:
        penalty = exact(payoff.shortfall_penalty)
        return f"{reward} Falling short is penalised by its depth, with a weight of {penalty}."
    return f"{reward} A wide miss counts no worse than a narrow one."
