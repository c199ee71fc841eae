"""The API's fields, codes and choices in plain words, for a reader who has never seen a spec."""

import re

from api_schemas.spec import JobSpec
from targetrange.wording.formats import capitalised

METHODS = {
    "auto": "The best method for the problem",
    "two_stage": "Two-stage least squares Monte Carlo",
    "classical": "Classical least squares Monte Carlo",
    "wealth_grid": "Dynamic programming on a wealth grid",
}

_WARNING_TITLES = {
    "asset_never_held": "Some assets can never be bought",
    "baseline_realised_more": "A simpler approach did better on history",
    "baseline_scored_higher": "A simpler approach scored higher in simulation",
    "below_target_on_the_way": "The target is not a floor",
    "breached": "The floor or the limit on drawdown is breached",
    "cash_breaches": "Even cash would breach",
    "continuous_weights_used": "Weights are not held to round steps",
    "doubtful_growth": "A cash flow may grow faster than was meant",
    "doubtful_kind": "The numbers may be of another kind",
    "explosive_var": "The market model is unstable",
    "few_independent_windows": "The sample is small",
    "few_windows": "Few of the windows are independent",
    "heavy_left_tail": "When it misses, it can miss by a lot",
    "high_costs": "Trading costs look too high",
    "high_expected_return": "An expected return looks too high",
    "high_fees": "A fee looks too high",
    "high_inflation": "Inflation looks too high",
    "high_risk_free_rate": "The cash rate looks too high",
    "inflation_assumed": "Inflation is assumed, not that of the time",
    "limit_not_met": "A limit on risk is not met",
    "locked_from_start": "There is nothing to invest for",
    "penalty_without_effect": "A penalty has no effect",
    "periods_left_out": "Part of the history was left out",
    "prior_in_doubt": "The prior may not suit every series",
    "promise_not_kept": "The promise was not kept",
    "promise_uncertain": "The model's own figures are too good",
    "risk_ignored": "The policy ignores risk",
    "ruin_likely": "The money may well run out",
    "series_shifted": "Two series seem to be joined out of step",
    "short_history": "The history is short",
    "stale_values": "A series stands still",
    "starts_below_peak": "Part of the drawdown has already happened",
    "steered_down": "Wealth above the range is steered down",
    "suspect_jump": "A series jumps as no market does",
    "target_out_of_reach": "The target is out of reach",
    "tested_on_own_history": "The policy has seen this history",
    "times_moved": "Times were read as local midnights",
    "tiny_target": "The target may be in the wrong unit",
    "value_unreliable": "The solver misjudges its own result",
    "weak_predictors": "The predictors forecast poorly",
}

_SETTING_NAMES = {
    "benchmark.initial_value": "the benchmark's starting value",
    "benchmark.weights": "the benchmark's weights",
    "cash_flows": "the cash flows",
    "constraints.bounds": "the limits on weights",
    "constraints.max_turnover": "the limit on turnover",
    "constraints.portfolios": "the menu of portfolios",
    "fees": "fees",
    "fees.annual": "the yearly fee",
    "fees.assets": "the assets' own fees",
    "horizon.periods": "the horizon",
    "inflation": "inflation",
    "initial_holdings": "the starting weights",
    "initial_wealth": "the starting wealth",
    "market.end": "the end of the history",
    "market.exclude": "the excluded dates",
    "market.kinds": "the description of the data",
    "market.shrinkage": "shrinkage",
    "market.start": "the start of the history",
    "objective_standard_error": "its standard error",
    "payoff.above": "the score above the range",
    "payoff.risk_aversion": "risk aversion",
    "payoff.type": "the payoff",
    "payoff.unpaid_penalty": "the penalty on unpaid withdrawals",
    "risk_free_rate": "the cash rate",
    "solver.mesh": "the step between weights",
    "solver.method": "the solver",
    "stop_profit": "stop-profit",
    "target.lower": "the lower target",
    "target.max_drawdown": "the limit on drawdown",
    "target.max_probability_below": "the limit on missing",
    "target.max_probability_of_breach": "the limit on breaches",
    "target.upper": "the upper target",
    "transaction_costs.proportional": "trading costs",
}

_CHOICES = {
    "no target.upper": "no upper target",
    "a target.max_drawdown": "a limit on drawdown",
    'payoff.above "capped"': "a capped payoff, which scores any higher end as the top of the range",
    "set payoff.unpaid_penalty": "set a penalty on unpaid withdrawals",
    'payoff.type "flat" with target.lower 0': "the flat payoff with a lower target of 0",
    'solver.mesh "continuous"': "continuous weights",
    'solver.method "auto"': "the automatic choice of solver",
    'solver.method "wealth_grid"': "The wealth-grid solver",
    'solver.second_stage "lock_aware"': "its lock-aware variant",  # In older policies' warnings.
    'set solver.second_stage to "lock_aware"': "use its lock-aware variant",
}

_SECTIONS = "|".join(JobSpec.model_fields)
_BARE_FIELDS = "|".join(
    n for n in {*JobSpec.model_fields, *_SETTING_NAMES} if re.match(r"[a-z]+_", n)
)
_FIELD = re.compile(
    rf"{'|'.join(map(re.escape, _CHOICES))}"
    rf"|(?<![\w'.])(?:(?:{_SECTIONS})\.[a-z_]+|{_BARE_FIELDS})(?![\w'])"
)


def setting_name(path: str) -> str:
    """Name a field of the spec, given its dotted path."""
    if schedule := re.fullmatch(r"cash_flows\.(\d+)\.([a-z_]+)", path):
        part = "spacing" if schedule[2] == "every" else schedule[2].replace("_", " ")
        return f"the {part} of cash flow {int(schedule[1]) + 1}"
    words = path.split(".")
    known = (n for n in (3, 2, 1) if ".".join(words[:n]) in _SETTING_NAMES)
    length = next(known, 2)
    field, within = words[:length], ".".join(words[length:])
    name = _SETTING_NAMES.get(".".join(field), f"the {field[-1].replace('_', ' ')}")
    return f"{name} ({within})" if within else name


def in_plain_words(message: str) -> str:
    """Replace the fields and choices that a warning names by their names in plain words."""
    return _FIELD.sub(lambda found: _CHOICES.get(found[0]) or setting_name(found[0]), message)


def setting_title(path: str) -> str:
    return capitalised(setting_name(path).removeprefix("the "))


def warning_title(code: str) -> str:
    return _WARNING_TITLES.get(code, code.replace("_", " ").capitalize())
