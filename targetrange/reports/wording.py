"""The API's terms in plain words, where several pages need them."""

import re

from api_schemas.money import Fees
from api_schemas.spec import JobSpec, Payoff, Target
from targetrange.reports.formats import exact, rate, sum_of_money
from targetrange.wording.formats import listing
from targetrange.wording.risks import is_capped, limits_of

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
    "steered_down": "Wealth above the range is steered down",
    "suspect_jump": "A series jumps as no market does",
    "target_out_of_reach": "The target is out of reach",
    "tested_on_own_history": "The policy has seen this history",
    "times_moved": "Times were read as local midnights",
    "tiny_target": "The target may be in the wrong unit",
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
    'solver.second_stage "lock_aware"': "its lock-aware variant",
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
    """A field of the spec, by its dotted path, for a reader who has never seen the spec."""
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
    """A warning names fields for whoever wrote the spec. A report is for whoever signs it."""
    return _FIELD.sub(lambda found: _CHOICES.get(found[0]) or setting_name(found[0]), message)


def capitalised(words: str) -> str:
    """As a heading, with names left as they are."""
    words = words.removeprefix("the ")
    return words[:1].upper() + words[1:]


def warning_title(code: str) -> str:
    return _WARNING_TITLES.get(code, code.replace("_", " ").capitalize())


def amount_name(relative: bool) -> str:
    """What the target bounds."""
    return "wealth minus benchmark" if relative else "wealth"


def success_name(capped: bool) -> str:
    return "on target or above" if capped else "on target"


def fees_in_words(fees: Fees) -> str:
    """Empty without any."""
    own = listing([f"{rate(fee)} on {name}" for name, fee in fees.assets.items() if fee])
    if not fees.annual:
        return own and f"Each year, {own}"
    return f"{rate(fees.annual)} a year on all wealth" + (own and f", and a further {own}")


def rate_in_words(given: float | str) -> str:
    return f"That of the series {given}" if isinstance(given, str) else f"{rate(given)} a year"


def is_solvency(target: Target | None, relative: bool) -> bool:
    """Whether any money left at the end is on target, so that only running out misses."""
    return target is not None and not relative and target.lower <= 0 and target.upper is None


def goal(payoff: Payoff, target: Target | None, relative: bool, length: str) -> str:
    if is_solvency(target, relative) and payoff.type == "flat":
        return f"Making the money last for {length}"
    if target is None or is_solvency(target, relative):
        return f"Growing wealth over {length}"
    if not relative:
        return f"Aiming for {target_range(target, relative)} in {length}"
    if target.lower >= 0:
        margin = f" by {target_range(target, relative)}" if target.lower or target.upper else ""
        return (
            f"Aiming to {'beat' if margin else 'match or beat'} the benchmark{margin} in {length}"
        )
    if target.upper is None:
        return f"Aiming to trail the benchmark by at most {sum_of_money(-target.lower)} in {length}"
    return f"Aiming for {target_range(target, relative)} against the benchmark in {length}"


def target_range(target: Target, relative: bool) -> str:
    if target.upper is None:
        return f"at least {sum_of_money(target.lower)}"
    if target.lower == 0 or (target.lower < 0 and not relative):
        return f"up to {sum_of_money(target.upper)}"
    return f"{sum_of_money(target.lower)} to {sum_of_money(target.upper)}"


def aim(payoff: Payoff, target: Target | None, relative: bool) -> str:
    """What the payoff rewards, and what it overlooks."""
    if target is None or payoff.type == "crra":
        return (
            "It weighs growth against risk by power utility, with a risk aversion of "
            f"{exact(payoff.risk_aversion or 0)}. The certainty equivalent is the sure final "
            "wealth that would be worth as much."
        )
    unpaid = ""
    if payoff.unpaid_penalty:
        unpaid = (
            " Withdrawals that go unpaid are penalised, with a weight of "
            f"{exact(payoff.unpaid_penalty)}, so running out late is better than early."
        )
    if is_solvency(target, relative):
        if payoff.type == "skewed":
            bound = (
                ", within its limits" if limits_of(target) else ", whatever the risk" * (not unpaid)
            )
            return f"It seeks the highest average final wealth{bound}.{unpaid}"
        return (
            "It seeks the best chance of never running out, and gains nothing by leaving more."
            + (unpaid or " Running out early counts no worse than running out late.")
        )
    if payoff.type == "flat":
        reward = "It seeks the best chance of ending on target, and gains nothing by ending higher."
    elif target.upper is None:
        reward = "It seeks to end as far above the target as it can, on average."
    else:
        reward = "It seeks to end as high in the range as it can."
    if is_capped(target, payoff):
        reward += " Ending above the range counts as much as its top."
    reward += unpaid
    if payoff.shortfall_penalty and (relative or target.lower > 0):
        penalty = exact(payoff.shortfall_penalty)
        return f"{reward} Falling short is penalised by its depth, with a weight of {penalty}."
    miss = "Beyond that, a wide miss" if unpaid else "A wide miss"
    return f"{reward} {miss} counts no worse than a narrow one."
