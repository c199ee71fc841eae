"""Warnings on a backtest as a whole."""

import math

from api_schemas.backtest import BacktestResult, Performance
from api_schemas.base import Notice
from targetrange.wording.formats import chance, figure
from targetrange.wording.risks import BREACH, is_alternative, risk_of_backtest

_ENOUGH_WINDOWS = 30
_BY_LUCK = 0.025


def advise_on(result: BacktestResult) -> list[Notice]:
    found = {
        "few_independent_windows": _few_independent(result),
        "promise_not_kept": _promise_not_kept(result),
        "baseline_realised_more": _baseline_realised_more(result),
    }
    return [Notice(code=code, message=message) for code, message in found.items() if message]


def _few_independent(result: BacktestResult) -> str:
    count = result.independent_windows
    if count >= _ENOUGH_WINDOWS:
        return ""
    return (
        f"Counting only windows that share no period, the sample is {count} of "
        f"{result.scored_windows}. One window that ends otherwise moves a share by about "
        f"{1 / count:.0%}, so read the realised figures as rough. {_more_windows(result)}"
    )


def _more_windows(result: BacktestResult) -> str:
    if result.setup.stride > result.setup.horizon.periods:
        return "Windows that open closer together would help, as would a longer history."
    return "A longer history would help more than windows that open closer together."


def _promise_not_kept(result: BacktestResult) -> str:
    """On the payoff, the main risk or breaches: good windows can make up one and hide the rest."""
    policy, risk = result.summary.policy, risk_of_backtest(result.summary)
    promised, realised, error = policy.promised, policy.realised, policy.objective_standard_error
    gap = promised.objective - realised.objective
    paid_less = error is not None and gap > 2 * error + 1e-9 * abs(promised.objective)
    windows = result.independent_windows
    risks = [
        (each, foreseen, each.of(realised) or 0)
        for each in (risk, BREACH)
        if (foreseen := each.of(promised)) is not None
    ]
    riskier = any(
        _luck(foreseen, int(met * windows + 1e-9), windows) < _BY_LUCK for _, foreseen, met in risks
    )
    if not (paid_less or riskier):
        return ""
    facts = [f"a payoff of {_merit(promised)}, and the windows delivered {_merit(realised)}"]
    facts += [
        f"a chance of {each.event} of {chance(foreseen)}, and met it in {chance(met)}"
        for each, foreseen, met in risks
    ]
    forecasts = any(each.run and each.run.shrinkage not in (None, 1) for each in result.windows)
    return (
        f"The models promised {'; '.join(facts)}. Luck hardly explains that, so do not rely on "
        f"this model's figures{'; try more market.shrinkage' * forecasts}."
    )


def _luck(share: float, events: int, trials: int) -> float:
    """The chance of so many events or more in independent trials."""
    if events <= share * trials:
        return 1.0
    if share == 0:
        return 0.0
    logs = (
        math.log(math.comb(trials, k)) + k * math.log(share) + (trials - k) * math.log1p(-share)
        for k in range(events, trials + 1)
    )
    return sum(map(math.exp, logs))


def _baseline_realised_more(result: BacktestResult) -> str:
    summary, risk = result.summary, risk_of_backtest(result.summary)
    scores = {
        "All cash": summary.cash,
        "The constant mix": summary.constant_mix,
        "CPPI": summary.cppi,
    }
    rivals = {
        label: score.realised
        for label, score in scores.items()
        if score and is_alternative(result.setup.target, score.promised, summary.policy.promised)
    }
    if not rivals:
        return ""
    label = max(rivals, key=lambda name: rivals[name].objective)
    rival, own = rivals[label], summary.policy.realised
    gap, error = rival.objective - own.objective, summary.policy.objective_standard_error
    if gap <= 1e-9 * abs(own.objective):
        return ""
    verdict = "is too large to put down to luck" if error and gap > 2 * error else "may be luck"
    return (
        f"{label} realised a higher payoff than the policy, {_merit(rival)} against "
        f"{_merit(own)}. Its share of windows {risk.outcome} was {chance(risk.of(rival) or 0)} "
        f"against {chance(risk.of(own) or 0)}. The gap in payoff {verdict}."
    )


def _merit(figures: Performance) -> str:
    certain = figures.certainty_equivalent
    return figure(figures.objective) if certain is None else f"a sure {figure(certain)}"
